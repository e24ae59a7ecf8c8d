"""The places where the prey or a rate of x jumps, or changes too quickly for the step.

An agent's leg ends at each of them. So no feature is stepped over, however narrow, and along every
leg the rates are smooth. In the plane they are sets of parallel lines, and the curves on which the
argument of a `step`, `mod`, `abs`, `min` or `max` of both x and y passes its critical value. Times
at which a rate jumps or changes quickly are breakpoints too, and are called dates.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy

from ...biology.forager import Forager
from ...biology.habitat import Habitat
from ...core.formula import Array, Formula, Rate
from ...core.formula_composition import substitute
from ...core.formula_functions import Gate, Larger, Modulo, Step
from ...space.features import Features, find_features
from ...space.time import TimeSpan, changes_in_time

#: A leg may span this many of the nearly straight pieces of `Features.edges`.
_PIECES = 4
#: Fewer of time, since all agents meet a date together and their errors do not cancel.
_PIECES_OF_TIME = 2
#: Smooth features that cover less than this share of the habitat are treated as jumps.
_THIN = 0.05


class Lines(NamedTuple):
    """The points p of the plane at which `normal` · p − `start` is one of the places `across`."""

    normal: tuple[float, float]
    start: float
    across: "Breakpoints"


class Curve(NamedTuple):
    """Where a formula of x and y is zero, or any whole number if the curve `repeats`.

    A leg meets it where a parabola through three values ahead does. That is exact for straight
    lines and ellipses. On other curves the error falls as the cube of the step.
    """

    level: Formula
    repeats: bool


class Breakpoints(NamedTuple):
    """Places that repeat every `cycle`. They rise, and run on for two more beyond each end.

    The plane has `lines` and `curves` instead. Curves are sought one `stride` ahead.
    """

    places: Array
    cycle: float
    lines: tuple[Lines, ...] = ()
    curves: tuple[Curve, ...] = ()
    stride: float = 0.0

    @property
    def in_cycle(self) -> Array:
        """The places in one cycle."""
        return self.places[2:-2]

    def after(self, start: float, span: float) -> list[float]:
        """How far beyond `start` each place lies that is within `span` of it."""
        if not self.places.size:
            return []
        cycles = np.arange(start // self.cycle, (start + span) // self.cycle + 1)[:, None]
        ahead = (self.in_cycle + cycles * self.cycle - start).ravel()
        return list(ahead[(ahead > 1e-9 * span) & (ahead < (1 - 1e-9) * span)])

    @property
    def margin(self) -> float:
        """How far past a breakpoint a leg ends, so that the next one starts on the far side."""
        gap = float(np.diff(self.places).min(initial=math.inf))
        return min(max(1e-3 * gap, 1e-11 * self.cycle), 1e-9 * self.cycle)


@lru_cache(maxsize=16)
def felt_features(forager: Forager, habitat: Habitat, crowd: float, time: float) -> Features | None:
    """The features that a forager feels at a time, among a `crowd`, or None if all is even.

    They are found over one period if only the prey vary, and else over the whole habitat.
    Their `jumps` include places across thin smooth features, which no step should have to resolve.
    """
    prey, felt = habitat.prey, [forager.satiation, *forager.rates.values()]
    crowded = {**dict.fromkeys(forager.densities, crowd), "t": time}
    fields: dict[str, Rate | float] = {**crowded}
    if not (prey.live or prey.uniform) and any("V" in rate.variables for rate in felt):
        fields["V"] = prey.density
    length, period = habitat.length, prey.period or math.inf
    if not any("x" in rate.variables for rate in felt):
        if "V" not in fields:
            return None
        whole = abs(math.remainder(length, period)) < 1e-13 * length
        length = min(length, period) if whole or habitat.boundary != "periodic" else length
    rates = [rate for rate in felt if rate.variables & {"x", "V"}]
    found = find_features(rates, 0, length, **fields)
    jumps = found.jumps
    if (np.diff(found.edges)[np.diff(found.edges) < 2 * found.narrowest]).sum() < _THIN * length:
        jumps = np.union1d(jumps, _across(found.edges, 2 * found.narrowest))
    if jumps.size or length < habitat.length or habitat.boundary == "periodic":
        # The seam between one cycle and the next may be a jump too.
        places = np.append(found.samples(), [1e-12 * length, (1 - 1e-12) * length])
        at = {"S": 0.5, "V": prey.at(places, t=time) if "V" in fields else 1, **crowded}
        values = np.nan_to_num([rate(**at, x=places) for rate in rates], posinf=0, neginf=0)
        seam = (np.abs(values[:, -1] - values[:, -2]) > 1e-6 * np.ptp(values, axis=1)).any()
        jumps = np.append(0.0, jumps) if seam or jumps.size else jumps
    return Features(found.edges, jumps, found.corners, found.narrowest)


def find_breakpoints(features: Features | None, stride: float) -> Breakpoints:
    """The jumps, and places across whatever is narrower than a `stride`, a length."""
    if features is None:
        return _repeated(np.empty(0), 1.0)
    places = features.jumps
    if features.narrowest < stride:
        places = np.concatenate([places, features.corners, _across(features.edges, stride / 4)])
    return _repeated(places, float(features.edges[-1]))


def find_dates(span: TimeSpan | None, rates: Sequence[Rate], dt: float) -> Breakpoints:
    """The times at which these rates jump or bend, and more wherever a step is too long."""
    if span is None or not any("t" in rate.variables for rate in rates):
        return _repeated(np.empty(0), 1.0)
    found = changes_in_time(rates, span.length)
    between = _across(found.edges, dt / _PIECES_OF_TIME, _PIECES_OF_TIME)
    return _repeated(np.concatenate([[0.0], found.breaks, between]), span.length)


def _across(edges: Array, shortest: float, pieces: int = _PIECES) -> Array:
    """Every few edges of each run of pieces that are shorter than this, and the run's ends."""
    short = np.concatenate([[False], np.diff(edges) < shortest, [False]])
    every_few = np.arange(len(edges)) % pieces == 0
    return edges[(short[:-1] != short[1:]) | (short[1:] & every_few)]


def find_curves(forager: Forager, habitat: Habitat) -> tuple[Curve, ...]:
    """The jumps and corners that depend on both x and y, each after those within its formula."""
    prey, rates = habitat.prey, [forager.satiation, *forager.rates.values()]
    if not prey.live and any("V" in rate.variables for rate in rates):
        fixed = isinstance(prey.density, Formula)
        rates = [prey.density, *(substitute(r, V=prey.density) if fixed else r for r in rates)]
    found: dict[tuple[sympy.Expr, bool], Curve] = {}
    for rate in (rate for rate in rates if isinstance(rate, Formula)):
        values = {s: rate.parameters.get(s.name, s) for s in rate.expression.free_symbols}
        for call in sympy.postorder_traversal(rate.expression):
            if isinstance(call, Step | Gate | Larger | Modulo):
                first, last = call.args[0], call.args[-1]
                level = {Larger: first - last, Modulo: first / last}.get(call.func, first)
                curve = Curve(rate.with_expression(level), isinstance(call, Modulo))
                if curve.level.variables == {"x", "y"}:
                    found.setdefault((level.xreplace(values), curve.repeats), curve)
    return tuple(found.values())


def seams(habitat: Habitat, axes: frozenset[str]) -> list[Lines]:
    """The edges at which a rectangle wraps, where what varies on these axes may jump."""
    found = []
    sides = zip("xy", habitat.prey.periods, ((1.0, 0.0), (0.0, 1.0)), strict=True)
    for axis, period, normal in sides:
        along = axis == "x"
        extent = habitat.length if along else habitat.width or 0.0
        whole = period and abs(math.remainder(extent, period)) < 1e-13 * extent
        wraps = (habitat.boundary if along else habitat.sides) == "periodic"
        if wraps and axis in axes and not whole:
            found.append(Lines(normal, 0.0, _repeated(np.zeros(1), extent)))
    return found


def off_faces(lines: Lines, sides: tuple[float, float]) -> Lines:
    """The lines that are not faces of a map's cells with these sides, where legs end anyway."""
    if 0.0 not in lines.normal:
        return lines
    places = lines.across.in_cycle
    cells = (places + lines.start) / sides[lines.normal[0] == 0]
    cycles = lines.across.cycle / sides[lines.normal[0] == 0]
    on_face = (np.abs(cells - np.rint(cells)) < 1e-7) & (abs(cycles - round(cycles)) < 1e-7)
    return lines._replace(across=_repeated(places[~on_face], lines.across.cycle))


def in_plane(lines: Sequence[Lines], curves: Sequence[Curve], stride: float) -> Breakpoints:
    """These lines and curves, with the lines that repeat alike gathered into one set."""
    sets: dict[tuple[tuple[float, float], float, float], list[Breakpoints]] = {}
    for normal, start, across in lines:
        if across.places.size:
            sets.setdefault((normal, start, across.cycle), []).append(across)
    gathered = (Lines(normal, start, joined(each)) for (normal, start, _), each in sets.items())
    return Breakpoints(np.empty(0), 1.0, tuple(gathered), tuple(curves), stride)


def joined(parts: Sequence[Breakpoints]) -> Breakpoints:
    """The breakpoints of several foragers in one habitat."""
    if stride := max((each.stride for each in parts), default=0.0):
        lines = [line for each in parts for line in each.lines]
        return in_plane(lines, [curve for each in parts for curve in each.curves], stride)
    parts = [each for each in parts if each.places.size]
    cycle = max((each.cycle for each in parts), default=1.0)
    places = [np.empty(0)]
    for each in parts:
        shifts = each.cycle * np.arange(math.ceil(cycle / each.cycle))[:, None]
        tiled = (each.in_cycle + shifts).ravel()
        places.append(tiled[tiled < cycle])
    return _repeated(np.concatenate(places), cycle)


def _repeated(places: Array, cycle: float) -> Breakpoints:
    places = np.unique(places % cycle)
    around = np.concatenate([places + shift * cycle for shift in range(-2, 3)])
    return Breakpoints(around[2 * len(places) - 2 : 3 * len(places) + 2], cycle)
