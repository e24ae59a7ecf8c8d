"""Variables that were measured, for use in any formula: series in time, and classes of ground."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...biology.habitat import Habitat
from ...biology.prey import Prey
from ...biology.prey_map import PreyMap
from ...core.errors import InputError, listed
from ...core.formula import Array, Formula, Rate
from ...core.formula_functions import Modulo
from ...core.formula_parsing import symbol
from ...core.tables import CellValue, Interpolated

_NOT_VARIABLES = ("name", "wall")


def series_rate(
    name: str, times: Sequence[float], values: Sequence[float], period: float | None
) -> Formula:
    """Measurements joined by straight lines, as a rate of t. Within one `period`, they repeat."""
    if len(times) != len(values):
        raise InputError(f"it has {len(times)} times and {len(values)} values; give one each.")
    order = np.argsort(times)
    when, value, at = np.array(times)[order], np.array(values)[order], symbol("t")
    if (repeated := when[1:][np.diff(when) == 0]).size:
        raise InputError(f"it has two values at t = {repeated[0]:g}. Keep one.")
    if period is not None and when[0] >= 0 and when[-1] <= period:
        if (gap := when[0] + period - when[-1]) > 1.5 * np.diff(when).max():
            raise InputError(
                f"it runs from t = {when[0]:g} to {when[-1]:g}, which leaves {gap:g} of the period "
                f"{period:g} unmeasured. Give values for the whole period."
            )
        if gap > 0:
            when = np.concatenate([when[-1:] - period, when, when[:1] + period])
            value = np.concatenate([value[-1:], value, value[:1]])
        at = Modulo(at, period)
    return Formula.from_expression(Interpolated.of(when, value, at), name)


@dataclass(frozen=True)
class LandCover:
    """A raster of class codes, and what each class means.

    Attributes:
        codes: each cell's class, in rows from south to north, with NaN for no data.
        labels: the name of each class that is on the map, by its code.
        walls: the codes of the classes that nobody enters. Cells without data are walls too.
        values: for each variable, its value by the code of each open class.
    """

    codes: Array
    labels: dict[int, str]
    walls: frozenset[int]
    values: dict[str, dict[int, float]]

    @classmethod
    def of(
        cls,
        codes: Array,
        classes: Mapping[str, Mapping[str, Any]],
        number: Callable[[str, Any], float],
    ) -> "LandCover":
        """From the rows of `[ground.classes]`. `number` reads a value, which may be a formula."""
        present = np.unique(codes[~np.isnan(codes)])
        if (fractions := present[present % 1 != 0]).size:
            raise InputError(f"the map holds {fractions[0]:g}, but class codes are whole numbers.")
        if unusable := [code for code in classes if not code.isdecimal()]:
            raise InputError(f"{unusable[0]!r} is no class code. Write 1 = {{ name = …, … }}.")
        rows = {int(code): row for code, row in classes.items()}
        if missing := [f"{code:.0f}" for code in present if code not in rows]:
            raise InputError(
                f"the map has classes with no row: {listed(missing)}. Add one for each."
            )
        rows = {code: row for code, row in rows.items() if code in present}
        for code, row in rows.items():
            if not isinstance(row.get("wall", False), bool):
                raise InputError(f"{code}.wall must be true or false, without quotes.")
        walls = frozenset(code for code, row in rows.items() if row.get("wall"))
        if len(walls) == len(rows):
            raise InputError("every class on the map is a wall.")
        names = {name for row in classes.values() for name in row if name not in _NOT_VARIABLES}
        values: dict[str, dict[int, float]] = {name: {} for name in sorted(names)}
        for code in sorted(rows.keys() - walls):
            for name, by_code in values.items():
                if name not in rows[code]:
                    raise InputError(f"class {code} has no {name}, which others have. Add it.")
                by_code[code] = number(f"{code}.{name}", rows[code][name])
        labels = {code: str(row.get("name", f"class {code}")) for code, row in rows.items()}
        return cls(codes, labels, walls, values)

    @property
    def names(self) -> list[str]:
        """The variables that the classes give."""
        return list(self.values)

    @property
    def open(self) -> Any:
        """For each cell, whether animals can enter it."""
        return ~np.isnan(self.codes) & ~np.isin(self.codes, list(self.walls))

    def variables(self, cell_size: tuple[float, float]) -> dict[str, Rate]:
        """Each variable as a rate of x and y. In a wall it is that of the nearest open cell."""
        filled = PreyMap(np.where(self.open, self.codes, np.nan), cell_size).density
        found: dict[str, Rate] = {}
        for name, by_code in self.values.items():
            cells = np.array(list(by_code.values()))[np.searchsorted(list(by_code), filled)]
            lookup = CellValue.of(cells, cell_size, symbol("x"), symbol("y"))
            found[name] = Formula.from_expression(lookup, name)
        return found

    def prey_map(self, density: Rate, raster: PreyMap) -> PreyMap:
        """The mean of this density in each of the raster's cells, with no data in the walls."""
        if isinstance(density, PreyMap):
            ours, theirs = (
                (*each.values.shape, *each.cell_size, *each.georeference.origin)
                for each in (raster, density)
            )
            if not np.allclose(ours, theirs, rtol=1e-9):
                raise InputError(f"{density} must have the cells of the ground, {raster}.")
            values = density.values
        else:
            field = Habitat(raster.length, prey=Prey(), width=raster.width)
            rows, columns = self.codes.shape
            values = field.means("prey density", density, (columns, rows))
        inside = np.where(self.open, values, np.nan)
        return PreyMap(inside, raster.cell_size, georeference=raster.georeference)
