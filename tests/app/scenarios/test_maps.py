import pickle

import numpy as np
import pytest

from preytaxis.app import load_scenario
from preytaxis.biology import InputError

rasterio = pytest.importorskip("rasterio")
Affine = rasterio.Affine

#: As an image shows it, with north at the top.
PICTURE = np.array([[10.0, 20, 30], [40, np.nan, 60]])
UTM = Affine(10, 0, 500_000, 0, -20, 5_000_040)
ASCII = "ncols 3\nnrows 2\nxllcorner 500000\nyllcorner 5000000\ndx 10\ndy 20\nNODATA_value -9\n"
ASCII += "10 20 30\n40 -9 60\n"
TABLE = "x,y,aphids\n500025,5000010,60\n500005,5000030,10\n500015,5000030,20\n500025,5000030,30\n"
TABLE += "500005,5000010,40\n"


def tiff(path, values=PICTURE, transform=UTM, crs="EPSG:32631", **more):
    bands = np.array(values, ndmin=3)
    count, height, width = bands.shape
    with rasterio.open(
        path,
        "w",
        "GTiff",
        width,
        height,
        count,
        crs,
        transform,
        bands.dtype,
        more.pop("nodata", None),
    ) as raster:
        raster.write(bands)
        for name, value in more.items():
            setattr(raster, name, value)


def on(path, changes=(), **options):
    return load_scenario(
        "ladybird-meadow", {"prey.density": {"map": str(path), **options}, **dict(changes)}
    )


STORED = np.nan_to_num(2 * (PICTURE - 5), nan=-1).astype("i2")
SAME = {
    "north up": (tiff, {}),
    "south up": (lambda p: tiff(p, PICTURE[::-1], Affine(10, 0, 5e5, 0, 20, 5e6)), {}),
    "mirrored": (lambda p: tiff(p, PICTURE[:, ::-1], Affine(-10, 0, 500_030, *UTM[3:6])), {}),
    "scaled": (lambda p: tiff(p, STORED, nodata=-1, scales=[0.5], offsets=[5]), {}),
    "second band": (lambda p: tiff(p, [0 * PICTURE, PICTURE]), {"band": 2}),
    "unmarked": (lambda p: tiff(p, np.nan_to_num(PICTURE, nan=-99)), {"nodata": -99}),
    "ascii": (lambda p: p.write_text(ASCII), {}),
    "centres": (
        lambda p: p.write_text(
            ASCII.replace("corner 5000000", "center 5000010").replace(
                "corner 500000", "center 500005"
            )
        ),
        {},
    ),
    "windows": (lambda p: p.write_text(ASCII.replace("0 -9 60", "0,0 NA 60"), "utf-16"), {}),
    "table": (lambda p: p.write_text(TABLE), {}),
}


@pytest.mark.parametrize("form", SAME)
def test_every_form_of_a_map_is_the_same_ground(form, tmp_path):
    write, options = SAME[form]
    write(tmp_path / "map")
    habitat = on(tmp_path / "map", **options).habitat
    np.testing.assert_array_equal(habitat.prey.map.values, PICTURE[::-1])
    assert (habitat.length, habitat.width, habitat.origin) == (30, 40, (500_000, 5_000_000))


def test_units_and_positions_follow_the_map_and_a_saved_scenario_holds_it(tmp_path):
    tiff(tmp_path / "map.tif")
    changes = {
        "units.length": "km",
        "experiment.at": [500_025, 5_000_030],
        "predator.moving.death": "x - 500000",
    }
    scenario = on(tmp_path / "map.tif", changes)
    (tmp_path / "map.tif").unlink()
    (tmp_path / "saved.toml").write_text(scenario.to_toml(), encoding="utf-8")
    for each in (load_scenario(tmp_path / "saved.toml"), pickle.loads(pickle.dumps(scenario))):
        assert (each.length, *each.at) == pytest.approx((0.03, 0.025, 0.03))
        assert each.prey.at(*each.at) == 30
        assert each.forager.moving_death(x=0.025) == pytest.approx(25)
    with pytest.raises(InputError, match="without data"):
        _ = scenario.changed({"experiment.at": [500_015, 5_000_010]}).at
    with pytest.raises(InputError, match="off the map"):
        _ = scenario.changed({"experiment.at": [10, 10]}).at


@pytest.mark.parametrize(
    ("crs", "transform", "sides"),
    [
        # A degree at 60° N is 55,800 m of longitude and 111,412 m of latitude.
        ("EPSG:4326", Affine(0.01, 0, 10, 0, -0.01, 60.01), (558.00, 1114.12)),
        # There, web maps stretch distances to twice their length.
        ("EPSG:3857", Affine(100, 0, 1e6, 0, -100, 8_399_838), (50.126, 50.042)),
        ("EPSG:2263", Affine(100, 0, 1e6, 0, -100, 2e5), (30.48, 30.48)),
    ],
)
def test_cells_have_their_size_on_the_ground(crs, transform, sides, tmp_path):
    tiff(tmp_path / "map.tif", transform=transform, crs=crs)
    habitat = on(tmp_path / "map.tif").habitat
    assert habitat.prey.map.cell_size == pytest.approx(sides, rel=1e-4)
    x, y = habitat.coordinates((3, 2))
    assert (x[0], y[-1]) == pytest.approx(rasterio.transform.xy(transform, 0, 0))


DEGREES = Affine(0.01, 0, 10, 0, -0.01, 60)
REFUSED = {
    "west to east": lambda p: tiff(p, transform=Affine(9, 3, 5e5, 3, -9, 5e6)),
    "band = 1": lambda p: tiff(p, [PICTURE, PICTURE]),
    "nodata = -99": lambda p: tiff(p, np.nan_to_num(PICTURE, nan=-99)),
    "local grid": lambda p: tiff(p, transform=Affine(5, 0, 10, 0, -5, 60), crs="EPSG:4326"),
    "look like degrees": lambda p: tiff(p, transform=DEGREES, crs=None),
    "damaged": lambda p: p.write_bytes(b"II*\0" + bytes(20)),
    "line 9: 'pond'": lambda p: p.write_text(ASCII.replace("40 -9", "40 pond")),
    "line 8 has 2": lambda p: p.write_text(ASCII.replace(" 30\n", "\n30 ")),
    "same x and y": lambda p: p.write_text(TABLE + "500005,5000010,41\n"),
    "evenly spaced": lambda p: p.write_text(TABLE.replace("500025", "500029")),
}


@pytest.mark.parametrize("words", REFUSED)
def test_a_map_that_would_mislead_is_refused(words, tmp_path):
    REFUSED[words](tmp_path / "map")
    with pytest.raises(InputError, match=words):
        on(tmp_path / "map")


def test_the_meuse(real_data):
    scenario = on(real_data / "meuse.tif")
    values = scenario.prey.map.values
    assert (scenario.length, scenario.width, np.isfinite(values).sum()) == (3200, 4600, 3178)
    assert np.nanmean(values) == pytest.approx(425.104, abs=1e-3)


def test_a_transparent_cell_is_a_wall_whatever_the_type_of_the_values(tmp_path):
    kinds = rasterio.enums.ColorInterp
    profile = {"crs": "EPSG:32631", "transform": UTM, "dtype": "float32", "alpha": "yes"}
    with rasterio.open(tmp_path / "map", "w", "GTiff", 3, 2, 2, **profile) as raster:
        raster.colorinterp = [kinds.gray, kinds.alpha]
        raster.write(np.array([np.nan_to_num(PICTURE), 255 * np.isfinite(PICTURE)], "f4"))
    np.testing.assert_array_equal(on(tmp_path / "map").habitat.prey.map.values, PICTURE[::-1])


def test_an_undeclared_mark_for_no_data_is_questioned_and_the_advice_works(tmp_path):
    path = tmp_path / "map"
    tiff(path, np.nan_to_num(PICTURE, nan=65535).astype("u2"))
    with pytest.raises(InputError, match=r"add nodata = 65535; .* add nodata = false"):
        on(path)
    np.testing.assert_array_equal(on(path, nodata=65535).habitat.prey.map.values, PICTURE[::-1])
    assert on(path, nodata=False).habitat.prey.map.values.max() == 65535
    tiff(path, np.nan_to_num(10 * PICTURE, nan=-9999).astype("i2"), scales=[0.1])
    with pytest.raises(InputError, match=r"add nodata = -999\.9"):
        on(path)
    for nodata in (-999.9, -9999):
        np.testing.assert_allclose(on(path, nodata=nodata).habitat.prey.map.values, PICTURE[::-1])


@pytest.mark.parametrize("crs", ["EPSG:32631", "+proj=utm +zone=31 +datum=WGS84", "ESRI:102013"])
@pytest.mark.parametrize("header", ["x (km),y (km)", "x_km,y_kilometres"])
def test_a_unit_in_the_header_holds_beside_a_reference_system(tmp_path, crs, header):
    north = 1500 if crs.startswith("ESRI") else 5700
    rows = [f"{x},{north + y},1" for x in (500, 501, 502) for y in (0, 1)]
    (tmp_path / "map").write_text("\n".join([f"{header},density", *rows]))
    habitat = on(tmp_path / "map", crs=crs).habitat
    assert (habitat.length, habitat.width) == pytest.approx((3000, 2000), rel=0.005)


def test_arcinfo_s_old_form_of_a_reference_system(tmp_path):
    (tmp_path / "map.asc").write_text(ASCII)
    (tmp_path / "map.prj").write_text("Projection UTM\nZone 31\nDatum WGS84\nUnits METERS\n")
    crs = on(tmp_path / "map.asc").habitat.prey.map.georeference.crs
    assert rasterio.crs.CRS.from_wkt(crs).to_epsg() == 32631
