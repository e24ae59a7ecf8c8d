"""One run that streams to disk, and can go on from its last checkpoint."""

import json
import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ...bridge.experiments.procedure import Procedure
from ...bridge.measurement import Measurement
from ...core.diagnostics import as_diagnostic
from ...core.errors import InputError, NumericalError
from ...core.formula import Array
from ...core.simulation import Frame, Progress, Simulation, as_dataset, drive
from ..scenarios.scenario import Scenario
from .output import OutputFolder
from .results import FORMAT, require_format, save_fields
from .tracks import Tracks

#: Frames and track rows go to disk once this many bytes of them are waiting.
_WAITING_BYTES = 32e6
CHECKPOINT_FILES, _STATE = "checkpoint/*.npz", "checkpoint/state.npz"


@dataclass
class Recording:
    """The folder `checkpoint` holds numbered pieces of output and the state after the last."""

    procedure: Procedure
    simulation: Simulation
    folder: OutputFolder
    scenario: Scenario
    seed: int
    tracks: Tracks | None
    seconds_between: float

    def __post_init__(self) -> None:
        self._stops = np.union1d(self.procedure.times, self.tracks.times if self.tracks else [])
        self._done = self._pieces = 0
        self._gauges: list[Mapping[str, Any]] = []
        self._frames: list[Frame] = []
        self._rows: list[Array] = []
        self._waiting = 0

    def run(self, progress: Progress) -> Measurement:
        """Go on to the end. If the run fails, the fields so far are written all the same."""
        self._restore()
        self._due = time.monotonic() + self.seconds_between
        try:
            drive(self.simulation, self._stops[self._done :], self._visit, progress)
        except NumericalError as error:
            if not self._gauges:
                raise
            path = self._write_output(xr.Dataset(), self.simulation.notes)
            raise NumericalError(f"{error} The output so far is in {path}.") from None
        measured = self.procedure.annotate(self.procedure.conclude(self._gauges, self.simulation))
        self._write_output(measured.data, measured.notes)
        return measured

    def discard_checkpoint(self) -> None:
        """Call this once every result is written."""
        self.folder.remove(CHECKPOINT_FILES)

    def _visit(self, stop: float) -> None:
        index = len(self._gauges)
        if index < len(self.procedure.times) and stop == self.procedure.times[index]:
            frame = self.simulation.observe()
            self._gauges.append(self.procedure.gauge(frame))
            if index % self.procedure.stride == 0:
                self._frames.append({**frame, "time": np.array(stop)})
                self._waiting += sum(field.nbytes for field in frame.values())
        if self.tracks and self.tracks.due(stop):
            self._rows.append(self.tracks.rows(self.simulation, stop))
            self._waiting += self._rows[-1].nbytes
        self._done += 1
        if self._waiting > _WAITING_BYTES or time.monotonic() >= self._due:
            self._save_piece()
            self._save_state()
            self._due = time.monotonic() + self.seconds_between

    def _piece(self, number: int) -> str:
        return f"checkpoint/piece-{number:06}.npz"

    def _save(self, name: str, arrays: Mapping[str, Any]) -> None:
        self.folder.write(name, lambda draft: np.savez(draft, **arrays))

    def _save_piece(self) -> None:
        if self._frames or self._rows:
            rows = {"tracks": np.concatenate(self._rows)} if self._rows else {}
            self._save(self._piece(self._pieces), {**_stacked(self._frames), **rows})
            self._pieces += 1
            self._frames, self._rows, self._waiting = [], [], 0

    def _save_state(self) -> None:
        arrays: dict[str, Any] = {"format": FORMAT, "done": self._done, "pieces": self._pieces}
        arrays |= {f"gauge.{name}": each for name, each in _stacked(self._gauges).items()}
        arrays |= {f"state.{name}": each for name, each in self.simulation.save().items()}
        notes = [as_diagnostic(each).saved() for each in self.simulation.notes]
        self._save(_STATE, {**arrays, "diagnostics": json.dumps(notes)})

    def _restore(self) -> None:
        if not (path := self.folder.path / _STATE).exists():
            return
        saved = _load(path)
        require_format(int(saved.get("format", 0)) or None, path)
        self._done, self._pieces = int(saved["done"]), int(saved["pieces"])
        self._gauges = list(_unstacked(_under("gauge.", saved)))
        self.simulation.restore(_under("state.", saved))
        if "diagnostics" in saved:
            self.simulation.notes[:] = map(as_diagnostic, json.loads(str(saved["diagnostics"])))
        else:  # The first releases kept only the text.
            self.simulation.notes[:] = map(as_diagnostic, saved["notes"].tolist())

    def _saved_pieces(self) -> Iterator[dict[str, Any]]:
        return (_load(self.folder.path / self._piece(number)) for number in range(self._pieces))

    def _saved_fields(self) -> Iterator[xr.Dataset]:
        for piece in self._saved_pieces():
            piece.pop("tracks", None)
            if piece:
                yield as_dataset(self.simulation, piece.pop("time"), list(_unstacked(piece)))

    def _write_tracks(self, tracks: Tracks, path: Path) -> None:
        with path.open("w", encoding="utf-8") as file:
            file.write(tracks.heading(self.scenario, self.seed))
            for piece in self._saved_pieces():
                if "tracks" in piece:
                    table = tracks.table(piece["tracks"])
                    table.to_csv(file, index=False, header=False, lineterminator="\n")

    def _write_output(self, curves: xr.Dataset, notes: Iterable[str]) -> Path:
        self._save_piece()
        if self.tracks:
            self.folder.write("tracks.csv", partial(self._write_tracks, self.tracks))
        fields = self._saved_fields()
        first = next(fields).assign(curves.data_vars)
        return save_fields(
            self.folder, self.scenario, self.seed, self.procedure.habitat, first, fields, notes
        )


def _stacked(records: list[Any]) -> dict[str, Any]:
    return {name: np.stack([each[name] for each in records]) for name in (records or [()])[0]}


def _unstacked(arrays: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    return (dict(zip(arrays, row, strict=True)) for row in zip(*arrays.values(), strict=True))


def _under(prefix: str, arrays: Mapping[str, Any]) -> dict[str, Any]:
    return {
        key.removeprefix(prefix): each for key, each in arrays.items() if key.startswith(prefix)
    }


def _load(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as saved:
            return dict(saved)
    except Exception as error:  # A damaged archive fails in many ways.
        raise InputError(f"cannot read {path} ({error}). Start again with --overwrite.") from None
