from .coefficients import Coefficients, coefficients
from .patterns.bifurcations import Scan, stability_map
from .patterns.continuation import follow_branch
from .patterns.lyapunov import lyapunov
from .patterns.stability import Stability
from .reaction_diffusion.general import General
from .reaction_diffusion.parabolic import Parabolic
from .spreading.classical_speeds import prey_speed, reference_speeds
from .spreading.leading_edge import NoTheory
from .spreading.speeds import Wave, spread_speed
from .spreading.stationary import expected_payoff, steady_profile, travel_time
from .transport.kinetic import Kinetic
from .transport.two_stream import TwoStream
from .waves.wave_pinning import stopping_values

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
