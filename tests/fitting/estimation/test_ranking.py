"""Fits against published tables, certified values and statsmodels' own models."""

from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from preytaxis.biology import InputError
from preytaxis.biology.laws import Law
from preytaxis.data.make_sample import CUBIC, sample
from preytaxis.fitting import fit
from preytaxis.fitting.estimation.criteria import aic, aicc
from preytaxis.fitting.estimation.curves import as_law

SAMPLE = files("preytaxis.data") / "turning-rates-simulated.csv"
S = np.linspace(0.05, 0.9, 40)

WORMS = {
    "cubic": [(72.0699, 5, -132.6014), (-335.6235, 4, 680.2471)],
    "linear": [(15.1422, 3, -23.6991), (-1202.6325, 2, 2409.5507)],
    "offset-log": [(15.1422, 4, -21.2844), (-1202.6325, 3, 2411.8504)],
    "log": [(-4.8713, 3, 16.3281), (-9094.4301, 2, 18193.1459)],
    "constant": [(-22.6372, 2, 49.5602), (-9489.7168, 1, 18981.5266)],
}


def rates(truth, scatter=0.1, satiation=S):
    noise = np.random.default_rng(1).normal(0, scatter, len(satiation))
    return pd.DataFrame({"satiation": satiation, "rate": truth + noise})


def by_name(fits):
    return {model.name: model for model in fits.models}


@pytest.mark.parametrize(
    ("likelihood", "k", "plain", "corrected"),
    [(5.7784e-4, 2, 18.9124, 20.1124), (6.4754e-4, 3, 20.6847, 23.3513)],
)
def test_table_2_2_of_lee_follows_from_its_likelihoods(likelihood, k, plain, corrected):
    assert aic(np.log(likelihood), k) == pytest.approx(plain, abs=1e-4)
    assert aicc(np.log(likelihood), k, 13) == pytest.approx(corrected, abs=1e-4)


@pytest.mark.parametrize(
    ("way", "flags"), [(0, {"rate": "rate_per_min"}), (1, {"events": "events"})]
)
def test_worms_give_the_reference_table(real_data, way, flags):
    fits = fit(real_data / "worms-binned.csv", satiation="exp(-0.11*(t_start_min+0.5))", **flags)
    models = by_name(fits)
    assert [name for name in models if name in WORMS] == list(WORMS)
    for name, rows in WORMS.items():
        model = models[name]
        assert (model.log_likelihood, model.k, model.aicc) == pytest.approx(rows[way], abs=1e-4)
        assert bool(model.limit) == ("log" in name)
    if way:
        assert fits.ranking.dispersion == pytest.approx(7.06, abs=0.005)
    else:
        cubic = [0.21512, 1.33173, 4.20520, -5.14928]
        assert list(fits.best.parameters.values()) == pytest.approx(cubic, abs=1e-5)


@pytest.mark.parametrize("start", [0, 1, None])
@pytest.mark.parametrize("name", ["Misra1a.dat", "BoxBOD.dat"])
def test_certified_values_of_nist(real_data, name, start):
    lines = (real_data / name).read_text().splitlines()[40:42]
    certified = {line.split()[0]: [float(x) for x in line.split()[2:]] for line in lines}
    given = None if start is None else {key: row[start] for key, row in certified.items()}
    law = "b1*(1-exp(-b2*S))"
    best = fit(real_data / name, satiation="x", rate="y", laws=[law], start=given).best
    for key, (_, _, value, error) in certified.items():
        assert best.parameters[key] == pytest.approx(value, rel=1e-6)
        assert best.standard_errors[key] == pytest.approx(error, rel=1e-5)


def test_the_sample_is_what_its_script_makes_and_gives_back_the_cubic():
    assert SAMPLE.read_text(encoding="utf-8") == sample()
    fits = fit(SAMPLE)
    assert fits.best.name == "cubic"
    assert "Simulated" in fits.notes[0]
    used = np.linspace(0.13, 0.67, 30)
    low, high = fits.band(used)
    assert np.all(np.abs(fits.law()(S=used) - CUBIC(used)) < high - low)  # Four standard errors.
    assert sum(model.weight for model in fits.models) == pytest.approx(1)


def test_weighted_rates_agree_with_weighted_least_squares():
    data = rates(2 + 3 * S).assign(error=0.05 + S / 5)
    best = fit(data, se="error", laws=["linear"]).best
    known = sm.WLS(data.rate, sm.add_constant(S), weights=data.error**-2).fit()
    assert list(best.parameters.values()) == pytest.approx(list(known.params))
    assert list(best.standard_errors.values()) == pytest.approx(list(known.bse))
    assert best.intervals["B"] == pytest.approx(tuple(known.conf_int().iloc[1]))
    assert best.log_likelihood == pytest.approx(known.llf)
    thesis = fit(data, se="error", laws=["linear"], count_variance=False).best
    assert (best.k, thesis.k, thesis.aic) == (3, 2, pytest.approx(known.aic))


@pytest.mark.parametrize("shape", [1e9, 3])
def test_counts_agree_with_a_poisson_regression(shape):
    random = np.random.default_rng(2)
    exposure = random.uniform(0.5, 9, len(S))
    events = random.poisson(exposure * np.exp(2 * S) * random.gamma(shape, 1 / shape, len(S)))
    data = pd.DataFrame({"S": S, "turns": events, "exposure": exposure})
    fits = fit(data, laws=["exp(a + b*S)", "constant"])
    known = sm.GLM(events, sm.add_constant(S), sm.families.Poisson(), exposure=exposure).fit()
    dispersion = known.pearson_chi2 / known.df_resid
    best = fits.best
    assert list(best.parameters.values()) == pytest.approx(known.params, abs=1e-6)
    assert best.log_likelihood == pytest.approx(known.llf)
    errors = known.bse * np.sqrt(max(dispersion, 1))
    assert list(best.standard_errors.values()) == pytest.approx(errors, rel=1e-4)
    assert fits.ranking.criterion == ("qaicc" if shape == 3 else "aicc")
    assert best.qaicc == pytest.approx(-2 * known.llf / max(dispersion, 1) + 6 + 24 / 36)


def test_counts_whose_best_rate_touches_zero():
    """With events at one end only, the best line is zero at the other and its slope is known."""
    satiation = np.linspace(0, 1, 11)
    events = np.array([0] * 8 + [3, 9, 20])
    data = pd.DataFrame({"S": satiation, "events": events, "exposure": 1.0})
    found = fit(data, laws=["linear"]).best
    assert found.parameters == pytest.approx({"A": 0, "B": 32 / satiation.sum()}, abs=1e-3)
    assert any("bound" in flag for flag in found.flags)


@pytest.mark.parametrize(
    ("law", "truth"),
    [
        ("log", {"B": 4, "S_max": 0.95}),
        ("offset-log", {"A": 2, "B": 4, "S_max": 1.1}),
        ("threshold", {"A": 3.19, "B": 7.43, "S_0": 0.3, "power": 1.7}),
        ("a + b/(1 + exp(-c*(S - d)))", {"a": 1, "b": 5, "c": 20, "d": 0.6}),
        ("a + b*S^c", {"a": 1, "b": 5, "c": 0.4}),
    ],
)
def test_nonlinear_laws_are_found_without_starting_values(law, truth):
    curve = as_law(law)(**truth)(S=S)
    fits = fit(rates(curve, 1e-7), laws=[law])
    assert fits.law()(S=S) == pytest.approx(curve, abs=1e-5)
    assert not fits.best.flags


def test_a_log_law_that_runs_to_its_limit_stays_usable():
    data = rates(1 + 3 * np.sqrt(S))
    fits = fit(data, laws=["offset-log", "linear"])
    straight, limit = by_name(fits)["linear"], by_name(fits)["offset-log"]
    assert "B/S_max" in limit.flags[0]
    assert (limit.k, limit.log_likelihood) == (4, pytest.approx(straight.log_likelihood))
    assert fits.law("offset-log")(S=S) == pytest.approx(np.polyval(np.polyfit(S, data.rate, 1), S))


def test_doubtful_fits_are_flagged():
    bent = Law("bent", "A + 20 * S^z", bounds={"z": (1, 2)})
    models = by_name(fit(rates(0.5 + 20 * S**4), laws=["a*b*S + c", "linear", bent]))
    assert "Not identified: a, b" in models["a*b*S + c"].flags[0]
    assert models["a*b*S + c"].standard_errors["a"] is None
    assert "negative" in models["linear"].flags[0]
    assert "bound (z = 2)" in models["bent"].flags[0]


def test_nested_laws_get_the_exact_f_test():
    data = rates(2 + S + S**2 / 2)
    tests = fit(data, laws=["linear", "a + b*S + c*S^2", "a*exp(b*S)"]).ranking.tests
    assert [(t.simpler, t.fuller, t.regular) for t in tests] == [
        ("linear", "a + b*S + c*S^2", True)
    ]
    line, parabola = (sm.OLS(data.rate, np.vander(S, width)).fit() for width in (2, 3))
    assert tests[0].p_value == pytest.approx(parabola.compare_f_test(line)[1])
    assert tests[0].statistic == pytest.approx(parabola.compare_lr_test(line)[0])


def test_a_law_with_unidentified_parameters_gives_no_regular_test():
    (test,) = fit(rates(2 + S + S**2), laws=["a + b*c*S", "cubic"]).ranking.tests
    assert not test.regular


def test_repeated_measures_get_the_interval_of_the_individuals_means():
    means = np.array([3.0, 5, 4, 8, 6, 7])
    data = pd.DataFrame({"animal": np.repeat(list("abcdef"), 2), "rate": np.repeat(means, 2)})
    best = fit(data.assign(rate=data.rate + [-0.1, 0.1] * 6), laws=["constant"]).best
    assert best.intervals["A"] == pytest.approx(stats.ttest_1samp(means, 0).confidence_interval())


def test_too_few_rows_for_aicc():
    with pytest.raises(InputError, match=r"too few rows for AICc: there are 4"):
        fit(rates(2 + S)[:4])
    with pytest.raises(InputError, match=r"'cubic' \(K = 5\) needs at least 7"):
        fit(rates(2 + S)[:6], laws=["linear", "cubic"])
    fits = fit(rates(2 + S)[::8])
    assert set(by_name(fits)) == {"constant", "linear", "log"}
    assert "too few rows" in fits.notes[0]
