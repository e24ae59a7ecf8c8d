"""Measured values inside a formula: a raster of x and y, or a series in time.

A `Table` is one more kind of constant in an expression. So a rate that uses land cover or
temperature is still a formula, which can be shifted, differentiated and compiled like any other.
"""

import hashlib
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike, NDArray

#: A time may pass the end of a series by this share of its length, which is rounding.
_ROUNDING = 1e-12


class Table(sympy.AtomicExpr):
    """An array of numbers as a constant. Two tables are equal if their numbers are."""

    is_number, is_commutative, is_real = False, True, True
    numbers: NDArray[np.float64]

    def __new__(cls, numbers: ArrayLike) -> "Table":
        self: Table = super().__new__(cls)
        self.numbers = np.array(numbers, dtype=float)
        self.digest = hashlib.sha256(self.numbers.tobytes()).hexdigest()[:24]
        return self

    def __getnewargs__(self) -> tuple[Any, ...]:
        return (self.numbers,)

    def _hashable_content(self) -> tuple[str]:
        return (self.digest,)

    def _sympystr(self, _: Any) -> str:
        return f"table_{self.digest}"


class _Lookup(sympy.Function):
    """A function whose first argument is a `Table`. Its slope by position or time is never used."""

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return sympy.S.Zero


class CellValue(_Lookup):
    """CellValue(table, x, y) is the value in a raster's cell; beyond its edge, in the nearest.

    The table holds the numbers of columns and rows, the two sides of a cell, and then the rows
    from south to north.
    """

    @classmethod
    def of(cls, values: NDArray[Any], cell_size: tuple[float, float], *at: sympy.Expr) -> Any:
        """The lookup in these rows of values, whose corner is at (0, 0)."""
        return cls(Table(np.concatenate([values.shape[::-1], cell_size, values.ravel()])), *at)

    def breaks(self) -> list[tuple[sympy.Expr, NDArray[np.float64]]]:
        """Each argument, with the rising values of it at which the lookup jumps."""
        (columns, rows, dx, dy), values = np.split(self.args[0].numbers, [4])
        values = values.reshape(int(rows), int(columns))
        along = np.flatnonzero(np.diff(values, axis=1).any(axis=0)) + 1
        across = np.flatnonzero(np.diff(values, axis=0).any(axis=1)) + 1
        return [(self.args[1], dx * along), (self.args[2], dy * across)]


class Interpolated(_Lookup):
    """Interpolated(table, t) joins measured values by straight lines. It is NaN beyond them.

    The table holds the number of measurements, their rising times, and then their values.
    """

    @classmethod
    def of(cls, times: NDArray[Any], values: NDArray[Any], at: sympy.Expr) -> Any:
        """The lookup in these measurements."""
        return cls(Table(np.concatenate([[len(times)], times, values])), at)

    def breaks(self) -> list[tuple[sympy.Expr, NDArray[np.float64]]]:
        """Its argument, with the rising values of it at which the lookup bends."""
        return [(self.args[1], np.split(self.args[0].numbers[1:], 2)[0])]


def cell_values(numbers: NDArray[np.float64], x: ArrayLike, y: ArrayLike) -> NDArray[np.float64]:
    """`CellValue` on arrays."""
    columns, rows, dx, dy = numbers[:4]
    column = np.clip(np.floor(np.divide(x, dx)), 0, columns - 1)
    row = np.clip(np.floor(np.divide(y, dy)), 0, rows - 1)
    return numbers[(4 + row * columns + column).astype(np.intp)]


def interpolated_values(numbers: NDArray[np.float64], time: Any) -> NDArray[np.float64]:
    """`Interpolated` on arrays."""
    times, values = np.split(numbers[1:], 2)
    slack = _ROUNDING * (times[-1] - times[0])
    covered = (time >= times[0] - slack) & (time <= times[-1] + slack)
    return np.where(covered, np.interp(time, times, values), np.nan)


def tables_in(expression: sympy.Expr) -> list[Table]:
    """The tables in an expression, always in the same order."""
    return sorted(expression.atoms(Table), key=lambda table: table.digest)
