"""Banda et al.: the Holling–Tanner model with predators that lure their prey."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from ...bridge.experiments.system_experiment import LEVEL
from ...continuum.patterns.bifurcations import stability_map
from ...core.errors import NumericalError
from ..figures.pattern_theory import plot_dispersion, plot_map
from ..figures.style import SERIES
from ..scenarios.systems import family
from .claims import At, Finding, Known, Work
from .tools import bundled, ends, growth_check, kymograph, model, panel, run, scan, steady

_AS_PRINTED = {"continuum.prey.taxis": "luring * (1 - V)"}
_ENDINGS = ("uniform", "patterned", "patterned", "oscillating", "oscillating")


def thresholds() -> Iterator[Finding]:
    at, state = At("section 7, δ = 0.8"), model("luring-p2").coexistence[0]
    yield from steady(at, state, "0.580", "0.580")
    yield at.digits("u(u p′ + 1)", "0.403", -state.jacobian[0, 0])
    printed, mended = (
        scan("luring-p2", "luring", 0, 30, **changes).critical(unbounded=True)[0]
        for changes in (_AS_PRINTED, {})
    )
    why = Known("The printed value belongs to the sensitivity 1/(1 + u).", 13.208756)
    yield at.digits("critical d_uv with χ = 1 − u", "8.768", printed.value, why)
    yield at.digits("critical d_uv with χ = 1/(1 + u)", "8.768", mended.value)
    wavenumber = (np.linalg.det(state.jacobian) / 0.01) ** 0.25
    yield At("section 6.1").near("k_c, from its formula", wavenumber, mended.wavenumber, 1e-5)
    why = Known("The printed state and critical value are those of δ = 0.8.", 0.531, 1e-3)
    yield At("figure 4").digits(
        "steady density, δ = 0.6", "0.580", model("luring-p1").coexistence[0].prey, why
    )
    at, state = At("section 7, δ = 0.2"), model("luring-p4").coexistence[0]
    yield from steady(at, state, "0.358", "0.358")
    yield at.digits("u(u p′ + 1)", "-0.0536", -state.jacobian[0, 0])
    hopf = next(e for e in scan("luring-p4", "delta", 0.05, 1).critical() if e.kind == "hopf")
    reason = f"The trace also holds −η, so the Hopf point is at −η. That is δ = {hopf.value:.5g}."
    why = Known(reason, -0.01)
    yield At("section 7").near(
        "u(u p′ + 1) at the Hopf point", 0, -hopf.state.jacobian[0, 0], why=why
    )

    def dispersion(ax: Axes) -> None:
        for luring, colour in zip((12, 8.768, 6), SERIES, strict=False):
            state = model("luring-p2", luring=luring).coexistence[0]
            plot_dispersion(state, ax, label=f"d_uv = {luring}", colour=colour)
        ax.set(xlim=(0, 2), ylim=(-0.03, 0.015))

    def regions(ax: Axes) -> None:
        names, values = ("luring", "delta"), (np.linspace(0, 32, 41), np.linspace(0.05, 1, 31))
        plot_map(stability_map(family(bundled("luring-p1"), *names), *values), names, ax)
        for number in range(1, 6):
            x, y = (bundled(f"luring-p{number}").parameters[name] for name in names)
            ax.plot(x, y, "k.")
            ax.annotate(f" P{number}", (x, y))

    caption = "Growth rates near the threshold, and the five points in the plane of d_uv and δ."
    yield panel("thresholds", caption, {"Figure 1": dispersion, "Figure 2": regions})


def points() -> Iterator[Finding]:
    drawings = {}
    for number, printed in enumerate(_ENDINGS, 1):
        measured = run(f"luring-p{number}")
        yield from ends(At(f"figure {number + 3}, P{number}"), measured, printed)
        drawings[f"Figure {number + 3}, P{number}"] = kymograph(measured)
    yield panel("points", "The five points, with the sensitivity 1/(1 + u).", drawings)


def nonstandard_scheme() -> Iterator[Finding]:
    at, scheme = At("scheme 6.16"), {"solver.scheme": "nonstandard", "solver.dt": 0.0125}
    yield growth_check(at, run("luring-p2", **scheme, cells=120, duration=30))
    solver = bundled("luring-p2", **scheme, cells=120, duration=200).experiment().simulation(LEVEL)
    failure = ""
    try:
        solver.advance_to(200)
    except NumericalError:
        failure = f"It stops at t = {solver.elapsed:.4g}."
    reason = "Its taxis is explicit and centred, and can draw more prey from a cell than it holds."
    why = Known(reason, 141, 0.05, evidence=solver.elapsed)
    yield at.holds("it gets through P2 on 120 cells", not failure, why, failure)


WORK = Work(
    "Banda, Chapwanya & Dumani, the Holling–Tanner model with predator-taxis",
    (thresholds, points, nonstandard_scheme),
)
