"""Simulated tracks give back what made them. R·Δt runs up to 0.1 and the speed is 2."""

import numpy as np
import pandas as pd
import pytest

from preytaxis.biology import InputError
from preytaxis.fitting import fit

TRUTH = {
    "turning": lambda S: 4 + 7 * S,
    "stopping": lambda S: 2 + 20 * S,
    "starting": lambda S: 25 - 20 * S,
}
STEP = 0.02


@pytest.fixture(scope="module")
def line(walk):
    return walk(*TRUTH.values(), animals=600)


def any_angle(random, n):
    return random.uniform(-np.pi, np.pi, n)


def blurred(tracks, share):
    """With noise in the positions that is this share of a step in each displacement."""
    random = np.random.default_rng(1)
    axes = [axis for axis in "xy" if axis in tracks]
    return tracks.assign(
        **{a: random.normal(tracks[a], share * STEP / np.sqrt(2)) for a in axes}
    ).drop(columns="state")


def check(tracks, truth=TRUTH):
    """Within 5% in the middle, and within four standard errors towards the ends."""
    fits = fit(tracks, laws=["linear"], walk="thesis")
    assert list(fits.processes) == list(truth)
    assert fits.speed.value == pytest.approx(2, rel=0.05)
    assert fits.speed.interval[0] <= 2 <= fits.speed.interval[1]
    ends = np.array([0.2, 0.7])
    for process, law in truth.items():
        found = fits.law(process=process)
        low, high = fits.processes[process].band(ends)
        assert found(S=0.45) == pytest.approx(law(0.45), rel=0.05)
        assert np.all(np.abs(found(S=ends) - law(ends)) < high - low)
    return fits


CHANGES = {
    "with states": lambda tracks: tracks,
    "without states": lambda tracks: blurred(tracks, 0),
    "noisy": lambda tracks: blurred(tracks, 0.12),
    "shuffled, with gaps": lambda tracks: blurred(tracks, 0).sample(frac=0.9, random_state=0),
    "on a ring": lambda tracks: blurred(tracks, 0).assign(x=tracks.x % 2),
    "on a slanting line": lambda t: blurred(t, 0).assign(x=0.6 * t.x, y=0.8 * t.x),
}


@pytest.mark.parametrize("change", CHANGES)
def test_tracks_on_a_line(line, change):
    check(CHANGES[change](line))


def test_noisy_tracks_are_thinned(line):
    assert any("one position in" in note for note in check(blurred(line, 0.3)).notes)


def test_walls_and_digestion(walk):
    fits = check(blurred(walk(*TRUTH.values(), animals=800, walls=0.7, digestion=0.1), 0))
    assert any("wall" in note for note in fits.notes)


def test_animals_that_never_rest_get_no_resting_rates(walk):
    check(blurred(walk(TRUTH["turning"]), 0.1), {"turning": TRUTH["turning"]})


def test_tumbles_in_the_plane_are_worth_half_a_reversal(walk):
    tumbling = {**TRUTH, "turning": lambda S: 2 * TRUTH["turning"](S)}
    fits = check(blurred(walk(*tumbling.values(), animals=800, angle=any_angle), 0.1))
    assert any("same directional persistence" in note for note in fits.notes)


def test_many_gentle_turns_in_the_plane(walk):
    """Turns of standard deviation 0.5 at the rate λ have 2R = λ(1 − exp(−0.5²/2))."""
    tracks = walk(lambda S: 16 / -np.expm1(-0.125) + 0 * S, angle=lambda r, n: r.normal(0, 0.5, n))
    check(blurred(tracks, 0.1), {"turning": lambda S: 8 + 0 * S})


def test_coarse_sampling_is_corrected_and_warned_of(walk):
    fits = fit(walk(lambda S: 5 + 0 * S, interval=0.1, frames=100)[["id", "time", "x"]])
    assert abs(fits.best.parameters["A"] - 5) < 4 * fits.best.standard_errors["A"] < 0.5
    assert fits.speed.interval[0] <= 2 <= fits.speed.interval[1] < 2.01
    assert any("too coarse for turning" in note for note in fits.notes)


def test_a_rate_beyond_the_frames_cannot_be_used():
    place = np.random.default_rng(0).normal(size=(2, 500))
    table = pd.DataFrame({"frame": range(500), "x": place[0], "y": place[1]})
    with pytest.raises(InputError, match="too short to thin"):
        fit(table)
    fits = fit(table, every=1)
    with pytest.raises(InputError, match="too far apart"):
        fits.law(process="turning")


def test_the_bootstrap_draws_speed_and_rates_together(walk):
    fits = fit(walk(*TRUTH.values(), animals=30, frames=100), laws=["constant"], bootstrap=40)
    assert [len(fits.resampled_laws(process)) for process in TRUTH] == [40] * 3
    assert fits.bootstrap.speeds == pytest.approx([2] * 40, rel=1e-3)


def test_a_round_dish_forces_no_turns_into_the_rate():
    """Walkers that tumble at the rate 0.1, so R = 0.05, and bounce off a circle of radius 25."""
    random = np.random.default_rng(0)
    place = 20 * np.sqrt(random.random(40)) * np.exp(2j * np.pi * random.random(40))
    heading, frames = np.exp(2j * np.pi * random.random(40)), []
    for tick in range(6000):
        tumbles = random.random(40) < 0.01
        heading = np.where(tumbles, np.exp(2j * np.pi * random.random(40)), heading)
        normal = place / np.abs(place)
        heading = np.where(np.abs(place + heading / 10) > 25, -(normal**2) / heading, heading)
        place = place + heading / 10
        frames += [place] * (tick % 10 == 0)
    tracks = np.transpose(frames)
    for wells in (0, 60):  # All in one dish, or each in its own.
        places = (tracks + wells * np.arange(40)[:, None]).ravel()
        ids, time = np.indices(tracks.shape).reshape(2, -1)
        fits = fit(pd.DataFrame({"id": ids, "time": time, "x": places.real, "y": places.imag}))
        assert abs(fits.best.parameters["A"] - 0.05) < 3 * fits.best.standard_errors["A"] < 0.01
        assert any("beside a wall" in note for note in fits.notes)


def test_noise_is_not_taken_for_starts_in_long_rests(walk):
    rates = [lambda S: 4 + 0 * S, lambda S: 1 + 0 * S, lambda S: 0.2 + 0 * S]
    fits = fit(blurred(walk(*rates, animals=60, frames=3000), 0.13), laws=["constant"])
    for process, rate in (("stopping", 1), ("starting", 0.2)):
        best = fits.processes[process].best
        assert abs(best.parameters["A"] - rate) < 3 * best.standard_errors["A"] < 0.25 * rate


def test_noise_longer_than_a_step(walk):
    tracks = walk(lambda S: 0.8 + 0 * S, animals=8, frames=2000, angle=any_angle)
    fits = fit(blurred(tracks, 1.3), laws=["constant"])
    assert abs(fits.speed.value - 2) < 3 * fits.speed.standard_error < 0.04
    assert abs(fits.best.parameters["A"] - 0.4) < 3 * fits.best.standard_errors["A"] < 0.25


def test_a_track_without_turns_gives_a_speed_and_a_bound():
    fits = fit(pd.DataFrame({"time": range(103), "x": 3.0 * np.arange(103)}))
    assert fits.speed.value == pytest.approx(3, rel=1e-3)
    assert fits.best.parameters["A"] < 0.01
    assert any("R is below 0.03," in note for note in fits.notes)
