"""Bouts, event times and scans, against closed forms and simulated truths."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

from preytaxis.biology import InputError
from preytaxis.fitting import fit


def constants(fits):
    return {name: each.best.parameters["A"] for name, each in fits.processes.items()}


@pytest.mark.parametrize("marks", [{"censored": [0, 0, 1, 0, 1]}, {"event": [1, 1, 0, 1, 0]}])
def test_censored_bouts_give_events_over_total_time(marks):
    best = fit(pd.DataFrame({"duration (s)": [1, 2, 3, 4, 5], **marks})).best
    assert best.parameters["A"] == pytest.approx(3 / 15)
    assert best.standard_errors["A"] == pytest.approx(np.sqrt(3) / 15)
    assert best.log_likelihood == pytest.approx(3 * np.log(3 / 15) - 3)


def test_runs_and_rests_give_all_three_rates():
    bouts = pd.DataFrame(
        {
            "duration": [1, 2, 3, 4, 2, 2, 4],
            "behaviour": ["run"] * 4 + ["Rest"] * 3,
            "ended by": ["turn", "stop", "turn", "lost", "start", "start", "censored"],
        }
    )
    expected = {"turning": 2 / 10, "stopping": 1 / 10, "starting": 2 / 8}
    assert constants(fit(bouts)) == pytest.approx(expected)
    assert constants(fit(bouts.drop(columns="ended by"))) == pytest.approx(
        {"stopping": 4 / 10, "starting": 3 / 8}
    )


def test_bouts_give_back_a_law_of_satiation():
    random = np.random.default_rng(0)
    satiation = random.random(3000)
    length = random.exponential(1 / (1 + 4 * satiation))
    bouts = {"S": satiation, "duration": np.minimum(length, 0.4), "censored": length > 0.4}
    best = fit(pd.DataFrame(bouts), laws=["constant", "linear"]).best
    for name, truth in {"A": 1, "B": 4}.items():
        assert abs(best.parameters[name] - truth) < 4 * best.standard_errors[name]


def test_event_times_count_the_whole_watch_and_animals_that_did_nothing():
    events = pd.DataFrame({"id": list("aaabbc"), "time": [1, 2.5, 9, 4, 30, None]})
    fits = fit(events, window="0:10")
    assert fits.best.parameters["A"] == pytest.approx(4 / 30)
    assert fits.source.left_out == {"outside the watch": [(5, 5)]}
    assert constants(fit(events.assign(end=[10, 10, 10, 40, 40, 50]))) == pytest.approx(
        {"turning": 5 / 100}
    )


def test_event_times_agree_with_the_exact_likelihood():
    """With S = exp(−t) on 0 < t < 3, the integral of A + B S is 3A + (1 − e⁻³)B."""
    random = np.random.default_rng(0)
    time = random.uniform(0, 3, 2400)
    time = time[random.random(2400) < (2 + 6 * np.exp(-time)) / 8]
    events = pd.DataFrame({"worm": random.integers(0, 100, len(time)), "t": time})
    best = fit(events, window="0:3", satiation="exp(-t)", laws=["linear"]).best

    def deficit(p):
        return 100 * (3 * p[0] - np.expm1(-3) * p[1]) - np.log(p[0] + p[1] * np.exp(-time)).sum()

    exact = minimize(deficit, [2, 6], bounds=[(0.1, 20)] * 2)
    assert list(best.parameters.values()) == pytest.approx(exact.x, rel=2e-3)
    assert best.log_likelihood == pytest.approx(-exact.fun, abs=0.5)


def test_satiation_must_be_known_between_events():
    events = pd.DataFrame({"id": 1, "time": [1, 2, 7, 8.5], "satiation": [0.9, 0.8, 0.3, 0.2]})
    with pytest.raises(InputError, match="changes within a watch"):
        fit(events)


def test_even_times_are_not_taken_for_events():
    with pytest.raises(InputError, match="do not look like the times of events"):
        fit(pd.DataFrame({"id": 1, "time": range(20)}))


def test_real_event_times_agree_with_the_same_events_in_bins(real_data):
    fits = fit(real_data / "worms-events.csv", window="0:2700")
    binned = pd.read_csv(real_data / "worms-binned.csv")
    rate = binned.events.sum() / binned.exposure_worm_min.sum()
    assert 60 * fits.best.parameters["A"] == pytest.approx(rate, rel=1e-4)


def test_scans_give_the_markov_estimate_not_the_count(walk):
    scans = walk(lambda S: 0 * S, lambda S: 2 + 0 * S, lambda S: 3 + 0 * S, interval=0.2, frames=60)
    moving = (scans.state == "moving").to_numpy().reshape(200, 60)
    was, now = moving[:, :-1], moving[:, 1:]
    changes = np.array([np.mean(~now[was]), np.mean(now[~was])])
    exact = -np.log(1 - changes.sum()) / 0.2 * changes / changes.sum()
    fits = fit(scans[["id", "time", "state"]].sample(frac=1, random_state=0))
    assert list(constants(fits).values()) == pytest.approx(exact, rel=1e-6)
    assert abs(exact[0] - 2) < 4 * fits.best.standard_errors["A"] < 2 - changes[0] / 0.2
    resting = scans[["id", "time"]].assign(resting=~moving.ravel() * 1)
    assert constants(fit(resting)) == pytest.approx(constants(fits))
    with pytest.raises(InputError, match="holds no turning rate"):
        fits.law(process="turning")


def test_scans_with_gaps_rank_laws_of_satiation(walk):
    scans = walk(
        lambda S: 0 * S, lambda S: 1 + 6 * S, lambda S: 3 + 0 * S, interval=0.1, frames=150
    )
    scans = scans.drop(columns="x").sample(frac=0.7, random_state=0)
    fits = fit(scans, laws=["constant", "linear"])
    assert fits.best.name == "linear"
    for process, truth in {"stopping": {"A": 1, "B": 6}, "starting": {"A": 3, "B": 0}}.items():
        line = next(model for model in fits.processes[process].models if model.name == "linear")
        for name, value in truth.items():
            assert abs(line.parameters[name] - value) < 4 * line.standard_errors[name]


def test_scans_too_far_apart_are_refused():
    scans = pd.DataFrame({"time": range(40), "state": ["moving", "resting"] * 20})
    with pytest.raises(InputError, match="Scan more often"):
        fit(scans)
