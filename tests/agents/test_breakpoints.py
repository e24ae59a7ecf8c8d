"""Features far narrower than a step, and defaults in any unit of density."""

import math

import numpy as np
import pytest

from preytaxis.agents import CompiledModel, MesaModel, default_step
from preytaxis.biology import Forager, Habitat, Prey, Release


@pytest.mark.parametrize(
    ("death", "prey"),
    [
        ("500 * step(0.001 - mod(x, 1))", Prey()),
        ("0.5 * exp(-((x - 0.3) / 1e-4)^2) / (1e-4 * sqrt(pi))", Prey()),
        ("500 * V", Prey("step(0.001 - mod(x - 0.2, 1))", period=1)),
        ("500 * step(V - 0.999)", Prey("1 - abs(2 * x - 1)")),
    ],
)
def test_every_crossing_of_a_narrow_road_has_its_true_risk(engine, many, death, prey):
    """Each flies twice round the ring, so it survives with the chance exp(−1)."""
    count, ring = many(300, 40_000), Habitat(1, "periodic", prey)
    model = engine(Forager(1, 0, moving_death=death), ring, Release(), scale=count, dt=0.7, rng=1)
    model.advance_to(2)
    exact = math.exp(-1)
    error = math.sqrt(exact * (1 - exact) / count)
    assert model.population / count == pytest.approx(exact, abs=4 * error)


@pytest.mark.parametrize("boundary", ["periodic", "reflecting"])
def test_satiation_is_exact_across_the_edges_of_a_patch(engine, boundary):
    """In a time of 6 each passes twice over all the ground, and so spends 0.02 in the patch."""
    habitat = Habitat(3, boundary, Prey("step(0.01 - mod(x, 3))", period=3))
    forager = Forager(1, 0, satiation="V * (1 - S) - 1e-9 * S")
    model = engine(forager, habitat, Release(satiation=0), scale=10, dt=0.25, rng=2)
    model.advance_to(6)
    assert model.satiations == pytest.approx(-math.expm1(-0.02), rel=1e-5)


def test_the_engines_give_the_same_animals_among_jumps():
    forager = Forager(2, "1 + 3 * V", moving_birth=1, moving_death="40 * step(0.02 - mod(x, 0.7))")
    habitat = Habitat(5, "reflecting", Prey("step(0.3 - mod(x, 1))", period=1))
    plain, compiled = (
        engine(forager, habitat, Release(), scale=12, rng=3)
        for engine in (MesaModel, CompiledModel)
    )
    plain.advance_to(2.03)
    compiled.advance_to(2.03)
    assert plain.positions == pytest.approx(compiled.positions[np.argsort(compiled.ids)], abs=1e-7)


def test_a_narrow_release_is_found_anywhere(butterfly):
    release = Release("step(1e-3 - abs(x - 1234.5))")
    model = MesaModel(butterfly, Habitat(1e5), release, scale=1e4, rng=1)
    assert model.positions == pytest.approx(np.full(20, 1234.5), abs=1.001e-3)


def test_live_prey_feel_a_narrow_strip_on_which_they_die():
    prey = Prey(1, growth="-1000 * step(0.001 - abs(x - 0.31))")
    model = MesaModel(Forager(1, 1), Habitat(1, prey=prey), Release(), scale=1, cells=1, dt=0.1)
    model.advance_to(1)
    assert model.observe()["prey"] == pytest.approx(math.exp(-2))


def test_no_default_depends_on_the_unit_of_density():
    def defaults(unit):
        values = {"K": unit, "P": 1 / unit}
        rates = {"moving_birth": "V / P", "moving_death": "N / K * (2 + sin(9 * x))"}
        forager = Forager(1, 1, **rates, consumption="V / K", parameters=values)
        found = []
        for growth in (None, "1 - V / (3 * P)"):
            habitat = Habitat(10, prey=Prey("P", growth=growth, parameters=values))
            model = MesaModel(forager, habitat, Release(unit), scale=0.1 / unit)
            found += [model.dt, model.crowding_length, default_step(forager, habitat)]
        return found

    assert defaults(1e-12) == pytest.approx(defaults(1))
    assert defaults(1e12) == pytest.approx(defaults(1))
