"""The page that `preytaxis view` serves. Solara imports this module and shows `Page`."""

import io
from collections.abc import Sequence
from functools import partial
from typing import Any

import solara
from mesa.visualization import SolaraViz

from .drawing import draw_agents, draw_densities, draw_history, picture
from .model import REQUESTS, LiveModel, sliders

_SCENARIO, _SEED = REQUESTS[-1]
_DRAWINGS = draw_agents, draw_densities, draw_history


class DrawnModel(LiveModel):
    """It draws at each step, since the page may ask for a picture while the next is under way."""

    pictures: Sequence[bytes] = ()

    def _advance(self, time: float) -> None:
        super()._advance(time)
        files = [io.BytesIO() for _ in _DRAWINGS]
        for draw, file in zip(_DRAWINGS, files, strict=True):
            picture(draw, self).savefig(file, format="png", dpi=100)
        self.pictures = [file.getvalue() for file in files]


def _panel(number: int, model: DrawnModel) -> Any:
    with solara.Column() as panel:
        if model.problem and number == 0:
            solara.Text(model.problem, style={"color": "#D55E00"})
        if model.pictures:
            solara.Image(model.pictures[number], format="png")
    return panel


@solara.component
def Page() -> None:
    """Each visitor gets a model of their own. Reset applies the sliders."""
    model = solara.use_memo(lambda: DrawnModel(_SCENARIO, _SEED), [])
    SolaraViz(
        model,
        components=[partial(_panel, number) for number in range(len(_DRAWINGS))],
        model_params={"described": _SCENARIO, "stream": _SEED, **sliders(_SCENARIO)},
        name=f"preytaxis: {_SCENARIO.name} (Reset applies the sliders)",
    )
