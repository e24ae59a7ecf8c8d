"""Numbers with units of their own, and fits in the units of their data."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from preytaxis.app import Scenario, load_scenario, with_fits
from preytaxis.biology import InputError
from preytaxis.fitting import fit

METRES = {"mm": 1e-3, "cm": 1e-2, "m": 1.0, "km": 1e3, "ft": 0.3048, "2 cm": 0.02}
SECONDS = {"s": 1.0, "min": 60.0, "hours": 3600.0, "day": 86400.0, "week": 604800.0}
lengths, times = st.sampled_from(list(METRES)), st.sampled_from(list(SECONDS))


def patchy(length, time, own_length, own_time):
    """One animal, with its numbers written in one pair of units and its scenario in another."""
    metre, day = 1 / METRES[own_length], 86400 / SECONDS[own_time]

    def rate(text):
        return f"({text}) / {day!r} [1/{own_time}]"

    predator = {
        "speed": f"{5.87 * metre / day!r} [{own_length}/{own_time}]",
        "satiation": rate("0.02 * V * (1 - S) - 2.3 * S"),
        "turning": {"law": "linear", "A": 2 / day, "B": 30 / day, "unit": f"per {own_time}"},
        "moving": {"birth": "growth * S", "death": rate("0.3 * N")},
    }
    document = {
        "units": {"length": length, "time": time},
        "parameters": {"spacing": f"{5 * metre!r} [{own_length}]", "growth": rate(0.6)},
        "predator": predator,
        "prey": {"density": "200 - 180 * cos(2 * pi * x / spacing)", "period": "spacing"},
    }
    return Scenario(document, "patchy")


@settings(max_examples=5)
@given(lengths, times, lengths, times)
def test_a_scenario_in_other_units_gives_the_same_speed(length, time, own_length, own_time):
    levels = ["two-stream", "parabolic"]
    found = patchy(length, time, own_length, own_time).speeds(levels)
    for level, usual in patchy("m", "day", "m", "day").speeds(levels).items():
        in_metres_a_day = found[level]["theory"] * METRES[length] * 86400 / SECONDS[time]
        assert in_metres_a_day == pytest.approx(usual["theory"], rel=1e-4)


def test_conversions_are_stated_and_survive_saving(tmp_path):
    scenario = load_scenario("beetle-field")
    assert "predator.speed from mm/s to m/day (× 86.4)" in scenario.notes[0]
    (tmp_path / "saved.toml").write_text(scenario.to_toml())
    again = load_scenario(tmp_path / "saved.toml").forager
    assert (again.speed, again.turning(S=0.5)) == pytest.approx((345.6, 0.25 * 86400))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"predator.speed": "4 [1/s]"}, "It is a speed"),
        ({"predator.speed": "4 [px/s]"}, "cannot be converted to m/day"),
        ({"units.time": "generation"}, "cannot be converted"),
        ({"units.time": ""}, "no unit of time"),
        ({"prey.density": "3 [1/cm]"}, "only speeds, lengths, times and rates"),
    ],
)
def test_units_that_do_not_fit_are_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        load_scenario("beetle-field", changes)


def test_nothing_is_converted_twice():
    with pytest.raises(InputError, match="convert it twice"):
        patchy("m", "day", "m", "s").changed({"predator.moving.birth": "growth [1/s]"})


@pytest.fixture(scope="module")
def per_minute():
    satiation = np.linspace(0, 1, 12)
    rate = 0.01 + 0.02 * satiation + 1e-7 * (-1) ** np.arange(12)
    return pd.DataFrame({"satiation": satiation, "rate_per_min": rate})


@pytest.mark.parametrize(
    ("rate", "time", "factor", "assumed"),
    [
        ("rate_per_min", "day", 1440, False),
        ("1440 * rate_per_min", "day", 1440, True),
        ("rate_per_min", "generation", 1, True),
        ("rate_per_min", "", 1, True),
    ],
)
def test_fitted_rates_are_converted_once(per_minute, rate, time, factor, assumed):
    fits = fit(per_minute, rate=rate, laws=["linear"])
    scenario = with_fits(load_scenario("ladybird-spread", {"units.time": time}), fits)
    assert scenario.forager.turning(S=0.5) == pytest.approx(0.02 * factor, rel=1e-4)
    assert any("assumed" in each for each in scenario.cautions) == assumed


def test_a_saved_fit_is_found_from_the_working_folder(per_minute, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fit(per_minute, rate="rate_per_min", laws=["linear"]).save("fit.json")
    scenario = load_scenario("ladybird-spread", {"predator.turning": {"fit": "fit.json"}})
    assert scenario.forager.turning(S=0.5) == pytest.approx(28.8, rel=1e-4)


def test_frames_against_days_are_refused_naming_the_flag(per_minute, preytaxis):
    per_minute.rename(columns={"rate_per_min": "rate"}).to_csv("rates.csv", index=False)
    done = preytaxis("compare", "--data", "rates.csv", "--time-unit", "frame", "--bootstrap", 0)
    assert done.status == 2
    assert "--fps" in done.err


def test_a_transect_in_other_units_is_converted(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("row.csv").write_text("x (cm),density\n0,10\n250,50\n500,10\n")
    scenario = load_scenario("ladybird-spread", {"prey.density": {"table": "row.csv"}})
    assert scenario.prey.at([1.25, 2.5]) == pytest.approx([30, 50])


def test_the_worms_spread_as_their_converted_rates_say(real_data):
    satiation = "exp(-0.11 * (t_start_min + 0.5))"
    for rate in ("rate_per_min", "1440 * rate_per_min"):
        fits = fit(real_data / "worms-binned.csv", rate=rate, satiation=satiation, laws=["cubic"])
        found = with_fits(load_scenario("ladybird-spread"), fits).speeds(["kinetic", "parabolic"])
        speeds = [each["theory"] for each in found.values()]
        assert speeds == pytest.approx([0.060195, 0.060201], abs=1e-6)
