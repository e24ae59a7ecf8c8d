"""What a fit gives a scenario: its laws, its turning angles and its speed, with their units."""

import math
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

from ...core.diagnostics import Diagnostic, as_diagnostic
from ...core.errors import InputError, option, suggest
from ...core.formula import Rate
from ...core.units import FRAME, PIXEL, UnitError, conversion, dimension
from .conversion import RATE, SPEED, Document, unit_text
from .schema import Units
from .unit_words import unit_of_powers

if TYPE_CHECKING:
    from ...fitting import Fits

#: Marks a turning law that counts reversals, or R(1 − ψ)/2, and not the scenario's own turns.
REVERSALS = {"counts": "reversals"}
#: The code of the fit's warning that its diffusivity is only a lower bound.
LOWER_BOUND = "lower-bound"
#: The measured quantities that are then lower bounds too.
GROW_WITH_DIFFUSION = ("speed", "msd")


def is_lower_bound(notes: Iterable[str]) -> bool:
    """Whether one of these notes says that the diffusivity is only a lower bound."""
    return any(as_diagnostic(note).code == LOWER_BOUND for note in notes)


def turns_per_reversal(mean_cosine: float) -> float:
    """How many turns of this mean cosine lose the heading as fast as one reversal does."""
    return 2 / (1 - mean_cosine)


def speed_unit(fits: "Fits") -> str:
    """Such as " mm/s", to follow the tracks' speed. Unless the data name both units, nothing."""
    length, time = fits.source.length_unit, fits.source.time_unit
    return f" {length}/{time}" if length and time else ""


def data_units(fits: "Fits") -> Units:
    """The units of the data, as far as they name them."""
    return Units(length=fits.source.length_unit or "", time=fits.source.time_unit or "")


@dataclass
class Carried:
    """Writes a fit's results as the values of a scenario with these `[units]`.

    `assumptions` gathers what had to be taken for granted, as sentences.
    """

    fits: "Fits"
    units: Mapping[str, str]
    assumptions: list[str] = field(default_factory=list)
    planar: bool = False

    @classmethod
    def into(cls, fits: "Fits", document: Document) -> "Carried":
        """For the scenario that has this document."""
        domain = document.get("domain")
        planar = isinstance(domain, dict) and str(domain.get("dimensions")) == "2"
        return cls(fits, document.get("units", {}), planar=planar)

    def changes(self) -> dict[str, object]:
        """The best law of each rate, and in the plane of the angles, by the scenario's keys."""
        laws: dict[str, object] = {f"predator.{r}": self.law(r) for r in self.fits.processes}
        if not (self.planar and self._counts_reversals and "turning" in self.fits.rankings):
            return laws
        if self.fits.turn_angle:
            return laws | {"predator.turn_angle": self.turn_angle()}
        self._assume(
            f"{self.fits.source.name} gives no law of turning angles, only R(1 − ψ). The scenario "
            "keeps its own angles, and R is set so that the heading is lost as fast as in the data."
        )
        return laws

    def turn_angle(self, name: str | None = None) -> Document:
        """The best or the named law of turning angles."""
        if self.fits.turn_angle is None:
            raise InputError(
                f"{self.fits.source.name} does not resolve single turns, and so has no law of "
                'their angles. Choose one, such as { law = "uniform" }: diffusion is the same.'
            )
        models = {str(each.name): each for each in self.fits.turn_angle.models}
        if name is not None and name not in models:
            raise InputError(f"no law called {name!r} was fitted. {suggest(name, models)}")
        chosen = models[name] if name else self.fits.turn_angle.models[0]
        return {"law": chosen.name, "mean_cosine": chosen.mean_cosine.value}

    @property
    def _counts_reversals(self) -> bool:
        """Whether its turning law is one of reversals: that of tracks, or of a column so named."""
        source = self.fits.source
        counted = (source.columns.get(role, "") for role in ("events", "rate"))
        return source.kind == "tracks" or any(re.search("(?i)revers", name) for name in counted)

    def factor(self, rate: str, mean_cosine: float) -> float:
        """What a fitted rate is multiplied by, in a scenario whose turns have this mean cosine."""
        converts = rate == "turning" and self._counts_reversals
        return self.rate_factor * (turns_per_reversal(mean_cosine) if converts else 1.0)

    def law(self, rate: str, name: str | None = None, reversals: bool = False) -> Document:
        """The best or the named law, with the satiations that its data covered.

        `reversals` says that the turns which were counted are reversals, whatever they are called.
        """
        law, covered = self.fits.law(name, process=rate), self.fits.rankings[rate].satiation_range
        table: Document = {"law": law.text, **law.parameters}
        if time := self._unit("time"):
            if "unit" in law.names:
                raise InputError(f"the law {law.text!r} has a parameter called unit. Rename it.")
            table["unit"] = unit_text(RATE, "", time)
        if rate == "turning" and self.planar:
            table |= self._what_is_counted(law.names, reversals or self._counts_reversals)
        return {**table, "satiations": list(covered)} if covered and law.variables else table

    def _what_is_counted(self, names: tuple[str, ...], reversals: bool) -> Document:
        if not reversals:
            self._assume(
                f"The turns in {self.fits.source.name} are assumed to be those of "
                "predator.turn_angle. If they are reversals, write turning = "
                '{ fit = "fit.json", counts = "reversals" }.'
            )
            return {}
        if taken := REVERSALS.keys() & set(names):
            raise InputError(f"the turning law has a parameter called {min(taken)}. Rename it.")
        return dict(REVERSALS)

    @property
    def rate_factor(self) -> float:
        """What a fitted rate is multiplied by, to have it in the scenario's unit of time."""
        time = self._unit("time")
        return conversion(self.units["time"], time) if time else 1.0

    def speed(self) -> float | str:
        """A mover's speed. On a line, u/√2 gives the diffusion of tracks in the plane."""
        source = self.fits.source
        if self.fits.speed is None:
            raise InputError(f"{source.name} holds no tracks, and so no speed. Give a number.")
        if source.dimensions is None:
            raise InputError(
                f"the fit of {source.name} does not say whether its tracks are in the plane. Fit "
                "them again, or give the speed as a number."
            )
        value = self.fits.speed.value
        if source.dimensions == 2 and not self.planar:
            self._assume(
                f"The tracks are in the plane, and are reduced to the line that spreads alike: "
                f"their speed, {value:.4g}{speed_unit(self.fits)}, is divided by √2."
            )
            value /= math.sqrt(2)
        elif source.dimensions == 1 and self.planar:
            self._assume(
                "The tracks are on a line. In the plane the animals are assumed to keep that speed "
                "and persistence, which halves their diffusion along each axis."
            )
        length, time = self._unit("length"), self._unit("time")
        if length and time:
            return f"{value!r} [{unit_text(SPEED, length, time)}]"
        if length:
            value *= conversion(length, self.units["length"])
        return value / conversion(time, self.units["time"]) if time else value

    def doubts(self) -> list[Diagnostic]:
        """The fit's warnings that touch whatever is predicted from it, in the data's units."""
        fits = self.fits
        if fits.movement:
            touched = {"diffusion", "thesis"} if fits.movement.is_thesis else {"diffusion"}
            found = [d for d in fits.diagnostics if d.quantity in touched and d.severity != "info"]
        else:
            texts = (
                f"The answer may be wrong by more than its interval: {doubt}."
                for doubt in (fits.tracks.doubts if fits.tracks else ())
            )
            found = [Diagnostic("doubtful-fit", text, "caution", "diffusion") for text in texts]
        return [each.in_units(partial(unit_of_powers, data_units(fits))) for each in found]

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
