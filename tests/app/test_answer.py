"""The words of an answer, for results that are made up so that nothing has to be run."""

import pytest

from preytaxis.app import compare_scenario, load_scenario
from preytaxis.app.pipeline import Findings, investigate
from preytaxis.app.reports.answer import answer
from preytaxis.app.reports.comparison import for_terminal
from preytaxis.app.sweeps import tabulate
from preytaxis.app.terminal import as_text
from preytaxis.bridge import Comparison, Measurement
from preytaxis.bridge.prediction import Resampler, Resamples, central_interval, predict
from preytaxis.bridge.verdict import judge
from preytaxis.core.diagnostics import Diagnostic

LOGISTIC = {"birth": 1, "death": "N"}
STATED = {"population": {"at_capacity": 20}}
LOWER_BOUND = Diagnostic("lower-bound", "Film for longer.", "caution", "diffusion")
DEPENDS = Diagnostic("depends-on-population", "Few are slower.", "caution", "speed")


def scenario(predator=None, **tables):
    """It has D = 1 and r = 1, and so spreads at 2."""
    predator = {"speed": 10, "turning": 50, "moving": LOGISTIC, **(predator or {})}
    common = {"units": {"length": "m", "time": "day"}, "experiment": {"kind": "spread"}}
    return load_scenario({**common, "predator": predator, **tables})


def findings(model, *measured, notes=()):
    levels, experiment = {each.level: each for each in measured}, model.experiment()
    comparison = Comparison(experiment, 0, levels, [], judge(experiment, levels, 0.05))
    return Findings(model, comparison, notes=notes)


def pdes(kinetic, parabolic):
    return Measurement("kinetic", kinetic), Measurement("parabolic", parabolic)


def shown(found):
    return " ".join(as_text(*for_terminal(found)).split())


def test_a_lower_bound_on_diffusion_bounds_an_advance_but_not_a_retreat():
    model = scenario()
    model.assumptions.append(LOWER_BOUND)
    advance = shown(findings(model, *pdes(2.0, 2.02)))
    assert "spreads at 2.000 m/day or more" in advance
    assert "kinetic ≥ 2 " in advance
    retreat = shown(findings(model, *pdes(-0.3, -0.31)))
    assert "retreats at 0.3 m/day. It may be off by more than its stated error" in retreat
    assert "kinetic -0.3 !" in retreat
    assert "its front moves at -0.31 m/day in place of -0.3" in retreat


def test_a_stated_population_is_led_by_its_agents():
    agents = Measurement("agents", 1.6, standard_error=0.01, replicates=8)
    text = " ".join(answer(findings(scenario(**STATED), agents, *pdes(2.0, 2.0))))
    assert text.startswith("A population of 20 animals per m spreads at 1.600 ± 0.024 m/day.")
    assert "cannot be trusted for this: its speed is 25% too high for this number" in text


def test_a_stated_population_that_no_level_has_is_warned_of():
    model = scenario(**STATED)
    comparison = findings(model, *pdes(2.0, 2.0)).comparison
    text = shown(investigate(model, model, None, comparison, None, None))
    assert "! This speed is for infinitely many animals" in text
    assert "can be trusted" not in text


def test_a_slow_bound_neither_convicts_the_pde_nor_gets_an_error_bar():
    bound = Diagnostic("slow-bound", "These are travel times.", "caution", "speed")
    cutoff = Measurement("cutoff", 1.6, notes=(bound,))
    found = findings(scenario(**STATED), *pdes(2.0, 2.0), cutoff)
    assert found.comparison.verdict.holds == dict.fromkeys(("cutoff", "parabolic", "kinetic"))
    text = shown(found)
    assert "spreads at 1.600 m/day or more" in text
    assert "is open: it is up to 25% too fast" in text
    assert "is within" not in text


@pytest.mark.parametrize(
    ("dimensions", "code", "error", "best"),
    [(1, "", "0.080", "cutoff"), (2, "", "0.16", None), (1, "hostile-gaps", "0.40", None)],
)
def test_the_cutoff_claims_no_more_accuracy_than_was_measured(dimensions, code, error, best):
    notes = (Diagnostic(code, "Run the agents.", "caution", "speed"),) * bool(code)
    cutoff = Measurement("cutoff", 1.60012, solver_error=1e-4, notes=notes)
    model = scenario(domain={"dimensions": dimensions}, **STATED)
    found = findings(model, *pdes(2.0, 2.0), cutoff)
    text = shown(found)
    assert f" ± {error} m/day" in text
    assert "1.6001" not in text
    assert found.comparison.verdict.level == best


@pytest.mark.parametrize("kinetic", [{"value": 2.0}, {"status": "died-out"}])
def test_that_the_speed_depends_on_the_population_is_said_once(kinetic):
    levels = Measurement("kinetic", **kinetic), Measurement("parabolic", 2.0)
    text = shown(findings(scenario(), *levels, notes=(DEPENDS,)))
    assert text.count(DEPENDS) == 1
    assert "can be trusted" not in text


def test_a_front_that_is_blown_back_depends_most_on_the_drift():
    model = scenario({"speed": 100, "turning": 5000, "moving": {**LOGISTIC, "drift": -3}})
    found = compare_scenario(model, levels="kinetic")
    assert "is blown back at 1.00" in found.answer
    # c = 2 √(D r) + drift = −1, so its elasticity to the drift is 3.
    first = found.summary()["elasticities"]["rows"][0]
    assert (first["name"], first["elasticity"]) == ("all drifts", pytest.approx(3, abs=0.01))


def test_movement_that_changes_with_time_loses_no_resample():
    spread = scenario({"speed": "10 + 5 * sin(2 * pi * t)"}, time={"period": 1}).experiment()
    resampler = Resampler(Resamples([spread.forager] * 2, central_interval))
    found = predict(spread, resampler, pulled=False)
    assert (found.resamples, found.notes, found.diffusion) == (2, (), None)


def test_a_sweep_takes_gaps_from_a_theory_and_names_its_warnings():
    coarse = Diagnostic("coarse-grid", "Raise domain.cells.", "caution", "speed")
    levels = (
        Measurement("kinetic", 2.0, "theory"),
        Measurement("parabolic", 2.1, notes=(coarse,)),
    )
    point = {"values": {"a": 1}, "seed": 0, "error": None, "quantity": "speed"}
    table = tabulate([{**point, "levels": {m.level: m.summary("speed") for m in levels}}], None)
    assert table["gap"].tolist() == pytest.approx([0, 0.05])
    assert table["warning"].fillna("").tolist() == ["", "coarse-grid"]
