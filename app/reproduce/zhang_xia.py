"""Zhang & Xia: the Rosenzweig–MacArthur model with prey-taxis and volume filling."""

from collections.abc import Iterator
from functools import partial

from ...continuum.patterns.continuation import follow_branch
from ..figures.pattern_runs import plot_last_profiles
from ..figures.pattern_theory import plot_branches
from .claims import At, Finding, Known, Work
from .tools import ends, final_mode, kymograph, model, on_line, panel, run, scan, steady

#: For each length its figure, and the value and mode of its first bifurcation.
_FIRST = {
    6: (2, "18.145", 2),
    8: (3, "18.0412", 3),
    11: (3, "18.0164", 4),
    13: (3, "18.0892", 5),
    16: (3, "18.0412", 6),
    7: (4, "18.579", 3),
}


def first_bifurcations() -> Iterator[Finding]:
    yield from steady(At("figure 2"), model("rosenzweig-patterns").coexistence[0], "0.4", "0.5")
    as_printed = {"continuum.predator.taxis": "chi * V * (M - N)"}
    first = scan("rosenzweig-patterns", "chi", 10, 60, **as_printed).critical()[0]
    why = Known("Every printed value belongs to φ = v(M − v), which the other claims use.", 45.3625)
    yield At("figure 2").digits("first χ with φ = uv(M − v)", "18.145", first.value, why)
    for length, (figure, value, mode) in _FIRST.items():
        first = scan("rosenzweig-patterns", "chi", 10, 40, length=length).critical()[0]
        yield At(f"figure {figure}").digits(f"first χ for L = {length}", value, first.value)
        yield At(f"figure {figure}").same("its mode", mode, on_line(first.mode))
    first = scan("rosenzweig-cycles", "chi", 0.01, 0.1).critical()[0]
    yield At("figure 5").digits("first χ", "0.072", first.value)
    yield At("figure 5").same("its mode", 6, on_line(first.mode))


def pitchforks() -> Iterator[Finding]:
    at, taxis = At("theorem 3.1"), scan("rosenzweig-patterns", "chi", 16, 24)
    first, later = (follow_branch(taxis, taxis.onsets(mode)[0]) for mode in (2, 3))
    stable = bool(first.points["stable"][0])
    remark = f"It is {first.direction}, with K₂ = {first.curvature:.4g}."
    forward = first.direction == "supercritical"
    yield at.holds(
        "the first branch is stable if it opens forwards", stable == forward, remark=remark
    )
    yield at.holds("a later branch (mode 3) starts unstable", not later.points["stable"][0])
    reason = "With φ < 0 the state loses stability as χ rises, so the two cases are swapped."
    why = Known(reason, 576.5, 0.01, evidence=first.curvature if stable else 0)
    yield at.same(
        "sign of K₂ on a stable first branch, φ < 0",
        "negative",
        ("negative", "positive")[first.curvature > 0] if stable else None,
        why,
    )
    measured = run("rosenzweig-patterns")
    yield from ends(At("figure 2"), measured, "patterned")
    yield At("figure 2").same("its mode", 2, final_mode(measured))
    drawings = {
        "Figure 1, computed": partial(plot_branches, taxis, [first, later], "χ"),
        "Figure 2": kymograph(measured),
    }
    yield panel("pitchforks", "Solid branches are stable (rosenzweig-patterns).", drawings)


def runs() -> Iterator[Finding]:
    drawings = {}
    for length in (8, 11, 13, 16):
        measured = run("rosenzweig-long", length=length)
        mode = final_mode(measured) if measured.value == "patterned" else None
        yield At("figure 3").same(f"a run's mode for L = {length}", _FIRST[length][2], mode)
        drawings[f"Figure 3, L = {length}"] = partial(plot_last_profiles, measured)
    spiky = [run("rosenzweig-spikes", chi=chi) for chi in (21, 24, 27, 36)]
    peaks = [float(each.data["density"][-1].max()) for each in spiky]
    remark = f"The predators' peaks are {', '.join(f'{peak:.3g}' for peak in peaks)}."
    yield At("figure 4").holds("peaks rise with χ", peaks == sorted(peaks), remark=remark)
    yield from ends(At("figure 4, χ = 36"), spiky[-1], "patterned")
    drawings["Figure 4, χ = 36"] = partial(plot_last_profiles, spiky[-1])
    cycles = run("rosenzweig-cycles")
    yield from ends(At("figure 5"), cycles, "oscillating")
    yield At("figure 5").same("its mode", 6, final_mode(cycles))
    drawings["Figure 5"] = kymograph(cycles)
    yield panel("runs", "Longer domains, stronger taxis, and a pattern that oscillates.", drawings)


WORK = Work(
    "Zhang & Xia, Pattern formation in Rosenzweig–MacArthur model with prey-taxis",
    (first_bifurcations, pitchforks, runs),
)
