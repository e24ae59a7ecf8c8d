"""What a Mesa user expects, on every supported release of Mesa."""

import copy
import pickle

import mesa
import numpy as np
import pytest

from preytaxis.agents import MesaModel, Predator
from preytaxis.biology import Forager, Habitat, InputError, Prey, Release

BREEDER = Forager(1, "1 + S", satiation="V / 2 - S", moving_birth=1, moving_death="0.2 * N")
RING = Habitat(2, "periodic", Prey("1 + sin(pi * x) / 2"))
SCHEDULES = hasattr(mesa.Model, "schedule_event")


def small(engine=MesaModel, habitat=RING, **options):
    return engine(BREEDER, habitat, Release(), **{"scale": 10, "dt": 0.25, "rng": 1, **options})


def test_batch_run_repeats_its_replicates(engine):
    parameters = {"forager": BREEDER, "habitat": RING, "release": Release(), "scale": 20}
    parameters |= {"dt": 0.25, "rng": [1, 2, 3]}
    first, again = (
        mesa.batch_run(
            engine, parameters, max_steps=6, data_collection_period=1, display_progress=False
        )
        for _ in range(2)
    )
    assert first == again
    assert all(row["elapsed"] == 0.25 * row["Step"] for row in first)
    runs = {tuple(r["population"] for r in first if r["rng"] == seed) for seed in (1, 2, 3)}
    assert len(runs) == 3


@pytest.mark.parametrize(
    "make",
    [np.int64, np.random.SeedSequence, np.random.PCG64, np.random.default_rng, lambda n: [n]],
)
def test_every_kind_of_rng_seeds_a_run(engine, make):
    one, again, other = (small(engine, rng=make(n)).positions for n in (4, 4, 5))
    assert np.array_equal(one, again)
    assert not np.array_equal(one, other)


def test_seed_is_another_name_for_rng(engine):
    assert np.array_equal(small(engine, rng=None, seed=1).positions, small(engine).positions)
    with pytest.raises(InputError, match="one of them"):
        small(engine, seed=2)


class Cannibal(Predator):
    def turn(self):
        for other in list(self.model.agents):
            if other is not self:
                other.remove()
        self.model.survivors.append(self.id)


def test_an_agent_that_another_removes_acts_no_more():
    model = MesaModel(Forager(1, 50), RING, Release(), scale=10, dt=1, agent_class=Cannibal, rng=1)
    model.survivors = []
    model.step()
    assert set(model.survivors) == set(model.ids) == {1}


def test_pos_is_the_position_and_setting_it_moves_the_agent():
    model = MesaModel(Forager(1, 0), RING, Release(), scale=0.5, dt=1, rng=1)
    (agent,) = model.agents
    model.advance_to(0.3)
    assert agent.pos == agent.position == model.positions[0]
    agent.pos = 0.5
    assert (model.positions[0], agent.prey) == pytest.approx((0.5, 1.5))
    model.advance_to(0.4)
    assert agent.position == pytest.approx(0.5 + 0.1 * agent.heading)
    agent.heading, here = 0, agent.position
    model.advance_to(0.9)
    assert agent.position == here
    for nowhere in ((1, 2), None, np.nan):
        with pytest.raises(InputError):
            agent.pos = nowhere


@pytest.mark.parametrize(
    ("boundary", "target", "found"),
    [
        ("periodic", 2.5, [0.5]),
        ("reflecting", 2.5, [1.5]),
        ("reflecting", -4.5, [0.5]),
        ("absorbing", -0.5, []),
    ],
)
def test_a_jump_meets_the_ends_as_a_walk_does(boundary, target, found):
    model = MesaModel(Forager(1, 0), Habitat(2, boundary), Release(), scale=0.5, rng=1)
    next(iter(model.agents)).position = target
    assert model.positions == pytest.approx(found)
    assert len(model.exits) == 1 - len(found)


def test_agents_cannot_be_stepped_on_their_own(engine):
    with pytest.raises(InputError, match=r"model\.step\(\)"):
        small(engine).agents.shuffle_do("step")


def test_mesa_s_clock_is_the_physical_time(engine):
    model = small(engine)
    model.datacollector = mesa.DataCollector({"time": "time"})
    model.run_until(0.6)
    model.run_for(0.25)
    assert (model.time, model.steps) == (pytest.approx(0.85), 3)
    assert model.datacollector.model_vars["time"] == pytest.approx([0, 0.25, 0.5, 0.85])
    with pytest.raises(InputError, match="advance_to"):
        model.time = 3


def test_scheduled_events_happen_at_their_own_time_or_are_refused(engine):
    model, seen = small(engine), []

    def look():
        seen.append(model.elapsed)

    if not SCHEDULES:
        with pytest.raises(InputError, match="advance_to"):
            model.schedule_event(look, at=0.3)
        return
    model.schedule_event(look, at=0.3)
    model.schedule_recurring(look, mesa.time.Schedule(interval=0.4))
    model.step()
    model.advance_to(1)
    assert seen == pytest.approx([0.3, 0.4, 0.8])


@pytest.mark.parametrize("duplicate", [lambda m: pickle.loads(pickle.dumps(m)), copy.deepcopy])
@pytest.mark.parametrize("habitat", [RING, Habitat(2, prey=Prey(1, growth="1 - V"))])
def test_a_copy_goes_on_as_the_model_does(engine, duplicate, habitat):
    model = small(engine, habitat)
    model.run_until(0.6)
    other = duplicate(model)
    for each in (model, other):
        each.run_until(1.5)
    assert np.array_equal(model.positions, other.positions)
    assert model.datacollector.model_vars == other.datacollector.model_vars


def test_names_and_collected_data_survive_a_restore():
    def table(model):
        return model.datacollector.get_agent_vars_dataframe().sort_index()

    whole, rewound, fresh = (small() for _ in range(3))
    for model in (whole, rewound, fresh):
        model.datacollector = mesa.DataCollector({"time": "time"}, {"x": "pos"})
    whole.run_until(1.5)
    rewound.run_until(0.5)
    state = rewound.save()
    rewound.run_until(2)
    for model in (rewound, fresh):
        model.restore(state)
        model.run_until(1.5)
    assert table(rewound).equals(table(whole))
    assert rewound.datacollector.model_vars == whole.datacollector.model_vars
    assert table(fresh).equals(table(whole).loc[2:])
