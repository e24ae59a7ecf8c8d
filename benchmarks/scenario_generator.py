"""Draws varied, ordinary scenarios from a seed. `scenario_study.py` runs and judges them.

A model is drawn in units in which growth, diffusion and densities are all near 1, and can then be
written in any others. All values are invented.

Usage: python benchmarks/scenario_generator.py SEED, which prints that scenario as a file.
"""

import copy
import math
import re
import sys
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from preytaxis.app import Scenario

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
_VARIABLES = {"x": "L_", "V": "V_", "N": "N_", "Q": "N_"}


@dataclass
class Case:
    """One drawn scenario, with what is known of it beforehand.

    Attributes:
        keys: the value of each dotted key, in the plain units.
        parameters: the values of the names in them. Formulas recur, so little has to be compiled.
        traits: words for what sets it apart.
        breaks: where its ground jumps or bends, within one period or the domain.
        exact: the value of a level in closed form, or None if the population dies out.
    """

    seed: int
    generator: np.random.Generator
    keys: dict[str, Any] = field(default_factory=dict)
    parameters: dict[str, float] = field(default_factory=dict)
    traits: list[str] = field(default_factory=list)
    breaks: list[float] = field(default_factory=list)
    exact: dict[str, float | None] = field(default_factory=dict)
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

    def scenario(self, units: Units | None = None) -> Scenario:
        """The scenario in these units, or else in the plain ones."""
        factors = asdict(units or Units())
        document: Document = {"parameters": factors | self.parameters}
        for key, value in self.keys.items():
            *tables, name = key.split(".")
            table = document
            for each in tables:
                table = table.setdefault(each, {})
            table[name] = _converted(key, copy.deepcopy(value), factors)
        return Scenario(document, f"seed-{self.seed}")


def _converted(key: str, value: Any, factors: dict[str, float]) -> Any:
    if isinstance(value, dict):  # A table of prey.
        scales = {"x": factors["L_"], "density": factors["V_"]}
        return {name: [each * scales[name] for each in value[name]] for name in scales}
    if key not in _DIMENSIONS:
        return value
    text = re.sub(r"\b[xVNQ]\b", lambda m: f"({m[0]} / {_VARIABLES[m[0]]})", str(value))
    return f"({text}) * {_DIMENSIONS[key]}"


def _ground(case: Case, *shapes: str) -> None:
    """Prey from `poor` to 1, which repeat every `period`."""
    period, shape = case.pick("period", 1, 8), case.either(*shapes)
    poor, centre = case.pick("poor", 0.08, 0.5), case.pick("centre", 0.3 * period, 0.7 * period)
    offset = "(mod(x, period) - centre)"
    if shape == "uniform":
        case.keys["prey.density"] = 1
        return
    case.keys["prey.period"] = "period"
    if shape == "table":
        places = np.concatenate([[0], np.sort(case.generator.uniform(0, period, 6)), [period]])
        values = case.generator.uniform(poor, 1, 7)
        case.keys["prey.density"] = {
            "x": places.tolist(),
            "density": [*values.tolist(), float(values[0])],
        }
        case.breaks += places.tolist()
        return
    if shape == "smooth":
        profile = "(1 + sin(2 * pi * x / period)) / 2"
    elif shape == "narrow bump":
        width = case.pick("width", 0.004 * period, 0.03 * period)
        profile = f"exp(-({offset} / width)^2)"
        case.breaks += [centre + k * width for k in (-5, -2, 0, 2, 5)]
    else:
        shares = (0.003, 0.03) if shape == "narrow patch" else (0.1, 0.28)
        width = case.pick("width", *(share * period for share in shares))
        profile = f"step(width - abs({offset}))"
        case.breaks += [centre - width, centre + width]
    case.keys["prey.density"] = f"poor + (1 - poor) * {profile}"


def _animal(case: Case, senses: tuple[str, ...] = ("senses prey", "satiation")) -> str:
    """Movement with a diffusion near 1. Returns the variable that says how well it is fed."""
    apart = case.either("", "", "", "rates far apart")
    turning = case.pick("R", *((100, 2000) if apart else (1, 12)))
    case.pick("u", 0.8 * math.sqrt(2 * turning), 1.6 * math.sqrt(2 * turning))
    case.pick("gain", 0.5, 4)
    fed = "S" if case.either(*senses) == "satiation" else "V"
    case.keys |= {"predator.speed": "u", "predator.turning": f"R * (1 + gain * {fed}^2)"}
    if fed == "S":
        case.pick("k", 0.7, 6)
        case.keys["predator.satiation"] = "k * (2 * V * (1 - S) - S)"
    if case.either("", "resting"):
        case.pick("alpha", 0.3, 4), case.pick("beta", 0.5, 5)
        case.keys |= {"predator.stopping": f"alpha * {fed}", "predator.starting": "beta"}
    return fed


def _vital_rates(case: Case, fed: str) -> None:
    case.pick("b", 1, 2.5)
    case.pick("m", *((0.15, 0.5) if case.either("", "sinks") else (0.005, 0.02)))
    case.keys |= {"predator.moving.birth": f"b * {fed}", "predator.moving.death": "m + N"}
    if "resting" in case.traits:
        case.keys |= {"predator.resting.birth": f"b * {fed}", "predator.resting.death": "m + Q"}


_PATCHY = ("smooth", "steps", "steps", "narrow patch", "narrow bump", "table")


def _spread(case: Case) -> None:
    _ground(case, "uniform", *_PATCHY)
    _vital_rates(case, _animal(case))
    case.keys["experiment.kind"] = "spread"


def _roads(case: Case) -> None:
    period = case.pick("period", 1, 4)
    width = case.pick("road", 0.002 * period, 0.02 * period)
    _vital_rates(case, _animal(case, ("senses prey",)))
    case.pick("toll", 0.05 * period / width, 0.4 * period / width)
    case.keys["predator.moving.death"] += " + toll * step(road - mod(x, period))"
    case.keys |= {"prey.density": 1, "prey.period": "period", "experiment.kind": "spread"}
    case.traits.append("roads")
    case.breaks.append(width)


def _cubic(case: Case, density: str) -> tuple[str, str, float]:
    """Per-capita births and deaths with an Allee effect, and their exact speed for D = 1."""
    if case.either("strong Allee effect", "weak Allee effect") == "strong Allee effect":
        a = case.pick("a", 0.08, 0.4)  # Huxley's wave
        return f"(1 + a) * {density}", f"a + {density}^2", (1 - 2 * a) / math.sqrt(2)
    nu = case.pick("nu", 1.2, 20)  # Hadeler & Rothe 1975
    speed = math.sqrt(nu / 2) + math.sqrt(2 / nu) if nu > 2 else 2.0
    return f"1 + nu * {density}", f"{density} + nu * {density}^2", speed


def _allee(case: Case) -> None:
    turning, u = case.pick("R", 8, 30), case.pick("u", 3, 7)
    births, deaths, speed = _cubic(case, "N")
    case.keys |= {"predator.speed": "u", "predator.turning": "R", "experiment.kind": "spread"}
    case.keys |= {"predator.moving.birth": births, "predator.moving.death": deaths}
    case.exact["parabolic"] = speed * u / math.sqrt(2 * turning)


def _live_prey(case: Case) -> None:
    fed = _animal(case)
    case.pick("b", 1, 2), case.pick("m", 0.1, 0.3), case.pick("crowding", 0.2, 1)
    case.pick("eat", 0.3, 3), case.pick("regrowth", 0.3, 2), case.pick("epsilon", 0.05, 0.5)
    for state in ("moving", "resting")[: 1 + ("resting" in case.traits)]:
        case.keys[f"predator.{state}.birth"] = f"b * {fed}"
        case.keys[f"predator.{state}.death"] = "m + crowding * N"
    case.keys |= {"predator.consumption": "eat * V", "prey.growth": "regrowth * (1 - V)"}
    case.keys |= {"prey.density": 1, "prey.diffusion": "epsilon", "experiment.kind": "spread"}
    case.traits.append("live prey")


def _distribution(case: Case) -> None:
    _ground(case, *_PATCHY)
    _animal(case)
    boundary = case.either("periodic", "reflecting")
    case.keys |= {"experiment.kind": "distribution", "domain.boundary": boundary}
    case.keys |= {"domain.length": "period", "experiment.bins": 10}


def _reserve(case: Case) -> None:
    """A population between absorbing ends, near its critical length."""
    _ground(case, "uniform", "smooth", "steps")
    _vital_rates(case, _animal(case, ("senses prey",)))
    case.keys |= {"experiment.kind": "distribution", "domain.boundary": "absorbing"}
    case.keys |= {"domain.length": "period", "experiment.bins": 10}
    case.traits.append("absorbing")


def _travel(case: Case) -> None:
    _ground(case, *_PATCHY)
    _animal(case)
    if "resting" in case.traits and case.either("", "long rests"):
        case.pick("alpha", 0.01, 0.05), case.pick("beta", 0.003, 0.02)
    case.keys |= {"experiment.kind": "travel", "domain.length": "period"}


def _release(case: Case) -> None:
    _ground(case, "uniform", "uniform", "smooth", "steps")
    if _animal(case) == "S" and case.either("", "released hungry"):
        case.keys["release.satiation"] = 0.0
    case.keys["experiment.kind"] = "release"


def _system(case: Case, prey: str, predator: str, **keys: Any) -> None:
    case.pick("D1", 0.2, 2), case.pick("D2", 0.2, 2)
    case.keys |= {"continuum.prey.diffusion": "D1", "continuum.prey.reaction": prey}
    case.keys |= {"continuum.predator.diffusion": "D2", "continuum.predator.reaction": predator}
    case.keys |= {f"experiment.{name}": each for name, each in ({"kind": "front"} | keys).items()}


def _one_species(case: Case) -> None:
    if case.either("", "", "crowding drives movement"):
        _system(case, "V * (1 - V)", "-N")
        case.keys["continuum.prey.diffusion"], speed = "D1 * V", math.sqrt(0.5)  # Aronson 1980
    else:
        births, deaths, speed = _cubic(case, "V")
        _system(case, f"V * ({births} - ({deaths}))", "-N")
    case.exact["continuum"] = speed * math.sqrt(case.parameters["D1"])


def _two_species(case: Case) -> None:
    meeting = case.either("competition", "predation", "prey-taxis")
    if meeting == "competition":
        case.pick("a1", 0.3, 0.9), case.pick("a2", 0.5, 6)
        _system(case, "V * (1 - V - a2 * N)", "N * (1 - N - a1 * V)", invader="predator")
        return
    case.pick("h", 0.6, 3)
    d = case.pick("d", 0.2, 1.3)
    reactions = "V * (1 - V) - N * V / (h + V)", "N * ((1 + h) * V / (h + V) - d)"
    _system(case, *reactions, invader="predator")
    if meeting == "prey-taxis":
        case.pick("chi", 0.5, 10)
        case.keys["continuum.predator.taxis"] = "chi"
    if d >= 1 or meeting == "predation":
        speed = 2 * math.sqrt(case.parameters["D2"] * max(1 - d, 0))
        case.exact["continuum"] = speed or None


#: Each seed takes the next of these in turn, so that any stretch of seeds is varied.
FAMILIES: list[Callable[[Case], None]] = [
    *(_spread, _distribution, _travel, _release, _one_species, _roads, _reserve, _live_prey),
    *(_spread, _distribution, _travel, _allee, _two_species, _spread),
]


def draw(seed: int) -> Case:
    """The scenario with this number."""
    case = Case(seed, np.random.default_rng(seed))
    FAMILIES[seed % len(FAMILIES)](case)
    powers = case.generator.uniform([-3, -3, -6, -6], [4, 5, 8, 8])
    case.units = Units(*(float(f"{10**power:.2g}") for power in powers))
    return case


if __name__ == "__main__":
    drawn = draw(int(sys.argv[1]))
    print(f"# {', '.join(drawn.traits)}\n{drawn.scenario(drawn.units).to_toml()}")
