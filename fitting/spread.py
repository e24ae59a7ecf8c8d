"""The speed of an observed invasion, from its distance or its area over time.

The speed is the least-squares slope of distance against time. An area A counts as the distance
√(A/π), the radius of a circle. A front that gains ground in a good year keeps it, so its errors add
up, and the usual interval of a slope is too narrow. Here the errors are a random walk plus
independent survey errors, and the interval averages over all mixtures of the two, each weighted by
its restricted likelihood.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import stdtr

from ..core.diagnostics import Diagnostic
from ..core.errors import InputError, error_context, option
from ..core.formula import Array
from .designs.columns import Columns
from .io.cells import words
from .io.table_files import read_table
from .options import FitOptions
from .results import Source

MAX_SURVEYS = 2000
#: The random walk's share of one survey's error, and how likely each is beforehand: half for
#: survey errors alone, a quarter for a walk alone, and a quarter for anything between.
_SHARES = np.r_[0, (np.arange(20) + 0.5) / 20, 0.999]
_PRIOR = np.r_[0.5, np.full(20, 0.25 / 20), 0.25]
_DAY = 86_400
_YEAR = 365.25 * _DAY
#: A spreadsheet counts days from 30 December 1899. These are the years 1910 to 2100.
_SERIALS, _SERIAL_OF_1970 = (3650, 73_050), 25_569


@dataclass(frozen=True)
class ObservedSpread:
    """A front's speed, in `length_unit` per `source.time_unit`.

    Attributes:
        speed: the slope of distance against time (length/time).
        interval: its 95% interval, which allows for errors that add up from year to year.
        independent_interval: the narrower one that holds only for independent errors.
        intercept: the fitted distance at time zero (length).
        time: the time of each survey.
        distance: the front's distance at each survey (length).
        length_unit: the unit of length, which is empty if it is not known.
        source: what was read.
        notes: sentences on what was assumed, left out or found doubtful.
    """

    speed: float
    interval: tuple[float, float]
    independent_interval: tuple[float, float]
    intercept: float
    time: list[float]
    distance: list[float]
    length_unit: str
    source: Source
    notes: list[str]


def fit_spread(
    source: str | Path | pd.DataFrame,
    *,
    time: str | None = None,
    distance: str | None = None,
    area: str | None = None,
    since: float | None = None,
    until: float | None = None,
    time_unit: str | None = None,
    length_unit: str | None = None,
    time_format: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> ObservedSpread:
    """Measure the speed of one front from surveys of its distance or its area.

    Args:
        source: a file or a data frame, with a row for each survey.
        time: the column of years, times or dates. Dates count in years, or in days if they span
            less than two years.
        distance: the column of the front's distance from its origin (length).
        area: the column of the area occupied (length²), in place of the distance.
        since: leave out rows before this time, such as those of a lag.
        until: leave out rows after this time.
        time_unit: one unit of the time, such as "week", if its header does not say.
        length_unit: one unit of the distance, or of the area's side, such as "km".
        time_format: how dates are written, such as "%d/%m/%Y".
        sheet: a workbook's sheet.
        decimal: the decimal mark, if the file leaves doubt.
        encoding: an old file's code page, such as cp1250.

    Returns:
        The speed (length/time) with its 95% interval.

    Example:
        >>> import pandas as pd
        >>> surveys = pd.DataFrame({"year": [2001, 2002, 2003, 2004], "distance_km": [2, 5, 6, 9]})
        >>> spread = fit_spread(surveys)
        >>> round(spread.speed, 2), spread.length_unit, spread.source.time_unit
        (2.2, 'km', 'year')
    """
    if distance is not None and area is not None:
        raise InputError(f"give {option('distance')} or {option('area')}, not both.")
    table = read_table(source, sheet=sheet, decimal=decimal, encoding=encoding)
    named = {role: text for role, text in (("distance", distance), ("area", area)) if text}
    options = FitOptions(
        time=time, time_format=time_format, time_unit=time_unit, length_unit=length_unit
    )
    columns = Columns(table, options, **named)
    table = columns.table
    with error_context(table.name if isinstance(source, pd.DataFrame) else str(source)):
        times, time_unit = _times(columns)
        kind = _kind(columns)
        values = table.complete({"time": times, kind: columns.numbers(kind)})
        times, extent = values["time"], values[kind]
        multiple, length_unit = columns.length_scale(kind)
        if kind == "area":
            table.require(extent >= 0, "the area is negative")
            extent = np.sqrt(extent / np.pi)
            table.notes.append(
                Diagnostic(
                    "radius-from-area",
                    "The speed is that of the radius √(area/π) of a circular range.",
                    "info",
                )
            )
        outside = (times < (-np.inf if since is None else since)) | (
            times > (np.inf if until is None else until)
        )
        table.leave_out(outside, "before --since or after --until")
        times, extent = times[~outside], extent[~outside] * multiple
        if len(np.unique(times)) < 3 or len(times) > MAX_SURVEYS:
            raise InputError(
                f"it has {len(times):,} rows at {len(np.unique(times)):,} times. A speed with an "
                f"interval needs at least 3 times, and at most {MAX_SURVEYS:,} rows."
            )
    origin = Source(
        table.name, kind, columns.used, time_unit, table.left_out, length_unit, rows=len(times)
    )
    return _regress(times, extent, length_unit, origin, table.notes)


def _times(columns: Columns) -> tuple[Array, str]:
    """Dates become calendar years, or days from the first if they span less than two years."""
    if "time" not in columns.given and columns.has("year") and not columns.has("time"):
        times, unit = columns.durations("year")
        return times, unit or columns.used["year"].lower()
    times, unit = columns.times()
    if not np.isfinite(times).any():
        return times, unit
    if not columns.is_dated("time"):
        if unit or (dates := _numbered_dates(columns, times)) is None:
            return times, unit
        times = dates
    if np.nanmax(times) - np.nanmin(times) > 2 * _YEAR:
        return 1970 + times / _YEAR, "year"
    return (times - np.nanmin(times)) / _DAY, "day"


def _numbered_dates(columns: Columns, numbers: Array) -> Array | None:
    """Seconds since 1970, if a column of dates holds a spreadsheet's serial numbers or YYYYMMDD."""
    name, low, high = columns.used["time"], np.nanmin(numbers), np.nanmax(numbers)
    dated, serial = "date" in words(name).split(), _SERIALS[0] < low <= high < _SERIALS[1]
    if dated and serial:
        columns.table.notes.append(
            Diagnostic(
                "spreadsheet-dates",
                f"The numbers in {name!r} were read as a spreadsheet's dates.",
                "info",
            )
        )
        return (numbers - _SERIAL_OF_1970) * _DAY
    if dated and 1e7 < low <= high < 3e7:
        dates = pd.to_datetime(
            pd.Series(numbers).astype("Int64").astype(str), "coerce", format="%Y%m%d"
        )
        columns.table.require(dates.notna().to_numpy() | np.isnan(numbers), f"{name!r} is no date")
        return (dates - pd.Timestamp(0)).dt.total_seconds().to_numpy(dtype=float)
    if serial:
        columns.table.notes.append(
            Diagnostic(
                "may-be-dates",
                f"The speed is per unit of {name!r}. If its numbers are a spreadsheet's dates, "
                "that is a day: call the column `date` to have them read as dates.",
                "caution",
                "speed",
            )
        )
    return None


def _kind(columns: Columns) -> str:
    found = [part for part in ("distance", "area") if part in columns.given]
    found = found or [part for part in ("distance", "area") if columns.has(part)]
    if not found:
        raise InputError(
            f"name a column with {option('distance')} or {option('area')}. {columns.table.listing}"
        )
    if len(found) > 1:
        columns.table.notes.append(
            Diagnostic(
                "distance-not-area",
                f"The distances were used; give {option('area')} to use the areas.",
                "info",
            )
        )
    return found[0]


def _regress(
    time: Array, distance: Array, unit: str, source: Source, notes: list[str]
) -> ObservedSpread:
    from statsmodels.regression.linear_model import OLS

    scaled = (time - time.mean()) / np.ptp(time)
    line = OLS(distance, np.vander(scaled, 2)).fit()
    speed = float(line.params[0] / np.ptp(time))
    low, high = line.conf_int()[0] / np.ptp(time)
    exact = line.ssr <= 1e-24 * np.sum(distance**2)
    half_width = 0.0 if exact else _half_width(scaled, line.resid) / np.ptp(time)
    if not exact and len(np.unique(time)) > 5:
        curve = OLS(distance, np.vander(scaled, 3)).fit()
        if abs(curve.params[0]) > abs(curve.params[1]) / 4 and curve.pvalues[0] < 0.01:
            notes.append(
                Diagnostic(
                    "front-not-steady",
                    f"The front {'speeds up' if curve.params[0] * speed > 0 else 'slows down'}, "
                    "so one speed describes it poorly. Choose its steady phase with "
                    f"{option('since')} and {option('until')}.",
                    "caution",
                    "speed",
                )
            )
    intercept = float(distance.mean() - speed * time.mean())
    intervals = (speed - half_width, speed + half_width), (float(low), float(high))
    return ObservedSpread(
        speed, *intervals, intercept, time.tolist(), distance.tolist(), unit, source, notes
    )


def _half_width(time: Array, residuals: Array) -> float:
    """Half the 95% interval of the slope, for times that are centred and span one."""
    elapsed = time - time.min()
    walked, basis = np.linalg.eigh(np.minimum.outer(elapsed, elapsed) * len(np.unique(time)))
    design, errors = basis.T @ np.vander(time, 2), basis.T @ residuals
    contrast = basis.T @ time / np.sum(time**2)
    freedom, scales, evidence = len(time) - 2, [], []
    for share in _SHARES:
        variance = share * walked + 1 - share
        information = design.T @ (design / variance[:, None])
        score = design.T @ (errors / variance)
        squares = np.sum(errors**2 / variance) - score @ np.linalg.solve(information, score)
        scales.append(np.sqrt(squares / freedom * np.sum(contrast**2 * variance)))
        volume = np.log(variance).sum() + np.linalg.slogdet(information)[1]
        evidence.append(-(volume + freedom * np.log(squares)) / 2)
    weights = _PRIOR * np.exp(np.array(evidence) - max(evidence))

    def uncovered(half_width: float) -> float:
        return (
            float(np.average(stdtr(freedom, -half_width / np.array(scales)), weights=weights))
            - 0.025
        )

    return float(brentq(uncovered, 0, 20 * max(scales), xtol=1e-9 * min(scales)))
