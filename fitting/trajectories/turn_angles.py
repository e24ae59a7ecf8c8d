"""The law of turning angles, from tracks in the plane whose frames resolve single turns.

No turn is picked out, since gentle ones hide in the noise. The data are the angles between two
steps a few frames apart. With n turns expected in a frame and g whole frames between the steps,
that angle has the Fourier coefficients

    exp(−n g (1 − m_j) − 2 n (1 − p_j) − j² σ²/2)

where m_j = E cos jθ is the law's own, p_j is the same for the part of a turn that shows when it
falls inside one of the two steps, and σ is the noise. Rests too brief to see add uniform angles.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import get_args

import numpy as np
from scipy.optimize import minimize
from scipy.special import chdtrc, stdtrit, xlogy

from ...biology.turn_angle import AngleLaw, TurnAngle
from ...core.diagnostics import Diagnostic
from ...core.formula import Array
from ..io.table import Indices, Mask
from ..results import AngleFit, Estimate, TurnAngles
from .steps import Steps

#: Angles are resolved on this many points round the circle.
_POINTS = 1024
_ANGLES = 2 * np.pi * np.fft.fftfreq(_POINTS)
#: Frames resolve single turns while one holds no more than this many on average.
_MOST_PER_FRAME = 0.3
_FEWEST_TURNS, _FEWEST_UNITS = 30, 8
_SHARPEST, _LARGEST_ERROR = 0.98, 0.1
#: The model of partial turns leaves the mean cosine in doubt by this much per turn in a frame.
_MODEL_DOUBT = 0.03
#: A law fits badly if it misplaces this share of the turns, beyond chance.
_MISPLACED = 0.1


@dataclass(frozen=True)
class _Histogram:
    """The angles between steps, counted by [unit, level of the turning rate, class of angle].

    Windows overlap, so each counts as the share that makes them independent.
    """

    counts: Array
    #: The class of each of `_ANGLES`.
    classes: Indices
    gap: int
    #: At each level: the turning rate over its mean, and the unseen rests in a frame.
    relative: Array
    unseen: Array
    #: First guesses at the noise in an angle, and at the turns in a frame.
    noise: float
    per_frame: float

    def chances(self, law: AngleLaw, values: Array) -> Array:
        """[level, class], for log turns in a frame, log noise and any mean cosine."""
        turns, noise = np.exp(values[:2])
        shares = TurnAngle(law, *values[2:]).density(_ANGLES)
        lost = turns * self.relative[:, None] * self._loss(shares / shares.sum())
        lost += self.unseen[:, None] * self._loss_at_a_rest
        blur = np.exp(-0.5 * (_ANGLES / noise) ** 2)
        density = np.fft.irfft(np.exp(-lost) * np.fft.rfft(blur / blur.sum()).real)
        return np.maximum([np.bincount(self.classes, each) for each in density], 1e-12)

    @cached_property
    def _loss_at_a_rest(self) -> Array:
        return self._loss(np.full(_POINTS, 1 / _POINTS))

    def _loss(self, shares: Array) -> Array:
        """How much of each Fourier coefficient one event in each frame of a window takes away."""
        partial = _partial_angles()
        seen = np.bincount(partial.ravel(), np.repeat(shares, partial.shape[1]), _POINTS)
        whole, part = np.fft.rfft([shares, seen / partial.shape[1]]).real
        return np.asarray(self.gap * (1 - whole) + 2 * (1 - part))

    def log_likelihoods(self, law: AngleLaw, values: Array) -> Array:
        """That of each unit."""
        return np.tensordot(self.counts, np.log(self.chances(law, values)))


@cache
def _partial_angles() -> Indices:
    """For each turn and each moment in a frame, the angle between the step and the new heading."""
    before = (np.arange(32) + 0.5) / 32
    bent = np.angle(before * np.exp(1j * _ANGLES[:, None]) + 1 - before)
    return _point(bent)


def _point(angles: Array) -> Indices:
    return np.rint(angles * _POINTS / (2 * np.pi)).astype(np.intp) % _POINTS


def fit_turn_angles(
    steps: Steps, moving: Mask, turning: Array, unseen: Array, notes: list[str]
) -> TurnAngles | None:
    """The laws of turning angles, best first, or None with a note if turns are not resolved.

    Args:
        moving: the steps that are no part of a rest that was seen.
        turning: at each step, any multiple of the turning rate.
        unseen: at each step, the rate of rests too brief to see (1/time).
    """
    data = _histogram(steps, moving & (steps.length > 0), turning, unseen * steps.interval)
    reason = f"they show fewer than {_FEWEST_TURNS} clear turns"
    if data is not None:
        found = {law: _maximised(data, law) for law in get_args(AngleLaw)}
        models = _ranked(data, found)
        best = found[models[0].name]
        per_frame, noise = np.exp(best[:2])
        psi = models[0].mean_cosine
        if per_frame > _MOST_PER_FRAME:
            reason = f"a frame holds about {per_frame:.2g} turns, or the paths bend all the time"
        elif psi.value > min(_SHARPEST - 1e-3, np.exp(-noise)):
            reason = "most turns are lost in the tracker's noise"
        elif max(each.mean_cosine.standard_error or 0 for each in models[:2]) > _LARGEST_ERROR:
            reason = "they leave the mean cosine of a turn open"
        else:
            flags = _misfit(data, models[0].name, best)
            notes += [Diagnostic("angles-misfit", each, "caution", "thesis") for each in flags]
            return TurnAngles(round(data.counts.sum()), float(per_frame), models, flags)
    notes.append(
        Diagnostic(
            "turns-not-resolved",
            f"The tracks do not resolve single turns: {reason}. So no law of turning angles is "
            "fitted, and they give only R(1 − ψ), which is twice the rate shown and all that "
            "diffusion needs.",
            "info",
            "thesis",
        )
    )
    return None


def _histogram(steps: Steps, moving: Mask, turning: Array, unseen: Array) -> _Histogram | None:
    """The angles over the longest gap within which most steps are still in line."""
    heading = np.arctan2(steps.move[:, 1], steps.move[:, 0])

    def windows(gap: int) -> tuple[Indices, Array]:
        # A step more at each end keeps out those that begin or end a rest, whose heading is rough.
        first = steps.runs(gap + 4, moving) + 1
        return first, np.abs(
            (heading[first + gap + 1] - heading[first] + np.pi) % (2 * np.pi) - np.pi
        )

    gap, (first, angles) = 1, windows(1)
    if len(first) < 3 * _FEWEST_TURNS:
        return None
    noise, most = max(float(np.quantile(angles, 0.3)) / 0.45, 0.01), len(first)
    clear = min(3 * noise, 1.0)
    per_frame = float(np.mean(angles > clear)) / 3
    while gap < 16 and per_frame * (2 * gap + 2) < 0.5:
        if len((wider := windows(2 * gap))[0]) < 0.6 * most:
            break
        gap, (first, angles) = 2 * gap, wider
    if np.sum(angles > clear) < _FEWEST_TURNS * (gap + 2):
        return None
    fine = min(1.5 * noise, 0.3) * 1.6 ** np.arange(12)
    edges = np.union1d(fine[fine < 0.5], np.linspace(0.6, np.pi, 10)[:-1])
    classes = np.unique(np.searchsorted(edges, np.abs(_ANGLES)), return_inverse=True)[1]
    middle = first + gap // 2 + 1
    rate = turning[middle]
    bounds = np.unique(np.quantile(rate, np.arange(1, 6) / 6))
    level = np.unique(np.searchsorted(bounds, rate), return_inverse=True)[1]
    unit = np.unique(steps.unit[middle], return_inverse=True)[1]
    counts = np.zeros((unit.max() + 1, level.max() + 1, classes.max() + 1))
    np.add.at(counts, (unit, level, classes[_point(angles)]), 1 / (gap + 2))
    rates, rests = (
        np.bincount(level, each) / np.bincount(level) for each in (rate, unseen[middle])
    )
    return _Histogram(counts, classes, gap, rates / rate.mean(), rests, noise, per_frame)


def _maximised(data: _Histogram, law: AngleLaw) -> Array:
    """The log of the turns in a frame, the log of the noise, and any mean cosine."""
    start = [np.log(1.5 * data.per_frame), np.log(min(data.noise, 0.5))]
    bounds = [(-15.0, 3.0), (np.log(0.003), 0.0)]
    if law != "uniform":
        start, bounds = [*start, 0.2], [*bounds, (-_SHARPEST, _SHARPEST)]
    pooled = data.counts.sum(axis=0)
    scale = data.per_frame * (data.gap + 2) * pooled.sum()

    def misfit(values: Array) -> float:
        return -float(np.sum(pooled * np.log(data.chances(law, values)))) / scale

    return np.asarray(
        minimize(misfit, start, bounds=bounds, options={"ftol": 1e-10, "maxiter": 60}).x
    )


def _ranked(data: _Histogram, found: dict[AngleLaw, Array]) -> list[AngleFit]:
    n = data.counts.sum()
    likelihoods = {law: float(data.log_likelihoods(law, at).sum()) for law, at in found.items()}
    sizes = {law: len(values) for law, values in found.items()}
    aicc = {law: 2 * k * n / (n - k - 1) - 2 * likelihoods[law] for law, k in sizes.items()}
    deltas = {law: float(score - min(aicc.values())) for law, score in aicc.items()}
    total = sum(np.exp(-delta / 2) for delta in deltas.values())
    return [
        AngleFit(
            law,
            _mean_cosine(data, law, found[law]),
            sizes[law],
            likelihoods[law],
            float(aicc[law]),
            deltas[law],
            float(np.exp(-deltas[law] / 2) / total),
        )
        for law in sorted(found, key=deltas.__getitem__)
    ]


def _mean_cosine(data: _Histogram, law: AngleLaw, values: Array) -> Estimate:
    """ψ, with its error from the scatter between units, or from the information if they are few."""
    if law == "uniform":
        return Estimate(0.0, None, None)
    chances, nudges = data.chances(law, values), 1e-4 * np.eye(len(values))
    scores = (
        np.array([np.log(data.chances(law, values + each) / chances) for each in nudges]) / 1e-4
    )
    expected = data.counts.sum(axis=(0, 2))[:, None] * chances
    information = np.einsum("ilc,jlc,lc->ij", scores, scores, expected)
    covariance, units = np.linalg.inv(information + 1e-6 * np.eye(len(values))), len(data.counts)
    variance, multiple = covariance[-1, -1], 1.96
    if units >= _FEWEST_UNITS:
        shifts = covariance[-1] @ np.einsum("ilc,ulc->iu", scores, data.counts)
        variance, multiple = shifts.var(ddof=1) * units, stdtrit(units - 1, 0.975)
    psi = float(values[-1])
    error = float(np.hypot(np.sqrt(variance), _MODEL_DOUBT * np.exp(values[0])))
    low, high = np.clip(psi + multiple * error * np.array([-1, 1]), -1, 1).tolist()
    return Estimate(psi, error, (low, high))


def _misfit(data: _Histogram, law: AngleLaw, values: Array) -> list[str]:
    counts = data.counts.sum(axis=0)
    seen, expected = counts.sum(axis=0), counts.sum(axis=1) @ data.chances(law, values)
    deviance = 2 * np.sum(xlogy(seen, seen / expected))
    turns = -np.expm1(-np.exp(values[0]) * (data.gap + 2)) * seen.sum()
    misplaced = np.abs(seen - expected).sum() / 2 / turns
    if misplaced < _MISPLACED or chdtrc(len(seen) - len(values) - 1, deviance) > 1e-3:
        return []
    return [
        f"No law of turning angles fits well: the best, {law}, misplaces {misplaced:.0%} of the "
        "turns. R(1 − ψ), and so diffusion, does not rest on it."
    ]
