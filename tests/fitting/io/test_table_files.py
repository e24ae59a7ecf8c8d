"""The reader gives the same numbers for a table however it was saved, or says what is wrong."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from preytaxis.biology import InputError, NumericalError
from preytaxis.fitting import fit
from preytaxis.fitting.designs.columns import Columns
from preytaxis.fitting.io import table_files
from preytaxis.fitting.io.table_files import read_table
from preytaxis.fitting.io.text import read_text
from preytaxis.fitting.io.timestamps import read_times
from preytaxis.fitting.options import FitOptions

ROWS = "é,0.1,1.5\nb,0.25,2\nc,0.5,1234.5\n"
PLAIN = "beetle,satiation,rate\n" + ROWS
SEMICOLONS = PLAIN.replace(",", ";").replace(".", ",")

FORMS = {
    "plain": PLAIN,
    "marked": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.encode("utf-16"),
    "utf-16 without a mark": PLAIN.encode("utf-16-be"),
    "code page": PLAIN.encode("cp1252"),
    "old Mac lines": PLAIN.replace("\n", "\r"),
    "tabs": PLAIN.replace(",", "\t").replace("\n", "\r\n"),
    "spaces": "# Made in 2020\n# beetle  satiation  rate (1/day)\n" + ROWS.replace(",", "   "),
    "R's row names": '"satiation" "rate"\n' + ROWS.replace(",", " "),
    "decimal commas": SEMICOLONS,
    "thousands with points": SEMICOLONS.replace("1234", "1.234"),
    "thousands with commas": PLAIN.replace("1234.5", '"1,234.5"'),
    "quoted decimal commas": 'satiation,rate\n"0,1","1,5"\n"0,25",2\n"0,5","1234,5"\n',
    "declared delimiter": "sep=;\n" + SEMICOLONS,
    "case and units": " Beetle , SATIATION [-], Turning_Rate (1/day) \n" + ROWS,
    "metadata": "Trial 7\nTemperature,25\nSite:,Oxford\n\n" + PLAIN,
    "a title with known words": "Rate, satiation\nsatiation,rate\n0.1,1.5\n0.25,2\n0.5,1234.5\n",
    "a row of units": "beetle,satiation,rate\n,,s\n" + ROWS,
    "empty rows": PLAIN.replace("\n", "\n,,\n\n"),
    "missing values": PLAIN + "d,NA,3\ne,0.3,-\nf,,4\ng,0.4,#DIV/0!\n",
    "totals and a footer": PLAIN + "Mean,0.28,412\nCounted by the second shift\n",
    "the header again": PLAIN.replace("b,", "beetle,satiation,rate\nb,"),
    "a line break in a cell": PLAIN.replace("é", '"one\ntwo"'),
    "units in the cells": "satiation,rate (Hz)\n10%,1.5 Hz\n25%,2 Hz\n50%,1234.5 Hz\n0,NA\n",
    "a code fence": f"```csv\n{PLAIN}```\n",
}


@pytest.fixture
def saved(tmp_path):
    def save(content, name="table.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


def read(path, **options):
    columns = Columns(read_table(path, **options), FitOptions())
    values = columns.table.complete({p: columns.numbers(p) for p in ("satiation", "rate")})
    return [list(each) for each in values.values()]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_numbers(saved, form):
    assert read(saved(FORMS[form])) == [[0.1, 0.25, 0.5], [1.5, 2, 1234.5]]


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    rows = [["My beetles"], [], ["satiation", "rate"], [0.1, "1,5"], [0.25, 2], [0.5, 1234.5]]
    for row in rows:
        book.active.append(row)
    book.save(tmp_path / "one.xlsx")
    assert read(tmp_path / "one.xlsx") == [[0.1, 0.25, 0.5], [1.5, 2, 1234.5]]
    book.copy_worksheet(book.active)["B5"] = 7
    book.save(tmp_path / "two.xlsx")
    with pytest.raises(InputError, match="Choose one with `sheet=`"):
        read(tmp_path / "two.xlsx")
    assert read(tmp_path / "two.xlsx", sheet="Sheet Copy")[1] == [1.5, 7, 1234.5]


def test_every_row_left_out_is_reported(saved):
    text = "Title\nS,rate\n0.1,1\n\n0.2,NA\n0.3,\n-,3\n0.4,2\n0.5,4\n0.6,3\nTotal,13\n"
    fits = fit(saved(text), laws=["constant"])
    assert fits.source.left_out == {
        "empty": [(4, 4)],
        "a comment or a total": [(11, 11)],
        "no rate": [(5, 6)],
        "no satiation": [(7, 7)],
    }
    assert "Left out 2 rows (no rate): 5–6." in fits.notes
    assert fits.best.parameters["A"] == pytest.approx(2.5)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows of numbers"),
        (bytes(range(256)), "not a text file"),
        (b"PK\x03\x04 broken", "not a readable xlsx"),
        (PLAIN.replace("0.25", "about 0.25"), "row 3: 'about 0.25' in the column 'satiation'"),
        (PLAIN.replace("1.5", "1,5"), "row 2 has more cells"),
        ("satiation\trate\n1\t1,234\n0\t2,345\n", "decimals or thousands"),
        ("satiation;rate\n1;1.234\n0;2.345\n", "decimals or thousands"),
        ("satiation,rate,Rate\n0.1,1,2\n", "could each be the rate"),
        ("satiation,speed\n0.1,1\n", "no rate column was found. Name it with `rate=`"),
        ("a satiation rate\n1 0.1 1\n2 3\n3 0.3 2\n4 0.4 2\n", "row 3 has fewer than 3 cells"),
        (PLAIN + 'd,0.6,"3\n', "never closed"),
    ],
)
def test_faults_are_named(saved, content, message):
    with pytest.raises(InputError, match=message):
        read(saved(content))


def test_size_limits(saved, monkeypatch):
    monkeypatch.setattr(table_files, "MAX_ROWS", 3)
    with pytest.raises(InputError, match="4 lines, and the limit is 3"):
        read_table(saved(PLAIN))
    with saved("").open("wb") as sparse:
        sparse.truncate(table_files.MAX_TABLE_BYTES + 10**6)
    with pytest.raises(InputError, match="2,001 MB, and the limit is 2,000 MB"):
        read_table(sparse.name)


def test_text_is_decoded_with_a_note_only_for_a_guess(saved):
    notes = []
    assert read_text(saved("é\r\n".encode("utf-16")), notes=notes) == "é\n"
    assert not notes
    assert read_text(saved("é ".encode() + "é€".encode("cp1252")), notes=notes) == "é é€"
    assert "Windows-1252" in notes[0]
    assert read_text(saved("ж".encode("cp1251")), encoding="cp1251") == "ж"


@pytest.mark.parametrize(
    ("first", "second", "seconds"),
    [
        ("2024-03-01 23:59:30", "2024-03-02 00:00:00.5", 30.5),
        ("2024-03-01T12:00:00Z", "2024-03-01T14:00:10+02:00", 10),
        ("12/03/2024 10:00", "13/03/2024 10:00", 86400),
        ("03/12/2024 11:00 AM", "03/13/2024 01:00 PM", 93600),
        ("01.02.2024", "02.02.2024", 86400),
        ("0:59:58", "1:00:01,5", 3.5),
        ("00:58.5", "01:00.0", 1.5),
        ("01/02/2024", "02/02/2024", "day or the month"),
        ("10:30", "10:45", "hours or minutes"),
    ],
)
def test_times(first, second, seconds):
    table = read_table(pd.DataFrame({"time": [first, second]}))
    if isinstance(seconds, str):
        with pytest.raises(InputError, match=seconds):
            read_times(table, table.columns[0])
    else:
        assert np.diff(read_times(table, table.columns[0])) == pytest.approx([seconds])


@given(
    st.lists(st.tuples(*[st.floats(-1e9, 1e9)] * 2), min_size=2, max_size=8),
    st.sampled_from([",.", ";,", ";.", "\t.", "\t,", " .", "|."]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["", "Käfer, 2020\n", "a\n\n"]),
)
@settings(max_examples=60)
def test_what_is_written_is_read_back(tmp_path_factory, rows, marks, encoding, title):
    lines = [marks[0].join(f"{x:.5f}".replace(".", marks[1]) for x in row) for row in rows]
    path = tmp_path_factory.getbasetemp() / "written.csv"
    path.write_text(title + "\n".join([f"satiation{marks[0]}rate", *lines]), encoding=encoding)
    assert np.transpose(read(path)) == pytest.approx(np.array(rows), abs=1e-5)


HEADERS = "S,rate S,events,exposure duration,censored id,time id,time,state id,time,x t,x,y x1,x2"
CELLS = st.one_of(
    st.integers(0, 3).map(str),
    st.floats(0, 9).map("{:.2f}".format),
    st.sampled_from(
        ["", "NA", '"', "1e308", "-1", "inf", "1:02:03", "2024-01-02", "moving", "1;2"]
    ),
)
TABLES = st.builds(
    lambda header, rows: "\n".join([header, *(",".join(r[: header.count(",") + 1]) for r in rows)]),
    st.sampled_from(HEADERS.split()),
    st.lists(st.lists(CELLS, min_size=3, max_size=3), max_size=12),
)


@given(
    st.one_of(st.binary(max_size=60), st.text(max_size=60).map(str.encode), TABLES.map(str.encode))
)
@settings(max_examples=80)
def test_any_file_gives_a_result_or_our_own_error(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes(content)
    try:
        said = fit(path, laws=["constant"]).to_json()
    except (InputError, NumericalError) as error:
        said = str(error)
    assert "any.csv" in said


def test_a_dash_among_words_is_a_label(saved):
    table = read_table(saved("food,rate\n+,1\n-,2\n+,-\n"))
    assert table.texts(table.column("food")) == ["+", "-", "+"]
    assert np.isnan(table.numbers(table.column("rate"))).tolist() == [False, False, True]
