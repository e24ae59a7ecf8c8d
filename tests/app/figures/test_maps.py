import io

import numpy as np
import pytest
import xarray as xr
from PIL import Image

from preytaxis.app.figures.animation import animation
from preytaxis.app.figures.maps import densities, density_maps, plot_map, shown_levels
from preytaxis.app.figures.style import new_figure
from preytaxis.bridge.details import AgentSetup
from preytaxis.bridge.measurement import Measurement


def run(level, density, width=64.0, records=()):
    """Three frames of one field on 64 unit cells along x, with a wall in the north-east."""
    prey = np.ones(density.shape)
    prey[40:, 50:] = np.nan
    fields = {"density": density * np.isfinite(prey), "prey": prey}
    data = xr.Dataset(
        {name: (("time", "y", "x"), [each] * 3) for name, each in fields.items()},
        {"time": [0.0, 1, 2], "y": np.arange(len(prey)) + 0.5, "x": np.arange(64) + 0.5},
        {"length": 64.0, "width": width},
    )
    return Measurement(level, data=data.assign(front=("t", [1.0])), records=records)


@pytest.fixture(scope="module")
def agents():
    counts = np.random.default_rng(0).poisson(2, (64, 64)).astype(float)
    return run("agents", counts, records=(AgentSetup("compiled", 1.0, 0.1),))


def test_pooling_keeps_the_agents_and_the_walls(agents):
    pooled, raw = densities(agents, [2])[0], agents.data.isel(time=-1)
    assert pooled.sum() == pytest.approx(raw["density"].sum())
    assert (pooled.isnull() == raw["prey"].isnull()).all()
    assert pooled.std() < 0.5 * 2**0.5


def test_levels_share_a_scale_and_a_strip(agents):
    strip = run("parabolic", np.full((16, 64), 2.0), width=16.0)
    shown = shown_levels({"agents": agents, "parabolic": strip})
    assert shown[1].data["density"].shape == (3, 64, 64)
    images = [image for ax in density_maps(shown, None).axes for image in ax.images]
    assert (len(images), {image.get_clim() for image in images}) == (4, {(0, 2.5)})


def test_the_animation_has_north_at_the_top(agents):
    with Image.open(io.BytesIO(animation([agents], None))) as film:
        pixels = np.asarray(film.convert("RGB"))
    grey = np.ptp(pixels, axis=-1) == 0
    assert (grey[60, 350], grey[60, 30], grey[380, 350]) == (True, False, False)


def test_an_even_field_is_not_drawn_as_a_pattern():
    rounding = 1e-12 * np.random.default_rng(0).random((64, 64))
    measured = run("continuum", 0.3 + rounding)
    (image,) = plot_map(measured, "density", new_figure()[1][0]).images
    assert image.get_clim() == pytest.approx((0, 0.6))
