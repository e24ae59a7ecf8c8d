"""The Mesa agent in the plane: its place, its steering, a map's walls and the weighted ensemble."""

import math
import pickle

import numpy as np
import pytest
from scipy.special import i0, i1

from preytaxis.agents import MesaModel, Predator
from preytaxis.agents.cloning.leading_edge import LeadingEdge
from preytaxis.agents.cloning.mesa import MesaEnsemble
from preytaxis.agents.cloning.trials import Trials
from preytaxis.agents.mesa_engine.plane import Footprint
from preytaxis.biology import Forager, Habitat, InputError, Prey, PreyMap, Release, TurnAngle

WALKER = Forager(1, 2, turn_angle=TurnAngle())
TORUS = Habitat(2, "periodic", width=3)
#: An L of three open cells.
ELBOW = Habitat(2, prey=Prey(PreyMap([[1, 2], [3, np.nan]], 1)), width=2)


def assert_mean(sample, expected):
    error = np.std(sample, ddof=1, axis=0) / np.sqrt(len(sample))
    assert (np.abs(np.mean(sample, axis=0) - expected) <= 4 * error).all()


class Zigzag(Predator):
    def turning_angle(self):
        return math.pi / 3 if self.draw() < 0.5 else -math.pi / 3


@pytest.mark.parametrize(
    ("law", "agent_class"),
    [(TurnAngle("wrapped-cauchy", 0.5), Predator), (TurnAngle(), Zigzag)],
)
def test_mean_squared_displacement_follows_the_mean_cosine(law, agent_class):
    """Both have ψ = 1/2, so η = 1 and the mean is 2 (t − 1 + exp(−t))."""
    forager = WALKER.replace(turn_angle=law)
    model = MesaModel(forager, TORUS, Release(), scale=200, dt=2, agent_class=agent_class, rng=1)
    start = model.unwrapped_positions
    model.advance_to(3)
    assert_mean(((model.unwrapped_positions - start) ** 2).sum(axis=1), 2 * (2 + math.exp(-3)))


class Northward(Predator):
    def turn(self):
        self.angle = self.model.rng.vonmises(math.pi / 2, 1)


def test_an_agent_can_steer():
    model = MesaModel(WALKER, TORUS, Release(), scale=100, dt=4, agent_class=Northward, rng=1)
    model.advance_to(4)
    assert_mean(model.headings, [0, i1(1) / i0(1)])
    assert model.angles == pytest.approx(model.agents.get("angle"))


def test_pos_is_true_and_setting_it_moves_the_agent():
    habitat = Habitat(2, "periodic", Prey("x + y"), width=3, sides="reflecting")
    model = MesaModel(WALKER.replace(turning=0), habitat, Release(), scale=1 / 6, dt=1, rng=1)
    (agent,) = model.agents
    model.advance_to(0.3)
    assert agent.pos == agent.position == (agent.x, agent.y) == tuple(model.positions[0])
    agent.pos, agent.angle = (2.5, 3.25), math.pi / 2
    assert (*agent.pos, agent.prey, model.prey_at((3, 1))) == pytest.approx((0.5, 2.75, 3.25, 2))
    model.advance_to(1.3)
    assert (*agent.pos, agent.angle) == pytest.approx((0.5, 2.25, -math.pi / 2))
    for nowhere in (1.0, None, (1, np.nan), (1, 2, 3)):
        with pytest.raises(InputError, match="two finite numbers"):
            agent.pos = nowhere


def test_a_map_s_walls_keep_everyone_in_and_evenly_spread():
    model = MesaModel(WALKER, ELBOW, Release("step(1 - x)"), scale=150, cells=2, dt=3, rng=1)
    model.advance_to(12)
    assert_mean(np.equal.outer(model.agents.get("prey"), [1, 2, 3]), 1 / 3)
    assert model.observe()["density"][1, 1] == 0
    assert [model.is_open(each) for each in ((1.5, 1.5), (1.5, 0.5))] == [False, True]
    with pytest.raises(InputError, match="no data"):
        next(iter(model.agents)).position = 1.5, 1.5


def test_pauses_checkpoints_and_copies_change_nothing():
    forager = WALKER.replace(stopping=1, starting=2, resting_birth="y", moving_death="0.3 * N")
    habitat = Habitat(2, "absorbing", ELBOW.prey, width=2, sides="reflecting")
    whole, paused, fresh = (
        MesaModel(forager, habitat, Release(), scale=20, dt=0.5, crowding_length=1, rng=seed)
        for seed in (1, 1, 2)
    )
    paused.advance_to(0.7)
    fresh.restore(paused.save())
    whole.advance_to(2)
    for model in (fresh, pickle.loads(pickle.dumps(paused))):
        model.advance_to(2)
        assert np.array_equal(model.positions, whole.positions)
        assert model.exits.equals(whole.exits)
    assert set(whole.exits["position"]) == {0, 2}


def test_weighted_agents_grow_as_the_closed_form_says():
    """σ = √((R + b)² + λ²u²) − R, and at λ² = 45/16 its ratio to λ is least: 0.745356."""
    edge = LeadingEdge(WALKER.replace(turning=1, moving_birth=0.5), Prey(), direction=120)
    ensemble = MesaEnsemble(edge, decay := math.sqrt(45 / 16), 100, 0.25, 1)
    blocks = [ensemble.grow(8) for _ in range(22)][2:]
    assert_mean([each.logarithm / 2 / decay for each in blocks], 0.745356)
    assert_mean([each.controls.sum(axis=1) for each in blocks], 0)


@pytest.mark.parametrize(("period", "obstacle"), [(None, "depends on y"), (2 * math.pi, None)])
def test_a_behaviour_that_depends_on_y_is_noticed(period, obstacle):
    edge = LeadingEdge(WALKER.replace(moving_birth=1), Prey(1, period=period), 20, keep_period=True)
    wavy = type("Wavy", (Predator,), {"turning_rate": lambda self: 2 + math.sin(self.y)})
    found = Trials(edge, wavy, 0.5).obstacle()
    assert (found and found.partition(".")[0]) == obstacle


def test_a_class_for_the_other_dimension_fails_and_says_why():
    with pytest.raises(InputError, match="every turn is a reversal"):
        MesaModel(Forager(1, 1), Habitat(1), Release(), agent_class=Zigzag)
    biased = type("Biased", (Predator,), {"turning_rate": lambda self: 2 - self.heading})
    with pytest.raises(TypeError, match=r"self\.angle"):
        MesaModel(WALKER, TORUS, Release(), scale=1, agent_class=biased).step()


def test_y_may_name_a_parameter_on_a_line():
    forager = Forager(1, 1, moving_death="y * (1 + x)", parameters={"y": 0})
    model = MesaModel(forager, Habitat(1), Release(), scale=5, dt=1, rng=1)
    model.step()
    assert model.agents.do("death_rate").get("y") == [0] * 5


def test_in_a_turned_strip_an_agent_still_sees_the_wider_ground():
    strip = Habitat(4, "reflecting", Prey("x"), width=1, sides="periodic")
    footprint = Footprint(90, corner=(10, 20))
    model = MesaModel(WALKER.replace(turning=0), strip, Release(), scale=0.25, footprint=footprint)
    (agent,) = model.agents
    agent.pos, agent.angle = (9.5, 23), math.pi / 2
    model.advance_to(1.5)  # North to the wall, and half a length back.
    assert (*agent.pos, agent.angle) == pytest.approx((9.5, 23.5, -math.pi / 2))
    assert (*model.positions[0], *model.headings[0]) == pytest.approx((3.5, 0.5, -1, 0))
    agent.angle = 0
    model.advance_to(4)
    agent.x += 1
    assert (*agent.pos, model.prey_at((0, 21))) == pytest.approx((13, 23.5, 1))
