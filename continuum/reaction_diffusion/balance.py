"""Species that are in balance at all times, such as a scent that spreads and fades very quickly.

Such a species has no equation in time. It is solved for from the others wherever a scheme needs a
rate of change, by Newton's method with a sparse factorisation that is kept while it serves.
"""

from collections.abc import Callable

import numpy as np

from ...core.formula import Array
from ...space.grid import AXES
from .finite_volumes import FiniteVolumes
from .volumes import Volumes

#: Iteration ends once the error left is this share of the peak. It lies far below the smallest
#: disturbance whose growth is measured.
_PRECISION = 1e-12
#: Below this share of the peak, corrections that have stopped shrinking are rounding errors.
_ROUNDING = 1e-9
#: The matrix is factorised anew after an iteration that leaves more than this share of the error.
_SLOW = 0.1
_MOST_ITERATIONS = 60


class Balance:
    """Finds the densities at which the balanced species do not change.

    Args:
        volumes: the terms of the balanced species alone.
        rows: those species' rows in a state.
    """

    def __init__(self, volumes: Volumes, rows: list[int]) -> None:
        self._volumes, self._rows = volumes, rows
        self._solve: Callable[[Array], Array] | None = None

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_solve": None}  # SciPy's factors cannot be pickled.

    def settle(self, state: Array, time: float) -> None:
        """Overwrite the balanced rows of `state`: with NaN, if no balance is found."""
        volumes, rows = self._volumes, self._rows
        volumes.time = time
        with np.errstate(all="ignore"):
            residual = volumes.change(state)[rows]
            for _ in range(_MOST_ITERATIONS):
                if not residual.any():
                    return
                solve = self._solve = self._solve or self._factorised(state)
                if solve is None or not np.isfinite(residual).all():
                    break
                step, before = solve(residual.ravel()).reshape(residual.shape), residual
                state[rows] -= step
                residual = volumes.change(state)[rows]
                size = np.abs(step).max() / np.abs(state[rows]).max()
                shrinking = np.abs(residual).max() / np.abs(before).max()
                if size * shrinking < _PRECISION or (size < _ROUNDING and shrinking > _SLOW):
                    found = state[rows]
                    state[rows] = np.where(found > -_ROUNDING * found.max(), np.abs(found), found)
                    return
                if not shrinking < _SLOW:
                    self._solve = None
        state[rows], self._solve = np.nan, None

    def _factorised(self, state: Array) -> Callable[[Array], Array] | None:
        """The solver for the balanced species' own Jacobian, or None if that is singular."""
        from scipy import sparse
        from scipy.sparse.linalg import splu

        volumes, rows, grid = self._volumes, self._rows, self._volumes.grid

        def blocks(lines: FiniteVolumes, part: Array) -> Array:
            lines.linearise(part)
            own = lines.jacobian[:, rows][:, :, rows, : lines.cells]
            return own.reshape(-1, lines.cells)

        count, cells = len(rows), np.arange(grid.count).reshape(grid.shape)
        offsets = grid.count * np.arange(count)
        # A wall has no equation, and keeps its density of zero.
        matrix = sparse.diags_array(np.tile(~grid.inside.ravel(), count).astype(float))
        for axis in volumes.axes:
            index = AXES.index(axis)
            values = volumes.collect(state, axis, blocks).reshape(3, count, count, -1)
            beside = np.array([np.roll(cells, 1 - side, -1 - index).ravel() for side in range(3)])
            equation, unknown = np.broadcast_arrays(
                offsets[:, None, None] + cells.ravel(), offsets[:, None] + beside[:, None, None]
            )
            used = values != 0
            if not grid.axes[index].periodic:
                used[0] &= beside[0] < cells.ravel()
                used[2] &= beside[2] > cells.ravel()
            matrix += sparse.coo_array(
                (values[used], (equation[used], unknown[used])), matrix.shape
            )
        try:
            return splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A").solve
        except RuntimeError:
            return None
