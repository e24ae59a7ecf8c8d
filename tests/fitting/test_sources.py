"""Many files and a table of trials give what one long table gives."""

import numpy as np
import pandas as pd
import pytest

from preytaxis.biology import InputError
from preytaxis.fitting import fit


@pytest.fixture(scope="module")
def scans(walk):
    rates = [lambda S: 0 * S, lambda S: 1 + 4 * S, lambda S: 3 + 0 * S]
    return walk(*rates, animals=6, frames=60, interval=0.1).drop(columns="x")


@pytest.fixture
def folder(scans, tmp_path):
    """A file for each animal, one of them from a German spreadsheet."""
    for animal, rows in scans.groupby("id"):
        style = {"sep": ";", "decimal": ","} if animal == 2 else {}
        rows[["time", "state"]].to_csv(tmp_path / f"b{animal}.csv", index=False, **style)
    (tmp_path / "README.txt").write_text("Scans of beetles.")
    return tmp_path


def numbers(fits):
    return fits.estimates()[["estimate", "standard_error"]].to_numpy()


def test_each_file_is_an_animal_and_a_table_of_trials_gives_its_satiation(scans, folder):
    trials = scans.groupby("id").satiation.first().reset_index()[::-1]
    trials["id"] = [rf"C:\trials\B{animal}" for animal in trials.id]
    trials.rename(columns={"id": "video"}).assign(date="2024-05-01").to_csv(folder / "trials.csv")
    fits = fit(folder, trials=folder / "trials.csv", laws=["linear"])
    assert numbers(fits) == pytest.approx(numbers(fit(scans, laws=["linear"])), rel=1e-6)
    assert (fits.source.individuals, len(fits.source.files)) == (6, 6)
    assert "README.txt" in fits.notes[0]


def test_a_table_of_animals_joins_by_their_names(scans):
    animals = scans.groupby("id").satiation.first().reset_index()
    fits = fit(scans.drop(columns="satiation"), trials=animals, laws=["linear"])
    assert numbers(fits) == pytest.approx(numbers(fit(scans, laws=["linear"])))
    with pytest.raises(InputError, match="lacks '5'"):
        fit(scans.drop(columns="satiation"), trials=animals[:5])
    with pytest.raises(InputError, match="rows 1 and 7 are both of '0'"):
        fit(scans.drop(columns="satiation"), trials=pd.concat([animals, animals[:1]]))


def test_one_name_in_two_files_is_one_animal_watched_twice(scans, tmp_path):
    scans = scans.drop(columns="satiation")
    for day in "12":
        (tmp_path / day).mkdir()
        scans.to_csv(tmp_path / day / "scans.csv", index=False)
    paths = sorted(tmp_path.glob("*/scans.csv"))
    fits = fit(paths)
    assert numbers(fits) == pytest.approx(numbers(fit(scans)), rel=1e-6)
    assert fits.source.files == ["1/scans.csv", "2/scans.csv"]
    assert fit(paths, id="file,id").source.individuals == 12


def test_a_tracker_numbers_its_tracks_afresh_in_each_file(walk, tmp_path):
    for seed in range(3):
        tracks = walk(lambda S: 0 * S + 5, animals=2, frames=100, seed=seed)
        tracks[["id", "time", "x"]].to_csv(tmp_path / f"{seed}.csv", index=False)
    fits = fit(tmp_path)
    assert (fits.source.individuals, fits.ranking.replication.by) == (6, "individuals")
    assert fits.speed.value == pytest.approx(2, rel=1e-3)


def test_faults_name_their_file(folder):
    with pytest.raises(InputError, match=r"b0\.csv is given twice"):
        fit([folder, folder / "b0.csv"])
    text = (folder / "b3.csv").read_text()
    (folder / "b3.csv").write_text(text.replace("\n0.1,", "\n,"))
    assert fit(folder).source.left_out == {"no time, in b3.csv": [(3, 3)]}
    (folder / "b3.csv").write_text(text.replace("\n0.1,", "\nsoon,"))
    with pytest.raises(InputError, match=r"row 3 of b3\.csv: 'soon'"):
        fit(folder)
    (folder / "b3.csv").write_text(text.replace("time", "time (min)"))
    with pytest.raises(InputError, match="the same columns, in the same units"):
        fit(folder)


def test_a_fit_leaves_the_users_table_alone(scans):
    given = scans.assign(time=scans.time.where(np.arange(len(scans)) != 7))
    before = given.copy()
    fit(given, where="id != 0", laws=["constant"])
    pd.testing.assert_frame_equal(given, before)
