"""Fits walks to animals in an arena, by simulating each walk between the same walls.

A formula gives the displacement in the arena roughly, and a simulation of the fitted walk corrects
it. The two steps are repeated a few times. The walkers start where the animals were found.
"""

from dataclasses import replace

import numpy as np

from ...core.diagnostics import Diagnostic
from ..trajectories.walls import Arena
from .arena_walkers import BOUNCE, simulate
from .calibration import Calibrated, Target, calibrate_once

#: The turns, switches and bounces that one simulation should take, and the most for one walker.
_EVENTS, _MOST_EVENTS = 200_000, 3000
#: The fewest and the most walkers.
_WALKERS = 400, 4000
#: The simulation that is shown has this many times as many, which brings its error to about 2%.
_LAST_EFFORT = 5
#: Once a free walker would have gone this many times the plateau, nothing changes any more.
_SATURATED = 25.0
#: Lags tell of D until the displacement reaches this share of its plateau.
_NEAR_PLATEAU = 0.7
#: The zone beside the wall, as a share of the greatest distance from it.
_WALL_ZONE = 0.25
#: Animals may follow a wall if they are found beside it this many times as often as by chance.
#: These chances that a turn takes them off it are then tried.
_DRAWN_TO_WALL, _LEAVING = 1.4, (0.5, 0.15, 0.0)


def arena_target(target: Target, arena: Arena) -> Target:
    """The target with the rough formula for this arena."""
    data = target.data
    plateau = 2 * float(arena.places.var(axis=0).sum()) if arena.closed else np.inf
    early = np.logical_and.accumulate(data.observed < _NEAR_PLATEAU * plateau)
    horizon = float(data.lag[min(early.sum(), len(early) - 1)])
    lost = np.minimum(data.observed / plateau, 1)
    return replace(target, plateau=plateau, horizon=horizon, lost=lost)


def behaviour_at_walls(fitted: Calibrated, arena: Arena, notes: list[str]) -> float:
    """`BOUNCE`, or the chance that a turn takes an animal off a wall that it follows."""
    text = "The animals are in an arena, so the walks were simulated between the same walls."
    notes.append(Diagnostic("arena", f"{text} D is that in the open.", "info", "diffusion"))
    if not arena.closed or arena.places.shape[1] == 1:
        return BOUNCE
    beside, by_chance = _share_beside_wall(arena)
    if beside < _DRAWN_TO_WALL * by_chance:
        return BOUNCE
    text = (
        f"The animals keep to the wall: {beside:.0%} of their positions are in the outer "
        f"{by_chance:.0%} of the arena. D holds only if they move in the open as they do here."
    )
    notes.append(Diagnostic("wall-following", text, "caution", "diffusion"))

    def misfit(leaving: float) -> float:
        """Walls show at the long lags, so all lags count alike."""
        predicted = between_walls(fitted, arena, leaving).predicted
        return float(np.sum(np.log(predicted / fitted.target.data.observed) ** 2))

    return min((BOUNCE, *_LEAVING), key=misfit)


def between_walls(fitted: Calibrated, arena: Arena, leaving: float, rounds: int = 2) -> Calibrated:
    """The walk fitted again, with its displacement as simulated in the arena."""
    for _ in range(rounds):
        target = _with_walls(fitted, arena, leaving)
        fitted = calibrate_once(fitted.family, fitted.ensemble, target, fitted)
    return fitted


def as_simulated(fitted: Calibrated, arena: Arena, leaving: float) -> Calibrated:
    """The same walk, with the displacement that a last simulation of it gives."""
    target = _with_walls(fitted, arena, leaving, _LAST_EFFORT)
    return replace(fitted, predicted=target.predicted(fitted.correlation, fitted.values))


def _share_beside_wall(arena: Arena) -> tuple[float, float]:
    """The share of the positions in the zone beside the wall, and that zone's share of the area."""
    random = np.random.default_rng(0)
    box = arena.places.min(axis=0), arena.places.max(axis=0)
    even = replace(arena, places=random.uniform(*box, (4000, len(box[0])))).depths
    zone = _WALL_ZONE * even.max()
    return float(np.mean(arena.depths < zone)), float(np.mean(even[even > 0] < zone))


def _with_walls(fitted: Calibrated, arena: Arena, leaving: float, effort: int = 1) -> Target:
    """Its target, with the correction that gives this walk's displacement in the arena.

    `leaving` is the chance that a turn takes a walker off a wall that it follows, or `BOUNCE`.
    """
    target, walk = fitted.target, fitted.family.rates(fitted.ensemble, fitted.values)
    speed, turning, switching, keeps, shares = (each[0] for each in walk)
    chances = fitted.ensemble.satiation_shares[0][:, None] * shares
    free = fitted.correlation.displacement(target.data.lag)[0]
    bounces = np.sum(chances * speed) / np.sqrt(target.plateau) * (10 if leaving != BOUNCE else 1)
    events = (np.sum(chances * (turning + switching.sum(axis=-1))) + bounces) * target.data.lag
    simulated = max(int(np.sum((free < _SATURATED * target.plateau) & (events < _MOST_EVENTS))), 1)
    lags = target.data.lag[:simulated]
    count = effort * int(np.clip(_EVENTS / (events[simulated - 1] + simulated), *_WALKERS))

    random = np.random.default_rng(0)
    evenly = (np.arange(count) + 0.5) / count
    band, mode = np.divmod(np.searchsorted(np.cumsum(chances)[:-1], evenly), chances.shape[1])
    kind = np.searchsorted(np.cumsum(fitted.ensemble.type_shares[0])[:-1], evenly)
    pace = random.permutation(fitted.family.outline.pace[kind])
    places = arena.places[random.integers(len(arena.places), size=count)]
    offsets = arena.offsets
    if leaving != BOUNCE:  # Followers keep the distance from the wall that the animals kept.
        zone = np.quantile(arena.depths, _share_beside_wall(arena)[0])
        offsets = offsets - np.median(arena.depths[arena.depths <= zone])
        gaps = arena.offsets - places @ arena.normals.T
        beside = gaps.min(axis=1, keepdims=True) <= zone
        places = places + zone * beside * arena.normals[gaps.argmin(axis=1)]
    line = arena.places.shape[1] == 1
    normals, places = (np.pad(each, [(0, 0), (0, int(line))]) for each in (arena.normals, places))
    inside, twin = simulate(
        *(normals[:, 0] + 1j * normals[:, 1], offsets, leaving, line),
        *(places[:, 0] + 1j * places[:, 1], band, mode, pace),
        *(speed, turning, switching, keeps, lags),
    )
    # The twins, whose true displacement is known, show the simulation's own sampling error. It is
    # divided out fully at short lags, and less so once the walkers have met the walls.
    inside *= (free[:simulated] / np.maximum(twin, 1e-300)) ** np.minimum(inside / twin, 1)
    correction = np.nan_to_num(inside / target.bounded(free[:simulated]), nan=1.0)
    return replace(target, correction=np.pad(correction, (0, len(free) - simulated), mode="edge"))
