"""Twin runs tell what a subclass heeds."""

import math

import numpy as np
import pytest

from preytaxis.agents import Predator
from preytaxis.agents.cloning.leading_edge import LeadingEdge
from preytaxis.agents.cloning.trials import Trials
from preytaxis.biology import Forager, Prey

WALKER = Forager(1, 2, moving_birth=1, moving_death="N")
UNSEEDED = np.random.default_rng(0)


def trials(period=None, **methods):
    edge = LeadingEdge(WALKER, Prey(1, period=period), 200, keep_period=True)
    return Trials(edge, type("Changed", (Predator,), methods), 0.5)


def hop(self):
    self.position += self.heading * self.draw()
    self.heading = -self.heading


@pytest.mark.parametrize(
    ("turning", "period", "obstacle"),
    [
        (lambda self: 2 + math.sin(self.position), None, "depends on x"),
        (lambda self: 2 + math.sin(self.position), 5, "depends on x"),
        (lambda self: 2 + (100 < self.position < 100.5), None, "depends on x"),
        (lambda self: 2 + (self.elapsed > 30), None, "changes with time"),
        (lambda self: 1 + len(self.model.agents) / 50, None, "other agents"),
        (lambda self: 1 + UNSEEDED.random(), None, "does not repeat"),
    ],
)
def test_what_stands_in_the_way_is_named(turning, period, obstacle):
    assert obstacle in trials(period, turning_rate=turning).obstacle()


def test_jumps_and_a_rate_that_repeats_are_no_obstacle():
    found = trials(2 * math.pi, turn=hop, turning_rate=lambda self: 2 + math.sin(self.position))
    assert found.obstacle() is None
    assert found.only_hindered_by(1)


@pytest.mark.parametrize(
    "method",
    [
        {"turning_rate": lambda self: 2 / (1 + self.crowding[0])},
        {"birth_rate": lambda self: 1 + 3 * self.crowding[0]},
    ],
)
def test_a_crowd_that_may_push_is_noticed(method):
    assert not trials(**method).only_hindered_by(1)
