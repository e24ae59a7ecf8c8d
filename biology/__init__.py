"""What every level reads: the forager, its habitat and the named laws.

Start at `forager.py`, which describes one animal as a set of `modes.py`. `compartments.py` sorts
those, and `thesis_walker.py` has the short spelling of the two-mode walker. `local_state.py` says
how a forager settles at one place. `prey.py` has its prey, which `landscape.py` and `prey_map.py`
take from measurements, and `habitat.py` the line or rectangle and the release.
`turning.py`, `turn_angle.py` and `satiation.py` name the laws of the papers.
`rotation.py` turns a model to face another way, and `system.py` holds a pair of PDEs that is given
directly.
"""

from ..core.diagnostics import Diagnostic
from ..core.errors import InputError, NumericalError
from ..core.formula import Formula
from ..core.simulation import record
from ..space.time import TimeSpan
from .community import Community, TimedRelease
from .forager import Forager
from .habitat import Habitat, Release
from .landscape import Landscape
from .modes import Mode, Switch, Types
from .prey import Prey
from .prey_map import PreyMap
from .satiation import RESPONSE_LAWS, SATIATION_LAWS
from .system import Species, System
from .turn_angle import TurnAngle
from .turning import TURNING_LAWS

__all__ = [
    "RESPONSE_LAWS",
    "SATIATION_LAWS",
    "TURNING_LAWS",
    "Community",
    "Diagnostic",
    "Forager",
    "Formula",
    "Habitat",
    "InputError",
    "Landscape",
    "Mode",
    "NumericalError",
    "Prey",
    "PreyMap",
    "Release",
    "Species",
    "Switch",
    "System",
    "TimeSpan",
    "TimedRelease",
    "TurnAngle",
    "Types",
    "record",
]
