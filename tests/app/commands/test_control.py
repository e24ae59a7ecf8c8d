"""The commands on a control experiment."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from preytaxis.app import compare_scenario, load_results, load_scenario
from preytaxis.app.scenarios.files import bundled_file
from preytaxis.app.storage.recording import Recording
from preytaxis.app.view.drawing import draw_history, picture
from preytaxis.app.view.model import LiveModel

ROW = """
[parameters]
n = 60
[predator]
speed = 5
turning = "1 + 20 * S"
satiation = "V / (V + 50) * (1 - S) - S"
consumption = "V / (V + 50)"
moving.death = 0.1
[prey]
density = 40
growth = "0.3 * (1 - V / 200)"
[domain]
length = 10
cells = 20
[[releases]]
time = 1
number = "n"
[experiment]
kind = "control"
threshold = 100
duration = 8
"""
PATCH = "--set", "prey.density=5 + 100 * exp(-(x - 3)^2)"


@pytest.fixture
def row(preytaxis):
    Path("row.toml").write_text(ROW)
    return "row.toml"


def peak_by_ode(number):
    def change(_, state):
        prey, predators = state
        return 0.3 * prey * (1 - prey / 200) - predators * prey / (prey + 50), -0.1 * predators

    before = solve_ivp(change, (0, 1), [40, 0], rtol=1e-9).y[0, -1]
    return solve_ivp(change, (1, 8), [before, number / 10], rtol=1e-9, max_step=0.05).y[0].max()


def test_the_least_release_is_that_of_the_ode(preytaxis, row):
    found = preytaxis("compare", row, "--least", "n=10:900", "--out", "out", "--json").json
    exact = brentq(lambda number: peak_by_ode(number) - 100, 10, 900)
    assert found["least"]["value"] == pytest.approx(exact, abs=found["least"]["error"])
    assert found["levels"]["parabolic"]["held"]
    assert found["answer"][0].startswith("The least n that holds the mean prey under 100")
    assert "makes no difference" in found["answer"][-1]
    assert Path("out/pest.png").exists()


@pytest.mark.parametrize(("text", "value"), [("n=1:5", None), ("n=700:900", 700)])
def test_a_range_that_misses_the_least_says_so(row, text, value):
    found = compare_scenario(row, least=text).summary()
    assert found["least"]["value"] == value
    assert found["answer"][0].startswith("No n from 1 to 5" if value is None else "Even n = 700")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("row.toml", "--least", "n=5"), "NAME=LO:HI"),
        (("row.toml", "--least", "m=1:5"), "no parameter called 'm'"),
        (("butterfly", "--least", "growth=1:5"), 'experiment.kind = "control"'),
    ],
)
def test_a_search_that_cannot_be_made_is_refused(preytaxis, row, arguments, words):
    done = preytaxis("compare", *arguments)
    assert (done.status, words in done.err) == (2, True), done.err


@pytest.mark.slow
def test_the_fit_gives_intervals(row):
    data = {"data": bundled_file("turning-rates-simulated.csv"), "laws": ["cubic"], "bootstrap": 40}
    changes = {"prey.density": "20 + 100 * exp(-(x - 3)^2)", "units.time": "day", "n": 100}
    found = compare_scenario(row, set=changes, levels="parabolic", **data).summary()
    assert found["taxis"]["with"]["prey_days"] != found["taxis"]["without"]["prey_days"]
    low, high = found["prediction"]["mean_prey"]
    assert low < found["levels"]["parabolic"]["mean_prey"] < high


def test_a_sweep_tells_failure_from_success(preytaxis, row):
    done = preytaxis("sweep", row, "--levels", "parabolic", "--vary", "n=0,900", "--out", "out")
    assert "never" in done.out
    table = pd.read_csv("out/sweep.csv")
    assert table["held"].tolist() == [False, True]
    assert table["peak_prey"].tolist() == pytest.approx([*map(peak_by_ode, (0, 900))], rel=2e-3)


@pytest.mark.parametrize("level", ["parabolic", pytest.param("agents", marks=pytest.mark.slow)])
def test_a_run_resumes_before_and_after_a_release(preytaxis, monkeypatch, row, level):
    run, save = ("run", row, *PATCH, "--level", level, "--out", "out"), Recording._save_state

    def interrupted(recording):
        save(recording)
        if recording._done in (10, 50):
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Recording, "_save_state", interrupted)
        for _ in range(2):
            assert preytaxis(*run, "--resume", "--checkpoint-every", 0).status == 130
    assert "The pest " in preytaxis(*run, "--resume").out
    results = load_results("out")
    unbroken = results.scenario.experiment().run(level).data
    xr.testing.assert_equal(results.fields[level]["prey"], unbroken["prey"])


def test_the_view_draws_the_pest(row):
    model = LiveModel(load_scenario(row, {"experiment.levels": ["parabolic"]}))
    model.advance(120)
    curves = {each.get_label(): each for each in picture(draw_history, model).axes[0].lines}
    assert curves["parabolic"].get_ydata().max() == pytest.approx(peak_by_ode(60), rel=2e-3)
    assert {"agents", "no release", "threshold", "release"} <= curves.keys()


@pytest.mark.slow
def test_two_enemies_get_a_report_and_a_curve_each(preytaxis):
    small = "--set", "domain.cells=12", "--set", "experiment.duration=8", "--levels", "parabolic"
    done = preytaxis("compare", "two-enemies", *small, "--set", "attack=0", "--out", "out")
    assert done.status == 0, done.err
    midges = load_results("out").fields["parabolic"]["predators_midge"]
    assert midges[-1] == pytest.approx(6000 * np.exp(-0.04 * 8), rel=1e-3)
    assert "midge" in Path("out/report.html").read_text("utf-8")
