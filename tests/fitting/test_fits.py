"""The result of a fit: saved, loaded, resampled and used as a law."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

from preytaxis.biology import Forager, InputError
from preytaxis.fitting import fit, load_fits

S = np.linspace(0.2, 0.8, 30)
DATA = pd.DataFrame({"S": S, "rate": np.random.default_rng(0).normal(2 + 3 * S, 0.5)})


@pytest.fixture(scope="module")
def fits():
    return fit(DATA, laws=["linear", "cubic"], bootstrap=100)


def test_a_saved_fit_comes_back_whole(fits, tmp_path):
    fits.save(tmp_path / "fit.json")
    again = load_fits(tmp_path / "fit.json")
    assert again.summary() == fits.summary()
    assert again.law("cubic")(S=S) == pytest.approx(np.polyval(np.polyfit(S, DATA.rate, 3), S))
    assert Forager(1, again.law(), satiation="V - S").turning(S=0.5) == fits.law()(S=0.5)
    assert pickle.loads(pickle.dumps(again)) == again


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:99], "not JSON"),
        (lambda text: "[]", "not a saved fit"),
        (lambda text: text.replace('"format": 4', '"format": 99'), "Upgrade"),
        (lambda text: text.replace('"weight"', '"mass"'), "damaged at rankings.turning.models.0"),
        (lambda text: text.replace("A + B * S", "A + B * Z"), "unknown name 'Z'"),
        (lambda text: text.replace("A + B * S", "__import__(1)"), "not a function"),
    ],
)
def test_a_damaged_file_is_refused(fits, tmp_path, damage, message):
    (tmp_path / "fit.json").write_text(damage(fits.to_json()))
    with pytest.raises(InputError, match=message):
        load_fits(tmp_path / "fit.json")


def test_a_law_is_refused_where_it_cannot_serve(fits):
    with pytest.raises(InputError, match=r"runs from 20 to 80.*`satiation="):
        fit(DATA, satiation="100*S", laws=["linear"]).law()
    with pytest.raises(InputError, match="Did you mean 'cubic'"):
        fits.law("cubik")
    with pytest.raises(InputError, match="holds no stopping rate"):
        fits.law(process="stopping")


def test_the_bootstrap_is_the_same_on_any_executor_and_chooses_the_law_again(fits):
    with ThreadPoolExecutor(2) as pool:
        again = fit(DATA, laws=["linear", "cubic"], bootstrap=100, executor=pool)
    assert again.ranking.resampled == fits.ranking.resampled
    assert {winner.name for winner in fits.ranking.resampled} == {"linear", "cubic"}
    assert sum(model["chosen"] for model in fits.summary()["models"]) == pytest.approx(1)


def test_the_bootstrap_draws_whole_individuals():
    means = np.random.default_rng(0).normal(10, 1, 25)
    data = pd.DataFrame({"id": np.repeat(np.arange(25), 16), "rate": np.repeat(means, 16)})
    fits = fit(data, laws=["constant"], bootstrap=400)
    drawn = [law() for law in fits.resampled_laws()]
    assert np.std(drawn) == pytest.approx(stats.sem(means, ddof=0), rel=4 / np.sqrt(2 * 400))
    assert (fits.bootstrap.by, fits.bootstrap.units) == ("individuals", 25)


def test_failed_resamples_are_counted():
    """Only one animal of six rests, and a resample misses it with the chance (5/6)⁶."""
    states = ["moving"] * 6 + ["resting"] * 4
    bouts = pd.DataFrame({"id": list("abcdefaaaa"), "state": states, "duration": range(1, 11)})
    fits = fit(bouts, bootstrap=200)
    assert fits.bootstrap.failed == pytest.approx(200 * (5 / 6) ** 6, abs=4 * np.sqrt(200 * 2 / 9))
    assert len(fits.resampled_laws("stopping")) == 200 - fits.bootstrap.failed
    assert f"{fits.bootstrap.failed} of 200 resamples" in fits.notes[-1]


def test_a_resample_without_events_has_the_rate_zero():
    bouts = pd.DataFrame({"duration": range(1, 9), "censored": [0] + [1] * 7})
    assert fit(bouts, bootstrap=40).band(0.5)[0] == pytest.approx(0, abs=1e-6)


def test_it_shows_itself(fits):
    axes = Figure().subplots()
    assert fits.plot(axes) is axes
    assert axes.get_xlabel() == "satiation S"
    assert "<td>linear</td>" in fits._repr_html_()
    assert list(fits.table().name) == [model.name for model in fits.models]
    assert json.loads(json.dumps(fits.summary(), allow_nan=False))["n"] == 30
