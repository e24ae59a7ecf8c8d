import math
from importlib.resources import files
from pathlib import Path

import pytest

from preytaxis.fitting import load_fits

SAMPLE = files("preytaxis.data") / "turning-rates-simulated.csv"


def test_the_sample_is_fitted_without_flags(preytaxis):
    result = preytaxis("fit", SAMPLE, "--json").json
    best = result["models"][0]
    assert (result["n"], best["name"], best["k"]) == (120, "cubic", 5)
    assert best["aicc"] == pytest.approx(-2 * best["log_likelihood"] + 10 + 60 / 114)
    assert best["weight"] > 0.5
    folder = Path(result["output"])
    assert load_fits(folder / "fit.json").best.parameters == best["parameters"]
    assert {"fit.png", "fit.csv", "report.html"} < {path.name for path in folder.iterdir()}


def test_a_columns_name_stays_text(preytaxis):
    rows = [f"{i / 10},{i * i % 7 + i},=1+1" for i in range(10)]
    Path("odd.csv").write_text("\n".join(["<script>,=1+1,animal", *rows]))
    flags = "--satiation", "<script>", "--rate", "=1+1", "--law", "+a+`=1+1`*S", "--out", "out"
    finished = preytaxis("fit", "odd.csv", *flags)
    assert finished.status == 0
    assert "satiation = <script>" in finished.out
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "<script>" not in page
    assert "&lt;script&gt;" in page
    assert ",'+a+`=1+1`*S,'=1+1," in Path("out/fit-estimates.csv").read_text()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--law", "cubik"], "Did you mean 'cubic'"),
        (["--law", "a + b*x"], "Write S for the covariate"),
        (["--law", "9^9^9^9*S"], "too large"),
        (["--satiation", "exp(-hours)"], "no column 'hours'"),
        (["--start", "b1"], "NAME=VALUE"),
        (["--start", "b1=2"], "no law has a parameter 'b1'"),
        (["--criterion", "qaicc"], "QAICc is for counts"),
        (["--rate", "beetle", "--events", "beetle"], "not both"),
    ],
)
def test_bad_flags_give_one_message(preytaxis, flags, message):
    finished = preytaxis("fit", SAMPLE, *flags)
    assert (finished.status, finished.out) == (2, "")
    assert message in finished.err
    assert finished.err.count("\n") == 1


def test_too_few_rows_give_one_message(preytaxis):
    Path("few.csv").write_text("satiation,rate\n0.1,1\n0.2,3\n0.3,2\n")
    finished = preytaxis("fit", "few.csv")
    assert finished.status == 2
    assert "few.csv: too few rows for AICc" in finished.err


def test_the_speed_of_an_observed_invasion(preytaxis):
    Path("front.csv").write_text("Year;Distance (km)\n2001;1,5\n2002;4,5\n2003;5,5\n2004;8,5\n")
    result = preytaxis("fit-spread", "front.csv", "--json").json
    assert (result["n"], result["speed"]) == (4, pytest.approx(2.2))
    assert result["interval"][0] < 2.2 < result["interval"][1]
    assert "km per year" in preytaxis("fit-spread", "front.csv").out


def test_a_folder_of_trials_is_fitted_by_group_with_a_scenarios_digestion(preytaxis):
    Path("gut.toml").write_text(
        '[units]\ntime = "day"\n[predator]\nspeed = 1\nturning = 1\n'
        'satiation = "V * (1 - S) - 2.4 * S"\n'
        '[prey]\ndensity = 1\n[domain]\nlength = 10\n[experiment]\nkind = "distribution"\n'
    )
    Path("counts").mkdir()
    trials = ["file,diet,hours_unfed"]
    for i in range(12):
        rate = (1 + i % 2) * (2 + 8 * math.exp(-0.1 * 3 * i))
        Path(f"counts/{i}.csv").write_text(f"turns,exposure_min\n{round(1e5 * rate)},1e5\n")
        trials.append(f"{i}.csv,{['<b>', '=none'][i % 2]},{3 * i}")
    Path("trials.csv").write_text("\n".join(trials))
    flags = "--trials trials.csv --by diet --unfed hours_unfed --scenario gut.toml --law linear"
    finished = preytaxis("fit", "counts", *flags.split(), "--json", "--out", "out")
    groups = finished.json["groups"]
    assert groups["<b>"]["models"][0]["parameters"] == pytest.approx({"A": 2, "B": 8}, rel=1e-4)
    assert groups["=none"]["models"][0]["parameters"] == pytest.approx({"A": 4, "B": 16}, rel=1e-4)
    assert finished.err.startswith("Read 12 files as counts")
    assert "<b>" not in Path("out/report.html").read_text(encoding="utf-8")
    assert "'=none" in Path("out/fit-differences.csv").read_text()
    assert 'group = "<b>"' in Path("out/starter.toml").read_text()
