"""Satiation from the time unfed: by a given rate, by a dS/dt, or by an estimated rate."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit

from preytaxis.biology import InputError
from preytaxis.core.formula import Formula
from preytaxis.fitting import fit

HOURS = np.repeat([0.0, 2, 5, 10, 20, 40], 4)
NOISE = np.random.default_rng(0).normal(0, 0.1, len(HOURS))
TRIALS = pd.DataFrame({"hours_unfed": HOURS, "rate_per_min": 1 + 5 * np.exp(-0.1 * HOURS) + NOISE})


def line(table, **arguments):
    return fit(table, laws=["linear"], **arguments).best.parameters


@pytest.mark.parametrize(
    ("arguments", "satiation"),
    [
        ({"digestion": 0.1}, "exp(-0.1*hours_unfed)"),
        ({"digestion": "2.4 [1/day]", "satiation_change": "-S"}, "exp(-0.1*hours_unfed)"),
        ({"satiation_change": "V - 2.4*S [1/day]"}, "exp(-0.1*hours_unfed)"),
        (
            {"satiation_change": Formula("-S^2"), "satiation_time_unit": "day"},
            "1/(1+hours_unfed/24)",
        ),
        ({"satiation_change": lambda S: -0.05 + 0 * S}, "max(1 - 0.05*hours_unfed, 0)"),
    ],
)
def test_time_unfed_gives_the_solution_of_the_gut_equation(arguments, satiation):
    found = line(TRIALS, unfed="hours_unfed", **arguments)
    assert found == pytest.approx(line(TRIALS, satiation=satiation), rel=1e-6)


def test_the_unit_of_the_time_unfed_is_stated_or_said_to_be_assumed():
    trials = TRIALS.rename(columns={"hours_unfed": "fasted"})
    expected = line(TRIALS, unfed="hours_unfed", digestion=0.1)
    assert line(trials, unfed="fasted [h]", digestion="2.4 [1/day]") == pytest.approx(expected)
    fits = fit(trials, unfed="fasted", digestion="6 [1/h]", laws=["linear"])
    assert fits.best.parameters == pytest.approx(expected)
    assert "was taken to be in min" in fits.notes[0]
    with pytest.raises(InputError, match="needs its unit"):
        fit(TRIALS, unfed="hours_unfed + 1", digestion="2.4 [1/day]")


def test_the_time_unfed_runs_on_during_a_watch(walk):
    rates = [lambda S: 0 * S, lambda S: 1 + 4 * S, lambda S: 3 + 0 * S]
    scans = walk(*rates, animals=8, frames=100, interval=0.1, digestion=0.2).drop(columns="x")
    start = scans.groupby("id").satiation.transform("first")
    fasted = scans.assign(unfed_h=-np.log(start) / 12).drop(columns="satiation")
    found = line(fasted, unfed="unfed_h", digestion=12, time_unit="min")
    assert found == pytest.approx(line(scans), rel=1e-4)
    events = pd.DataFrame(
        {"id": [*range(5)] * 4, "t_min": np.geomspace(0.1, 9, 20), "unfed_min": 2}
    )
    found = line(events, window="0:10", unfed="unfed_min", digestion=0.2)
    assert found == pytest.approx(
        line(events, window="0:10", satiation="exp(-0.2*(unfed_min+t_min))")
    )


def test_an_estimated_rate_of_digestion_is_that_of_nonlinear_least_squares():
    fits = fit(TRIALS, unfed="hours_unfed", laws=["constant", "linear"], bootstrap=40)
    known, covariance = curve_fit(
        lambda t, a, b, k: a + b * np.exp(-k * t), HOURS, TRIALS.rate_per_min, [1, 5, 0.1]
    )
    assert list(fits.best.parameters.values()) == pytest.approx(known, rel=1e-3)
    errors = np.sqrt(np.diag(covariance))
    assert list(fits.best.standard_errors.values()) == pytest.approx(errors, rel=1e-3)
    assert [model.k for model in fits.models] == [4, 2]
    assert (fits.digestion.time_unit, fits.digestion.identified) == ("h", True)
    assert fits.law().parameters.keys() == {"A", "B"}
    drawn = [winner.parameters["digestion"] for winner in fits.ranking.resampled]
    assert 0.5 < np.std(drawn) / errors[2] < 2


def test_all_rates_share_one_rate_of_digestion():
    random = np.random.default_rng(0)
    hours = random.choice([0, 3, 10, 30], 3000)
    moving, satiation = np.arange(3000) % 2 == 0, np.exp(-0.1 * hours)
    rate = np.where(moving, 1 + 6 * satiation, 5 - 4 * satiation)
    bouts = pd.DataFrame(
        {"hours": hours, "moving": moving, "duration": random.exponential(1 / rate)}
    )
    fits = fit(bouts, unfed="hours", laws=["linear"])
    stopping, starting = (each.best for each in fits.processes.values())
    shared = fits.digestion.rate
    assert stopping.parameters["digestion"] == starting.parameters["digestion"] == shared.value
    assert abs(shared.value - 0.1) < 4 * shared.standard_error
    alone = fit(bouts[moving], unfed="hours", laws=["linear"]).digestion.rate
    assert shared.standard_error < alone.standard_error


@pytest.mark.parametrize(
    "trials",
    [
        TRIALS[TRIALS.hours_unfed.isin([0, 20])],
        TRIALS.assign(rate_per_min=3 + NOISE),
        TRIALS.assign(rate_per_min=5 - HOURS / 10 + NOISE),
    ],
    ids=["two times", "no effect", "no bend"],
)
def test_a_rate_of_digestion_that_the_data_leave_open_is_said_to_be_so(trials):
    fits = fit(trials, unfed="hours_unfed", laws=["constant", "linear"])
    assert (fits.digestion.identified, fits.digestion.rate.interval) == (False, None)
    assert "digestion is not identified" in fits.notes[-1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"unfed": "hours_unfed", "satiation": "hours_unfed"}, "not both"),
        ({"digestion": 0.1}, "needs the time unfed"),
        ({"unfed": "hours_unfed", "digestion": "0.1 [m]"}, "cannot be converted|no unit of a rate"),
        ({"unfed": "hours_unfed", "digestion": -1}, "no rate above zero"),
        ({"unfed": "hours_unfed - 3", "digestion": 1}, "row 1: the time unfed is negative"),
        ({"unfed": "hours_unfed", "satiation_change": "V * (1 - S)"}, "does not fall"),
        ({"prey": "hours_unfed"}, "needs the animal's dS/dt"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        fit(TRIALS, **arguments)
