"""Foragers with several modes, types and life stages, against exact values and between engines."""

import math
import pickle
from functools import cache

import numpy as np
import pytest
from scipy.linalg import expm

from preytaxis.agents import CompiledModel, MesaModel, Predator
from preytaxis.biology import (
    Forager,
    Habitat,
    InputError,
    NumericalError,
    Prey,
    PreyMap,
    Release,
    TurnAngle,
    record,
)
from preytaxis.biology.modes import Mode, Switch, Types

RING = Habitat(1, "periodic")


def assert_mean(sample, expected):
    error = np.std(sample, ddof=1, axis=0) / np.sqrt(len(sample))
    assert (np.abs(np.mean(sample, axis=0) - expected) <= 4 * error).all()


@cache
def everything(planar):
    """A forager that uses all that a forager can."""
    sharp, wide = (TurnAngle("von-mises", 0.7), TurnAngle("wrapped-cauchy", 0.3))
    sharp, wide, back = (sharp, wide, TurnAngle("von-mises", -0.4)) if planar else [None] * 3
    modes = {
        "egg": Mode(death="0.1 * egg", to={"search": Switch(2, 0.5)}),
        "search": Mode(
            "2 - S + 0.3 * V",
            "2 + 3 * S",
            turn_angle=wide,
            death="0.1 * N + 0.1 * travel",
            consumption="0.1 * V",
            to={"travel": Switch("1 + 0.2 * x", 1), "rest": Switch("1 + S", 0.3)},
        ),
        "travel": Mode("3 + step(x - 2.2)", 1, turn_angle=sharp, to={"search": 2}),
        "rest": Mode(
            0,
            1,
            turn_angle=back,
            birth="3 * S",
            death="0.2 * Q",
            offspring="egg",
            consumption="0.3 * V",
            to={"search": Switch(2, 0.7), "travel": 1},
        ),
    }
    types = Types([0.5, 1, 1.7], [0.2, 0.5, 0.3], inherited=0.6)
    return Forager.from_modes(modes, satiation="V * (1 - S) - S", types=types)


@cache
def arguments(ground):
    prey = "1.2 + sin(3 * x) * step(x - 1)"
    maze = 1 + np.random.default_rng(1).random((4, 8))
    maze[[0, 2, 3], [1, 4, 5]] = np.nan
    habitat = {
        "line": Habitat(4, "reflecting", Prey(prey)),
        "live": Habitat(4, "absorbing", Prey(prey, growth="1 - V", diffusion=0.1)),
        "plane": Habitat(4, "periodic", Prey(f"{prey} + step(1 - x^2 - y^2)"), 2, "reflecting"),
        "map": Habitat(4, prey=Prey(PreyMap(maze, (0.5, 0.5))), width=2),
    }[ground]
    return everything(habitat.width), habitat, Release()


def busy(engine, ground, rng=3):
    scale = 80 / arguments(ground)[1].size
    return engine(*arguments(ground), scale=scale, dt=0.04, cells=16, rng=rng)


@pytest.mark.parametrize(
    "ground", ["line", "live", pytest.param("plane", marks=pytest.mark.slow), "map"]
)
def test_one_seed_gives_the_same_animals_in_both_engines_through_a_pause(ground):
    models = []
    for engine in (MesaModel, CompiledModel):
        first, model = busy(engine, ground), busy(engine, ground, rng=4)
        first.advance_to(1.01)
        model.restore(first.save())
        models.append(model := pickle.loads(pickle.dumps(model)))
        model.advance_to(2.5)
    plain, compiled = models
    order = np.argsort(compiled.ids)
    assert (plain.ids > 2**62).sum() > 10
    for name in ("ids", "modes", "types"):
        assert np.array_equal(getattr(plain, name), getattr(compiled, name)[order]), name
    for name in ("positions", "headings", "satiations"):
        assert getattr(plain, name) == pytest.approx(getattr(compiled, name)[order], abs=1e-5)
    assert np.array_equal(plain.moving, np.isin(plain.modes, ["search", "travel"]))
    for name, field in plain.observe().items():
        assert field == pytest.approx(compiled.observe()[name], abs=1e-5, nan_ok=True)


def test_the_searcher_s_displacement_in_the_plane(engine, many, searcher):
    """The exact values are 2 uᵀ [M⁻¹ t − M⁻² (I − exp(−M t))] (u∘π)."""
    forager = searcher(planar=True).replace(**{"rest.birth": 0, "rest.death": 0})
    torus = Habitat(1, "periodic", Prey(1), 1)
    model = engine(forager, torus, Release(), scale=many(800, 40_000), dt=1, rng=1)
    start = model.unwrapped_positions
    for time, exact in many([(1, 1.65224)], [(1, 1.65224), (10, 20.2722)]):
        model.advance_to(time)
        assert_mean(((model.unwrapped_positions - start) ** 2).sum(axis=1), exact)


@pytest.mark.slow
def test_searchers_settle_as_the_kinetic_equation_says(searcher):
    forager = searcher().replace(**{"rest.birth": 0, "rest.death": 0})
    ring = Habitat(10, "periodic", Prey("1.6 - 1.4 * cos(2 * pi * x / 10)", period=10))
    model = CompiledModel(forager, ring, Release(), scale=1000, cells=20, rng=1)
    density = record(model, np.linspace(20, 140, 240, endpoint=False))["density"].values
    profiles = ((density + density[:, ::-1]) / 2).reshape(12, 20, -1).mean(axis=1)
    typical = profiles.mean(axis=0)
    assert_mean(profiles[:, [typical.argmin(), typical.argmax()]], [0.49359, 1.35912])


def test_a_speed_that_depends_on_place_is_followed_to_second_order(engine):
    """With u = 1 + x, ln(1 + x) changes at the rate 1, and is folded back at the walls."""
    errors = []
    for dt in (0.1, 0.05, 0.025):
        model = engine(Forager("1 + x", 0), Habitat(3), Release(), scale=10, dt=dt, rng=1)
        straight = np.log1p(model.positions) + 2 * model.headings
        model.advance_to(2)
        folded = math.log(4) - np.abs(straight % math.log(16) - math.log(4))
        errors.append(np.abs(model.positions - np.expm1(folded)).max())
    assert errors[0] < 1e-3
    assert (np.log2(np.divide(errors[:-1], errors[1:])) > 1.9).all()


@pytest.mark.parametrize("slow", [0.25, 0])
def test_animals_gather_where_they_are_slow(engine, many, slow):
    """The density goes as 1/u, so those that enter a place without speed never leave it."""
    forager = Forager(f"{slow} + {1 - slow} * step(x - 0.5)", 2)
    model = engine(forager, Habitat(1), Release(), scale=many(300, 20_000), dt=0.5, rng=1)
    model.advance_to(16)
    assert_mean(model.positions <= 0.5, 1 / (1 + slow))


def test_stages_and_types_grow_as_the_matrix_exponential(engine, many):
    modes = {"egg": Mode(to={"adult": 1.5}), "adult": Mode(1, 1, birth=2, offspring="egg")}
    forager = Forager.from_modes(modes, types=Types([1, 2], [0.7, 0.3], inherited=0.5))
    inherits = 0.5 * np.eye(2) + 0.5 * np.array([[0.7], [0.3]])
    growth = np.kron(np.eye(2), [[-1.5, 0], [1.5, 0]]) + np.kron(inherits, [[0, 2], [0, 0]])
    surprises = []
    for seed in range(20):
        model = engine(forager, RING, Release(mode="adult"), scale=many(3, 5), dt=3, rng=seed)

        def counts(model=model):
            return np.bincount(2 * model.types + (model.modes == "adult"), minlength=4)

        expected = expm(3 * growth) @ counts()
        model.step()
        surprises.append(counts() - expected)
    assert_mean(surprises, 0)


def test_pure_inheritance_keeps_each_lineage_s_pace(engine):
    forager = Forager(1, 0, moving_birth=1, types=Types([1, 3], [0.5, 0.5], inherited=1))
    model = engine(forager, Habitat(99), Release("step(0.001 - abs(x - 50))"), scale=500, rng=1)
    (founder,) = model.types
    model.advance_to(5)
    assert set(model.types) == {founder}
    assert np.abs(model.positions - 50).max() == pytest.approx(5 * (1, 3)[founder], abs=0.002)


def test_both_engines_give_the_same_young_when_pace_is_always_inherited():
    forager = Forager(1, 1, moving_birth=1, types=Types([1, 3], [0.5, 0.5], inherited=1))
    models = [each(forager, RING, Release(), scale=5, rng=1) for each in (MesaModel, CompiledModel)]
    for model in models:
        model.advance_to(2)
    assert np.sort(models[0].positions) == pytest.approx(np.sort(models[1].positions))


def test_nobody_counts_in_its_own_mode_s_density(engine):
    death = "9 * a + 9 * b + 9 * N"
    modes = {"a": Mode(1, 1, death="9 * a", to={"b": 2}), "b": Mode(death=death, to={"a": 2})}
    model = engine(Forager.from_modes(modes), Habitat(1), Release(), scale=1, dt=0.3, rng=1)
    model.advance_to(50)
    assert model.population == 1


def test_each_mode_eats_by_its_own_law(engine):
    """Half are in a mode that eats, for the whole run."""
    modes = {"a": Mode(1, 1, consumption="V", to={"b": 1e-9}), "b": Mode(to={"a": 1e-9})}
    habitat = Habitat(1, "periodic", Prey(1, growth=0))
    model = engine(Forager.from_modes(modes), habitat, Release(), scale=9, cells=1, dt=0.01, rng=1)
    model.advance_to(1)
    assert model.observe()["prey"] == pytest.approx(math.exp(-np.mean(model.moving)), rel=1e-4)


def test_a_negative_speed_is_named(engine):
    forager = Forager.from_modes({"run": Mode(lambda x: np.where(x > 9.9, -1.0, 1.0), 0)})
    with pytest.raises((NumericalError, InputError), match=r"speed.* negative"):
        engine(forager, Habitat(10), Release("step(1 - x)"), scale=5, rng=1).advance_to(30)


def test_a_step_that_overshoots_satiation_is_blamed(engine, invading_ladybird, patches):
    model = engine(invading_ladybird, Habitat(20, prey=patches(5)), Release(), dt=5, rng=1)
    with pytest.raises(NumericalError, match=r"agents\.dt") as caught:
        record(model, np.arange(4.9, 500, 5))
    assert "birth" not in str(caught.value)


class Homebody(Predator):
    """It never travels, and rests twice as often."""

    def switching_rate(self, to):
        return 0.0 if to == "travel" else super().switching_rate(to)

    def stopping_rate(self):
        return 2 * super().stopping_rate()


def test_a_subclass_changes_switches_by_name_or_as_stops():
    modes = {
        "search": Mode(1, 1, to={"travel": 5, "rest": 1, "hide": 3}),
        "travel": Mode(3, 1, to={"search": 1}),
        "rest": Mode(to={"search": 4}),
        "hide": Mode(to={"search": 4}),
    }
    forager, start = Forager.from_modes(modes), Release(mode="search")
    model = MesaModel(forager, RING, start, scale=900, dt=1, agent_class=Homebody, rng=1)
    model.advance_to(2)
    assert_mean(model.modes[:, None] == list(modes), np.array([1, 0, 0.5, 1.5]) / 3)


def test_heading_and_speed_mean_what_they_did_before_modes():
    model = MesaModel(Forager(2, 0), RING, Release(moving=0), scale=1, rng=1)
    (agent,) = model.agents
    assert (agent.mode, agent.heading, agent.speed) == ("resting", 0, 2)
    agent.heading, agent.speed = -1, 3
    start = model.unwrapped_positions
    model.advance_to(1)
    assert (agent.mode, model.unwrapped_positions - start) == ("moving", pytest.approx(-3))
    agent.heading = 0
    assert agent.mode == "resting"
    with pytest.raises(InputError, match="Did you mean 'moving'"):
        agent.switch("movng")
