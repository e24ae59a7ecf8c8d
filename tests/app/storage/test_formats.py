"""Files saved by a release open in every later one. These simulated fixtures are never remade."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from preytaxis.app import load_results, load_scenario
from preytaxis.app.storage.resuming import derived_settings
from preytaxis.biology import InputError
from preytaxis.bridge.planning.plan import Choice

FORMATS = Path(__file__).parents[2] / "formats"


def test_results_of_format_1_open_whole():
    results = load_results(FORMATS / "results-1")
    fields = results.fields["parabolic"]
    assert results.scenario.forager.speed == 5.87
    assert set(fields) >= {"density", "prey", "satiation", "profile"}
    assert fields["profile"].values == pytest.approx(
        results.summary["levels"]["parabolic"]["profile"]
    )
    assert fields["density"].mean("x").values == pytest.approx(1)


@pytest.mark.parametrize(
    "saved", sorted(FORMATS.glob("checkpoint-1/*")), ids=lambda path: path.name
)
def test_a_checkpoint_of_format_1_goes_on(preytaxis, saved):
    shutil.copytree(saved, "out")
    level = json.loads((saved / "started.json").read_text())["level"]
    before = np.load(saved / "checkpoint" / "piece-000000.npz")["density"]
    done = preytaxis("run", saved / "scenario.toml", "--level", level, "--out", "out", "--resume")
    assert done.status == 0, done.err
    density = load_results("out").fields[level]["density"].values
    assert np.array_equal(density[: len(before)], before)
    assert density[-1] == pytest.approx(np.load(saved / "last-density.npy"), abs=1e-3)


@pytest.mark.parametrize("name", ["parabolic", "compiled"])
def test_a_checkpoint_goes_on_with_the_defaults_of_its_release(preytaxis, monkeypatch, name):
    """The first release chose its grid, length, duration and step, and made `last-density`."""
    saved = FORMATS / "checkpoint-1-defaults" / name
    shutil.copytree(saved, "out")
    started = json.loads((saved / "started.json").read_text())
    level, today = started["level"], load_scenario(saved / "scenario.toml").experiment()
    monkeypatch.setattr(type(today), "_default_step", lambda _: Choice(0.1, "a later release's"))
    run = ["run", saved / "scenario.toml", "--level", level, "--out", "out", "--resume", "--json"]
    found = preytaxis(*run).json["levels"][level]
    density = load_results("out").fields[level]["density"]
    assert (density.shape[1], density["time"][-1]) == (int(started["derived"]["cells"]), 500)
    if level == "agents":
        assert found["dt"] == 0.2
    else:
        assert derived_settings(today, today.simulation(level)) != started["derived"]
        assert density[-1].values == pytest.approx(np.load(saved / "last-density.npy"), abs=5e-3)


def test_a_sweep_of_format_1_goes_on(preytaxis):
    shutil.copytree(FORMATS / "sweep-1", "out")
    rows = preytaxis("sweep", "out/scenario.toml", "--out", "out", "--resume", "--json").json[
        "rows"
    ]
    assert [row["value"] for row in rows] == pytest.approx([0.278152, 0.087959], abs=1e-6)


def test_a_later_format_is_refused(tmp_path):
    (tmp_path / "summary.json").write_text('{"format": 2}')
    with pytest.raises(InputError, match="newer than this release"):
        load_results(tmp_path)
