import numpy as np
import pytest
from scipy import stats

from preytaxis.bridge import Measurement
from preytaxis.bridge.measurement import pool
from preytaxis.bridge.measures.finite_size import extrapolate

POPULATIONS = np.array([50, 200, 1000, 5000])
TRUE = 0.25 - 1.3 / (np.log(POPULATIONS) + 1.8) ** 2


def sizes(speeds):
    """Each size's replicates, pooled."""
    return {
        float(population): pool([Measurement("agents", speed) for speed in replicates])
        for population, replicates in zip(POPULATIONS, speeds, strict=True)
    }


def test_speeds_that_follow_the_law_give_its_limit():
    limit, notes = extrapolate(sizes(TRUE[:, None] + [-1e-6, 1e-6]), 1.0, 1.3)
    assert limit.speed == pytest.approx(0.25, abs=1e-6)
    assert not notes


def test_the_sampling_interval_covers_95_times_in_100():
    rng, trials = np.random.default_rng(0), 300
    scatter = 0.06 * np.log(POPULATIONS[:, None]) ** -1.5
    covered = 0
    for _ in range(trials):
        limit, _ = extrapolate(sizes(TRUE[:, None] + scatter * rng.normal(size=(4, 8))), 1.0, 1.3)
        covered += abs(limit.speed - 0.25) <= limit.sampling_error
    low, high = stats.binom.interval(0.999, trials, 0.95)
    assert low <= covered <= high


def test_speeds_that_fall_with_size_give_no_limit():
    limit, notes = extrapolate(sizes(TRUE[::-1, None] + [-1e-3, 1e-3]), 1.0, 1.3)
    assert limit is None
    assert "do not rise" in notes[0]
