"""Families of scenarios on a line: chapter 2's walker, and PDEs that are given directly."""

import math
from typing import Any

import numpy as np
from scenario_case import Case


def draw_ground(case: Case, *shapes: str) -> None:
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


def draw_animal(case: Case, senses: tuple[str, ...] = ("senses prey", "satiation")) -> str:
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


def draw_vital_rates(case: Case, fed: str) -> None:
    case.pick("b", 1, 2.5)
    case.pick("m", *((0.15, 0.5) if case.either("", "sinks") else (0.005, 0.02)))
    case.keys |= {"predator.moving.birth": f"b * {fed}", "predator.moving.death": "m + N"}
    if "resting" in case.traits:
        case.keys |= {"predator.resting.birth": f"b * {fed}", "predator.resting.death": "m + Q"}


_PATCHY = ("smooth", "steps", "steps", "narrow patch", "narrow bump", "table")


def spread(case: Case) -> None:
    draw_ground(case, "uniform", *_PATCHY)
    draw_vital_rates(case, draw_animal(case))
    case.keys["experiment.kind"] = "spread"


def roads(case: Case) -> None:
    period = case.pick("period", 1, 4)
    width = case.pick("road", 0.002 * period, 0.02 * period)
    draw_vital_rates(case, draw_animal(case, ("senses prey",)))
    case.pick("toll", 0.05 * period / width, 0.4 * period / width)
    case.keys["predator.moving.death"] += " + toll * step(road - mod(x, period))"
    case.keys |= {"prey.density": 1, "prey.period": "period", "experiment.kind": "spread"}
    case.traits.append("roads")
    case.breaks.append(width)


def draw_allee_effect(case: Case, density: str) -> tuple[str, str, float]:
    """Per-capita births and deaths with an Allee effect, and their exact speed for D = 1."""
    if case.either("strong Allee effect", "weak Allee effect") == "strong Allee effect":
        a = case.pick("a", 0.08, 0.4)  # Huxley's wave
        return f"(1 + a) * {density}", f"a + {density}^2", (1 - 2 * a) / math.sqrt(2)
    nu = case.pick("nu", 1.2, 20)  # Hadeler & Rothe 1975
    speed = math.sqrt(nu / 2) + math.sqrt(2 / nu) if nu > 2 else 2.0
    return f"1 + nu * {density}", f"{density} + nu * {density}^2", speed


def allee(case: Case) -> None:
    turning, u = case.pick("R", 8, 30), case.pick("u", 3, 7)
    births, deaths, speed = draw_allee_effect(case, "N")
    case.keys |= {"predator.speed": "u", "predator.turning": "R", "experiment.kind": "spread"}
    case.keys |= {"predator.moving.birth": births, "predator.moving.death": deaths}
    case.exact["parabolic"] = speed * u / math.sqrt(2 * turning)


def live_prey(case: Case) -> None:
    fed = draw_animal(case)
    case.pick("b", 1, 2), case.pick("m", 0.1, 0.3), case.pick("crowding", 0.2, 1)
    case.pick("eat", 0.3, 3), case.pick("regrowth", 0.3, 2), case.pick("epsilon", 0.05, 0.5)
    for state in ("moving", "resting")[: 1 + ("resting" in case.traits)]:
        case.keys[f"predator.{state}.birth"] = f"b * {fed}"
        case.keys[f"predator.{state}.death"] = "m + crowding * N"
    case.keys |= {"predator.consumption": "eat * V", "prey.growth": "regrowth * (1 - V)"}
    case.keys |= {"prey.density": 1, "prey.diffusion": "epsilon", "experiment.kind": "spread"}
    case.traits.append("live prey")


def distribution(case: Case) -> None:
    draw_ground(case, *_PATCHY)
    draw_animal(case)
    boundary = case.either("periodic", "reflecting")
    case.keys |= {"experiment.kind": "distribution", "domain.boundary": boundary}
    case.keys |= {"domain.length": "period", "experiment.bins": 10}


def reserve(case: Case) -> None:
    """A population between absorbing ends, near its critical length."""
    draw_ground(case, "uniform", "smooth", "steps")
    draw_vital_rates(case, draw_animal(case, ("senses prey",)))
    case.keys |= {"experiment.kind": "distribution", "domain.boundary": "absorbing"}
    case.keys |= {"domain.length": "period", "experiment.bins": 10}
    case.traits.append("absorbing")


def travel(case: Case) -> None:
    draw_ground(case, *_PATCHY)
    draw_animal(case)
    if "resting" in case.traits and case.either("", "long rests"):
        case.pick("alpha", 0.01, 0.05), case.pick("beta", 0.003, 0.02)
    case.keys |= {"experiment.kind": "travel", "domain.length": "period"}


def release(case: Case) -> None:
    draw_ground(case, "uniform", "uniform", "smooth", "steps")
    if draw_animal(case) == "S" and case.either("", "released hungry"):
        case.keys["release.satiation"] = 0.0
    case.keys["experiment.kind"] = "release"


def _system(case: Case, prey: str, predator: str, **keys: Any) -> None:
    case.pick("D1", 0.2, 2), case.pick("D2", 0.2, 2)
    case.keys |= {"continuum.prey.diffusion": "D1", "continuum.prey.reaction": prey}
    case.keys |= {"continuum.predator.diffusion": "D2", "continuum.predator.reaction": predator}
    case.keys |= {f"experiment.{name}": each for name, each in ({"kind": "front"} | keys).items()}


def one_species(case: Case) -> None:
    if case.either("", "", "crowding drives movement"):
        _system(case, "V * (1 - V)", "-N")
        case.keys["continuum.prey.diffusion"], speed = "D1 * V", math.sqrt(0.5)  # Aronson 1980
    else:
        births, deaths, speed = draw_allee_effect(case, "V")
        _system(case, f"V * ({births} - ({deaths}))", "-N")
    case.exact["continuum"] = speed * math.sqrt(case.parameters["D1"])


def two_species(case: Case) -> None:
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
