"""Chooses a grid for a pair of PDEs, and watches whether it resolves the run."""

import math

import numpy as np

from ...biology.habitat import Habitat
from ...core.formula import Array
from .finite_volumes import DENSITIES, SPECIES, FiniteVolumes, Terms

#: The range of the number of cells that is chosen without being asked.
FEWEST_CELLS, MOST_CELLS = 200, 20_000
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
    """Four cells to the shortest length √(D/r), with r the pace of the reactions.

    `start` is a fine sample of the first state. Emptier states count too, as at a front.
    """
    centres = habitat.centres(start.shape[1])
    shares = np.array([[1, 1], [1e-6, 1e-6], [1, 1e-6], [0.5, 0.5]])
    prey, predators = shares.T[..., None] * start[:, None]
    at = {"V": prey, "N": predators, "x": centres}
    fullest = {"V": start[0].max(), "N": start[1].max(), "x": centres}  # D may vanish with them.
    lengths = [math.inf]
    with np.errstate(all="ignore"):
        (a, b), (c, d) = ([terms.slope(f, name)(**at) for name in "VN"] for f in terms.reaction)
        for diffusion, own in zip(terms.diffusion, (a, d), strict=True):
            squares = diffusion(**fullest) / np.maximum(np.abs(own), np.sqrt(np.abs(b * c)))
            usable = squares[np.isfinite(squares) & (squares > 0)]
            if usable.size:  # Not the very least, which may belong to a singular term.
                lengths.append(math.sqrt(np.quantile(usable, 0.05)))
    cells = 4 * habitat.length / min(lengths)
    if any(term.is_zero for term in terms.diffusion):  # Nothing smooths this species.
        cells = max(cells, 5 * FEWEST_CELLS)
    return 20 * math.ceil(min(max(cells, FEWEST_CELLS), MOST_CELLS) / 20)


def find_coarseness(
    volumes: FiniteVolumes, state: Array, now: float, upwinds: bool
) -> dict[str, str]:
    """Notes on what the grid does not resolve in this state, by kind and species.

    `upwinds` says whether the scheme falls to first order where taxis is strong.
    """
    volumes.linearise(state)
    spreads, drifts = volumes.face_rates(state)
    slopes, found = volumes.arrays.reaction_slopes[:, 1:-1], {}
    for s, species in enumerate(SPECIES):
        density, spread = state[s], spreads[s, 1:]
        moves = spread.any() or drifts[s].any()
        # A step or a spike in the first state is let be until it has had time to smooth out.
        pace = max(spread.max() / 16, np.abs(slopes).max() / 4) if spread.any() else math.inf
        if not density.any() or now * pace < 1:
            continue
        present = density > 0.01 * density.max()
        climbed = s * volumes.potential  # The fluxes are exact for this part, however steep.
        drift = drifts[s, 1:] - spread * np.diff(volumes.padded(climbed))[1:]
        level = density * np.exp(climbed.min() - climbed)
        bend = np.abs(np.diff(level, 2, prepend=2 * level[0] - level[1]))
        # Where D depends on the species' own density, a front need not have a leading edge.
        edge = ~present & (spread > 0) & (DENSITIES[s] not in volumes.terms.diffusion[s].variables)
        with np.errstate(all="ignore"):
            sizes = {
                "front": np.where(edge, np.sqrt(slopes[3 * s] / spread), 0),
                "shape": moves * bend / max(np.ptp(level), 1e-2 * level.max()),
                "drift": np.where(present & upwinds, np.abs(drift) / spread, 0),
            }
        for (kind, size), limit in zip(sizes.items(), (0.5, 0.1, 1.0), strict=True):
            worst = np.argmax(np.where(size > limit, size, 0))
            if size[worst] > limit:
                place = f"at t = {now:.4g} and x = {volumes.centres[worst]:.4g}"
                note = WARNINGS[kind].format(species=species, place=place, size=size[worst])
                found[f"{kind} {species}"] = note
    return found
