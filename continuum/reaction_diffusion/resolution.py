"""Chooses a grid for a system of PDEs, and watches whether it resolves the run."""

import math
from collections.abc import Sequence

import numpy as np

from ...biology.habitat import Habitat
from ...biology.system import Equation
from ...core.diagnostics import TIME, Diagnostic
from ...core.formula import Array
from ...core.simulation import Cells
from ...space.grid import Grid
from .faults import Places
from .finite_volumes import FiniteVolumes
from .fluxes import DRIFT, NONE
from .volumes import RARE, Volumes

#: The range of the number of cells that is chosen without being asked.
FEWEST_CELLS, MOST_CELLS = 200, 20_000
#: In the plane: the fewest along the longer side, and about the most in all.
FEWEST_ALONG_A_SIDE, MOST_IN_THE_PLANE = 64, 512**2
#: The cells in the shortest length ℓ of a solution, on a line and in the plane. The error is about
#: (h/ℓ)²/24, which comes to 0.3% and 0.7%.
IN_A_LENGTH, FEWEST_IN_A_LENGTH = 4, 2.5
#: An error from the grid is noted once it is estimated at this share or more.
_NOTABLE = 0.01
#: The ways in which a grid can be too coarse, each with its estimated error as `size`.
_WARNINGS = {
    "front": "The grid is too coarse for the {species} front {place}: its speed is about "
    "{size:.0%} too high. Use more cells.",
    "shape": "The {species} density bends sharply {place}, so this grid puts about {size:.0%} of "
    "it in the wrong cells. Use more cells.",
    "drift": "Taxis or drift outruns {species} diffusion on this grid {place}. There the method "
    "is of first order, and smears the slopes that hold {size:.0%} of them. Use more cells.",
}


def default_cells(equations: Sequence[Equation], grid: Grid, start: Array) -> int:
    """The cells along x that resolve the shortest length √(D/r), where r is a rate of reaction.

    `start` is the first state on the fine `grid`. Emptier states count too, as at a front.
    """
    names, count = [each.density for each in equations], len(equations)
    places = {a: np.broadcast_to(at, grid.shape).ravel() for a, at in grid.places.items()}
    start, alone = start.reshape(count, -1), np.where(np.arange(count), 1e-6, 1)
    shares = np.array([np.ones(count), np.full(count, 1e-6), alone, np.full(count, 0.5)])
    at = dict(zip(names, shares.T[..., None] * start[:, None], strict=True)) | places
    fullest = dict(zip(names, start.max(axis=1), strict=True)) | places  # D may vanish with them.
    # A term that depends on time is tried at times of every size.
    timed = any("t" in term.variables for each in equations for term in each.terms)
    times = np.geomspace(1e-6, 1e6, 37)[:, None, None] if timed else 0.0
    lengths = [math.inf]
    with np.errstate(all="ignore"):
        slopes = np.abs(
            [[e.reaction.derivative(n)(**at, t=times) for n in names] for e in equations]
        )
        for s, each in enumerate(equations):
            rate = np.sqrt(slopes[s] * slopes[:, s]).max(axis=0)  # Its own, or that of a cycle.
            squares = each.diffusion(**fullest, t=times) / rate
            squares = np.where(np.isfinite(squares) & (squares > 0), squares, np.inf)
            squares = np.quantile(squares, 0.25, axis=0, method="lower") if timed else squares
            if (usable := squares[squares < np.inf]).size:
                # Not the very least, which may belong to a singular term.
                lengths.append(math.sqrt(np.quantile(usable, 0.05)))
    shortest, length = min(lengths), grid.x.length
    unsmoothed = any(each.diffusion.is_zero for each in equations)
    if grid.dimensions == 2:
        fewest = FEWEST_ALONG_A_SIDE * min(1, length / grid.y.length) * (1 + 2 * unsmoothed)
        return math.ceil(min(max(FEWEST_IN_A_LENGTH * length / shortest, fewest), MOST_CELLS))
    cells = max(IN_A_LENGTH * length / shortest, FEWEST_CELLS * (1 + 4 * unsmoothed))
    return 20 * math.ceil(min(cells, MOST_CELLS) / 20)


def affordable_grid(habitat: Habitat, spacing: float) -> Cells:
    """A rectangle's grid of this spacing, or a coarser one if that would have too many cells."""
    least = max(math.sqrt(habitat.size / MOST_IN_THE_PLANE), habitat.length / MOST_CELLS)
    return habitat.cells_for(min(max(spacing, least), habitat.length / 4))


def find_coarseness(
    volumes: Volumes, state: Array, now: float, age: float, upwinds: bool, places: Places
) -> dict[str, Diagnostic]:
    """Notes on what the grid does not resolve in this state, by kind and species.

    `age` is the time since animals were last put in, and `upwinds` says whether the scheme falls
    to first order where taxis is strong.
    """
    found: dict[str, Diagnostic] = {}
    slopes = volumes.collect(state, "x", _reaction_slopes)
    for axis in volumes.axes:
        surveyed = volumes.collect(state, axis, _survey).reshape(len(state), 3, -1)
        for s, equation in enumerate(volumes.terms.equations):
            density, (spread, drift, bend) = state[s], surveyed[s]
            # A step or a spike in the first state draws no warning until it can have smoothed out.
            usual = np.median(spread[spread > 0]) if spread.any() else math.inf
            rate = max(usual / 16, np.abs(slopes).max() / 4)
            if not (density.any() and (spread.any() or drift.any())) or age * rate < 1:
                continue
            # Where D depends on the species' own density, a front need not have a leading edge.
            has_edge = equation.density not in equation.diffusion.variables
            edge = (density <= RARE * density.max()) & (spread > 0) & has_edge
            with np.errstate(all="ignore"):
                # A pulled front is too fast by (h/ℓ)²/24, where ℓ = √(D/r).
                front = np.where(edge, slopes[s * len(state) + s] / spread / 24, 0)
                # A scheme of second order errs by about a twelfth of the second difference.
                misplaced = np.nan_to_num(bend / 12 / density.sum())
                smeared = np.where(upwinds & (np.abs(drift) > spread), density / density.sum(), 0)
            sizes = {"front": front, "shape": misplaced, "drift": smeared}
            for kind, size in sizes.items():
                if (total := size.max() if kind == "front" else size.sum()) >= _NOTABLE:
                    place = f"at t = {now:.4g}{TIME} and {places.cell(int(size.argmax()))}"
                    text = _WARNINGS[kind].format(species=equation.label, place=place, size=total)
                    note = Diagnostic(f"coarse-{kind}", text, quantity="speed" * (kind == "front"))
                    found.setdefault(f"{kind} {equation.label}", note)
    return found


def _reaction_slopes(lines: FiniteVolumes, state: Array) -> Array:
    lines.linearise(state)
    return lines.unpadded(lines.arrays.reaction_slopes).copy()


def _survey(lines: FiniteVolumes, state: Array) -> Array:
    """For each density: d and v on the face after each cell, and the size of its second difference.

    The potential is taken out of the last two, since the fluxes are exact for it, however steep.
    """
    lines.change(state)
    arrays, lanes = lines.arrays, lines.lanes
    rows = np.zeros((len(state), 3, lines.cells))
    for s, (spread, drift, bend) in enumerate(rows):
        row = lines.layout.potentials[s]
        potential = arrays.cells[row] * (row != NONE)
        spread[:] = arrays.spread[s, lanes:]
        rise = potential[2 * lanes :] - potential[lanes:-lanes]
        drift[:] = arrays.rates[s, DRIFT, lanes:] - spread * rise
        with np.errstate(all="ignore"):
            weights = np.where(lines.inside, np.exp(lines.unpadded(potential)), np.nan)
            second = np.diff((state[s] / weights).reshape(-1, lanes), 2, axis=0).ravel()
            bend[lanes:-lanes] = np.abs(second) * weights[lanes:-lanes]
    return rows.reshape(-1, lines.cells)
