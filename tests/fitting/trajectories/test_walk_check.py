"""The fitted walk against the tracks' mean squared displacement, and the figure of both."""

import numpy as np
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


def test_the_tracks_are_saved_and_drawn(true_walk, tmp_path):
    true_walk.save(tmp_path / "fit.json")
    loaded = load_fits(tmp_path / "fit.json")
    tracks = loaded.tracks
    assert tracks == true_walk.tracks
    assert (tracks.animals, tracks.positions, tracks.interval) == (40, 24000, pytest.approx(0.01))
    preview = tracks.previews[0]
    resting = np.array(list(preview.states)) == "r"
    assert np.abs(np.diff(preview.x)[resting]).max() < 0.2 * 0.02
    dots = tracks_figure(loaded).axes[-1].lines[-1]
    assert dots.get_ydata() * dots.get_xdata() == pytest.approx(tracks.walk.observed)
