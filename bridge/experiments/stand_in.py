"""A slowed stand-in for a forager that turns much faster than it digests or breeds.

Such a forager's turns matter only through its diffusion u² p/η at each satiation and prey density,
with η = α + R (1 − ψ) and p = β/(α + β). Dividing α and β by one number, η by another and u² by
that other keeps both, and keeps the memory of meals. So the stand-in runs at a cost that does not
depend on how fast the animal turns. Its error falls as it is slowed less, and is measured here.

An animal that also digests far faster than it crosses a patch has its dS/dt slowed in step with η,
which keeps its taxis.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...biology.forager import Forager
from ...biology.habitat import Habitat, Release
from ...core.formula import Array, Formula, Rate
from ...core.formula_composition import substitute
from ..details import StandIn

#: The relative error that is aimed at, and the largest that is ever accepted.
AIMED_ERROR, LARGEST_ERROR = 0.0025, 0.01
#: The first stand-in that is tried turns this many times as fast as anything else happens.
_SEPARATION = 50
#: Slowing by less than this saves too little.
_LEAST_SLOWING = 4

#: The measured quantity for a forager, or None if this way of finding it gives none.
Probe = Callable[[Forager], ArrayLike | None]


@dataclass(frozen=True)
class Slowing:
    """By how much the rate of forgetting a direction, η, then α and β, and dS/dt are divided."""

    turning: float
    resting: float
    digesting: float = 1.0

    def of(self, forager: Forager) -> Forager:
        """The stand-in."""

        def divided(rate: Rate, by: float) -> Rate:
            whole = Formula("rate / by", {"by": by})
            return rate if rate.is_zero or by == 1 else substitute(whole, rate=rate)

        stops = (1 / self.turning - 1 / self.resting) / (1 - forager.mean_cosine)
        weights = {"own": 1 / self.turning, "stops": stops}
        parts = {"R": forager.turning, "alpha": forager.stopping}
        return forager.replace(
            speed=forager.speed / math.sqrt(self.turning),
            turning=substitute(Formula("own * R + stops * alpha", weights), **parts),
            stopping=divided(forager.stopping, self.resting),
            starting=divided(forager.starting, self.resting),
            satiation=divided(forager.satiation, self.digesting),
        )

    def record(self, error: float | None, *, signed: bool) -> StandIn:
        return StandIn(self.turning, self.resting, self.digesting, error, signed)


class Separation:
    """How far a forager's turns and rests lie from its slow rates, and so how far they can slow.

    Args:
        forager, habitat, release: the model.
        spacing: the cell width that resolves the habitat and the population (length).
        duration: that of the experiment (time).
    """

    def __init__(
        self, forager: Forager, habitat: Habitat, release: Release, spacing: float, duration: float
    ) -> None:
        self.forager = forager
        settled, per_turn = _settled(forager, habitat), 1 - forager.mean_cosine
        prey = settled["V"]
        stopping = forager.stopping(**settled)
        self._relaxation = float(np.mean(stopping + per_turn * forager.turning(**settled)))
        self._switching = float(np.mean(stopping + forager.starting(**settled)))

        satiations = np.linspace(*forager.satiation_range(prey, release.satiation), 65)
        met = {"S": satiations[:, None], "V": prey}
        stopping = forager.stopping(**met)
        #: The largest share of η that comes from stopping.
        self._by_stopping = _largest(
            stopping / np.maximum(stopping + per_turn * forager.turning(**met), 1e-300)
        )

        # In the plane the places lie on a line that winds evenly over the rectangle.
        across = (np.arange(65) * 0.618034 % 1) * (habitat.width or 0.0)
        places = {"x": habitat.centres(65)[:, None], "y": across[:, None]}
        slow = [rate(**settled, N=0, Q=0, **places).mean() for rate in forager.vital_rates]
        slow += [1 / duration, _largest(habitat.prey.growth(V=prey, **places))]
        forgetting = float(np.abs(forager.satiation.derivative("S")(**settled)).mean())
        #: The rate k at which a meal is forgotten, if foragers differ in satiation.
        self._forgetting = forgetting if np.ptp(satiations) > 1e-9 else 0.0
        # A release at a given satiation is about how that changes in time.
        self._may_slow_digestion = release.satiation is None
        # A straight run may span three cells at most.
        straight = (
            forager.speed**2 / self._relaxation / (3 * spacing) ** 2 if self._relaxation else 0
        )
        #: The rate (1/time) below which nothing is slowed at the first try.
        self.least_pace = max(_SEPARATION * _largest(np.array(slow)), straight)

    def slowing(self, pace: float) -> Slowing | None:
        """What slows the fast rates towards this one, or None if that saves too little."""
        digesting = max(self._forgetting / pace, 1.0) if self._may_slow_digestion else 1.0
        # Turns and rests stay far quicker than digestion, or else as much quicker as they are.
        boost = pace / self.least_pace
        slowed = self._forgetting / digesting
        ample = (
            _SEPARATION * slowed * math.sqrt(boost * max(pace / max(slowed, self.least_pace), 1))
        )
        turning, resting = (
            max(rate / max(pace, min(rate / digesting, ample)), 1.0)
            for rate in (self._relaxation, self._switching)
        )
        if self._by_stopping:  # The stand-in's turning rate may not be negative.
            turning = min(turning, max(resting, 0.8 * resting / self._by_stopping))
        worthwhile = max(turning, resting) >= _LEAST_SLOWING
        return Slowing(turning, resting, digesting) if worthwhile else None

    def by_theory(
        self, probe: Probe, true: ArrayLike, allowed: float
    ) -> tuple[Slowing, StandIn] | None:
        """The slowest stand-in whose theory is within the share `allowed` of the `true` value."""
        pace = self.least_pace
        while slowing := self.slowing(pace):
            if (value := probe(slowing.of(self.forager))) is None:
                pace *= 4
                continue
            error, share = _gap(value, true)
            if share <= allowed:
                return slowing, slowing.record(error, signed=np.ndim(true) == 0)
            needed = min(1.1 * share / allowed, 16)
            pace *= min(needed, 2) if slowing.digesting > 1 else needed
        return None

    def by_runs(self, probe: Probe) -> tuple[Slowing, StandIn] | None:
        """The slowest stand-in that one four times slower agrees with.

        The error is of first or second order in the length of a straight run, so it is no larger
        than the difference between the two. Where neither gives a value, its size is unknown.
        """
        pace = self.least_pace
        if not (slower := self.slowing(pace)):
            return None
        before = probe(slower.of(self.forager))
        while slowing := self.slowing(pace := 4 * pace):
            value = probe(slowing.of(self.forager))
            if value is None and before is None:
                return slowing, slowing.record(None, signed=False)
            if value is not None and before is not None:
                error, share = _gap(before, value)
                if share <= LARGEST_ERROR:
                    return slowing, slowing.record(abs(error), signed=False)
            before = value
        return None


def event_rate(forager: Forager, habitat: Habitat) -> float:
    """The turns, stops and starts of a settled forager in unit time, averaged over the prey."""
    at = _settled(forager, habitat)
    moving = forager.moving_share(at["S"], at["V"])
    return float(np.mean(moving * (forager.turning(**at) + 2 * forager.stopping(**at))))


def _settled(forager: Forager, habitat: Habitat) -> dict[str, Array]:
    """Evenly spaced quantiles of the prey, and the satiation that settles at each."""
    prey = np.quantile(habitat.prey_values(), np.linspace(0, 1, 65))
    return {"S": forager.settled_satiation(prey), "V": prey}


def _gap(value: ArrayLike, reference: ArrayLike) -> tuple[float, float]:
    """The largest difference with its sign, and its size as a share of the reference's mean."""
    gaps = np.ravel(np.subtract(value, reference))
    gap, unit = float(gaps[np.abs(gaps).argmax()]), abs(float(np.asarray(reference).mean()))
    return gap, abs(gap) / unit if unit else math.inf


def _largest(values: Array) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0))
