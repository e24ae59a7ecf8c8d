"""Without starting values, a fit reaches the optimum that lies nearest the true parameters."""

import numpy as np
import pytest
from scipy.optimize import curve_fit

from preytaxis.fitting.estimation import optimisation
from preytaxis.fitting.estimation.curves import Curve, as_law
from preytaxis.fitting.estimation.observations import Counts, Rates
from preytaxis.fitting.estimation.optimisation import maximise

PROBLEMS = {
    "(a + b*S + c*S^2 + d*S^3) / (1 + e*S + f*S^2 + g*S^3)": (
        [1288, 1491, 583, 75.4, 0.966, 0.398, 0.0497],
        np.linspace(-3, 2, 36),
        14,
    ),
    "a / b * exp(-0.5 * ((S - c) / b)^2)": ([1.55, 4.1, 451.5], np.linspace(400, 500, 35), 0.007),
    "a + b * sin(c * S)": ([5, 2, 23], np.linspace(0, 1, 60), 0.5),
}


def simulated(law):
    truth, satiation, noise = PROBLEMS[law]
    curve = Curve(as_law(law))
    rate = np.random.default_rng(0).normal(curve(satiation, np.array(truth, float)), noise)
    return curve, Rates(satiation, rate, np.ones(len(rate)), np.arange(len(rate)), len(rate))


@pytest.mark.parametrize("law", PROBLEMS)
def test_the_best_optimum_is_found(law):
    curve, data = simulated(law)
    known = curve_fit(
        lambda S, *p: curve(S, np.array(p)), data.satiation, data.rate, PROBLEMS[law][0]
    )
    found = maximise(curve, data)
    assert found.log_likelihood > data.log_likelihood(curve(data.satiation, known[0])) - 1e-4
    assert not found.contested
    again = maximise(
        curve.near(dict(zip(curve.names, found.parameters, strict=True))), data, thorough=False
    )
    assert again.log_likelihood == pytest.approx(found.log_likelihood, abs=1e-3)


def test_counts_get_the_same_search():
    satiation = np.linspace(0, 1, 80)
    events = np.random.default_rng(0).poisson(10 + 6 * np.sin(31 * satiation)).astype(float)
    data = Counts(satiation, events, np.ones(80), np.arange(80), 80)
    found = maximise(Curve(as_law("a + b * sin(c * S)")), data)
    assert abs(found.parameters[2]) == pytest.approx(31, abs=0.5)


def test_searches_that_disagree_are_owned_up_to(monkeypatch):
    def scattered(curve, data, seed, count):
        return [np.array([5.0, 1.0, [23, 60, 80, 100, 120][seed]])]

    monkeypatch.setattr(optimisation, "promising_starts", scattered)
    assert maximise(*simulated("a + b * sin(c * S)")).contested
