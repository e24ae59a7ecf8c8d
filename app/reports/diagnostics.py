"""Gathers a comparison's diagnostics, and finds those that belong beside each number."""

from collections.abc import Iterator

from ...bridge.budget import outcome_of
from ...bridge.experiments.invasion import Invasion
from ...bridge.verdict import percent
from ...core.diagnostics import LENGTH, Diagnostic, as_diagnostic, invalidating
from ..notes import in_units, level_notes, touching
from ..pipeline import Findings
from ..scenarios.fitted import data_units

#: The code of the warning that the speed depends on the number of animals. The answer repeats it.
DEPENDS_ON_POPULATION = "depends-on-population"


def diagnostics(findings: Findings) -> list[Diagnostic]:
    """All that bears on the result: from the scenario, the fit, its resamples and each level."""
    notes = [*findings.scenario.notes, *_of_analysis(findings), *_of_levels(findings)]
    return in_units(notes, findings.scenario.spec.units)


def warnings(findings: Findings) -> list[Diagnostic]:
    """Those that a reader must see before using the answer, the gravest first."""
    cautions = [*findings.scenario.cautions, *_of_analysis(findings)]
    found = [note for note in map(as_diagnostic, cautions) if note.severity != "info"]
    quantity = findings.comparison.experiment.quantity
    found += touching(_of_levels(findings), quantity, "dispersal", "limit")
    found.sort(key=lambda note: note.severity != "invalid")
    found = [note for note in found if note.code != DEPENDS_ON_POPULATION]
    return in_units(found, findings.scenario.spec.units)


def remarks(findings: Findings, with_warnings: bool = False) -> list[Diagnostic]:
    """The notes that are not `warnings`, with those on how the data were read and fitted."""
    fits, shown = findings.fits, [] if with_warnings else warnings(findings)
    found = []
    if fits:
        # A flag on the best law is a warning, and the other laws are not used.
        laws = (law for ranking in fits.rankings.values() for law in ranking.models)
        flags = () if with_warnings else tuple(flag for law in laws for flag in law.flags)
        unused = "thesis" if findings.walk else None
        notes = in_units(fits.notes, data_units(fits))
        found = [note for note in notes if not (note.endswith(flags) or note.quantity == unused)]
    found += [n for n in diagnostics(findings) if with_warnings or n.code != DEPENDS_ON_POPULATION]
    return [note for note in dict.fromkeys(found) if note not in shown]


def about_model(findings: Findings) -> list[Diagnostic]:
    """The doubts that every level shares, such as that the fitted walk misses the tracks."""
    notes = [*findings.scenario.cautions, *_of_analysis(findings)]
    return touching(notes, "diffusion", findings.comparison.experiment.quantity)


def about_level(findings: Findings, level: str) -> list[Diagnostic]:
    """The doubts about one level's value, with those about the model."""
    comparison = findings.comparison
    own = touching(comparison.levels[level].notes, comparison.experiment.quantity)
    return [*about_model(findings), *own]


def _of_levels(findings: Findings) -> list[Diagnostic]:
    """Each level's notes. Where a level has no value, the reason counts as a warning about that."""
    comparison, notes = findings.comparison, {}
    for name, each in comparison.levels.items():
        own = each.diagnostics
        if not outcome_of(each) and each.status != "no-run":
            first = next(iter(invalidating(own) or own), as_diagnostic(f"{each.status}."))
            reason = Diagnostic(
                first.code, first.template, "invalid", comparison.experiment.quantity
            )
            own = [reason, *(note for note in own if note is not first)]
        notes[name] = {"notes": own}
    return level_notes(notes)


def _of_analysis(findings: Findings) -> Iterator[str]:
    """What the fitted laws, their resamples and the extent of the run give cause to say."""
    fits, experiment = findings.fits, findings.comparison.experiment
    for process, ranking in fits.rankings.items() if fits and not findings.walk else ():
        for flag in ranking.models[0].flags:
            yield Diagnostic("flagged-law", f"The fitted {process} law: {flag}", "caution", process)
    yield from findings.prediction.notes if findings.prediction else ()
    yield from findings.notes
    ratio = findings.comparison.verdict.ratios.get("growth_over_turning", 0)
    if fits and fits.source.dimensions == 2 and findings.scenario.dimensions == 1 and ratio > 0.01:
        text = (
            "A line stands for the plane only if turns are far quicker than growth. Here that may "
            f"change the speed by some {percent(min(ratio, 1))}."
        )
        yield Diagnostic("plane-as-line", text, "caution", "speed")
    if isinstance(experiment, Invasion) and (share := experiment.share_of_map) < 1:
        text = (
            f"This is the speed near the release. Only {experiment.habitat.length:.4g} × "
            f"{experiment.habitat.width:.4g}{LENGTH} were run, or {percent(share)} of the map. A "
            "longer experiment.duration takes in more."
        )
        yield Diagnostic("part-of-map", text)
