"""What a fit gives a scenario: its laws, its turning angles and its speed, with their units."""

import math
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

from ...core.diagnostics import Diagnostic, Severity, as_diagnostic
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


def is_lower_bound(notes: Iterable[str]) -> bool:
    """Whether one of these notes says that the diffusivity is only a lower bound."""
    return any(as_diagnostic(note).code == LOWER_BOUND for note in notes)


def grows_with_diffusion(quantity: str, value: float = 0.0, pulled: bool | None = None) -> bool:
    """Whether a lower bound on the diffusivity makes this value of a quantity a lower bound too.

    It does not for a front that retreats and is not pulled, since more diffusion speeds a retreat.
    """
    return quantity in ("speed", "msd") and bool(value >= 0 or pulled)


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
        """The best law of each rate, and in the plane of the angles, by its key in `[predator]`."""
        laws: dict[str, object] = {rate: self.law(rate) for rate in self.fits.processes}
        if not (self.planar and self._counts_reversals and "turning" in self.fits.rankings):
            return laws
        if self.fits.turn_angle:
            return laws | {"turn_angle": self.turn_angle()}
        self.assume(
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
            self.assume(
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
        """The speed of a mover in chapter 2's walk, with the unit of the data if they name it."""
        source = self.fits.source
        if self.fits.speed is None:
            raise InputError(f"{source.name} holds no tracks, and so no speed. Give a number.")
        if source.dimensions is None:
            raise InputError(
                f"the fit of {source.name} does not say whether its tracks are in the plane. Fit "
                "them again, or give the speed as a number."
            )
        value = self.fits.speed.value / self._flattening(source.dimensions)
        length, time = self._unit("length"), self._unit("time")
        if length and time:
            return f"{value!r} [{unit_text(SPEED, length, time)}]"
        return value * self.speed_factor(2 if self.planar else 1)

    def speed_factor(self, dimensions: int) -> float:
        """What a speed of tracks in so many dimensions is multiplied by, in the scenario."""
        length = self._unit("length")
        per_length = conversion(length, self.units["length"]) if length else 1.0
        return per_length * self.rate_factor / self._flattening(dimensions)

    def _flattening(self, dimensions: int) -> float:
        """What the speed is divided by: on a line, u/√2 gives the diffusion of planar tracks."""
        if dimensions == 2 and not self.planar:
            self.assume(
                "The tracks are in the plane and the scenario is on a line, so their speed is "
                "divided by √2. That keeps their diffusion along each axis."
            )
            return math.sqrt(2)
        if dimensions == 1 and self.planar:
            self.assume(
                "The tracks are on a line. In the plane the animals are assumed to keep that speed "
                "and persistence, which halves their diffusion along each axis."
            )
        return 1.0

    def require_spread(self) -> None:
        """Refuse tracks of animals that stay near home."""
        if self.fits.movement and not self.fits.movement.spreads:
            raise InputError(
                f"the animals of {self.fits.source.name} stay near home: their displacement stops "
                "growing with time. Such tracks give no spread speed and no dispersal. Track "
                "animals that leave home, such as the young. `preytaxis fit` shows the evidence."
            )

    def doubts(self, walk: bool) -> list[Diagnostic]:
        """The fit's warnings that touch whatever is predicted from it, in the data's units.

        `walk` says whether the chosen walk is used, or else the laws of chapter 2's walk.
        """
        fits, movement = self.fits, self.fits.movement
        if movement is None:
            texts = (
                f"The answer may be wrong by more than its interval: {doubt}."
                for doubt in (fits.tracks.doubts if fits.tracks else ())
            )
            return [Diagnostic("doubtful-fit", text, "caution", "diffusion") for text in texts]
        touched = {"diffusion"} if walk and not movement.is_thesis else {"diffusion", "thesis"}
        found = [
            Diagnostic(note.code, note.template, note.severity, "diffusion")
            for note in fits.diagnostics
            if note.quantity in touched and note.severity != "info"
        ]
        if not (walk or movement.is_thesis):
            text = (
                "The scenario uses chapter 2's walk, but another describes the tracks of "
                f"{fits.source.name} better. To use that, write "
                'modes = { fit = "fit.json" } under [predator], in place of the single rates.'
            )
            found.append(Diagnostic("other-walk", text, "caution", "diffusion"))
        return [note.in_units(partial(unit_of_powers, data_units(fits))) for note in found]

    def check_rests(self, rests: bool, moving: Document, resting: Document) -> None:
        """Say so if the scenario's vital rates for movers and resters do not suit the tracks."""
        name = self.fits.source.name
        if rests and moving and not resting:
            self.assume(
                f"The animals of {name} rest at times, and the scenario has no [predator.resting]. "
                "They are assumed neither to breed nor to die at rest."
            )
        elif not rests and resting.get("birth") and not moving.get("birth"):
            raise InputError(
                "the tracks show no rests, but the scenario's animals breed only at rest. Give "
                "predator.stopping and predator.starting, or a birth rate under [predator.moving]."
            )
        elif not rests and resting and resting != moving:
            self.assume(f"{name} shows no rests, so the scenario's rates for resters are not used.")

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
            self.assume(
                f"The fit took satiation to drain at {theirs:.3g}, and the scenario's drains at "
                f"{own:.3g}, so their S are on different scales. Make the two rates agree."
            )

    def _unit(self, kind: str) -> str:
        """The data's unit of length or time, or nothing if it is taken to be the scenario's."""
        source, ours = self.fits.source, self.units.get(kind, "")
        theirs = source.time_unit if kind == "time" else source.length_unit
        if not (theirs and ours and (theirs == ours or (dimension(theirs) and dimension(ours)))):
            self.assume(_assumption(kind, source.name, theirs, ours))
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

    def assume(self, sentence: str, severity: Severity = "caution") -> None:
        """Record something that was taken for granted."""
        if sentence not in self.assumptions:
            self.assumptions.append(Diagnostic("assumed", sentence, severity))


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
