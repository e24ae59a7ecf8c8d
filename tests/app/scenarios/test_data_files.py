"""Series, land cover and cropped maps, from their files to a scenario's own units."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from preytaxis.app import load_scenario
from preytaxis.biology import InputError

rasterio = pytest.importorskip("rasterio")

UNITS = {"length": "m", "time": "day"}
COVER = "ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 10\n1 2\n255 1\n"
#: From south to north, in cells of 10 m whose south-western corner is at (500000, 5000000).
VALUES = np.arange(48.0).reshape(6, 8) + 0.5
X, Y = 500_005 + 10.0 * np.arange(8), 5_000_005 + 10.0 * np.arange(6)


def scenario(**tables):
    return load_scenario({"units": UNITS, "predator": {"speed": 1, "turning": 1}} | tables)


def series(tmp_path, **links):
    for name, (text, _) in links.items():
        (tmp_path / name).write_text(text)
    tables = {name: {"table": str(tmp_path / name), **keys} for name, (_, keys) in links.items()}
    return scenario(series=tables, experiment={"kind": "spread", "duration": 0.5})


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("time (h),temp\n0,10\n12,20\n18,NA\n24,15\n", {}),
        (
            "when;°C;rain\n0;10,0;1\n720;20,0;1\n1440;15,0;1\n",
            {"time": "when", "value": "°C", "time_unit": "min"},
        ),
        (
            "date,time,air\n2024-05-01,06:00:00,10\n2024-05-01,18:00:00,20\n2024-05-02,06:00:00,15\n",
            {},
        ),
        (
            "timestamp,temp\n2024-03-31 00:00 CET,10\n2024-03-31 13:00 CEST,20\n"
            "2024-04-01 01:00 CEST,15\n",
            {},
        ),
    ],
)
def test_a_series_arrives_in_the_scenario_s_unit_of_time(tmp_path, text, keys):
    read = series(tmp_path, temp=(text, keys))
    assert read.document["series"]["temp"]["time"] == pytest.approx([0, 0.5, 1])
    assert read.document["series"]["temp"]["value"] == [10, 20, 15]
    assert read.inputs == (tmp_path / "temp",)


def test_dated_series_share_their_zero(tmp_path):
    early, late = (f"date,v\n2024-05-0{day},1\n2024-05-09,2\n" for day in (1, 3))
    read = series(tmp_path, a=(early, {}), b=(late, {}))
    assert [each["time"] for each in read.document["series"].values()] == [[-2, 6], [0, 6]]
    assert "t = 0 is 2024-05-03 00:00" in read.assumptions[0]
    read = series(tmp_path, a=(early, {"start": "2024-05-04"}), b=(late, {}))
    assert read.document["series"]["b"]["time"] == [-1, 5]
    with pytest.raises(InputError, match=r'series\.a: .* with time = "…"'):
        series(tmp_path, a=("when,v\n1,2\n2,3\n", {}))


def test_land_cover_takes_its_classes_from_a_table(tmp_path):
    (tmp_path / "cover.asc").write_text(COVER)
    rows = [
        "code,name,pace (cm/h),food,wall,colour",
        "1,meadow,50,1,,green",
        "2,ploughed,25,0.1,no,brown",
    ]
    (tmp_path / "classes.csv").write_text("\n".join([*rows, "255,lake,,,yes,blue"]))
    ground = {
        "map": str(tmp_path / "cover.asc"),
        "unit": "m",
        "classes": str(tmp_path / "classes.csv"),
    }
    read = scenario(ground=ground, domain={"dimensions": 2})
    for each in (read, load_scenario(read.document)):
        cover = each.land_cover
        assert cover.values == {"food": {1: 1, 2: 0.1}, "pace": {1: 12, 2: 6}}
        assert (cover.walls, cover.labels[2]) == ({255}, "ploughed")
        np.testing.assert_array_equal(cover.codes, [[255, 1], [1, 2]])


def test_drifts_releases_and_several_predators_may_carry_units():
    animal = {"speed": "50 [cm/h]", "turning": 1, "moving": {"drift": ["1 [m/h]", 0]}}
    release = {"number": 5, "time": "12 [h]", "at": [["50 [cm]", 1]], "radius": "20 [cm]"}
    plane = {"domain": {"dimensions": 2, "length": [4, 4]}, "releases": [release]}
    read = load_scenario({"units": UNITS, "predators": {"beetle": animal}} | plane)
    assert (read.spec.predator.speed, read.spec.predator.moving.drift) == (12, [24, 0])
    assert (read.releases[0].time, read.releases[0].radius) == (0.5, 0.2)
    assert read.spec.releases[0].at == [[0.5, 1]]


def geotiff(path):
    place = rasterio.Affine(10, 0, 500_000, 0, -10, 5_000_060)
    with rasterio.open(path, "w", "GTiff", 8, 6, 1, "EPSG:32631", place, "float64") as raster:
        raster.write(VALUES[::-1], 1)


def netcdf(path, engine="h5netcdf", order=("time", "y", "x")):
    coordinates = {"x": ("x", X, {"units": "m"}), "y": ("y", Y, {"units": "m"})}
    layers = (("time", "y", "x"), [0 * VALUES, VALUES], {"grid_mapping": "crs"})
    system = ((), 0, {"crs_wkt": rasterio.crs.CRS.from_epsg(32631).to_wkt()})
    data = xr.Dataset({"aphids": layers, "rain": layers, "crs": system}, coordinates)
    data.isel(y=slice(None, None, -1)).transpose(*order).to_netcdf(path, engine=engine)


def table(path):
    x, y = np.meshgrid(X, Y)
    pd.DataFrame({"x_m": x.ravel(), "y_m": y.ravel(), "V": VALUES.ravel()}).to_csv(
        path, index=False
    )


def esri(path):
    header = "ncols 8\nnrows 6\nxllcorner 500000\nyllcorner 5000000\ncellsize 10"
    np.savetxt(path, VALUES[::-1], header=header, comments="")


def prey_on(path, **keys):
    return scenario(prey={"density": {"map": str(path), **keys}}, domain={"dimensions": 2})


LAYER = {"variable": "aphids", "band": 2}


@pytest.mark.parametrize(
    ("write", "keys"),
    [
        (geotiff, {}),
        (netcdf, LAYER),
        (lambda path: netcdf(path, "scipy", ("x", "time", "y")), LAYER),
        (table, {}),
        (esri, {}),
    ],
)
def test_a_window_cuts_the_same_cells_from_every_format(tmp_path, write, keys):
    write(path := tmp_path / "map")
    np.testing.assert_array_equal(prey_on(path, **keys).habitat.prey.map.values, VALUES)
    habitat = prey_on(path, window=[500_020, 5_000_012, 500_055, 5_000_030], **keys).habitat
    np.testing.assert_array_equal(habitat.prey.map.values, VALUES[1:3, 2:6])
    assert (habitat.origin, habitat.length, habitat.width) == ((500_020, 5_000_010), 40, 20)
    with pytest.raises(InputError, match=r"which is \[500000, 5000000, 500080, 5000060\]"):
        prey_on(path, window=[0, 0, 50, 50], **keys)


def test_a_map_too_large_to_load_can_be_cropped(tmp_path):
    place = rasterio.Affine(10, 0, 0, 0, -10, 1e6)
    profile = {"transform": place, "dtype": "uint8", "tiled": True, "sparse_ok": True}
    with rasterio.open(tmp_path / "map", "w", "GTiff", 100_000, 100_000, 1, **profile) as raster:
        raster.write(np.full((2, 3), 7, "u1"), 1, window=((0, 2), (0, 3)))
    with pytest.raises(InputError, match="Crop it with window"):
        prey_on(tmp_path / "map")
    habitat = prey_on(tmp_path / "map", window=[0, 999_980, 30, 1e6]).habitat
    np.testing.assert_array_equal(habitat.prey.map.values, np.full((2, 3), 7))


def test_netcdf_asks_which_variable_and_layer(tmp_path):
    netcdf(tmp_path / "map")
    with pytest.raises(InputError, match="it holds aphids, rain"):
        prey_on(tmp_path / "map")
    with pytest.raises(InputError, match=r"2 layer\(s\) along time"):
        prey_on(tmp_path / "map", variable="rain")


@pytest.mark.parametrize(
    ("values", "questioned"), [((1, 2, 5), True), ((0, 1), False), ((1.5, 2), False)]
)
def test_prey_that_look_like_class_codes_are_questioned(tmp_path, values, questioned):
    header = "ncols 6\nnrows 6\nxllcorner 0\nyllcorner 0\ncellsize 10"
    np.savetxt(tmp_path / "map", np.resize(values, (6, 6)), header=header, comments="")
    notes = prey_on(tmp_path / "map").notes
    assert any("classes of land cover" in note for note in notes) == questioned
