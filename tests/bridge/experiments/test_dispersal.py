"""The dispersal kernel of a release, and the ground that is laid out for it."""

import numpy as np
import pytest
from scipy import special

from preytaxis.biology import Forager, Mode, Prey, PreyMap, TurnAngle, Types
from preytaxis.bridge import PointRelease, Settings, compare
from preytaxis.bridge.experiments.dispersal import QUANTILES, Dispersal
from preytaxis.bridge.jobs import InPlace

WALKER = Forager(10, 50, turn_angle=TurnAngle())  # D = 1


def quantiles(measured):
    return list(measured.find(Dispersal).quantiles.values())


def test_the_diffusion_limit_on_a_line_has_a_gaussian_kernel():
    measured = PointRelease(Forager(1, 1), duration=4, distance=3).run("parabolic")
    assert quantiles(measured) == pytest.approx(8**0.5 * special.erfinv(QUANTILES), rel=2e-3)
    assert measured.find(Dispersal).share_beyond == pytest.approx(
        special.erfc(3 / 8**0.5), rel=2e-3
    )
    assert float(measured.data["kernel"].integrate("distance")) == pytest.approx(1, rel=1e-3)


def test_types_in_the_plane_give_a_mixture_of_gaussians():
    paces = np.array([0.6, 1.4])
    forager = Forager(100, 5000, turn_angle=TurnAngle(), types=Types(paces, [0.5, 0.5]))
    release = PointRelease(forager, duration=1, distance=4)
    beyond = np.exp(-16 / (4 * paces**2)).mean()
    theory = compare(release, levels=["kinetic"]).levels["kinetic"]
    assert theory.value == pytest.approx(4 * np.mean(paces**2) * (1 - 1 / 5000))
    assert theory.find(Dispersal).share_beyond == pytest.approx(beyond, rel=3e-3)


def test_a_release_in_one_mode_has_the_kernel_of_theory():
    modes = {"pupa": Mode(to={"adult": 0.5}), "adult": Mode(2, 3)}
    settings = Settings(scale=20_000, replicates=6)
    release = PointRelease(
        Forager.from_modes(modes), duration=4, mode="adult", distance=2, settings=settings
    )
    agents, theory = compare(
        release, levels=["agents", "kinetic"], executor=InPlace()
    ).levels.values()
    assert theory.value == pytest.approx(2 * 4 / 6 * (4 - (1 - np.exp(-24)) / 6))
    low, high = agents.find(Dispersal).intervals["share_beyond"]
    assert abs((low + high) / 2 - theory.find(Dispersal).share_beyond) < high - low < 0.03
    late = compare(release.replace(mode="pupa"), levels=["kinetic"]).levels["kinetic"]
    assert late.value < 0.6 * theory.value


@pytest.mark.parametrize("duration", [0.05, 1])
def test_displacement_is_unwrapped_across_a_periodic_edge(duration):
    ring = {"length": 4, "boundary": "periodic", "at": (0.05, 2), "settings": Settings(cells=96)}
    measured = PointRelease(WALKER, duration=duration, **ring).run("parabolic")
    assert measured.value == pytest.approx(4 * duration, rel=5e-3)


def test_animals_that_meet_round_a_ring_get_no_displacement():
    crowded = Forager(2, 2, moving_birth=1, moving_death="N")
    measured = PointRelease(crowded, length=2, boundary="periodic", duration=2).run("parabolic")
    assert (measured.status, measured.value) == ("hit-wall", None)


@pytest.mark.slow
def test_a_map_is_cropped_by_the_ground_about_the_release():
    ground = np.full((30, 30), 100.0)
    ground[9:21, 9:21] = 1
    forager, prey = WALKER.replace(turning="50 * V"), Prey(PreyMap(ground, 2))
    release = PointRelease(forager, prey, duration=2)
    assert release.run("parabolic").value == pytest.approx(8, rel=3e-3)


def test_the_users_own_walls_stay_and_are_named():
    narrow = PointRelease(Forager(2, 2), duration=3, length=4).run("parabolic")
    assert narrow.value == pytest.approx(4**2 / 12, rel=0.03)
    assert "reached the ends" in narrow.notes[0]
