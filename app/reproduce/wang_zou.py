"""Wang & Zou: prey that flee from predators, at a cost in births."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ...continuum.patterns.bifurcations import stability_map
from ...continuum.patterns.lyapunov import lyapunov
from ..figures.pattern_theory import plot_map
from ..scenarios.systems import family
from .claims import At, Finding, Known, Work
from .tools import bundled, ends, final_mode, kymograph, model, panel, run, scan

#: Each figure's scenario and changes, and how it ends.
_FIGURES: dict[int, tuple[str, dict[str, float], str]] = {
    3: ("fear-holling", {"alpha": 12}, "uniform"),
    4: ("fear-holling", {}, "patterned"),
    5: ("fear-ratio", {"alpha": 12}, "uniform"),
    6: ("fear-ratio", {}, "patterned"),
    8: ("fear-ratio-cost", {"alpha": 0.3}, "uniform"),
    9: ("fear-ratio-cost", {}, "patterned"),
    10: ("fear-ratio-cost", {"k0": 2}, "uniform"),
    11: ("fear-ratio-cycles", {}, "oscillating"),
    12: ("fear-beddington", {"alpha": 0.1}, "uniform"),
    13: ("fear-beddington", {}, "patterned"),
}


def linear_response() -> Iterator[Finding]:
    for words, m2 in (("constant", 0), ("density-dependent", 1)):
        found = scan("fear-linear", "alpha", 0, 20, m2=m2).critical(unbounded=True)
        stable = not found and not model("fear-linear", m2=m2).coexistence[0].band
        yield At("proposition 1").holds(f"no patterns with {words} deaths, α ≤ 20", stable)
    # The paper's weight is 1/c, and its bounds are M and (c p M − m₁)/m₂.
    test = partial(lyapunov, up_to=(10, 2.2), weight=2)
    small = test(model("fear-linear", alpha=0.2))
    ratio = 0.5 * 0.2**2 * small.state.prey * 2.2**2 / (4 * 1 * 2 * small.state.predator)
    yield At("equation 53").near("right side over left, for α = 0.2", ratio, small.movement, 1e-5)
    yield At("figure 1").holds("globally stable for small α (0.2)", small.holds)
    yield At("figure 1").holds(
        "not shown for large α (2)", not test(model("fear-linear", alpha=2)).holds
    )
    yield At("figure 2").holds(
        "globally stable for small k₀ (0.2)", test(model("fear-linear", k0=0.2)).holds
    )


def thresholds() -> Iterator[Finding]:
    at, constant = At("proposition 2"), model("fear-holling", m2=0)
    found = scan("fear-holling", "alpha", 0, 20, m2=0).critical(unbounded=True)
    first = [each for each in found if each.kind == "turing" and each.first]
    remark = f"With the values of figure 4 the state is an {constant.coexistence[0].kind}."
    yield at.holds("type II, constant deaths: no Turing threshold", not first, remark=remark)
    yield At("section 4.2").holds(
        "no patterns for k₀ = 20", not model("fear-holling", k0=20).coexistence[0].band
    )
    at = At("figure 6")
    yield at.digits(
        "α_c", "9.874", scan("fear-ratio", "alpha", 0, 20).critical(unbounded=True)[0].value
    )
    state = model("fear-ratio").coexistence[0]
    rounded = model("fear-ratio", du=0.01134).coexistence[0].band or (0, 0)
    reason = (
        "The printed parameters are rounded, and formula (78) gives ours from them. With "
        f"d_u = 0.01134 for 0.0113, n₂ would be {rounded[1] * 5.0212 / np.pi:.4f}."
    )
    for name, printed, right, end in zip(
        ("n₁", "n₂"), ("0.6177", "8.0317"), (0.61803, 8.04238), state.band or (), strict=True
    ):
        why = Known(reason, right)
        yield at.digits(f"{name}, an end of the band", printed, end * 5.0212 / np.pi, why)
    at, costly = At("figure 7"), scan("fear-ratio-cost", "alpha", 0, 1)
    changes = costly.conditions()
    yield at.digits("α₁, where (35) changes", "0.2979", changes["slope"][0])
    yield at.digits("α₃, where (36) changes", "0.1833", changes["discriminant"][0])
    yield at.digits("α₂, where patterns start", "0.5277", costly.critical(unbounded=True)[0].value)
    costlier = model("fear-beddington", k0=10).coexistence[0]
    yield At("section 4.4").holds("no patterns for k₀ = 10", costlier.unstable_modes == [])
    crowded = [model("fear-beddington", m2=0.001, alpha=a).coexistence[0] for a in (0.01, 0.1)]
    alike = [bool(each.unstable_modes) for each in crowded] == [True, False]
    yield At("section 4.4").holds("the same with m₂ > 0 (ours is 0.001)", alike)
    names, values = ("alpha", "k0"), (np.linspace(0, 1.5, 31), np.linspace(0, 12, 25))
    regions = stability_map(family(bundled("fear-ratio-cost"), *names), *values)
    caption = "With a ratio response, strong and costly fear makes patterns (fear-ratio-cost)."
    yield panel("map", caption, {"Around figures 7 to 10": partial(plot_map, regions, names)})


def runs() -> Iterator[Finding]:
    drawings = {}
    for number, (name, changes, printed) in _FIGURES.items():
        at, measured = At(f"figure {number}"), run(name, **changes)
        modes = model(name, **changes).coexistence[0].unstable_modes
        remark = f"The unstable modes are {modes}." if modes else ""
        expected = "stable" if printed == "uniform" else "unstable"
        yield at.same("the state is", expected, "unstable" if modes else "stable", remark=remark)
        yield from ends(at, measured, printed)
        if printed != "uniform":
            drawings[f"Figure {number}"] = kymograph(measured)
        if number == 11:
            remark = "Mode 1 grows fastest at first, and fades once the oscillation is large."
            yield at.same("mode of the oscillation", 0, final_mode(measured), remark=remark)
    yield panel("runs", "The runs that do not end uniform.", drawings)


WORK = Work(
    "Wang & Zou, a predator-prey model with the cost of anti-predator behaviour",
    (linear_response, thresholds, runs),
)
