"""Tracks as they come: each form of one simulated walk must give back its positions."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from preytaxis.core.errors import InputError
from preytaxis.fitting.designs.columns import Columns
from preytaxis.fitting.designs.detection import kind_of
from preytaxis.fitting.designs.positions import read_positions
from preytaxis.fitting.options import FitOptions
from preytaxis.fitting.sources import read_sources


def walkers(animals=4, frames=400, resting=0.0, seed=1):
    """Steps of length 2 with small turns. A rest begins with the chance `resting` in a frame."""
    rng, tracks = np.random.default_rng(seed), []
    for animal in range(animals):
        moving = np.ones(frames)
        for start in np.flatnonzero(rng.random(frames) < resting):
            moving[start + 5 : min(start + 7 + rng.geometric(0.05), frames - 2)] = 0
        step = 2 * moving * np.exp(1j * np.cumsum(rng.normal(0, 0.4, frames)))
        place = np.cumsum(step) - step[0] + 500 * (animal + 1) * (1 + 1j)
        columns = {"time": np.arange(frames, dtype=float), "x": place.real, "y": place.imag}
        tracks.append(pd.DataFrame({"id": animal, **columns}))
    return pd.concat(tracks, ignore_index=True)


def read(source, **arguments):
    options = FitOptions(**arguments)
    table = read_sources(source, options)
    assert kind_of(table, options) == "tracks"
    columns = Columns(table, options)
    return read_positions(columns), {note.code: note for note in columns.table.notes}


def assert_same(positions, tracks, atol=1e-9):
    np.testing.assert_allclose(positions.place, tracks[["x", "y"]], atol=atol)
    np.testing.assert_allclose(positions.time, tracks.time, atol=atol)
    np.testing.assert_array_equal(positions.animal, tracks.id)


def step_lengths(positions):
    return np.linalg.norm(np.diff(positions.lengths, axis=0), axis=1)[
        np.diff(positions.animal) == 0
    ]


@pytest.mark.parametrize("repeats_the_place", [True, False])
def test_rests_that_were_not_written_are_put_back(repeats_the_place):
    tracks = walkers(resting=0.04)
    written = tracks.x.diff() != 0
    if repeats_the_place:
        written |= tracks.x.diff(-1) != 0
    positions, notes = read(tracks[written])
    assert written.mean() < 0.7
    assert_same(positions, tracks)
    assert "unwritten-rests" in notes
    assert len(read(tracks[written], gaps="lost")[0].time) == written.sum()


@pytest.mark.parametrize("resting", [0, 0.04, 0.15])
@pytest.mark.parametrize("seed", range(3))
def test_lost_frames_stay_gaps_however_much_the_animals_rest(resting, seed):
    tracks = walkers(resting=resting, seed=seed)
    lost = np.convolve(np.random.default_rng(seed).random(len(tracks)) < 0.03, np.ones(5), "same")
    positions, notes = read(tracks[lost == 0])
    assert_same(positions, tracks[lost == 0])
    assert not notes


def test_each_animal_keeps_its_own_schedule():
    tracks = walkers()
    tracks.loc[tracks.id == 2, "time"] *= 4
    positions, _ = read(tracks)
    assert positions.intervals == pytest.approx([1, 1, 4, 1])


def as_moves(tracks):
    step = tracks.groupby("id")[["time", "x", "y"]].diff()
    heading = np.arctan2(step.y, step.x)
    turn = (heading.diff() + np.pi) % (2 * np.pi) - np.pi
    moves = step.assign(id=tracks.id, length=np.hypot(step.x, step.y), heading=heading, turn=turn)
    return moves[step.x.notna()]


def test_increments_add_up_to_the_track():
    tracks = walkers()
    names = {"time": "dT", "x": "dX (cm)", "y": "delta_y_mm"}
    moves = as_moves(tracks).assign(y=lambda m: 10 * m.y)[["id", *names]].rename(columns=names)
    positions, _ = read(moves)
    tracks[["x", "y"]] -= tracks.groupby("id")[["x", "y"]].transform("first")
    assert_same(positions, tracks)
    assert (positions.relative, positions.length_unit, positions.time_unit) == (True, "cm", "")


@pytest.mark.parametrize(
    ("name", "source", "factor"),
    [
        ("turn angle (deg)", "turn", 180 / np.pi),
        ("angle", "turn", 1),
        ("bearing", "heading", 180 / np.pi),
    ],
)
def test_lengths_and_angles_give_the_track_but_for_a_rotation(name, source, factor):
    tracks = walkers()
    moves = as_moves(tracks)
    table = {"id": moves.id, "duration": moves.time, "step": moves.length}
    positions, _ = read(pd.DataFrame(table | {name: factor * moves[source]}))
    start = tracks.groupby("id")[["x", "y"]].transform("first")
    distance = np.hypot(tracks.x - start.x, tracks.y - start.y)
    np.testing.assert_allclose(np.linalg.norm(positions.place, axis=1), distance, atol=1e-8)


def test_a_missing_move_ends_the_track_and_unequal_moves_keep_their_speed():
    rng = np.random.default_rng(0)
    duration = rng.exponential(5, 200)
    moves = pd.DataFrame({"dt": duration, "d": 3 * duration, "a": rng.uniform(-90, 90, 200)})
    moves.loc[120, "d"] = np.nan
    positions, notes = read(moves, move_length="d", turn_angle="a [deg]")
    assert (positions.animal.max(), len(set(positions.series))) == (1, 1)
    assert np.median(step_lengths(positions)) / positions.intervals[0] == pytest.approx(3)
    assert "moves-resampled" in notes


def test_three_dimensions_say_how_much_the_shadow_misses():
    tracks = walkers().assign(z=lambda t: 1.5 * t.time)
    positions, notes = read(tracks)
    assert_same(positions, tracks)
    assert "1.25 times as fast" in notes["shadow"]
    assert notes["shadow"].quantity == "speed"


@pytest.mark.parametrize("interleaved", [False, True])
@pytest.mark.parametrize(
    "layout", ["id time x y", "row id time x y z", "time x y id", "x y time id"]
)
def test_columns_without_a_header_are_told_by_their_numbers(tmp_path, layout, interleaved):
    tracks = walkers(frames=150).assign(time=lambda t: 0.5 * t.time, z=lambda t: t.x - t.y)
    tracks["row"] = tracks.groupby("id").cumcount()
    rows = tracks.sort_values(["time", "id"]) if interleaved else tracks
    rows[layout.split()].to_csv(tmp_path / "a.txt", sep=" ", header=False, index=False)
    positions, notes = read(tmp_path / "a.txt")
    assert_same(positions, tracks)
    assert "no-header" in notes


def test_two_bare_columns_are_a_path():
    tracks = walkers(animals=1)
    np.testing.assert_array_equal(
        read(pd.DataFrame(tracks[["x", "y"]].to_numpy()))[0].place, tracks[["x", "y"]]
    )


def test_too_many_possible_coordinates_are_questioned():
    tracks = walkers(animals=1).assign(a=lambda t: t.x + t.y, b=lambda t: t.x - t.y)
    with pytest.raises(InputError, match="could each be a coordinate"):
        read(pd.DataFrame(tracks.to_numpy()))


@pytest.mark.parametrize("numbered", [True, False])
@pytest.mark.parametrize(("rate", "digits"), [(90, 2), (60, 2), (240, 2), (29.97, 1), (10, 0)])
def test_a_rounded_clock_gives_way_to_the_frames(rate, digits, numbered):
    tracks = walkers()
    tracks = tracks.assign(frame=tracks.time, time=(tracks.time / rate).round(digits))
    positions, _ = read(tracks if numbered else tracks.drop(columns="frame"))
    assert np.diff(positions.time[:400]) == pytest.approx(1 / rate, rel=2e-3)
    assert len(positions.time) == len(tracks)


def test_a_clock_that_shows_real_delays_is_kept():
    tracks = walkers()
    tracks = tracks.assign(frame=tracks.time, time=(tracks.time / 25 + tracks.time // 50).round(2))
    assert_same(read(tracks)[0], tracks)


def test_an_index_counts_as_columns():
    tracks = walkers()
    indexed = tracks.set_index(["id", "time"])
    joined = pd.concat({k: each.set_index("time")[["x", "y"]] for k, each in tracks.groupby("id")})
    for frame in (
        indexed,
        joined,
        indexed.rename_axis([None, None]),
        tracks.set_index("id", drop=False),
    ):
        assert_same(read(frame)[0], tracks)


def test_degrees_become_metres():
    """A degree along a meridian is 111.195 km on a sphere of the Earth's mean radius."""
    tracks = pd.DataFrame({"time": range(5), "lon": 179.99, "lat": 60 + 0.01 * np.arange(5)})
    assert step_lengths(read(tracks)[0]) == pytest.approx(1111.95, rel=1e-5)
    tracks = tracks.assign(lon=[179.98, 179.99, 180, -179.99, -179.98], lat=60)
    assert step_lengths(read(tracks)[0]) == pytest.approx(1111.95 / 2, rel=1e-5)


def test_a_folder_of_trex_archives(tmp_path):
    tracks = walkers().assign(time=lambda t: t.time / 25)
    for animal, own in tracks.groupby("id"):
        lost = np.arange(len(own)) == 7
        arrays = {"X#wcentroid": np.where(lost, np.inf, own.x), "Y#wcentroid": own.y}
        arrays |= {"X": own.y, "Y": own.x, "time": own.time, "timestamp": 1e6 * own.time}
        np.savez(tmp_path / f"v_fish{animal}.npz", **arrays, missing=lost, cm_per_pixel=[0.02])
        np.savez(tmp_path / f"v_posture_fish{animal}.npz", frames=np.arange(9))
    positions, _ = read(tmp_path)
    assert_same(positions, tracks[tracks.index % 400 != 7])
    assert (positions.length_unit, positions.time_unit) == ("cm", "s")
    np.savez(tmp_path / "objects.npz", x=np.array([{}, {}]))
    with pytest.raises(InputError, match="never opened"):
        read(tmp_path / "objects.npz")


@pytest.mark.parametrize("engine", [None, "h5netcdf", "scipy"])
@pytest.mark.parametrize("plural", ["", "s"])
def test_datasets_of_the_movement_package(tmp_path, engine, plural):
    tracks = walkers()
    centre = tracks[["x", "y"]].to_numpy().reshape(4, 400, 2).transpose(1, 2, 0)
    confidence = np.ones((400, 2, 4))
    confidence[7, 1] = 0.1
    dims = ("time", "space", f"keypoint{plural}", f"individual{plural}")
    source = xr.Dataset(
        {
            "position": (dims, np.stack([centre + 9, centre], axis=2)),
            "confidence": ((dims[0], *dims[2:]), confidence),
        },
        dict(
            zip(dims, (np.arange(400.0), ["x", "y"], ["snout", "centroid"], [*"abcd"]), strict=True)
        ),
        {"time_unit": "seconds", "source_software": "DeepLabCut"},
    )
    if engine:
        source.to_netcdf(tmp_path / "poses.nc", engine=engine)
    positions, _ = read(tmp_path / "poses.nc" if engine else source)
    assert_same(positions, tracks[tracks.time != 7])
    assert (positions.length_unit, positions.time_unit) == ("pixel", "s")


@pytest.mark.parametrize(
    ("name", "lags", "squares"),
    [("t-cells.txt", [24, 96, 384], [15.4, 85.6, 393]), ("trex-arena", [1, 10], [5.96e4, 8.80e5])],
)
def test_real_tracks_have_their_known_displacements(real_data, name, lags, squares):
    positions, _ = read(real_data / name)
    interval = np.median(positions.intervals)
    frames = np.rint(positions.time / interval).astype(int)
    place = pd.DataFrame(positions.place, index=[positions.animal, frames])
    for lag, square in zip(lags, squares, strict=True):
        later = place.set_axis([positions.animal, frames - round(lag / interval)])
        assert ((later - place) ** 2).dropna().sum(axis=1).mean() == pytest.approx(square, rel=0.01)


def test_real_ants_rest_most_of_the_time_and_real_buffalo_keep_their_hours(real_data):
    ants, _ = read(real_data / "nest-ants")
    assert ants.animal.max() == 12
    assert np.mean(step_lengths(ants) == 0) > 0.85
    buffalo, notes = read(real_data / "buffalo.rda")
    assert buffalo.intervals == pytest.approx([3600] * 6, rel=0.01)
    assert (buffalo.length_unit, buffalo.time_unit, notes) == ("m", "s", {})


def test_movebank_marks_count_unless_a_fix_is_marked_valid():
    tracks = walkers(animals=1, frames=20)
    table = pd.DataFrame({"timestamp": tracks.time, "location-long": tracks.x / 1e3})
    table["location-lat"] = tracks.y / 1e3
    for row, name in enumerate(["algorithm", "import", "manually"], 3):
        table[f"{name}-marked-outlier"] = np.where(tracks.time.isin([row, 9]), "true", "")
    table["manually-marked-valid"] = tracks.time == 9
    assert set(tracks.time) - set(read(table)[0].time) == {3, 4, 5}


def test_idtracker_6_is_told_from_a_table_with_the_same_header():
    tracks = walkers(animals=1)
    table = pd.DataFrame({"time": tracks.time / 30, "x1": tracks.x, "y1": tracks.y})
    own, other = read(table.round(3))[0], read(table)[0]
    assert (own.time_unit, own.length_unit) == ("s", "pixel")
    assert (other.time_unit, other.length_unit) == ("", "")


def test_an_amount_of_activity_is_no_state_and_names_that_look_alike_are_remarked():
    tracks = walkers().assign(Activity=lambda t: t.time / 7)
    positions, notes = read(tracks.assign(id=np.array(["Ann", "ANN", "Bo", "Cy"])[tracks.id]))
    assert positions.state is None
    assert "'ANN' and 'Ann'" in notes["ids-alike"]


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"MATLAB 5.0 MAT-file, Platform", "a MATLAB file"),
        (b"\x80\x04\x95\0\0\0", "a Python pickle"),
        (b'<?xml version="1.0"?>\n<gpx version="1.1">', "a GPX file"),
        (b'{"project_format_version": "7.0"}', "a BORIS project"),
        (b"\0\0\0\x18ftypmp42", "a video"),
    ],
)
def test_a_format_that_is_not_read_is_named(tmp_path, content, name):
    (tmp_path / "data.csv").write_bytes(content)
    with pytest.raises(InputError, match=f"is {name}"):
        read(tmp_path / "data.csv")


def test_frames_that_are_dropped_at_even_intervals_are_no_rounding():
    tracks = walkers().query("time % 10 != 9")
    assert_same(read(tracks)[0], tracks)


def test_a_title_is_no_header_and_a_stray_word_shifts_no_column(tmp_path):
    tracks = walkers().assign(z=lambda t: t.x - t.y)
    text = tracks.to_csv(header=False, index=False)
    (tmp_path / "a.csv").write_text(f"Beetles in May\n{text}")
    assert_same(read(tmp_path / "a.csv")[0], tracks)
    (tmp_path / "a.csv").write_text(text.replace("500.0", "about 500", 1))
    with pytest.raises(InputError, match="row 1: 'about 500'"):
        read(tmp_path / "a.csv")
