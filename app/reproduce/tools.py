"""Short ways to put a bundled scenario to the general analysis and solver."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from ...bridge.experiments.pattern import Growth
from ...bridge.experiments.system_experiment import LEVEL
from ...bridge.measurement import Measurement
from ...bridge.measures.pattern_outcomes import Ending
from ...continuum.patterns.bifurcations import Scan
from ...continuum.patterns.dispersion import UniformState
from ...continuum.patterns.modes import Mode
from ...continuum.patterns.stability import Stability
from ..figures.levels import plot_kymograph
from ..figures.panels import Panel
from ..figures.style import new_figure
from ..scenarios.files import locate
from ..scenarios.scenario import Scenario, load_scenario
from ..scenarios.systems import analysis, family
from .claims import At, Claim

_KEYS = {"length": "domain.length", "cells": "domain.cells", "duration": "experiment.duration"}


def bundled(name: str, **changes: Any) -> Scenario:
    """The bundled scenario, even if a file of that name lies in the working folder."""
    dotted = {_KEYS.get(key, key): value for key, value in changes.items()}
    return load_scenario(locate(name, bundled_only=True), dotted)


def model(name: str, **changes: Any) -> Stability:
    return analysis(bundled(name, **changes))


def scan(name: str, parameter: str, low: float, high: float, **changes: Any) -> Scan:
    return Scan(family(bundled(name, **changes), parameter), low, high)


def run(name: str, **changes: Any) -> Measurement:
    return bundled(name, **changes).experiment().run(LEVEL)


def on_line(mode: Mode | None) -> int | None:
    """A mode of the papers' systems, which all lie on a line."""
    assert not isinstance(mode, tuple)
    return mode


def final_mode(measured: Measurement) -> int | None:
    """The strongest mode at the end of a pattern run."""
    end = measured.find(Ending)
    return on_line(end.mode) if end else None


def growth_check(at: At, measured: Measurement) -> Claim:
    """Our dispersion relation against our run."""
    growth = measured.find(Growth)
    assert growth
    what = f"rate of mode {growth.mode}: dispersion relation, and run (1%)"
    return at.own.near(what, growth.theory, growth.rate, 0.01)


def steady(at: At, state: UniformState, prey: str, predator: str) -> Iterator[Claim]:
    yield at.digits("steady prey density", prey, state.prey)
    yield at.digits("steady predator density", predator, state.predator)


def ends(at: At, measured: Measurement, printed: str) -> Iterator[Claim]:
    """A run from a small disturbance ends as the figure does, and starts as linear theory says."""
    mode = final_mode(measured)
    remark = " ".join(
        [
            *[f"Mode {mode}."] * bool(mode),
            *(n.split(": ")[0].rstrip(".") + "." for n in measured.notes),
        ]
    )
    yield at.same("a small disturbance ends", printed, measured.value, remark=remark)
    yield growth_check(at, measured)


def panel(name: str, caption: str, drawings: Mapping[str, Any]) -> Panel:
    """A figure with these titled drawings, three to a row, or two where that comes out even."""
    columns = min(len(drawings), 2 if len(drawings) == 4 else 3)
    figure, axes = new_figure(-(-len(drawings) // columns), columns)
    for ax in axes[len(drawings) :]:
        ax.remove()
    for (title, drawing), ax in zip(drawings.items(), axes, strict=False):
        drawing(ax=ax)
        ax.set_title(title, loc="left", fontsize="medium")
    return Panel(name, figure, caption)


def kymograph(measured: Measurement, field: str = "prey") -> Any:
    """A drawing of one field, thinned to what a small figure can show."""
    data = measured.data[[field]]
    thinned = data.isel(x=slice(None, None, 1 + data.sizes["x"] // 800))
    return partial(plot_kymograph, Measurement(measured.level, data=thinned), field)
