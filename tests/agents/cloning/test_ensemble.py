"""Weighted agents, and the ground that they run on."""

import numpy as np
import pytest

from preytaxis.agents import Predator
from preytaxis.agents.cloning.compiled import CompiledEnsemble
from preytaxis.agents.cloning.leading_edge import LeadingEdge, NoLimit
from preytaxis.agents.cloning.mesa import MesaEnsemble
from preytaxis.agents.cloning.ungrazed_prey import ungrazed
from preytaxis.biology import Forager, Prey
from preytaxis.biology.modes import Mode, Switch, Types

RESTER = Forager(
    1, 1, stopping=1, starting=2, moving_death="0.2 + N", resting_birth=lambda Q: 1.2 - Q
)


def assert_mean(sample, expected):
    error = np.std(sample, ddof=1, axis=0) / np.sqrt(len(sample))
    assert (np.abs(np.mean(sample, axis=0) - expected) <= 4 * error).all()


@pytest.mark.parametrize(("kind", "size"), [(CompiledEnsemble, 2000), (MesaEnsemble, 60)])
def test_growth_is_the_tilted_matrix_s_eigenvalue_and_the_controls_have_no_mean(kind, size):
    decay = 0.8
    tilted = [[decay - 2.2, 1, 1], [1, -decay - 2.2, 1], [1, 1, -2 + 1.2]]
    ensemble = kind(LeadingEdge(RESTER, Prey()), decay, size, 0.5, 1)
    blocks = [ensemble.grow(4) for _ in range(42)][2:]
    assert_mean([each.logarithm / 2 for each in blocks], np.linalg.eigvalsh(tilted).max())
    assert_mean([each.controls.sum(axis=1) for each in blocks], 0)


@pytest.mark.parametrize(("kind", "size"), [(CompiledEnsemble, 2000), (MesaEnsemble, 60)])
def test_so_it_is_with_stages_types_kept_headings_and_a_drift(kind, size):
    modes = {
        "egg": Mode(death=0.1, to={"walking": Switch(1, 0.5)}),
        "walking": Mode(1, 1, drift=0.3, to={"laying": Switch(2, 1)}),
        "laying": Mode(birth=2, offspring="egg", death="laying", to={"walking": Switch(3, 0.7)}),
    }
    types, decay = Types([0.5, 1.5], [0.5, 0.5], inherited=0.5), 0.6
    tilted = np.zeros((2, 3, 2) * 2)  # To and from a type, a mode and a heading.
    for pace, i, h in np.ndindex(2, 3, 2):
        mode, column = list(modes.values())[i], tilted[..., pace, i, h]
        velocity = (2 * h - 1) * types.pace[pace] * mode.speed() + 0.3 * (i == 1)
        column[pace, i, h] += decay * velocity - 0.1 * (i == 0) - mode.turning()
        column[pace, i, 1 - h] += mode.turning()
        column[:, 0] += mode.birth() / 2 * np.array([[0.75], [0.25]])[:: 1 - 2 * pace]
        for name, switch in mode.to.items():
            column[pace, i, h] -= switch.rate()
            kept = switch.keeps_heading * np.eye(2)[h] + (1 - switch.keeps_heading) / 2
            column[pace, list(modes).index(name)] += switch.rate() * kept
    edge = LeadingEdge(Forager.from_modes(modes, types=types), Prey())
    ensemble = kind(edge, decay, size, 0.5, 1)
    blocks = [ensemble.grow(6) for _ in range(34)][4:]
    exact = np.linalg.eigvals(tilted.reshape(12, 12)).real.max()
    assert_mean([each.logarithm / 3 for each in blocks], exact)
    assert_mean([each.controls.sum(axis=1) for each in blocks], 0)


class Hopper(Predator):
    """It stands still, and at each turn hops a length of one, either way."""

    def __init__(self, model, kind, **state):
        super().__init__(model, kind, **state)
        self.speed = 0

    def turn(self):
        self.position += 1 if self.draw() < 0.5 else -1


def test_a_subclass_with_events_of_its_own_has_its_own_growth():
    ensemble = MesaEnsemble(LeadingEdge(Forager(1, 1), Prey()), 0.7, 100, 0.5, 1, Hopper)
    assert_mean([ensemble.grow(2).logarithm for _ in range(40)], np.cosh(0.7) - 1)


class Hoarder(Predator):
    def __init__(self, model, kind, **state):
        super().__init__(model, kind, **state)
        self.turns = []

    def turn(self):
        super().turn()
        self.turns.append(self.elapsed)


def test_a_clone_has_a_memory_of_its_own():
    ensemble = MesaEnsemble(LeadingEdge(RESTER, Prey()), 1, 30, 0.5, 1, Hoarder)
    ensemble.grow(10)
    memories = ensemble._model.agents.get("turns")
    assert len(memories) == len({id(each) for each in memories}) == 30
    assert len({each[0] for each in memories if each}) < 20  # Many share an ancestor.


@pytest.mark.parametrize(
    ("death", "prey", "reason"),
    [
        ("sin(x)^2", Prey(), "no period"),
        ("V", Prey("exp(-x)"), "no period"),
        ("step(1e-3 - abs(x - 41.3))", Prey(1, period=2), "does not repeat"),
        ("V", Prey(1, growth=1), "settle"),
    ],
)
def test_ground_that_does_not_repeat_is_refused(death, prey, reason):
    with pytest.raises(NoLimit, match=reason):
        LeadingEdge(Forager(1, 1, moving_birth=1, moving_death=death), prey)


def test_ungrazed_prey_settle():
    allee = "(V / 1e8 - 0.3) * (1 - V / 1e8)"
    assert ungrazed(Prey(4e7, growth=allee)).at(0) == pytest.approx(1e8, rel=1e-5)
    assert ungrazed(Prey(2e7, growth=allee)).at(0) < 1
    # V = 2 + cos x solves ε V″ + V h = 0 for this h.
    growth = "0.5 * cos(x) / (2 + cos(x)) + 2 + cos(x) - V"
    settled = ungrazed(Prey(1, period=2 * np.pi, growth=growth, diffusion=0.5))
    places = np.linspace(0, 9, 20)
    assert settled.at(places) == pytest.approx(2 + np.cos(places), abs=1e-4)


def test_ungrazed_prey_settle_in_the_plane():
    growth = "0.5 * cos(y) / (2 + cos(y)) + 2 + cos(y) - V"
    rows = ungrazed(Prey(1, period=(None, 2 * np.pi), growth=growth, diffusion=0.5))
    assert rows.at([0, 5], [1, 8]) == pytest.approx(2 + np.cos([1, 8]), abs=1e-4)
    spots = "1.1 + cos(x) * cos(y)"
    assert ungrazed(Prey(spots, period=2 * np.pi, growth="3 - V")).at(1, 2) == pytest.approx(3)
    assert ungrazed(Prey(spots, period=2 * np.pi, growth="(V - 1) * (3 - V)")) is None
