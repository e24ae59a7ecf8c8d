"""The model behind the live view: agents and PDEs of one scenario, stepped together."""

from typing import Any

import mesa
import numpy as np

from ...bridge.experiments.experiment import mean_satiation, round_down
from ...core.errors import InputError, NumericalError
from ...core.simulation import Frame
from ..scenarios.scenario import Scenario

#: By default the view has no more agents than this, so that a step is quick.
_AGENTS = 8000
_STEPS = 120
#: A slider's name is this and then its parameter's, which may be any word.
SLIDER = "parameter "


class LiveModel(mesa.Model):
    """One step is a 120th of the experiment. A failure stops it and is kept as `problem`."""

    def __init__(self, described: Scenario, stream: int = 0, **kwargs: Any) -> None:
        super().__init__(rng=stream)
        # Mesa 3.5 keeps the name `scenario` for a class of its own.
        self.units, self.problem = described.spec.units, ""
        self.simulations: dict[str, Any] = {}
        self.frames: dict[str, Frame] = {}
        self.times: list[float] = []
        #: For each level, the front or else the mean satiation at each of `times`.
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
            scale = min(experiment.scale, round_down(_AGENTS / experiment.largest_mass))
            experiment = scenario.changed({"agents.scale": scale}).forager_experiment()
        self.experiment = experiment
        levels = scenario.document["experiment"].get("levels", ("two-stream", "parabolic"))
        for level in dict.fromkeys(["agents", *levels]):
            self.simulations[level] = experiment.simulation(level, seed)
            self.history[level] = []

    @property
    def has_front(self) -> bool:
        return self.experiment.kind == "spread"

    def step(self) -> None:
        if not self.running:
            return
        try:
            self._advance(len(self.times) * self.experiment.duration / _STEPS)
        except NumericalError as error:
            self.problem = str(error)
        self.running = not self.problem and len(self.times) <= _STEPS

    def _advance(self, time: float) -> None:
        for simulation in self.simulations.values():
            simulation.advance_to(time)
        self.times.append(time)
        for level, simulation in self.simulations.items():
            self.frames[level] = frame = simulation.observe()
            gauged = self.experiment.gauge(frame)["front"] if self.has_front else None
            self.history[level].append(mean_satiation(frame) if gauged is None else gauged)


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
