"""Simulated tracks of walks beyond chapter 2's give back their modes and their diffusivity."""

import numpy as np
import pandas as pd
import pytest

from preytaxis.app.figures.tracks import tracks_figure
from preytaxis.app.reports.fit import what_was_found
from preytaxis.app.scenarios.starter import starter_text
from preytaxis.biology import InputError
from preytaxis.biology.local_state import LocalState
from preytaxis.fitting import fit, load_fits
from preytaxis.fitting.walks.arena_walkers import BOUNCE, simulate

PARTS = 5


def velocities(speeds, turning, switching=((0,),), keeps=0.0, animals=12, frames=600, seed=0):
    """At [animal, fifth of a frame], in the plane. Rates are per frame, and turns go any way."""
    random, speeds, turning = np.random.default_rng(seed), np.array(speeds), np.array(turning)
    ladder = np.cumsum(switching, axis=1) / PARTS
    mode, heading = random.integers(len(speeds), size=animals), random.random(animals)
    found = []
    for switch, keep, turn, angle in random.random((frames * PARTS, 4, animals)):
        switches = switch < ladder[mode, -1]
        anew = (turn < turning[mode] / PARTS) | (switches & (keep >= keeps))
        mode = np.where(switches, np.argmax(switch[:, None] < ladder[mode], axis=1), mode)
        heading = np.where(anew, angle, heading)
        found.append(speeds[mode] * np.exp(2j * np.pi * heading))
    return np.transpose(found)


def table(places, **columns):
    """Complex places [animal, frame] as tracks."""
    animal, time = np.indices(places.shape).reshape(2, -1)
    rows = {"id": animal, "time": time, "x": places.real.ravel(), "y": places.imag.ravel()}
    return pd.DataFrame(
        rows | {n: np.broadcast_to(v, places.shape).ravel() for n, v in columns.items()}
    )


def walked(velocity):
    return np.cumsum(velocity, axis=1)[:, ::PARTS] / PARTS


def holds(fits, truth):
    low, high = fits.movement.diffusion.interval
    return low < truth < high < 4 * low


def codes(fits):
    return {each.code for each in fits.diagnostics}


@pytest.fixture(scope="module")
def paused():
    """Half the time is spent moving, and only turns lose the heading, so D = u² p/2R = 20."""
    return table(walked(velocities([2, 0], [0.05, 0], [[0, 0.1], [0.1, 0]], keeps=1)))


@pytest.fixture(scope="module")
def kept(paused):
    return fit(paused)


def test_a_heading_kept_through_pauses(kept):
    assert holds(kept, 20)
    assert kept.movement.walk.modes["resting"].keeps_heading > 0.8
    assert kept.tracks.walk.agrees is True
    assert "thesis-differs" in codes(kept)


def test_chapter_2s_walk_can_be_insisted_on_and_then_fails_its_check(paused):
    fits = fit(paused, walk="thesis")
    assert fits.movement.is_thesis
    assert holds(fits, 4 * 0.5 / (2 * 0.15))
    assert fits.tracks.walk.agrees is False


def test_the_walk_as_a_forager_has_the_same_diffusion_and_displacement(kept):
    movement = kept.movement
    local = LocalState(movement.walk.forager(), 0)
    assert local.diffusion[0] == pytest.approx(movement.diffusion.value, rel=1e-5)
    check = kept.tracks.walk
    expected = [local.mean_squared_displacement(lag)[0] for lag in check.lag[-3:]]
    assert check.predicted[-3:] == pytest.approx(expected, rel=1e-3)
    resampled = [LocalState(each.forager(), 0).diffusion[0] for each in movement.resampled]
    ends = np.quantile(resampled, [0.025, 0.975], method="weibull")
    assert ends == pytest.approx(movement.diffusion.interval, rel=1e-4)


def test_the_walk_and_the_codes_of_the_notes_are_saved(kept, tmp_path):
    kept.save(tmp_path / "fit.json")
    loaded = load_fits(tmp_path / "fit.json")
    assert loaded.movement == kept.movement
    assert [each.summary() for each in loaded.diagnostics] == kept.summary()["diagnostics"]


def test_two_speeds_and_a_rest():
    """Each mode has a third of the time and loses its heading in a switch: D = Σ u²/6η."""
    switching = 0.02 * (1 - np.eye(3))
    fits = fit(table(walked(velocities([3, 1, 0], [0.05, 0.1, 0], switching, frames=1000))))
    modes = fits.summary()["movement"]["modes"]
    assert {name: mode["speed"] for name, mode in modes.items()} == pytest.approx(
        {"slow": 1, "fast": 3, "resting": 0}, rel=0.06
    )
    assert holds(fits, 9 / (6 * 0.09) + 1 / (6 * 0.14))


def test_strides_are_not_stops():
    velocity = velocities([1], [0.01], frames=1500)
    velocity *= 1 + np.sin(2 * np.pi * np.arange(velocity.shape[1]) / (9 * PARTS))
    fits = fit(table(walked(velocity)))
    assert list(fits.processes) == ["turning"]
    assert fits.speed.value == pytest.approx(1, rel=0.02)
    assert holds(fits, 50)


def test_a_law_of_speed_is_not_bent_by_pace():
    """Each animal's S falls by 0.5, and the fast animals happen to be the better fed."""
    velocity, pace = velocities([1], [0.1]), np.repeat([[0.6], [1.4]], 6, axis=0)
    satiation = np.where(pace > 1, 1.0, 0.6) - np.linspace(0, 0.5, velocity.shape[1])
    tracks = table(walked(velocity * pace * (2 - satiation)), satiation=satiation[:, ::PARTS])
    walk = fit(tracks, laws=["constant", "linear"]).movement.walk
    assert walk.types.pace == pytest.approx([0.6, 1.4], rel=0.03)
    speed = walk.modes["moving"].speed
    assert speed.at(0.2) / speed.at(0.9) == pytest.approx(1.8 / 1.1, rel=0.03)


def test_animals_on_two_schedules_all_count():
    tracks = table(walked(velocities([1], [0.02], animals=8) * np.repeat([[2], [6]], 4, axis=0)))
    fits = fit(tracks[(tracks.id < 4) | (tracks.time % 4 == 0)])
    walk = fits.movement.walk
    assert fits.tracks.animals == 8
    speeds = np.multiply(walk.types.pace, walk.modes["moving"].speed.at(0))
    assert speeds == pytest.approx([2, 6], rel=0.03)


def test_short_tracks_give_a_lower_bound():
    """A heading lasts for 500 frames, and D = 250."""
    fits = fit(table(walked(velocities([1], [0.002], animals=30, frames=100))))
    found = fits.movement.diffusion
    assert (found.lower_bound, found.interval[1]) == (True, None)
    assert 10 < found.value < 250
    assert fits.movement.time_needed > 1000
    assert "lower-bound" in codes(fits)


def test_a_common_drift_is_not_counted_as_diffusion():
    fits = fit(table(walked(velocities([1], [0.1], animals=20, frames=300) + 0.5j)))
    assert "common-drift" in codes(fits)
    assert holds(fits, 5)
    assert "drift in one direction" in " ".join(what_was_found(fits))


def test_a_very_short_track_is_marked_beside_its_diffusivity():
    fits = fit(table(walked(velocities([1], [0.3], animals=1, frames=40))))
    assert "may lie well outside that interval" in " ".join(what_was_found(fits))


def test_animals_that_circle_have_the_diffusivity_of_their_long_lags():
    """Headings n steps apart have the mean cosine Re φⁿ, so D = Re (1 + φ)/4(1 − φ)."""
    turns = np.random.default_rng(0).normal(0.15, 0.3, (20, 500))
    fits = fit(table(np.cumsum(np.exp(1j * np.cumsum(turns, axis=1)), axis=1)))
    phi = np.exp(0.15j - 0.3**2 / 2)
    assert holds(fits, ((1 + phi) / (1 - phi)).real / 4)
    assert "short-lags-left-out" in codes(fits)


def test_a_track_with_one_move_is_refused():
    with pytest.raises(InputError):
        fit(table(np.array([[0] + [0.3 + 0.3j] * 14])), every=2)


def test_steps_that_tell_nothing_of_turning_leave_it_unresolved():
    """The simulated animal has the speed 1. Its few steps fit any turning rate equally well."""
    x = [4.8, 5.2, 5, 4, 3, 2.4, 2.4, 2.4, 2.4, 2.4, 1.6, 0.6, 0, 0, 0]
    fits = fit(pd.DataFrame({"time": range(15), "x": x, "satiation": 1 - np.arange(15) / 15}))
    assert not fits.ranking.resolved
    assert fits.speed.value == pytest.approx(1)


def test_walls_do_not_lower_the_diffusivity():
    free = walked(velocities([1], [0.1], frames=1000)) + 20 + 20j
    folded = [np.abs(axis % 120 - 60) for axis in (free.real, free.imag)]
    fits = fit(table(folded[0] + 1j * folded[1]))
    assert "arena" in codes(fits)
    assert holds(fits, 5)
    check = fits.tracks.walk
    assert check.predicted == pytest.approx(check.observed, rel=0.2)


def test_a_box_too_small_for_its_walls_to_be_seen_is_marked():
    starts = np.random.default_rng(1).uniform(0, 8, (2, 25, 1))
    free = walked(velocities([1], [0.5], animals=25, frames=60))
    x, y = (np.abs(axis % 10 - 5) for axis in starts + np.array([free.real, free.imag]))
    assert codes(fit(table(x + 1j * y))) & {"may-be-enclosed", "home-range", "arena"}
    assert "may-be-enclosed" not in codes(fit(table(free)))


def test_a_home_range_is_no_arena_and_gives_no_spread():
    random, place, places = np.random.default_rng(0), np.zeros(4, dtype=complex), []
    for kick in random.normal(size=(1500, 4)) + 1j * random.normal(size=(1500, 4)):
        places.append(place := 0.97 * place + kick)
    fits = fit(table(np.transpose(places) + 500 * np.array([[0], [1], [1j], [2 + 1j]])))
    assert not fits.movement.spreads
    assert not codes(fits) & {"arena", "beside-walls"}


def test_one_hump_of_step_lengths_has_no_rests():
    random = np.random.default_rng(0)
    pace = np.exp(random.normal(0, 0.5, (150, 1)))
    fits = fit(table(walked(velocities([1], [1.0], animals=150, frames=25) * pace)))
    assert list(fits.processes) == ["turning"]
    assert list(fits.movement.walk.modes) == ["moving"]


def test_walkers_in_a_tube_meet_the_exact_plateau():
    """Two even positions in a tube of length 1 are 1/6 apart in the mean square."""
    count, one = 4000, np.ones((1, 1))
    starts, first = (np.arange(count) + 0.5) / count + 0j, np.zeros(count, dtype=int)
    inside, twin = simulate(
        *(np.array([1 + 0j, -1]), np.array([1.0, 0]), BOUNCE, True),
        *(starts, first, first, np.ones(count)),
        *(one, 2 * one, np.zeros((1, 1, 1)), 0 * one, np.array([10.0])),
    )
    assert inside[0] == pytest.approx(1 / 6, rel=4 * 1.2 / np.sqrt(count))
    assert twin[0] == pytest.approx(2 * (20 - 1) / 4, rel=4 * 1.4 / np.sqrt(count))


def test_the_chosen_walk_is_reported_drawn_and_handed_to_the_starter(kept):
    assert "The walk agrees with the tracks" in " ".join(what_was_found(kept))
    assert 'modes = { fit = "fit.json" }' in starter_text(kept)
    *_, diagram, displacement = tracks_figure(kept).axes
    assert {text.get_text().split()[0] for text in diagram.texts} >= {"moving", "resting"}
    assert len(displacement.lines) == len(kept.movement.candidates) + 1
