"""A first estimate of the walk, from neighbouring steps: its speeds, rates, headings and types."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import fdtrc

from ...core.formula import Array
from ..estimation.criteria import CandidateSet
from ..estimation.observations import Events, Rates, sums
from ..io.table import Indices, Mask
from ..results import constant
from ..trajectories.persistence import persistence_rate
from ..trajectories.step_lengths import StepLengthMixture
from ..trajectories.steps import Steps
from .laws import FittedLaw, fit_law
from .modes import Modes

#: More reversals than this in a step cannot be measured. The search then starts from this many.
_UNRESOLVED = 1.0
#: A cell is one animal in one band of satiation. Its speed counts fully once it rests on this many
#: steps, since differences between animals then outweigh the error of the measurement.
_ENOUGH_STEPS = 30
#: Paces are estimated within animals if this share of the variance of S lies within them.
_WITHIN = 0.2
#: Types are given if lifelong paces vary by this share or more, and at this level of significance.
_LEAST_VARIATION, _SIGNIFICANCE = 0.1, 0.01
#: Two types are enough if they hold this share of the variance of pace. Otherwise there are three.
_TWO_TYPES = 0.9
#: A heading counts as kept if the chance is above this, and this many standard errors above zero.
_KEPT, _STANDARD_ERRORS = 0.3, 4.0


@dataclass(frozen=True)
class Outline:
    """A walk whose still modes come first. The laws of speed and turning are the other modes'."""

    names: list[str]
    speed: list[FittedLaw]
    #: As reversals, R(1 − ψ)/2.
    turning: list[FittedLaw]
    switches: dict[tuple[int, int], FittedLaw]
    #: The chance that the heading is kept through a pause, and in a change of speed, where it was
    #: clearly seen to be kept; otherwise 0.
    kept: tuple[float, float] = (0.0, 0.0)
    pace: Array = field(default_factory=lambda: np.ones(1))
    #: At [unit, type], the number of animals; None if there is one type.
    animals: Array | None = None

    @property
    def still(self) -> int:
        return len(self.names) - len(self.speed)


def outline_walk(
    modes: Modes, inner: Steps, noise: float, individual: Indices, laws: CandidateSet
) -> Outline:
    """The walk that neighbouring steps show.

    Args:
        inner: the modes' steps without those beside a wall, where turns are forced.
        noise: the tracker's noise in each coordinate of a step (length).
        individual: the animal of each of the modes' steps.
        laws: the laws of satiation that compete.
    """
    steps, cells = modes.steps, _Cells(modes, individual)
    switches = _switches(modes, cells, laws)
    speeds, turning = [], []
    relative, weights = np.zeros((2, len(modes.rows)))
    for mode in range(modes.still, modes.count):
        within = replace(inner, usable=inner.usable & (modes.likeliest == mode))
        events = persistence_rate(within, StepLengthMixture(1, 0, 0, 0), None, [])
        most = _UNRESOLVED / steps.interval
        if events is not None and max(events.total.sum(), 0.5) < most * events.weight.sum():
            turning.append(fit_law(events, laws))
        else:
            turning.append(FittedLaw(constant(most)))

        # A step is a chord, and is shorter than the path by the turns within it.
        loss = np.clip(2 * turning[-1](cells.satiation) * steps.interval, 1e-4, 4)
        chord = np.sqrt(2 * (loss + np.expm1(-loss))) / loss
        squares = steps.length[modes.rows] ** 2 - noise**2 * steps.move.shape[1]
        squares /= (steps.duration[modes.rows] * chord[modes.cell]) ** 2
        inside = modes.membership[:, mode] * _inside_bouts(modes, mode)
        speeds.append(fit_law(cells.speeds(squares, inside), laws))
        relative += inside * squares / speeds[-1](cells.satiation)[modes.cell] ** 2
        weights += inside
    pace, animals = _types(relative, weights, individual[modes.rows], steps.unit[modes.rows])
    kept = _kept_headings(modes)
    return Outline(modes.names, speeds, turning, switches, kept, pace, animals)


def _inside_bouts(modes: Modes, mode: int) -> Array:
    """Weights that all but leave out the first and last step of each bout, which are partial."""
    same = np.pad(modes.likeliest == mode, 1)
    return np.where((same[:-2] & same[2:])[modes.rows], 1, 1e-3)


class _Cells:
    """The unit, the animal and the mean satiation of each cell of steps."""

    def __init__(self, modes: Modes, individual: Indices) -> None:
        self.cell, satiation = modes.cell, modes.steps.satiation[modes.rows]
        one = modes.rows[np.unique(self.cell, return_index=True)[1]]
        self.unit, self.animal = modes.steps.unit[one], individual[one]
        self.span = float(satiation.min()), float(satiation.max())
        self.satiation = np.clip(sums(self.cell, satiation) / np.bincount(self.cell), *self.span)

    def speeds(self, squares: Array, weights: Array) -> Rates:
        """Each cell's speed. If animals were seen at several satiations, it is at a pace of 1."""
        steps = sums(self.cell, weights)
        kept = np.flatnonzero(steps > min(1, steps.max() / 2))
        squares = sums(self.cell, weights * squares)[kept] / steps[kept]
        speed = np.sqrt(np.maximum(squares, 1e-4 * np.abs(squares).mean()))
        weight, satiation = np.minimum(steps[kept] / _ENOUGH_STEPS, 1), self.satiation[kept]
        animal = np.unique(self.animal[kept], return_inverse=True)[1]

        def own_mean(values: Array) -> Array:
            return np.asarray((sums(animal, weight * values) / sums(animal, weight))[animal])

        if np.var(satiation - own_mean(satiation)) > _WITHIN * np.var(satiation) > 1e-12:
            speed = speed / _paces(np.log(speed), satiation, weight, own_mean)
        return Rates(satiation, speed * weight, weight, self.unit[kept], len(kept), self.span)


def _paces(
    logs: Array, satiation: Array, weight: Array, own_mean: Callable[[Array], Array]
) -> Array:
    """Each cell's animal's pace, from a regression on satiation that has a term for each animal."""
    powers, root = np.array([satiation, satiation**2]), np.sqrt(weight)
    design = np.array([(each - own_mean(each)) * root for each in powers]).T
    trend = np.linalg.lstsq(design, (logs - own_mean(logs)) * root, rcond=1e-3)[0] @ powers
    pace = np.exp(own_mean(logs - trend))
    return np.asarray(pace / np.average(pace, weights=weight))


def _switches(modes: Modes, cells: _Cells, laws: CandidateSet) -> dict[tuple[int, int], FittedLaw]:
    """The rate of each switch, raised for those that are undone again within a step."""
    counts, interval = modes.switches, modes.steps.interval
    pooled = counts.sum(axis=0)
    chances, found = pooled / pooled.sum(axis=1, keepdims=True), {}
    for i, j in np.argwhere(~np.eye(modes.count, dtype=bool)).tolist():
        # A rare switch is dropped, unless it is the main way out of one mode or into the other.
        others = pooled * ~np.eye(modes.count, dtype=bool)
        if others[i, j] < 0.05 * min(others[i].max(), others[:, j].max()):
            continue
        either = np.clip(chances[i, j] + chances[j, i], 1e-9, 0.9)
        time = counts[:, i].sum(axis=1) * interval * either / -np.log1p(-either)
        seen = np.flatnonzero(time > 1e-3 * interval)
        rows = cells.satiation[seen], counts[seen, i, j], time[seen], cells.unit[seen]
        found[i, j] = fit_law(Events(*rows, round(pooled[i].sum()), cells.span), laws)
    return found


def _kept_headings(modes: Modes) -> tuple[float, float]:
    """The chance that a heading survives a pause, and that it survives a change of speed.

    Each is the mean cosine between the second step before and the second step after, as a share of
    that between steps as far apart within a bout.
    """
    steps, mode = modes.steps, modes.likeliest
    moves = np.flatnonzero(mode >= modes.still)
    heading = steps.move[moves] / np.maximum(steps.length[moves], 1e-300)[:, None]
    unbroken = np.cumsum(mode < 0)[moves]
    if len(moves) < 4:
        return 0.0, 0.0
    cosine = np.sum(heading[:-3] * heading[3:], axis=1)
    gap, mode = np.diff(moves), mode[moves]
    alone = (unbroken[:-3] == unbroken[3:]) & (gap[:-2] == 1) & (gap[2:] == 1)
    alone &= (mode[:-3] == mode[1:-2]) & (mode[2:-1] == mode[3:])
    paused, changed = gap[1:-1] > 1, mode[1:-2] != mode[2:-1]
    within = cosine[alone & ~paused & ~changed]

    def chance(across: Mask) -> float:
        found = cosine[alone & across]
        if min(len(found), len(within)) < 10 or within.mean() < 0.1:
            return 0.0
        kept = found.mean() / within.mean()
        clear = found.mean() > _STANDARD_ERRORS * found.std() / np.sqrt(len(found))
        return float(min(kept, 1)) if clear and kept > _KEPT else 0.0

    return chance(paused), chance(changed & ~paused)


def _types(
    squares: Array, weights: Array, animal: Indices, unit: Indices
) -> tuple[Array, Array | None]:
    """The paces of up to three types, and at [unit, type] how many animals have each.

    `squares` are weighted squared speeds, as shares of those of their modes. Only what the two
    halves of an animal's moves agree on is taken to be lifelong.
    """
    order = np.argsort(animal, kind="stable")
    squares, weights, unit = squares[order], weights[order], unit[order]
    _, first, animal = np.unique(animal[order], return_index=True, return_inverse=True)
    total = sums(animal, weights)
    later = np.cumsum(weights) - (np.cumsum(total) - total)[animal] > total[animal] / 2
    steps, squared = (sums(2 * animal + later, v, 2 * len(total)) for v in (weights, squares))
    seen = np.all(np.reshape((steps > 2) & (squared > 0), (-1, 2)), axis=1)
    if (count := int(seen.sum())) < 2:
        return np.ones(1), None
    halves = np.log(squared.reshape(-1, 2)[seen] / steps.reshape(-1, 2)[seen]) / 2
    logs = halves.mean(axis=1)
    between, error = logs.var(ddof=1), np.mean(np.diff(halves) ** 2) / 4 + 1e-12
    chance = fdtrc(count - 1, count, between / error)
    if between - error < _LEAST_VARIATION**2 or chance > _SIGNIFICANCE:
        return np.ones(1), None
    pace = np.exp((logs - logs.mean()) * np.sqrt(1 - error / between))
    kind = _clusters(pace, 2)
    if np.var((sums(kind, pace) / np.bincount(kind))[kind]) < _TWO_TYPES * np.var(pace):
        kind = _clusters(pace, 3)
    paces = np.sqrt(sums(kind, pace**2) / np.bincount(kind))
    animals = np.zeros((unit.max() + 1, len(paces)))
    counted = np.minimum(total[seen] / _ENOUGH_STEPS, 1)
    np.add.at(animals, (unit[first[seen]], kind), counted)
    return paces / np.average(paces, weights=animals.sum(axis=0)), animals


def _clusters(values: Array, count: int) -> Indices:
    """The cluster of each value by k-means, numbered from the lowest. Empty ones are dropped."""
    centres = np.quantile(values, np.linspace(0.05, 0.95, count))
    for _ in range(50):
        nearest = np.abs(values[:, None] - centres).argmin(axis=1)
        kind = np.unique(nearest, return_inverse=True)[1]
        centres = sums(kind, values) / np.bincount(kind)
    return kind
