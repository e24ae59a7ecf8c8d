"""Runs on a map: their files lie on the map, and they resume."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from PIL import Image

from preytaxis.app import load_results, load_scenario
from preytaxis.app.storage.recording import Recording

rasterio = pytest.importorskip("rasterio")

#: Simulated prey on 12 × 8 cells in degrees, as the first version with maps saved them.
SAVED = Path(__file__).parents[2] / "formats" / "scenario-1-map.toml"
PREY = 100 + 10 * np.arange(12) + 3.0 * np.arange(8)[:, None]
PREY[5:, :4] = np.nan


def test_a_saved_map_opens_whole():
    scenario = load_scenario(SAVED)
    np.testing.assert_array_equal(scenario.prey.map.values, PREY)
    assert scenario.habitat.origin == pytest.approx((10, 60))
    assert scenario.prey.map.cell_size == pytest.approx((1.116, 1.114), abs=1e-3)


@pytest.mark.slow
def test_a_run_resumes_and_lies_on_its_map(preytaxis, monkeypatch):
    run = ["run", SAVED, "--tracks", 2, "--track-interval", 1, "--out", "out", "--json"]
    unbroken = load_scenario(SAVED).experiment().run("agents").data
    save = Recording._save_state

    def interrupted(recording):
        save(recording)
        if recording._done == 30:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Recording, "_save_state", interrupted)
        assert preytaxis(*run, "--checkpoint-every", 0).status == 130
    assert preytaxis(*run, "--resume").json["at"] == pytest.approx([10.00013, 60.000025])
    fields = load_results("out").fields["agents"]
    xr.testing.assert_equal(fields["density"], unbroken["density"])

    east, north = np.meshgrid(10 + 2e-5 * np.arange(0.4, 12), 60 + 1e-5 * np.arange(0.4, 8))
    points = np.column_stack([east.flat, north.flat])
    with rasterio.open("netcdf:out/fields-agents.nc:prey") as raster:
        assert raster.crs.to_epsg() == 4326
        np.testing.assert_array_equal([each[0] for each in raster.sample(points)], PREY.flat)
    with rasterio.open("out/arrival-agents.tif") as raster:
        arrival = np.reshape(list(raster.sample(points)), PREY.shape)
    assert arrival[2, 6] == 0
    assert np.isnan(arrival[5:, :4]).all()
    tracks = pd.read_csv("out/tracks.csv", comment="#")
    assert tracks["map_east"].to_numpy() == pytest.approx(10 + tracks["x"] / 55_800, abs=1e-8)
    with Image.open("out/animation.gif") as film:
        assert film.n_frames == 3
    assert "data:image/gif" in Path("out/report.html").read_text("utf-8")


def test_tracks_name_the_mode_of_each_agent(preytaxis):
    settings = "--set", "experiment.duration=2", "--set", "agents.engine=mesa"
    run = "run", "searcher", *settings, "--set", "agents.scale=5", "--tracks", 4, "--out", "out"
    done = preytaxis(*run)
    assert done.status == 0, done.err
    tracks = pd.read_csv("out/tracks.csv", comment="#")
    assert set(tracks["mode"]) == {"search", "travel", "rest"}
    assert (tracks["mode"] == "rest").equals(tracks["state"] == "resting")
