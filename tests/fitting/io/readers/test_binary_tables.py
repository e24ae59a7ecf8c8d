"""Workbooks, R's files and Parquet give the table that was saved, or a clear refusal."""

import gzip
import zipfile
from datetime import timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest

from preytaxis.biology import InputError
from preytaxis.fitting import fit
from preytaxis.fitting.io import registry
from preytaxis.fitting.io.readers import r_data, workbook
from preytaxis.fitting.io.table_files import read_table
from preytaxis.fitting.io.timestamps import read_times

TABLE = pd.DataFrame(
    {"id": pd.Categorical(list("abab")), "S": [0.1, 0.2, 0.4, 0.8], "rate": [1, np.nan, 3.5, 2]}
)


def save(path, table=TABLE):
    if path.suffix == ".parquet":
        pytest.importorskip("pyarrow")
        table.to_parquet(path)
    elif path.suffix == ".xlsx":
        table.to_excel(path, index=False)
    elif path.suffix == ".rds":
        pytest.importorskip("rdata").write_rds(path, table)
    else:
        pytest.importorskip("rdata").write_rda(path, {"trials": table, "n": 4}, compression="xz")
    return path


@pytest.mark.parametrize("suffix", ["rda", "rds", "parquet", "xlsx"])
def test_a_table_is_read_back_whole_or_refused(suffix, tmp_path, monkeypatch):
    path = save(tmp_path / f"table.{suffix}")
    table = read_table(path)
    assert table.labels(table.column("id")).tolist() == [0, 1, 0, 1]
    for name in ("S", "rate"):
        np.testing.assert_array_equal(table.numbers(table.column(name)), TABLE[name])
    with monkeypatch.context() as patch:
        patch.setattr(registry, "MAX_CELLS", 11)
        with pytest.raises(InputError, match="and 11 cells"):
            read_table(path)
    whole = path.read_bytes()
    for length in (12, len(whole) // 2, len(whole) - 9):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match=r"damaged|not a readable"):
            read_table(path)


def test_files_that_inflate_are_refused(tmp_path, monkeypatch):
    (tmp_path / "big.rds").write_bytes(gzip.compress(b"X\n" + bytes(3_000_000)))
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(3_000_000))
    for module, name in ((r_data, "big.rds"), (workbook, "big.xlsx")):
        monkeypatch.setattr(module, "MAX_UNPACKED_BYTES", 2_000_000)
        with pytest.raises(InputError, match="unpacks to more than the limit of 2 MB"):
            read_table(tmp_path / name)


def test_a_workspace_with_two_frames_asks_which(tmp_path):
    path = tmp_path / "two.rda"
    pytest.importorskip("rdata").write_rda(path, {"first": TABLE, "second": TABLE[:2]})
    with pytest.raises(InputError, match=r"first, second\. Choose one with `sheet=`"):
        read_table(path)
    assert len(read_table(path, sheet="second")) == 2


def test_real_locusts_are_the_same_from_r(real_data):
    pytest.importorskip("rdata")
    binary, text = (read_table(real_data / f"locusts.{suffix}") for suffix in ("rda", "csv"))
    for name in ("id", "move", "time", "feed"):
        found, wanted = (table.numbers(table.column(name)) for table in (binary, text))
        assert found == pytest.approx(wanted)


def sheet(path, rows, merged=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(path)
    return path


def test_durations_count_in_seconds(tmp_path):
    seconds = [5.5, 3600, 90_000]
    spans = pd.DataFrame({"duration": pd.to_timedelta(seconds, unit="s"), "n": 1})
    spans.to_csv(tmp_path / "spans.csv", index=False)
    rows = [["duration", "n"], *([timedelta(seconds=each), 1] for each in seconds)]
    for source in (spans, tmp_path / "spans.csv", sheet(tmp_path / "spans.xlsx", rows)):
        table = read_table(source)
        assert read_times(table, table.columns[0]) == pytest.approx(seconds)


def test_a_merged_cell_holds_for_all_its_rows(tmp_path):
    rows = [["Trials"], ["rate", "S"], [1, 0.2], [2], [3], [4, 0.6], [5]]
    table = read_table(sheet(tmp_path / "merged.xlsx", rows, ["A1:B1", "B3:B5", "B6:B7"]))
    assert table.numbers(table.column("S")).tolist() == [0.2, 0.2, 0.2, 0.6, 0.6]


def test_a_formula_without_a_value_is_named_only_where_it_is_needed(tmp_path):
    rows = [["S", "rate", "double"], *([k / 10, k, f"=2*B{k + 1}"] for k in range(1, 6))]
    path = sheet(tmp_path / "unsaved.xlsx", rows)
    assert fit(path, laws=["constant"]).best.parameters["A"] == pytest.approx(3)
    with pytest.raises(InputError, match="row 2: 'a formula without a saved value"):
        fit(path, rate="double")
