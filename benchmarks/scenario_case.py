"""One generated scenario: its keys, what is known of it beforehand, and its other units.

A model is drawn in units in which growth, diffusion and densities are all near 1, and can then be
written in any others. All values are invented.
"""

import copy
import math
import re
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from preytaxis.app import Scenario
from preytaxis.app.scenarios.maps.embedded import EmbeddedMap

Document = dict[str, Any]


@dataclass(frozen=True)
class Units:
    """How many of the new units make one of the old, for length, time, prey and predators."""

    L_: float = 1.0
    T_: float = 1.0
    V_: float = 1.0
    N_: float = 1.0


#: What each key must be multiplied by in other units.
_DIMENSIONS = {
    "predator.speed": "L_ / T_",
    "predator.consumption": "V_ / N_ / T_",
    "prey.density": "V_",
    "prey.growth": "1 / T_",
    "prey.diffusion": "L_^2 / T_",
    "prey.period": "L_",
    "domain.length": "L_",
    "experiment.duration": "T_",
    "experiment.at": "L_",
    "time.period": "T_",
    "predator.moving.drift": "L_ / T_",
    "experiment.threshold": "N_",
    "release.density": "N_",
    "predator.modes.*.speed": "L_ / T_",
    **{f"predator.modes.*.{key}": "1 / T_" for key in ("turning", "birth", "death", "to.*.rate")},
    **{f"predator.{key}": "1 / T_" for key in ("turning", "satiation", "stopping", "starting")},
    **{
        f"predator.{s}.{key}": "1 / T_" for s in ("moving", "resting") for key in ("birth", "death")
    },
    **{
        f"continuum.{species}.{key}": factor
        for species, own, other in (("prey", "V_", "N_"), ("predator", "N_", "V_"))
        for key, factor in {
            "diffusion": "L_^2 / T_",
            "taxis": f"L_^2 / T_ / {other}",
            "reaction": f"{own} / T_",
            "initial": own,
        }.items()
    },
}
#: The names that modes are given. Each is also a density in formulas.
MODES = ("walk", "run", "rest", "egg", "larva")
_VARIABLES = {"t": "T_", "x": "L_", "y": "L_", "V": "V_", **dict.fromkeys(("N", "Q", *MODES), "N_")}
#: Finds a level's right value from the scenario in plain units and its duration.
Solver = Callable[[Scenario, float], Any]


@dataclass(frozen=True)
class Map:
    """Prey densities or class codes in square cells: rows from south to north, NaN in walls."""

    values: np.ndarray
    cell: float


@dataclass
class Case:
    """One drawn scenario, with what is known of it beforehand.

    Attributes:
        keys: the value of each dotted key, in the plain units.
        parameters: the values of the names in them. Formulas recur, so little has to be compiled.
        traits: words for what sets it apart.
        breaks: where its ground jumps or bends, within one period or the domain.
        exact: the value of a level in closed form, or None if the population dies out.
        solvers: for a level without a closed form, another way to find its value.
        growth: between absorbing edges, the rate at which a rare population grows, if known.
        levels: those to run, where the study's usual choice does not suit.
        twins: by name, changes to `keys` that must leave the answer as it is.
        reached: for an invasion, places (x, y) and whether the range must get there.
    """

    seed: int
    generator: np.random.Generator
    keys: dict[str, Any] = field(default_factory=dict)
    parameters: dict[str, float] = field(default_factory=dict)
    traits: list[str] = field(default_factory=list)
    breaks: list[float] = field(default_factory=list)
    exact: dict[str, Any] = field(default_factory=dict)
    solvers: dict[str, Solver] = field(default_factory=dict)
    growth: float | None = None
    levels: list[str] = field(default_factory=list)
    twins: dict[str, dict[str, Any]] = field(default_factory=dict)
    reached: dict[tuple[float, float], bool] = field(default_factory=dict)
    units: Units = field(default_factory=Units)

    @property
    def kind(self) -> str:
        return str(self.keys["experiment.kind"])

    def pick(self, name: str, low: float, high: float) -> float:
        """Draw a parameter, evenly on a logarithmic scale."""
        value = math.exp(self.generator.uniform(math.log(low), math.log(high)))
        self.parameters[name] = float(f"{value:.3g}")
        return self.parameters[name]

    def either(self, *traits: str) -> str:
        """Draw a trait. An empty one is not listed."""
        trait = traits[self.generator.integers(len(traits))]
        self.traits += [trait] * bool(trait)
        return trait

    def scenario(self, units: Units | None = None, twin: str = "") -> Scenario:
        """The scenario or one of its twins, in these units or else in the plain ones."""
        factors = asdict(units or Units())
        document: Document = {"parameters": factors | self.parameters}
        for key, value in (self.keys | self.twins.get(twin, {})).items():
            *tables, name = key.split(".")
            table = document
            for each in tables:
                table = table.setdefault(each, {})
            table[name] = _converted(key, copy.deepcopy(value), factors)
        if self.kind == "control":  # Its threshold is one of prey, not of predators.
            document["experiment"]["threshold"] = f"{self.keys['experiment.threshold']} * V_"
        return Scenario(document, f"seed-{self.seed}")


def _converted(key: str, value: Any, factors: dict[str, float]) -> Any:
    if isinstance(value, Map):
        cell = (value.cell * factors["L_"],) * 2
        values = value.values * (factors["V_"] if key == "prey.density" else 1)
        return EmbeddedMap.of(values, source="drawn", origin=(0, 0), cell_size=cell).model_dump()
    if key == "releases":  # They are drawn on a line only.
        scales = {"time": "T_", "number": "N_ * L_"}
        return [{name: f"{each[name]} * {scales[name]}" for name in scales} for each in value]
    if key == "prey.density" and isinstance(value, dict):  # A table of prey.
        scales = {"x": factors["L_"], "density": factors["V_"]}
        return {name: [each * scales[name] for each in value[name]] for name in scales}
    if (factor := _DIMENSIONS.get(re.sub(r"(\.modes|\.to)\.\w+", r"\1.*", key))) is None:
        return value
    if isinstance(value, list):
        return [_converted(key, each, factors) for each in value]
    variable = rf"\b({'|'.join(_VARIABLES)})\b"
    text = re.sub(variable, lambda m: f"({m[0]} / {_VARIABLES[m[0]]})", str(value))
    return f"({text}) * {factor}" if value else value
