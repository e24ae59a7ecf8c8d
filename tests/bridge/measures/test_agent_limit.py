"""The infinite-population speed from weighted agents, against exact values."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm

from preytaxis.agents.cloning.leading_edge import LeadingEdge, NoLimit
from preytaxis.biology import Forager, Prey
from preytaxis.bridge import Measurement, Settings, Spread
from preytaxis.bridge.jobs import InPlace, run_all
from preytaxis.bridge.measurement import pool
from preytaxis.bridge.measures.agent_limit import Ensembles, LimitRuns, combine
from preytaxis.bridge.measures.behaviour import Behaviour, with_behaviour
from preytaxis.bridge.measures.growth_curve import Blocks


def limit(forager, prey=None, executor=None, effort=0.25):
    edge = LeadingEdge(forager, prey or Prey())
    jobs = LimitRuns(Ensembles(edge), seed=0, effort=effort).jobs()
    return combine(run_all(jobs, executor or InPlace(), None), edge.period is not None)[0]


def assert_near(found, exact, within):
    """Twice the half-width of a 95% interval is about four standard errors."""
    assert abs(found.speed - exact) < np.ptp(found.interval) < within * exact


def test_the_butterfly_s_speed_is_the_same_on_any_executor(butterfly):
    found = limit(butterfly)
    assert_near(found, 0.257976, 0.04)
    assert found.decay == pytest.approx(1.23558, rel=0.15)
    with ThreadPoolExecutor(3) as threads:
        assert limit(butterfly, executor=threads) == found


def test_a_narrow_road_slows_the_front_as_the_transfer_matrix_says():
    def speed(growth):
        over_a_period = np.eye(2)
        for width, death in ((0.01, 40), (0.99, 0)):
            loss, gain = growth + 3 + death - 0.5, 3 + 0.5
            over_a_period = (
                expm(width / 2 * np.array([[-loss, gain], [-gain, loss]])) @ over_a_period
            )
        return growth / np.arccosh(np.trace(over_a_period) / 2)

    forager = Forager(2, 3, moving_birth=1, moving_death="N + 40 * step(0.01 - mod(x, 1))")
    exact = min(map(speed, np.linspace(0.8, 2.5, 200)))
    assert_near(limit(forager, Prey(period=1)), exact, 0.04)


@pytest.mark.parametrize(
    ("forager", "reason"),
    [
        (Forager(1, 0.3, moving_birth=1), "as fast as its foragers"),
        (Forager(1, 2, moving_birth="N", moving_death="0.2 + N^2"), "does not grow"),
        (Forager(1, "1 + S", satiation="-1e-6 * S", moving_birth=1), "times the usual work"),
    ],
)
def test_a_speed_that_cannot_be_measured_is_refused(forager, reason):
    with pytest.raises(NoLimit, match=reason):
        limit(forager)


def test_a_front_that_may_be_pushed_gets_a_lower_bound():
    forager = Forager(1, 2, moving_birth="0.5 + 3 * N", moving_death="N^2")
    spread = Spread(forager, settings=Settings(replicates=2))
    found, notes = spread.limit_of(run_all(spread.limit_jobs(0), InPlace(), None))
    assert found.lower_bound
    assert "lower bound" in notes[-1]
    assert_near(found, 2 * np.sqrt(0.5 * 4) / (0.5 + 4), 0.02)  # 2u √(2Rb) / (2R + b)


def simulated_blocks(rng, rough_bias=0.0, drift=0.0):
    """For σ = 1 + λ², whose least σ/λ is 2, with luck that the controls know and noise."""

    def run(decay, size, count, bias=0.0):
        controls = rng.normal(size=(count, 3, 16)) / np.sqrt(48 * size / 10)
        noise = rng.normal(size=count) / np.sqrt(size)
        growth = 5 * (1 + decay**2 + bias + drift * np.linspace(-1, 1, count)) - 11 / size / 2
        return Blocks(decay, size, 5.0, growth + controls.sum(axis=(1, 2)) + noise, controls)

    main = [run(1.05, 200, 12) for _ in range(4)]
    rough = [run(1.05, 50, 12, rough_bias) for _ in range(4)]
    return [*main, *rough, *(run(1.05 * 1.3**k, 200 // abs(k), 6) for k in (-2, -1, 1, 2))]


def test_the_estimate_is_unbiased_and_its_sampling_interval_covers():
    rng, trials = np.random.default_rng(0), 100
    found = [combine(simulated_blocks(rng), periodic=True)[0] for _ in range(trials)]
    errors = np.array([each.speed - 2 for each in found])
    assert abs(errors.mean()) < 4 * errors.std() / np.sqrt(trials)
    low, high = stats.binom.interval(0.999, trials, 0.95)
    assert low <= np.sum(np.abs(errors) < [each.sampling_error for each in found]) <= high


@pytest.mark.parametrize(
    ("fault", "words"), [({"rough_bias": -0.05}, "number of"), ({"drift": 0.05}, "not settled")]
)
def test_a_bias_widens_the_interval_and_is_noted(fault, words):
    found, notes = combine(simulated_blocks(np.random.default_rng(1), **fault), periodic=False)
    assert found.form_error > 0.05
    assert words in notes[0]


def test_an_effect_has_welch_s_interval():
    changed, plain = [1.0, 1.3, 1.1, 1.6], [0.5, 0.55, 0.45]
    levels = [pool([Measurement("agents", each) for each in runs]) for runs in (changed, plain)]
    effect = with_behaviour(*levels, "Bold").find(Behaviour).finite
    welch = stats.ttest_ind(changed, plain, equal_var=False).confidence_interval()
    assert effect.interval == pytest.approx(tuple(welch))
    assert (effect.relative, effect.real) == (pytest.approx(1.5), True)
