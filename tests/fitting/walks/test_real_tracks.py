"""Public tracks of real animals, where they are at hand."""

import pytest

from preytaxis.fitting import fit

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    "name", ["larvae.csv", "t-cells.txt", "trex-arena", "tracktor-termites.csv"]
)
def test_the_walk_meets_the_displacement(real_data, name):
    check = fit(real_data / name).tracks.walk
    assert check.observed == pytest.approx(check.predicted, rel=0.2)


def test_the_larvae_diffuse_alike_at_any_frame_rate(real_data):
    found = [fit(real_data / "larvae.csv", fps=16, every=n).movement.diffusion for n in (1, 4, 16)]
    assert 10 < min(each.value for each in found) > max(each.value for each in found) / 1.25


def test_buffalo_stay_near_home(real_data):
    assert not fit(real_data / "buffalo.rda").movement.spreads


def test_fish_whose_tank_is_not_seen_are_said_to_fall_short(real_data):
    assert "falls-short" in {each.code for each in fit(real_data / "idtrackerai.h5").diagnostics}
