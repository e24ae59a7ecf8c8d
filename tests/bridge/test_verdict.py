"""A verdict needs an independent reference, and one level's fate does not hide the others'."""

import pytest

from preytaxis.app.storage.finished_runs import FinishedRuns
from preytaxis.app.storage.output import OutputFolder
from preytaxis.biology import Forager, Habitat, InputError, Prey
from preytaxis.bridge import Distribution, Measurement, Settings, Spread, compare
from preytaxis.bridge.jobs import InPlace
from preytaxis.bridge.verdict import judge

STEPS = Prey("0.1 + 4.9 * step(1.3 - mod(x, 5))", period=5)
HUNGRY = Forager(2, "1 + 20 * S^2", satiation="V * (1 - S) - S")


def patch(length):
    """With D = r = 1 the parabolic level persists above π, and the two-stream above 2.214."""
    forager = Forager(2, 2, moving_birth=1, moving_death="N")
    return compare(
        Distribution(forager, Habitat(length, "absorbing")), levels=["two-stream", "parabolic"]
    )


def test_no_level_is_judged_by_itself():
    ring = Distribution(HUNGRY, Habitat(5, "periodic", STEPS), bins=10)
    verdict = compare(ring, levels=["parabolic", "memoryless"]).verdict
    assert (verdict.level, verdict.holds) == (None, {})
    assert "no verdict" in verdict.text


def test_levels_that_disagree_on_persistence_get_that_as_their_verdict():
    verdict = patch(2.8).verdict
    assert verdict.persistence == {"two-stream": True, "parabolic": False}
    assert verdict.holds["parabolic"] is False
    assert "disagree on whether the population persists" in verdict.sentences[0]


def test_extinction_at_every_level_is_the_result():
    verdict = patch(1.5).verdict
    assert (verdict.level, verdict.holds) == (None, {})
    assert verdict.sentences[0].startswith("The population dies out")


def test_a_level_that_fails_leaves_the_others():
    straight = Distribution(Forager(1, "V"), Habitat(2, "periodic", Prey("step(x - 1)")), bins=2)
    found = compare(straight, levels=["two-stream", "parabolic"]).levels
    assert found["two-stream"].value == pytest.approx([1, 1], abs=1e-2)
    assert found["parabolic"].status == "failed"
    assert "D is infinite" in found["parabolic"].notes[0]
    with pytest.raises(InputError, match="D is infinite"):
        compare(straight, levels=["parabolic"])


def test_finished_runs_are_not_made_again(tmp_path):
    class Counting(InPlace):
        submitted = 0

        def submit(self, *arguments):
            self.submitted += 1
            return super().submit(*arguments)

    ring = Distribution(HUNGRY, Habitat(5, "periodic", STEPS), bins=10)
    choices = {
        "levels": ["two-stream", "parabolic"],
        "store": FinishedRuns(OutputFolder(tmp_path, "")),
    }
    whole = compare(ring, **choices)
    saved = sorted((tmp_path / "runs").iterdir())
    saved[0].unlink()
    saved[1].write_bytes(saved[1].read_bytes()[:100])
    resumed = compare(ring, executor=(executor := Counting()), **choices)
    assert executor.submitted == 2
    assert resumed.to_pandas().equals(whole.to_pandas())
    assert resumed.to_xarray().identical(whole.to_xarray())


def test_a_range_that_stops_is_a_result_and_no_extinction():
    ring = Distribution(HUNGRY, Habitat(5, "periodic", STEPS))
    stopped = {name: Measurement(name, status="stopped") for name in ("agents", "parabolic")}
    verdict = judge(ring, stopped, 0.05)
    assert verdict.persistence == {"agents": True, "parabolic": True}
    assert verdict.text.startswith("The population persists, but its range does not grow")
    verdict = judge(ring, {**stopped, "parabolic": Measurement("parabolic", 0.3)}, 0.05)
    assert verdict.holds == {"parabolic": False}
    assert "disagree on whether the population spreads" in verdict.text


@pytest.mark.parametrize(
    ("at_capacity", "kinetic", "reference", "best"),
    [(None, 2.0, "kinetic", "parabolic"), (50, 2.0, "cutoff", "cutoff"), (50, 1.5, "cutoff", None)],
)
def test_a_stated_population_is_what_the_levels_are_judged_by(
    at_capacity, kinetic, reference, best
):
    forager = Forager(10, 50, moving_birth=1, moving_death="N")
    spread = Spread(forager, settings=Settings(scale=50, at_capacity=at_capacity))
    speeds = {"kinetic": kinetic, "parabolic": 2.0, "cutoff": 1.6}
    verdict = judge(spread, {name: Measurement(name, c) for name, c in speeds.items()}, 0.05)
    assert (verdict.reference, verdict.level) == (reference, best)
    assert verdict.holds["parabolic"] is (at_capacity is None)
