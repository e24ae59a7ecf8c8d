"""The plans of runs, the scales behind them, and stand-ins for any forager."""

import ast
import json
from pathlib import Path

import numpy as np
import pytest

from preytaxis import bridge
from preytaxis.biology import Forager, Habitat, Mode, Prey, Release, Switch, TurnAngle, Types
from preytaxis.biology.local_state import LocalState
from preytaxis.bridge import Distribution, Measurement, PointRelease, Settings, Spread, compare
from preytaxis.bridge.experiment import Experiment
from preytaxis.bridge.levels import ALL_LEVELS
from preytaxis.bridge.planning.even_walk import even_walk
from preytaxis.bridge.planning.model_scales import ModelScales
from preytaxis.bridge.planning.stand_in import Separation, event_rate


def random_walker(seed):
    """Three modes with events about every second, two paces, and births in weeks."""
    rng = np.random.default_rng(seed)
    angle = TurnAngle("wrapped-cauchy", rng.uniform(-0.3, 0.7)) if seed % 2 else None

    def rate():
        return f"{10 ** rng.uniform(-1.5, 0.5)} * (1 + {rng.uniform(0, 3)} * S)"

    def switch():
        return Switch(rate(), rng.uniform() * (seed % 3 > 0))

    modes = {
        "creep": Mode("0.001 * (2 - S)", rate(), turn_angle=angle, to={"run": switch()}),
        "run": Mode(0.01, rate(), turn_angle=angle, to={"creep": switch(), "rest": switch()}),
        "rest": Mode(birth=2e-6, death="2e-6 * N", to={"creep": switch()}),
    }
    types = Types([0.7, 1.3], [0.5, 0.5])
    return Forager.from_modes(modes, satiation="1e-5 * (V * (1 - S) - S)", types=types)


def assert_moves_alike(first, second, rel):
    satiations = np.linspace(0.1, 0.8, 7)
    first, second = (LocalState(each, 1.0, satiation=satiations) for each in (first, second))
    assert first.diffusion == pytest.approx(second.diffusion, rel=rel)
    assert first.shares == pytest.approx(second.shares, abs=rel)


@pytest.mark.parametrize("seed", range(6))
def test_a_stand_in_keeps_the_diffusion_and_the_shares_of_any_modes(seed):
    forager = random_walker(seed)
    habitat = Habitat(1e3, prey=Prey("0.1 + x / 250"), width=1e3 if seed % 2 else None)
    even = even_walk(forager, (0.1, 0.8))
    assert even is not forager
    assert_moves_alike(even, forager, 1e-3)
    for walk in (forager, even):
        separation = Separation(walk, habitat, Release(), 10, 1e8)
        slowed = separation.slowing(separation.least_rate).of(walk)
        assert_moves_alike(slowed, walk, 1e-9)
        assert event_rate(slowed, habitat) < event_rate(walk, habitat) / 10


def test_each_life_stage_is_slowed_for_itself():
    modes = {
        "larva": Mode(0.1, 20, death="0.1 * larva", to={"adult": 0.05}),
        "adult": Mode(300, 1e5, birth=0.5, death=0.1, offspring="larva"),
    }
    forager = Forager.from_modes(modes)
    separation = Separation(forager, Habitat(100), Release(), 1, 1000)
    slowed = separation.slowing(100).of(forager)
    before, after = (LocalState(each, 0.0) for each in (forager, slowed))
    assert after.turning == pytest.approx([20, 50])
    assert after.diffusion == pytest.approx(before.diffusion)
    assert after.growth() == pytest.approx(before.growth())


def test_a_fitted_walk_costs_no_more_than_a_simple_one_and_keeps_its_speed():
    spread = Spread(random_walker(1), Prey(1))
    plan, true = spread.plan("agents"), spread.theory("kinetic").wave.speed
    assert plan.work < 1e9
    assert spread.theory_of(plan.forager, "kinetic") - true == pytest.approx(plan.stand_in.error)
    assert abs(plan.stand_in.error) < 0.0025 * true


def test_the_scales_of_modes_and_stages_are_the_exact_ones(searcher, life_cycle):
    assert ModelScales(searcher(), Prey(1), 1).diffusion == pytest.approx(0.602662, rel=1e-5)
    # Eggs, larvae, and adults that lay for half of their time.
    stages = [[-0.3, 0, 1], [0.25, -0.14, 0], [0, 0.06, -0.03]]
    growth = np.linalg.eigvals(stages).real.max()
    assert ModelScales(life_cycle, Prey(), 1).growth_when_rare == pytest.approx(growth)


def test_other_foragers_get_kinetic_theory_and_no_two_stream_run(bold_and_shy):
    found = compare(Spread(bold_and_shy()), levels=["kinetic", "two-stream", "parabolic"])
    kinetic, streams, parabolic = found.levels.values()
    assert (kinetic.status, kinetic.value) == ("theory", pytest.approx(0.672006, rel=1e-5))
    assert streams.status == "no-run"
    assert "paces of their own" in streams.notes[0]
    assert parabolic.value == pytest.approx(0.683417, rel=5e-3)
    assert list(found.plans) == ["parabolic"]


def test_a_plan_has_the_sizes_that_are_run_and_their_reasons():
    release = PointRelease(Forager(1, 1), duration=1, settings=Settings(scale=100))
    plan, model = release.plan("agents"), release.simulation("agents")
    assert (model.dt, model.scale, model.cells) == (plan.step, 100, plan.grid.cells)
    sizes = json.loads(json.dumps(plan.summary()))
    assert sizes["scale"] == {"value": 100, "reason": "set by agents.scale"}
    assert "set by" not in sizes["step"]["reason"]


def test_the_timing_of_a_computer_changes_no_plan(monkeypatch, butterfly):
    before = Spread(butterfly, duration=4000)
    sizes, seconds = before.plan("kinetic").summary(), before.seconds("kinetic")
    monkeypatch.setattr("preytaxis.bridge.cost.SECONDS_PER_WORK", 1e-4)
    after = before.replace()
    assert after.plan("kinetic").summary() == sizes
    assert after.seconds("kinetic") == pytest.approx(1000 * seconds)


def test_an_experiment_that_sets_its_own_attributes_still_runs():
    class Census(Experiment):
        kind, quantity = "census", "total"

        def __init__(self):
            self.forager, self.habitat = Forager(1, 1, moving_death=0.5), Habitat(4)
            self.release, self.settings = Release(), Settings()
            self._schedule(2, 3)

        def gauge(self, frame):
            return {"total": frame["density"].mean()}

        def read(self, series, simulation):
            return Measurement(simulation.level, float(series["total"][-1]))

    assert Census().run("parabolic").value == pytest.approx(np.exp(-1), rel=1e-3)


@pytest.mark.parametrize("level", ["agents", "two-stream", "parabolic"])
@pytest.mark.parametrize(("hook", "value"), [("cells", 28), ("spacing", 0.25)])
def test_a_subclass_may_choose_its_own_grid(level, hook, value):
    own = type("Own", (Distribution,), {hook: lambda self, level: value})
    experiment = own(Forager(1, 1), Habitat(7), bins=2)
    assert experiment.plan(level).grid.cells == experiment.cells(level) == 28


def test_experiments_are_flat_and_never_test_the_name_of_a_level():
    for name in ("Distribution", "Invasion", "PointRelease", "Spread", "Travel"):
        ours = [
            each for each in getattr(bridge, name).__mro__[1:] if "preytaxis" in each.__module__
        ]
        assert ours == [Experiment]
    for system in (bridge.Pattern, bridge.PreyFront):
        assert sum("preytaxis" in each.__module__ for each in system.__mro__[1:]) == 1
    for path in Path(bridge.__file__).parent.rglob("*.py"):
        tests = [
            n for n in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(n, ast.Compare)
        ]
        texts = {n.value for test in tests for n in ast.walk(test) if isinstance(n, ast.Constant)}
        assert not texts & set(ALL_LEVELS), path
