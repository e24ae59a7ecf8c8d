"""Runs the levels on one experiment, and accounts for their differences.

Start at `comparison.py`. `levels.py` declares the levels, `experiments/` holds the questions, and
`measures/` reads numbers from runs. `budget.py` and `verdict.py` explain the gaps, and
`prediction.py` and `elasticity.py` carry a fit's uncertainty to the speed.
"""

from .comparison import Comparison, compare
from .experiments.distribution import Distribution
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
