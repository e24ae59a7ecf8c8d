"""Every tracker's export of the same simulated tracks gives back those tracks."""

import pickle

import h5py
import numpy as np
import pandas as pd
import pytest

from preytaxis.biology import InputError
from preytaxis.fitting import fit
from preytaxis.fitting.designs.columns import Columns
from preytaxis.fitting.designs.positions import read_positions
from preytaxis.fitting.io.readers import as_positions
from preytaxis.fitting.io.table_files import read_table
from preytaxis.fitting.options import FitOptions

FRAMES = 80
_TURNS = np.random.default_rng(0).normal(0, 0.3, (2, FRAMES))
PLACES = np.cumsum(2 * np.exp(1j * np.cumsum(_TURNS, axis=1)), axis=1)
XY = np.stack([PLACES.real, PLACES.imag], axis=-1)
TRACKS = pd.DataFrame(
    {
        "id": np.repeat([0, 1], FRAMES),
        "time": np.tile(np.arange(FRAMES), 2),
        "x": PLACES.real.ravel(),
        "y": PLACES.imag.ravel(),
    }
)


def read(source, **flags):
    """The tracker's name, the positions, and the steps within tracks."""
    options = FitOptions(**flags)
    table = as_positions(read_table(source), options)
    positions = read_positions(Columns(table, options))
    usual = positions.intervals[positions.animal[1:]]
    even = (np.diff(positions.animal) == 0) & np.isclose(np.diff(positions.time), usual, rtol=0.3)
    return table.format, positions, np.diff(positions.lengths, axis=0)[even]


def steps_of(places=XY):
    return pytest.approx(np.diff(places, axis=1).reshape(-1, 2), abs=2e-3)


def poses(parts):
    """DeepLabCut's frame. `parts` has each part's places, and its likelihood."""
    columns = {
        ("net", f"animal{id}", part, coordinate): values
        for id in range(2)
        for part, (places, sure) in parts.items()
        for coordinate, values in zip(
            ("x", "y", "likelihood"), [*places[id].T, np.full(FRAMES, sure, float)], strict=True
        )
    }
    table = pd.DataFrame(columns)
    table.loc[FRAMES] = 0.1  # A frame in which nothing was found.
    return table.rename_axis(columns=["scorer", "individuals", "bodyparts", "coords"])


WOBBLE = 3 * np.sin(np.arange(FRAMES))[:, None]
BODY = poses({"nose": (XY + WOBBLE, 0.99), "centre": (XY, 0.9)})


def deeplabcut(path):
    BODY.to_csv(path, encoding="utf-16")


def deeplabcut_table(path, names=None):
    """pandas' `to_hdf(format="table")`."""
    rows = np.zeros(len(BODY), [("index", int), ("values_block_0", float, BODY.shape[1])])
    rows["index"], rows["values_block_0"] = BODY.index, BODY
    with h5py.File(path, "w") as file:
        file["df_with_missing/table"] = rows
        file["df_with_missing"].attrs["pandas_type"] = np.bytes_("frame_table")
        pickled = pickle.dumps(names or list(BODY.columns), protocol=0)
        file["df_with_missing/table"].attrs["values_block_0_kind"] = np.bytes_(pickled)


def deeplabcut_fixed(path):
    with h5py.File(path, "w") as file:
        group = file.create_group("df_with_missing")
        group.attrs.update(pandas_type=np.bytes_("frame"), nblocks=1, block0_items_nlevels=4)
        group["axis1"], group["block0_values"] = BODY.index.to_numpy(), BODY.to_numpy()
        for k, level in enumerate(BODY.columns.levels):
            group[f"block0_items_level{k}"] = np.array(level.tolist(), "S")
            group[f"block0_items_label{k}"] = BODY.columns.codes[k]


def sleap(path):
    names = {"id": "track", "time": "frame_idx", "x": "thorax.x", "y": "thorax.y"}
    table = TRACKS.rename(columns=names).assign(**{"head.x": TRACKS.y, "head.y": TRACKS.x})
    table.assign(**{"instance.score": 0.3, "thorax.score": 0.3}).to_csv(path, index=False)


def sleap_hdf5(path):
    with h5py.File(path, "w") as file:
        file["tracks"] = np.stack([XY + WOBBLE, XY]).transpose(1, 3, 0, 2)
        file["node_names"], file["track_names"] = [b"head", b"thorax"], [b"a", b"b"]


def idtracker(path):
    names = ["x1", "y1", "x2", "y2"]
    pd.DataFrame(np.hstack(XY), columns=names).rename_axis("seconds").to_csv(path)


def idtracker_hdf5(path):
    with h5py.File(path, "w") as file:
        file["trajectories"], file.attrs["frames_per_second"] = XY.transpose(1, 0, 2), 1


def bonsai(path):
    table = {"Item1.RegionOfInterest.X": np.arange(FRAMES), "Item1.RegionOfInterest.Y": 0}
    for id, axis in np.ndindex(2, 2):
        table[f"Item{id + 2}.Centroid.{'XY'[axis]}"] = XY[id, :, axis]
    table["Item2.Timestamp"] = pd.date_range("2024-10-07", periods=FRAMES, freq="s", tz="CET")
    pd.DataFrame(table).to_csv(path, index=False)


def trackmate(path, units="(micron),(micron),(sec)"):
    header = "LABEL,ID,TRACK_ID,POSITION_X,POSITION_Y,POSITION_T,FRAME,RADIUS\n"
    header += f"Label,Spot ID,Track ID,X,Y,T,Frame,R\n,,,{units},,(micron)\n"
    rows = [f"ID{i},{i},{id},{x},{y},{t},{t},5" for i, id, t, x, y in TRACKS.itertuples()]
    path.write_text(header + "\n".join(reversed(rows)))


def trackmate_unscaled(path):
    trackmate(path, "( ),( ),(frame)")


def ethovision(path):
    header = '"Number of header lines:";"6"\n"Experiment";"Beetles"\n"Arena name";"Arena 1"\n""\n'
    header += '"Trial time";"Recording time";"X center";"Y center";"Area";"Subject"\n'
    header += '"s";"s";"cm";"cm";"cm²";""\n300;300;"-";"-";"-";0\n'
    rows = (f"{t};{t};{x};{y};1;{id}" for _, id, t, x, y in TRACKS.itertuples())
    path.write_text(header + "\n".join(rows), encoding="utf-16")


def movebank(path):
    """Across the date line at 60° north, where a degree east is half a degree north."""
    degree = 6_371_008.8 * np.pi / 180
    table = {
        "event-id": range(len(TRACKS)),
        "visible": "true",
        "timestamp": pd.Timestamp("2024-03-01 23:59") + pd.to_timedelta(TRACKS.time, unit="s"),
        "location-long": (2 * (TRACKS.x - 9) / degree) % 360 - 180,
        "location-lat": 60 + TRACKS.y / degree,
        "utm-easting": TRACKS.y,
        "utm-northing": TRACKS.x,
        "tag-local-identifier": 7,
        "individual-local-identifier": TRACKS.id.map(["Ada", "Bo"].__getitem__),
    }
    pd.DataFrame(table).to_csv(path, index=False)


EXPORTS = {
    deeplabcut: ("DeepLabCut", "pixel", "frame"),
    deeplabcut_table: ("DeepLabCut", "pixel", "frame"),
    deeplabcut_fixed: ("DeepLabCut", "pixel", "frame"),
    sleap: ("SLEAP", "pixel", "frame"),
    sleap_hdf5: ("SLEAP", "pixel", "frame"),
    idtracker: ("idtracker.ai", "pixel", "s"),
    idtracker_hdf5: ("idtracker.ai", "pixel", "s"),
    bonsai: ("Bonsai", "pixel", "s"),
    trackmate: ("TrackMate", "um", "s"),
    trackmate_unscaled: ("TrackMate", "pixel", "frame"),
    ethovision: ("EthoVision", "cm", "s"),
    movebank: ("Movebank", "m", "s"),
}


@pytest.mark.parametrize("export", EXPORTS)
def test_an_export_gives_the_tracks_and_their_units(export, tmp_path):
    export(tmp_path / "export")
    tracker, positions, steps = read(tmp_path / "export")
    assert (tracker, positions.length_unit, positions.time_unit) == EXPORTS[export]
    assert steps == steps_of()
    assert positions.time - positions.time[0] == pytest.approx(TRACKS.time.to_numpy())


def test_a_scale_and_a_frame_rate_give_real_units():
    plain, scaled = fit(BODY), fit(BODY, fps=25, length_unit="0.2 mm")
    source = scaled.source
    assert (source.length_unit, source.time_unit, source.dimensions) == ("mm", "s", 2)
    assert scaled.speed.value == pytest.approx(5 * plain.speed.value)
    assert scaled.best.parameters["A"] == pytest.approx(25 * plain.best.parameters["A"])


def test_a_reader_leaves_its_table_as_it_was():
    table = read_table(BODY)
    before = (table.frame.copy(), list(table.columns))
    assert as_positions(table, FitOptions()).left_out
    assert table.frame.equals(before[0])
    assert (table.columns, table.notes, table.left_out) == (before[1], [], {})


def test_the_middle_of_the_body_is_followed_and_never_a_landmark():
    fixed = np.random.default_rng(0).normal(50, 0.2, XY.shape)
    body = {"a": (XY + 3 + WOBBLE, 0.99), "b": (XY, 0.8), "c": (XY - 6 - WOBBLE, 0.99)}
    assert read(poses({"center": (fixed, 1), **body}))[2] == steps_of()
    assert read(poses({"corner": (fixed, 1), "b": body["b"]}))[2] == steps_of()
    ends = poses({"a": body["a"], "b": body["b"]})
    with pytest.raises(InputError, match=r"move differently.*`bodypart=`"):
        read(ends)
    assert read(ends, bodypart="B")[2] == steps_of()


def test_a_header_with_an_empty_row_or_a_row_too_few(tmp_path):
    scorer, individuals, *rest = BODY.to_csv().splitlines()
    (tmp_path / "parted.csv").write_text("\n".join([scorer, individuals, "", *rest]))
    assert read(tmp_path / "parted.csv")[2] == steps_of()
    (tmp_path / "cut.csv").write_text("\n".join([scorer, *rest]))
    with pytest.raises(InputError, match="columns 2 and 8 are both the x of 'nose'"):
        read(tmp_path / "cut.csv")


def test_one_animal_of_idtracker():
    table = pd.DataFrame(XY[0], columns=["trajectories1", "trajectories2"])
    assert read(table.rename_axis("seconds").reset_index())[2] == steps_of(XY[:1])


def wide(**points):
    axes = {f"{name}_{'xy'[k]}": each[:, k] for name, each in points.items() for k in range(2)}
    return pd.DataFrame(axes)


def test_which_columns_are_animals():
    assert read(wide(ada=XY[0], bo=XY[1], crop=0 * XY[0], vel=XY[1]))[2] == steps_of()
    assert read(wide(head=XY[0] + WOBBLE, thorax=XY[0]))[2] == steps_of(XY[:1])
    parts = wide(f1_head=XY[0] + WOBBLE, f1_body=XY[0], f2_head=XY[1] + WOBBLE, f2_body=XY[1])
    assert read(parts)[2] == steps_of()
    assert read(wide(f1=XY[0], f2=0 * XY[0]))[1].animal.max() == 1
    together = wide(red=XY[0], blue=XY[0] + 1)
    with pytest.raises(InputError, match="travel together"):
        read(together)
    assert read(together, x="*_x", y="*_y")[2] == steps_of(XY[[0, 0]])
    assert read(together, bodypart="blue")[2] == steps_of(XY[:1])


def test_predictors_are_not_animals():
    values = np.random.default_rng(0).random((15, 4))
    with pytest.raises(InputError, match="cannot tell what it holds"):
        fit(pd.DataFrame(values, columns=["y", "X1", "X2", "X3"]))


def test_rows_are_frames_only_if_they_form_paths():
    untimed = TRACKS.drop(columns="time")
    interleaved = untimed.iloc[np.argsort(TRACKS.time, kind="stable")]
    for table in (untimed, interleaved):
        _, positions, steps = read(table, fps=10)
        assert steps == steps_of()
        assert np.diff(positions.time[:FRAMES]) == pytest.approx(0.1)
    for table in (untimed.sample(frac=1, random_state=0), interleaved.drop(columns="id")):
        with pytest.raises(InputError, match="not in the order of a path"):
            read(table)
    with pytest.raises(InputError, match="`time=stamp`"):
        read(untimed.assign(stamp=TRACKS.time).drop(index=7))


def test_animals_without_a_name_are_asked_for():
    with pytest.raises(InputError, match="with `id=`"):
        fit(TRACKS.rename(columns={"id": "mark"}))
    repeated = fit(pd.concat([TRACKS, TRACKS[:3]]))
    assert repeated.source.left_out == {"a repeat of another row": [(161, 163)]}


class Marker:
    """Unpickling it would make a file."""

    def __init__(self, path):
        self.path = str(path)

    def __reduce__(self):
        return open, (self.path, "w")


def test_pickled_names_run_no_code(tmp_path):
    deeplabcut_table(tmp_path / "poses.h5", [Marker(tmp_path / "ran")])
    with pytest.raises(InputError, match="never unpickled"):
        read_table(tmp_path / "poses.h5")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("export", [deeplabcut_table, sleap_hdf5, idtracker_hdf5])
def test_truncated_hdf5_is_refused(export, tmp_path):
    export(path := tmp_path / "tracks.h5")
    path.write_bytes(path.read_bytes()[:-900])
    with pytest.raises(InputError, match=r"tracks\.h5: it is a damaged or incomplete HDF5"):
        read_table(path)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda f: f.create_dataset("trajectories", (10**7, 99, 2), "f8", chunks=True), "limits"),
        (lambda f: f.update(trajectories=h5py.ExternalLink("other.h5", "/")), "other files"),
        (
            lambda f: f.update(other=[1.0]),
            "not from DeepLabCut or idtracker.ai or movement or SLEAP",
        ),
    ],
)
def test_hdf5_that_cannot_be_read(make, message, tmp_path):
    with h5py.File(tmp_path / "odd.h5", "w") as file:
        file.attrs["frames_per_second"] = 25
        make(file)
    with pytest.raises(InputError, match=message):
        read_table(tmp_path / "odd.h5")


REAL = {
    "ant-track.csv": 1,
    "bonsai.csv": 1,
    "deeplabcut-mice.csv": 2,
    "movebank-bats.csv": 2,
    "sleap-mice.analysis.h5": 3,
    "trackmate-spots.csv": 7,
}


@pytest.mark.parametrize("name", REAL)
def test_real_tracks_are_read_without_flags(real_data, name):
    fits = fit(real_data / name)
    assert (fits.source.kind, fits.tracks.animals) == ("tracks", REAL[name])
    assert fits.speed.value > 0


def test_real_idtracker_files_agree(real_data):
    binary, text = (read(real_data / f"idtrackerai.{suffix}")[1] for suffix in ("h5", "csv"))
    assert binary.place == pytest.approx(text.place, abs=6e-4)
    assert binary.time == pytest.approx(text.time, abs=6e-4)


@pytest.mark.slow
def test_real_termites_run_along_their_round_wall(real_data):
    fits = fit(real_data / "tracktor-termites.csv", fps=30, length_unit="0.1 mm")
    assert all(fits.law(process=name)(S=0.5) > 0 for name in ("turning", "stopping", "starting"))
    assert any("beside a wall" in note for note in fits.notes)
    assert {"arena", "wall-following"} <= {each.code for each in fits.diagnostics}
