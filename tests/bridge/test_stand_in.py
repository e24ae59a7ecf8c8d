"""Animals that turn too fast to follow, and the waits that remain."""

import logging

import numpy as np
import pytest

from preytaxis.app import load_scenario
from preytaxis.biology import Forager, Habitat
from preytaxis.bridge import PointRelease, Settings, Spread, compare
from preytaxis.bridge.details import StandIn
from preytaxis.bridge.planning.stand_in import Slowing
from preytaxis.continuum import TwoStream, coefficients, spread_speed


@pytest.fixture(scope="module")
def beetle():
    return load_scenario("beetle-field")


def insect(turning=1.0):
    """It turns every second, and breeds in a week. Its D is the same for any `turning`."""
    growth = {"moving_birth": 1.65e-6, "moving_death": "1.65e-6 * N"}
    return Forager(0.01 * turning**0.5, turning, **growth)


def test_a_stand_in_keeps_diffusion_and_nearly_keeps_the_speed(beetle):
    slowed, prey = Slowing(turning=60, resting=10).of(beetle.forager), [20, 200, 400]
    true, kept = coefficients(beetle.forager, prey), coefficients(slowed, prey)
    assert kept.diffusion == pytest.approx(true.diffusion)
    assert kept.moving_share == pytest.approx(true.moving_share)
    speed = spread_speed(slowed, beetle.prey, "kinetic", tolerance=1e-4).speed
    assert speed / 0.278865 - 1 == pytest.approx(0.0019, abs=1e-4)


def test_the_cost_does_not_grow_with_the_turning_rate():
    usual, frantic = (Spread(insect(turning)) for turning in (1, 100))
    for level in ("agents", "kinetic", "two-stream"):
        assert frantic.seconds(level) == pytest.approx(usual.seconds(level), rel=0.2)


def test_a_fast_turner_spreads_at_fishers_speed_within_the_stated_error():
    found = compare(Spread(insect()), levels=["two-stream", "parabolic"])
    measured, fisher = found.levels["two-stream"], 2 * np.sqrt(0.01**2 / 2 * 1.65e-6)
    used = measured.find(StandIn)
    assert -0.0025 <= used.error / fisher < 0
    telegraph = fisher / (1 + 1.65e-6 * used.turning / 2)
    assert fisher + used.error == pytest.approx(telegraph, rel=1e-5)
    assert measured.value == pytest.approx(fisher, rel=0.0025)  # The error that is aimed at.
    assert [term.levels for term in found.budget if "stand-in" in term.cause] == [("two-stream",)]
    assert found.levels["parabolic"].find(StandIn) is None


def test_without_a_theory_the_error_is_bounded_by_runs():
    release = PointRelease(Forager(1e4, 5e7), duration=30)
    measured = release.run("two-stream")
    used = measured.find(StandIn)
    assert not used.signed
    assert abs(measured.value - 60) <= used.error + 60 * 2e-4 < 0.01 * 60  # 2 D t, with D = 1.


def test_an_affordable_animal_is_followed_exactly(invading_ladybird, patches):
    spread = Spread(invading_ladybird, patches(5))
    assert [spread.stand_in(level) for level in ("agents", "kinetic", "two-stream")] == [None] * 3


def test_the_exact_process_can_be_forced_and_its_wait_is_announced(caplog):
    spread = Spread(insect(1e4), settings=Settings(exact=True))
    assert spread.stand_in("two-stream") is None
    with caplog.at_level(logging.WARNING, "preytaxis"):
        spread.announce(["two-stream", "parabolic"])
    assert "minutes, mostly for the two-stream level" in caplog.text
    assert "experiment.exact" in caplog.text


def test_stepping_only_about_the_front_changes_nothing_that_matters(butterfly):
    spread = Spread(butterfly, duration=1200)
    runs = [TwoStream(butterfly, Habitat(400), spread.release, cells=2000) for _ in range(3)]
    for run in runs[1:]:
        run.follow_front(spread.growth)
    runs[1].advance_to(500)
    runs[2].restore(runs[1].save())
    for run in runs:
        run.advance_to(1200)
    whole, followed, resumed = (run.observe()["density"] for run in runs)
    assert followed == pytest.approx(whole, abs=2e-3 * whole.max())
    assert np.array_equal(followed, resumed)
    assert runs[1].save()["active"][0] > 1000


def test_quick_digestion_is_slowed_too_and_the_taxis_is_kept(beetle):
    quick = beetle.forager.replace(satiation="8.64 * V * (1 - S) - 1728 * S")
    spread = Spread(quick, beetle.prey)
    used = spread.stand_in("kinetic")
    assert used.digesting > 4
    true, kept = (coefficients(each, [20, 200]) for each in (quick, spread.forager_at("kinetic")))
    assert kept.taxis == pytest.approx(true.taxis)
    assert abs(used.error) <= 0.0025 * spread.theory_of(quick, "kinetic")
