"""The scenario that `fit` writes for its user to finish."""

import json
from pathlib import Path
from typing import Protocol

from ...core.units import FRAME, PIXEL, dimension
from ...fitting import Fits

NAME = "starter.toml"


class Folder(Protocol):
    def text(self, name: str, text: str) -> Path: ...


def write_starter(fits: Fits, folder: Folder, group: str | None = None) -> Path:
    """Write a scenario beside `fit.json` that uses it, or one `group` of it."""
    return folder.text(NAME, starter_text(fits, group))


def starter_text(fits: Fits, group: str | None = None) -> str:
    """What the data give is filled in. What they cannot give is commented out, under TO DO."""
    source, rates = fits.source, fits.rankings
    link = '{ fit = "fit.json"' + ("" if group is None else f", group = {_quoted(group)}") + " }"
    lines = [
        "# Made by `preytaxis fit`. Finish each part marked TO DO, and then run",
        f"#     preytaxis compare {NAME}",
        "# The example values are made up. Add --data fit.json for an interval on the speed, if",
        "# the fit was made with --bootstrap.",
        "format = 1",
        f"title = {_quoted(f'From {source.name}')}",
        "",
        "[units]",
        *_unit("length", source.length_unit, PIXEL, "m", '--length-unit "0.2 mm"'),
        *_unit("time", source.time_unit, FRAME, "day", "--fps 25"),
        "",
        "[predator]",
    ]
    planar, movement = source.dimensions == 2, fits.movement
    if movement and not movement.is_thesis:
        lines.append(f"modes = {link}  # The chosen walk: {', '.join(movement.walk.modes)}.")
        hungry, rests = movement.walk.follows_satiation, "resting" in movement.walk.modes
    else:
        lines += _thesis_walk(fits, link)
        hungry = any(ranking.models[0].as_formula().variables for ranking in rates.values())
        rests = "stopping" in rates
    lines += [
        f"# {'TO DO' if hungry else 'Optional'}: dS/dt, for satiation S among prey V.",
        *_satiation(fits),
        "",
        "# TO DO: births and deaths per head. Deaths must rise with the density of predators, N.",
        "# [predator.moving]",
        "# birth = 0.1",
        '# death = "0.1 * N"',
    ]
    if rests:
        lines += ["# [predator.resting]", "# birth = 0.1", '# death = "0.1 * N"']
    lines += [
        "",
        f"# {'TO DO' if hungry else 'Optional'}: the prey's density, a number or a formula of x.",
        "# [prey]",
        "# density = 200",
        "",
        *(["[domain]", "dimensions = 2", ""] if planar else []),
        "[experiment]",
        'kind = "spread"',
    ]
    return "\n".join(lines) + "\n"


def _thesis_walk(fits: Fits, link: str) -> list[str]:
    """The speed and the rates of chapter 2's walk."""
    rates, lines = fits.rankings, []
    if fits.speed:
        lines.append(f"speed = {link}")
    else:
        lines += [
            "# TO DO: a mover's speed along the line; in the plane, divide it by √2.",
            "# speed = 5",
        ]
    lines += [f"{rate} = {link}" for rate in rates]
    if fits.source.dimensions == 2:
        assumed = '{ law = "uniform" }  # Assumed: the tracks do not resolve single turns.'
        lines.append(f"turn_angle = {link if fits.turn_angle else assumed}")
    missing = [] if "turning" in rates else ["turning"]
    if {"stopping", "starting"} & set(rates):
        missing += [rate for rate in ("stopping", "starting") if rate not in rates]
    for rate in missing:
        lines += [f"# TO DO: the {rate} rate, which these data do not give.", f"# {rate} = 10"]
    return lines


def _satiation(fits: Fits) -> list[str]:
    if (used := fits.digestion) is None:
        return ['# satiation = "0.02 * V * (1 - S) - 2.3 * S"']
    convertible = dimension(used.time_unit) and dimension(fits.source.time_unit)
    unit = f" [1/{used.time_unit}]" if convertible else ""
    doubt = "" if used.identified else ", which these data do not identify"
    filling = f"{used.rate.value / 100:.2g} * V * (1 - S)"
    return [
        f"# Keep the fit's digestion rate{doubt}, and give your own rate of feeding.",
        f'# satiation = "{filling} - {used.rate.value:.6g} * S{unit}"',
    ]


def _unit(kind: str, theirs: str, sizeless: str, usual: str, flag: str) -> list[str]:
    if theirs == sizeless:
        return [f"# For another unit, fit again with {flag}.", f"{kind} = {_quoted(theirs)}"]
    if theirs and dimension(theirs):
        return [f'{kind} = "{usual}"  # The data are in {theirs}, and are converted to this.']
    if theirs:
        return [f"{kind} = {_quoted(theirs)}"]
    return [
        f"# TO DO: the unit of {kind}. The data state none, and are used as they stand.",
        f'# {kind} = "{usual}"',
    ]


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", r"\u007f")
