"""The PDE levels, their coefficients and their wave speeds."""

from .coefficients import Coefficients, coefficients
from .general import General
from .kinetic import Kinetic
from .leading_edge import NoTheory
from .parabolic import Parabolic
from .references import reference_speeds
from .settled import expected_payoff, steady_profile, travel_time
from .speeds import Wave, prey_speed, spread_speed
from .two_stream import TwoStream

__all__ = [
    "Coefficients",
    "General",
    "Kinetic",
    "NoTheory",
    "Parabolic",
    "TwoStream",
    "Wave",
    "coefficients",
    "expected_payoff",
    "prey_speed",
    "reference_speeds",
    "spread_speed",
    "steady_profile",
    "travel_time",
]
