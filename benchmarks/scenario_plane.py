"""Families of scenarios in the plane, with their closed forms and their twins.

Unless a family says otherwise, D is 1 where the prey are 1.
"""

import math
import re

import numpy as np
from scenario_case import Case, Map
from scenario_line import draw_allee_effect, draw_animal, draw_ground, draw_vital_rates
from scenario_line import live_prey as live_prey_on_a_line
from scenario_references import Ground
from scipy import ndimage

_TILES = 12


def _planar(case: Case, kind: str) -> None:
    case.keys |= {"domain.dimensions": 2, "predator.turn_angle": {"law": "uniform"}}
    case.keys["experiment.kind"], case.levels = kind, ["parabolic"]
    case.traits.append("plane")


def _walker(case: Case, kind: str, turning: str = "R") -> None:
    """One that turns fast beside its growth."""
    rate = case.pick("R", 20, 80)
    case.parameters["u"] = math.sqrt(2 * rate)
    case.keys |= {"predator.speed": "u", "predator.turning": turning}
    _planar(case, kind)


def _breeding(case: Case, birth: str, death: str) -> None:
    case.keys |= {"predator.moving.birth": birth, "predator.moving.death": death}


def _along_y(case: Case) -> dict[str, str]:
    return {"prey.density": re.sub(r"\bx\b", "y", case.keys["prey.density"])}


def rows(case: Case) -> None:
    """A straight front across rows is a front on a line."""
    draw_ground(case, "uniform", "smooth", "steps", "narrow patch")
    draw_vital_rates(case, draw_animal(case))
    _planar(case, "spread")
    case.solvers["parabolic"] = lambda plain, _: Ground(plain, case.breaks, "parabolic").speed()
    if "uniform" not in case.traits:
        case.twins["rotated"] = _along_y(case) | {"experiment.direction": 90}


def travel(case: Case) -> None:
    draw_ground(case, "smooth", "steps", "narrow bump")
    draw_animal(case)
    _planar(case, "travel")
    case.keys["domain.length"] = "period"
    case.solvers["parabolic"] = lambda s, _: Ground(s, case.breaks, "parabolic").travel_time()


def fences(case: Case) -> None:
    """Slow strips at a slant. A front much wider than their spacing feels the harmonic mean D."""
    width, slowing = case.pick("width", 0.01, 0.2), case.pick("slowing", 3, 100)
    steps, growth = int(case.generator.integers(1, 3)), case.pick("r", 1e-6, 1e-5)
    case.pick("offset", 0.1, 0.9)
    _walker(case, "spread", "R * V")
    _breeding(case, "r", "r * N")
    case.keys["prey.density"] = (
        f"1 + (slowing - 1) * step(width - mod(x - {steps} * y - offset, 1))"
    )
    case.keys |= {"prey.period": 1, "experiment.direction": -math.degrees(math.atan(steps))}
    case.exact["parabolic"] = 2 * math.sqrt(growth / (1 + (slowing - 1) * width))
    case.traits += ["slanted", "theory alone"]


def mosaic(case: Case) -> None:
    """A chequerboard has the geometric mean of its two diffusivities (Dykhne 1971)."""
    contrast, growth = case.pick("contrast", 2, 30), case.pick("r", 1e-5, 1e-3)
    _walker(case, "spread", "R * V")
    _breeding(case, "r", "r * N")
    case.keys["prey.density"] = "1 + (contrast - 1) * step(sin(2 * pi * x) * sin(2 * pi * y))"
    case.keys |= {"prey.period": 1, "experiment.direction": case.pick("way", 5, 350)}
    case.exact["parabolic"] = 2 * math.sqrt(growth / math.sqrt(contrast))
    case.traits += ["mosaic", "theory alone"]


def allee(case: Case) -> None:
    _walker(case, "spread")
    births, deaths, case.exact["parabolic"] = draw_allee_effect(case, "N")
    _breeding(case, births, deaths)
    case.keys["experiment.direction"] = case.pick("way", 5, 350)


def live_prey(case: Case) -> None:
    live_prey_on_a_line(case)
    _planar(case, "spread")


def reserve(case: Case) -> None:
    """A rectangle with absorbing edges keeps a population if its lowest mode grows."""
    length, width = case.pick("length", 3, 9), case.pick("width", 3.5, 7)
    _walker(case, "distribution")
    _breeding(case, "1", "N")
    case.keys |= {"domain.length": ["length", "width"], "domain.boundary": "absorbing"}
    case.keys["experiment.bins"] = 4
    case.traits.append("absorbing")
    case.growth = 1 - math.pi**2 * (length**-2 + width**-2)


def distribution(case: Case) -> None:
    """Animals that rest more among more prey settle in proportion to the prey."""
    values = case.generator.uniform(1, 4, (4, 4)).round(2)
    _walker(case, "distribution")
    case.keys |= {"predator.stopping": "V - 1", "predator.starting": 1, "experiment.bins": 4}
    case.keys["prey.density"] = Map(values, case.pick("cell", 0.5, 2))
    case.exact["parabolic"] = values.ravel() / values.mean()
    case.traits.append("map")


def release(case: Case) -> None:
    """In uniform ground the mean squared displacement is 4Dt, across joined edges too."""
    time = case.pick("time", 0.5, 4)
    _walker(case, "release")
    case.keys["experiment.duration"] = "time"
    if case.either("open ground", "joined edges") == "joined edges":
        side = case.pick("side", 8, 20)
        case.keys |= {"domain.length": "side", "domain.boundary": "periodic"}
        case.keys["experiment.at"] = (side * case.generator.uniform(0.05, 0.95, 2)).tolist()
    case.exact["parabolic"] = 4 * time
    rate = case.parameters["R"]
    case.exact["agents"] = 4 * (time - (1 - math.exp(-rate * time)) / rate)


def round_invasion(case: Case) -> None:
    """A round range in uniform ground, which a solver in the radius alone can follow."""
    _walker(case, "invasion")
    if case.either("", "Allee effect"):
        case.pick("a", 0.05, 0.25)
        _breeding(case, "(1 + a) * N", "a + N^2")
    else:
        _breeding(case, "1", "N")
    case.pick("radius", 5, 7), case.pick("time", 8, 12)
    case.keys["release.density"] = "step(radius^2 - (x - 40)^2 - (y - 40)^2)"
    case.keys |= {"domain.length": 80, "experiment.duration": "time", "experiment.threshold": 0.1}
    case.traits.append("round")


def mapped_invasion(case: Case) -> None:
    """Good ground with walls, islands, corridors and bare patches, on a coarse map."""
    values, cell = np.ones((_TILES, _TILES)), case.pick("cell", 2, 3)
    wall, gap = case.generator.integers(5, 9), case.generator.integers(0, _TILES)
    feature = case.either("walls", "island", "corridor", "zeros", "patches")
    if feature == "walls":
        values[case.generator.random(values.shape) < 0.15] = np.nan
    elif feature == "zeros":
        values[:, wall:] = 0
    elif feature == "patches":
        values[2:6, wall : wall + 3] = case.pick("rich", 1.2, 2)
    else:
        values[:, wall] = np.nan
        values[gap, wall] = 1 if feature == "corridor" else np.nan
    values[4:8, 1:4] = np.where(np.isnan(values[4:8, 1:4]), 1, values[4:8, 1:4])
    x, y, side = 2.5 * cell, 6 * cell, _TILES * cell
    _walker(case, "invasion")
    _breeding(case, "2 * V", "1 + N")
    case.keys |= {"prey.density": Map(values, cell), "experiment.at": [x, y]}
    case.traits.append("map")
    case.twins = {
        "mirrored": {"prey.density": Map(values[:, ::-1], cell), "experiment.at": [side - x, y]},
        "rotated": {
            "prey.density": Map(np.rot90(values, -1), cell),
            "experiment.at": [side - y, x],
        },
        "refined": {"prey.density": Map(np.kron(values, np.ones((2, 2))), cell / 2)},
    }
    kinds = np.unique(values[~np.isnan(values)])
    classes = {str(code): {"food": float(food)} for code, food in enumerate(kinds)}
    case.twins["land cover"] = {
        "ground.map": Map(np.searchsorted(kinds, values).astype(float), cell),
        "ground.classes": classes | {str(kinds.size): {"wall": True}},
        "prey.density": 1,
        "predator.moving.birth": "2 * food",
    }
    if feature == "zeros":
        case.twins["formula"] = {"prey.density": f"step({wall} * cell - x)", "domain.length": side}
    parts = ndimage.label(values > 0)[0]
    near_prey = ndimage.binary_dilation(values > 0, iterations=2)
    for (row, column), value in np.ndenumerate(values):
        if value > 0 or (value == 0 and not near_prey[row, column]):
            place = (column + 0.5) * cell, (row + 0.5) * cell
            case.reached[place] = bool(parts[row, column] == parts[6, 2])
