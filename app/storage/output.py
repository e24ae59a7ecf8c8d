"""The output folder: it has one writer, no half-written file, and loses none of the user's."""

import base64
import errno
import filecmp
import io
import itertools
import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from filelock import FileLock, Timeout
from matplotlib.figure import Figure

from ...core.errors import InputError, suggest
from ..terminal import note, to_json
from .ownership import HIDDEN, OwnFiles

FIGURE_FORMATS = ("png", "svg", "pdf")
#: Results that are found again by their names, and so cannot be written under others.
SUMMARY_FILES = ("summary.json", "scenario.toml")
FIT_FILES = ("fit.json", "fit.csv", "fit-estimates.csv", "fit-differences.csv", "report.html")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure to write into a message with its remedy."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise InputError(
                f"the disk is full: cannot write {path}. What was finished is kept. "
                "Free some space, or choose another --out."
            ) from None
        reason = error.strerror or error
        raise InputError(f"cannot write {path}: {reason}. Choose another --out.") from None


def as_text(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value


class Rendered(NamedTuple):
    """A figure as the file that was asked for, and as a PNG image for a page."""

    file: bytes
    png: bytes


def rendered(figure: Figure, kind: str) -> Rendered:
    """Draw a figure in one of the `FIGURE_FORMATS`. This is most of what a figure costs."""
    file = _drawn(figure, kind)
    return Rendered(file, file if kind == "png" else _drawn(figure, "png", 130))


def _drawn(figure: Figure, kind: str, dpi: int = 150) -> bytes:
    figure.savefig(file := io.BytesIO(), format=kind, dpi=dpi)
    return file.getvalue()


class OutputFolder:
    """Where one command writes. It is locked against other commands until its `with` block ends.

    Args:
        path: the folder; without it, a new one called `results/<name>[-2, -3…]`.
        reuse: whether it may hold files. Those that we wrote and nobody has changed are removed
            when the first new one is ready, so a command that is refused before then loses nothing.
        resume: like `reuse`, but nothing is removed.
        inputs: the files that the command reads, or folders of them. They are never touched.
        writes: patterns for the results that must have their usual names. If a file of the user's
            has one, the command is refused now. Any other result just takes a free name.
    """

    def __init__(
        self,
        path: Path | None,
        name: str,
        *,
        reuse: bool = False,
        resume: bool = False,
        figures: str = "png",
        inputs: Iterable[str | Path] = (),
        writes: Iterable[str] = (),
    ) -> None:
        if figures not in FIGURE_FORMATS:
            raise InputError(
                f"--figures {figures} is no format. {suggest(figures, FIGURE_FORMATS)}"
            )
        self.figure_format, self._resume, self._stale = figures, resume, not resume
        self._inputs = [Path(each) for each in inputs]
        self.path = (
            Path(path) if path else _unused(Path("results") / re.sub(r"[^\w.-]+", "-", name))
        )
        self._hidden = self.path / HIDDEN
        self._lock = FileLock(self._hidden / "lock", timeout=0, thread_local=False)
        with writing(self.path):
            self._made = path is None or not self.path.exists()
            self._hidden.mkdir(parents=True, exist_ok=True)
            try:
                self._lock.acquire()
            except Timeout:
                raise InputError(
                    f"another command is writing to {self.path}. Wait for it to end, or choose "
                    "another --out."
                ) from None
            try:
                self._open(reuse or resume, writes)
            except BaseException:
                self._close()
                raise

    def _open(self, reuse: bool, writes: Iterable[str]) -> None:
        if not reuse and any(each.name != HIDDEN for each in self.path.iterdir()):
            raise InputError(
                f"{self.path} already holds files. Choose another --out, or pass --overwrite."
            )
        for draft in self._hidden.glob("draft.*"):  # A command was killed as it wrote.
            draft.unlink()
        self._own = OwnFiles(self.path)
        for path in (each for pattern in writes for each in self.path.glob(pattern)):
            name = path.relative_to(self.path).as_posix()
            if (reason := self._protected(name)) and not self._written_before(name):
                raise InputError(
                    f"{path} {reason}, and a result would replace it. Choose another --out, or "
                    "rename that file."
                )

    def __enter__(self) -> "OutputFolder":
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        """A command that wrote nothing, or was refused at its start, leaves no folder behind."""
        if self._made and self._own.names() == ["started.json"] and isinstance(error, InputError):
            self.remove("started.json")
        self._close()

    def _close(self) -> None:
        with suppress(OSError):
            if [each.name for each in self.path.iterdir()] == [HIDDEN]:
                (self._hidden / "files.jsonl").unlink(missing_ok=True)
            if not (self._hidden / "files.jsonl").exists():
                (self._hidden / "lock").unlink()
        self._lock.release()
        with suppress(OSError):  # Only an empty folder can be removed.
            self._hidden.rmdir()
            if self._made:
                self.path.rmdir()

    def _protected(self, name: str) -> str | None:
        """Why the file of this name may not be replaced or removed, if it may not."""
        path = self.path / name
        if not os.path.lexists(path):
            return None
        for source in filter(Path.exists, self._inputs):
            if path.exists() and (source.samefile(path) or source.samefile(path.parent)):
                return "is an input of this command"
        if self._own.unchanged(name):
            return None
        return "has been changed" if name in self._own.names() else "may be your own file"

    def _written_before(self, name: str) -> bool:
        """Whether the work that is being resumed has already written this file."""
        return self._resume and self._own.unchanged(name)

    def remove(self, *patterns: str) -> None:
        """Remove those of our unchanged files that match, and any folder that this empties."""
        for name in self._own.names():
            if any(map(Path(name).match, patterns)) and not self._protected(name):
                with writing(path := self.path / name):
                    path.unlink()
                with suppress(OSError):
                    path.parent.rmdir()

    def write(self, name: str, save: Callable[[Path], object]) -> Path:
        """Have `save` write a draft, move it into place once it is whole, and return the place."""
        draft = self._hidden / f"draft.{Path(name).name}"
        with writing(self.path / name):
            try:
                save(draft)
                with draft.open("rb+") as written:
                    os.fsync(written.fileno())
                if self._stale:
                    self._stale = False
                    self.remove("*")
                return self._place(draft, name)
            finally:
                draft.unlink(missing_ok=True)

    def _place(self, draft: Path, wanted: str) -> Path:
        name, reason, usual = wanted, self._protected(wanted), Path(wanted)
        numbers = itertools.count(2)
        while self._protected(name):
            path = self.path / name
            if self._written_before(name) or (path.is_file() and filecmp.cmp(draft, path, False)):
                return path
            name = usual.with_stem(f"{usual.stem}-{next(numbers)}").as_posix()
        path = self.path / name
        path.parent.mkdir(exist_ok=True)
        self._own.add(name, draft)
        draft.replace(path)
        if reason:
            note(f"Note: {self.path / wanted} {reason}, so it is kept. The new one is {name}.")
        return path

    def text(self, name: str, text: str) -> Path:
        return self.write(name, lambda draft: draft.write_text(text, encoding="utf-8"))

    def json(self, name: str, value: Any) -> Path:
        return self.text(name, to_json(value) + "\n")

    def table(self, name: str, table: pd.DataFrame) -> Path:
        """A CSV file in which users' text stays text."""
        safe = table.copy(deep=False)
        for column in safe.columns:
            if not pd.api.types.is_numeric_dtype(safe[column]):
                safe[column] = safe[column].map(as_text)
        return self.write(name, lambda to: safe.rename(columns=as_text).to_csv(to, index=False))

    def data(self, name: str, content: bytes) -> Path:
        return self.write(name, lambda draft: draft.write_bytes(content))

    def figure(self, stem: str, figure: Figure) -> Path:
        return self.data(f"{stem}.{self.figure_format}", _drawn(figure, self.figure_format))

    def picture(self, stem: str, figure: Figure | Rendered) -> str:
        """Save a figure, and return it as the source of an image in a page."""
        if isinstance(figure, Figure):
            figure = rendered(figure, self.figure_format)
        self.data(f"{stem}.{self.figure_format}", figure.file)
        return embedded(figure.png)


def embedded(picture: Figure | bytes, kind: str = "png") -> str:
    """A figure, or the bytes of an image file, as the source of an image in a page."""
    if isinstance(picture, Figure):
        picture = _drawn(picture, "png", 130)
    return f"data:image/{kind};base64,{base64.b64encode(picture).decode()}"


def _unused(stem: Path) -> Path:
    """Claim the first free name, so that two commands at once get different folders."""
    with writing(stem):
        stem.parent.mkdir(parents=True, exist_ok=True)
        for count in itertools.count(1):
            path = stem.with_name(f"{stem.name}-{count}") if count > 1 else stem
            try:
                path.mkdir()
            except FileExistsError:
                continue
            break
    return path
