"""Recognises the files of the first two releases, which kept no record of what they wrote.

A file is taken for theirs if it has one of their names, starts as theirs did, and is no newer than
the folder's report or summary. A user's own pictures can pass those tests, so a picture must also
have been drawn just before that report. Any other file is the user's. So is `starter.toml`, which
they may have finished.
"""

import json
import re
import tomllib
from pathlib import Path

import tomli_w

from ..terminal import plain

_JSON = rb'\A\{\s*"format": ?\d'
#: Every folder of theirs has one of these, each with a pattern that its start matches.
_MARKERS = {
    "report.html": " · preytaxis</title>".encode(),
    "summary.json": _JSON + rb',\s*"scenario"',
    "started.json": rb'"command": "(run|compare|sweep)"',
}
_WORKING = r"checkpoint/(state|piece-\d{6})\.npz|runs/[a-z-]+(-\d+)*\.npz|points/point-\d{6}\.json"
_LEVEL = "(agents|kinetic|two-stream|parabolic|memoryless|continuum)"
_FIGURES = (
    "arrivals?|bifurcations|budget|coefficients|directions|dispersion|displacement|fit|fronts|"
    "growth|invasion|kymograph|maps?|phase-plane|prey|profile-map|profiles|radius|satiation|sweep|"
    r"tracks(-\d+)?|(thesis|lee-hillen-lewis|wang-zou|banda|zhang-xia)-[a-z-]+"
)
_RESULTS = {
    r"(fit|claims)\.json": _JSON,
    r"fit(-estimates|-differences)?\.csv": rb"\A[^\n]*\bprocess,",
    r"(comparison|sweep)\.csv": rb"\A[^\n]*\blevel,",
    r"claims\.csv": rb"\A[^\n]*\bverdict\b",
    r"tracks\.csv": rb"\A# Simulated by preytaxis",
    rf"fields-{_LEVEL}\.nc": rb"\A\x89HDF",
    rf"arrival-{_LEVEL}\.tif": rb"\AII",
}
_PICTURES = {
    r"animation\.gif": rb"\AGIF",
    # The chunk pHYs gives the resolution, which was 150 dots to the inch.
    rf"({_FIGURES})\.png": rb"(?s)Matplotlib.*pHYs\x00\x00\x17\x12",
    rf"({_FIGURES})\.(svg|pdf)": rb"Matplotlib|\A%PDF-1.4\n%\xac\xdc \xab\xba",
}
#: A command drew its pictures within this many seconds before its report or summary.
_DRAWING = 300.0
#: Copying a folder can put the times of its files this many seconds out of order.
_COPYING = 2.0


def written_by_a_release(folder: Path) -> list[str]:
    """The names of those files, relative to the folder."""
    markers = [name for name, start in _MARKERS.items() if _starts(folder / name, start)]
    if not markers:
        return []
    finished = max((folder / name).stat().st_mtime for name in markers) + _COPYING
    found, unfinished = list(markers), markers == ["started.json"]
    for path in (*folder.iterdir(), *folder.glob("*/*")):
        name = path.relative_to(folder).as_posix()
        if re.fullmatch(_WORKING, name):
            ours = "started.json" in markers and path.is_file()
        elif name == "scenario.toml":
            ours = _is_saved_scenario(path, markers) and path.stat().st_mtime <= finished
        elif _is_one_of(_PICTURES, name, path):
            ours = not unfinished and 0 <= finished - path.stat().st_mtime <= _DRAWING
        else:
            ours = _is_one_of(_RESULTS, name, path) and (
                unfinished or path.stat().st_mtime <= finished
            )
        if ours:
            found.append(name)
    return found


def _is_one_of(kinds: dict[str, bytes], name: str, path: Path) -> bool:
    """Whether the file has the name and the first bytes of one of these kinds."""
    return any(re.fullmatch(names, name) and _starts(path, start) for names, start in kinds.items())


def _starts(path: Path, pattern: bytes) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.read(-1 if path.name == "started.json" else 4096)  # It begins with any map.
    return bool(re.search(pattern, start))


def _is_saved_scenario(path: Path, markers: list[str]) -> bool:
    """Whether it is laid out as we write it, and describes the work that was started."""
    try:
        tables = tomllib.loads(text := path.read_text("utf-8"))
        if "started.json" in markers:
            started = json.loads((path.parent / "started.json").read_text("utf-8"))
            if not plain(tables).items() <= started.items():
                return False
    except (OSError, ValueError):
        return False
    return tomli_w.dumps(tables) == text
