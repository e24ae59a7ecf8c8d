import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from preytaxis.app import load_results
from preytaxis.app.storage.output import OutputFolder

QUICK = ("--levels", "two-stream,parabolic")


def settings(**values):
    return [word for name, value in values.items() for word in ("--set", f"{name}={value}")]


def test_help_imports_no_numerical_library():
    code = "import sys, preytaxis.app.cli; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "typer" in loaded.split()
    assert not {"numpy", "scipy", "pandas", "sympy", "numba"} & set(loaded.split())


def test_coefficients_match_the_ladybird_table(preytaxis):
    found = preytaxis(
        "coefficients", "ladybird-patches", "--prey", "0,10,50,200,1000", "--json"
    ).json
    assert found["satiation"] == pytest.approx(
        [0, 0.072850, 0.271256, 0.554326, 0.768065], abs=5e-7
    )
    assert found["diffusion"] == pytest.approx(
        [10.066287, 4.139804, 2.781632, 0.959042, 0.319538], abs=5e-7
    )
    assert found["taxis"] == pytest.approx(
        [1.261549, 1.190113e-1, 1.030931e-2, 4.366054e-3, 1.009889e-4], rel=5e-7
    )


MORTAL = {"predator.stopping": 0.5, "predator.starting": 1.5, "predator.moving.death": 0.1}


@pytest.mark.parametrize(
    ("name", "changes", "speeds"),
    [
        ("butterfly", {"growth": 0.03}, {"two-stream": 0.087270, "parabolic": 0.087959}),
        (
            "butterfly",
            {"growth": 0.6, **MORTAL},
            {"two-stream": 0.296859, "parabolic": 0.280624, "lewis-schmitz": 0.414722},
        ),
        ("ladybird-spread", {}, {"kinetic": 0.494018, "parabolic": 0.497151}),
        ("ladybird-spread", {"prey.density": 200}, {"two-stream": 0.462639, "parabolic": 0.464192}),
        ("allee-spread", {}, {"two-stream": None, "parabolic": None}),
    ],
)
def test_speed_gives_the_reference_values(preytaxis, name, changes, speeds):
    levels = preytaxis("speed", name, *settings(**changes), "--json").json["levels"]
    assert {level: levels[level]["theory"] for level in speeds} == pytest.approx(speeds, abs=2e-6)


@pytest.mark.slow
def test_compare_fits_the_sample_and_writes_everything(preytaxis, tmp_path):
    title = "<script>alert(1)</script> $x^$"
    changes = settings(**{"units.length": title})
    found = preytaxis("compare", *QUICK, *changes, "--bootstrap", 40, "--seed", 7, "--json").json
    assert found["fit"]["models"][0]["name"] == "cubic"
    assert found["levels"]["parabolic"]["speed"] == pytest.approx(0.497151, rel=0.01)
    low, high = found["prediction"]["speed"]
    assert low < found["levels"]["parabolic"]["theory"] < high
    folder = tmp_path / found["output"]
    page = (folder / "report.html").read_text()
    assert "<script>" not in page
    assert "&lt;script&gt;" in page
    assert page.count("data:image/png") == len(list(folder.glob("*.png"))) == 6
    assert list(pd.read_csv(folder / "comparison.csv")["level"]) == ["two-stream", "parabolic"]
    saved = load_results(folder)
    fields = saved.fields["parabolic"]
    assert (fields.attrs["seed"], fields.attrs["boundary"]) == ("7", "reflecting")
    assert fields.attrs["scenario"] == saved.scenario.to_toml()
    assert saved.summary["levels"] == found["levels"]


@pytest.mark.slow
def test_the_mesa_engine_gives_the_ladybirds_profile(preytaxis):
    changes = settings(**{"agents.scale": 10, "agents.replicates": 6, "experiment.bins": 5})
    flags = "--engine", "mesa", "--levels", "agents,kinetic"
    levels = preytaxis("compare", "ladybird-patches", *flags, *changes, "--json").json["levels"]
    gaps = np.subtract(levels["agents"]["profile"], levels["kinetic"]["profile"])
    assert levels["agents"]["engine"] == "mesa"
    assert np.abs(gaps).max() < 5 * np.mean(levels["agents"]["standard_error"])


@pytest.mark.slow
def test_compare_takes_real_data(preytaxis, real_data):
    data = "--data", real_data / "worms-binned.csv", "--rate", "rate_per_min", "--bootstrap", 0
    satiation = "--satiation", "exp(-0.11*(t_start_min+0.5))"
    flags = "--levels", "parabolic", "--law", "cubic", "--json"
    found = preytaxis("compare", "ladybird-spread", *data, *satiation, *flags).json
    parabolic = found["levels"]["parabolic"]
    assert parabolic["speed"] == pytest.approx(parabolic["theory"], rel=5e-3)
    assert parabolic["theory"] == pytest.approx(0.060201, abs=1e-6)
    assert any("from 1/min to 1/day" in note for note in found["notes"])


@pytest.mark.parametrize("command", ["compare", "speed", "coefficients"])
def test_a_forager_that_never_turns_has_no_diffusion(preytaxis, command):
    law = {"predator.turning": '{ law = "log", B = 5, S_max = 1 }', "prey.density": 0}
    more = {"predator.stopping": 0, "predator.moving.birth": 0.1, "predator.moving.death": "N"}
    only = [] if command == "coefficients" else ["--levels", "parabolic"]
    done = preytaxis(command, "ladybird-spread", *settings(**law, **more), *only)
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert "infinite" in done.err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["compare", "buterfly"], "Did you mean 'butterfly'"),
        (["compare", "butterfly", "--levels", "parabolc"], "Did you mean 'parabolic'"),
        (["compare", "butterfly", "--set", "grwth=1"], "Did you mean 'growth'"),
        (["compare", "butterfly", "--set", "growth"], "name=value"),
        (["compare", "butterfly", "--rate", "r"], "only be used with --data"),
        (["compare", "butterfly", "--engine", "fast"], "agents.engine"),
        (["compare", "allee-patterns"], "describes no individual"),
        (["coefficients", "butterfly", "--prey", "-1"], "negative"),
        (["run", "butterfly", "--set", "agents.scale=1e9"], "Lower agents.scale"),
        (
            ["run", "butterfly", "--level", "kinetic", "--set", "domain.cells=99999999"],
            "domain.cells",
        ),
        (["run", "butterfly", "--set", "experiment.frames=999999"], "experiment.frames"),
        (["run", "butterfly", "--resume"], "--out"),
        (["sweep", "butterfly"], "nothing to vary"),
        (["sweep", "butterfly", "--vary", "growth=1:2"], "FROM:TO:COUNT"),
    ],
)
def test_bad_input_names_its_remedy(preytaxis, arguments, cause):
    done = preytaxis(*arguments)
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert cause in done.err


def test_earlier_output_is_never_overwritten_unasked(preytaxis):
    run = "run", "ladybird-patches", "--level", "parabolic", "--json"
    first, second = (preytaxis(*run).json["output"] for _ in range(2))
    assert first != second
    assert "already holds files" in preytaxis(*run, "--out", first).err
    assert preytaxis(*run, "--out", first, "--overwrite", "--figures", "svg").status == 0


def test_an_exploding_population_stops_at_the_memory_limit_and_keeps_its_output(
    preytaxis, tmp_path
):
    changes = {"predator.moving.birth": 3, "limits.memory_gb": 0.001, "agents.scale": 20}
    done = preytaxis("run", "ladybird-patches", *settings(**changes), "--out", "o")
    assert done.status == 1
    assert "limits.memory_gb" in done.err
    assert (tmp_path / "o" / "fields-agents.nc").exists()


def test_text_stays_text_in_tables(tmp_path):
    table = pd.DataFrame({"=a": ["=1+1", "@x", "fine"], "b": [-1.0, 2, 3]})
    saved = pd.read_csv(OutputFolder(tmp_path, "").table("t.csv", table))
    assert saved.to_dict("list") == {"'=a": ["'=1+1", "'@x", "fine"], "b": [-1, 2, 3]}


@pytest.mark.slow
def test_exported_tracks_give_back_the_rates(preytaxis):
    changes = {"predator.stopping": 4, "predator.starting": 6, "predator.turning": "2 + 8 * S"}
    changes |= {"agents.scale": 20, "experiment.duration": 25}
    run = "run", "ladybird-patches", *settings(**changes), "--tracks", 100, "--track-interval", 0.01
    assert preytaxis(*run, "--out", "o").status == 0
    found = preytaxis("fit", "o/tracks.csv", "--law", "linear", "--law", "constant", "--json").json
    best = found["models"][0]
    for name, value in {"A": 2, "B": 8}.items():
        assert abs(best["parameters"][name] - value) < 4 * best["standard_errors"][name]
    assert found["speed"]["value"] == pytest.approx(5.87, rel=0.01)
    for process, rate in {"stopping": 4, "starting": 6}.items():
        constant = next(each for each in found[process]["models"] if each["name"] == "constant")
        assert abs(constant["parameters"]["A"] - rate) < 4 * constant["standard_errors"]["A"]


def test_the_sweep_of_figure_5_18_follows_its_formula(preytaxis):
    rows = pd.DataFrame(preytaxis("sweep", "sweep-resting-ratio", "--json").json["rows"])
    rows = rows[rows["level"] == "parabolic"]
    expected = (1 + rows["stopping_over_turning"] / 2) ** -0.5
    assert list(1 + rows["gap"]) == pytest.approx(list(expected))


def test_a_failed_point_does_not_lose_the_sweep(preytaxis):
    done = preytaxis("sweep", "butterfly", "--theory", "--vary", "growth=0.3,-1,0.03", "--json")
    rows = [row for row in done.json["rows"] if row["level"] in ("parabolic", "")]
    assert [row["value"] for row in rows] == pytest.approx([0.278152, None, 0.087959], abs=1e-6)
    assert "Failed at growth = -1" in done.err


def test_scenarios_lists_and_prints(preytaxis, tmp_path):
    assert "butterfly" in [
        each["name"] for each in preytaxis("scenarios", "--json").json["scenarios"]
    ]
    (tmp_path / "copy.toml").write_text(preytaxis("scenarios", "butterfly").out)
    assert "0.278152" in preytaxis("speed", "copy.toml").out


@pytest.mark.parametrize(
    ("scenario", "check"),
    [("butterfly", "the speed of linear theory"), ("ladybird-patches", "a coarser grid")],
)
def test_the_methods_say_how_a_solution_was_checked(preytaxis, scenario, check):
    assert preytaxis("compare", scenario, "--levels", "parabolic", "--out", "o").status == 0
    assert f"Each solution was checked against {check}." in Path("o/report.html").read_text("utf-8")
