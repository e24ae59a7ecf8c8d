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


@pytest.fixture(scope="module")
def small(walk):
    """Short planar tracks, for the file formats."""
    tracks = walk(*TRUTH.values(), animals=2, frames=300, angle=any_angle)
    return tracks[["id", "time", "x", "y"]].assign(time=np.tile(np.arange(300), 2))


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
    fits = fit(tracks, laws=["linear"])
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
    fits = fit(pd.DataFrame({"frame": range(500), "x": place[0], "y": place[1]}), every=1)
    with pytest.raises(InputError, match="too far apart"):
        fits.law(process="turning")


def test_the_bootstrap_draws_speed_and_rates_together(walk):
    fits = fit(walk(*TRUTH.values(), animals=30, frames=100), laws=["constant"], bootstrap=40)
    assert [len(fits.resampled_laws(process)) for process in TRUTH] == [40] * 3
    assert fits.bootstrap.speeds == pytest.approx([2] * 40, rel=1e-3)


def numbers(fits):
    return [fits.speed.value, *(each.best.parameters["A"] for each in fits.processes.values())]


def idtracker(tracks):
    wide = tracks.pivot(index="time", columns="id")
    return wide.set_axis([f"{axis}{id + 1}" for axis, id in wide], axis=1).to_csv()


def deeplabcut(tracks):
    columns = {
        ("net", f"animal{id}", part, coordinate): values.to_numpy()
        for id, track in tracks.groupby("id")
        for part, wobble in (("nose", np.sin(track.time)), ("centre", 0))
        for coordinate, values in {
            "x": track.x + wobble,
            "y": track.y,
            "likelihood": 0.99 + 0 * track.x,
        }.items()
    }
    table = pd.DataFrame(columns)
    table.loc[300] = 0.1  # A frame in which nothing was found.
    return table.rename_axis(columns=["scorer", "individuals", "bodyparts", "coords"]).to_csv()


def trackmate(tracks):
    header = "LABEL,ID,TRACK_ID,POSITION_X,POSITION_Y,POSITION_T,FRAME,RADIUS\n"
    header += "Label,Spot ID,Track ID,X,Y,T,Frame,R\n,,,(micron),(micron),(sec),,(micron)\n"
    rows = [f"ID{i},{i},{id},{x},{y},{t},{t},5" for i, id, t, x, y in tracks.itertuples()]
    return header + "\n".join(reversed(rows))


def ethovision(tracks):
    header = '"Number of header lines:";"6"\n"Experiment";"Beetles"\n"Arena name";"Arena 1"\n""\n'
    header += '"Trial time";"Recording time";"X center";"Y center";"Area";"Subject"\n'
    header += '"s";"s";"cm";"cm";"cm²";""\n300;300;"-";"-";"-";0\n'
    return header + "\n".join(f"{t};{t};{x};{y};1;{id}" for _, id, t, x, y in tracks.itertuples())


def movebank(tracks):
    """Across the date line at 60° north, where a degree east is half a degree north."""
    degree = 6_371_008.8 * np.pi / 180
    return pd.DataFrame(
        {
            "event-id": range(len(tracks)),
            "visible": "true",
            "timestamp": pd.Timestamp("2024-03-01 23:58") + pd.to_timedelta(tracks.time, unit="s"),
            "location-long": (2 * (tracks.x - 0.5) / degree) % 360 - 180,
            "location-lat": 60 + tracks.y / degree,
            "tag-local-identifier": 7,
            "individual-local-identifier": tracks.id.map(["Ada", "Bo"].__getitem__),
        }
    ).to_csv(index=False)


@pytest.mark.parametrize("export", [idtracker, deeplabcut, trackmate, ethovision, movebank])
def test_trackers_exports_give_the_same_fit(small, export, tmp_path):
    (tmp_path / "export.csv").write_text(export(small), encoding="utf-16")
    fits = fit(tmp_path / "export.csv")
    assert numbers(fits) == pytest.approx(numbers(fit(small)), rel=1e-3)


def test_frames_per_second_and_a_column_for_each_animal(small):
    wide = small.pivot(index="time", columns="id", values="x").add_prefix("beetle ")
    fits = fit(wide.rename_axis("frame").reset_index(), x="beetle *", fps=25)
    assert numbers(fits) == pytest.approx(
        25 * np.array(numbers(fit(small.drop(columns="y")))), 1e-3
    )
    assert fits.source.time_unit == "s"


def test_animals_without_a_name_are_asked_for(small):
    with pytest.raises(InputError, match="with `id=`"):
        fit(small.rename(columns={"id": "mark"}))
    assert fit(pd.concat([small, small[:3]])).source.left_out == {
        "a repeat of another row": [(601, 603)]
    }


@pytest.mark.parametrize("name", ["ant-track.csv", "movebank-bats.csv", "trackmate-spots.csv"])
def test_real_tracks_are_read_without_flags(real_data, name):
    fits = fit(real_data / name)
    assert (fits.source.kind, fits.process) == ("tracks", "turning")
    assert fits.speed.value > 0
