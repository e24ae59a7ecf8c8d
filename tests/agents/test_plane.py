"""Compiled agents in the plane, against exact solutions."""

import math
import pickle

import numpy as np
import pytest

from preytaxis.agents import CompiledModel, MesaModel
from preytaxis.agents.cloning.compiled import CompiledEnsemble
from preytaxis.agents.cloning.leading_edge import LeadingEdge, NoLimit
from preytaxis.agents.placement import Placement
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

UNIFORM, TORUS = TurnAngle(), Habitat(1, "periodic", width=1)


def assert_mean(sample, expected):
    error = np.std(sample, ddof=1, axis=0) / np.sqrt(len(sample))
    assert (np.abs(np.mean(sample, axis=0) - expected) <= 4 * error).all()


@pytest.mark.parametrize(
    ("law", "psi"),
    [("uniform", 0), ("wrapped-cauchy", 0.6), ("von-mises", 0.95), ("von-mises", -0.5)],
)
def test_mean_squared_displacement_and_the_loss_of_heading(law, psi):
    speed, angle, time = 1.5, TurnAngle(law, psi), 1.3
    forager = Forager(speed, 3, turn_angle=angle)
    model = CompiledModel(forager, TORUS, Release(), scale=1e5, dt=0.5, rng=1)
    start, before = model.unwrapped_positions, model.angles
    model.advance_to(time)
    eta = 3 * (1 - psi)
    exact = 2 * speed**2 * (eta * time + math.expm1(-eta * time)) / eta**2
    assert_mean((model.unwrapped_positions - start) ** 2, exact / 2)
    assert_mean(np.cos(2 * (model.angles - before)), np.exp(-3 * time * (1 - angle.moments(2))))
    assert np.hypot(*model.headings.T) == pytest.approx(1, abs=1e-12)


def test_weighted_agents_give_the_closed_form_speed():
    """σ(λ) = √((R + b)² + λ²u²) − R, and σ/λ is least at λ = 1.5 √5 / 2."""
    edge = LeadingEdge(Forager(1, 1, moving_birth=0.5, turn_angle=UNIFORM), Prey(), direction=120)
    ensemble = CompiledEnsemble(edge, decay := 0.75 * math.sqrt(5), 3000, 0.25, 1)
    blocks = [ensemble.grow(8) for _ in range(42)][2:]
    assert_mean([each.logarithm / 2 / decay for each in blocks], 0.745356)
    assert_mean([each.controls.sum(axis=1) for each in blocks], 0)


def test_a_direction_needs_a_plane_that_repeats():
    with pytest.raises(InputError, match="a line"):
        LeadingEdge(Forager(1, 1, moving_birth=1), Prey(), direction=90)
    with pytest.raises(NoLimit, match="varies with y"):
        LeadingEdge(
            Forager(1, 1, moving_birth="V", turn_angle=UNIFORM), Prey("y", period=(1, None))
        )


def test_each_axis_reflects_or_absorbs_a_straight_path():
    habitat = Habitat(1, "reflecting", width=6, sides="absorbing")
    model = CompiledModel(
        Forager(2, 0, turn_angle=UNIFORM), habitat, Release(), scale=20, dt=1, rng=1
    )
    start, velocity = model.positions, 2 * model.headings
    model.advance_to(1.7)
    leaves = np.where(velocity[:, 1] > 0, 6 - start[:, 1], -start[:, 1]) / velocity[:, 1]
    end = start + velocity * np.minimum(leaves, 1.7)[:, None]
    end[:, 0] = 1 - np.abs(end[:, 0] % 2 - 1)
    exits = model.exits
    assert 20 < len(exits) == (leaves < 1.7).sum() == 120 - model.population
    assert model.positions == pytest.approx(end[model.ids - 1], abs=1e-12)
    assert exits[["position", "y"]].values == pytest.approx(end[exits["id"] - 1], abs=1e-12)
    assert exits["time"].values == pytest.approx(leaves[exits["id"] - 1], abs=1e-12)


@pytest.fixture(scope="module")
def maze():
    """Prey on a map with walls that touch at their corners, and a closed pocket at (0, 0)."""
    density = 1 + np.random.default_rng(1).random((6, 8))
    density[[0, 1, 2, 3, 3, 4], [1, 0, 4, 5, 2, 6]] = np.nan
    return PreyMap(density, (0.5, 0.25))


def test_on_a_map_nobody_is_lost_or_enters_a_wall(maze):
    forager, habitat = Forager(3, "V", turn_angle=UNIFORM), Habitat(4, prey=Prey(maze), width=1.5)
    model = CompiledModel(forager, habitat, Release(), scale=4000, cells=(8, 6), dt=1, rng=1)
    pocket = (model.positions < [0.5, 0.25]).all(axis=1)
    for time in (0.37, 2, 5):
        model.advance_to(time)
        assert maze.mask[(model.y // 0.25).astype(int), (model.x // 0.5).astype(int)].all()
        assert np.array_equal((model.positions < [0.5, 0.25]).all(axis=1), pocket)
    frame = model.observe()
    assert model.population == 42 * 500
    assert np.array_equal(np.isnan(frame["prey"]), ~maze.mask)
    # At one speed, an even spread stays even whatever the rate of turning.
    assert frame["density"][maze.mask] == pytest.approx(1, abs=4.5 / math.sqrt(500))


@pytest.mark.parametrize(
    ("death", "area"),
    [
        ("step(0.0001 - (x - 0.3)^2 - (y - 0.6)^2)", math.pi * 1e-4),
        ("step(0.001 - mod(x + 2 * y, 1))", 1e-3),
    ],
)
def test_a_small_disc_and_a_slanting_road_have_their_true_risk(death, area):
    """Nobody turns, so those who die are those whose straight path meets the deadly place."""
    forager = Forager(1, 0, moving_death=f"1e7 * {death}", turn_angle=UNIFORM)
    model = CompiledModel(forager, TORUS, Release(), scale=2e5, dt=0.1, rng=1)
    model.advance_to(0.25)
    # A convex shape is met by its area, and its perimeter over π in unit length of path (Crofton).
    perimeter = 2 * math.sqrt(5) if "mod" in death else 0.02 * math.pi
    assert_mean(np.arange(200_000) >= model.population, area + 0.25 * perimeter / math.pi)


@pytest.fixture(scope="module")
def busy(maze):
    """Makes a model in which everything happens."""
    forager = Forager(
        2,
        "1 + 4 * S",
        turn_angle=TurnAngle("wrapped-cauchy", 0.4),
        satiation="V * (1 - S) - S",
        stopping=2,
        starting=2,
        moving_birth=1,
        resting_birth="S * y",
        moving_death="0.5 * N",
        resting_death="Q",
        consumption="0.2 * V",
    )
    habitat = Habitat(4, "absorbing", Prey(maze, growth=0, diffusion=0.05), 1.5, "periodic")
    options = {"scale": 30, "dt": 0.05, "cells": (16, 6), "crowding_length": 0.7, "rng": 1}
    return lambda **more: CompiledModel(forager, habitat, Release(), **{**options, **more})


def test_saving_pickling_and_threads_change_nothing(busy, monkeypatch):
    monkeypatch.setattr("preytaxis.agents.compiled.engine._CROWD", 4096)
    unbroken, broken, restored = (
        busy(scale=2000, threads=1),
        busy(scale=2000, threads=3),
        busy(scale=2000, rng=2),
    )
    broken.advance_to(0.13)
    restored.restore(broken.save())
    restored.advance_to(0.2)
    restored = pickle.loads(pickle.dumps(restored))
    for model in (unbroken, restored):
        model.advance_to(0.33)
    assert len(unbroken.exits) > 100
    for name, values in unbroken.save().items():
        np.testing.assert_array_equal(values, restored.save()[name], err_msg=name)


def test_live_prey_on_a_map_are_eaten_and_never_leak(maze):
    forager = Forager(1, 1, consumption="0.3 * V", turn_angle=UNIFORM)
    habitat = Habitat(4, prey=Prey(maze, diffusion=0.05), width=1.5)
    model = CompiledModel(forager, habitat, Release(), scale=200, cells=(16, 6), rng=1)
    before, after = np.nansum(record(model, [0, 0.53])["prey"], axis=(1, 2)) / 16
    assert after + model.eaten == pytest.approx(before, abs=1e-12)
    assert after / before == pytest.approx(math.exp(-0.3 * 0.53), rel=0.01)


def test_agents_sense_live_prey_that_diffuse_along_both_axes():
    """They hardly move, and S gathers the V where they stand, whose waves decay at 0.2 (1 + 4)."""
    prey = Prey("1 + cos(x) * sin(2 * y)", diffusion=0.2)
    habitat = Habitat(math.pi, "reflecting", prey, math.pi, "periodic")
    forager = Forager(1e-9, 0, satiation="0.1 * V * (1 - S) - 1e-9 * S", turn_angle=UNIFORM)
    model = CompiledModel(forager, habitat, Release(satiation=0), scale=5, cells=48, dt=0.05, rng=1)
    model.advance_to(1)
    wave = np.cos(model.x) * np.sin(2 * model.y)
    assert -np.log1p(-model.satiations) == pytest.approx(
        0.1 * (1 - math.expm1(-1) * wave), abs=3e-4
    )


def test_a_crowd_is_counted_across_the_seams_of_a_vast_torus():
    forager = Forager(1, 1, moving_birth=1, moving_death="N", turn_angle=UNIFORM)
    torus, corner = Habitat(3e4, "periodic", width=3e4), Release("step(1 - x) * step(1 - y)")
    plain, compiled = (
        engine(forager, torus, corner, scale=40, crowding_length=0.5, dt=0.1, rng=1)
        for engine in (MesaModel, CompiledModel)
    )
    for model in (plain, compiled):
        model.advance_to(1)
        model.restore(model.save())
        model.advance_to(2)
    assert (compiled.positions > 100).all(axis=1).any()
    assert plain.positions == pytest.approx(compiled.positions[np.argsort(compiled.ids)], abs=1e-8)
    with pytest.raises(NumericalError, match="too many to count"):
        CompiledModel(forager, torus, Release(), crowding_length=0.5)


def test_the_logistic_plateau_in_cells_that_walls_cut(maze):
    forager = Forager(10, 1, moving_birth=1, moving_death="N", turn_angle=UNIFORM)
    habitat = Habitat(4, prey=Prey(maze), width=1.5)
    model = CompiledModel(
        forager, habitat, Release(), scale=400, crowding_length=0.7, dt=0.05, rng=1
    )
    density = record(model, np.arange(2, 8, 0.5))["density"].values
    # The total relaxes at rate 1 with a variance of 1/n, so its mean over T has 2/(n T).
    assert density.mean() * 48 / 42 == pytest.approx(1, abs=4 * math.sqrt(2 / (2100 * 6)))


@pytest.mark.parametrize(
    ("density", "mass", "variance"),
    [
        ("step(1e-4 - (x - 7)^2 - (y - 31)^2)", math.pi * 1e-4, 1e-4 / 4),
        ("3 * exp(-(x - 7)^2 - (y - 31)^2)", 3 * math.pi, 0.5),
    ],
)
def test_a_small_release_is_found_in_a_large_field(density, mass, variance):
    placement = Placement(Release(density), Habitat(500, width=400))
    forager = Forager(1, 1, turn_angle=UNIFORM)
    (drawn,) = placement.draw(forager, 20_000, np.random.default_rng(1))
    assert placement.mass == pytest.approx(mass, rel=5e-4)
    assert_mean(np.transpose([drawn["position"] - 7, drawn["y"] - 31]) ** 2, variance)
