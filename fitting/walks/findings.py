"""Whether a walk agrees with the displacement, and what the tracks cannot tell."""

import numpy as np
from scipy.special import ndtri

from ...core.diagnostics import DIFFUSIVITY, LENGTH, TIME, Diagnostic
from ...core.formula import Array
from ..trajectories.records import WalkCheck
from .calibration import Calibrated
from .displacement import Displacements
from .records import Diffusion

#: A smaller misfit is let pass, however significant. It changes a spread speed by half as much.
TOLERANCE = 0.1
#: The chance that a true walk leaves the band at any lag is meant to be no more than this.
_FALSE_ALARMS = 0.02
#: Animals stay near home if their displacement grows more slowly than this power of the lag, and
#: so many standard errors more slowly than the first power, which is that of diffusion.
_HOME_POWER, _STANDARD_ERRORS = 0.55, 3.0
#: Beyond the lags that are checked, displacement is remarked on if it is below this share of the
#: predicted. It is a warning if it is also so many standard errors below.
_FAR_SHORT, _CLEARLY_SHORT = 0.6, 2.0


def growth_at_long_lags(data: Displacements) -> tuple[float, float]:
    """The power of the lag by which displacement grows over the last fourfold range of lags.

    Also how many standard errors it falls short of diffusion, there or over a wider range.
    """
    logs, lags, covariance = np.log(data.observed), np.log(data.lag), data.covariance
    if len(earlier := np.flatnonzero(data.lag <= data.lag[-1] / 3.5)) == 0:
        return 1.0, 0.0
    span, rise = lags[-1] - lags[earlier], logs[-1] - logs[earlier]
    error = np.sqrt(covariance[-1, -1] - 2 * covariance[-1, earlier] + np.diag(covariance)[earlier])
    shortfall = (span - rise) / np.hypot(error, TOLERANCE) * (rise / span < _HOME_POWER)
    return float(rise[-1] / span[-1]), float(shortfall.max())


def home_range(data: Displacements) -> Diagnostic | None:
    """A note if the displacement levels off."""
    power, shortfall = growth_at_long_lags(data)
    if power > _HOME_POWER or shortfall < _STANDARD_ERRORS:
        return None
    top = data.observed.max()
    text = (
        f"The animals stay near home, or are held in by something that was not seen as a wall: "
        f"after a time of {data.lag[np.argmax(data.observed > 0.7 * top)]:.3g}{TIME} their "
        f"displacement levels off, at about {np.sqrt(top):.3g}{LENGTH}. So these tracks give no "
        "spread speed, and D describes only movement within that range. Track dispersing animals."
    )
    return Diagnostic("home-range", text, "invalid", "diffusion")


def lower_bound(diffusion: Diffusion, needed: float, walled: bool) -> Diagnostic:
    """The note for a displacement that had not become linear in time."""
    limit = "before the walls hold the animals back" if walled else "within the tracks"
    text = (
        f"D = {diffusion.value:.3g}{DIFFUSIVITY} is only a lower bound (at least "
        f"{diffusion.interval[0]:.3g}, allowing for chance), and so is any spread speed from it: "
        f"displacement does not become linear in time {limit}. Track each animal for "
        f"{float(f'{needed:.2g}'):,.10g}{TIME} or more"
    )
    room = f", in an arena at least {np.sqrt(4 * diffusion.value * needed):.2g}{LENGTH} wide."
    return Diagnostic("lower-bound", text + (room if walled else "."), "caution", "diffusion")


def shortfall_at_longest_lag(fitted: Calibrated) -> list[Diagnostic]:
    """A note if displacement ends far below the walk's, though it does not clearly level off."""
    data = fitted.target.data
    if (ratio := data.observed[-1] / fitted.predicted[0, -1]) > _FAR_SHORT:
        return []
    text = (
        f"Over the longest time that was measured, {data.lag[-1]:.3g}{TIME}, the mean squared "
        f"displacement is only {ratio:.2g} times what the walk predicts."
    )
    cause = "a wall that was not seen, or a home. D then holds only for shorter times."
    if -np.log(ratio) > _CLEARLY_SHORT * np.sqrt(data.covariance[-1, -1]):
        text += f" The animals may be held in by {cause}"
        return [Diagnostic("falls-short", text, "caution", "diffusion")]
    text += f" With so few tracks that may be chance. It may also be due to {cause}"
    return [Diagnostic("may-fall-short", text, "info", "diffusion")]


def check_walk(fitted: Calibrated, errors: Array, notes: list[str]) -> WalkCheck | None:
    """Observed against predicted displacement, up to a quarter of a track.

    This is the test of Kareiva & Shigesada 1983.
    `errors` has log(observed / predicted) in each resample. A misfit is added to `notes`.
    """
    target, data = fitted.target, fitted.target.data
    count = min(int(np.searchsorted(data.lag, data.longest / 4)) + 1, len(data.lag))
    if count < 2:
        text = "The tracks are too short to check the fitted walk against them."
        notes.append(Diagnostic("walk-unchecked", text, "caution", "diffusion"))
        return None
    lag, observed = data.lag[:count], data.plain[:count]
    predicted = (fitted.predicted[0] * data.plain / data.observed)[:count]
    # A few animals that all fall short by chance also scatter little, so theory sets a floor.
    error = np.maximum(errors.std(axis=0), np.sqrt(np.diag(data.covariance)) * (1 - target.lost))
    width = np.clip(-ndtri(_FALSE_ALARMS / count) * error[:count], np.log1p(TOLERANCE), 5)
    ratio, width = observed / predicted, np.exp(width)
    outside = (ratio > width) | (ratio < 1 / width)
    if outside.any():
        last = np.flatnonzero(outside)[-1]  # The longest lag bears most on spread.
        notes.append(_misfit(lag[last], ratio[last], long=last >= (count - 1) / 2))
    agrees = False if outside[count // 2 :].any() else (True if np.median(width) < 3 else None)
    series = (lag, observed, predicted, predicted / width, predicted * width)
    return WalkCheck(*(each.tolist() for each in series), agrees=agrees)  # type: ignore[misc]


def _misfit(lag: float, ratio: float, *, long: bool) -> Diagnostic:
    size = (
        f"over a time of {lag:.3g}{TIME} their mean squared displacement is {ratio:.2g} times what "
        "it predicts"
    )
    if not long:
        text = f"The walk misses only at short lags, which matter little for spread: {size}."
        return Diagnostic("misfit-at-short-lags", text, "info")
    why = (
        "They may keep a direction or a pace for longer than it allows."
        if ratio > 1
        else "They may circle, turn back, or be held in by a wall or a home."
    )
    text = (
        f"The fitted walk does not describe these animals: {size}, so a spread speed from it is in "
        f"doubt. {why}"
    )
    return Diagnostic("walk-misfit", text, "caution", "diffusion")
