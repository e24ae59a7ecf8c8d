"""The model behind the live view: agents and PDEs of one scenario, stepped together."""

import math
import time
from typing import Any

import numpy as np

from ...bridge.experiments.control import Control
from ...bridge.experiments.experiment import mean_satiation, round_down
from ...bridge.levels import AGENTS, PARABOLIC, TWO_STREAM
from ...core.diagnostics import Diagnostic
from ...core.interruption import check_interrupt
from ...core.simulation import Frame
from ..labels import level_words
from ..scenarios.scenario import Scenario

#: The most agents by default, on a line and in the plane, so that a step is quick.
_AGENTS = {1: 8000, 2: 60_000}
#: The steps into which an experiment is divided.
STEPS = 120
#: The levels advance in slices of a step that take about this many seconds, and can pause between.
_SLICE_SECONDS = 0.1
_STAND_IN = Diagnostic(
    "stand-in",
    "The animal turns too fast to follow, so the agents are a slower stand-in with the same "
    "diffusion.",
    "info",
)


class LiveModel:
    """The agents and the PDE levels of a scenario, with what has been seen of them so far."""

    def __init__(self, scenario: Scenario, seed: int = 0) -> None:
        self.units, self.experiment = scenario.spec.units, scenario.forager_experiment()
        # In a control experiment the number of animals is a part of the model.
        if scenario.spec.agents.scale is None and not isinstance(self.experiment, Control):
            most = _AGENTS[self.experiment.habitat.dimensions]
            scale = min(self.experiment.scale, round_down(most / self.experiment.largest_mass))
            self.experiment = scenario.changed({"agents.scale": scale}).forager_experiment()
        levels = scenario.spec.experiment and scenario.spec.experiment.levels
        self.simulations: dict[str, Any] = {}
        for level in dict.fromkeys([AGENTS.name, *(levels or [TWO_STREAM.name, PARABOLIC.name])]):
            check_interrupt()
            if self.experiment.has_run(level):
                self.simulations[level] = self.experiment.simulation(level, seed)
        self.agents = self.simulations[AGENTS.name]
        #: The steps taken, with any part of the one under way.
        self.steps = 0.0
        self.frames: dict[str, Frame] = {}
        self.times: list[float] = []
        #: For each level, at each of `times`: the front, √(area/π), the pest's mean, or else the
        #: mean satiation.
        self.history: dict[str, list[float]] = {level: [] for level in self.simulations}
        self._slice = 2.0**-10  # Powers of two add up to whole steps exactly.
        self._observe()

    @property
    def elapsed(self) -> float:
        return float(self.experiment.duration * self.steps / STEPS)

    @property
    def has_front(self) -> bool:
        return self.experiment.kind == "spread"

    @property
    def has_range(self) -> bool:
        return self.experiment.kind == "invasion"

    @property
    def stretch(self) -> tuple[float, float]:
        """The part of the x axis to show: all of it, or that around the fronts."""
        length = self.experiment.habitat.length
        fronts = [path[-1] for path in self.history.values()]
        if not (self.has_front and np.isfinite(fronts).all()):
            return 0, length
        left = max(min(fronts) - 0.12 * length, 0)
        return left, min(max(max(fronts) + 0.05 * length, left + 0.17 * length), length)

    def level_name(self, level: str) -> str:
        """It says so if the level knows nothing of the user's own agent."""
        return level_words(level, self.experiment.settings.agent_class is not None)

    def notes(self) -> list[str]:
        """What a viewer must know in order to read the pictures."""
        notes = [note for run in self.simulations.values() for note in run.notes]
        if self.experiment.stand_in(AGENTS.name):
            notes.insert(0, _STAND_IN)
        return notes

    def advance(self, until: int, seconds: float = math.inf) -> None:
        """Go on to the end of the step `until`, or as far as these seconds allow."""
        deadline = time.monotonic() + seconds
        while self.steps < min(until, STEPS):
            began = time.monotonic()
            self.steps = min(self.steps + self._slice, math.floor(self.steps) + 1)
            for simulation in self.simulations.values():
                check_interrupt()
                simulation.advance_to(self.elapsed)
            quick = (now := time.monotonic()) - began < _SLICE_SECONDS
            self._slice = min(2 * self._slice, 1) if quick else max(self._slice / 2, 2.0**-30)
            if self.steps % 1 == 0 or now > deadline:
                self._observe()
            if now > deadline:
                return

    def _observe(self) -> None:
        self.times.append(self.elapsed)
        for level, simulation in self.simulations.items():
            self.frames[level] = frame = simulation.observe()
            self.history[level].append(self._followed(frame))

    def _followed(self, frame: Frame) -> float:
        if isinstance(self.experiment, Control):
            return float(self.experiment.gauge(frame)["mean_prey"])
        if self.has_front:
            return float(self.experiment.gauge(frame)["front"])
        if self.has_range:
            return math.sqrt(self.experiment.gauge(frame)["area"] / math.pi)
        return mean_satiation(frame)
