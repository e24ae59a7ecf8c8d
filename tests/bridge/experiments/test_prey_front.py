import pytest

from preytaxis.app.scenarios.scenario import load_scenario
from preytaxis.biology import InputError


def run(name, **changes):
    return load_scenario(name, changes).experiment().run()


def test_taxis_does_not_slow_logistic_prey():
    measured = run("front-logistic", b=1.5)
    assert measured.value == pytest.approx(0.2, rel=0.01)
    assert measured.details["theory"] == pytest.approx(0.2)


@pytest.mark.parametrize(("offset", "direction"), [(-0.01, "advances"), (0.01, "retreats")])
def test_runs_on_either_side_of_the_stopping_value(offset, direction):
    measured = run("front-allee", a=0.475627 + offset, epsilon=0.01)
    assert measured.value * offset < 0
    assert (measured.details["theory"], measured.details["direction"]) == (None, direction)


def test_a_shock_moves_as_the_phase_plane_says():
    measured = run("front-shock", **{"domain.cells": 400})
    speed = measured.details["theory"]
    assert measured.value == pytest.approx(speed, rel=0.01)
    assert measured.details["shock"]["jump"] == pytest.approx(speed**2)  # K, by 5.135.


def test_a_front_that_reaches_the_wall_gives_no_speed():
    measured = run("front-logistic", **{"domain.length": 5, "experiment.duration": 40})
    assert (measured.status, measured.value) == ("hit-wall", None)


@pytest.mark.parametrize("key", ["domain.length", "experiment.duration"])
def test_zero_is_not_taken_for_a_default(key):
    with pytest.raises(InputError, match="above zero"):
        run("front-logistic", **{key: 0})
