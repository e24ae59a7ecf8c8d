"""The pictures of a report, which are drawn on other cores while its files are written."""

import io
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor, Future
from typing import NamedTuple

from PIL import Image, ImageSequence

from ...bridge.measurement import Measurement
from ..figures.animation import animation, system_animation
from ..figures.maps import shown_levels
from ..figures.panels import Panel
from ..scenarios.schema import Units
from ..storage.output import OutputFolder, Rendered, embedded, rendered


class Picture(NamedTuple):
    """An image as a page holds it."""

    source: str
    caption: str
    #: For an animation, its last frame, which is shown in print.
    still: str = ""


class Gallery:
    """Saves each figure in a folder, and keeps it for a page. Without an executor it draws here."""

    def __init__(self, folder: OutputFolder, executor: Executor | None = None) -> None:
        self._folder, self._executor = folder, executor
        self._waiting: list[tuple[str, Future[Rendered], str]] = []
        self._pictures: dict[str, Picture] = {}

    def add(self, panels: Iterable[Panel]) -> list[str]:
        """Draw these figures, and return their names."""
        names, kind = [], self._folder.figure_format
        for name, figure, caption in panels:
            names.append(name)
            if self._executor:
                self._waiting.append((name, self._executor.submit(rendered, figure, kind), caption))
            else:
                self._pictures[name] = Picture(self._folder.picture(name, figure), caption)
        return names

    def animate(self, levels: Mapping[str, Measurement], units: Units) -> None:
        """Add `animation.gif`, if any of these levels ran in the plane."""
        if runs := shown_levels(levels):
            self._folder.data("animation.gif", film := animation(runs, units))
            caption = "The predators' density through the run. Grey is a wall, or was not followed."
            self._pictures["animation"] = Picture(embedded(film, "gif"), caption, _last_frame(film))

    def animate_system(self, measured: Measurement, units: Units) -> None:
        """Add `animation.gif` for a run of a system of PDEs, on a line or in the plane."""
        self._folder.data("animation.gif", film := system_animation(measured, units))
        caption = "Each species from t = {:.5g} to {:.5g}.".format(
            *measured.data["time"].values[[0, -1]]
        )
        self._pictures["animation"] = Picture(embedded(film, "gif"), caption, _last_frame(film))

    def pictures(self) -> dict[str, Picture]:
        """Every picture by its name, once all are drawn and saved."""
        for name, drawing, caption in self._waiting:
            self._pictures[name] = Picture(self._folder.picture(name, drawing.result()), caption)
        self._waiting.clear()
        return dict(self._pictures)


def _last_frame(film: bytes) -> str:
    with Image.open(io.BytesIO(film)) as frames:
        *_, last = ImageSequence.Iterator(frames)
        last.save(file := io.BytesIO(), "PNG")
    return embedded(file.getvalue())
