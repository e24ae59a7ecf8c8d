"""Families of foragers with modes, types and life stages, on a line and in the plane."""

from functools import partial
from itertools import permutations

import scenario_mode_references as references
from scenario_case import Case
from scenario_line import draw_ground


def _animal(case: Case, breeds: bool) -> None:
    """Two or three modes that lead to each other, with a diffusion near 1."""
    fed = "S" if case.either("senses prey", "satiation") == "satiation" else "V"
    if fed == "S":
        case.pick("k", 0.7, 6)
        case.keys["predator.satiation"] = "k * (2 * V * (1 - S) - S)"
    case.pick("slowing", 0.1, 0.6), case.pick("gain", 0.5, 3)
    case.pick("u1", 1.5, 4), case.pick("u2", 4, 8), case.pick("R1", 2, 10), case.pick("R2", 3, 12)
    names = {"two speeds": ("walk", "run"), "pauses": ("walk", "rest")}.get(
        case.either("two speeds", "pauses", "three modes"), ("walk", "run", "rest")
    )
    movement = {
        "walk": {"speed": f"u1 * (1 - slowing * {fed})", "turning": f"R1 * (1 + gain * {fed})"},
        "run": {"speed": "u2", "turning": "R2"},
        "rest": {"speed": 0},
    }
    for name in names:
        case.keys |= {f"predator.modes.{name}.{key}": v for key, v in movement[name].items()}
    keeps = case.either("", "headings kept")
    for number, (start, end) in enumerate(permutations(names, 2)):
        if "walk" in (start, end):
            case.pick(f"q{number}", 1.5, 8)
            switch = f"predator.modes.{start}.to.{end}"
            case.keys[f"{switch}.rate"] = f"q{number}" + f" * (0.3 + {fed})" * (end != "run")
            case.keys[f"{switch}.keeps_heading"] = round(case.generator.random(), 2) * bool(keeps)
    if case.either("", "types"):
        share, inherited = case.pick("share", 0.2, 0.8), case.generator.choice([0, 0.4, 1])
        case.pick("slow", 0.4, 0.9), case.pick("quick", 1.1, 1.6)
        types = {"pace": ["slow", "quick"], "share": [share, 1 - share]}
        case.keys["predator.types"] = types | {"inherited": float(inherited)}
    if breeds:
        _vital_rates(case, names, fed)


def _vital_rates(case: Case, names: tuple[str, ...], fed: str) -> None:
    case.pick("b", 0.8, 2), case.pick("m", 0.01, 0.05)
    for name in names:
        case.keys[f"predator.modes.{name}.death"] = "m + N"
    parent = f"predator.modes.{names[-1]}"
    case.keys[f"{parent}.birth"] = f"b * (0.5 + {fed})"
    if case.either("", "", "life stages"):
        case.pick("hatching", 0.5, 3)
        case.keys[f"{parent}.offspring"] = "egg"
        egg = {"speed": 0, "death": "m + egg", "to.walk.rate": "hatching"}
        case.keys |= {f"predator.modes.egg.{key}": value for key, value in egg.items()}


def _in_the_plane(case: Case) -> None:
    law = case.either("uniform", "wrapped-cauchy", "von-mises")
    angle = {"law": law} | ({} if law == "uniform" else {"mean_cosine": case.pick("psi", 0.1, 0.6)})
    case.keys |= {"domain.dimensions": 2, "predator.turn_angle": angle}
    case.traits.append("plane")


def _solve_with(case: Case, solver: object) -> None:
    """The kinetic reference holds where satiation is the same everywhere."""
    case.levels = ["parabolic"]
    varied = "satiation" in case.traits and "prey.period" in case.keys
    for level in ("parabolic", *["kinetic", "agents"] * (not varied)):
        case.solvers[level] = partial(solver, kinetic=level != "parabolic")


def spread(case: Case) -> None:
    draw_ground(case, "uniform", "smooth", "smooth")
    _animal(case, breeds=True)
    case.keys["experiment.kind"] = "spread"
    _solve_with(case, references.speed)


def planar_spread(case: Case) -> None:
    draw_ground(case, "uniform")
    _animal(case, breeds=True)
    _in_the_plane(case)
    case.keys |= {"experiment.kind": "spread", "experiment.direction": case.pick("way", 5, 350)}
    _solve_with(case, references.speed)


def distribution(case: Case) -> None:
    draw_ground(case, "smooth")
    _animal(case, breeds=False)
    case.keys |= {"experiment.kind": "distribution", "experiment.bins": 10}
    case.keys |= {"domain.length": "period", "domain.boundary": "periodic"}
    _solve_with(case, references.profile)


def release(case: Case) -> None:
    draw_ground(case, "uniform")
    _animal(case, breeds=False)
    case.keys["experiment.kind"] = "release"
    _solve_with(case, references.mean_squared_displacement)


def planar_release(case: Case) -> None:
    release(case)
    _in_the_plane(case)
