"""Experiments whose rates change with time, or whose animals drift."""

import numpy as np
import pytest

from preytaxis.biology import Forager, Habitat, InputError, Prey
from preytaxis.bridge import Distribution, PointRelease, Spread, Travel
from preytaxis.bridge.experiments.schedule import align
from preytaxis.space.time import TimeSpan

LOGISTIC = {"moving_birth": 1, "moving_death": "N"}


@pytest.mark.parametrize("period", [0.013, 0.4, 0.5, 7.3])
def test_gauges_are_moved_onto_whole_periods(period):
    times = np.linspace(0, 100, 241)
    taken = align(times, period)
    assert times[taken] / period == pytest.approx(np.round(times[taken] / period))
    assert taken.sum() >= min(100 // period, 240)
    assert (np.diff(times) > 0).all()


def test_a_seasonal_front_is_measured_over_whole_periods():
    birth = "1 + cos(2 * pi * t / 3)"
    forager = Forager(2, 2, moving_birth=birth, moving_death="N", time=TimeSpan(3))
    measured = Spread(forager).run("parabolic")
    assert (measured.status, measured.value) == ("ok", pytest.approx(2, rel=5e-3))


def test_rates_that_do_not_repeat_give_a_mean_over_a_stated_time():
    span = TimeSpan(40, repeats=False)
    spread = Spread(Forager(2, 2, moving_birth="1 + t / 40", moving_death="N", time=span))
    measured = spread.run("parabolic")
    assert measured.status == "averaged"
    assert "to 40" in measured.notes[0]
    assert 2 < measured.value < 2 * 2**0.5
    with pytest.raises(InputError, match="given up to t = 40"):
        spread.replace(duration=50)


@pytest.mark.parametrize("wind", [1, -3])
def test_a_drift_adds_to_the_speed_and_may_blow_the_front_back(wind):
    measured = Spread(Forager(2, 2, moving_drift=wind, **LOGISTIC)).run("parabolic")
    assert measured.value == pytest.approx(2 + wind, abs=0.01)
    assert any("blown back" in note for note in measured.notes) is (wind < -2)


def test_a_drift_piles_animals_against_a_wall_and_carries_a_release():
    forager = Forager(2, 2, moving_drift=1)
    profile = Distribution(forager, Habitat(2), bins=2).run("parabolic").value
    assert profile[1] / profile[0] == pytest.approx(np.e, rel=2e-3)
    assert PointRelease(forager, duration=30).run("parabolic").value == pytest.approx(960, rel=2e-3)
    with pytest.raises(InputError, match="drift"):
        Travel(forager, Prey(), 2)
