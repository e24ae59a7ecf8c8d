"""The animal is the unit of replication: errors, tests and the ranking all say so."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from preytaxis.fitting import fit


def repeated(animals, rows, *, own_satiation, slope=0.0, scatter=0.5, seed=0):
    """Counts, and rates, of animals whose own rates vary by `scatter`."""
    random = np.random.default_rng(seed)
    animal = np.repeat(np.arange(animals), rows)
    satiation = random.random(animals)[animal] if own_satiation else random.random(len(animal))
    pace = random.gamma(scatter**-2, scatter**2, animals)[animal]
    events = random.poisson(5 * pace * (4 + slope * satiation))
    return pd.DataFrame({"id": animal, "S": satiation, "events": events, "exposure": 5.0})


def line(fits):
    return next(model for model in fits.models if model.name == "linear")


def test_errors_are_those_of_leaving_out_each_animal_in_statsmodels():
    data = repeated(9, 4, own_satiation=True, slope=3)
    design, rate = sm.add_constant(data.S), data.events / 5
    whole = sm.OLS(rate, design).fit().params
    shifts = [
        sm.OLS(rate[data.id != i], design[data.id != i]).fit().params - whole for i in range(9)
    ]
    expected = np.sqrt(8 / 9 * np.sum(np.square(shifts), axis=0))
    errors = line(fit(data, rate="events/5", laws=["linear"])).standard_errors
    assert list(errors.values()) == pytest.approx(expected)


def test_errors_of_counts_approach_the_clustered_errors_of_statsmodels():
    """The two differ by terms of the order of an animal's leverage, which is 2/200 on average."""
    data = repeated(200, 3, own_satiation=True, slope=3)
    model = sm.GLM(
        data.events, sm.add_constant(data.S), sm.families.Poisson(), exposure=data.exposure.values
    )
    known = model.fit(cov_type="cluster", cov_kwds={"groups": data.id})
    fits = fit(data, laws=["exp(a + b*S)"])
    assert list(fits.best.standard_errors.values()) == pytest.approx(list(known.bse), rel=0.02)
    assert fits.ranking.replication.variation == pytest.approx(0.5, abs=4 * 0.5 / np.sqrt(200))


def test_the_test_of_a_slope_is_its_interval():
    fits = fit(repeated(12, 6, own_satiation=True), rate="events/5", laws=["constant", "linear"])
    slope, error = line(fits).parameters["B"], line(fits).standard_errors["B"]
    (test,) = fits.ranking.tests
    assert test.reference == "F(1, 11)"
    assert test.p_value == pytest.approx(2 * stats.t.sf(abs(slope / error), 11))


def test_watching_the_same_animals_for_longer_does_not_make_their_differences_a_law():
    data = repeated(12, 1, own_satiation=True)
    longer = pd.concat([data] * 50)
    for way in ({}, {"rate": "events/5"}):
        fits = fit(longer, laws=["constant", "linear", "cubic"], **way)
        assert (fits.ranking.criterion, fits.best.name) == ("qaicc", "constant")
        assert fit(longer, laws=["constant", "cubic"], criterion="aicc", **way).best.name == "cubic"


def test_differences_between_animals_do_not_hide_a_slope_within_each():
    fits = fit(repeated(8, 60, own_satiation=False, slope=1), laws=["constant", "linear"])
    assert fits.best.name == "linear"
    assert fits.best.intervals["B"][0] > 0
    assert fits.ranking.tests[0].p_value < 0.05


def markov_rates(scans):
    """α and β from the shares of changes between scans one unit of time apart."""
    was, now = scans.moving, scans.groupby("id").moving.shift(-1)
    changes = np.array([1 - now[was == 1].mean(), now[was == 0].mean()])
    return -np.log(1 - changes.sum()) * changes / changes.sum()


def chains(stopping, starting, scans=200):
    random = np.random.default_rng(0)
    total = stopping + starting
    stop, start = np.array([stopping, starting]) * -np.expm1(-total) / total
    moving = [random.random(len(total)) < starting / total]
    for _ in range(scans - 1):
        draw = random.random(len(total))
        moving.append(np.where(moving[-1], draw > stop, draw < start))
    ids, times = np.indices((len(total), scans)).reshape(2, -1)
    return pd.DataFrame({"id": ids, "time": times, "moving": np.transpose(moving).ravel() * 1})


def test_scans_of_unequal_animals_without_satiation_get_the_jackknife():
    """Ours leaves each animal out to first order, so it differs by about one animal's share."""
    scans = chains(np.full(12, 0.2), np.geomspace(0.02, 0.3, 12))
    left_out = np.array([markov_rates(scans[scans.id != i]) for i in range(12)])
    errors = [each.best.standard_errors["A"] for each in fit(scans).processes.values()]
    assert errors == pytest.approx(np.sqrt(11) * left_out.std(axis=0), rel=1 / 12)


def test_two_satiations_each_keep_their_own_rates():
    scans = chains(np.repeat([0.5, 1.0], 10), np.repeat([0.6, 0.05], 10))
    scans["S"] = scans.id // 10
    fits = fit(scans, laws=["linear", "constant"])
    for satiation, rows in scans.groupby("S"):
        found = [fits.law("linear", process=name)(S=satiation) for name in fits.processes]
        assert found == pytest.approx(markov_rates(rows), rel=1e-3)
    for each in (fits, fit(scans, laws=["constant"])):
        found = [each.law("constant", process=name)() for name in each.processes]
        assert found == pytest.approx(markov_rates(scans), rel=1e-3)


def test_sated_animals_that_never_move_tell_of_starting_but_not_of_stopping():
    scans = chains(np.full(10, 0.5), np.full(10, 0.3))
    scans = scans.assign(S=scans.id // 5, moving=scans.moving * (scans.id < 5))
    fits, (stopping, starting) = fit(scans), markov_rates(scans[scans.S == 0])
    assert fits.law(process="starting")(S=[0, 1]) == pytest.approx([starting, 0], abs=1e-3)
    assert fits.law(process="stopping")() == pytest.approx(stopping, rel=1e-3)
    assert fits.rankings["stopping"].satiation_range == (0, 0)


def test_intervals_on_rates_stay_above_zero():
    bouts = pd.DataFrame({"duration": [1, 2, 3, 4], "censored": [0, 1, 1, 0]})
    fits = fit(bouts)
    expected = 0.2 * np.exp(-1.96 / np.sqrt(2))
    assert fits.best.intervals["A"][0] == fits.band(0)[0] == pytest.approx(expected, rel=1e-3)
    skewed = fit(pd.DataFrame({"rate": [0, 0, 0.1, 0, 9]}), laws=["constant"])
    assert skewed.best.intervals["A"][0] == 0


def test_locusts(real_data):
    """MacDonald & Raubenheimer 1995. The errors are from refitting without each locust."""
    fits = fit(real_data / "locusts.csv", state="move", by="feed", time_unit="hour")
    expected = {"0": [62.4, 64.4], "1": [112.4, 9.23]}
    for label, rates in expected.items():
        found = [each.best.parameters["A"] for each in fits.group(label).processes.values()]
        assert found == pytest.approx(rates, rel=1e-3)
    pooled = [each.best for each in fits.processes.values()]
    assert [best.parameters["A"] for best in pooled] == pytest.approx([59.17, 24.52], rel=1e-3)
    assert [best.standard_errors["A"] for best in pooled] == pytest.approx([9.05, 5.57], rel=0.1)
    assert fits.comparisons["starting"].models[0].name == "one law for each"
