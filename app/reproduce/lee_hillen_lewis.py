"""Lee, Hillen & Lewis: prey-taxis removes the patterns that diffusion makes."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ...continuum.patterns.lyapunov import lyapunov
from ..figures.pattern_runs import plot_last_profiles, plot_lyapunov
from ..figures.pattern_theory import plot_dispersion, plot_phase_plane
from .claims import At, Finding, Known, Work
from .tools import ends, kymograph, model, panel, run, scan, steady

#: Each row of table 1, and whether it can form patterns.
_ROWS = {
    "allee-patterns": "yes",
    "linear-ratio-uniform": "no",
    "ratio-patterns": "yes",
    "holling-patterns": "yes",
    "holling-uniform": "no",
    "crowding-uniform": "no",
}


def table_1() -> Iterator[Finding]:
    for row, (name, printed) in enumerate(_ROWS.items(), 1):
        at, band = At(f"table 1, row {row}"), model(name, chi=0).coexistence[0].band
        remark = "The band is k = {:.7g} to {:.7g}.".format(*band) if band else ""
        yield at.same("patterns without taxis", printed, "yes" if band else "no", remark=remark)
        critical = scan(name, "chi", 0, 10).critical(unbounded=True)
        if printed == "yes":
            removed = [each.value for each in critical if each.unstable == "below"]
            remark = "".join(f"They vanish above χ = {value:.7g}." for value in removed)
            yield at.holds(
                "strong taxis removes them", len(critical) == len(removed) == 1, remark=remark
            )
        else:
            yield at.same("patterns with taxis, up to χ = 10", "no", "yes" if critical else "no")


def allee_effect() -> Iterator[Finding]:
    spiral, state = model("allee-patterns"), model("allee-patterns").coexistence[0]
    yield from steady(At("figure 4"), state, "0.695", "0.952")
    slower = model(
        "allee-patterns", **{"continuum.predator.reaction": "13 * N * (V - 0.6 - 0.1 * N)"}
    )
    yield At("figure 4").same("type with γ = 13", "stable spiral", slower.coexistence[0].kind)
    at, v, n = At("lemma 2.4"), state.prey, state.predator
    growth, crowding = 16 * v * (1.5 - 2 * v), 0.01 * 14 * (v - 0.6)
    taxis = scan("allee-patterns", "chi", 0, 3)
    why = Known("The term εγ(v − δ) needs a minus sign, as lemma 2.1 has it.", 1.822191)
    yield at.near("χ*", (growth + crowding) / (v * n), taxis.conditions()["slope"][0], why=why)
    why = Known("χ* is enough for stability, but not needed: the band closes sooner.", 0.986851)
    threshold = taxis.critical(unbounded=True)[0].value
    yield at.near(
        "unstable up to χ* (sign mended)", (growth - crowding) / (v * n), threshold, why=why
    )
    fine, coarse = run("allee-patterns"), run("allee-patterns", cells=80)
    yield from ends(At("figure 5"), fine, "patterned")
    at = At("figure 6")
    reason = (
        "The paper's dx = 0.25 gives the shortest unstable wave 2.4 cells. On a grid that "
        "resolves it, the patches shrink until the predators starve."
    )
    for words, measured in (("with the paper's dx = 0.25", coarse), ("on a fine grid", fine)):
        left = float(measured.data["mean_density"][-1])
        remark = f"Their mean density at t = 60 is {left:.2g}."
        decline = float(np.log(measured.data["mean_density"].interp(t=30) / left)) / 30
        why = Known(reason, 0.48, 0.2, evidence=decline)
        yield at.holds(f"predators persist {words}", left > 0.01 * n, why, remark)
    yield from ends(
        At("section 2.2, χ = 6.5"), run("allee-patterns", chi=6.5, cells=800), "uniform"
    )
    drawings = {
        "Figure 4, with γ = 14": partial(plot_phase_plane, spiral),
        "Figure 3": partial(plot_dispersion, state),
        "Figure 5, with dx = 0.25": kymograph(coarse),
        "Figure 5, on a fine grid": kymograph(fine),
        "Figure 6, with dx = 0.25": partial(plot_last_profiles, coarse),
        "Figure 6, on a fine grid": partial(plot_last_profiles, fine),
    }
    yield panel("allee", "An Allee effect with crowded predators (allee-patterns).", drawings)


def other_responses() -> Iterator[Finding]:
    ratio, holling = (model(name).coexistence[0] for name in ("ratio-patterns", "holling-patterns"))
    yield from steady(At("figure 8"), ratio, "0.2", "0.211")
    yield At("figure 8").same("type", "stable spiral", ratio.kind)
    runs = {"Figure 9": run("ratio-patterns"), "Figure 10": run("holling-patterns")}
    yield from ends(At("figure 9"), runs["Figure 9"], "patterned")
    yield from ends(At("section 2.4, χ = 6.5"), run("ratio-patterns", chi=6.5), "uniform")
    yield from steady(At("figure 10"), holling, "0.2962932807", "0.2910374303")
    yield from ends(At("figure 10"), runs["Figure 10"], "patterned")
    yield from steady(At("section 2.6"), model("holling-uniform").coexistence[0], "0.6", "0.2667")
    yield from ends(At("section 2.6"), run("holling-uniform"), "uniform")
    caption = "A hyperbolic ratio response, and a type II response with crowded predators."
    yield panel("responses", caption, {title: kymograph(each) for title, each in runs.items()})


def global_stability() -> Iterator[Finding]:
    at, values = At("theorem 3.1"), {"chi": 0, "b": 0.3}
    found = lyapunov(model("crowding-uniform", **values))
    ratio = found.state.predator * 0.3**2 / found.state.prey / (4 * 0.01)
    yield at.near("N b² / (4 ε γ V), for b = 0.3", ratio, found.movement)
    yield at.holds("the functional cannot rise", found.holds)
    far = {
        "continuum.prey.initial": "1 + 0.9 * cos(x)",
        "continuum.predator.initial": "0.05 + x / 10",
    }
    measured = run("crowding-uniform", **values, **far, duration=40)
    falls = (np.diff(measured.data["lyapunov"]) <= 1e-15).all()
    yield at.holds("it falls in a run from far away", falls)
    yield at.same("that run ends", "uniform", measured.value)
    drawings = {
        "A large disturbance": kymograph(measured),
        "Theorem 3.1": partial(plot_lyapunov, measured),
    }
    yield panel("lyapunov", "Global stability with χ = 0.3/V (crowding-uniform).", drawings)


WORK = Work(
    "Lee, Hillen & Lewis, Pattern formation in prey-taxis systems",
    (table_1, allee_effect, other_responses, global_stability),
)
