"""Finds where rates jump, bend or change quickly along x, however narrow the feature is.

An even sample misses a road that is narrower than its spacing. A formula cannot hide one: it jumps
or bends only where the argument of a `step`, `mod`, `abs`, `min` or `max` passes a known value, and
a smooth bump stands where the argument of some function is zero or turns round. Those places are
solved for, from the innermost part of the formula outwards. A table lists its own corners. Only a
plain Python function has to be sampled.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import sympy

from ..core.errors import InputError
from ..core.formula import Array, Formula, PlainFunction, Rate
from ..core.formula_composition import Nested
from ..core.formula_functions import Gate, Larger, Modulo, Step
from ..core.tables import CellValue, Interpolated
from .quadrature import Quadrature

Profile = Callable[[Array], Array]

#: A piece is smooth once its middle lies within this share of the range from its chord.
_STRAIGHT = 1e-3
#: A piece is also halved if the point a quarter along it is this far from its chord. At that
#: bend the three-point rule of a `Quadrature` is still right to about 1e-5.
_S_SHAPED = 1e-2
#: Places closer than this share of the largest |x| are one place.
_ROUNDING = 1e-13
#: The samples of a plain function of x, and of one that depends on x only through another rate.
_SAMPLES, _INDIRECT_SAMPLES = 2**18, 2**12
_MOST_PIECES = 4_000_000
#: Variables that x does not fix are held at this value, at which no term is likely to cancel.
_TRIAL = 0.6180339887


class TooManyFeatures(InputError):
    """A rate changes too often along a stretch for each change to be found."""


@dataclass(frozen=True)
class Features:
    """What some rates do along a stretch of x. All positions and widths are lengths.

    Attributes:
        edges: rising positions from one end to the other, with every jump and corner among them.
            Between two neighbours each rate is smooth and nearly straight.
        jumps: the inner positions at which a rate jumps.
        corners: the inner positions at which only a slope may jump.
        narrowest: the least of the distances between two jumps, and of each rate's range over its
            steepest slope. It is infinite if there is neither.
    """

    edges: Array
    jumps: Array
    corners: Array
    narrowest: float

    @property
    def breaks(self) -> Array:
        """The jumps and corners together."""
        return np.union1d(self.jumps, self.corners)

    @property
    def uniform(self) -> bool:
        """Whether nothing varies."""
        return math.isinf(self.narrowest) and not self.jumps.size

    def samples(self, even: int = 0) -> Array:
        """Rising positions that meet every feature and both sides of each jump.

        They include the centres of `even` equal cells.
        """
        start, end = self.edges[[0, -1]]
        centres = start + (np.arange(even) + 0.5) * (end - start) / max(even, 1)
        return np.unique(np.concatenate([*_ends_and_middles(self.edges), centres]))

    def quadrature(self, faces: int | Array, order: int = 3) -> Quadrature:
        """A rule for means over this many equal cells, or over the cells between these faces."""
        if isinstance(faces, int | np.integer):
            faces = np.linspace(self.edges[0], self.edges[-1], faces + 1)
        return Quadrature.over(faces, self.edges, order)

    def __or__(self, other: "Features") -> "Features":
        """The features of both, on the stretch of the first."""
        start, end = self.edges[[0, -1]]
        search = _Search(start, end, pieces=1)
        search.add(np.append(self.breaks, other.breaks), breaks=True)
        search.add(np.append(self.edges, other.edges))
        jumping = distance_to(np.union1d(self.jumps, other.jumps), search.breaks) <= search.closest
        narrowest = min(self.narrowest, other.narrowest)
        return Features(search.edges, search.breaks[jumping], search.breaks[~jumping], narrowest)

    def repeated(self, period: float, end: float) -> "Features":
        """These features, found on more than one `period` from x = 0, continued to `end`."""
        _require_room(self.edges.size * end / self.edges[-1], 0, end)
        shifts = period * np.arange(math.ceil(end / period))[:, None]
        edges, jumps, corners = (
            (places[places <= period * (1 + 1e-11)] + shifts).ravel()
            for places in (self.edges, self.jumps, self.corners)
        )
        nothing = np.empty(0)
        whole = Features(np.array([0, end]), nothing, nothing, math.inf)
        return whole | Features(edges, jumps, corners, self.narrowest)


def find_features(
    rates: Iterable[Rate], start: float, end: float, **fields: Rate | float
) -> Features:
    """The jumps, corners and narrow features of these rates from x = `start` to `end`.

    Args:
        rates: formulas, tables or plain functions. A plain function of x is sampled at 262,144
            places, so a feature narrower than that share of the stretch can escape.
        start, end: the stretch (length).
        fields: other variables that position fixes, each a number or a rate of x and of the
            fields before it, such as ``V=prey.density``. Their own features count too. Any
            further variable is held at zero and at one trial value.

    Example:
        >>> road = Formula("N + 100 * step(0.006 - mod(x, 1))")
        >>> found = find_features([road], 0, 2)
        >>> found.jumps.round(6).tolist()
        [0.006, 1.0, 1.006]
        >>> rule = found.quadrature(2)
        >>> rule.means(road(x=rule.points, N=0)).round(6).tolist()
        [0.6, 0.6]
    """
    search = _Search(start, end)
    known: dict[str, Profile] = {"x": _position}
    profiles = []
    for name, field in fields.items():
        rate = field if isinstance(field, Rate) else Formula(field)
        profiles.append(search.follow(rate, known))
        known[name] = profiles[-1]
    for rate in rates:
        profiles.append(search.follow(rate, known))
        if free := rate.variables - known.keys():  # In some units the trial value swamps the rest.
            profiles.append(search.follow(rate, {**known, **dict.fromkeys(free, _Constant(0.0))}))
    return search.result(profiles)


def find_landmarks(rate: Rate, start: float, end: float) -> Array:
    """The two ends, and between them the places where a part of a rate jumps, bends or peaks."""
    search = _Search(start, end)
    search.follow(rate, {"x": _position})
    marks = np.unique(np.concatenate([search.breaks, *search.marks]))
    marks = marks[(marks > start + search.closest) & (marks < end - search.closest)]
    return np.concatenate([[start], marks[np.diff(marks, prepend=start) > search.closest], [end]])


def _position(x: Array) -> Array:
    return x


@dataclass(frozen=True)
class _Constant:
    value: float

    def __call__(self, x: Array) -> Array:
        return np.full(x.shape, self.value)


def _varies(rate: Rate, known: Mapping[str, Profile]) -> bool:
    return any(not isinstance(known[name], _Constant) for name in rate.variables & known.keys())


def _along(rate: Rate, known: Mapping[str, Profile]) -> Profile:
    """The rate as a function of position alone."""
    inputs = {name: known.get(name, _Constant(_TRIAL)) for name in rate.variables | {"x"}}
    return lambda x: rate(**{name: each(x) for name, each in inputs.items()})


def _ends_and_middles(edges: Array) -> Array:
    """Rows of the left ends, middles and right ends of pieces. The ends lie just inside."""
    widths = np.diff(edges)
    inset = np.minimum(_ROUNDING * np.abs(edges).max(), widths / 4)
    return np.array([edges[:-1] + inset, edges[:-1] + widths / 2, edges[1:] - inset])


def _range(values: Array) -> float:
    """The range of the finite values, or zero if it is only rounding."""
    finite = values[np.abs(values) < 1e300]
    if not finite.size or np.ptp(finite) <= 1e-12 * np.abs(finite).max():
        return 0.0
    return float(np.ptp(finite))


def _bisect(is_past: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """The first place in each interval at which `is_past` holds, to the last digit."""
    for _ in range(52 if low.size else 0):
        middle = (low + high) / 2
        past = is_past(middle)
        low, high = np.where(past, low, middle), np.where(past, middle, high)
    return high


class _Search:
    """A partition of the stretch, which is refined until it resolves each part of each rate."""

    def __init__(self, start: float, end: float, pieces: int = 32) -> None:
        self.edges = np.linspace(start, end, pieces + 1)
        self.breaks = np.empty(0)
        #: Where the argument of a function turns round, or passes a value that matters to it.
        self.marks: list[Array] = []
        self.closest = 8 * _ROUNDING * max(abs(start), abs(end))

    def follow(self, rate: Rate, known: Mapping[str, Profile]) -> Profile:
        """Resolve a rate whose variables are resolved, and return it as a function of position."""
        profile = _along(rate, known)
        if not _varies(rate, known):
            return _Constant(float(profile(self.edges[:1])[0]))
        with np.errstate(all="ignore"):  # A rate may be undefined here; its user checks that.
            if isinstance(rate, Nested):
                inner = {name: self.follow(part, known) for name, part in rate.parts.items()}
                self.follow(rate.outer, {**known, **inner})
            elif isinstance(rate, Formula):
                for part in dict.fromkeys(sympy.postorder_traversal(rate.expression)):
                    if isinstance(part, CellValue | Interpolated):
                        for argument, levels in part.breaks():
                            along = _along(rate.with_expression(argument), known)
                            self.add(self._crossings(along, levels), breaks=True)
                    elif part.is_Function or part.is_Pow:
                        self._follow_call(rate, part, known)
            elif isinstance(rate, PlainFunction):
                self._sample(profile, _SAMPLES if "x" in rate.variables else _INDIRECT_SAMPLES)
            else:
                places = known["x"](_ends_and_middles(self.edges))
                if (knots := rate.knots(places.min(), places.max())) is not None:
                    self.add(self._crossings(known["x"], knots), breaks=True)
            self._refine(profile)
        return profile

    def _follow_call(self, rate: Formula, call: sympy.Expr, known: Mapping[str, Profile]) -> None:
        switch = call.args[0]
        if isinstance(call, Larger):
            switch -= call.args[1]
        elif isinstance(call, Modulo):
            switch /= call.args[1]
        elif call.func in (sympy.sin, sympy.cos, sympy.tan):
            switch /= math.pi / 2
        whole, inner = rate.with_expression(call), rate.with_expression(switch)
        if not _varies(whole, known):
            return
        argument = _along(inner, known)
        if not switch.is_Symbol:
            self.marks.append(self._turning_points(argument))
            self.add(self.marks[-1])
        levels = np.zeros(1)
        if call.func in (Modulo, sympy.sin, sympy.cos, sympy.tan):
            values = argument(_ends_and_middles(self.edges))
            values = values[np.isfinite(values)]
            if values.size:
                self._require_room(np.ptp(values))
                levels = np.arange(np.floor(values.min()), np.ceil(values.max()) + 1)
        sharp = isinstance(call, Step | Gate | Larger | Modulo)
        if sharp and not inner.variables <= known.keys():
            return
        self.marks.append(self._crossings(argument, levels))
        self.add(self.marks[-1], breaks=sharp)
        self._refine(_along(whole, known))

    def _crossings(self, profile: Profile, levels: Array) -> Array:
        """Where a profile that is monotone in each piece passes these rising levels."""
        left, _, right = _ends_and_middles(self.edges)
        # The gaps between pieces count too, since a level may be passed right on an edge.
        places = np.stack([left, right], axis=1).ravel()
        values = profile(places)
        passed = np.searchsorted(levels, values)
        counts = np.abs(np.diff(passed)) * ~np.isnan(np.diff(values))
        self._require_room(counts.sum())
        interval = np.repeat(np.arange(counts.size), counts)
        within = np.arange(interval.size) - np.repeat(counts.cumsum() - counts, counts)
        level = levels[np.minimum(passed[:-1], passed[1:])[interval] + within]
        rising = np.diff(passed)[interval] > 0
        return _bisect(
            lambda x: (profile(x) > level) == rising, places[interval], places[interval + 1]
        )

    def _turning_points(self, profile: Profile) -> Array:
        left, _, right = _ends_and_middles(self.edges)
        step = 1e-4 * (right - left)
        at = profile(np.array([left, left + 2 * step, right - 2 * step, right]))
        first, last = at[1] - at[0], at[3] - at[2]
        clear = np.minimum(np.abs(first), np.abs(last)) > 1e-14 * np.abs(at).max(axis=0)
        turns = clear & ((first > 0) != (last > 0))
        step, rising = step[turns], last[turns] > 0
        return _bisect(
            lambda x: (profile(x + step) > profile(x - step)) == rising,
            left[turns] + step,
            right[turns] - step,
        )

    def _sample(self, profile: Profile, count: int) -> None:
        """Halve each piece in which a dense sample strays from the chord."""
        start, end = self.edges[[0, -1]]
        places = start + (np.arange(count) + 0.5**0.5) * (end - start) / count
        values = profile(places)
        tolerance = _STRAIGHT * _range(values)
        while tolerance:
            left, middle, right = _ends_and_middles(self.edges)
            ends = np.stack([left, right], axis=1).ravel()
            strays = np.abs(values - np.interp(places, ends, profile(ends))) > tolerance
            pieces = np.unique(np.searchsorted(self.edges, places[strays]) - 1)
            if not self.add(middle[pieces]):
                return

    def _refine(self, profile: Profile) -> None:
        """Halve the pieces until each is nearly straight, or is too short and so holds a jump."""
        places = _ends_and_middles(self.edges)
        values = profile(places)
        height, found = _range(values), []
        while height and places.size:
            rise = np.abs(values[2] - values[0])
            bend = np.abs(values[1] - (values[0] + values[2]) / 2)
            # The second test follows the tail of a bump, which is low but may be long.
            bent = (bend > _STRAIGHT * height) | (bend > 0.3 * rise + 1e-7 * height)
            # The middle of an S-shaped piece can lie on its chord by chance. Its quarter does not.
            quarter = profile((places[0] + places[1]) / 2)
            bent |= np.abs(quarter - (3 * values[0] + values[2]) / 4) > _S_SHAPED * height
            short = places[2] - places[0] < 8 * self.closest
            if (jumps := short & (rise > 0.01 * height) & (rise < np.inf)).any():
                self.add(self._locate_jumps(profile, places[:, jumps]), breaks=True)
            left, middle, right = places[:, bent & ~short & np.isfinite(bend)]
            found.append(middle)
            self._require_room(self.edges.size + sum(map(len, found)))
            left, right = np.append(left, middle), np.append(middle, right)
            places = np.array([left, (left + right) / 2, right])
            values = profile(places) if places.size else values
            height = max(height, _range(values))
        self.add(np.concatenate([np.empty(0), *found]))

    @staticmethod
    def _locate_jumps(profile: Profile, places: Array) -> Array:
        before, _, after = profile(places)
        return _bisect(
            lambda x: np.abs(profile(x) - after) < np.abs(profile(x) - before), places[0], places[2]
        )

    def add(self, places: Array, breaks: bool = False) -> bool:
        """Make edges of these places, and say whether any was new. A break displaces an edge."""
        start, end = self.edges[[0, -1]]
        places = np.unique(places[(places > start + self.closest) & (places < end - self.closest)])
        places = places[np.diff(places, prepend=-np.inf) > self.closest]
        places = places[distance_to(self.breaks if breaks else self.edges, places) > self.closest]
        if breaks:
            self.breaks = np.union1d(self.breaks, places)
            self.edges = self.edges[distance_to(places, self.edges) > self.closest]
        self.edges = np.union1d(self.edges, places)
        return bool(places.size)

    def _require_room(self, pieces: float) -> None:
        _require_room(pieces, *self.edges[[0, -1]])

    def result(self, profiles: Iterable[Profile]) -> Features:
        places, inner = _ends_and_middles(self.edges), self.edges[1:-1]
        breaking = np.isin(inner, self.breaks)
        # A plain function may jump right on an edge that was not put there for it.
        least = np.where(breaking, 1e-6, 0.01)
        widths = places[2] - places[0]
        jumping, narrowest = np.zeros(inner.size, dtype=bool), math.inf
        for profile in profiles:
            values = profile(places)
            if not (height := _range(values)):
                continue
            with np.errstate(invalid="ignore"):
                jumping |= np.abs(values[0, 1:] - values[2, :-1]) > least * height
                slopes = (np.abs(values[2] - values[0]) / widths)[widths > 100 * self.closest]
            if steepest := slopes[np.isfinite(slopes)].max(initial=0):
                narrowest = min(narrowest, height / steepest)
        jumps = inner[jumping]
        narrowest = min(narrowest, np.diff(jumps).min(initial=math.inf))
        return Features(self.edges, jumps, inner[breaking & ~jumping], float(narrowest))


def _require_room(pieces: float, start: float, end: float) -> None:
    if pieces > _MOST_PIECES:
        raise TooManyFeatures(
            f"a rate changes too often to follow from x = {start:g} to {end:g}. Shorten the "
            "domain, or put its mean in place of its finest pattern."
        )


def distance_to(marks: Array, places: Array) -> Array:
    """How far each place is from the nearest of these rising marks; infinite if there are none."""
    padded = np.concatenate([[-np.inf], marks, [np.inf]])
    after = np.searchsorted(padded, places)
    return np.minimum(padded[after] - places, places - padded[after - 1])
