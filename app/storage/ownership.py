"""The record of which files in an output folder we wrote, and what they held."""

import hashlib
import json
import os
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from ...core.errors import InputError
from .released_folders import written_by_a_release

#: The hidden folder that holds the record, the lock and any file that is still being written.
HIDDEN = ".preytaxis"
_FORMAT = 1
#: Files in these folders only serve `--resume`. They stay ours even if they are damaged.
_WORKING = ("checkpoint/", "runs/")


class OwnFiles:
    """The names of our files, relative to the folder, each with checksums of its content.

    A line is added before its file is moved into place. So wherever a command is killed, the file
    has either its old or its new content, and the record knows both.
    """

    def __init__(self, folder: Path) -> None:
        self._folder, self._path = folder, folder / HIDDEN / "files.jsonl"
        self._checksums: defaultdict[str, set[str]] = defaultdict(set)
        #: Lines that are not yet on disk.
        self._unsaved: list[dict[str, object]] = []
        if self._path.exists():
            self._read()
        else:
            for name in written_by_a_release(folder):
                self._note(name, folder / name)

    def _read(self) -> None:
        for line in self._path.read_bytes().splitlines():
            entry = {}
            with suppress(ValueError):  # A full disk can cut a line short.
                entry = json.loads(line)
            match entry:
                case {"format": int(found)} if found > _FORMAT:
                    raise InputError(f"{self._folder} was written by a later release.")
                case {"name": str(name), "sha256": str(checksum)}:
                    self._checksums[name].add(checksum)

    def _note(self, name: str, content: Path) -> None:
        if (checksum := _checksum(name, content)) not in self._checksums[name]:
            self._checksums[name].add(checksum)
            self._unsaved.append({"format": _FORMAT, "name": name, "sha256": checksum})

    def add(self, name: str, content: Path) -> None:
        """Record that the file `content` is about to take this name."""
        self._note(name, content)
        if self._unsaved:
            with self._path.open("a", encoding="utf-8") as file:
                file.writelines("\n" + json.dumps(entry) for entry in self._unsaved)
                file.flush()
                os.fsync(file.fileno())
            self._unsaved.clear()

    def names(self) -> list[str]:
        """Those of the files that still exist, whether changed or not."""
        return [name for name in self._checksums if (self._folder / name).exists()]

    def unchanged(self, name: str) -> bool:
        """Whether this is a file that we wrote, and is as we left it."""
        path = self._folder / name
        if name not in self._checksums or path.is_symlink() or not path.is_file():
            return False
        inside = path.resolve().is_relative_to(self._folder.resolve())
        return inside and _checksum(name, path) in self._checksums[name]


def _checksum(name: str, content: Path) -> str:
    if name.startswith(_WORKING):
        return ""
    with content.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
