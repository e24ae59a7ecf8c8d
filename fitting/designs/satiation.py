"""Satiation from the time since an animal fed, by its dS/dt or by a rate of digestion."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import solve_ivp

from ...core.diagnostics import Diagnostic
from ...core.errors import InputError, error_context, option
from ...core.formula import Array, Formula, Rate, as_rate
from ...core.units import FRAME, UnitError, conversion, dimension, factors, split_unit
from ..io.header_units import Scale, reconciled, scale_of
from ..io.table import Table
from ..options import FitOptions


@dataclass(frozen=True)
class SatiationChange:
    """dS/dt as a function of S and V, per `time_unit`, which is empty if it is not known."""

    rate: Rate
    time_unit: str

    @classmethod
    def given_in(cls, options: FitOptions) -> "SatiationChange | None":
        """From `digestion`, or else from `satiation_change`. None if neither is given."""
        if options.digestion is not None:
            with error_context(option("digestion")):
                text, unit = split_unit(str(options.digestion))
                return cls(Formula("-k * S", {"k": _positive(text)}), _time_in(unit))
        if (change := options.satiation_change) is None:
            return None
        with error_context(option("satiation_change")):
            change, unit = split_unit(change) if isinstance(change, str) else (change, "")
            time_unit = _time_in(unit) or options.satiation_time_unit or ""
            return cls(as_rate(change, ["S", "V"]), time_unit)

    def per(self, time_unit: str) -> Callable[[ArrayLike, ArrayLike], Array]:
        """dS/dt per another unit of time, as a function of S and V.

        If either unit is not known, the two are taken to be the same.
        """
        try:
            factor = conversion(time_unit, self.time_unit) if time_unit and self.time_unit else 1.0
        except UnitError:
            raise InputError(
                f"the file's time is in {time_unit}, but satiation changes per {self.time_unit}. "
                f"Say how long one {time_unit} is, with {option('fps')} or {option('time_unit')}."
            ) from None
        return lambda satiation, prey: factor * self.rate(S=satiation, V=prey)

    def after_fasting(self, unfed: Array, time_unit: str) -> Array:
        """S after these times without prey, from S = 1. Missing times give missing values."""
        change, known = self.per(time_unit), np.isfinite(unfed)
        satiation = np.where(known, 1.0, np.nan)
        if not (longest := unfed[known].max(initial=0)):
            return satiation
        if not change(1.0, 0.0) < 0:
            raise InputError(
                f"dS/dt = {self.rate} does not fall from S = 1 without prey, so the time unfed "
                f"says nothing of S. Give a rate of {option('digestion')}."
            )
        solution = solve_ivp(
            lambda _, s: change(np.clip(s, 0, 1), 0.0),
            (0, longest),
            [1.0],
            method="LSODA",
            dense_output=True,
            rtol=1e-10,
            atol=1e-12,
        )
        if not (solution.success and np.isfinite(solution.y).all()):
            raise InputError(f"dS/dt = {self.rate} is not finite for every S where V = 0.")
        times, index = np.unique(unfed[known], return_inverse=True)
        satiation[known] = np.clip(solution.sol(times)[0], 0, 1)[index]  # An empty gut stays so.
        return satiation


def _positive(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise InputError(f'{text!r} is no rate above zero, such as 0.11 or "0.11 [1/min]".')


def _time_in(unit: str) -> str:
    """`min` from `1/min`."""
    if not unit:
        return ""
    multiple, powers = factors(unit, per=True)
    if list(powers.values()) != [-1]:
        raise InputError(f"[{unit}] is no unit of a rate, such as [1/min].")
    (word,) = powers
    return word if multiple == 1 else f"{1 / multiple:.15g} {word}"


def without_unit(table: Table, text: str) -> tuple[str, str]:
    """`fasted [h]` as `fasted` and `h`, unless a column is called just that."""
    return (text, "") if any(text in c.titles for c in table.columns) else split_unit(text)


@dataclass(frozen=True)
class Fasting:
    """How a table gives the time unfed: a `formula` of its columns, in the unit `scale`."""

    formula: str
    scale: Scale
    #: Whether the header or the option states that unit. Otherwise it is the file's unit of time.
    stated: bool
    change: SatiationChange | None

    @classmethod
    def of(cls, table: Table, options: FitOptions, time_unit: str) -> "Fasting":
        """From the option `unfed`. `time_unit` is that of the table's other times."""
        formula, bracketed = without_unit(table, options.unfed or "")
        with error_context(option("unfed")):
            inputs = table.formula(formula)[1].values()
        column = table.lookup(formula)
        remedy = option("unfed", f'"{formula} [h]"')
        scale = (
            scale_of(table, column, "time", None if bracketed else remedy) if column else Scale()
        )
        scale = reconciled(scale, bracketed or None, "unfed", formula)
        if scale.unit == FRAME and options.fps:
            scale = Scale(scale.multiple / options.fps, "s")
        change = SatiationChange.given_in(options)
        if scale.unit and scale.unit != FRAME:
            return cls(formula, scale, True, change)
        scale = Scale.of(options.time_unit or time_unit)
        others = {scale_of(table, each, "time", None).unit for each in inputs}
        others -= {"", FRAME, scale.unit}
        if others and change and change.time_unit:
            remedy = option("unfed", f'"{formula} [{min(others)}]"')
            raise InputError(f"a formula of the time unfed needs its unit, as in {remedy}.")
        return cls(formula, Scale() if others else scale, False, change)

    def satiation(self, unfed: Array, elapsed: Array | None = None, time_unit: str = "") -> Array:
        """S from the formula's values, and any time that has `elapsed` since they held.

        Where the rate of digestion is yet to be estimated, the time unfed stands for S.
        """
        unfed = unfed * self.scale.multiple
        if elapsed is not None and self.runs_with(time_unit):
            unfed = unfed + elapsed * conversion(time_unit, self.scale.unit)
        return self.change.after_fasting(unfed, self.scale.unit) if self.change else unfed

    def runs_with(self, time_unit: str) -> bool:
        """Whether a time in this unit can safely be added to the time unfed."""
        if not (self.stated and time_unit):
            return False
        sized = time_unit != FRAME and dimension(time_unit) and dimension(self.scale.unit)
        return time_unit == self.scale.unit or bool(sized)

    def notes(self, elapsed: Array | None, time_unit: str) -> list[str]:
        """What was assumed."""
        notes: list[str] = []
        remedy = option("unfed", f'"{self.formula} [h]"')
        unit = str(self.scale) or (self.change.time_unit if self.change else "")
        if unit and not self.stated:
            notes.append(
                Diagnostic(
                    "unfed-unit-assumed",
                    f"The time unfed states no unit, and was taken to be in {unit}. If it is not, "
                    f"say so, as in {remedy}.",
                )
            )
        if elapsed is not None and np.nanmax(elapsed, initial=0) > 0:
            notes.append(
                Diagnostic(
                    "unfed-during-watch",
                    "The time unfed was taken to run on while each animal was watched."
                    if self.runs_with(time_unit)
                    else "The time unfed was held fixed while each animal was watched. It runs on "
                    f"if both units are known: give {option('time_unit')}, or {remedy}.",
                    "info",
                )
            )
        return notes
