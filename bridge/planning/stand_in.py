"""A slowed stand-in for a forager that turns much faster than it digests or breeds.

Such a forager's turns and switches matter only through its diffusion coefficient D and the shares
of its modes, at each satiation and prey density. Dividing the switching rates by one number, the
rates of losing a heading by another, and the squared speeds by that other keeps both, and keeps
the memory of meals. So the stand-in's cost does not depend on how fast the animal turns. Its error
falls as it is slowed less, and is measured here.

An animal that also digests far faster than it crosses a patch has its dS/dt slowed in step with its
turns, which keeps its taxis.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...biology.forager import Forager
from ...biology.habitat import Habitat, Release
from ...biology.local_state import LocalState
from ...continuum.coefficients import decorrelation_rate, mean_of_movers
from ...core.formula import Array, Formula, Rate, RateLike
from ...core.formula_composition import substitute
from ...space.time import changes_in_time
from ..details import StandIn
from .model_scales import mixing_rates, onward_rates, stages
from .time_average import time_span

#: The relative error that is aimed at, and the largest that is ever accepted.
AIMED_ERROR, LARGEST_ERROR = 0.0025, 0.01
#: The first stand-in that is tried turns this many times as fast as anything else happens. Its
#: error is of the order of the inverse, so slower ones would seldom be accepted.
SEPARATION = 50
#: Slowing by less than this saves too little.
_LEAST_SLOWING = 4
#: Switches may cause this share of a stand-in's loss of heading, which leaves some to its turns.
_MOST_BY_SWITCHES = 0.8
#: A stand-in's straight run may span this many cells at most.
_LONGEST_RUN = 3
#: The prey densities, satiations and places at which rates are sampled.
_SAMPLES = 65

#: The measured quantity for a slowing, or None if this way of finding it gives none.
Probe = Callable[["Slowing"], ArrayLike | None]


@dataclass(frozen=True, eq=False)
class Slowing:
    """The numbers by which a stand-in's rates are divided.

    Attributes:
        turning: for the rates of losing a heading: one number, or one for each life stage.
        resting: the same for the switches within a stage. A stage that keeps its heading through a
            switch takes `turning` for both.
        digesting: for dS/dt.
    """

    turning: float | Array
    resting: float | Array
    digesting: float = 1.0

    def of(self, forager: Forager) -> Forager:
        """The stand-in. Switches that never return, such as growing up, keep their rates."""
        changes: dict[str, RateLike] = {"satiation": _divided(forager.satiation, self.digesting)}
        names, parts = list(forager.modes), stages(forager)
        factors = (np.broadcast_to(by, len(parts)).tolist() for by in (self.turning, self.resting))
        for modes, turning, resting in zip(parts, *factors, strict=True):
            stage = [names[index] for index in modes]
            resting = turning if _slows_as_one(forager, modes) else resting
            for name in stage:
                mode = forager.modes[name]
                slowed = {f"to.{to}": _divided(mode.to[to].rate, resting) for to in mode.to}
                slowed = {key: rate for key, rate in slowed.items() if key[3:] in stage}
                slowed["speed"] = _divided(mode.speed, math.sqrt(turning))
                slowed["turning"] = _divided(mode.turning, turning)
                if not mode.still and (mode.turn_angle or forager.dimensions == 1):
                    slowed["turning"] = _making_up(forager, name, stage, turning, resting)
                changed = (key for key, rate in slowed.items() if rate is not mode.rates[key])
                changes |= {forager.rate_name(name, key): slowed[key] for key in changed}
        return forager.replace(**changes)

    def lessened(self, share: float) -> "Slowing":
        """This share of each slowing."""
        turning, resting = (np.maximum(share * by, 1.0) for by in (self.turning, self.resting))
        return Slowing(turning, resting, max(share * self.digesting, 1.0))

    def record(self, error: float | None, *, signed: bool) -> StandIn:
        turning, resting = (float(np.max(by)) for by in (self.turning, self.resting))
        return StandIn(turning, resting, self.digesting, error, signed)


def _divided(rate: Rate, by: float) -> Rate:
    if rate.is_zero or by == 1:
        return rate
    return substitute(Formula("rate / by", {"by": by}), rate=rate)


def _making_up(
    forager: Forager, name: str, stage: list[str], turning: float, resting: float
) -> Rate:
    """The turning rate with which a mode loses its heading `turning` times more slowly.

    It makes up for the mode's switches, which are slowed by another number or not at all.
    """
    mode = forager.modes[name]
    weights, rates = {"own": 1 / turning}, {"R": mode.turning}
    for number, (target, switch) in enumerate(mode.to.items()):
        if shortfall := 1 / turning - 1 / (resting if target in stage else 1):
            weights[f"w{number}"] = shortfall / (1 - mode.mean_cosine)
            rates[f"q{number}"] = switch.rate
    total = " + ".join(f"{weight} * {rate}" for weight, rate in zip(weights, rates, strict=True))
    if not set(mode.to) <= set(stage):  # Growing up alone may end a heading sooner than is wanted.
        total = f"max(0, {total})"
    return substitute(Formula(total, weights), **rates)


def _slows_as_one(forager: Forager, stage: list[int]) -> bool:
    """Whether turns cannot make up for a stage's switches, so that both must slow alike."""
    modes = [mode for index, mode in enumerate(forager.modes.values()) if index in stage]
    cannot_turn = forager.dimensions == 2 and any(not (m.still or m.turn_angle) for m in modes)
    return cannot_turn or any(each.keeps_heading for mode in modes for each in mode.to.values())


class Separation:
    """How far a forager's turns and switches lie from its slow rates, and so how far they can slow.

    Args:
        forager, habitat, release: the model.
        spacing: the cell width that resolves the habitat and the population (length).
        duration: that of the experiment (time).
    """

    def __init__(
        self, forager: Forager, habitat: Habitat, release: Release, spacing: float, duration: float
    ) -> None:
        local, parts = sampled_state(forager, habitat), stages(forager)
        #: By stage, the rates at which a heading is lost and at which the modes mix.
        self._decorrelation = decorrelation_rate(local)[: len(parts)].mean(axis=1)
        self._mixing = mixing_rates(local)
        self._as_one = np.array([len(m) > 1 and _slows_as_one(forager, m) for m in parts])

        prey, places = local.prey, {axis: local.at[axis][:, None] for axis in "xyt"}
        satiations = np.linspace(*forager.satiation_range(prey, release.satiation), _SAMPLES)
        met = LocalState(forager, prey, satiation=satiations[:, None], **places)
        by_switches = np.zeros(met.turning.shape)
        for modes in parts:
            within = met.switching[np.ix_(modes, modes)].sum(axis=1)
            by_switches[modes] = within / np.maximum(met.decorrelation_rates[modes], 1e-300)
        by_switches[[mode.still for mode in forager.modes.values()]] = 0
        #: By stage, the largest share of a mover's loss of heading that comes from its switches.
        self._by_switches = np.array([_largest(by_switches[modes]) for modes in parts])

        at = local.at | places | dict.fromkeys(forager.densities, np.zeros(()))
        slow = [rate(**at).mean() for rate in forager.vital_rates]
        slow += [rate.mean() for rate in onward_rates(local)]
        slow += [1 / duration, _largest(habitat.prey.growth(V=prey, **places))]
        if span := time_span(forager, habitat.prey):
            terms = [*forager.terms.values(), *habitat.prey.terms.values()]
            slow.append(1 / min(changes_in_time(terms, span.length).narrowest, span.length))
        #: The digestion rate k, if foragers differ in satiation.
        self._digestion = float(np.abs(local.digestion_rate).mean()) * (np.ptp(satiations) > 1e-9)
        # A release at a given satiation is about how that changes in time.
        self._may_slow_digestion = release.satiation is None
        squares = mean_of_movers(local, local.speeds**2)[: len(parts)].mean(axis=1)
        with np.errstate(all="ignore"):
            straight = _largest(squares / self._decorrelation) * max(forager.types.pace) ** 2
        #: The rate (1/time) below which nothing is slowed at the first try.
        self.least_rate = max(
            SEPARATION * _largest(np.array(slow)), straight / (_LONGEST_RUN * spacing) ** 2
        )

    @property
    def averages_out(self) -> bool:
        """Whether headings and modes change far faster than satiation and all slow rates."""
        fast = np.append(self._decorrelation, self._mixing)
        return bool((fast[fast > 0] > max(self.least_rate, SEPARATION * self._digestion)).all())

    def slowing(self, target: float) -> Slowing | None:
        """What slows the fast rates towards this rate, or None if that saves too little."""
        digesting = max(self._digestion / target, 1.0) if self._may_slow_digestion else 1.0
        # Turns and switches stay far quicker than digestion, or else as much quicker as they are.
        digestion = self._digestion / digesting
        margin = target / self.least_rate * max(target / max(digestion, self.least_rate), 1)
        ample = SEPARATION * digestion * math.sqrt(margin)
        turning, resting = (
            np.maximum(rate / np.maximum(target, np.minimum(rate / digesting, ample)), 1.0)
            for rate in (self._decorrelation, self._mixing)
        )
        with np.errstate(divide="ignore"):  # The stand-in's turning rate may not be negative.
            most = np.maximum(resting, _MOST_BY_SWITCHES * resting / self._by_switches)
        turning = np.minimum(turning, np.where(self._as_one, resting, most))
        resting = np.where(self._as_one, turning, resting)
        worthwhile = max(turning.max(), resting.max()) >= _LEAST_SLOWING
        return Slowing(turning, resting, digesting) if worthwhile else None

    def by_theory(
        self, probe: Probe, true: ArrayLike, allowed: float
    ) -> tuple[Slowing, StandIn] | None:
        """The slowest stand-in whose theory is within the share `allowed` of the `true` value."""
        target = self.least_rate
        while slowing := self.slowing(target):
            if (value := probe(slowing)) is None:
                target *= 4
                continue
            error, share = _gap(value, true)
            if share <= allowed:
                return slowing, slowing.record(error, signed=np.ndim(true) == 0)
            needed = min(1.1 * share / allowed, 16)  # The error is about in proportion.
            target *= min(needed, 2) if slowing.digesting > 1 else needed
        return None

    def by_runs(self, probe: Probe) -> tuple[Slowing, StandIn] | None:
        """The slowest stand-in that one four times slower agrees with.

        The error is of first or second order in the length of a straight run, so it is no larger
        than the difference between the two. Where neither gives a value, its size is unknown.
        """
        target = self.least_rate
        if not (slower := self.slowing(target)):
            return None
        before = probe(slower)
        while slowing := self.slowing(target := 4 * target):
            value = probe(slowing)
            if value is None and before is None:
                return slowing, slowing.record(None, signed=False)
            if value is not None and before is not None:
                error, share = _gap(before, value)
                if share <= LARGEST_ERROR:
                    return slowing, slowing.record(abs(error), signed=False)
            before = value
        return None


def sampled_state(forager: Forager, habitat: Habitat) -> LocalState:
    """The settled state at evenly spaced quantiles of the prey, spread over place and time."""
    prey = np.quantile(habitat.prey_values(), np.linspace(0, 1, _SAMPLES))
    # Irrational steps wind evenly over a rectangle, and over a period.
    across = (np.arange(_SAMPLES) * 0.618034 % 1) * (habitat.width or 0.0)
    span = time_span(forager, habitat.prey)
    times = (np.arange(_SAMPLES) * 2**0.5 % 1) * (span.length if span else 0.0)
    return LocalState(forager, prey, x=habitat.centres(_SAMPLES), y=across, t=times)


def event_rate(forager: Forager, habitat: Habitat) -> float:
    """The turns and switches of a settled forager in unit time, averaged over the prey."""
    local = sampled_state(forager, habitat)
    return float((local.composition() * local.mean(local.event_rates)).sum(axis=0).mean())


def _gap(value: ArrayLike, reference: ArrayLike) -> tuple[float, float]:
    """The largest difference with its sign, and its size as a share of the reference's mean."""
    gaps = np.ravel(np.subtract(value, reference))
    gap, unit = float(gaps[np.abs(gaps).argmax()]), abs(float(np.asarray(reference).mean()))
    return gap, abs(gap) / unit if unit else math.inf


def _largest(values: Array) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0))
