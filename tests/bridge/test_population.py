"""A stated population, against single runs of whole animals on a lattice, good to about 2%."""

import numpy as np
import pytest

from preytaxis.app import load_scenario
from preytaxis.biology import Forager, Prey, PreyMap, TurnAngle
from preytaxis.bridge import Invasion, Settings, Spread
from preytaxis.bridge.arrival import arrival_band
from preytaxis.bridge.measurement import Measurement
from preytaxis.bridge.population import dependence_on_population
from preytaxis.bridge.prediction import Resampler, Resamples, central_interval
from preytaxis.core.errors import InputError


@pytest.mark.parametrize(
    ("animals", "period", "whole_animals"),
    [
        (100, 100, 0.99),
        (100, 25, 1.23),
        (1e4, 100, 1.23),
        pytest.param(100, 400, 0.90, marks=pytest.mark.slow),
        pytest.param(1e4, 400, 0.99, marks=pytest.mark.slow),
        pytest.param(1e6, 400, 1.05, marks=pytest.mark.slow),
    ],
)
def test_speed_among_wide_patches(animals, period, whole_animals):
    changes = {"population.at_capacity": animals, "period": period}
    measured = load_scenario("wide-patches", changes).experiment().run("cutoff")
    assert measured.value == pytest.approx(whole_animals, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(("animals", "whole_animals"), [(100, 107), (1e4, 96)])
def test_median_arrival_on_the_patchwork(animals, whole_animals):
    invasion = load_scenario("patchwork", {"population.at_capacity": animals}).experiment()
    arrival = invasion.run("cutoff").data["arrival"]
    assert np.median(arrival) == pytest.approx(whole_animals, rel=0.05)


def test_the_best_ground_holds_the_stated_animals():
    changes = {"period": 25, "predator.moving.death": "0.25 * N"}  # Its capacity is then 4.
    spread = load_scenario("wide-patches", changes).experiment()
    assert spread.scale == pytest.approx(25)
    with pytest.raises(InputError, match="Remove one of the two"):
        load_scenario("wide-patches", {"agents.scale": 3}).experiment()


@pytest.mark.parametrize(("period", "strongly"), [(100, True), (5, False)])
def test_an_unstated_population_gets_a_range_only_among_wide_patches(period, strongly):
    prey = Prey(f"0.1 + 0.9 * step({period / 2} - mod(x, {period}))", period=period)
    spread = Spread(Forager(10, 50, moving_birth="V", moving_death="V * N"), prey)
    endless = Measurement("parabolic", spread.wave("parabolic").speed)
    assert bool(dependence_on_population(spread, {"parabolic": endless})) == strongly


def test_the_band_of_arrival_follows_the_resamples(monkeypatch):
    """An animal whose every rate is k times as high arrives everywhere in 1/k of the time."""

    def animal(k):
        vital = {"moving_birth": f"{k} * V", "moving_death": f"{k} * V * N"}
        return Forager(10 * k, 50 * k, turn_angle=TurnAngle(), **vital)

    monkeypatch.setattr("preytaxis.bridge.arrival._BUDGET", 0)
    prey = Prey(PreyMap(np.random.default_rng(1).uniform(0.4, 1, (4, 4)), 10))
    invasion = Invasion(animal(1), prey, settings=Settings(scale=100, at_capacity=100))
    measured, factors = invasion.run("cutoff"), np.linspace(0.8, 1.2, 41)
    resampler = Resampler(Resamples([animal(k) for k in factors], central_interval))
    band = arrival_band(invasion, {"cutoff": measured}, resampler)
    best = measured.data["arrival"].to_numpy()
    for times, k in (band.low, 1.19), (band.median, 1), (band.high, 0.81):
        assert np.median(times[best > 5] / best[best > 5]) == pytest.approx(1 / k, rel=0.02)
    assert band.chance_by(best[0, 0] / 1.1)[0, 0] == pytest.approx(0.25, abs=0.08)
