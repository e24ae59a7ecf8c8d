"""From tracks as people have them to a speed, its interval and its elasticities."""

from pathlib import Path

import numpy as np
import pytest

from preytaxis.app import Scenario, load_scenario
from preytaxis.app.scenarios.files import bundled_file
from preytaxis.app.sensitivity import sensitivity
from preytaxis.biology import Forager
from preytaxis.bridge import Spread
from preytaxis.bridge.measures.calibration import Calibrated
from preytaxis.bridge.prediction import Resampler, Resamples, predict
from preytaxis.data import make_tracks

TRACKS = bundled_file("beetle-tracks-simulated.csv")
UNFED = ["--unfed", "hours unfed", "--law", "constant", "--law", "linear"]


def test_the_bundled_tracks_are_what_their_script_makes():
    assert TRACKS.read_text("utf-8") == make_tracks.sample()


@pytest.mark.slow
def test_planar_tracks_in_other_units_give_the_planes_speed(preytaxis):
    even = ["--set", "prey.density=200", "--levels", "parabolic", "--bootstrap", 40, "--json"]
    found = preytaxis("compare", bundled_file("my-beetle.toml"), "--data", TRACKS, *UNFED, *even)
    filling = 0.018632 * 200 / (1 + 200 / 711.2)
    fed = filling / (filling + 2.3384)
    turning, stopping = make_tracks.TURNING(fed), make_tracks.STOPPING(fed)
    moving = 0.05 / (0.05 + stopping)
    diffusion = 0.006**2 * moving / (2 * (turning + stopping)) * 86400
    truth = 2 * np.sqrt(diffusion * (1 - moving) * 2 * fed / 7)
    # Over many such files the speed scatters by 3%.
    assert found.json["levels"]["parabolic"]["theory"] == pytest.approx(truth, rel=3 * 0.031)
    for low, high in found.json["prediction"]["speeds"].values():
        assert 0.03 < (high - low) / 2 / truth < 0.12
    rows = found.json["elasticities"]["rows"]
    fitted = {row["name"] for row in rows if row["known_to"]}
    assert fitted == {f"predator.{each}" for each in ("speed", "turning", "stopping", "starting")}
    assert "from mm/s to m/day" in found.err


@pytest.mark.slow
def test_the_starter_says_what_is_missing_and_runs_once_that_is_given(preytaxis):
    done = preytaxis("fit", TRACKS, *UNFED, "--digestion", "2.3384 [1/day]", "--out", "fit")
    assert done.status == 0
    starter = Path("fit/starter.toml")
    assert "satiation" in preytaxis("speed", starter).err
    lines = starter.read_text("utf-8").splitlines()
    examples = ("# [", "# satiation =", "# birth", "# death", "# density")
    starter.write_text(
        "\n".join(each[2:] if each.startswith(examples) else each for each in lines), "utf-8"
    )
    assert preytaxis("speed", starter, "--json").json["levels"]["kinetic"]["theory"] > 0
    assert load_scenario(starter).forager.speed == pytest.approx(6 * 86.4, rel=0.01)


def test_elasticities_are_those_of_the_closed_form():
    """Without rests c = 2u √(2 R b)/(2R + b), with births b."""
    document = {
        "parameters": {"b": 0.5},
        "predator": {"speed": 1, "turning": 1, "moving": {"birth": "b", "death": "N"}},
    }
    found = sensitivity(Scenario(document, "telegraph"))
    expected = {"predator.speed": 1, "predator.turning": -0.3, "predator.moving.death": 0}
    expected |= {"predator.moving.birth": 0.3, "b": 0.3}
    assert {row.name: row.elasticity for row in found.rows} == pytest.approx(expected, abs=2e-3)


def test_the_kinetic_interval_is_that_of_solving_every_resample():
    forager = Forager(1, 1, moving_birth=0.5, moving_death="N")
    draws = np.random.default_rng(0).lognormal(0, 0.1, (60, 2))
    resamples = [forager.replace(speed=speed, turning=turning) for speed, turning in draws]
    spread = Spread(forager)

    def interval(values):
        return np.quantile(values, [0.025, 0.975], axis=0)

    found = predict(spread, Resampler(Resamples(resamples, interval)), pulled=True).speeds
    speed, turning = draws.T
    assert found["parabolic"] == pytest.approx(interval(speed / np.sqrt(turning)))
    exact = 2 * speed * np.sqrt(turning) / (2 * turning + 0.5)
    assert found["kinetic"] == pytest.approx(interval(exact), abs=0.1 * exact.std())


def test_a_guess_that_misses_what_matters_is_not_used():
    draws = np.random.default_rng(1).lognormal(0, 0.1, (60, 2))
    true = list(draws[:, 0] * draws[:, 1])
    solved = []

    def solve(cases):
        solved.extend(cases)
        return list(cases)

    speeds = Calibrated(solve, true)
    assert speeds.following(list(draws[:, 0])) is None
    assert speeds.following([3 * each**0.5 for each in true]) == pytest.approx(true)
    assert len(solved) == len(set(solved)) <= 16


def test_a_regression_is_used_only_on_traits_that_explain_the_speed():
    traits = np.random.default_rng(2).normal(0, 0.1, (200, 4))
    true = list(np.exp(traits @ [1, -2, 0.5, 1]))
    assert Calibrated(list, true).regressed(list(traits)) == pytest.approx(true)
    assert Calibrated(list, true).regressed(list(traits[:, :2])) is None
