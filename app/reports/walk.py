"""The chosen walk of some tracks, in sentences and in tables."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...fitting import Fits
from ...fitting.results import Choice
from ...fitting.walks.records import Movement

#: What is said right after D, by the code of the note that has the details.
_BESIDE_D = {
    "shadow": "D and every speed here are those of the tracks' shadow on the x–y plane.",
    "common-drift": "The animals also drift in one direction. D leaves that out; see the notes.",
    "few-steps": "Warning: the tracks are so short that D may lie well outside that interval.",
    "may-be-enclosed": "Warning: the animals seem to be enclosed, so D may be far too low.",
    "goes-further": "Warning: over the longest times they get further than D says; see the notes.",
    "falls-short": "Warning: over the longest times they get less far than D says; see the notes.",
}


class Table(NamedTuple):
    title: str
    headers: list[str]
    rows: list[list[Any]]
    remarks: Sequence[str] = ()


def walk_findings(fits: Fits) -> list[str]:
    """The walk, its D, and whether it describes the tracks. Nothing if the data are no tracks."""
    if (movement := fits.movement) is None:
        return []
    chosen = next(each for each in movement.candidates if each.name == movement.walk.name)
    name = "that of chapter 2" if movement.is_thesis else f'called "{chosen.name}"'
    lines = [f"The chosen walk, {name}, has {chosen.description}.", _diffusion(fits, movement)]
    lines += [_BESIDE_D[each.code] for each in fits.diagnostics if each.code in _BESIDE_D]
    if fits.tracks and (check := fits.tracks.walk):
        worst = np.abs(np.divide(check.observed, check.predicted) - 1).max()
        lags = f"lags from {check.lag[0]:.3g} to {check.lag[-1]:.3g}{fits.source.unit_words(0, 1)}"
        verdict = {
            True: "The walk agrees with the tracks",
            False: "Warning: the fitted walk does not describe the tracks",
            None: "The tracks are too few or too short to judge the walk",
        }[check.agrees]
        lines.append(f"{verdict}: at {lags}, displacement is off by up to {worst:.0%}.")
    return lines


def _diffusion(fits: Fits, movement: Movement) -> str:
    found, unit = movement.diffusion, fits.source.unit_words(2, -1)
    value, (low, high) = f"{found.value:.3g}{unit}", found.interval
    if any(each.code == "home-range" for each in fits.diagnostics):
        return f"The animals stay near home, and give no spread speed. Near home, D = {value}."
    if high is None:
        return (
            f"The diffusivity D = {value} is only a lower bound (95%: at least {low:.3g}). The "
            "notes say how long to track the animals."
        )
    mean = ", averaged over the satiations seen," * movement.walk.follows_satiation
    return f"The diffusivity{mean} is D = {value} (95%: {low:.3g} to {high:.3g})."


def walk_tables(fits: Fits) -> list[Table]:
    """The candidates; and the chosen walk's modes, unless the tables of rates show them."""
    if (movement := fits.movement) is None:
        return []
    candidates = Table(
        "Walks that were tried",
        ["walk", "K", "D", "Δχ², left out", "chosen"],
        [
            [c.name, c.parameters, f"{c.diffusion:.3g}", f"{c.error:.1f}", f"{c.chosen:.0%}"]
            for c in movement.candidates
        ],
        [
            "The simplest walk is taken that has what single steps show, and that predicts the "
            "displacement of animals left out about as well as any. The last column is the share "
            "of resamples in which it won."
        ],
    )
    return [candidates] if movement.is_thesis else [candidates, _modes_table(movement)]


def _modes_table(movement: Movement) -> Table:
    walk, ends = movement.walk, movement.satiation_range or (0.0, 0.0)

    def value(law: Choice) -> str:
        return " to ".join(dict.fromkeys(f"{law.at(end):.3g}" for end in ends))

    rows = [
        [
            *(name, f"{mode.share:.0%}", value(mode.speed), value(mode.turning)),
            ", ".join(f"{other} {value(law)}" for other, law in mode.to.items()) or "–",
            f"{mode.keeps_heading:.0%}" if mode.to else "–",
        ]
        for name, mode in walk.modes.items()
    ]
    remarks = []
    if walk.follows_satiation:
        remarks.append(f"A pair of values is for S = {ends[0]:.2g} and {ends[1]:.2g}.")
    if len(walk.types.pace) > 1:
        types = zip(walk.types.pace, walk.types.share, strict=True)
        listed = ", ".join(f"{pace:.2g} ({share:.0%})" for pace, share in types)
        remarks.append(f"Animals differ in pace. Their speeds are multiplied by {listed}.")
    headers = ["mode", "time", "speed", "reversals", "switches to", "heading kept"]
    return Table("The modes of the chosen walk", headers, rows, remarks)
