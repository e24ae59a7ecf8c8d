"""A subclass may keep things of its own under names that the engine did not always have."""

import pickle

import numpy as np
import pytest

from preytaxis.agents import MesaModel, Predator
from preytaxis.biology import Forager, Habitat, Release

ON_AGENTS = ["mode", "type_index", "density_of", "switch", "switching_rate"]
ON_AGENTS += ["_mode", "_type", "_pace", "_direction", "_target", "_value", "_rules", "_enter"]
ON_MODELS = ["modes", "types", "species", "community", "add", "impact", "density_at"]
ON_MODELS += ["_grid", "_labels", "_dates", "_scales", "_join", "_community"]
WALKER = Forager(1, 2, stopping=1, starting=1, resting_birth=0.5, moving_death="0.2 * N")


class Plain(Predator):
    def stopping_rate(self):
        return 2 * super().stopping_rate()

    def stop(self):
        super().stop()


class WithAttributes(Plain):
    def __init__(self, *arguments, **state):
        super().__init__(*arguments, **state)
        for name in ON_AGENTS:
            setattr(self, name, "resting")


class WithMethods(Plain):
    mode = "hunting"

    def switch(self, mode):
        raise AssertionError("only the class itself may call this")

    def switching_rate(self):
        raise AssertionError("only the class itself may call this")


class OwnModel(MesaModel):
    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        for name in ON_MODELS:
            setattr(self, name, "mine")


def run(agent_class, model_class=MesaModel):
    model = model_class(WALKER, Habitat(2), Release(), scale=15, agent_class=agent_class, rng=1)
    model.advance_to(0.77)
    model.restore(model.save())
    model.introduce(WALKER, Release(), agent_class=agent_class)
    model = pickle.loads(pickle.dumps(model))
    model.advance_to(2)
    return model


@pytest.mark.parametrize("agent_class", [WithAttributes, WithMethods])
def test_their_own_names_change_nothing_and_keep_their_values(agent_class):
    plain, own = run(Plain), run(agent_class, OwnModel)
    assert np.array_equal(own.positions, plain.positions)
    assert np.array_equal(own.observe()["resting"], plain.observe()["resting"])
    assert {getattr(own, name) for name in ON_MODELS} == {"mine"}
    if agent_class is WithAttributes:
        assert {getattr(agent, name) for agent in own.agents for name in ON_AGENTS} == {"resting"}


class Counting(Predator):
    traits, mode = ("mode",), 0

    def turn(self):
        self.mode += 1
        super().turn()


def test_a_trait_called_mode_is_saved_beside_agents_that_lack_it():
    model = MesaModel(WALKER, Habitat(2), Release(), scale=5, agent_class=Counting, rng=1)
    model.introduce(WALKER, Release())
    model.advance_to(2)
    before = {agent.id: agent.mode for agent in model.agents}
    model.restore(model.save())
    assert {agent.id: agent.mode for agent in model.agents} == before
    assert {1, "moving", "resting"} <= set(before.values())


class NeverRests(Predator):
    def switching_rate(self, target):
        return 0.0 if target == "resting" else super().switching_rate(target)


def test_an_override_that_calls_the_inherited_method_may_rename_its_argument():
    model = MesaModel(
        WALKER, Habitat(2), Release(moving=1), scale=15, agent_class=NeverRests, rng=1
    )
    model.advance_to(2)
    assert model.moving.all()
