import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from preytaxis.bridge.measures.fronts import Front, front_position
from preytaxis.continuum import Wave

TIMES = np.linspace(0, 80, 241)
FISHER = Wave(speed=2, decay=1, curvature=2, growth=1)


def front(positions, peaks=1.0, period=None):
    return Front(TIMES, positions, peaks * np.ones_like(TIMES), 400, 1, period)


def bramson(times):
    late = np.maximum(times, 1)
    return 2 * times - 1.5 * np.log(late) - 3 * np.sqrt(np.pi / late) + 20


@given(st.floats(10, 90), st.floats(1e-3, 1e3))
def test_the_front_stands_at_a_quarter_of_the_peak(place, height):
    x = (np.arange(2000) + 0.5) / 20
    found, _ = front_position(height / (1 + np.exp(2 * (x - place))), 100, 0)
    assert found == pytest.approx(place + np.log(3) / 2, abs=1e-3)


def test_the_lag_is_taken_off_where_a_straight_line_is_too_slow():
    path = front(bramson(TIMES))
    assert path.mean_speed(40) == pytest.approx((bramson(80) - bramson(40)) / 40)
    assert path.mean_speed(40, FISHER) == pytest.approx(2)
    assert path.final_speed(FISHER) == (pytest.approx(2, rel=1e-9), True)
    assert path.final_speed(None) == (pytest.approx(2, rel=2e-3), True)


def test_pulsing_among_patches_does_not_bias_the_speed():
    even = bramson(TIMES)
    pulsing = even + 1.2 * np.sin(2 * np.pi * even / 9)
    assert front(pulsing, period=9).final_speed(FISHER)[0] == pytest.approx(2, rel=1e-3)


def test_a_retreat_has_a_negative_speed():
    assert front(200 - TIMES + np.exp(-TIMES)).final_speed(None) == (pytest.approx(-1), True)


def test_an_accelerating_front_has_not_settled():
    assert not front(TIMES**1.2).final_speed(None)[1]


def test_walls_and_extinction_are_told():
    assert front(5 * TIMES).fault()[0] == "hit-wall"
    assert front(TIMES, peaks=np.exp(-TIMES)).fault()[0] == "died-out"
    assert front(TIMES).fault() is None
