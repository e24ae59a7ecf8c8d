"""The experiments without births: distribution, point release and travel."""

import numpy as np
import pytest

from preytaxis.biology import Forager, Habitat, Prey
from preytaxis.bridge import Distribution, PointRelease, Settings, Travel, compare
from preytaxis.continuum import expected_payoff

# The poorest and richest of 20 bins, computed apart from this package.
PROFILES = {
    2.5: {"kinetic": (0.6448, 1.4003), "two-stream": (0.638, 1.426), "parabolic": (0.3559, 1.6726)},
    5: {"kinetic": (0.4834, 1.6200), "two-stream": (0.477, 1.625), "parabolic": (0.3559, 1.6726)},
    20: {"kinetic": (0.3769, 1.6743), "two-stream": (0.379, 1.671), "parabolic": (0.3559, 1.6726)},
}


def assert_within_sampling_error(agents, exact):
    """Five standard errors, which leaves room for their own scatter and for many bins."""
    error = np.maximum(agents.standard_error, np.mean(agents.standard_error))
    assert np.all(np.abs(agents.value - exact) < 5 * error)


@pytest.mark.parametrize("spacing", PROFILES)
@pytest.mark.slow
def test_profiles_match_the_reference_values(ladybird, patches, spacing):
    habitat = Habitat(spacing, "periodic", patches(spacing))
    levels = [*PROFILES[spacing], *["agents"] * (spacing == 5)]
    found = compare(Distribution(ladybird, habitat, settings=Settings(scale=180)), levels=levels)
    for level, extremes in PROFILES[spacing].items():
        profile = found.levels[level].value
        tolerance = 2e-3 if level == "kinetic" else 5e-3
        assert (profile.min(), profile.max()) == pytest.approx(extremes, rel=tolerance)
    if "agents" in levels:
        assert_within_sampling_error(found.levels["agents"], found.levels["kinetic"].value)
    payoff = found.levels["parabolic"].details["payoff"]
    assert payoff == pytest.approx(expected_payoff(ladybird, habitat), rel=1e-3)


@pytest.mark.parametrize(("spacing", "holds", "word"), [(2.5, False, "fails"), (40, True, "holds")])
@pytest.mark.slow
def test_the_verdict_turns_on_memory_against_patch_size(ladybird, patches, spacing, holds, word):
    experiment = Distribution(ladybird, Habitat(spacing, "periodic", patches(spacing)))
    verdict = compare(experiment, levels=["kinetic", "parabolic"]).verdict
    assert verdict.holds["parabolic"] is holds
    assert f"The parabolic level {word}" in verdict.text
    assert "memory length" in verdict.text


@pytest.mark.parametrize("level", ["agents", "parabolic"])
def test_a_short_run_has_not_settled(ladybird, patches, level):
    habitat, settings = Habitat(20, "periodic", patches(20)), Settings(scale=5)
    assert Distribution(ladybird, habitat, duration=5, settings=settings).run(level).value is None


def test_a_point_release_has_the_telegraph_displacement():
    experiment = PointRelease(Forager(2, 1.5), duration=3, settings=Settings(scale=5000))
    found = compare(experiment).levels
    exact = 2 * 4 / 3 * (3 - (1 - np.exp(-9)) / 3)
    assert found["two-stream"].value == pytest.approx(exact, rel=2e-3)
    assert found["parabolic"].value == pytest.approx(2 * 4 / 3 * 3, rel=2e-3)
    assert_within_sampling_error(found["agents"], exact)


def test_a_hungry_release_has_the_exact_time_budget_and_satiation():
    forager = Forager(1, 1, satiation="V * (1 - S) - S", stopping=1, starting=3)
    experiment = PointRelease(forager, Prey(1), satiation=0, moving=1, duration=1)
    measured = experiment.run("kinetic")
    fed = (1 - np.exp(-2)) / 2
    assert measured.details["moving_share"] == pytest.approx(0.75 + (1 - np.exp(-4)) / 16, rel=2e-3)
    assert measured.details["payoff"] == pytest.approx(fed, rel=2e-3)
    shares = measured.data["satiation_share"]
    assert float(shares @ shares["S"]) == pytest.approx(fed, abs=0.01)  # Half a bin.


@pytest.mark.slow
def test_travel_times_are_the_exact_first_passage_times():
    travel = Travel(Forager(2, 3), Prey(), 4, settings=Settings(scale=10_000))
    found = compare(travel, levels=["agents", "two-stream", "parabolic"]).levels
    diffusive, exact = 4**2 * 3 / 2**2, 4**2 * 3 / 2**2 + 4 / 2
    assert found["parabolic"].value == pytest.approx(diffusive, rel=2e-3)
    assert found["parabolic"].details["theory"] == pytest.approx(diffusive, rel=1e-5)
    assert found["two-stream"].value == pytest.approx(exact, rel=2e-3)
    assert_within_sampling_error(found["agents"], exact)
