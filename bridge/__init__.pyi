from .comparison import Comparison, compare
from .experiments.control import Control
from .experiments.distribution import Distribution
from .experiments.invasion import Invasion
from .experiments.pattern import Pattern
from .experiments.point_release import PointRelease
from .experiments.prey_front import PreyFront, front_theory
from .experiments.spread import Spread
from .experiments.travel import Travel
from .measurement import Measurement
from .settings import Settings
from .theory import theoretical_speeds

__all__ = [
    "Comparison",
    "Control",
    "Distribution",
    "Invasion",
    "Measurement",
    "Pattern",
    "PointRelease",
    "PreyFront",
    "Settings",
    "Spread",
    "Travel",
    "compare",
    "front_theory",
    "theoretical_speeds",
]
