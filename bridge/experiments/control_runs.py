"""A level's run, to which predators are added on their dates."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...biology.habitat import Release
from ...core.simulation import State


class Addition(NamedTuple):
    """The density of one species that is added at one time."""

    time: float
    release: Release
    species: str


class WithReleases:
    """A `Simulation` that stops at each date to add its predators. In all else it is the run.

    What is observed on a date includes that date's releases.
    """

    def __init__(self, run: Any, additions: Sequence[Addition]) -> None:
        self._run, self._made = run, 0
        self._additions = sorted(additions, key=lambda each: each.time)
        self.advance_to(0.0)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._run, name)

    def advance_to(self, time: float) -> None:
        for date, release, species in self._additions[self._made :]:
            if date > time * (1 + 1e-12):  # A time that is meant to be the date may be rounded.
                break
            self._run.advance_to(min(date, time))
            self._run.add(release, species)
            self._made += 1
        self._run.advance_to(time)

    def save(self) -> State:
        return {**self._run.save(), "releases_made": np.array(self._made)}

    def restore(self, state: State) -> None:
        self._made = int(state["releases_made"])
        self._run.restore({key: each for key, each in state.items() if key != "releases_made"})
