"""The page that `preytaxis view` serves. Solara imports this module and shows `Page`."""

import os
import tomllib
from collections.abc import Callable
from functools import partial
from typing import Any

import solara
from mesa.visualization import SolaraViz

from ..scenarios.agent_class import load_agent_class
from ..scenarios.scenario import Scenario
from .drawing import draw_agents, draw_densities, draw_history, picture
from .model import LiveModel, sliders

_SCENARIO = Scenario(tomllib.loads(os.environ["PREYTAXIS_VIEW"]), os.environ["PREYTAXIS_VIEW_NAME"])
if _AGENT := os.environ["PREYTAXIS_VIEW_AGENT"]:
    _SCENARIO = _SCENARIO.with_agent(load_agent_class(_AGENT))
_SEED = int(os.environ["PREYTAXIS_VIEW_SEED"])


def _picture(draw: Callable[..., None], model: LiveModel) -> Any:
    with solara.Column() as panel:
        if model.problem and draw is draw_agents:
            solara.Text(model.problem, style={"color": "#D55E00"})
        if model.times:
            solara.FigureMatplotlib(picture(draw, model), format="png", dpi=100)
    return panel


@solara.component
def Page() -> None:
    """Each visitor gets a model of their own. Reset applies the sliders."""
    model = solara.use_memo(lambda: LiveModel(_SCENARIO, _SEED), [])
    SolaraViz(
        model,
        components=[
            partial(_picture, draw) for draw in (draw_agents, draw_densities, draw_history)
        ],
        model_params={"described": _SCENARIO, "stream": _SEED, **sliders(_SCENARIO)},
        name=f"preytaxis: {_SCENARIO.name} (Reset applies the sliders)",
    )
