"""What a fit gives a scenario: its laws and its speed, with their units."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ...core.errors import InputError, option
from ...core.formula import Rate
from ...core.units import FRAME, PIXEL, UnitError, conversion, dimension
from .conversion import RATE, SPEED, Document, unit_text

if TYPE_CHECKING:
    from ...fitting import Fits


@dataclass
class Carried:
    """Writes a fit's results as the values of a scenario with these `[units]`.

    `assumptions` gathers what had to be taken for granted, as sentences.
    """

    fits: "Fits"
    units: Mapping[str, str]
    assumptions: list[str] = field(default_factory=list)

    def law(self, rate: str, name: str | None = None) -> Document:
        """The best or the named law, with the satiations that its data covered."""
        law, covered = self.fits.law(name, process=rate), self.fits.rankings[rate].satiation_range
        table: Document = {"law": law.text, **law.parameters}
        if time := self._unit("time"):
            if "unit" in law.names:
                raise InputError(f"the law {law.text!r} has a parameter called unit. Rename it.")
            table["unit"] = unit_text(RATE, "", time)
        return {**table, "satiations": list(covered)} if covered and law.variables else table

    @property
    def rate_factor(self) -> float:
        """What a fitted rate is multiplied by, to have it in the scenario's unit of time."""
        time = self._unit("time")
        return conversion(self.units["time"], time) if time else 1.0

    def speed(self) -> float | str:
        """A mover's speed along the line. In the plane, u/√2 gives the same diffusion."""
        source = self.fits.source
        if self.fits.speed is None:
            raise InputError(f"{source.name} holds no tracks, and so no speed. Give a number.")
        if source.dimensions is None:
            raise InputError(
                f"the fit of {source.name} does not say whether its tracks are in the plane. Fit "
                "them again, or give the speed as a number."
            )
        value = self.fits.speed.value / math.sqrt(source.dimensions)
        if source.dimensions == 2:
            self._assume(
                f"The tracks are in the plane, and are reduced to the line that spreads alike: "
                f"their speed, {self.fits.speed.value:.4g}, is divided by √2."
            )
        length, time = self._unit("length"), self._unit("time")
        if length and time:
            return f"{value!r} [{unit_text(SPEED, length, time)}]"
        if length:
            value *= conversion(length, self.units["length"])
        return value / conversion(time, self.units["time"]) if time else value

    def check_digestion(self, change: Rate | None) -> None:
        """Warn if time unfed was turned into S at another rate than the scenario's dS/dt gives."""
        if (used := self.fits.digestion) is None or change is None:
            return
        theirs = used.rate.value
        if dimension(used.time_unit) and dimension(ours := self.units.get("time", "")):
            with suppress(UnitError):
                theirs *= conversion(ours, used.time_unit)
        own = -float(change(S=0.5, V=0)) / 0.5
        if not math.isclose(theirs, own, rel_tol=0.05):
            self._assume(
                f"The fit took satiation to drain at {theirs:.3g}, and the scenario's drains at "
                f"{own:.3g}, so their S are on different scales. Make the two rates agree."
            )

    def _unit(self, kind: str) -> str:
        """The data's unit of length or time, or nothing if it is taken to be the scenario's."""
        source, ours = self.fits.source, self.units.get(kind, "")
        theirs = source.time_unit if kind == "time" else source.length_unit
        if not (theirs and ours and (theirs == ours or (dimension(theirs) and dimension(ours)))):
            self._assume(_assumption(kind, source.name, theirs, ours))
            return ""
        try:
            conversion(theirs, ours)
        except UnitError:
            remedy = {
                FRAME: f"Give the frame rate with {option('fps')}, or a frame's length with "
                f"{option('time_unit')}.",
                PIXEL: f"""Give the size of a pixel, as in {option("length_unit", '"0.2 mm"')}.""",
            }.get(
                theirs, f"Change units.{kind}, or correct the data's with {option(f'{kind}_unit')}."
            )
            raise InputError(
                f"the data's unit of {kind} is the {theirs}, which cannot be converted to the "
                f"scenario's, {ours}. {remedy}"
            ) from None
        return theirs

    def _assume(self, sentence: str) -> None:
        if sentence not in self.assumptions:
            self.assumptions.append(sentence)


def _assumption(kind: str, name: str, theirs: str, ours: str) -> str:
    flag = option(f"{kind}_unit")
    if not theirs:
        own = f"the scenario's ({ours})" if ours else "the same as the scenario's"
        return f"{name} states no unit of {kind}, so it is assumed to be {own}. {flag} sets it."
    if not ours:
        return (
            f"The scenario states no unit of {kind}, so it is assumed to be that of {name} "
            f"({theirs}). units.{kind} sets it."
        )
    return (
        f"One {theirs} of {name} is assumed to be one {ours} of the scenario, since they are not "
        f"both known units. {flag} and units.{kind} set them."
    )
