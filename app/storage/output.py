"""The output folder: nothing in it is overwritten unasked, and no file is left half written."""

import base64
import errno
import io
import itertools
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from ...core.errors import InputError, suggest
from ..terminal import to_json

FIGURE_FORMATS = ("png", "svg", "pdf")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a path to write to, which takes the place of `path` only once it is complete."""
    draft = path.with_name(f".{path.stem}.{os.getpid()}.part{path.suffix}")
    try:
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            yield draft
            with draft.open("rb+") as written:
                os.fsync(written.fileno())
            draft.replace(path)
    finally:
        if draft.exists():
            draft.unlink()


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
    """Where one command writes. Without `path` it is a new folder `results/<name>[-2, -3…]`.

    A given folder must be new or empty, unless `reuse` allows files in it to be replaced.
    """

    def __init__(
        self, path: Path | None, name: str, *, reuse: bool = False, figures: str = "png"
    ) -> None:
        if figures not in FIGURE_FORMATS:
            raise InputError(
                f"--figures {figures} is no format. {suggest(figures, FIGURE_FORMATS)}"
            )
        self.figure_format = figures
        self.path = (
            Path(path) if path else _unused(Path("results") / re.sub(r"[^\w.-]+", "-", name))
        )
        with writing(self.path):
            self._made = path is None or not self.path.exists()
            if not reuse and self.path.is_dir() and any(self.path.iterdir()):
                raise InputError(
                    f"{self.path} already holds files. Choose another --out, or pass --overwrite."
                )
            self.path.mkdir(parents=True, exist_ok=True)

    def __enter__(self) -> "OutputFolder":
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        """A command that wrote nothing, or was refused at its start, leaves no folder behind."""
        if not (self._made and self.path.is_dir()):
            return
        left = [path.name for path in self.path.iterdir()]
        if left == ["started.json"] and isinstance(error, InputError):
            (self.path / left.pop()).unlink()
        if not left:
            self.path.rmdir()

    def text(self, name: str, text: str) -> Path:
        with replacing(self.path / name) as draft:
            draft.write_text(text, encoding="utf-8")
        return self.path / name

    def json(self, name: str, value: Any) -> Path:
        return self.text(name, to_json(value) + "\n")

    def table(self, name: str, table: pd.DataFrame) -> Path:
        """A CSV file in which users' text stays text."""
        safe = table.copy(deep=False)
        for column in safe.columns:
            if not pd.api.types.is_numeric_dtype(safe[column]):
                safe[column] = safe[column].map(as_text)
        with replacing(self.path / name) as draft:
            safe.rename(columns=as_text).to_csv(draft, index=False)
        return self.path / name

    def data(self, name: str, content: bytes) -> Path:
        with replacing(self.path / name) as draft:
            draft.write_bytes(content)
        return self.path / name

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
