"""The PDE levels, and the theory that needs no run.

Start at `coefficients.py`, which turns a forager's rates into D(V) and χ(V). `transport/` runs the
kinetic and two-stream levels, and `reaction_diffusion/` the parabolic one and any pair of PDEs.
`spreading/` gives a forager's speeds, profiles and travel times. `patterns/` and `waves/` analyse a
pair of PDEs that is given directly.
"""

import lazy_loader

# It shares its name with its module, which would take its place if it were loaded later.
from .coefficients import coefficients as coefficients

# The public names are in `__init__.pyi`. Each is imported when it is first used.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
