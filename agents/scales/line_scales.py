"""How fast rates, the crowd and live prey change for a forager along a line."""

import math
from collections.abc import Iterable
from functools import cached_property, reduce
from itertools import product
from operator import or_

import numpy as np
from numpy.typing import ArrayLike

from ...biology.forager import Forager
from ...biology.habitat import Habitat, Prey
from ...biology.local_state import LocalState
from ...core.diagnostics import Diagnostic
from ...core.errors import InputError
from ...core.formula import Array, Rate
from ...space.features import Features, TooManyFeatures
from ...space.time import TimeSpan
from .breakpoints import felt_features, find_breakpoints
from .mean_rates import MeanRates

#: Multiples of this, less their whole parts, are spread evenly in any stretch of the sequence.
_GOLDEN = (math.sqrt(5) - 1) / 2
# Each limit below keeps its own part of the bias under about 0.1%, as halving the step shows.
#: The angle of a wave in the landscape that one leg may span (radians). Satiation smooths the
#: prey, so its limit is looser than that of the speeds and the rates of events.
_ANGLE_FOR_SATIATION, _ANGLE_FOR_RATES = 0.4, 0.2
#: The step times the digestion rate, and times the rate at which satiation changes other rates.
_DIGESTION_IN_STEP, _RATE_CHANGE_IN_STEP = 0.25, 0.75
#: The step times the turnover. The census lags by half a step, so this is of first order.
_TURNOVER_IN_STEP = 0.016
#: For live prey, the step times their relative change, and times the smoothing by diffusion.
_PREY_CHANGE_IN_STEP, _SMOOTHING_IN_STEP = 0.05, 0.25


class LineScales:
    """Rates and lengths of a lone forager, sampled over a line or a transect of the plane.

    Args:
        met: a sample of the prey densities in the whole habitat.
        crowd: about the highest density of predators.
        first: the satiation at the release, if that is not the settled one.
        times: those at which a rate of t is tried.

    Attributes:
        speed: the highest speed of any mode and type, with its drift.
        notes: warnings.
    """

    def __init__(
        self,
        forager: Forager,
        habitat: Habitat,
        met: Array,
        crowd: float,
        first: float | None,
        times: Array,
    ) -> None:
        self.forager, self.habitat, self._crowd = forager, habitat, crowd
        self.notes: list[str] = []
        self._places = np.linspace(0, min(habitat.length, habitat.prey.period or math.inf), 4097)
        #: Each place has a time of its own, so that a mean over the places is one over time too.
        self._time_of_place = shuffled_times(time_span([forager], habitat.prey), 4097)
        self._times = times
        self._prey = habitat.prey.at(self._places, t=self._time_of_place)
        #: The places at which a rate of x is tried.
        self._spots = self._places[::64]
        self._settled = forager.settled_satiation(self._prey, self._time_of_place)
        met = np.append(met, self._prey_capacity())
        self._densities = np.linspace(met.min(), met.max(), 17)[:, None]
        self._satiations = np.linspace(*forager.satiation_range(self._densities, first), 129)
        modes = forager.modes.values()
        self._speeds = [mode.speed for mode in modes]
        self._events = [
            rate
            for mode in modes
            for name, rate in mode.rates.items()
            if name not in ("speed", "consumption")
        ]
        #: All that must change little along one leg.
        self._followed = self._events + self._speeds
        if self.features and any("x" in rate.variables for rate in self._followed):
            self._spots = np.union1d(self._spots, self._extremes(self.features.samples()))
        fastest = max(_largest(self._on_grid(speed)) for speed in self._speeds)
        self.speed = max(forager.types.pace) * (fastest or 1.0) + fastest_drift(
            forager, self._time_of_place
        )
        self._event_rate = max(_largest(self._on_grid(rate)) for rate in self._events)
        self._relaxation = _largest(self._on_grid(forager.satiation.derivative("S")))
        self._fastest = max(self._event_rate, self._relaxation)

    @cached_property
    def features(self) -> Features | None:
        """What the forager feels change along the habitat, if anything."""
        rates = [self.habitat.prey.density, *self.forager.terms.values()]
        times = self._times_for(rates, {"x", *"V" * (not self.habitat.prey.uniform)})
        try:
            found = [felt_features(self.forager, self.habitat, self._crowd, t) for t in times]
            return reduce(or_, filter(None, found)) if any(found) else None
        except TooManyFeatures:
            self.notes.append(
                Diagnostic(
                    "too-many-features",
                    "The habitat has too many features to list, so agents can step over one that "
                    "is narrower than their step. Give prey.period, or shorten the habitat.",
                )
            )
            return None

    @cached_property
    def _local(self) -> LocalState:
        at = {"x": self._places, "t": self._time_of_place}
        return LocalState(self.forager, self._prey, satiation=self._settled, **at)

    @cached_property
    def _means(self) -> MeanRates:
        return MeanRates(self._local)

    def _times_for(self, rates: list[Rate], others: set[str]) -> Array:
        """The times to try. One is enough unless a rate depends on t and on one of the `others`."""
        mixed = any("t" in rate.variables and rate.variables & others for rate in rates)
        return self._times if mixed else self._times[:1]

    def _crowded(self, crowd: ArrayLike) -> dict[str, ArrayLike]:
        """N, Q and the density of each mode, all at one value."""
        return dict.fromkeys(self.forager.densities, crowd)

    def _extremes(self, places: Array) -> Array:
        """Where among these places each rate of x is highest."""
        at = {"S": self._satiations.mean(), "V": self._densities.mean(), "x": places}
        at |= {"t": self._times[:, None], **self._crowded(self._crowd)}
        values = np.array([rate(**at) for rate in self._followed])
        return np.asarray(places[_finite(values).max(axis=1).argmax(axis=1)])

    @property
    def max_default_step(self) -> float:
        """The default step where accuracy sets no limit. It holds about four events."""
        crossings = self.speed / self.habitat.length
        events = max(_largest(self._thinned(rate, 0.0)) for rate in self._events)
        return 1 / max(events / 4, 4 * self._turnover, crossings)

    @cached_property
    def accurate_leg(self) -> float:
        """The longest time for which a mover may go straight over the landscape in one leg."""
        pace = max(
            self._crossing([self.forager.satiation], between_jumps=True) / _ANGLE_FOR_SATIATION,
            self._crossing(self._followed, between_jumps=True) / _ANGLE_FOR_RATES,
        )
        return 1 / pace if pace else math.inf

    @cached_property
    def usual_leg(self) -> float:
        """How long a mover's legs last in a long step, as it counts for their error.

        The error in unit time goes as the mean of a leg's cube over the mean of its duration. That
        is 6/H² for legs that end at the rate H.
        """
        samples = [
            sample(mode.turning) + sum(sample(switch.rate) for switch in mode.to.values())
            for mode in self.forager.modes.values()
            if mode.drift or not mode.still
            for sample in (self._on_grid, self._along)
        ]
        with np.errstate(divide="ignore", over="ignore"):
            return max(math.sqrt(np.mean(6 / np.square(ending))) for ending in samples)

    @cached_property
    def accurate_step(self) -> float:
        """The longest accurate step, if legs are short enough. It is infinite if all are exact."""
        forager = self.forager
        sweep = _largest(self._on_grid(forager.satiation))
        steepness = max(
            self._frequency(self._on_grid(rate), self._satiations, sweep) for rate in self._followed
        )
        paces = [self._relaxation / _DIGESTION_IN_STEP, steepness / _RATE_CHANGE_IN_STEP]
        if forager.feels_crowding:
            paces.append(self._turnover / _TURNOVER_IN_STEP)
        if self.habitat.prey.live:
            paces.append(self._prey_pace())
        return 1 / max(paces) if max(paces) > 0 else math.inf

    @cached_property
    def crowding_length(self) -> float:
        """Half the shorter of the lengths over which a front and the landscape change."""
        forager, lengths = self.forager, [self.habitat.length / 8]
        if turnover := self._turnover:
            diffusion = self._means.composition @ self._means.diffusion(turnover)
            lengths += [math.sqrt(diffusion / turnover)] if diffusion > 0 else []
        # The density is smooth across a jump in births or deaths, but not across one in movement.
        movement = [forager.satiation, *forager.movement_rates]
        vital = self._crossing(list(forager.vital_rates), between_jumps=True)
        if crossing := max(self._crossing(movement), vital):
            # In the plane, cells as fine as a jump asks for would hold nobody but close kin.
            lengths.append(max(self.speed / crossing, min(lengths) / 2 * (forager.dimensions - 1)))
        return min(lengths) / 2

    def _on_grid(self, rate: Rate, crowd: float = 0.0) -> Array:
        """A rate over prey densities (rows) and satiations (columns), at its most over x and t."""
        places = self._spots[:, None, None] if "x" in rate.variables else np.zeros((1, 1, 1))
        at = {"S": self._satiations, "V": self._densities, "x": places, **self._crowded(crowd)}
        times = self._times if "t" in rate.variables else [0.0]
        return np.max([np.abs(_finite(rate(**at, t=time))).max(axis=0) for time in times], axis=0)

    def _along(self, rate: Rate) -> Array:
        """A rate along the habitat, at the settled satiation."""
        return _finite(rate(**self._local.at))

    def _crossing(self, rates: list[Rate], between_jumps: bool = False) -> float:
        """The angular frequency at which the landscape changes these rates for a mover."""
        fixed = {"S": float(self._settled.mean()), **self._crowded(self._crowd)}
        # A sample of a long habitat can pass over its detail, so two stretches are seen closely.
        windows, extent, speed = [self._places], self._places[-1], self.speed
        if self._fastest * extent > 2000 * speed:
            close = np.linspace(0, 1000 * speed / self._fastest, 4097)
            windows += [close, close + (extent - close[-1]) / 2]
        found, density = [0.0], self.habitat.prey.density
        for places, time in product(windows, self._times_for([*rates, density], {"x", "V"})):
            prey = self.habitat.prey.at(places, t=time)
            smooth = self._without_jumps(places) if between_jumps else True
            for rate in rates:
                if rate.variables & {"V", "x"}:
                    values = _finite(rate(V=prey, x=places, t=time, **fixed))
                    found.append(self._frequency(values, places, speed, smooth))
        return max(found)

    def _without_jumps(self, places: Array) -> ArrayLike:
        """For each three neighbouring places, whether no jump lies among them."""
        if self.features is None or not self.features.jumps.size:
            return True
        jumps = find_breakpoints(self.features, 0.0)

        def passed(at: Array) -> Array:
            cycles, within = np.divmod(at, jumps.cycle)
            return np.asarray(cycles * (len(jumps.places) - 4) + jumps.places.searchsorted(within))

        return np.equal(passed(places[:-2] - jumps.margin), passed(places[2:] + jumps.margin))

    def _frequency(
        self, values: Array, places: Array, speed: float, counted: ArrayLike = True
    ) -> float:
        """The angular frequency of a sine as curved as these values, when passed at this speed.

        No step resolves a corner. There it is enough that legs are short against the time between
        events, the memory, and the time from one feature to the next.
        """
        extent, amplitude = float(places[-1] - places[0]), float(np.ptp(values)) / 2
        if extent < 1e-12 * abs(places[-1]) or amplitude <= 1e-9 * _largest(values) or not extent:
            return 0.0
        curvature = _largest(np.diff(values, 2) * np.asarray(counted)) / amplitude
        smooth = speed * math.sqrt(curvature) * (len(places) - 1) / extent
        passing = speed * _largest(np.abs(np.diff(values)).sum(axis=-1)) / (amplitude * extent)
        return min(smooth, 3 * max(self._fastest, passing))

    @cached_property
    def _turnover(self) -> float:
        """The highest rate at which births or deaths renew a population.

        A life stage that feels no crowding counts in proportion to its share of the population.
        """
        forager, modes = self.forager, list(self.forager.modes.values())
        used = {variable for rate in forager.movement_rates for variable in rate.variables}
        sample = slice(None, None, 241) if used & {"x", "t"} else slice(1)
        at = {"x": self._places[sample, None, None], "t": self._time_of_place[sample, None, None]}
        local = LocalState(forager, self._densities, satiation=self._satiations, **at)
        shares, found = local.shares.mean(axis=1), [0.0]
        for stage in dict.fromkeys(part.modes for part in forager.compartments):
            used = {v for i in stage for r in (modes[i].birth, modes[i].death) for v in r.variables}
            weight = 1.0
            if used.isdisjoint(forager.densities):
                own = [part.modes == stage for part in forager.compartments]
                weight = float(self._means.composition @ own)
            for crowd in (0.0, self._crowd):
                felt = {i: crowd * (_largest(shares[i]) if modes[i].still else 1) for i in stage}
                births = sum(shares[i] * self._on_grid(modes[i].birth, felt[i]) for i in stage)
                deaths = sum(shares[i] * self._thinned(modes[i].death, felt[i]) for i in stage)
                found.append(weight * _largest(np.maximum(births, deaths)))
        unweighted = (_largest(self._on_grid(rate, self._crowd)) for rate in forager.vital_rates)
        return float(max(found) or max(unweighted))

    def _thinned(self, rate: Rate, crowd: float) -> Array:
        """As `_on_grid`, but a narrow place, such as a deadly road, counts by its mean."""
        if "x" not in rate.variables or self.features is None:
            return self._on_grid(rate, crowd)
        if not self._fastest or self.features.narrowest * self._fastest > 10 * self.speed:
            return self._on_grid(rate, crowd)
        rule = self.features.quadrature(1)
        at = {"S": self._satiations.mean(), "V": self._densities.mean(), **self._crowded(0.0)}
        along = _finite(rate(**at, x=rule.points, t=self._times[:, None])).max(axis=0)
        share = float(rule.means(along)[0]) / (_largest(along) or 1.0)
        alone = self._on_grid(rate)
        return np.asarray(np.abs(self._on_grid(rate, crowd) - alone) + share * alone)

    def _prey_capacity(self) -> list[float]:
        """The density at which live prey stop growing, if there is one."""
        if self.habitat.prey.growth.is_zero:
            return []
        trials = np.geomspace(1e-9, 1e12, 2048) * (float(self._prey.max()) or 1.0)
        at = {"x": self._places[::256, None], "t": np.resize(self._times, (17, 1))}
        growth = self.habitat.prey.growth(V=trials, **at)
        growing = _finite(growth).max(axis=0) > 0
        return [] if growing[-1] or not growing.any() else [float(trials[growing][-1])]

    def _prey_pace(self) -> float:
        """The steps in unit time that live prey need, as they grow, are grazed and form fronts."""
        prey, densities, speed = self.habitat.prey, self._densities, self.speed
        growth = _largest(
            prey.growth(V=densities, x=self._places[::64], t=self._times[:, None, None])
        )
        eaten = [self._on_grid(mode.consumption) for mode in self.forager.modes.values()]
        grazing = np.max(eaten, axis=0)[1:] / np.maximum(densities[1:], 1e-300)
        change = max(growth, _largest(grazing) * self._crowd)
        crossing = speed * math.sqrt(change / prey.diffusion) if prey.diffusion else 0
        wavenumber = self._frequency(prey.at(self._places), self._places, speed) / speed
        smoothing = min(prey.diffusion * wavenumber**2, 3 * self._fastest)
        crossing = min(crossing, 3 * self._fastest)
        return max(
            max(change, self._turnover) / _PREY_CHANGE_IN_STEP,
            crossing / _ANGLE_FOR_SATIATION,
            smoothing / _SMOOTHING_IN_STEP,
        )


def shuffled_times(span: TimeSpan | None, count: int) -> Array:
    """Times that are spread evenly over the span, and in any stretch of their sequence too."""
    return (np.arange(count) + 0.5) * _GOLDEN % 1 * (span.length if span else 0.0)


def time_span(foragers: Iterable[Forager], prey: Prey) -> TimeSpan | None:
    """The span of time of those among these whose rates change, or None if none do."""
    owners: list[Forager | Prey] = [*foragers, prey]
    spans = {each.time for each in owners if each.changes_in_time}
    if len(spans) > 1:
        raise InputError("the predators and the prey have different spans of time. Give them one.")
    return spans.pop() if spans else None


def fastest_drift(forager: Forager, times: Array) -> float:
    """The highest speed at which any mode drifts at these times."""
    drifts = [mode.drift for mode in forager.modes.values() if mode.drift]
    sizes = (np.linalg.norm([part(t=times) for part in each], axis=0) for each in drifts)
    return max(map(_largest, sizes), default=0.0)


def _finite(values: Array) -> Array:
    """A sample may fall where no agent ever goes. A run reports the faults that it really meets."""
    return np.where(np.isfinite(values), values, 0.0)


def _largest(values: Array) -> float:
    return float(np.abs(_finite(values)).max())
