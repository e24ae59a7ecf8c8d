"""The PDE levels, their coefficients and their wave speeds."""

from .coefficients import Coefficients, coefficients
from .continuation import follow_branch
from .critical import Scan, stability_map
from .general import General
from .kinetic import Kinetic
from .leading_edge import NoTheory
from .lyapunov import lyapunov
from .parabolic import Parabolic
from .references import reference_speeds
from .settled import expected_payoff, steady_profile, travel_time
from .speeds import Wave, prey_speed, spread_speed
from .stability import Stability
from .stopping import stopping_values
from .two_stream import TwoStream

__all__ = [
    "Coefficients",
    "General",
    "Kinetic",
    "NoTheory",
    "Parabolic",
    "Scan",
    "Stability",
    "TwoStream",
    "Wave",
    "coefficients",
    "expected_payoff",
    "follow_branch",
    "lyapunov",
    "prey_speed",
    "reference_speeds",
    "spread_speed",
    "stability_map",
    "steady_profile",
    "stopping_values",
    "travel_time",
]
