"""Families of scenarios with seasons, wind and releases on set dates, and their right answers."""

import math
from itertools import pairwise

import numpy as np
from scenario_case import Case
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.optimize import minimize_scalar

from preytaxis.app import Scenario

#: The slices of a period, in each of which the rates are held at their values in its middle.
_SLICES = 200


def _season(case: Case) -> str:
    """A factor whose mean over the `cycle` is 1."""
    case.pick("cycle", 0.5, 4), case.pick("swing", 0.2, 0.8)
    case.keys["time.period"] = "cycle"
    if case.either("smooth seasons", "day and night") == "smooth seasons":
        return "(1 + swing * sin(2 * pi * t / cycle))"
    return "(1 + swing * (2 * step(cycle / 2 - mod(t, cycle)) - 1))"


def _kinetic_speed(scenario: Scenario, _: float) -> float:
    """By Floquet's method, for right-movers and left-movers in uniform ground."""
    mode, period = scenario.forager.modes["moving"], scenario.parameters["cycle"]
    times = (np.arange(_SLICES) + 0.5) * period / _SLICES
    rates = mode.speed, mode.turning, mode.birth, mode.death
    speed, turning, birth, death = (rate(t=times, N=0)[:, None, None] for rate in rates)
    events = turning * np.array([[-1, 1], [1, -1]]) + birth / 2 - death * np.eye(2)

    def front_speed(decay: float) -> float:
        steps = expm((events + decay * speed * np.diag([1, -1])) * period / _SLICES)
        growth = math.log(np.linalg.eigvals(np.linalg.multi_dot(steps[::-1])).real.max())
        return growth / period / decay

    return float(minimize_scalar(front_speed, bounds=(0.05, 6)).fun) + scenario.parameters["wind"]


def seasons(case: Case, dimensions: int = 1) -> None:
    """In uniform ground the parabolic speed is 2√(mean D × mean growth), plus the wind's."""
    turning, births = case.pick("R", 8, 40), case.pick("b", 0.6, 1.5)
    season, case.parameters["u"] = _season(case), math.sqrt(2 * turning)
    case.keys |= {"predator.speed": "u", "predator.turning": f"R / {season}"}
    case.keys |= {"predator.moving.birth": f"b * {season}", "predator.moving.death": "N"}
    case.keys["experiment.kind"], case.levels = "spread", ["parabolic"]
    wind = case.parameters["wind"] = round(case.generator.uniform(-1, 1.5), 2) * bool(
        case.either("", "wind", "wind")
    )
    if dimensions == 1:
        case.keys["predator.moving.drift"] = "wind"
        case.solvers["kinetic"] = _kinetic_speed
    else:
        way = case.pick("way", 5, 350)
        case.keys |= {"domain.dimensions": 2, "predator.turn_angle": {"law": "uniform"}}
        case.keys |= {"predator.moving.drift": ["wind", 0], "experiment.direction": way}
        case.traits.append("plane")
        wind *= math.cos(math.radians(way))
    case.exact["parabolic"] = 2 * math.sqrt(births) + wind


def planar_seasons(case: Case) -> None:
    seasons(case, dimensions=2)


def _well_mixed_prey(scenario: Scenario, _: float) -> float:
    """The prey at the end, from the ordinary differential equations of an even field."""
    mode, prey = scenario.forager.modes["moving"], scenario.prey

    def change(time: float, state: np.ndarray) -> list[float]:
        at = {"V": state[0], "N": state[1], "t": time}
        pest = state[0] * prey.growth(**at) - state[1] * mode.consumption(**at)
        return [pest, state[1] * (mode.birth(**at) - mode.death(**at))]

    state, end = np.array([float(prey.at(0)), 0]), scenario.optional("experiment.duration")
    dates = [0, *(each.time for each in scenario.releases), end]
    for (start, stop), release in zip(pairwise(dates), [None, *scenario.releases], strict=True):
        state[1] += release.number / scenario.habitat.size if release else 0
        state = solve_ivp(change, (start, stop), state, rtol=1e-9, atol=1e-12).y[:, -1]
    return float(state[0])


def control(case: Case) -> None:
    """Two releases that are spread evenly over an even field, which so stays well mixed."""
    case.pick("R", 8, 40), case.pick("u", 4, 9), case.pick("side", 4, 10)
    case.pick("eat", 0.3, 1.2), case.pick("regrowth", 0.4, 1.2), case.pick("pests", 0.1, 0.4)
    case.pick("b", 0.1, 0.5), case.pick("m", 0.1, 0.4), case.pick("later", 1, 3)
    case.keys |= {"predator.speed": "u", "predator.turning": "R", "domain.length": "side"}
    case.keys |= {"predator.moving.birth": "b * V", "predator.moving.death": "m"}
    case.keys |= {"predator.consumption": "eat * V / (0.5 + V)", "prey.density": "pests"}
    case.keys["prey.growth"] = f"regrowth * {_season(case)} * (1 - V)"
    case.keys |= {"experiment.kind": "control", "experiment.duration": 5}
    case.keys["experiment.threshold"] = 0.5
    numbers = case.parameters["side"] * case.generator.uniform(0.1, 0.6, 2)
    dates = zip((0.5, "later"), numbers.tolist(), strict=True)
    case.keys["releases"] = [{"time": time, "number": number} for time, number in dates]
    case.levels, case.solvers["parabolic"] = ["parabolic"], _well_mixed_prey
