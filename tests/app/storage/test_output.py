"""No command loses a file of the user's, and a folder has one writer."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from preytaxis.app import load_results
from preytaxis.app.reproduce import running
from preytaxis.app.reproduce.claims import AGREES, Claim
from preytaxis.app.scenarios.files import bundled_file
from preytaxis.app.storage.output import OutputFolder
from preytaxis.biology import InputError

FORMATS = Path(__file__).parents[2] / "formats"
RATES = bundled_file("turning-rates-simulated.csv")
LAW = "--law", "constant"
RUN = "run", "ladybird-patches", "--level", "parabolic", "--set", "experiment.duration=1"
SLOW = pytest.mark.slow
COMMANDS = [
    ("samples",),
    ("fit", RATES, *LAW, "--out"),
    ("fit-spread", "front.csv", "--out"),
    ("stability", "rosenzweig-patterns", "--out"),
    ("sweep", "butterfly", "--theory", "--levels", "parabolic", "--vary", "growth=1,2", "--out"),
    pytest.param((*RUN, "--out"), marks=SLOW),
    pytest.param(("compare", "butterfly", "--levels", "parabolic", "--out"), marks=SLOW),
    ("reproduce", "banda", "--out"),
]


def contents(folder):
    """Each file but the hidden ones, by its name."""
    paths = (path for path in Path(folder).rglob("*") if ".preytaxis" not in path.parts)
    return {p.relative_to(folder).as_posix(): p.read_bytes() for p in paths if p.is_file()}


def put(folder, names):
    for name in names:
        (path := Path(folder, name)).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"my {name}")
    return {name: f"my {name}".encode() for name in names}


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command[0])
def test_users_files_survive_every_command(preytaxis, monkeypatch, command):
    claims = {"banda": [Claim("figure 1", "a claim that costs nothing", 1.0, 1.0, AGREES)]}
    found = running.Reproduction(claims, {"banda": []})
    monkeypatch.setattr(running, "reproduce", lambda *_, **__: found)
    Path("front.csv").write_text("year,distance\n1,2\n2,4.1\n3,5.9\n4,8\n5,10.2\n6,12\n")
    with OutputFolder(Path("d"), "") as earlier:
        earlier.text("stale.csv", "an earlier result")
    mine = put("d", ["notes.txt", "runs/mine.npz", "checkpoint/mine.npz", "points/mine.json"])
    done = preytaxis(*command, "d", "--overwrite")
    assert done.status == 0, done.err
    written = contents("d")
    assert mine.items() <= written.items()
    assert "stale.csv" not in written
    # Now the user changes every result, or has files of those names in another folder.
    for folder in ("d", "e"):
        mine = put(folder, written)
        done = preytaxis(*command, folder, "--overwrite")
        assert mine.items() <= contents(folder).items()
        refused = done.status == 2 and "would replace it" in done.err
        assert refused or (done.status == 0 and "so it is kept" in done.err), done.err


def test_raw_data_with_the_name_of_a_result_are_refused(preytaxis):
    Path("d").mkdir()
    shutil.copy(RATES, "d/fit.csv")
    done = preytaxis("fit", "d/fit.csv", "--out", "d", "--overwrite")
    assert (done.status, "is an input" in done.err) == (2, True)
    assert [path.name for path in Path("d").iterdir()] == ["fit.csv"]
    assert Path("d/fit.csv").read_bytes() == RATES.read_bytes()


def test_our_own_results_are_spared_while_they_are_inputs(preytaxis):
    assert preytaxis("fit", RATES, *LAW, "--out", "d").status == 0
    fit = Path("d/fit.json").read_bytes()
    link = "--set", 'predator.turning={ fit = "d/fit.json" }'
    assert preytaxis(*RUN, *link, "--out", "d", "--overwrite").status == 0
    after = contents("d")
    assert (after["fit.json"], "fit.csv" in after) == (fit, False)
    done = preytaxis("run", "d/../d/scenario.toml", "--out", "d", "--overwrite")
    assert (done.status, "is an input" in done.err) == (2, True)
    # Bad input is found before anything is removed.
    assert preytaxis(*RUN, "--tracks", 3, "--out", "d", "--overwrite").status == 2
    assert contents("d") == after


def test_a_refit_keeps_a_finished_starter(preytaxis):
    fit = "fit", RATES, *LAW, "--out", "d", "--overwrite"
    assert preytaxis(*fit).status == 0
    blank = Path("d/starter.toml").read_text()
    Path("d/starter.toml").write_text("finished")
    done = preytaxis(*fit)
    assert (done.status, "starter-2.toml" in done.err) == (0, True)
    assert Path("d/starter.toml").read_text() == "finished"
    assert Path("d/starter-2.toml").read_text() == blank


def test_links_and_files_outside_the_folder_are_never_ours(tmp_path):
    outside, folder = tmp_path / "outside.txt", tmp_path / "d"
    with OutputFolder(folder, "") as first:
        first.text("a.txt", "same")
    outside.write_text("same")
    (folder / "a.txt").unlink()
    (folder / "a.txt").symlink_to(outside)
    record = folder / ".preytaxis" / "files.jsonl"
    record.write_text(record.read_text() + record.read_text().replace("a.txt", "../outside.txt"))
    with OutputFolder(folder, "", reuse=True) as second:
        assert second.text("a.txt", "new").name == "a-2.txt"
    assert (outside.read_text(), (folder / "a.txt").is_symlink()) == ("same", True)


@pytest.mark.parametrize("edited", [False, True])
def test_a_released_folder_is_overwritten_unless_it_was_edited(preytaxis, edited):
    shutil.copytree(FORMATS / "results-1", "d")
    for path in Path("d").iterdir():
        os.utime(path, (1e9, 1e9))
    if edited:
        Path("d/scenario.toml").write_text(Path("d/scenario.toml").read_text().replace("5.87", "6"))
    mine = put("d", ["tracks.csv", "map.png", "fields-mine.nc"])
    before = contents("d")
    done = preytaxis("stability", "rosenzweig-patterns", "--out", "d", "--overwrite")
    assert done.status == 2 * edited, done.err
    assert (before if edited else mine).items() <= contents("d").items()
    assert ("fields-parabolic.nc" in contents("d")) == edited


def test_a_users_own_figures_in_a_released_folder_are_kept(tmp_path):
    folder = shutil.copytree(FORMATS / "results-1", tmp_path / "d")
    for path in folder.iterdir():
        os.utime(path, (1e9, 1e9))
    ages = {"profiles.png": 5, "map.png": 5, "prey.png": 3600, "growth.pdf": 3600, "fit.svg": -60}
    for name, age in ages.items():
        Figure((1, 1)).savefig(folder / name, dpi=100 if name == "map.png" else 150)
        os.utime(folder / name, (1e9 - age, 1e9 - age))
    with OutputFolder(folder, "", reuse=True) as output:
        output.text("new.txt", "")
    assert contents(folder).keys() == {"new.txt", *ages} - {"profiles.png"}


def test_of_two_commands_one_is_refused_until_the_other_is_killed(preytaxis):
    code = (
        "import sys; from filelock import FileLock\n"
        "with FileLock('d/.preytaxis/lock'): print(flush=True); sys.stdin.read()"
    )
    with OutputFolder(Path("d"), "") as first:
        first.text("a.txt", "")
        assert "another command is writing" in preytaxis("fit", RATES, "--out", "d").err
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as other:
        other.stdout.readline()
        done = preytaxis("samples", "d", "--overwrite")
        other.kill()
    assert (done.status, "another command is writing" in done.err) == (2, True)
    assert preytaxis("samples", "d", "--overwrite").status == 0


def test_a_record_of_a_later_release_is_refused(tmp_path):
    (tmp_path / ".preytaxis").mkdir()
    (tmp_path / ".preytaxis" / "files.jsonl").write_text('{"format": 2}')
    with pytest.raises(InputError, match="later release"):
        OutputFolder(tmp_path, "", reuse=True)


def test_fields_follow_the_cf_conventions_and_hold_no_copy_of_the_map(preytaxis):
    run = "run", FORMATS / "scenario-1-map.toml", "--level", "parabolic", "--out", "d", "--json"
    level = preytaxis(*run).json["levels"]["parabolic"]
    results = load_results("d")
    fields, grid = results.fields["parabolic"], results.scenario.document["prey"]["density"]["grid"]
    assert fields.attrs["Conventions"].startswith("CF-")
    assert all(each.attrs["long_name"] for each in fields.variables.values())
    units = [fields[name].attrs["units"] for name in ("time", "x", "arrival", "area")]
    assert units == ["day", "degrees_east", "day", "(m)^2"]
    assert fields["time"].dtype == fields["arrival"].dtype == np.float64
    assert "_FillValue" not in fields["x"].encoding
    assert json.loads(fields.attrs["diagnostics"]) == level["diagnostics"]
    assert [name for name, each in contents("d").items() if grid.encode() in each] == [
        "scenario.toml"
    ]
    pytest.importorskip("pyproj")
    assert fields["spatial_ref"].attrs["grid_mapping_name"] == "latitude_longitude"
