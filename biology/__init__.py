"""What every level reads: formulas, named laws, the forager and its habitat."""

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
