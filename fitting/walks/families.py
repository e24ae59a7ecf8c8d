"""The candidate walks. Each is an outline with some free numbers, which displacement decides.

With u the speeds, π the shares and M the matrix that damps the heading, the velocity has the
autocorrelation uᵀ exp(−Mt) (u∘π). That is a sum of exponentials c exp(−λt), each of which adds
2c (λt − 1 + exp(−λt))/λ² to the mean squared displacement and c/(λd) to D, in d dimensions.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ...core.formula import Array
from ..results import Choice, constant
from .ensemble import Ensemble
from .laws import FittedLaw
from .outline import Outline
from .records import THESIS, Walk, WalkMode, WalkTypes

STRAIGHT = "straight"
#: How far the displacement may move the outline's values, as standard deviations of logarithms:
#: all the speeds together, all the turning rates together, and each against the others.
_SPEED_DOUBT, _TURNING_DOUBT, _MODE_DOUBT = 0.3, 1.0, 0.4
#: The same for the chance of keeping the heading, where that was seen and where it was not.
_KEPT_DOUBT, _UNSEEN_DOUBT = 0.2, 0.5
#: Straight bouts last no longer than this many times the longest lag, which could not show it.
_LONGEST_BOUT = 1.5

Values = dict[str, Array]


class Free(NamedTuple):
    """A free number: its first guess, how far it is expected to be from that, and its bounds."""

    guess: float
    doubt: float
    low: float
    high: float


class Rates(NamedTuple):
    """A walk as arrays [..., satiation, mode], and [..., i, j] for `switching`."""

    speed: Array
    #: The rate at which turns lose the heading, R(1 − ψ).
    decorrelation: Array
    switching: Array
    #: The chance that a switch out of each mode keeps the heading.
    keeps: Array
    shares: Array


class Correlation(NamedTuple):
    """The autocorrelation of the velocity, as Σ `size` exp(−`rate` t) over the last axis."""

    size: Array
    rate: Array

    def displacement(self, lags: Array) -> Array:
        """The mean squared displacement, [..., lag]."""
        decay = self.rate[..., None] * lags
        shape = np.where(np.abs(decay) < 1e-4, 0.5, (decay + np.expm1(-decay)) / decay**2)
        return np.asarray(2 * lags**2 * np.sum(self.size[..., None] * shape, axis=-2).real)

    def diffusion(self, dimensions: int) -> Array:
        return np.asarray(np.sum(self.size / self.rate, axis=-1).real / dimensions)

    def settled(self, lag: float) -> Array:
        """The slope of the mean squared displacement at this lag, as a share of its final slope."""
        slope = np.sum(-self.size / self.rate * np.expm1(-self.rate * lag), axis=-1).real
        return np.asarray(slope / self.diffusion(1))


@dataclass(frozen=True)
class Family:
    """An outline whose speeds and turning rates are free, unless it is chapter 2's walk as fitted.

    With `keeps`, its switches may keep the heading. With `straight`, the mode that adds most to the
    displacement also has bouts without turns, which gives the heading a second, longer memory.
    """

    name: str
    outline: Outline
    #: The shortest and the longest lag.
    lags: tuple[float, float]
    keeps: bool = False
    #: The index of the mode that has straight bouts.
    straight: int | None = None

    @cached_property
    def free(self) -> dict[str, Free]:
        if self.name == THESIS:
            return {}
        outline, (shortest, longest) = self.outline, self.lags
        doubt = _TURNING_DOUBT * (1 if self.straight is None else 2)
        free = {"speed": Free(0, _SPEED_DOUBT, -3, 3), "turning": Free(0, doubt, -7, 5)}
        for mode in outline.names[outline.still : -1]:
            free[f"turning.{mode}"] = Free(0, _MODE_DOUBT, -2, 2)
        pause, change = outline.kept
        if self.keeps and len(outline.speed) > 1:
            change = max(pause, change)
            free["change"] = Free(change, _KEPT_DOUBT if change else _UNSEEN_DOUBT, 0, 1)
            pause /= change or 1
        if self.keeps and outline.still:
            free["pause"] = Free(pause, _KEPT_DOUBT if pause else _UNSEEN_DOUBT, 0, 1)
        if self.straight is not None:
            free["straight.share"] = Free(-1.5, 3, -6, 2.5)
            rate = -np.log(shortest * longest) / 2
            free["straight.rate"] = Free(
                rate, 5, -np.log(_LONGEST_BOUT * longest), -np.log(shortest)
            )
        return free

    @property
    def names(self) -> list[str]:
        return self.outline.names + [STRAIGHT] * (self.straight is not None)

    @property
    def description(self) -> str:
        count = ["one mode", "two modes", "three modes", "four modes", "five modes"]
        features = [f"{count[len(self.names) - 1]} ({', '.join(reversed(self.names))})"]
        if {"pause", "change"} & self.free.keys():
            features.append("headings that may survive a switch")
        if (types := len(self.outline.pace)) > 1:
            features.append(f"{types} types of pace")
        return ", ".join(features)

    @property
    def parameters(self) -> int:
        outline = self.outline
        laws = (*outline.speed, *outline.turning, *outline.switches.values())
        further = sum(not name.startswith(("speed", "turning")) for name in self.free)
        return sum(len(each.law.parameters) for each in laws) + 2 * len(outline.pace) - 2 + further

    def _factors(self, values: Values) -> tuple[Array, Array, Array]:
        """By mode: the factors on its speed and turning, and its chance to keep a heading."""
        zero = 0 * values["offset"]
        speed, turning, keeps = [], [], []
        for index, name in enumerate(self.outline.names):
            speed.append(values.get("speed", zero))
            turning.append(values.get("turning", zero) + values.get(f"turning.{name}", zero))
            moves = index >= self.outline.still
            keeps.append(values.get("change" if moves else "pause", zero + self.keeps))
        return np.exp(np.stack(speed, -1)), np.exp(np.stack(turning, -1)), np.stack(keeps, -1)

    def rates(self, ensemble: Ensemble, values: Values) -> Rates:
        """For free numbers that are arrays [..., weighting]."""
        faster, twistier, keeps = (each[..., None, :] for each in self._factors(values))
        speed, decorrelation = ensemble.speed * faster, 2 * ensemble.turning * twistier
        keeps, shares = keeps + 0 * speed, ensemble.shares + 0 * speed
        switching = ensemble.switching + 0 * speed[..., None]
        if (main := self.straight) is None:
            return Rates(speed, decorrelation, switching, keeps, shares)
        last = [(0, 0)] * (speed.ndim - 1) + [(0, 1)]
        speed, decorrelation, keeps, shares = (
            np.pad(each, last) for each in (speed, decorrelation, keeps, shares)
        )
        switching = np.pad(switching, [*last, (0, 1)])
        part = expit(values["straight.share"])[..., None]
        switching[..., -1, main] = ending = np.exp(values["straight.rate"])[..., None]
        switching[..., main, -1] = ending * part
        switching[..., main, :] /= 1 - part[..., None]
        speed[..., -1], shares[..., -1] = speed[..., main], shares[..., main] * part
        shares[..., main] *= 1 - part
        return Rates(speed, decorrelation, switching, keeps, shares)

    def correlation(self, ensemble: Ensemble, values: Values) -> Correlation:
        """That of all the animals together, with their satiations and paces."""
        walk = self.rates(ensemble, values)
        rate, size = walk.decorrelation + walk.switching.sum(axis=-1), walk.speed**2 * walk.shares
        if self.keeps and len(self.names) > 1:
            damping = -np.swapaxes(walk.keeps[..., None] * walk.switching, -1, -2)
            # The tiny slant keeps equal rates apart, which would leave too few eigenvectors.
            np.einsum("...ii->...i", damping)[...] = rate * (1 + 1e-7 * np.arange(rate.shape[-1]))
            rate, vectors = np.linalg.eig(damping)
            right = np.linalg.solve(vectors, (walk.speed * walk.shares)[..., None])[..., 0]
            size = np.einsum("...i,...ij->...j", walk.speed, vectors) * right
        pace = ensemble.type_shares @ self.outline.pace**2
        size = size * (pace[:, None] * ensemble.satiation_shares)[..., None]
        return Correlation(*(each.reshape(*size.shape[:-2], -1) for each in (size, rate)))

    def walks(self, ensemble: Ensemble, values: Values, dimensions: int) -> list[Walk]:
        """The walk of each weighting, with its laws as formulas."""
        rates, factors = self.rates(ensemble, values), self._factors(values)
        shares = np.einsum("ws,wsm->wm", ensemble.satiation_shares, rates.shares)
        found = []
        for row, types in enumerate(ensemble.type_shares):
            laws = self._laws(ensemble, row, factors[0][row], factors[1][row], rates)
            modes = {
                name: WalkMode(*law, float(rates.keeps[row, 0, i]), float(shares[row, i]))
                for i, (name, law) in enumerate(zip(self.names, laws, strict=True))
            }
            paces = WalkTypes(self.outline.pace.tolist(), types.tolist())
            moving_first = sorted(modes, key=lambda name: name in self.names[: self.outline.still])
            found.append(Walk(self.name, {n: modes[n] for n in moving_first}, paces, dimensions))
        return found

    def _laws(
        self, ensemble: Ensemble, row: int, faster: Array, twistier: Array, rates: Rates
    ) -> list[tuple[Choice, Choice, dict[str, Choice]]]:
        """Each mode's speed, turning and switches."""
        outline, main, zero = self.outline, self.straight, constant(0)

        def shifted(law: FittedLaw, factor: float) -> Choice:
            level, slope = ensemble.shifts[id(law)]
            return law.shifted(level[row] + np.log(factor), slope[row])

        laws: list[tuple[Choice, Choice, dict[str, Choice]]] = [
            (zero, zero, {}) for _ in range(outline.still)
        ]
        for i, (speed, turning) in enumerate(
            zip(outline.speed, outline.turning, strict=True), outline.still
        ):
            laws.append((shifted(speed, faster[i]), shifted(turning, twistier[i]), {}))
        switching = rates.switching[row, 0]
        for (i, j), law in outline.switches.items():
            factor = switching[i, j] / ensemble.switching[row, 0, i, j]
            laws[i][2][outline.names[j]] = shifted(law, factor)
        if main is not None:
            laws[main][2][STRAIGHT] = constant(switching[main, -1])
            laws.append((laws[main][0], zero, {outline.names[main]: constant(switching[-1, main])}))
        return laws
