"""Runs the levels on one experiment and compares them."""

from .comparison import Comparison, compare
from .distribution import Distribution
from .measurement import Measurement
from .pattern import Pattern
from .point_release import PointRelease
from .prey_front import PreyFront, front_theory
from .settings import Settings
from .spread import Spread
from .theory import theoretical_speeds
from .travel import Travel

__all__ = [
    "Comparison",
    "Distribution",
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
