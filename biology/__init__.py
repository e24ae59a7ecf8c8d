"""What every level reads: the forager, its habitat and the named laws.

Start at `forager.py`, which describes one animal by its rates. `habitat.py` has its prey, the line
and the release, and `landscape.py` measured prey. `turning.py` and `satiation.py` name the laws
of the papers, and `system.py` holds a pair of PDEs that is given directly.
"""

from ..core.errors import InputError, NumericalError
from ..core.formula import Formula
from ..core.simulation import record
from .forager import Forager
from .habitat import Habitat, Prey, Release
from .landscape import Landscape
from .satiation import RESPONSE_LAWS, SATIATION_LAWS
from .system import Species, System
from .turning import TURNING_LAWS

__all__ = [
    "RESPONSE_LAWS",
    "SATIATION_LAWS",
    "TURNING_LAWS",
    "Forager",
    "Formula",
    "Habitat",
    "InputError",
    "Landscape",
    "NumericalError",
    "Prey",
    "Release",
    "Species",
    "System",
    "record",
]
