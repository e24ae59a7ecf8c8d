"""Chooses a grid for a pair of PDEs, and watches whether it resolves the run."""

import math

import numpy as np

from ...biology.habitat import Habitat
from ...core.formula import Array
from ...core.simulation import Cells
from .finite_volumes import FiniteVolumes
from .fluxes import DRIFT, POTENTIAL, PREDATOR, REACTION_SLOPES, SPREAD
from .plane import Grid
from .terms import DENSITIES, SPECIES, Terms

#: The range of the number of cells that is chosen without being asked.
FEWEST_CELLS, MOST_CELLS = 200, 20_000
#: In the plane: the fewest along the longer side, and about the most in all.
FEWEST_ALONG_A_SIDE, MOST_IN_THE_PLANE = 64, 512**2
#: The ways in which a grid can be too coarse. Each note is given once for each species.
WARNINGS = {
    "front": "The grid is too coarse for the {species} front: {place} a cell is {size:.2g} times "
    "the decay length √(D/r), so its speed may be wrong by 1% or more. Use more cells.",
    "shape": "The grid does not resolve the {species} density: {place} it bends by {size:.0%} of "
    "its range within one cell. Use more cells, and see whether the result changes.",
    "drift": "Taxis outruns {species} diffusion on this grid {place}, so there the method is of "
    "first order and smears steep slopes. Use more cells, and see whether the result changes.",
}


def default_cells(terms: Terms, habitat: Habitat, start: Array) -> int:
    """The cells along x that put four in the shortest length √(D/r), or 2.5 in the plane.

    r is the pace of the reactions. `start` is a fine sample of the first state. Emptier states
    count too, as at a front.
    """
    grid = start.shape[1] if start.ndim == 2 else (start.shape[2], start.shape[1])
    x, y = np.meshgrid(habitat.centres(grid), habitat.centres_y(grid))
    places, start = {"x": x.ravel(), "y": y.ravel()}, start.reshape(2, -1)
    shares = np.array([[1, 1], [1e-6, 1e-6], [1, 1e-6], [0.5, 0.5]])
    prey, predators = shares.T[..., None] * start[:, None]
    at = {"V": prey, "N": predators, **places}
    fullest = {"V": start[0].max(), "N": start[1].max(), **places}  # D may vanish with them.
    lengths = [math.inf]
    with np.errstate(all="ignore"):
        (a, b), (c, d) = ([terms.slope(f, name)(**at) for name in "VN"] for f in terms.reaction)
        for diffusion, own in zip(terms.diffusion, (a, d), strict=True):
            squares = diffusion(**fullest) / np.maximum(np.abs(own), np.sqrt(np.abs(b * c)))
            usable = squares[np.isfinite(squares) & (squares > 0)]
            if usable.size:  # Not the very least, which may belong to a singular term.
                lengths.append(math.sqrt(np.quantile(usable, 0.05)))
    cells = 4 * habitat.length / min(lengths)
    unsmoothed = any(term.is_zero for term in terms.diffusion)
    if habitat.width is not None:
        fewest = FEWEST_ALONG_A_SIDE * min(1, habitat.length / habitat.width)
        return math.ceil(min(max(cells * 2.5 / 4, fewest * (1 + 2 * unsmoothed)), MOST_CELLS))
    cells = max(cells, FEWEST_CELLS * (1 + 4 * unsmoothed))
    return 20 * math.ceil(min(cells, MOST_CELLS) / 20)


def affordable_grid(habitat: Habitat, spacing: float) -> Cells:
    """A rectangle's grid of this spacing, or a coarser one if that would have too many cells."""
    least = max(math.sqrt(habitat.size / MOST_IN_THE_PLANE), habitat.length / MOST_CELLS)
    return habitat.cells_for(min(max(spacing, least), habitat.length / 4))


def find_coarseness(volumes: Grid, state: Array, now: float, upwinds: bool) -> dict[str, str]:
    """Notes on what the grid does not resolve in this state, by kind and species.

    `upwinds` says whether the scheme falls to first order where taxis is strong.
    """
    found: dict[str, str] = {}
    slopes = volumes.collect(state, "x", _reaction_slopes)
    for axis in volumes.axes:
        surveyed = volumes.collect(state, axis, _survey)
        for s in range(volumes.first, 2):
            density, (spread, drift, bend, level) = state[s], surveyed[4 * s : 4 * s + 4]
            # A step or a spike in the first state is let be until it has had time to smooth out.
            pace = max(spread.max() / 16, np.abs(slopes).max() / 4) if spread.any() else math.inf
            if not density.any() or now * pace < 1:
                continue
            present, moves = density > 0.01 * density.max(), spread.any() or drift.any()
            # Where D depends on the species' own density, a front need not have a leading edge.
            has_edge = DENSITIES[s] not in volumes.terms.diffusion[s].variables
            edge, growth = ~present & (spread > 0) & has_edge, slopes[REACTION_SLOPES[s][s]]
            with np.errstate(all="ignore"):
                height = max(np.nanmax(level) - np.nanmin(level), 1e-2 * np.nanmax(level))
                sizes = {
                    "front": np.where(edge, np.sqrt(growth / spread), 0),
                    "shape": moves * bend / height,
                    "drift": np.where(present & upwinds, np.abs(drift) / spread, 0),
                }
            for (kind, size), limit in zip(sizes.items(), (0.5, 0.1, 1.0), strict=True):
                worst = int(np.argmax(np.where(size > limit, size, 0)))
                if size[worst] > limit:
                    place = f"at t = {now:.4g} and {volumes.place(worst)}"
                    note = WARNINGS[kind].format(species=SPECIES[s], place=place, size=size[worst])
                    found.setdefault(f"{kind} {SPECIES[s]}", note)
    return found


def _reaction_slopes(lines: FiniteVolumes, state: Array) -> Array:
    lines.linearise(state)
    return lines.unpadded(lines.arrays.reaction_slopes).copy()


def _survey(lines: FiniteVolumes, state: Array) -> Array:
    """For each species: d and v on the face after each cell, and the bend and level of the density.

    The potential is taken out of all but d, since the fluxes are exact for it, however steep.
    """
    lines.change(state)
    work, potential, lanes = lines.arrays.work, lines.arrays.cells[POTENTIAL], lines.lanes
    rows = np.zeros((2, 4, lines.cells))
    for s in range(lines.first, 2):
        spread, drift, bend, level = rows[s]
        climbed = (s == PREDATOR) * potential
        spread[:] = work[SPREAD[s], lanes:]
        drift[:] = work[DRIFT[s], lanes:] - spread * (climbed[2 * lanes :] - climbed[lanes:-lanes])
        with np.errstate(all="ignore"):
            level[:] = np.where(lines.inside, state[s] * np.exp(-lines.unpadded(climbed)), np.nan)
            bend[lanes:-lanes] = np.abs(np.diff(level.reshape(-1, lanes), 2, axis=0)).ravel()
    return rows.reshape(8, -1)
