"""Rates that change in time, drift, later releases, several species and measured variables."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from preytaxis.agents import CompiledModel, MesaModel
from preytaxis.biology import Forager, Habitat, InputError, Prey, PreyMap, Release, TurnAngle
from preytaxis.biology.community import Community
from preytaxis.biology.modes import Mode, Switch, Types
from preytaxis.core.formula import Formula
from preytaxis.core.formula_parsing import symbol
from preytaxis.core.tables import CellValue, Interpolated
from preytaxis.space.time import TimeSpan

RING, DAY = Habitat(1, "periodic"), TimeSpan(1)


def assert_mean(sample, expected):
    error = np.std(sample, ddof=1, axis=0) / np.sqrt(len(sample))
    assert (np.abs(np.mean(sample, axis=0) - expected) <= 4 * error).all()


def test_a_long_step_meets_each_jump_in_time(engine, many):
    """They move only from 0.3 to 0.55 of each day, and can die only in a hundredth of it."""
    speed = "2 * step(mod(t, 1) - 0.3) * step(0.55 - mod(t, 1))"
    forager = Forager(speed, 0, moving_death="25 * step(0.01 - mod(t, 1))", time=DAY)
    model = engine(forager, RING, Release(), scale=(count := many(400, 40_000)), dt=1.7, rng=1)
    start = model.unwrapped_positions
    model.advance_to(3.9)
    assert np.abs(model.unwrapped_positions - start[model.ids - 1]) == pytest.approx(2, abs=1e-7)
    assert_mean(np.arange(count) < model.population, math.exp(-1))


def test_satiation_and_live_prey_keep_their_order_across_a_jump(engine):
    span, wave = TimeSpan(1, repeats=False), "(1 + 0.5 * sin(3 * t) + step(t - 0.4321))"
    satiation = f"{wave} * V * (1 - S) - S"
    forager = Forager(1, 1, satiation=satiation, consumption=f"{wave} * V * (1 - S)", time=span)
    prey = Prey(1, growth=f"{wave} * (1 - V / 3)", time=span)

    def change(t, state):
        at = {"S": state[0], "V": state[1], "t": t}
        eaten = forager.modes["moving"].consumption(**at)
        return forager.satiation(**at), state[1] * prey.growth(**at) - eaten

    exact = [0, 1]
    for times in (0, 0.4321), (0.4321 + 1e-13, 1):
        exact = solve_ivp(change, times, exact, "DOP853", rtol=1e-11, atol=1e-12).y[:, -1]
    errors = []
    for steps in (10, 40, 160):
        habitat, start = Habitat(1, "periodic", prey), Release(satiation=0)
        model = engine(forager, habitat, start, scale=2, cells=1, dt=1 / steps, rng=1)
        model.advance_to(1)
        errors.append(np.abs([model.satiations[0], model.observe()["prey"][0]] - exact).max())
    assert np.log(errors[0] / errors[-1]) / np.log(16) > 1.8
    with pytest.raises(InputError, match="only up to 1"):
        model.advance_to(1.1)


def test_a_drift_carries_still_agents_too(engine):
    drift = ["1 + cos(2 * pi * t)", -0.5]
    modes = {"a": Mode(1, 1, turn_angle=TurnAngle(), to={"b": 1}), "b": Mode(drift=drift)}
    torus = Habitat(1, "periodic", width=1)
    model = engine(Forager.from_modes(modes, time=DAY), torus, Release(mode="b"), scale=5, rng=1)
    start = model.unwrapped_positions
    model.advance_to(2.25)
    gone = np.tile([2.25 + 1 / math.tau, -1.125], (5, 1))
    assert model.unwrapped_positions - start == pytest.approx(gone, abs=1e-4)


def test_a_mild_wind_piles_animals_up_downwind(engine, many):
    """With no flux anywhere, the density goes as exp(k x), with k = 2 R w/(u² − w²)."""
    forager, k = Forager(1, 1.5, moving_drift=0.5), 2.0
    model = engine(forager, Habitat(1), Release(), scale=many(500, 40_000), dt=1, rng=1)
    model.advance_to(8)
    assert_mean(model.positions, 1 / -math.expm1(-k) - 1 / k)


def test_a_gale_presses_animals_against_a_wall_and_slides_them_along_it(engine):
    forager = Forager(0.1, 3, turn_angle=TurnAngle(), moving_drift=[2, 1])
    habitat = Habitat(1, "reflecting", width=1, sides="periodic")
    model = engine(forager, habitat, Release(), scale=50, dt=0.5, rng=1)
    start = model.unwrapped_positions
    model.advance_to(4)
    assert model.x == pytest.approx(1)
    assert_mean((model.unwrapped_positions - start)[:, 1], 4)


def test_a_drift_over_a_jump_in_speed_is_refused(engine):
    with pytest.raises(InputError, match="trapped at the jump"):
        engine(Forager("1 + step(x - 0.5)", 1, moving_drift=1.5), Habitat(1), Release())


def two_species(planar):
    angle, wind = TurnAngle("von-mises", 0.5) if planar else None, ["sin(2 * pi * t)", 0.7]
    warmth = Interpolated.of(np.arange(5.0), np.array([1, 2, 0.5, 1, 3]), symbol("t"))
    ground = np.arange(32).reshape(4, 8) % 5 / 2
    cover = CellValue.of(ground, (0.5, 0.5), symbol("x"), symbol("y")) if planar else 1
    modes = {
        "young": Mode(0.5, 2, turn_angle=angle, death="0.1 * hunter", to={"grown": Switch(1, 1)}),
        "grown": Mode(
            "1 + S",
            Formula.from_expression(warmth + cover, "warmth + cover"),
            turn_angle=angle,
            birth="1 + step(mod(t, 1) - 0.3)",
            death="0.05 * N",
            offspring="young",
            consumption="0.1 * V",
            drift=wind[: 1 + planar],
        ),
    }
    about = {"time": TimeSpan(4, repeats=False), "types": Types([1, 2], [0.5, 0.5], 0.5)}
    grazer = Forager.from_modes(modes, satiation="V * (1 - S) - S", others=["hunter"], **about)
    vital = {"moving_birth": "0.1 * young", "moving_death": "0.2 * N + 0.1 * grazer"}
    hunter = Forager(2, 1, turn_angle=angle, others=["young", "grazer"], **vital)
    return Community({"grazer": grazer, "hunter": hunter})


@pytest.mark.parametrize("planar", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_both_engines_give_the_same_community_and_resume_exactly(planar):
    maze = np.ones((4, 8))
    maze[[0, 2, 3], [1, 4, 5]] = np.nan
    prey = Prey(PreyMap(maze, (0.5, 0.5)) if planar else "1 + x", growth="1 - V")
    habitat, community = Habitat(4, prey=prey, width=2 if planar else None), two_species(planar)
    ends, empty = [], Release(0)
    for engine in (MesaModel, CompiledModel):
        options = {"scale": 30 / habitat.size, "cells": 8, "dt": 0.05}
        first, second = (engine(community, habitat, empty, rng=k, **options) for k in (1, 2))
        first.advance_to(0.2)
        first.add(Release(1), "grazer")
        first.advance_to(0.83)
        second.restore(first.save())
        for model in (first, second):
            model.add(Release(2), "hunter")
            model.advance_to(2)
        assert np.array_equal(first.positions, second.positions)
        assert len(set(first.ids)) == first.population
        frame = first.observe()
        assert frame["density_grazer"] + frame["density_hunter"] == pytest.approx(frame["density"])
        ends.append(first)
    plain, compiled = ends
    order = np.argsort(compiled.ids)
    assert np.array_equal(plain.species, compiled.species[order])
    assert np.array_equal(plain.types, compiled.types[order])
    assert plain.positions == pytest.approx(compiled.positions[order], abs=1e-5)
    assert plain.eaten == pytest.approx(compiled.eaten)


def test_one_species_eats_another_at_the_rate_of_their_equation(engine, many):
    """The hunters stay at 2, so the others fall as exp(−t). Their own N does not count them."""
    hunter, victim = Forager(9, 1), Forager(9, 1, moving_death="0.5 * hunter", others=["hunter"])
    community, count = Community({"hunter": hunter, "victim": victim}), many(300, 30_000)
    model = engine(community, RING, Release(2), scale=count, crowding_length=1, dt=0.5, rng=1)
    model.add(Release(1), "victim")
    model.advance_to(1)
    assert_mean(np.arange(count) < np.sum(model.species == "victim"), math.exp(-1))
    with pytest.raises(InputError, match="Did you mean 'victim'"):
        model.add(Release(1), "victims")


def test_two_identical_species_give_what_one_gives_with_their_sum(engine, many):
    """They crowd each other as they crowd themselves, and graze one prey."""

    def species(crowd, others=()):
        vital = {"moving_birth": "V", "moving_death": f"0.5 * ({crowd})"}
        return Forager(1, 2, consumption="0.5 * V", others=others, **vital)

    pair = Community({"a": species("N + b", ["b"]), "b": species("N + a", ["a"])})
    habitat, ends = Habitat(1, "periodic", Prey(2, growth="1 - V / 2")), []
    single, everyone, part = species("N"), Release(1), Release(0.3)
    options = {"scale": many(20, 1000), "cells": 2, "crowding_length": 0.5, "dt": 0.05}
    for seed in range(12):
        one = engine(single, habitat, everyone, rng=2 * seed, **options)
        two = engine(pair, habitat, part, rng=2 * seed + 1, **options)
        two.add(Release(0.7), "b")
        for model in (one, two):
            model.advance_to(1.5)
        ends.append([[m.population, m.eaten, m.observe()["prey"].mean()] for m in (one, two)])
    assert_mean(np.diff(ends, axis=1)[:, 0], 0)


def test_a_later_release_that_needs_a_shorter_step_than_the_default_says_so():
    model = MesaModel(Forager(1, 1, moving_death="N"), Habitat(10), Release(0), scale=1, rng=1)
    assert not model.notes
    model.add(Release(5))
    assert [note.code for note in model.notes] == ["long-step"]
