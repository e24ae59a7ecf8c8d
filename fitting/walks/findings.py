"""Whether a walk agrees with the displacement, and what the tracks cannot tell."""

import numpy as np
from scipy.special import ndtri

from ...core.diagnostics import DIFFUSIVITY, LENGTH, TIME, Diagnostic
from ...core.formula import Array
from ..trajectories.paths import Paths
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
#: Beyond the lags that are checked, displacement is remarked on if it is below the first share of
#: the predicted, or above the second. It is a warning if it is also so many standard errors off.
_FAR_SHORT, _FAR_BEYOND, _CLEARLY_OFF = 0.6, 2.0, 2.0
#: Animals that have mixed throughout an enclosure are displaced as far as two of their positions
#: are apart at random. Free ones from one release reach half of that, in the mean square, over half
#: a track. They count as mixed from this share, if the tracks have so many coordinates in all.
_MIXED, _FEWEST_COORDINATES = 0.8, 24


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


def misfit_at_longest_lag(fitted: Calibrated) -> list[Diagnostic]:
    """A note if displacement ends far from the walk's, beyond the lags that are checked."""
    data = fitted.target.data
    if _FAR_SHORT < (ratio := data.observed[-1] / fitted.predicted[0, -1]) < _FAR_BEYOND:
        return []
    code, cause = "falls-short", "a wall that was not seen, or a home, may hold the animals in"
    if ratio > 1:
        code, cause = "goes-further", "the animals may keep a direction for longer than it allows"
    text = (
        f"Over the longest time that was measured, {data.lag[-1]:.3g}{TIME}, the mean squared "
        f"displacement is {ratio:.2g} times what the walk predicts. So {cause}, and D may hold "
        "only for shorter times."
    )
    if abs(np.log(ratio)) > _CLEARLY_OFF * np.sqrt(data.covariance[-1, -1]):
        return [Diagnostic(code, text, "caution", "diffusion")]
    text += " With so few tracks, it may also be chance."
    return [Diagnostic("longest-lag", text, "info", "diffusion")]


def unseen_enclosure(paths: Paths, data: Displacements) -> list[Diagnostic]:
    """A note if each animal roams all the ground that they cover together."""
    starts = np.r_[0, np.flatnonzero(paths.steps.animal < 0) + 1]
    sizes = np.diff(starts, append=len(paths.time))
    long = paths.time[starts + sizes - 1] - paths.time[starts] >= 1.9 * data.lag[-1]
    if long.sum() * data.dimensions < _FEWEST_COORDINATES:
        return []
    rows = np.repeat(long, sizes)
    apart = 2 * sum(axis[rows].var() for axis in paths.place.T)
    if data.plain[-1] < _MIXED * apart:
        return []
    text = (
        f"Within {data.lag[-1]:.3g}{TIME}, each animal roams nearly all the ground that they cover "
        "together. They may be held in by walls that were not seen, and D in the open may then be "
        "several times as high. Use a larger arena."
    )
    return [Diagnostic("may-be-enclosed", text, "caution", "diffusion")]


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
