"""What both engines promise: seeds, saving, the moving window, and errors."""

import gc
import math
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from preytaxis.agents import CompiledModel, MesaModel
from preytaxis.agents.compiled.layout import LEGS
from preytaxis.biology import (
    Forager,
    Habitat,
    InputError,
    Landscape,
    NumericalError,
    Prey,
    Release,
    record,
)


def assert_same(one, other):
    first, second = one.save(), other.save()
    assert first.keys() == second.keys()
    for name in first:
        np.testing.assert_array_equal(first[name], second[name], err_msg=name)


@pytest.fixture(scope="module")
def busy(invading_ladybird, patches):
    """Makes a model in which everything happens."""
    forager = invading_ladybird.replace(moving_birth=0.5, consumption="0.2 * V * (1 - S)")

    def make(engine, live=False, **options):
        growth = "1 - V / 400" if live else None
        prey = Prey(patches(5).density, growth=growth, diffusion=0.1 * live)
        options = {"scale": 4, "dt": 0.05, "cells": 16, "rng": 2**63 - 1, **options}
        return engine(forager, Habitat(8, "absorbing", prey), Release(2), **options)

    return make


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize("kind", [MesaModel, CompiledModel])
@settings(max_examples=5)
@given(pauses=st.lists(st.floats(0, 0.72), max_size=4))
def test_looking_and_saving_change_nothing(busy, kind, live, pauses):
    unbroken, broken = busy(kind, live), busy(kind, live)
    unbroken.advance_to(0.72)
    for time in sorted(pauses):
        broken.advance_to(time)
        broken.observe()
        state, broken = broken.save(), busy(kind, live, rng=5)
        broken.restore(state)
    broken.advance_to(0.72)
    for model in (unbroken, broken):
        model.advance_to(0.83)
    assert np.array_equal(unbroken.unwrapped_positions, broken.unwrapped_positions)
    assert unbroken.exits.equals(broken.exits)
    for name, values in unbroken.observe().items():
        np.testing.assert_array_equal(values, broken.observe()[name])


def test_a_look_between_steps_lies_on_the_path(engine, busy):
    model, seen = busy(engine), []
    for time in np.arange(0, 0.3, 0.007):
        model.advance_to(time)
        seen.append(dict(zip(model.ids, model.positions, strict=True)))
    for before, after in pairwise(seen):
        assert all(abs(after[i] - before[i]) <= 5.87 * 0.007 + 1e-12 for i in before.keys() & after)
    assert set().union(*seen) - seen[-1].keys() >= set(model.exits["id"]) != set()


def test_threads_change_nothing(busy, ladybird, patches, monkeypatch):
    monkeypatch.setattr("preytaxis.agents.compiled.engine._CROWD", 32_768)
    ring = Habitat(5, "periodic", patches(5))
    for make in (
        lambda threads: busy(CompiledModel, scale=2500, threads=threads),
        lambda threads: CompiledModel(ladybird, ring, Release(), scale=2e4, rng=1, threads=threads),
    ):
        one, three = make(1), make(3)
        one.advance_to(0.42)
        record(three, [0.11, 0.42])
        assert_same(one, three)
        assert np.array_equal(one.positions, three.positions)


def test_models_run_side_by_side(busy):
    def finish(seed):
        model = busy(CompiledModel, scale=200, rng=seed, threads=1)
        model.advance_to(2)
        return model.positions.tolist()

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(finish, range(4)))
    assert together == [finish(seed) for seed in range(4)]
    assert together[0] != together[1]


def test_threads_that_need_one_new_form_of_model_share_its_code():
    """Code that is compiled twice at once is kept once, and the other model would then crash."""
    forager, ready = Forager(1, "1 + 0.123 * V"), threading.Barrier(2)

    def address(seed):
        ready.wait()
        model = CompiledModel(forager, Habitat(1), Release(), scale=1, dt=0.1, rng=seed)
        return model._engine.tables.world.tables[LEGS]

    with ThreadPoolExecutor(2) as pool:
        assert len(set(pool.map(address, range(2)))) == 1


def test_functions_serve_as_formulas_do(engine):
    ring = Habitat(2, "periodic", Prey("1 + x * (2 - x)"))
    as_text = Forager(1, "1 + exp(S)", satiation="V * (1 - S) - S")
    as_code = Forager(1, lambda S: 1 + math.exp(S), satiation=lambda S, V: V * (1 - S) - S)
    one, other = (engine(f, ring, Release(), scale=20, dt=0.1, rng=1) for f in (as_text, as_code))
    one.advance_to(2)
    other.advance_to(2)
    assert one.positions == pytest.approx(other.positions, abs=1e-9)


@pytest.mark.parametrize(
    ("boundary", "length", "prey"),
    [
        ("periodic", 7, Prey("2 + sin(2 * pi * x / 5)", period=5)),
        ("periodic", 10, Prey("2 + sin(2 * pi * x / 5)", period=5)),
        ("periodic", 3, Prey("x")),
        ("reflecting", 3, Prey("x")),
        ("reflecting", 3, Prey(Landscape([0, 0.7, 0.71, 0.72, 3], [1, 0, 9, 2, 1]))),
        ("reflecting", 1e6, Prey("2 + sin(2 * pi * x / 5)", period=5)),
    ],
)
def test_the_table_of_prey_is_the_formula(boundary, length, prey):
    forager, habitat = Forager(3, 0, satiation="V * (1 - S) - S"), Habitat(length, boundary, prey)
    plain, compiled = (
        engine(forager, habitat, Release(), scale=30 / length, dt=0.05, rng=1)
        for engine in (MesaModel, CompiledModel)
    )
    plain.advance_to(4)
    compiled.advance_to(4)
    assert compiled.satiations == pytest.approx(plain.satiations, abs=1e-5)


def test_the_release_is_found_in_a_long_habitat(engine, butterfly):
    for density, mass, mean in [
        ("2 * step(3.3 - x)", 6.6, 1.65),
        ("exp(-(x - 5e5)^2)", math.sqrt(math.pi), 5e5),
    ]:
        model = engine(butterfly, Habitat(1e6), Release(density), scale=1000, rng=1)
        assert model.population == round(1000 * mass)
        assert model.positions.mean() == pytest.approx(mean, abs=4 / math.sqrt(model.population))
        assert np.mean(model.headings == 0) == pytest.approx(0.5, abs=2 / model.population**0.5)
        assert model.observe()["density"].mean() * 1e6 == pytest.approx(mass, rel=1e-3)


def test_the_moving_window(engine, butterfly):
    model = engine(butterfly, Habitat(1e6, "absorbing"), Release("step(4 - x)"), scale=50, rng=1)
    model.advance_to(1.03)
    ahead, lost = model.positions[model.positions > 2.1], len(model.exits)
    assert model.count_beyond(2.1) == len(ahead)
    model.abandon(2.1)
    assert model.positions == pytest.approx(ahead)
    model.advance_to(6)
    assert model.positions.min() >= 2.1
    assert len(model.exits) == lost
    assert len(set(model.ids)) == model.population
    with pytest.raises(InputError, match=r"from 2\.1"):
        model.abandon(1)


@pytest.mark.parametrize(
    ("rates", "complaint"),
    [
        ({"moving_birth": 2, "moving_death": "1 - 0.5 * N"}, r"death.* negative"),
        ({"moving_death": "sqrt(0.9 - x)"}, "not finite"),
        ({"moving_birth": lambda N: math.sqrt(1.5 - N)}, "not finite"),
    ],
)
def test_a_bad_rate_met_in_a_run_is_an_error(engine, rates, complaint):
    model = engine(Forager(1, 1, **rates), Habitat(1), Release("step(0.5 - x)"), scale=40, rng=1)
    with pytest.raises(NumericalError, match=f"near time .*{complaint}"):
        model.advance_to(9)
    with pytest.raises(NumericalError, match="cannot go on"):
        model.advance_to(10)
    with pytest.raises(NumericalError, match="cannot go on"):
        model.save()


def test_a_rate_of_the_other_state_does_not_matter(engine):
    forager = Forager(1, 1, resting_birth="sqrt(0.1 - N)")
    model = engine(forager, Habitat(1), Release(), scale=10, dt=0.1, rng=1)
    model.advance_to(1)
    assert model.population == 10


@pytest.mark.parametrize("birth", [1, 1e12])
def test_an_explosion_stops_at_the_limit(engine, birth):
    forager = Forager(1, 1, moving_birth=birth)
    model = engine(forager, Habitat(1), Release(), scale=10, dt=0.5, max_agents=1500, rng=1)
    with pytest.raises(NumericalError, match="limit of 1,500 agents"):
        model.advance_to(100)


@pytest.mark.parametrize(
    "option",
    [{"scale": 0}, {"scale": 0.1}, {"cells": 2.5}, {"dt": -1}, {"crowding_length": 0}, {"rng": -1}],
)
def test_bad_options_are_named(engine, butterfly, option):
    with pytest.raises(InputError, match=next(iter(option))):
        engine(butterfly, Habitat(1), Release(), **option)


def test_misuse_is_refused(engine, butterfly):
    ring = Habitat(1, "periodic")
    model = engine(butterfly, ring, Release(), scale=5)
    model.advance_to(1)
    with pytest.raises(InputError, match="cannot advance"):
        model.advance_to(0.5)
    with pytest.raises(InputError, match="ring"):
        model.abandon(0.5)
    with pytest.raises(InputError, match="Build the model as"):
        engine(butterfly, ring, Release(), scale=6).restore(model.save())
    with pytest.raises(InputError, match="zero all along"):
        engine(butterfly, ring, Release("step(x - 2)"))


@pytest.mark.parametrize("place", [np.nan, -1e9])
def test_a_state_with_agents_outside_the_habitat_is_refused(busy, place):
    model = busy(CompiledModel)
    state = model.save()
    state["position"][3] = place
    with pytest.raises(InputError, match="damaged"):
        model.restore(state)


def test_a_long_step_is_noted(engine, ladybird, patches):
    habitat = Habitat(5, "periodic", patches(5))
    assert not engine(ladybird, habitat, Release(), scale=1).notes
    assert "may bias" in engine(ladybird, habitat, Release(), scale=1, dt=0.2).notes[0]


def test_an_extinct_population_can_be_watched(engine):
    model = engine(Forager(1, 1, moving_death="9 + N"), Habitat(1), Release(), scale=5, rng=1)
    model.run_model()
    model.restore(model.save())
    fields = record(model, [5, 5.001])
    assert not fields["density"].any()
    assert fields["satiation"].isnull().all()
    assert model.positions.shape == (0,)


def test_finished_models_are_freed(engine, busy):
    model = busy(engine)
    model.step()
    reference = weakref.ref(model)
    del model
    gc.collect()
    assert reference() is None
