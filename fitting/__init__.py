"""Reads observations, fits laws of satiation to them, and ranks the laws by AICc.

Start at `analysis.py`, whose `fit` takes the `options.py` and returns the `Fits` of `fits.py`.
`sources.py` joins the files that `io/` reads, and `selection.py` and `groups.py` divide their
rows. In `table_fit.py`, `designs/` turns a table into observations of each rate (with
`trajectories/` for tracks), and `estimation/` fits laws to those. For tracks, `walk_fit.py` then
has `walks/` choose a walk with modes and types. `spread.py` stands apart: it measures the speed of
an observed invasion.
"""

import lazy_loader

# The public names are in `__init__.pyi`. Each is imported when it is first used.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
