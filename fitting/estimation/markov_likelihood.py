"""Turns the likelihood of a Markov chain into effective counts and exposures for each rate.

Scans and tracks give the chance of what is seen next, given what was seen before, as a function of
several rates at once. Within a narrow band of satiation let U be the score of that likelihood and
I its information, at rates μ close to the best. Then for each rate

    exposure E = μ / (I⁻¹)ⱼⱼ        events y = E (μ + I⁻¹U)ⱼ

are Poisson data with the same estimate and the same precision, the other rates being unknown too.
For frequent frames they are the true counts and times. For a constant rate y/E is exactly the
chain's maximum-likelihood estimate. So laws can be ranked and resampled as for any counts.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...core.formula import Array
from ..io.table import Indices, Mask
from .observations import Events, sums

#: Takes rates [..., group, rate] and gives chances [..., group, history, outcome].
Chances = Callable[[Array], Array]

_EVENTS_PER_BAND = 40
_MOST_BANDS = 24
#: A band with fewer effective events than this, at any likely rate, says nothing of that rate.
_NO_EVIDENCE = 0.1
#: So few distinct satiations are treatments, each of which has rates of its own.
_MOST_TREATMENTS = 8


@dataclass(frozen=True)
class Bands:
    """Narrow bands of satiation: each row's band, and each band's mean."""

    index: Indices
    satiation: Array
    satiation_range: tuple[float, float]
    #: Averages over enough neighbouring bands to hold a fair number of events. It only sets
    #: the rates μ about which the likelihood is expanded.
    smoother: Array

    @classmethod
    def of(cls, satiation: Array, events: float) -> "Bands":
        """Bands are both narrow and thinly filled, as far as the number of events allows."""
        count = int(np.clip(events / _EVENTS_PER_BAND, 4, _MOST_BANDS))
        satiation_range = float(satiation.min()), float(satiation.max())
        sample = satiation[:: len(satiation) // 100_000 + 1]
        edges = np.unique(sample)
        distinct = len(edges) <= 2 * _MOST_BANDS
        if not distinct:
            shares = np.arange(1, count) / count
            edges = np.union1d(
                np.quantile(sample, shares), satiation_range[0] + np.ptp(satiation_range) * shares
            )
        index = np.searchsorted(edges, satiation, side="right")
        index = (np.cumsum(np.bincount(index) > 0) - 1)[index]
        means = sums(index, satiation) / np.bincount(index)
        smoother = np.eye(len(means))
        if not distinct or len(means) > _MOST_TREATMENTS:
            gaps = np.diff(means) * len(means) / np.ptp(satiation_range)
            places = np.r_[0, np.cumsum(np.maximum(gaps, 1))]  # Bands far apart stay far apart.
            width = max(len(means) * _EVENTS_PER_BAND / max(events, 1), 0.1 if distinct else 1)
            smoother = np.exp(-0.5 * ((places - places[:, None]) / width) ** 2)
        return cls(index, means, satiation_range, smoother)

    def merged(self) -> "Bands":
        """One band for all the rows."""
        mean = np.array([self.satiation[self.index].mean()])
        return Bands(np.zeros_like(self.index), mean, self.satiation_range, np.eye(1))

    def events(self, unit: Indices, total: Array, weight: Array) -> Events:
        """Each row's share of the events and the exposure, summed for each unit and band."""
        count = len(self.satiation)
        key = unit * count + self.index
        total, weight = sums(key, total), sums(key, weight)
        kept = np.flatnonzero(weight > 0)
        satiation = self.satiation[kept % count]
        return Events(
            satiation, total[kept], weight[kept], kept // count, len(unit), self.satiation_range
        )


def effective_counts(
    chances: Chances,
    guess: Array,
    bands: Bands,
    *,
    group: Indices,
    pattern: Indices,
    unit: Indices,
) -> tuple[list[Events], Array]:
    """The effective counts for each rate, and the smoothed rates [band, rate].

    Rows of one `group` share a band and their chances. `pattern` is history × outcomes + outcome.
    """
    counts, rates = _expanded(chances, guess, bands, group, pattern, unit)
    if len(bands.satiation) > 1:
        pooled, _ = _expanded(chances, guess, bands.merged(), group, pattern, unit)
        counts = [replace(c, unbanded=p) for c, p in zip(counts, pooled, strict=True)]
    return counts, rates


def _expanded(
    chances: Chances, guess: Array, bands: Bands, group: Indices, pattern: Indices, unit: Indices
) -> tuple[list[Events], Array]:
    band = np.zeros(group.max() + 1, dtype=int)
    band[group] = bands.index
    rates = np.tile(guess, (len(bands.satiation), 1))
    shape = chances(rates[band]).shape
    key = group * shape[1] * shape[2] + pattern
    seen = np.bincount(key, minlength=np.prod(shape)).reshape(shape)
    unseen = np.zeros(rates.shape, dtype=bool)
    for _ in range(60):
        vanishes = rates < guess / 20
        exposure, influence = _linearise(chances, rates, band, seen, vanishes)
        excess = np.zeros_like(rates)
        np.add.at(excess, band, np.einsum("gho,ghoj->gj", seen, influence))
        events = np.maximum(rates * exposure + excess, 0)
        smooth = bands.smoother @ events / np.maximum(bands.smoother @ exposure, 1e-300)
        smooth = np.clip(np.clip(smooth, rates / 2, rates * 2), guess / 100, guess * 100)
        # Where one rate vanishes, the state that it leads to is never seen, and so is never left.
        scant = bands.smoother @ (exposure * np.maximum(rates, guess)) < _NO_EVIDENCE
        unseen |= scant & ~vanishes & vanishes.any(axis=1, keepdims=True)
        smooth = np.where(unseen, guess, smooth)
        if np.abs(smooth / rates - 1).max() < (1e-8 if len(rates) == 1 else 3e-3):
            break
        used, rates = rates, smooth
    else:
        rates = used
    share = exposure * ~unseen / np.bincount(bands.index)[:, None]
    counts = []
    for j in range(len(guess)):
        total = (rates * share)[bands.index, j] + influence[..., j].ravel()[key]
        found = bands.events(unit, total, share[bands.index, j])
        counts.append(replace(found, satiation_range=None) if unseen[:, j].any() else found)
    return counts, rates


def _linearise(
    chances: Chances, rates: Array, band: Indices, seen: Indices, vanishes: Mask
) -> tuple[Array, Array]:
    """Each band's exposures, and the events that each pattern adds to those expected.

    A rate of zero looks just like an infinite rate of return. So in a band where one `vanishes`,
    each rate's rivals are taken to be known as well as from one event.
    """
    size, step = rates.shape[1], 1e-4
    factors = np.exp(step * np.concatenate([np.zeros((1, size)), np.eye(size), -np.eye(size)]))
    values = np.maximum(chances(rates[band] * factors[:, None]), 0) + 1e-12
    scores = np.moveaxis(values[1 : size + 1] - values[size + 1 :], 0, -1)
    scores /= 2 * step * values[0, ..., None]  # By the logarithms of the rates.
    expected = seen.sum(axis=-1, keepdims=True) * values[0]
    information = np.zeros((len(rates), size, size))
    np.add.at(information, band, np.einsum("gho,ghoi,ghoj->gij", expected, scores, scores))
    prior = np.where(vanishes.any(axis=1), 1.0, 1e-9)[:, None]
    variance = np.linalg.inv(information + prior[..., None] * np.eye(size))
    events = 1 / np.diagonal(variance, axis1=1, axis2=2)
    influence = np.einsum("gij,ghoj->ghoi", (events[..., None] * variance)[band], scores)
    return np.maximum(events - prior, 1e-9) / rates, influence
