"""`--agent` makes a user's behaviour an experiment of its own."""

from pathlib import Path

import pytest

SCENARIO = """
[parameters]
pace = 1
[predator]
speed = "pace"
turning = 2
[experiment]
kind = "release"
duration = 4
[agents]
scale = 600
replicates = 4
"""
CALM = """
from preytaxis.agents import Predator

class Calm(Predator):
    def turning_rate(self):
        return super().turning_rate() / 2
"""
#: The mean squared displacement is 2u² (η t − 1 + e^(−η t))/η², with η = 2R.
PLAIN, CHANGED = 1.875, 3.5


@pytest.fixture
def files(preytaxis):
    Path("walk.toml").write_text(SCENARIO)
    Path("calm.py").write_text(CALM)


def test_the_effect_is_not_booked_as_a_finite_population(preytaxis, files, monkeypatch):
    monkeypatch.setattr("preytaxis.app.workers.local_cores", lambda: 1)
    flags = "--agent", "calm.py:Calm", "--levels", "agents,two-stream", "--json"
    found = preytaxis("compare", "walk.toml", *flags).json
    budget = {term["cause"]: term for term in found["budget"]}
    low, high = found["levels"]["agents"]["behaviour"]["finite"]["interval"]
    assert budget["your changes"]["size"] == pytest.approx(CHANGED - PLAIN, abs=high - low)
    assert abs(budget["finite population and mean-satiation closure"]["size"]) < high - low
    assert "Calm changes the mean squared displacement by +1." in found["answer"][1]
    assert "two-stream, without your changes" in Path(found["output"], "report.html").read_text(
        "utf-8"
    )


def test_a_sweep_has_the_effect_at_each_point(preytaxis, files, monkeypatch):
    monkeypatch.setattr("preytaxis.app.workers.local_cores", lambda: 1)
    flags = "--agent", "calm.py", "--levels", "agents", "--vary", "pace=1,2", "--json"
    for row in preytaxis("sweep", "walk.toml", *flags).json["rows"]:
        width = row["effect_high"] - row["effect_low"]
        assert row["effect"] == pytest.approx((CHANGED - PLAIN) * row["pace"] ** 2, abs=width)


def test_a_run_is_not_resumed_with_an_edited_agent(preytaxis, files):
    run = "run", "walk.toml", "--agent", "calm.py", "--out", "out"
    assert preytaxis(*run).status == 0
    Path("calm.py").write_text(CALM.replace("/ 2", "/ 3"))
    assert "agent has changed" in preytaxis(*run, "--resume").err
    assert "only the mesa engine" in preytaxis(*run, "--engine", "compiled").err
