import numpy as np
import pandas as pd
import pytest
from scipy import stats

from preytaxis.biology import InputError
from preytaxis.fitting import fit_spread

YEARS = np.arange(1990, 2010)
FRONT = np.random.default_rng(0).normal(10 + 4 * (YEARS - 1990), 2)


def test_distances_give_the_regression_slope():
    spread = fit_spread(pd.DataFrame({"Year": YEARS, "Distance (km)": FRONT}))
    known = stats.linregress(YEARS, FRONT)
    half_width = stats.t.ppf(0.975, 18) * known.stderr
    assert (spread.speed, spread.intercept) == pytest.approx((known.slope, known.intercept))
    assert spread.independent_interval == pytest.approx(
        (known.slope - half_width, known.slope + half_width)
    )
    assert spread.interval[0] < spread.independent_interval[0]
    assert (spread.length_unit, spread.source.time_unit) == ("km", "year")


@pytest.mark.parametrize(("header", "metres"), [("area (m²)", 1), ("area_ha", 100)])
def test_an_area_spreads_as_its_radius(header, metres):
    spread = fit_spread(pd.DataFrame({"year": YEARS, header: np.pi * (3 * (YEARS - 1989)) ** 2}))
    assert (spread.speed, *spread.interval) == pytest.approx([3 * metres] * 3)
    assert spread.length_unit == "m"


def test_dates_are_counted_in_days():
    dates = ["2024-02-27", "2024-02-29", "2024-03-04"]
    spread = fit_spread(pd.DataFrame({"date": dates, "front": [0, 1, 3]}))
    assert (spread.speed, spread.source.time_unit) == (pytest.approx(0.5), "day")


def test_the_interval_holds_when_errors_add_up():
    """Over 150 fronts, a true 90% or more shows as at least 83% (three standard errors)."""
    random = np.random.default_rng(0)
    fronts = np.cumsum(random.normal(4, 2, (150, len(YEARS))), axis=1)
    fits = [fit_spread(pd.DataFrame({"year": YEARS, "distance": front})) for front in fronts]
    assert np.mean([f.interval[0] < 4 < f.interval[1] for f in fits]) > 0.83
    assert np.mean([f.independent_interval[0] < 4 < f.independent_interval[1] for f in fits]) < 0.6


def test_a_lag_is_noticed_and_can_be_left_out():
    table = pd.DataFrame({"year": YEARS, "distance": np.maximum(5 * (YEARS - 1998), 0)})
    assert "speeds up" in fit_spread(table).notes[0]
    assert fit_spread(table, since=1998).speed == pytest.approx(5)
    with pytest.raises(InputError, match="at least 3 times"):
        fit_spread(table, since=2008)
