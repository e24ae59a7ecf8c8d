"""Invasions that stop, retreat or go round walls, and profiles that settle slowly."""

import numpy as np
import pytest

from preytaxis.biology import Forager, Habitat, InputError, Prey, PreyMap, Release, TurnAngle
from preytaxis.bridge import Distribution, Invasion, Settings, Spread
from preytaxis.bridge.experiments.spreading.critical_size import critical_size
from preytaxis.bridge.planning.model_scales import ModelScales

WALKER = Forager(10, 50, turn_angle=TurnAngle())  # D = 1
FISHER = WALKER.replace(moving_birth=1, moving_death="N")


def nagumo(threshold):
    return WALKER.replace(moving_birth=f"{1 + threshold} * N", moving_death=f"{threshold} + N^2")


def invade(forager, ground, **options):
    return Invasion(forager, Prey(PreyMap(ground, 2)), **options).run("parabolic")


@pytest.mark.slow
def test_a_field_in_hostile_ground_is_invaded_as_a_walled_one_is():
    forager, field = WALKER.replace(moving_birth="2 * V", moving_death="1 + N"), np.ones((16, 16))
    hostile = invade(forager, np.pad(field, 4), at=(24, 24))
    walled = invade(forager, field, at=(16, 16))
    assert hostile.value == pytest.approx(walled.value, rel=0.05)
    assert hostile.details["outcome"] == "filled"
    assert hostile.details["share_out_of_reach"] == pytest.approx(1 - 16**2 / 24**2)


def test_poor_ground_is_reached_by_its_own_capacity():
    ground = np.ones((12, 12))
    ground[:, :3] = 100
    measured = invade(FISHER.replace(moving_death="N / V"), ground)
    assert measured.details["share_reached"] == pytest.approx(1)


def test_ground_that_is_filled_at_once_gives_a_speed_with_a_caution():
    measured = invade(FISHER, np.ones((3, 3)))
    assert measured.details["outcome"] == "filled"
    assert measured.details["until"] < 1  # That is one growth time.
    assert measured.value > 0
    assert "front-not-formed" in [note.code for note in measured.diagnostics]


def test_the_default_duration_follows_a_maze_and_a_sealed_room_is_out_of_reach():
    ground = np.ones((9, 10))
    ground[1, :-1] = ground[3, 1:] = ground[5, :-1] = ground[7] = np.nan
    measured = invade(FISHER, ground, at=(1, 1))
    assert "duration" not in measured.details  # It was not prolonged.
    assert measured.details["share_not_yet"] == 0
    assert measured.details["share_out_of_reach"] == pytest.approx(10 / np.isfinite(ground).sum())
    short = invade(FISHER, ground, at=(1, 1), duration=15)
    assert short.details["share_not_yet"] > 0.3
    assert "not yet reached" in " ".join(short.notes)


@pytest.mark.parametrize(("side", "status"), [(4.55, "stopped"), (4.3, "died-out")])
def test_persistence_between_absorbing_edges_is_that_of_the_eigenvalue(side, status):
    measured = Invasion(FISHER, length=side, boundary="absorbing").run("parabolic")
    assert measured.status == status
    assert measured.details["growth_when_rare"] == pytest.approx(
        1 - 2 * (np.pi / side) ** 2, abs=1e-3
    )


def test_a_range_retreats_as_its_curvature_says():
    release = Release("step(12^2 - (x - 20)^2 - (y - 20)^2)")
    measured = Invasion(nagumo(0.55), length=40, release=release, duration=40).run("parabolic")
    # The edge moves at √2 (½ − a) − D/R, while R falls from 12 to about 4.
    assert measured.details["outcome"] == "retreats"
    assert -0.0707 - 1 / 4 < measured.value < -0.0707 - 1 / 12


@pytest.mark.slow
@pytest.mark.parametrize("factor", [0.93, 1.07])
def test_the_critical_radius_divides_growth_from_extinction(factor):
    forager = nagumo(0.3)
    radius = factor * critical_size(ModelScales(forager, Prey(), 1)).critical_radius
    release = Release(f"step({radius**2} - (x - 15)^2 - (y - 15)^2)")
    invasion = Invasion(
        forager, length=30, release=release, duration=70, settings=Settings(cells=90)
    )
    assert invasion.run("parabolic").persists is (factor > 1)


def test_a_short_advance_under_an_allee_effect_has_the_speed_of_the_radial_equation():
    release = Release("step(5.05^2 - (x - 20)^2 - (y - 20)^2)")
    invasion = Invasion(nagumo(0.132), length=40, release=release, duration=8.49, threshold=0.1)
    measured = invasion.run("parabolic")
    assert measured.details["outcome"] == "advancing"
    # From the radial equation on cells of 0.05, with its density averaged over the same plots.
    assert measured.value == pytest.approx(0.4179, rel=0.02)


def test_the_default_release_passes_the_critical_radius():
    assert Invasion(nagumo(0.4), length=36).released > np.pi * 8**2


def test_a_release_of_ones_own_is_laid_about_its_middle():
    release = Release("step(4 - x^2 - y^2)")
    invasion = Invasion(FISHER, release=release, at=(0, 0), duration=3)
    assert invasion.released == pytest.approx(4 * np.pi, rel=0.02)
    with pytest.raises(InputError, match=r"domain\.length"):
        Invasion(FISHER, release=release)


def test_agents_have_not_settled_before_they_could_pass_a_narrow_door():
    ground = np.ones((20, 20))
    ground[:, 10] = np.nan
    ground[10, 10] = 1
    habitat, few = Habitat(20, prey=Prey(PreyMap(ground, 1)), width=20), Settings(scale=0.05)
    open_ground = Distribution(WALKER.replace(speed=2, turning=2), Habitat(20, width=20))
    rooms = Distribution(open_ground.forager, habitat, bins=2, settings=few)
    assert rooms.duration > 4 * open_ground.duration
    assert rooms.replace(duration=open_ground.duration).run("agents").status == "unsettled"


def test_a_front_between_absorbing_sides_is_slower():
    measured = Spread(FISHER, length=120, width=5, sides="absorbing", duration=45).run("parabolic")
    assert measured.value == pytest.approx(2 * np.sqrt(1 - (np.pi / 5) ** 2), rel=5e-3)
