"""Python gives what the command gives, and a warning stays beside the number that it touches."""

import dataclasses
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from preytaxis.app import compare_scenario, load_results, load_scenario
from preytaxis.app.scenarios.files import bundled_file
from preytaxis.biology import InputError
from preytaxis.bridge import Comparison, PointRelease
from preytaxis.core.diagnostics import TIME, Diagnostic

RATES = bundled_file("turning-rates-simulated.csv")
#: Turns are so frequent that the PDE is within 1% of the kinetic level.
RELEASE = {
    "units": {"length": "m", "time": "h"},
    "predator": {"speed": 2, "turning": 5},
    "experiment": {"kind": "release", "duration": 20, "levels": ["two-stream", "parabolic"]},
}


@pytest.mark.slow
def test_python_gives_the_json_and_the_files_of_the_command(preytaxis):
    flags = "--levels parabolic --law cubic --bootstrap 40 --set prey.density=200 --out one --json"
    printed = preytaxis("compare", "ladybird-spread", "--data", RATES, *flags.split()).json
    found = compare_scenario(
        "ladybird-spread",
        data=RATES,
        levels=["parabolic"],
        laws=["cubic"],
        bootstrap=40,
        set={"prey.density": 200},
    )
    assert found.summary() | {"output": "one"} == printed
    assert found.write("two") == Path("two/report.html")
    names = [sorted(path.name for path in Path(each).iterdir()) for each in ("one", "two")]
    assert names[0] == names[1]
    assert load_results("two").summary == found.summary()
    assert "95% interval from the data" in found.answer
    assert found.answer.partition(". ")[0] in found._repr_html_()
    with pytest.raises(InputError, match="already holds files"):
        found.write("two")


@pytest.mark.slow
def test_a_data_frame_is_fitted_like_its_file():
    choices = {"levels": "parabolic", "laws": ["linear"], "bootstrap": 0}
    scenario = load_scenario("ladybird-spread", {"prey.density": 200})
    of_file = compare_scenario(scenario, data=RATES, **choices)
    of_frame = compare_scenario(scenario, data=pd.read_csv(RATES, comment="#"), **choices)
    of_fits = compare_scenario(scenario, data=of_file.fits, levels="parabolic")
    assert len({each.levels["parabolic"].value for each in (of_file, of_frame, of_fits)}) == 1


def test_arguments_that_would_do_nothing_are_refused():
    with pytest.raises(InputError, match=r"unfed.* can only be used with"):
        compare_scenario("butterfly", unfed="hours")
    with pytest.raises(TypeError, match="Did you mean 'levels'"):
        compare_scenario("butterfly", level="parabolic")


def test_the_result_serves_programs_written_for_a_comparison():
    found = compare_scenario("ladybird-patches", levels=["parabolic"])
    assert isinstance(found, Comparison)
    profile, value = (
        found.summary()["levels"]["parabolic"]["profile"],
        found.levels["parabolic"].value,
    )
    assert json.loads(json.dumps(profile)) == profile == value.tolist()
    assert (profile.max(), profile.shape) == (value.max(), value.shape)
    assert np.array_equal(2 * profile - 1, 2 * value - 1)
    assert np.array_equal(profile[profile > 1], value[value > 1])
    profile /= 2
    assert np.array_equal(profile, value / 2)
    assert pickle.loads(pickle.dumps(found)).to_pandas().equals(found.to_pandas())
    assert dataclasses.replace(found, seed=3).seed == 3


def warned(monkeypatch, severity):
    """A comparison whose parabolic level has a warning about its value."""
    read = PointRelease.read

    def reading(self, series, simulation):
        note = Diagnostic("trial", f"It ran for 3{TIME} <too> long.", severity, "msd")
        measured = read(self, series, simulation)
        return measured.adding(note) if simulation.level == "parabolic" else measured

    monkeypatch.setattr(PointRelease, "read", reading)
    return compare_scenario(RELEASE)


def test_a_remark_leaves_the_verdict_alone(monkeypatch):
    found = warned(monkeypatch, "info")
    assert "The prey-taxis PDE can be trusted" in found.answer
    assert "!" not in repr(found)


@pytest.mark.parametrize("severity", ["caution", "invalid"])
def test_a_warning_travels_with_its_units_and_withholds_trust(monkeypatch, tmp_path, severity):
    found = warned(monkeypatch, severity)
    summary, text = found.summary(), "parabolic: It ran for 3 h <too> long."
    entry = {"code": "trial", "severity": severity, "quantity": "msd", "text": text}
    assert entry in summary["diagnostics"]
    assert text in summary["notes"]
    assert summary["levels"]["parabolic"]["notes"] == ["It ran for 3 h <too> long."]
    assert found.verdict.holds.get("parabolic") is (True if severity == "caution" else None)
    row = next(line for line in repr(found).splitlines() if line.startswith("parabolic  "))
    assert "!" in row
    assert f"! {text}" in repr(found)
    pages = [found._repr_html_()]
    if severity == "invalid":
        pages.append(found.write(tmp_path / "out").read_text("utf-8"))
    for page in pages:
        assert "It ran for 3 h &lt;too&gt; long." in page
    assert not any("can be trusted" in each for each in (found.answer, repr(found), *pages))


@pytest.mark.slow
def test_the_answer_leads_with_a_stated_population():
    predator = {"speed": 10, "turning": 50, "moving": {"birth": 1, "death": "N"}}
    tables = {"predator": predator, "population": {"at_capacity": 20}}
    found = compare_scenario(
        {**tables, "experiment": {"kind": "spread"}}, levels="parabolic,cutoff"
    )
    speed = found.levels["cutoff"].value
    assert speed < 0.95 * found.levels["parabolic"].value
    opening = f"a population of 20 animals per unit of length spreads at {speed:.3f} ± "
    assert opening in found.answer
    assert "The prey-taxis PDE, which is for infinitely many, gives 2.0" in found.answer
    assert "PDE cannot be trusted" in found.answer
