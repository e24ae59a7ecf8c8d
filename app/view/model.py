"""The model behind the live view: agents and PDEs of one scenario, stepped together."""

import math
import threading
from typing import Any

import numpy as np

from ...agents.mesa_clock import TimedModel
from ...bridge.experiments.experiment import mean_satiation, round_down
from ...core.errors import InputError, NumericalError
from ...core.simulation import Frame
from ..labels import level_words
from ..scenarios.scenario import Scenario

#: The most agents by default, on a line and in the plane, so that a step is quick.
_AGENTS = {1: 8000, 2: 60_000}
_STEPS = 120
#: A slider's name is this and then its parameter's, which may be any word.
SLIDER = "parameter "
#: The command adds a scenario and a seed here, for the page that Solara then imports.
REQUESTS: list[tuple[Scenario, int]] = []
#: The page steps its model in a thread, which must have finished before Python shuts down.
_STEPPING, _CLOSED = threading.Lock(), threading.Event()


class LiveModel(TimedModel):
    """One step is a 120th of the experiment. A failure stops it and is kept as `problem`."""

    def __init__(self, described: Scenario, stream: int = 0, **kwargs: Any) -> None:
        super().__init__(stream, None)
        # Mesa 3.5 keeps the name `scenario` for a class of its own.
        self.units, self.problem = described.spec.units, ""
        self.simulations: dict[str, Any] = {}
        self.frames: dict[str, Frame] = {}
        self.times: list[float] = []
        #: For each level, at each of `times`: the front, √(area/π), or else the mean satiation.
        self.history: dict[str, list[float]] = {}
        sliders = {n.removeprefix(SLIDER): v for n, v in kwargs.items() if n.startswith(SLIDER)}
        try:
            self._set_up(described.changed(sliders), stream)
            self._advance(0.0)
        except (InputError, NumericalError) as error:
            self.problem, self.running = str(error), False

    def _set_up(self, scenario: Scenario, seed: int) -> None:
        experiment = scenario.forager_experiment()
        if scenario.spec.agents.scale is None:
            most = _AGENTS[experiment.habitat.dimensions]
            scale = min(experiment.scale, round_down(most / experiment.largest_mass))
            experiment = scenario.changed({"agents.scale": scale}).forager_experiment()
        self.experiment, self.dt = experiment, experiment.duration / _STEPS
        levels = scenario.document["experiment"].get("levels", ("two-stream", "parabolic"))
        for level in dict.fromkeys(["agents", *levels]):
            if experiment.has_run(level):
                self.simulations[level] = experiment.simulation(level, seed)
                self.history[level] = []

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

    def step(self) -> None:
        with _STEPPING:
            self.running = self.running and not _CLOSED.is_set()
            if not self.running:
                return
            try:
                self._advance(len(self.times) * self.dt)
            except (InputError, NumericalError) as error:
                self.problem = str(error)
            self.running = not self.problem and len(self.times) <= _STEPS

    def _advance(self, time: float) -> None:
        for simulation in self.simulations.values():
            simulation.advance_to(time)
        self.times.append(time)
        self.elapsed = float(f"{time:.4g}")  # Mesa 3.5's page prints it.
        for level, simulation in self.simulations.items():
            self.frames[level] = frame = simulation.observe()
            self.history[level].append(self._followed(frame))

    def _followed(self, frame: Frame) -> float:
        if self.has_front:
            return float(self.experiment.gauge(frame)["front"])
        if self.has_range:
            return math.sqrt(self.experiment.gauge(frame)["area"] / math.pi)
        return mean_satiation(frame)


def stop_stepping() -> None:
    """Wait for any step that is under way, and let no model take another."""
    _CLOSED.set()
    with _STEPPING:
        return


def sliders(scenario: Scenario) -> dict[str, dict[str, Any]]:
    """A slider for each parameter that is a plain number, reaching four times its value."""
    found = {}
    for name, value in scenario.spec.parameters.items():
        if not isinstance(value, str):
            step = abs(value) / 20 or 0.02
            ends = np.sort([np.sign(value) * step, 4 * value or 1.0]).tolist()
            limits = {"min": ends[0], "max": ends[1], "step": float(f"{step:.10g}")}
            found[SLIDER + name] = {"type": "SliderFloat", "label": name, "value": value, **limits}
    return found
