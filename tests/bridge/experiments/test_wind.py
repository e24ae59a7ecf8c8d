import math

import pytest

from preytaxis.biology import Forager, TurnAngle
from preytaxis.bridge import Spread


def test_a_front_in_even_ground_gains_only_the_wind_along_its_own_direction():
    forager = Forager(
        10, 50, turn_angle=TurnAngle(), moving_birth=1, moving_death="N", moving_drift=[0.6, 0]
    )
    measured = Spread(forager, direction=60).run("parabolic")
    assert measured.value == pytest.approx(2 + 0.6 * math.cos(math.radians(60)), rel=5e-3)
