"""A few quick scenarios of the study in docs/reliability.md, and the references that it trusts."""

import importlib
import math
from pathlib import Path

import pytest

from preytaxis.app import load_scenario


@pytest.fixture
def benchmark(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "benchmarks")
    return importlib.import_module


def test_the_references_give_published_speeds(benchmark):
    ground = benchmark("scenario_references").Ground
    butterfly, ladybird = load_scenario("butterfly"), load_scenario("ladybird-spread")
    assert ground(butterfly, [], "two-stream").speed() == pytest.approx(0.257976, abs=1e-6)
    assert ground(ladybird, [], "parabolic").speed() == pytest.approx(0.497151, abs=1e-5)


def test_a_value_outside_its_stated_error_is_caught(benchmark):
    study = benchmark("scenario_study")
    trial, answer = study.Trial(0, "spread", []), study.Answer
    for ours in (answer(1.01, 0.005), answer(1.01, 0.001), answer(None), answer(math.nan)):
        trial.hold("parabolic", "reference", ours, answer(1.0))
    assert [check.right for check in trial.checks] == [True, False, False, False]


def test_the_references_for_modes_give_known_speeds(benchmark):
    speed = benchmark("scenario_mode_references").speed
    assert speed(load_scenario("searcher"), 0, kinetic=False) == pytest.approx(0.577292, abs=2e-6)
    assert speed(load_scenario("life-cycle"), 0, kinetic=True) == pytest.approx(1.188371, abs=2e-6)


@pytest.mark.parametrize(("family", "seed"), [("release", 3), ("two_species", 12), ("release", 31)])
def test_a_generated_scenario_is_right(benchmark, family, seed):
    case = benchmark("scenario_generator").draw(seed, getattr(benchmark("scenario_line"), family))
    trial = benchmark("scenario_study").Study(case).run()
    assert trial.checks
    assert (trial.wrong, trial.unanswered) == ([], [])
