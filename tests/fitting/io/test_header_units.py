"""The units of a fit, from headers and from what the user says."""

import numpy as np
import pandas as pd
import pytest

from preytaxis.biology import InputError
from preytaxis.fitting import fit, fit_spread


def constant(columns, **arguments):
    table = pd.DataFrame({name: [value] * 4 for name, value in columns.items()})
    fits = fit(table, laws=["constant"], **arguments)
    return pytest.approx(float(fits.law()())), fits.source.time_unit


@pytest.mark.parametrize(
    ("columns", "arguments", "expected"),
    [
        ({"rate_per_min": 3}, {}, (3, "min")),
        ({"rate (Hz)": 3}, {}, (3, "s")),
        ({"turning rate [1/day]": 3}, {}, (3, "day")),
        ({"turns per 10 min": 3}, {"rate": "turns per 10 min"}, (0.3, "min")),
        ({"rate_per_min": 3}, {"rate": "1440*rate_per_min"}, (4320, "")),
        ({"rate_per_min": 3}, {"rate": "60*rate_per_min", "time_unit": "hour"}, (180, "h")),
        ({"rate_per_min": 3}, {"time_unit": "60 s"}, (3, "min")),
        ({"rate": 3}, {"time_unit": "30 s"}, (0.1, "s")),
        ({"rate": 3}, {"time_unit": "generation"}, (3, "generation")),
        ({"turns": 6, "exposure_h": 2}, {}, (3, "h")),
        ({"turns": 6, "date": "2024-05-01", "minutes observed": 2}, {}, (3, "min")),
        ({"turns": 6, "a_min": 1, "b_min": 3}, {"exposure": "b_min - a_min"}, (3, "min")),
        ({"turns": 6, "exposure (frames)": 50}, {"fps": 25}, (3, "s")),
        ({"duration": "0:00:30"}, {}, (1 / 30, "s")),
    ],
)
def test_rates_are_in_the_unit_that_is_reported(columns, arguments, expected):
    assert constant(columns, **arguments) == expected


@pytest.mark.parametrize(
    ("columns", "arguments", "message"),
    [
        ({"rate_per_min": 3}, {"time_unit": "day"}, "contradicts the column 'rate_per_min'"),
        ({"duration": "0:00:30"}, {"time_unit": "min"}, "contradicts"),
        ({"rate_per_min": 3}, {"fps": 25}, "is for frame numbers"),
        ({"rate": 3}, {"time_unit": "mm"}, "no unit of time"),
        ({"rate": 3}, {"time_unit": "min", "fps": 25}, "not both"),
        ({"turns": 6, "date": "2024-05-01"}, {}, r"each count was made\. Name"),
    ],
)
def test_contradictions_are_refused(columns, arguments, message):
    with pytest.raises(InputError, match=message):
        constant(columns, **arguments)


def test_a_watch_in_another_unit_than_the_events_is_converted():
    events = pd.DataFrame({"id": list("aabbc"), "time_s": [1, 70, 20, 35, 44], "watch_end_min": 2})
    assert fit(events).law()() == pytest.approx(5 / 360)


def test_a_scale_multiplies_the_speed_and_a_frame_rate_the_rates(walk):
    tracks = walk(lambda S: 0 * S + 0.05, animals=6, frames=200, interval=1)
    tracks = tracks[["id", "time", "x"]].set_axis(["id", "frame", "x_px"], axis=1)
    raw, scaled = fit(tracks), fit(tracks, fps=25, length_unit="0.2 mm")
    assert (raw.source.length_unit, raw.source.time_unit) == ("pixel", "frame")
    assert (scaled.source.length_unit, scaled.source.time_unit) == ("mm", "s")
    assert scaled.speed.value == pytest.approx(5 * raw.speed.value)
    assert scaled.law()() == pytest.approx(25 * raw.law()(), rel=1e-6)
    assert scaled.source.dimensions == 1


def test_dates_saved_as_numbers_give_the_speed_that_dates_give():
    dates = pd.Series(pd.date_range("2001-06-01", periods=6, freq="400D"))
    distance = np.array([1, 4, 5, 9, 10, 14])
    serial = (dates - pd.Timestamp("1899-12-30")).dt.days
    expected = fit_spread(pd.DataFrame({"date": dates, "distance": distance}))
    for numbers in (serial, dates.dt.strftime("%Y%m%d").astype(int)):
        found = fit_spread(pd.DataFrame({"date": numbers, "distance": distance}))
        assert (found.speed, found.source.time_unit) == (pytest.approx(expected.speed), "year")
    assert (
        "spreadsheet" in fit_spread(pd.DataFrame({"time": serial, "distance": distance})).notes[0]
    )


@pytest.mark.parametrize(("unit", "side"), [("km2", 1), ("100 km²", 10), ("ha", 100)])
def test_the_unit_of_an_area_gives_that_of_its_radius(unit, side):
    surveys = pd.DataFrame({"year": [1, 2, 3], f"area ({unit})": np.pi * np.array([1, 4, 9])})
    assert fit_spread(surveys).speed == pytest.approx(side)
