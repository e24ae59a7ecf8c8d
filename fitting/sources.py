"""Reads the files of a fit into one table, with each row's file and what a table of trials adds."""

import re
from collections.abc import Sequence
from contextlib import suppress
from os import PathLike
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from ..core.diagnostics import Diagnostic, as_diagnostic
from ..core.errors import InputError, error_context, option
from .io.cells import tidy, words
from .io.column_names import roles_for
from .io.readers import as_positions
from .io.readers.movement import DATASET, from_dataset, is_dataset
from .io.table import ROWS_PER_FILE, Column, Indices, Table
from .io.table_files import MAX_ROWS, SUFFIXES, read_table
from .options import FitOptions

if TYPE_CHECKING:
    import xarray as xr

Sources: TypeAlias = "str | Path | pd.DataFrame | xr.Dataset | xr.DataArray | Sequence[str | Path]"

MAX_FILES = 5000
_NO_DATA = re.compile(
    r"[.~].*|(readme|licen[cs]e|notes?)([-_. ].*)?"
    r"|.*_(posture|recognition|visual_field|tracklet_images|statistics|memory)(_.*)?\.npz",  # TRex
    re.I,
)
_FILE_COLUMN = re.compile(r"((data|track|source) )?(file ?(name|path)?|path)")


def as_list(source: Any) -> list[str | Path]:
    """The paths that a source names. Data in memory stand under a name of their own."""
    if is_in_memory(source):
        return ["the table" if isinstance(source, pd.DataFrame) else DATASET]
    paths: Any = [source] if isinstance(source, str | PathLike) else source
    return list(paths)


def is_in_memory(source: object) -> bool:
    """Whether a source is a data frame or an xarray dataset, and so no file."""
    return isinstance(source, pd.DataFrame) or is_dataset(source)


def read_sources(source: Sources, options: FitOptions) -> Table:
    """All the rows of a data frame, a file, or several files and folders."""
    trials = options.trials
    if is_in_memory(source):
        table = _read_one(source, options)
    else:
        apart = Path(trials) if isinstance(trials, str | PathLike) else None
        paths, notes = files_in(as_list(source), apart)
        tables = [_read_one(path, options) for path in paths]
        table = join_files(tables, short_names(paths)) if tables[1:] else tables[0].copy()
        table.notes = notes + table.notes
    if trials is None:
        return table
    return with_trials(
        table, read_table(trials, decimal=options.decimal, encoding=options.encoding)
    )


def _read_one(source: Any, options: FitOptions) -> Table:
    if is_dataset(source):
        with error_context(DATASET):
            table = from_dataset(source)
    else:
        table = read_table(
            source, sheet=options.sheet, decimal=options.decimal, encoding=options.encoding
        )
    with error_context(str(source) if isinstance(source, Path) else table.name):
        return as_positions(table, options)


def files_in(sources: Sequence[str | Path], trials: Path | None) -> tuple[list[Path], list[str]]:
    """The files that these paths name, with the tables in each folder; and notes on the rest."""
    paths: list[Path] = []
    notes: list[str] = []
    for source in map(Path, sources):
        if not source.is_dir():
            paths.append(source)
            continue
        held = sorted(path for path in source.iterdir() if not path.name.startswith("."))
        tables = [
            path
            for path in held
            if path.is_file()
            and path.suffix.lower() in SUFFIXES
            and not _NO_DATA.fullmatch(path.name)
        ]
        if not tables:
            raise InputError(f"the folder {source} holds no table ({', '.join(sorted(SUFFIXES))}).")
        if others := [path.name for path in held if path not in set(tables)]:
            text = f"Not read from the folder {source.resolve().name}: {listed(others)}."
            notes.append(Diagnostic("files-not-read", text, "info"))
        paths += tables
    paths = [path for path in paths if not trials or path.resolve() != trials.resolve()]
    if not 0 < len(paths) <= MAX_FILES:
        raise InputError(f"there are {len(paths):,} files of data. Give from 1 to {MAX_FILES:,}.")
    seen = set()
    for path in paths:
        if path.resolve() in seen:
            raise InputError(f"{path} is given twice, which would count its animals twice.")
        seen.add(path.resolve())
    return paths, notes


def listed(names: Sequence[str], most: int = 6) -> str:
    """The first few names, and how many more there are."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def short_names(paths: Sequence[Path]) -> list[str]:
    """Each file's name, with as many of its folders as it takes to tell them all apart."""
    parts = [path.absolute().parts for path in paths]
    depths = range(1, 1 + max(map(len, parts)))
    named = (["/".join(each[-depth:]) for each in parts] for depth in depths)
    return next(names for names in named if len(set(names)) == len(names))


def join_files(tables: Sequence[Table], names: Sequence[str]) -> Table:
    """The rows of all the tables, in the columns that all have, and a last column `file`."""
    if (rows := sum(map(len, tables))) > MAX_ROWS:
        raise InputError(f"the files have {rows:,} rows together, and the limit is {MAX_ROWS:,}.")
    keyed = [_by_key(table) for table in tables]
    shared = [key for key in keyed[0] if all(key in each for each in keyed)]
    notes = _lost_columns(keyed, shared, names)
    one_mark = len({table.decimal for table in tables}) == 1
    frames = []
    for number, (table, columns) in enumerate(zip(tables, keyed, strict=True)):
        cells = {i: _cells(table, columns[key], one_mark) for i, key in enumerate(shared)}
        frames.append(pd.DataFrame(cells, index=table.frame.index + number * ROWS_PER_FILE))
    frame = pd.concat(frames)
    file = np.repeat(np.arange(len(tables)), list(map(len, tables)))
    frame[len(shared)] = pd.Categorical.from_codes(file, pd.Index(names))
    taken = any(name == "file" for name, *_ in shared)
    titles = [*(keyed[0][key].titles for key in shared), ("source file" if taken else "file",)]
    formats = ", ".join(dict.fromkeys(table.format for table in tables if table.format))
    decimal = tables[0].decimal if one_mark else "."
    joined = Table(f"{len(tables)} files", frame, [], decimal=decimal, format=formats)
    joined.columns = [Column(index, each) for index, each in enumerate(titles)]
    joined.files, joined.file_column = list(names), joined.columns[-1]
    joined.preamble = tables[0].preamble * all(t.preamble == tables[0].preamble for t in tables)
    joined.notes = notes + _gathered_notes(tables, names)
    for table, name in zip(tables, names, strict=True):
        joined.left_out |= {f"{why}, in {name}": runs for why, runs in table.left_out.items()}
    return joined


def _by_key(table: Table) -> dict[tuple[str, str, int], Column]:
    """The columns by name and unit, with a count that tells namesakes apart."""
    found: dict[tuple[str, str, int], Column] = {}
    for column in table.columns:
        name = words(column.name) or column.name, column.unit.lower()
        found[(*name, sum(key[:2] == name for key in found))] = column
    return found


def _lost_columns(
    keyed: Sequence[dict[tuple[str, str, int], Column]],
    shared: Sequence[tuple[str, str, int]],
    names: Sequence[str],
) -> list[str]:
    """A note on the columns that some file lacks. One that would have been used is refused."""
    lost = {
        key: (column, name)
        for columns, name in zip(keyed, names, strict=True)
        for key, column in columns.items()
        if key not in shared
    }
    for key, (column, having) in lost.items():
        if roles_for(column.name) or not shared:
            lacking = next(n for n, each in zip(names, keyed, strict=True) if key not in each)
            raise InputError(
                f"{having} has the column {column.name!r}, and {lacking} has not. Files that are "
                "fitted together need the same columns, in the same units. If one is a table of "
                f"trials, name it with {option('trials')}."
            )
    unused = [column.name for column, _ in lost.values()]
    text = f"Columns that some files lack were not used: {listed(unused)}."
    return [Diagnostic("columns-not-shared", text, "info")] if unused else []


def _cells(table: Table, column: Column, one_mark: bool) -> np.ndarray:
    """Where the files' decimal marks differ, each file's numbers are read by its own."""
    if not one_mark:
        with suppress(InputError):
            return table.numbers(column)
    return table.frame[column.index].to_numpy()


def _gathered_notes(tables: Sequence[Table], names: Sequence[str]) -> list[str]:
    """Notes that differ only in their numbers are given once, for the first file that has one."""
    alike: dict[str, list[tuple[str, str]]] = {}
    for table, name in zip(tables, names, strict=True):
        for note in table.notes:
            alike.setdefault(re.sub(r"[\d,.–\s]+|\brows?\b", "", note), []).append((name, note))
    return [
        as_diagnostic(note).within(name + f" (and likewise {len(others)} more)" * bool(others))
        for (name, note), *others in alike.values()
    ]


def with_trials(table: Table, trials: Table) -> Table:
    """The table with the columns of a table of trials, which has a row for each file or animal."""
    with error_context(f"{option('trials')} {trials.name}"):
        key, own, rows = _match(table, trials)
    joined = table.copy()
    joined.notes += [as_diagnostic(note).within(trials.name) for note in trials.notes]
    for column in trials.columns:
        if column == key or not any(column.titles):
            continue
        if any(words(column.name) == words(each.name) for each in table.columns):
            text = f"The data's own {column.name!r} was used, not {trials.name}'s."
            joined.note("column-in-both", text)
            continue
        added = Column(len(joined.columns), column.titles, supplied=True)
        joined.frame[added.index] = _cells(trials, column, trials.decimal == table.decimal)[rows]
        joined.columns = [*joined.columns, added]
    if unused := len(trials) - len(np.unique(rows)):
        joined.note(
            "trials-unused", f"{unused} row(s) of {trials.name} match no {own} in the data."
        )
    return joined


def _match(table: Table, trials: Table) -> tuple[Column, str, Indices]:
    """The trials' key column, what it names, and the trial of each row of the data."""
    files = table.files or [table.name]
    spellings = [_spellings(name) for name in files]
    known = set().union(*spellings)
    cells = {column: [*map(_as_path, trials.texts(column))] for column in trials.columns}
    found = {c: sum(bool(known & _tails(cell)) for cell in cells[c]) for c in trials.columns}
    named = [c for c in trials.columns if _FILE_COLUMN.fullmatch(words(c.name))]
    namesakes = {c: own for c in trials.columns if (own := table.lookup(c.name))}
    key = max(named or trials.columns, key=found.__getitem__)
    if named or (found[key] and key not in namesakes):
        tails = [_tails(cell) for cell in cells[key]]
        hits = [[i for i, cell in enumerate(tails) if cell & each] for each in spellings]
        rows = _one_each(hits, files, cells[key], trials, key)
        return key, "file", rows[np.asarray(table.frame.index) // ROWS_PER_FILE]
    if not namesakes:
        raise InputError(
            "it needs a column `file` with the files' names, or a column that the data have too, "
            f"such as the animal. {trials.listing}"
        )
    key = max(namesakes, key=lambda c: ("id" in roles_for(c.name), len(set(cells[c]))))
    codes, labels = pd.factorize(np.array(table.texts(namesakes[key]), dtype=object))
    texts = trials.texts(key)
    hits = [[i for i, text in enumerate(texts) if text == label] for label in labels]
    return key, key.name, _one_each(hits, list(labels), texts, trials, key)[codes]


def _one_each(
    hits: Sequence[Sequence[int]],
    names: Sequence[str],
    cells: Sequence[str],
    trials: Table,
    key: Column,
) -> Indices:
    for name, rows in zip(names, hits, strict=True):
        if not rows:
            raise InputError(
                f"its column {key.name!r} lacks {name!r}. Add a row for it, or correct its "
                f"spelling. It has: {listed(cells)}."
            )
        if len(rows) > 1:
            first, second = trials.frame.index[list(rows[:2])]
            raise InputError(f"rows {first} and {second} are both of {name!r}. Keep one.")
    return np.array([rows[0] for rows in hits])


def _as_path(text: str) -> str:
    return PureWindowsPath(tidy(text)).as_posix().casefold()


def _spellings(name: str) -> set[str]:
    """`day1/a.analysis.h5` may also be written without one or all of its suffixes."""
    folder, slash, file = _as_path(name).rpartition("/")
    return {folder + slash + each for each in (file, file.rsplit(".", 1)[0], file.split(".")[0])}


def _tails(path: str) -> set[str]:
    """The path without none, some or all of its folders."""
    parts = path.split("/")
    return {"/".join(parts[first:]) for first in range(len(parts))}
