"""The agents against exact solutions and against values computed without them."""

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.linalg import expm

from preytaxis.agents import CompiledModel, MesaModel, default_step
from preytaxis.biology import Forager, Habitat, Prey, Release, record


def assert_mean(sample, expected, bias=0.0):
    """The mean of independent values is within four standard errors."""
    error = np.std(sample, ddof=1) / np.sqrt(len(sample))
    assert np.mean(sample) == pytest.approx(expected, abs=4 * error + bias)


@pytest.mark.parametrize("dt", [2.0, 0.2])
def test_mean_squared_displacement_of_the_telegraph_process(engine, many, dt):
    speed, turning = 1.5, 2.0
    ring = Habitat(1, "periodic")
    model = engine(Forager(speed, turning), ring, Release(), scale=many(3000, 4e5), dt=dt, rng=1)
    start = model.unwrapped_positions
    for time in (0.3, 2.0):
        model.advance_to(time)
        exact = speed**2 / turning * (time + np.expm1(-2 * turning * time) / (2 * turning))
        assert_mean((model.unwrapped_positions - start) ** 2, exact)
        assert 0 <= model.positions.min() <= model.positions.max() <= 1


def test_growth_and_time_budget_follow_the_matrix_exponential(engine, many):
    forager = Forager(1, 1, stopping=2, starting=1, moving_birth=0.7, moving_death=0.4)
    forager = forager.replace(resting_birth=0.9, resting_death=0.1)
    exact = expm(1.5 * np.array([[-2 + 0.3, 1], [2, -1 + 0.8]])) @ [1, 0]
    counts, scale = [], many(100, 10_000)
    for seed in range(24):  # One long step, so that the young must breed within it.
        model = engine(forager, Habitat(1), Release(moving=1), scale=scale, dt=1.5, rng=seed)
        model.step()
        counts.append([np.sum(model.headings != 0), np.sum(model.headings == 0)])
    for counted, expected in zip(np.transpose(counts), exact, strict=True):
        assert_mean(counted / scale, expected)


def test_newborn_movers_pick_their_own_direction(engine):
    forager = Forager(1, 0, moving_birth=1)
    model = engine(forager, Habitat(100), Release("step(1 - abs(x - 50))"), scale=0.5, rng=1)
    while model.population < 2000:
        model.step()
    assert_mean(model.headings, 0)


def test_a_hazard_that_follows_satiation_is_integrated(engine, many):
    """S = exp(−2t) here, so survival is the exponential of a known integral."""
    forager = Forager(1, 0, satiation="-2 * S", moving_death="3 * S^2")
    count = many(3000, 300_000)
    model = engine(forager, Habitat(1, "periodic"), Release(satiation=1), scale=count, rng=2)
    model.advance_to(0.61)
    survival = np.exp(-quad(lambda t: 3 * np.exp(-4 * t), 0, 0.61)[0])
    assert_mean(np.arange(count) < model.population, survival)
    assert model.satiations == pytest.approx(np.exp(-1.22), rel=1e-3)


def test_satiation_along_a_path_is_of_third_order(engine, ladybird, patches):
    forager, habitat = ladybird.replace(turning=0), Habitat(5, "periodic", patches(5))
    errors = []
    for dt in (0.1, 0.05, 0.025):
        model = engine(forager, habitat, Release(), scale=2, dt=dt, rng=3)
        start, heading = model.positions, model.headings

        def change(time, satiation, start=start, heading=heading):
            return forager.satiation(S=satiation, V=habitat.prey.at(start + 5.87 * heading * time))

        exact = solve_ivp(change, (0, 0.5), model.satiations, "DOP853", rtol=1e-10).y[:, -1]
        model.advance_to(0.5)
        errors.append(np.abs(model.satiations - exact).max())
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx(3, abs=0.3)


@pytest.mark.parametrize("dt", [0.1, 5.0])
def test_mean_time_to_an_absorbing_end(engine, many, dt):
    """From x it is L/2u + R x (L − x)/u², and x (L − x) has the mean L²/6."""
    count = many(2000, 200_000)
    model = engine(Forager(2, 3), Habitat(2, "absorbing"), Release(), scale=count / 2, dt=dt, rng=4)
    model.advance_to(30)
    exits = model.exits
    assert model.population == 0
    assert sorted(exits["id"]) == list(range(1, count + 1))
    assert set(exits["position"]) == {0, 2}
    assert_mean(exits["time"], 2 / 4 + 3 * 4 / 6 / 4)


def test_reflection_folds_a_straight_path(engine):
    model = engine(Forager(3, 0), Habitat(1), Release(), scale=50, dt=2.5, rng=5)
    straight = model.positions + 3 * 3.3 * model.headings
    model.advance_to(3.3)
    assert model.positions == pytest.approx(1 - np.abs(straight % 2 - 1), abs=1e-12)


def test_nobody_is_crowded_by_itself(engine):
    forager = Forager(1, 1, stopping=1, starting=1, moving_death="9 * N", resting_death="9 * Q")
    model = engine(forager, Habitat(1), Release(), scale=1, dt=0.3, crowding_length=0.2, rng=6)
    model.advance_to(50)
    assert model.population == 1


def test_the_logistic_plateau_with_ten_to_a_cell(engine, many):
    """In Poisson crowds it is 1. Counting oneself would give 0.9."""
    forager, length = Forager(20, 1, moving_birth=1, moving_death="N"), many(40, 2000)
    ring = Habitat(length, "periodic")
    model = engine(forager, ring, Release(), scale=10, crowding_length=1, dt=0.1, rng=7)
    mean = record(model, np.arange(2, 12, 0.5))["density"].mean()
    # The total relaxes at rate 1 with a variance of 1/n, so its mean over T has 2/(n T).
    assert mean == pytest.approx(1, abs=4 * np.sqrt(2 / (10 * length * 10)) + 0.01)


def test_a_clock_that_runs_out_within_rounding_does_not_stall():
    """Stepping from a hazard of 2.4 to one of 1.8 spends a clock exactly, and this run does so."""
    forager, ring = Forager(20, 1, moving_birth=1, moving_death="N"), Habitat(150, "periodic")
    plain, compiled = (
        engine(forager, ring, Release(), scale=10, crowding_length=1, dt=0.1, rng=7)
        for engine in (MesaModel, CompiledModel)
    )
    plain.advance_to(1.6)
    compiled.advance_to(1.6)
    assert plain.population == pytest.approx(compiled.population, abs=4 * np.sqrt(2 * 1500))


def test_logistic_growth_at_the_default_step():
    forager = Forager(1, 1, moving_birth=1, moving_death="N")
    model = CompiledModel(forager, Habitat(1), Release(0.25), scale=10**6, rng=8)
    model.advance_to(1.5)
    assert model.population / 1e6 == pytest.approx(1 / (1 + 3 * np.exp(-1.5)), abs=4e-3)


def settled_profile(model, start, stop):
    """Means over twelve stretches of time, each far longer than the time to mix."""
    density = record(model, np.linspace(start, stop, 240, endpoint=False))["density"].values
    return ((density + density[:, ::-1]) / 2).reshape(12, 20, -1).mean(axis=1)


@pytest.mark.parametrize(
    ("spacing", "poorest", "richest"), [(2.5, 0.6448, 1.4003), (5, 0.4834, 1.6200)]
)
def test_ladybirds_settle_as_the_kinetic_equation_says(
    ladybird, patches, spacing, poorest, richest
):
    ring = Habitat(spacing, "periodic", patches(spacing))
    model = CompiledModel(ladybird, ring, Release(), scale=2e4 / spacing, cells=20, rng=9)
    profiles = settled_profile(model, 4, 28)
    assert_mean(profiles.min(axis=1), poorest)
    assert_mean(profiles[:, profiles.mean(axis=0).argmax()], richest)


def test_resting_ladybirds_follow_the_taxis_with_memory(invading_ladybird, patches):
    """The richest bin holds 1.932. Without the memory term (Lee 2006, 3.86) it would be 1.38."""
    forager = invading_ladybird.replace(resting_birth=0, resting_death=0)
    ring = Habitat(40, "periodic", patches(40))
    start = Release("1 - 0.4 * cos(2 * pi * x / 40)")  # As the memoryless taxis would leave them.
    model = CompiledModel(forager, ring, start, scale=100, cells=20, rng=10)
    richest = record(model, np.arange(200, 300))["density"].values[:, 9:11].mean()
    # At worst the hundred looks are one: a count of 770 in 4,000 has an error of 3.2%.
    assert richest == pytest.approx(1.932, rel=4 * 0.032)


@pytest.mark.parametrize("boundary", ["reflecting", "periodic", "absorbing"])
def test_one_seed_gives_the_same_animals_in_both_engines(invading_ladybird, boundary):
    forager = invading_ladybird.replace(moving_birth="0.2 * x", moving_death="0.3 * N * S")
    habitat = Habitat(7, boundary, Prey("200 + 150 * sin(x) * step(x - 1)"))
    plain, compiled = (
        engine(forager, habitat, Release(2), scale=15, dt=0.04, rng=11)
        for engine in (MesaModel, CompiledModel)
    )
    for model in (plain, compiled):
        model.advance_to(1.01)
        if boundary != "periodic":
            model.abandon(1.3)
        model.advance_to(2.5)
    order = np.argsort(compiled.ids)
    assert (plain.ids > 2**62).sum() > 20
    assert np.array_equal(plain.ids, compiled.ids[order])
    assert np.array_equal(plain.headings, compiled.headings[order])
    assert plain.positions == pytest.approx(compiled.positions[order], abs=1e-8)
    assert plain.satiations == pytest.approx(compiled.satiations[order], abs=1e-8)
    assert plain.exits.values == pytest.approx(compiled.exits.values)


def test_the_engines_agree_on_an_invasion_from_different_seeds(butterfly):
    def summary(engine, seed):
        model = engine(butterfly, Habitat(50), Release("step(1 - x)"), scale=25, dt=0.25, rng=seed)
        model.advance_to(6)
        return model.population, model.positions.mean(), np.mean(model.headings == 0)

    plain = np.array([summary(MesaModel, seed) for seed in range(20)])
    compiled = np.array([summary(CompiledModel, seed) for seed in range(100, 160)])
    error = compiled.std(axis=0) * np.sqrt(1 / 20 + 1 / 60)
    assert (np.abs(plain.mean(axis=0) - compiled.mean(axis=0)) < 4 * error).all()


def test_the_default_step_follows_the_landscape_and_not_the_events(ladybird, patches):
    def step(forager, prey, length=1e6):
        return default_step(forager, Habitat(length, prey=prey))

    usual = step(ladybird, patches(5))
    assert step(ladybird, patches(0.5)) <= usual / 5
    assert step(ladybird.replace(stopping=100, starting=100), patches(5)) == usual
    undeclared = Prey(patches(0.5).density)
    assert step(ladybird, undeclared) <= usual / 5
