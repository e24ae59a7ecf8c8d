"""Extinction, slow tails, ground without a period, and defaults that follow the model."""

import numpy as np
import pytest

from preytaxis.biology import Forager, Habitat, Landscape, Prey
from preytaxis.bridge import Distribution, Settings, Spread, Travel
from preytaxis.bridge.planning.model_scales import ModelScales
from preytaxis.continuum import Parabolic

LOGISTIC = Forager(2, 2, moving_birth=1, moving_death="N")  # D = 1
SINKS = Forager(2, 2, moving_birth="V", moving_death="1 - V + N")


def patches(source):
    return Prey(f"step({source} - mod(x, 8))", period=8)


@pytest.mark.parametrize(
    ("level", "critical"), [("parabolic", np.pi), ("two-stream", 2 * np.arctan(2))]
)
def test_a_population_dies_out_just_below_the_critical_length(level, critical):
    below, above = (
        Distribution(LOGISTIC, Habitat(share * critical, "absorbing")).run(level)
        for share in (0.995, 1.005)
    )
    assert (below.status, below.value, above.status) == ("died-out", None, "ok")
    assert below.details["growth_when_rare"] < 0 < above.details["growth_when_rare"]


def test_a_slow_decline_among_live_prey_is_told_by_its_trend():
    forager = Forager(2, 2, moving_birth="V", moving_death="1.02 + N", consumption="V")
    habitat = Habitat(1, prey=Prey(1, growth="1 - V"))
    assert Distribution(forager, habitat).run("parabolic").status == "died-out"


def test_sources_that_are_too_small_give_no_front():
    assert Spread(SINKS, patches(0.5)).run("parabolic").status == "died-out"


def test_growth_and_capacity_among_sinks_are_not_spatial_means():
    scales = ModelScales(SINKS, patches(2), 8)
    run = Parabolic(SINKS, Habitat(8, "periodic", patches(2)), Spread(SINKS, patches(2)).release)
    run.advance_to(100)
    assert scales.growth_at(0) == pytest.approx(-0.5)
    assert scales.capacity == pytest.approx(run.observe()["density"].mean(), rel=5e-3)
    root, decay = np.sqrt(1 - scales.growth), np.sqrt(1 + scales.growth)
    assert root * np.tan(root) == pytest.approx(decay * np.tanh(3 * decay), rel=1e-3)


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_defaults_follow_the_unit_of_density(unit):
    def spreads(unit):
        grazer = Forager(1, 2, moving_birth="V", moving_death=0.5, consumption=f"V / {unit}")
        crowded = SINKS.replace(moving_death=f"1 - V + N / {unit}")
        return Spread(grazer, Prey(1, growth="1 - V")), Spread(crowded, patches(2))

    for usual, other in zip(spreads(1), spreads(unit), strict=True):
        assert other.scales.capacity == pytest.approx(unit * usual.scales.capacity, rel=1e-4)
        assert other.summary() == usual.summary()


def test_a_front_on_a_transect_has_only_a_mean_speed():
    prey = Landscape([0, 30, 30.5, 60], [4, 4, 1, 1])
    forager = Forager(1, 2, moving_birth="V", moving_death="V * N")  # It spreads at √V.
    measured = Spread(forager, Prey(prey)).run("parabolic")
    first, last = measured.details["stretch"]
    assert (measured.status, measured.details["pulled"]) == ("averaged", None)
    assert first < 15 < 55 < last
    # The front lags a little after its start, and after the change of ground.
    assert measured.value == pytest.approx((last - first) / ((30 - first) / 2 + last - 30), rel=0.1)


def test_a_run_that_meets_its_default_wall_is_given_more_room():
    measured = Spread(LOGISTIC, length_factor=0.15, duration=40).run("parabolic")
    assert measured.value == pytest.approx(2, rel=5e-3)
    assert measured.details["length"] > 40


@pytest.mark.parametrize(("level", "exact"), [("parabolic", 64.3246), ("two-stream", 76.4632)])
def test_a_travel_time_includes_a_slow_tail(level, exact):
    """The exact times are ∫ (∫ρ)/(Dρ), and for the streams ∫ρ/u more, with ρ = 1 + α/β."""
    forager = Forager(1, 2, stopping="0.01 * V", starting="1 - 0.9993 * V")
    prey = Prey("step(0.25 - abs(x - 4.5))")
    measured = Travel(forager, prey, 5, duration=1200, settings=Settings(cells=200)).run(level)
    assert measured.value == pytest.approx(exact, rel=2e-3)
    assert measured.details["theory"] == pytest.approx(exact, rel=1e-4)
    if level == "two-stream":
        assert (
            Travel(forager, prey, 5, duration=300, settings=Settings(cells=200)).run(level).status
            == "unsettled"
        )
