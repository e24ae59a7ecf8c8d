"""The fitted walk against the tracks' mean squared displacement, and the figure of both."""

import numpy as np
import pandas as pd
import pytest

from preytaxis.app.figures.tracks import tracks_figure
from preytaxis.fitting import fit, load_fits

RATES = [lambda S: 6 + 0 * S, lambda S: 8 + 0 * S, lambda S: 12 + 0 * S]


@pytest.fixture(scope="module")
def true_walk(walk):
    return fit(walk(*RATES, animals=40, frames=600)[["id", "time", "x"]])


def test_a_true_walk_has_the_exact_displacement(true_walk):
    """u = 2, p = 0.6 and η = 20."""
    check = true_walk.tracks.walk
    lag = np.array(check.lag)
    exact = 2 * 4 * 0.6 * (20 * lag - 1 + np.exp(-20 * lag)) / 400
    assert check.agrees is True
    assert lag[-1] > 8 / 20
    assert np.all((check.low < exact) & (exact < check.high))
    assert check.predicted == pytest.approx(exact, rel=0.1)


def tracks_of(velocity):
    ids, time = np.indices(velocity.shape).reshape(2, -1)
    place = np.cumsum(velocity, axis=1).ravel()
    return pd.DataFrame({"id": ids, "time": time, "x": place.real, "y": place.imag})


def test_a_heading_kept_through_pauses_is_named():
    """With α = β = 0.1 and 2R = 0.05, diffusion is (α + 2R)/2R = 3 times the fitted walk's."""
    random = np.random.default_rng(0)
    moving = np.cumsum(random.random((30, 600)) < 0.09, axis=1) % 2
    heading = (-1.0) ** np.cumsum(moving * (random.random(moving.shape) < 0.025), axis=1)
    fits = fit(tracks_of(moving * heading))
    check = fits.tracks.walk
    assert check.agrees is False
    assert check.observed[-1] > check.high[-1]
    assert any("keep their heading through a pause" in note for note in fits.notes)


def test_circling_is_found():
    turns = np.random.default_rng(0).normal(0.15, 0.3, (20, 500))
    check = fit(tracks_of(np.exp(1j * np.cumsum(turns, axis=1)))).tracks.walk
    assert check.agrees is False
    assert check.observed[-1] < check.low[-1]


def test_the_tracks_are_saved_and_drawn(true_walk, tmp_path):
    true_walk.save(tmp_path / "fit.json")
    loaded = load_fits(tmp_path / "fit.json")
    tracks = loaded.tracks
    assert tracks == true_walk.tracks
    assert (tracks.animals, tracks.positions, tracks.interval) == (40, 24000, pytest.approx(0.01))
    preview = tracks.previews[0]
    resting = np.array(list(preview.states)) == "r"
    assert np.abs(np.diff(preview.x)[resting]).max() < 0.2 * 0.02
    dots = tracks_figure(loaded).axes[2].lines[-1]
    assert list(dots.get_ydata()) == tracks.walk.observed
