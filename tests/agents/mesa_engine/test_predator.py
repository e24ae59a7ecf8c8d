"""Subclasses of the Mesa agent, and kinds of individual mixed in one run."""

import mesa
import numpy as np
import pytest

from preytaxis.agents import MesaModel, Predator
from preytaxis.biology import Forager, Habitat, InputError, Prey, Release

RING = Habitat(1, "periodic")


class Homing(Predator):
    """Turns more often when it heads right."""

    def turning_rate(self):
        return 3.0 if self.heading > 0 else 1.0


class Varied(Predator):
    traits = ("restlessness",)

    def __init__(self, model, kind, **state):
        super().__init__(model, kind, **state)
        self.restlessness = 2 * self.draw()

    def turning_rate(self):
        return self.restlessness


def test_an_overridden_rate_is_followed_even_where_the_forager_has_none():
    model = MesaModel(Forager(1, 0), RING, Release(), scale=2000, agent_class=Homing, rng=1)
    model.advance_to(3)
    assert np.mean(model.headings > 0) == pytest.approx(0.25, abs=4 * np.sqrt(0.25 * 0.75 / 2000))


def test_traits_are_inherited_and_saved():
    forager = Forager(1, 1, moving_birth=1)
    model, other = (
        MesaModel(forager, RING, Release(), scale=5, agent_class=Varied, rng=seed)
        for seed in (1, 2)
    )
    founders = set(model.agents.get("restlessness"))
    model.advance_to(1.3)
    other.restore(model.save())
    model.advance_to(3)
    other.advance_to(3)
    assert model.population > 5
    assert set(other.agents.get("restlessness")) == founders
    assert np.array_equal(model.positions, other.positions)


def test_each_kind_spreads_by_its_own_law():
    model = MesaModel(Forager(1, 0), RING, Release(), scale=1500, rng=1)
    model.introduce(Forager(2, 4), Release())
    start = model.unwrapped_positions
    model.advance_to(1)
    straight, winding = ((model.unwrapped_positions - start)[model.kinds == k] ** 2 for k in (0, 1))
    assert straight == pytest.approx(1)
    assert winding.mean() == pytest.approx(1 + np.expm1(-8) / 8, abs=4 * winding.std() / 1500**0.5)


def test_kinds_crowd_each_other_from_when_they_are_introduced():
    model = MesaModel(Forager(1, 1), RING, Release(2), scale=500, dt=0.02, rng=1)
    model.advance_to(0.51)
    model.introduce(Forager(1, 1, moving_death="N"), Release(1), agent_class=Homing)
    model.advance_to(1.01)
    exact = 2 / (3 * np.e - 1)  # n' = −n (2 + n)
    assert len(model.agents_by_type[Homing]) / 500 == pytest.approx(exact, abs=4 * 0.02)
    assert np.sum(model.kinds == 0) == 1000


@pytest.mark.slow
def test_each_kind_eats_by_its_own_law():
    habitat = Habitat(1, "periodic", Prey(1, growth=0))
    model = MesaModel(Forager(1, 1, consumption="V"), habitat, Release(), scale=3, cells=1, dt=0.01)
    model.introduce(Forager(1, 1, consumption="0.25 * V"), Release(2))
    model.advance_to(1)
    assert model.observe()["prey"] == pytest.approx(np.exp(-1.5), rel=1e-4)


def test_a_data_collector_reads_the_agents(ladybird, patches):
    model = MesaModel(ladybird, Habitat(5, "periodic", patches(5)), Release(), scale=2, rng=1)
    model.datacollector = mesa.DataCollector(agent_reporters={"x": "position", "S": "satiation"})
    start = model.positions
    model.step()
    model.step()
    table = model.datacollector.get_agent_vars_dataframe()
    assert np.array_equal(table.loc[0]["x"], start)
    assert np.array_equal(table.loc[2]["S"], model.satiations)


def test_the_class_must_be_a_predator():
    with pytest.raises(InputError, match="subclass of Predator"):
        MesaModel(Forager(1, 1), RING, Release(), agent_class=mesa.Agent)
