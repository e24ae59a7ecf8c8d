"""Lee 2006, sections 5.1 to 5.4: prey fronts, how predators stop them, and waves with a shock."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.polynomial import Polynomial
from scipy.integrate import quad

from ...bridge.details import Theory
from ...bridge.experiments.system_experiment import LEVEL
from ...continuum.waves.shocks import WavePlane, discontinuous_wave
from ...continuum.waves.wave_pinning import stopping_values
from ..figures.pattern_runs import plot_last_profiles
from ..figures.pattern_theory import plot_wave_plane
from ..figures.style import GREY, SERIES, finish
from ..scenarios.systems import family
from .claims import At, Claim, Finding, Known
from .tools import bundled, kymograph, model, panel, run

#: Each figure's scenario and changes, and the prey's growth at the edge in 5.16 or 5.44.
_FRONTS: dict[str, tuple[str, dict[str, float], float]] = {
    "5.1": ("front-logistic", {}, 1),
    "5.4": ("front-ratio", {}, 1 - 0.1),
    "5.5": ("front-ratio", {"nu": 0.95}, 1 - 0.95),
}
#: The changes to `front-logistic` that give predators a taxis.
_WITH_TAXIS: dict[str, dict[str, float | str]] = {
    "figure 5.2": {"chi": 7},
    "figure 5.3": {"b": 1.5},
    "equation 5.27": {"continuum.predator.taxis": "1.5 / V^2", "duration": 100},
}
#: How far to each side of a stopping value the runs are made, and their ε.
_OFFSET, _EPSILONS = 0.01, (0.01, 0.0025, 0.000625)


def prey_fronts() -> Iterator[Finding]:
    drawings = {}
    for number, (name, changes, growth) in _FRONTS.items():
        at, measured = At(f"figure {number}"), run(name, **changes)
        speed, theory = 2 * (0.01 * growth) ** 0.5, measured.find(Theory)
        yield at.near("prey speed, from the leading edge", speed, theory.theory if theory else None)
        yield at.near("prey speed, from a run (1%)", speed, measured.value, 0.01)
        drawings[f"Figure {number}"] = kymograph(measured)
    # The formula of the leading edge ignores taxis, so only a run can test these.
    for place, taxis in _WITH_TAXIS.items():
        measured = run("front-logistic", **taxis)
        yield At(place).near("prey speed under taxis, from a run (1%)", 0.2, measured.value, 0.01)
        drawings[place.capitalize()] = kymograph(measured)
    yield panel("fronts", "Only ratio-dependent predators slow a logistic prey front.", drawings)


def _stop(low: float, high: float, **changes: float) -> dict[str, Any]:
    return stopping_values(family(bundled("front-allee", **changes), "a"), low, high)[0]


def _speeds_around(value: float, **changes: float) -> list[float]:
    """The front's speed late in a run, a little below this Allee threshold and a little above."""
    speeds = []
    for a in (value - _OFFSET, value + _OFFSET):
        experiment = bundled("front-allee", a=a, length=24, duration=120, **changes).experiment()
        solver, places = experiment.simulation(LEVEL), []
        for time in (90, 120):
            solver.advance_to(time)
            places.append(experiment.gauge(solver.observe())["front"])
        speeds.append((places[1] - places[0]) / 30)
    return speeds


def _sides(at: At, words: str, speeds: list[float]) -> Claim:
    """Our runs against our stopping value."""
    ours = " and ".join("advances" if speed > 0 else "retreats" for speed in speeds)
    remark = "The speeds are {:+.2g} and {:+.2g}.".format(*speeds)
    what = f"runs at a ∓ {_OFFSET}, {words}"
    return at.own.same(what, "advances and retreats", ours, remark=remark)


def stopping_without_taxis() -> Iterator[Finding]:
    a, stops = Polynomial([0, 1]), {}
    for d in (0.5, 0.7, 0.9):
        left = (10 * d**2 - 30 * d + 30) * a**2 + (-15 * d**3 + 40 * d**2 - 30 * d) * a
        left += 6 * d**4 - 15 * d**3 + 10 * d**2
        roots = (d * left + 8 / 81 * (1 + a) ** 3 * (2 - 11 * a + 2 * a**2)).roots()
        printed = float(min(map(complex, roots), key=lambda root: abs(root - 0.4)).real)
        stops[d] = _stop(0.25, 0.499, delta=d)
        yield At("equation 5.76").near(f"stopping a, δ = {d}", printed, stops[d]["value"])
    at, zeros = At("figure 5.8"), []
    for epsilon in _EPSILONS:
        below, above = speeds = _speeds_around(stops[0.9]["value"], epsilon=epsilon)
        yield _sides(at, f"δ = 0.9, ε = {epsilon}", speeds)
        zeros.append(stops[0.9]["value"] + _OFFSET * (below + above) / (below - above))
    gaps = np.abs(np.array(zeros) - stops[0.9]["value"])
    remark = f"The runs stand at a = {', '.join(f'{zero:.5f}' for zero in zeros)}."
    yield at.own.holds("runs near that value as ε falls", (np.diff(gaps) < 0).all(), remark=remark)
    reason = "The runs stand at a slightly lower a than the limit, and the gap closes as ε falls."
    why = Known(reason, (0.47466, 0.47505, 0.47526), 2e-4, evidence=zeros)
    yield At("after 5.76").holds("a larger ε needs a larger a", (np.diff(zeros) < 0).all(), why)
    for d in (0.7, 0.5):
        speeds = _speeds_around(stops[d]["value"], delta=d)
        yield _sides(at, f"δ = {d}, ε = 0.0025", speeds)

    def drawing(ax: Axes) -> None:
        ax.plot(np.sqrt(_EPSILONS), zeros, "o-", color=SERIES[0], label="runs")
        ax.plot(0, stops[0.9]["value"], "s", color=GREY, label="limit of slow prey")
        finish(ax, "√ε", "a at which the front stands")

    yield panel(
        "stopping", "The stopping value for δ = 0.9 (front-allee).", {"Section 5.3": drawing}
    )


def stopping_with_taxis() -> Iterator[Finding]:
    stop = _stop(0.35, 0.499, chi=1)
    a, v0, delta = stop["value"], stop["prey"], 0.9
    g = 4 / (1 - a) ** 2 * Polynomial([1, -1]) * Polynomial([-a, 1])
    v = Polynomial([0, 1])
    eaten = quad(lambda w: w * g(v0) * np.exp(w - v0), 0, v0)[0]
    yield At("equation 5.97").near("its two terms at our V₀, χ = 1", (v * g).integ()(v0), eaten)
    left = (v * g * g.deriv() + g**2 * (delta - v)).integ(lbnd=v0)(delta)
    right = delta * (g(delta) ** 2 - g(v0) ** 2 + g(v0) ** 2 * np.exp(-2 * v0)) / 2
    yield At("equation 5.98").near("its two sides at our a, χ = 1", left, right)
    yield _sides(At("equation 5.98"), f"a = {a:.4f}", _speeds_around(a, chi=1))
    # With χ = b/V, 5.105 holds only for V₀ = δ. For b = 1, 5.99 then gives a = δ²/2.
    a = _stop(0.35, 0.499, b=1)["value"]
    yield At("5.99 and 5.105").near("stopping a, χ = 1/V", delta**2 / 2, a)
    yield _sides(At("5.99 and 5.105"), f"a = {a:.4f}", _speeds_around(a, b=1))


def shocks() -> Iterator[Finding]:
    stability = model("front-shock")
    plane, k = WavePlane(stability, 0.4), 0.16
    yield At("equation 5.117").near(
        "the wall at V = 0.7, K = 0.16", (k + 0.3) / 2, plane.wall(0.7)[0]
    )
    hole = (k + 1 - (1 + 2 * k + k**2 - 4 * k) ** 0.5) / 2
    yield At("equation 5.124").near("the first hole's V", hole, plane.holes()[0][0])
    yield At("equation 5.135").near(
        "N behind a shock from 0.1", k + 0.2, plane.behind_shock(0.7, 0.1)
    )
    for number, k, delta, kind in (("5.11", 0.45, 0.6, "node"), ("5.13", 0.9, 0.4, "spiral")):
        ours = WavePlane(model("front-shock", delta=delta), k**0.5).coexistence_type
        yield At(f"figure {number}").same("the coexistence state", f"unstable {kind}", ours)
    wave, sharp, smooth = (
        discontinuous_wave(stability),
        run("front-shock"),
        run("front-shock", epsilon=0.1, duration=100),
    )
    at, speed = At("figure 5.14"), wave.attrs["speed"]
    yield at.holds("the wave is discontinuous: K < 1 − δ", speed**2 < 0.5)
    reason = (
        "Only for K = c²/b of about 0.25 does the orbit from the shock reach the coexistence "
        "state, and our run agrees. The thesis ran to t = 5 only, and gives no b; ours is 1."
    )
    yield at.digits("its speed", "0.40", speed, Known(reason, 0.498273))
    yield At("figure 5.16").own.near("speed: phase plane, and run (1%)", speed, sharp.value, 0.01)
    steepest = [
        float(abs(each.data["density"][-1].differentiate("x")).max()) for each in (sharp, smooth)
    ]
    yield At("figure 5.17").holds("ε = 0.1 smooths the shock", steepest[1] < 0.2 * steepest[0])
    drawings = {
        "Figure 5.14": partial(plot_wave_plane, WavePlane(stability, speed), wave),
        "Figure 5.16, ε = 0": partial(plot_last_profiles, sharp),
        "Figure 5.17, ε = 0.1": partial(plot_last_profiles, smooth),
    }
    yield panel("shocks", "Predators that enter immobile prey (front-shock).", drawings)


CHECKS = (prey_fronts, stopping_without_taxis, stopping_with_taxis, shocks)
