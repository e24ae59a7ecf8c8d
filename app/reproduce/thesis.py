"""Lee 2006: the forager's curves, the schemes, and chapter 6. The waves have their own file."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.optimize import minimize_scalar

from ...continuum import coefficients
from ...continuum.reaction_diffusion.schemes.burgers import compare_on_shock
from ...core.formula import Array
from ..figures.style import SERIES, finish
from . import thesis_waves
from .claims import At, Finding, Known, Work
from .tools import bundled, ends, model, panel, run, steady

_RESPONSES: dict[str, dict[str, float]] = {
    "type-I": {"a": 11, "b": 1, "c": 10, "C1": 1 / 11},
    "type-II": {"a": 10 / 11, "b": 1, "C1": 1 / 11},
    "type-III": {"a": 10 / 11, "b": 1, "C1": 1 / 11},
    "type-IV": {"a": 1.5, "b": 1, "c": 0.5, "C1": 13 / 11},
}


def _curves(x: Array, curves: dict[str, Any], labels: tuple[str, str], ax: Axes) -> None:
    for (name, values), colour in zip(curves.items(), SERIES, strict=False):
        ax.plot(x, values, color=colour, label=name or None, linewidth=1.2)
    finish(ax, *labels)


def satiation() -> Iterator[Finding]:
    prey, drawings = np.linspace(0, 15, 601), {}
    for law, values in _RESPONSES.items():
        curves = {}
        for gamma in (0.5, 0.3, 0.1, 0.01):
            table = {"law": law, "gamma": gamma, "C2": 1 / 11, **values}
            forager = bundled("satiation-types", **{"predator.satiation": table}).forager
            curves[f"γ = {gamma}"] = forager.settled_satiation(prey)
        rises = (np.diff(list(curves.values()), axis=0) >= 0).all()
        yield At("figure 2.3").holds(f"S₀ rises as γ falls, {law}", rises)
        drawings[f"Figure 2.3, {law}"] = partial(_curves, prey, curves, ("prey density V", "S₀"))
    blunt = {"predator.satiation": {**table, "gamma": 0.5}}
    settled = bundled("satiation-types", **blunt).forager.settled_satiation
    peak = minimize_scalar(lambda v: -settled(v), bounds=(0.1, 2), options={"xatol": 1e-9}).x
    yield At("lemma 2.3").near("type IV: S₀ peaks with g, at √(bc)", 0.5**0.5, float(peak))
    yield panel(
        "satiation", "Settled satiation for the four responses (satiation-types).", drawings
    )


def ladybirds() -> Iterator[Finding]:
    forager = bundled("ladybird-patches").forager
    fill, drain, plateau, u, v = 0.018632, 2.3384, 711.2, 5.87, 50.0
    ours, at = coefficients(forager, v), At("figure 2.5")
    misprinted, intake = (fill * g / (1 + v / plateau) for g in (plateau, v))
    s, pace = intake / (intake + drain), intake + drain
    why = Known("The text's g = ν/(1 + V/ν) falls as prey rise. It should be V/(1 + V/ν).", s)
    printed = misprinted / (misprinted + drain)
    yield at.near("S₀(50), g as printed", printed, ours.satiation[0], why=why)
    yield at.own.near("S₀(50), g mended", s, ours.satiation[0])
    turning = np.polynomial.Polynomial([1.7115, 45.3098, -180.172, 272.991])
    slope = drain * fill / (1 + v / plateau) ** 2 / pace**2
    taxis = u**2 * turning.deriv()(s) * slope / (turning(s) * (2 * turning(s) + pace))
    yield At("figure 3.1").near("D(50), by 3.61", u**2 / (2 * turning(s)), ours.diffusion[0])
    yield At("figure 3.2").near("χ(50), by 3.59", taxis, ours.taxis[0])

    resting = bundled("resting-forager")
    kappa, v = resting.parameters["kappa"], 0.5
    g, rise = v / (1 + v), 1 / (1 + v) ** 2
    ours, at = coefficients(resting.forager, v, memory=False), At("figure 3.5")
    first = u**2 / (kappa / (g + kappa) * g * (g + 1))
    yield at.near("D(0.5), by the first form of 3.87", first, ours.diffusion[0])
    why = Known("The last factor below the line should be g + 1.", first)
    yield at.near("D(0.5), by its second form", u**2 / (kappa * g), ours.diffusion[0], why=why)
    printed = -(u**2) * rise / (kappa * g * (g + 1) ** 2)
    reason = "It lacks a factor g + κ, and the flux −D aₓ + χ a Vₓ needs the other sign."
    why = Known(reason, -printed * (g + kappa))
    yield at.near("χ(0.5), by 3.88", printed, ours.taxis[0], why=why)
    few, many = np.linspace(0.05, 1, 200), np.linspace(0, 1000, 500)
    rests, hunts = coefficients(resting.forager, few, memory=False), coefficients(forager, many)
    yield at.holds("D and χ fall as prey rise", (np.diff([rests.diffusion, rests.taxis]) < 0).all())
    drawings = {
        title: partial(_curves, found.prey, {"": getattr(found, name)}, ("prey density V", symbol))
        for title, found, name, symbol in (
            ("Figure 2.5", hunts, "satiation", "S₀"),
            ("Figure 3.1", hunts, "diffusion", "D (m²/day)"),
            ("Figure 3.2", hunts, "taxis", "χ"),
            ("Figure 3.5, D", rests, "diffusion", "D"),
            ("Figure 3.5, χ", rests, "taxis", "χ"),
        )
    }
    yield panel("coefficients", "Ladybirds (ladybird-patches), and resting-forager.", drawings)


def burgers() -> Iterator[Finding]:
    at, shock = At("figure 4.1"), compare_on_shock()
    errors = shock.errors
    smooth = {name: error for name, error in errors.items() if shock.overshoots[name] <= 1e-6}
    listed = "; ".join(f"{name} {error:.3g}" for name, error in smooth.items())
    remark = f"The thesis gives no first state. On our drop from 1 to 0 the errors are: {listed}."
    worst = max(smooth, key=smooth.__getitem__)
    yield at.same("what smears most", "Lax–Friedrichs", worst, remark=remark)
    wavy = [name for name, size in shock.overshoots.items() if size > 1e-6]
    yield at.same("what oscillates", "Lax–Wendroff", ", ".join(wavy))
    discrete, staggered = errors["Kurganov–Tadmor, fully discrete"], errors["Nessyahu–Tadmor"]
    remark = f"On our first state their errors are {discrete:.2g} and {staggered:.2g}."
    yield At("figure 4.2").holds(
        "fully discrete KT is sharper than NT", discrete < staggered, remark=remark
    )
    near = np.abs(shock.x - 0.5) < 0.025
    curves = {name: u[near] for name, u in {**shock.solutions, "exact": shock.exact}.items()}
    drawing = partial(_curves, shock.x[near], curves, ("position", "u"))
    yield panel("burgers", "A shock of Burgers' equation at t = 1.", {"Figure 4.1": drawing})


def chapter_6() -> Iterator[Finding]:
    yield from steady(At("figure 6.1"), model("logistic-uniform").coexistence[0], "0.75", "0.25")
    yield from ends(At("figure 6.1"), run("logistic-uniform"), "uniform")
    yield from ends(At("figure 6.2"), run("logistic-uniform", chi=0, b=6.5), "uniform")
    yield from steady(At("figure 6.4"), model("crowding-uniform").coexistence[0], "0.792", "0.208")
    yield from ends(At("figure 6.4"), run("crowding-uniform"), "uniform")
    growth = {"continuum.prey.reaction": "16 * V * (V - 0.5) * (V - 1) - N * V"}
    # With that growth, N = 10 V − 6 meets the prey's nullcline where 8 V² − 17 V + 7 = 0.
    reason = "The caption's growth 16(v − 0.5)(v − 1) should be 16(v − 0.5)(1 − v)."
    why = Known(reason, (17 + 65**0.5) / 16)
    ours = model("allee-patterns", **growth).coexistence[0].prey
    yield At("figure 6.9").digits("steady prey density, f as printed", "0.695", ours, why)


WORK = Work(
    "Lee 2006, Prey-taxis and its applications (thesis)",
    (satiation, ladybirds, burgers, *thesis_waves.CHECKS, chapter_6),
)
