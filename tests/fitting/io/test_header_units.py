"""The units of a fit, from headers and from what the user says."""

import numpy as np
import pandas as pd
import pytest

from preytaxis.biology import InputError
from preytaxis.core.units import conversion
from preytaxis.fitting import fit, fit_spread
from preytaxis.fitting.designs.columns import Columns
from preytaxis.fitting.designs.positions import read_positions
from preytaxis.fitting.options import FitOptions
from preytaxis.fitting.sources import read_sources


def constant(columns, **arguments):
    table = pd.DataFrame({name: [value] * 4 for name, value in columns.items()})
    fits = fit(table, laws=["constant"], **arguments)
    return pytest.approx(float(fits.law()())), fits.source.time_unit


@pytest.mark.parametrize(
    ("columns", "arguments", "expected"),
    [
        ({"rate_per_min": 3}, {}, (3, "min")),
        ({"rate (1/10 min)": 3}, {}, (0.3, "min")),
        ({"rate (turns/beetle/10 s)": 3}, {}, (0.3, "s")),
        ({"rate (min⁻¹)": 3}, {}, (3, "min")),
        ({"rate (turns per generation)": 3}, {}, (3, "generation")),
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


#: Spellings of a header's unit, each with its size in seconds or metres.
TIMES = {
    **dict.fromkeys([" (s)", " [Sec.]", "_seconds", " in secs", " (s since release)", "/s"], 1),
    **dict.fromkeys([" (ms)", "_msec", " (milliseconds)", " [1e-3 s]", " (10^-3 s)"], 1e-3),
    **dict.fromkeys([" (µs)", " (usec)", "_us", " (Microseconds)"], 1e-6),
    **dict.fromkeys([" (1/100 s)", " (0,01 s)", " (hundredths of a second)", "_10ms"], 0.01),
    **{" (min)": 60, " (30 s)": 30, " (½ h)": 1800, " (in hours)": 3600, "_days": 86400},
}
LENGTHS = {
    **dict.fromkeys([" (mm)", " (millimeters)", " [Millimetres]", "_mm", " (MM)", " in mm"], 1e-3),
    **dict.fromkeys([" (1/10 mm)", " (0.1 mm)", " (100 µm)", "_0.1mm", " (×10⁻⁴ m)"], 1e-4),
    **dict.fromkeys([" (inch)", " (in)", "_inches", " (in inches)"], 0.0254),
    **{" (ft)": 0.3048, "_feet": 0.3048, " (nm)": 1e-9, " (microns)": 1e-6, " (UTM, m)": 1},
    **{" (cm from wall)": 0.01, " (kilometres)": 1e3, " (yards)": 0.9144},
}
CLOCKS = [
    lambda t: t.dt.strftime("%Y-%m-%dT%H:%M:%SZ"),
    lambda t: t.dt.tz_convert("Europe/Berlin").dt.strftime("%Y-%m-%d %H:%M:%S %Z"),
    lambda t: t.dt.tz_convert("Europe/London").dt.strftime("%d.%m.%Y %H:%M:%S %Z"),
    lambda t: t.dt.tz_convert("Europe/Athens").dt.strftime("%Y-%m-%d %H:%M:%S%z"),
    lambda t: t.dt.tz_convert("Europe/Lisbon").dt.strftime("%Y/%m/%d %H:%M:%S Europe/Lisbon"),
    lambda t: t.dt.tz_convert("Europe/Paris").dt.strftime("%Y-%m-%d %H:%M:%S GMT%z"),
    lambda t: t.dt.tz_convert("Asia/Tokyo").dt.strftime("%Y-%m-%d %H:%M:%S %Z"),
    lambda t: t.dt.tz_convert("Europe/Berlin"),
    lambda t: t - t[0],
    lambda t: (t - t[0]).astype(str),
]


def in_si(source, **arguments):
    """The times from the first, and the positions, in seconds and metres."""
    options = FitOptions(**arguments)
    read = read_positions(Columns(read_sources(source, options), options))
    time = (read.time - read.time[0]) * conversion(read.time_unit, "s")
    return np.column_stack([time, read.place * conversion(read.length_unit, "m")])


def test_every_spelling_of_a_table_gives_one_answer(tmp_path):
    """The track spans the night in which Europe's clocks went forward."""
    rng = np.random.default_rng(22)
    truth = np.column_stack([600.0 * np.arange(40), rng.normal(size=(40, 2)).cumsum(axis=0)])
    moments = pd.Series(pd.Timestamp("2024-03-30 22:00Z") + pd.to_timedelta(truth[:, 0], unit="s"))
    times = [(f"time{unit}", truth[:, 0] / size) for unit, size in TIMES.items()]
    times += [("timestamp", written(moments)) for written in CLOCKS]
    for count, (name, time) in enumerate(2 * times):
        x, y = [*LENGTHS][count % len(LENGTHS)], rng.choice([*LENGTHS])
        places = {f"x{x}": truth[:, 1] / LENGTHS[x], f"y{y}": truth[:, 2] / LENGTHS[y]}
        source = pd.DataFrame({name: time} | places)
        if count < len(times):
            source.to_csv(tmp_path / "a.csv", index=False, sep=rng.choice([*",;\t"]))
            source = tmp_path / "a.csv"
        np.testing.assert_allclose(in_si(source), truth, rtol=1e-9, err_msg=f"{name}, {x}, {y}")
    local = moments.dt.tz_convert("Europe/Berlin").dt.strftime("%Y-%m-%d %H:%M")
    places = {"x_m": truth[:, 1], "y_m": truth[:, 2]}
    np.testing.assert_allclose(in_si(pd.DataFrame({"time (Europe/Berlin)": local} | places)), truth)
    found = in_si(pd.DataFrame({"time": local} | places), time_zone="Europe/Berlin")
    np.testing.assert_allclose(found, truth)


@pytest.mark.parametrize("name", ["time (mm)", "time (m/s)", "time (s x 2 + 1)", "time_100_ms"])
def test_a_unit_that_is_not_understood_is_questioned(name):
    track = pd.DataFrame({name: np.arange(9.0), "x_m": np.arange(9.0)})
    with pytest.raises(InputError, match=r"cannot be read as one of time.*time_unit"):
        in_si(track)
    assert in_si(track, time_unit="2 s")[-1, 0] == 16


@pytest.mark.parametrize(
    ("unit", "label"), [("DD", "DD"), ("DAS", "DAS"), ("degree days", "degree-days")]
)
def test_a_label_in_a_header_is_kept_and_remarked(unit, label):
    fits = fit(pd.DataFrame({"turns": [6] * 4, f"exposure ({unit})": 2}), laws=["constant"])
    assert fits.source.time_unit == label
    assert any("no known unit" in note for note in fits.notes)


def test_percent_in_a_header_is_heeded():
    plain = pd.DataFrame(
        {"S": [0.001, 0.004, 0.008, 0.009, 0.01], "rate (1/min)": [1, 2, 2.5, 3, 4]}
    )
    expected = fit(plain, laws=["linear"]).best.parameters
    percent = plain.assign(S=100 * plain.S).rename(columns={"S": "satiation (%)"})
    assert fit(percent, laws=["linear"]).best.parameters == pytest.approx(expected)


@pytest.mark.parametrize("unit", ["deg/s", "rad per min", "°/s"])
def test_an_angular_velocity_is_no_rate_of_turns(unit):
    with pytest.raises(InputError, match="an angle turned in unit time"):
        fit(pd.DataFrame({f"turning rate ({unit})": [1, 2, 3]}), laws=["constant"])


@pytest.mark.parametrize("name", ["s.e.", "S.D."])
def test_the_name_of_a_standard_error_is_no_unit(name):
    table = pd.DataFrame({"rate (1/min)": [1, 2, 3], name: 0.2})
    options = FitOptions(se=name)
    columns = Columns(read_sources(table, options), options)
    columns.numbers("se")
    assert columns.stated_time_scale("se").unit == ""


def test_a_header_that_spells_a_video_s_signature_is_a_table(tmp_path):
    (tmp_path / "a.csv").write_text('"leaftype","rate"\n"oak",2\n"ash",3\n')
    assert len(read_sources(tmp_path / "a.csv", FitOptions())) == 2


@pytest.mark.parametrize("header", ["se (1/frame)", "se"])
def test_standard_errors_follow_rates_that_are_per_frame(header):
    rate, error = np.array([1, 2, 2.5, 3, 4]), np.array([0.1, 0.2, 0.1, 0.3, 0.2])
    satiation = {"S": np.linspace(0, 1, 5)}
    seconds = pd.DataFrame(satiation | {"rate (1/s)": rate, "se (1/s)": error})
    frames = pd.DataFrame(satiation | {"rate (1/frame)": rate / 25, header: error / 25})
    expected = fit(seconds, se="se (1/s)", laws=["linear"]).best
    found = fit(frames, se=header, fps=25, laws=["linear"]).best
    assert found.parameters == pytest.approx(expected.parameters)
    assert found.standard_errors == pytest.approx(expected.standard_errors)
