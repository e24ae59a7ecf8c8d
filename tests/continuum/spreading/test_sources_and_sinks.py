"""Patches with sharp edges, against the dispersion relation of Shigesada et al. 1986."""

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

from preytaxis.app import load_scenario
from preytaxis.biology import Forager, Prey
from preytaxis.continuum import spread_speed
from preytaxis.continuum.spreading.speeds import growth_rates


def exact_speed(widths, growths, resistances):
    """In each patch w′ = −B j and j′ = (growth − σ) w, where `resistances` gives B from σ."""

    def half_trace(rate):
        resistance = resistances(rate)
        q = np.sqrt((rate - np.array(growths)) * resistance + 0j)
        ratio = q[0] * resistance[1] / (q[1] * resistance[0])
        mixed = (ratio + 1 / ratio) / 2 * np.sinh(q * widths).prod()
        return (np.cosh(q * widths).prod() + mixed).real

    rates = np.linspace(1e-4, max(growths) - 1e-4, 2000)
    last = np.flatnonzero([half_trace(rate) < 1 for rate in rates])[-1]
    rare = brentq(lambda rate: half_trace(rate) - 1, rates[last], rates[last + 1])
    best = minimize_scalar(
        lambda rate: rate * sum(widths) / np.arccosh(half_trace(rate)), bounds=(1.001 * rare, 5)
    )
    return best.fun


@pytest.mark.parametrize(
    ("source", "sink", "decline", "diffusion"), [(2, 6, 1, 1), (2, 1, 0.5, 4), (3, 97, 0.01, 0.5)]
)
@pytest.mark.parametrize("level", ["parabolic", "two-stream"])
def test_the_bundled_sources_and_sinks(level, source, sink, decline, diffusion):
    changes = {"source": source, "sink": sink, "decline": decline, "sink_diffusion": diffusion}
    scenario = load_scenario("source-sink", changes)

    def resistances(rate):  # The streams' flux relaxes at 2R + deaths, and grows at σ.
        lag = (rate + np.array([0, decline])) / 25 if level == "two-stream" else 0
        return 1 / np.array([1, diffusion]) + lag

    wave = spread_speed(scenario.forager, scenario.prey, level)
    exact = exact_speed((source, sink), (1, -decline), resistances)
    assert wave.speed == pytest.approx(exact, rel=2e-5)
    assert wave.pulled


@pytest.mark.parametrize(
    "road",
    [
        "100 * step(0.006 - mod(x, 1))",
        "100 * step(0.003 - abs(mod(x, 1) - 0.37))",
        lambda x: 100.0 * (x % 1 < 0.006),
    ],
)
def test_a_narrow_road_counts_wherever_it_lies(road):
    forager = Forager(10, 50, moving_birth=1, moving_death=road)
    exact = exact_speed((0.994, 0.006), (1, -99), lambda rate: np.ones(2))
    assert spread_speed(forager, Prey(period=1), "parabolic").speed == pytest.approx(
        exact, rel=1e-5
    )


def test_a_thin_smooth_road_acts_by_its_area():
    road = "0.6 / (1e-5 * sqrt(pi)) * exp(-((mod(x, 1) - 0.37) / 1e-5)^2)"
    wave = spread_speed(
        Forager(10, 50, moving_birth=1, moving_death=road), Prey(period=1), "parabolic"
    )
    exact = exact_speed((1 - 2e-5, 2e-5), (1, 1 - 3e4), lambda rate: np.ones(2))
    assert wave.speed == pytest.approx(exact, rel=3e-5)


def test_the_growth_rates_have_their_least_ratio_at_the_speed():
    forager, prey = Forager(5, 12.5, moving_birth="V"), Prey("step(2 - mod(x, 8))", period=8)
    wave = spread_speed(forager, prey, "two-stream")
    decays = wave.decay * np.array([0.8, 1, 1.2])
    ratios = growth_rates(forager, prey, "two-stream", decays) / decays
    assert ratios.min() == ratios[1] == pytest.approx(wave.speed, rel=3e-4)


@pytest.mark.parametrize("pace", [1e4, 1e7])
def test_fast_turners_have_the_parabolic_speed(pace):
    forager = Forager(pace**0.5, f"{pace} * (1 + V)", moving_birth="V", moving_death=0.3)
    prey = Prey("1 + cos(2 * pi * x / 3)", period=3)
    streams, limit = (spread_speed(forager, prey, each) for each in ("kinetic", "parabolic"))
    assert streams.speed == pytest.approx(limit.speed, rel=1 / pace + 2e-5)
