import math

import numpy as np
import pytest

from preytaxis.app.scenarios.scenario import load_scenario
from preytaxis.app.scenarios.systems import analysis, family
from preytaxis.biology import InputError
from preytaxis.continuum import stopping_values
from preytaxis.continuum.waves.invasion import invasion
from preytaxis.continuum.waves.shocks import WavePlane
from preytaxis.continuum.waves.wave_pinning import standstill


def model(name, **changes):
    return analysis(load_scenario(name, changes))


@pytest.mark.parametrize(
    ("name", "changes", "speed"),
    [
        ("front-logistic", {"chi": 7}, 0.2),
        ("front-logistic", {"b": 1.5}, 0.2),
        ("front-ratio", {}, 0.189737),
        ("front-ratio", {"nu": 0.95}, 0.044721),
        ("ratio-patterns", {"d": 2}, 2 * math.sqrt(0.01 * (1 - 0.8 / 2))),  # 5.68
        ("ratio-patterns", {"d": 2, "gamma": 0.1}, 0.2),  # The predators are too slow to follow.
        ("front-allee", {}, None),
    ],
)
def test_prey_speeds(name, changes, speed):
    assert invasion(load_scenario(name, changes).system).speed == pytest.approx(speed, abs=1e-6)


def test_predators_invade_prey_at_their_capacity():
    edge = invasion(load_scenario("front-logistic", {"chi": 7}).system, invader="predator")
    assert (*edge.ahead, edge.speed) == pytest.approx((1, 0, 2 * math.sqrt(0.25)))
    assert not edge.pulled


@pytest.mark.parametrize(
    ("changes", "value", "valid"),
    [
        ({"delta": 0.5}, 0.316265, False),
        ({"delta": 0.7}, 0.395471, True),
        ({"delta": 0.9}, 0.475627, True),
        ({"b": 1}, 0.9**2 / 2, True),  # From 5.99 with V₀ = δ.
    ],
)
def test_stopping_values(changes, value, valid):
    models = family(load_scenario("front-allee", changes), "a")
    (stop,) = stopping_values(models, value - 0.02, value + 0.015)
    assert stop["value"] == pytest.approx(value, abs=1e-6)
    assert (stop["advances"], stop["valid"]) == ("below", valid)


def test_logistic_prey_always_advance_and_a_high_threshold_always_retreats():
    assert standstill(model("front-logistic")).excess == -math.inf
    assert standstill(model("front-allee", a=0.6)).excess == math.inf
    with pytest.raises(InputError, match="without taxis"):
        standstill(model("fear-linear"))


def test_the_wall_its_holes_and_the_shock_match_the_thesis():
    k, delta, prey = 0.2, 0.3, np.array([0.2, 0.9])
    plane = WavePlane(model("front-shock", b=5, delta=delta), 1.0)
    assert plane.wall(prey) == pytest.approx((k + 1 - prey) / 2)
    holes = (k + 1 + np.array([-1, 1]) * math.sqrt((1 + k) ** 2 - 8 * k * delta)) / 2
    assert np.array(plane.holes())[:, 0] == pytest.approx(holes)
    assert plane.behind_shock(0.6, 0.1) + 0.1 == pytest.approx(1 - 0.6 + k)
    assert plane.coexistence_type == "saddle"
    assert WavePlane(model("front-shock", delta=0.9), 1.0).holes() == []
