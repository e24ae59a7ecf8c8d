"""The scheme of the plane: ROS34PW2 (Rang & Angermann 2005), an L-stable W-method of third order.

A W-method keeps its order whatever stands in for the Jacobian, so the matrix of a step may be a
product of one factor for each axis. An embedded method of second order estimates the error.
"""

import numpy as np

from .rosenbrock import Rosenbrock, lower_triangle

_GAMMA = 0.43586652150845900
#: The published coefficients α and γ, and the weights of the method and of the embedded one.
_ALPHA = lower_triangle(
    [0.87173304301691801], [0.84457060015369423, -0.11299064236484185], [0, 0, 1]
)
_GAMMAS = _GAMMA * np.eye(4) + lower_triangle(
    [-0.87173304301691801],
    [-0.90338057013044082, 0.054180672388095326],
    [0.24212380706095346, -1.2232505839045147, 0.54526025533510214],
)
_WEIGHTS = _ALPHA[-1] + _GAMMAS[-1]
_EMBEDDED = np.array([0.37810903145369372, -0.096042292212423178, 0.5, 0.21793326075422950])
_INVERSE = np.linalg.inv(_GAMMAS)


class Ros34pw2(Rosenbrock):
    order = 3
    gamma = _GAMMA
    a = np.tril(_ALPHA @ _INVERSE, -1)
    c = np.tril(-_INVERSE, -1)
    error_weights = tuple((_WEIGHTS - _EMBEDDED) @ _INVERSE)
    growth_times = 2.5
