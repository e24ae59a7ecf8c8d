"""Runs the levels on one experiment and compares them."""

from .comparison import Comparison, compare
from .distribution import Distribution
from .measurement import Measurement
from .point_release import PointRelease
from .settings import Settings
from .spread import Spread
from .theory import theoretical_speeds
from .travel import Travel

__all__ = [
    "Comparison",
    "Distribution",
    "Measurement",
    "PointRelease",
    "Settings",
    "Spread",
    "Travel",
    "compare",
    "theoretical_speeds",
]
