"""Tells a blow-up from a spike that is only too narrow for the grid.

Finite volumes conserve mass, so an aggregation that becomes infinite in the PDE ends on any grid as
a spike in one cell. It is a blow-up if ever finer grids collapse too, at times that converge.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...continuum import General
from ...core.diagnostics import LENGTH, TIME, Diagnostic
from ...core.errors import NumericalError
from ...core.formula import Array
from ...core.simulation import Cells
from ...space.grid import Grid
from ..details import Detail

#: A peak has collapsed if the density two cells from it is below this share of it on every side.
#: A bell that the grid resolves keeps more than half.
_COLLAPSED = 0.05
#: The grid is halved at most this often, and not beyond this many cells.
_MOST_HALVINGS, _MOST_CELLS = 4, 2**17
#: Each trial goes on this many times as long as the one before took to collapse.
_PATIENCE = 3


@dataclass(frozen=True)
class BlowUp(Detail):
    """The species whose density becomes infinite, and about when (time)."""

    species: str
    time: float

    def summary(self) -> dict[str, Any]:
        return {"blow_up": super().summary()}


def has_collapsed(field: Array, grid: Grid) -> bool:
    """Whether the highest peak of a field has shrunk to a cell or two along every axis."""
    peak, around = np.unravel_index(field.argmax(), field.shape), [0.0]
    for index, axis in enumerate(reversed(grid.axes)):
        for place in (peak[index] - 2, peak[index] + 2):
            if axis.cells > 4 and (axis.periodic or 0 <= place < axis.cells):
                around.append(field[(*peak[:index], place % axis.cells, *peak[index + 1 :])])
    return bool(max(around) < _COLLAPSED * field[peak])


def examine_spike(
    solver_on: Callable[[Cells], General], grid: Grid, row: int, duration: float
) -> tuple[BlowUp | None, Diagnostic]:
    """What a species that has collapsed on this grid does on finer ones, and a note that says so.

    Args:
        solver_on: makes the run at time zero, on any cells.
        grid, duration: those of the run.
        row: the species' place among the system's.
    """
    times: list[float] = []
    for _ in range(_MOST_HALVINGS + 1):
        solver = solver_on(grid.cells)
        label = solver.system.equations[row].label
        end = min(_PATIENCE * times[-1], duration) if times else duration
        if (time := _collapse_time(solver, grid, row, end)) is None:
            text = (
                f"The {label} density gathers in a spike that is narrower than a cell, so its "
                f"height is the grid's. Set domain.cells to {np.array(grid.cells).tolist()}."
            )
            return None, Diagnostic("unresolved-spike", text, quantity="outcome")
        times.append(time)
        if len(times) > 2 and grid.refined(2).count > _MOST_CELLS:
            break
        grid = grid.refined(2)
    else:
        grid = grid.coarsened(2)
    finest, (before, last) = min(grid.spacings), np.abs(np.diff(times[-3:]))
    if last > max(0.75 * before, 0.1 * times[-1]):
        text = (
            f"The {label} density gathers in one cell on every grid down to cells of "
            f"{finest:.2g}{LENGTH}, though ever later. It may grow without bound, and its height "
            "is the grid's."
        )
        return None, Diagnostic("unresolved-spike", text, quantity="outcome")
    text = (
        f"The {label} density blows up at about t = {times[-1]:.2g}{TIME}: it collapses into one "
        f"cell by then on each of {len(times)} grids, down to cells of {finest:.2g}{LENGTH}. The "
        "fields after that time are the grid's, and not a solution. A taxis that fades at high "
        "density, such as chi * (1 - N / most), prevents it."
    )
    return BlowUp(label, times[-1]), Diagnostic("blow-up", text, quantity="outcome")


def _collapse_time(solver: General, grid: Grid, row: int, end: float) -> float | None:
    """When the species first collapses, to 5%. A spike that it starts with does not count."""
    spread_out = False
    for time in np.geomspace(1e-6 * end, end, 280).tolist():
        try:
            solver.advance_to(time)
        except NumericalError:
            return solver.elapsed
        collapsed = has_collapsed(solver.save()["densities"][row], grid)
        if collapsed and (spread_out or time == end):
            return float(time)
        spread_out |= not collapsed
    return None
