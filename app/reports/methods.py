"""A comparison's methods in one paragraph, with its references, for an author to adapt."""

from collections.abc import Iterator
from importlib.metadata import version

import numpy as np

from ...biology.forager import Forager
from ...biology.habitat import Habitat
from ...biology.modes import Mode
from ...biology.turn_angle import TurnAngle
from ...bridge.details import AgentSetup, FrontKind, Grid, Limit, StandIn
from ...bridge.experiments.control import Control
from ...bridge.experiments.spread import Spread
from ...bridge.levels import AGENTS, BY_NAME
from ...core.errors import listed
from ..labels import unit_words
from ..pipeline import Findings

_WORKS = {
    "Kareiva & Odell 1987": "Kareiva, P. & Odell, G. (1987) Swarms of predators exhibit "
    "“preytaxis” if individual predators use area-restricted search. "
    "American Naturalist 130, 233–270.",
    "Lee 2006": "Lee, J. M. (2006) Prey-taxis and its applications. "
    "PhD thesis, University of Alberta.",
    "Bramson 1983": "Bramson, M. (1983) Convergence of solutions of the Kolmogorov equation to "
    "travelling waves. Memoirs of the American Mathematical Society 44 (285).",
    "Burnham & Anderson 2002": "Burnham, K. P. & Anderson, D. R. (2002) Model Selection and "
    "Multimodel Inference, 2nd edition. Springer.",
    "Giardinà, Kurchan & Peliti 2006": "Giardinà, C., Kurchan, J. & Peliti, L. (2006) Direct "
    "evaluation of large-deviation functions. Physical Review Letters 96, 120603.",
    "Brunet & Derrida 1997": "Brunet, É. & Derrida, B. (1997) Shift in the velocity of a front due "
    "to a cutoff. Physical Review E 56, 2597–2604.",
}
_MEANINGS = {"S": "satiation", "V": "prey density", "t": "time"}
_ANGLES = {"uniform": "uniform", "von-mises": "von Mises", "wrapped-cauchy": "wrapped Cauchy"}


def methods(findings: Findings) -> str:
    return " ".join(sentence for sentence, _ in _sentences(findings))


def references(findings: Findings) -> list[str]:
    return sorted({_WORKS[work] for _, works in _sentences(findings) for work in works})


def _citing(sentence: str, *works: str) -> tuple[str, tuple[str, ...]]:
    return (f"{sentence} ({'; '.join(works)})." if works else f"{sentence}."), works


def _ground(habitat: Habitat, unit: str) -> str:
    if habitat.width is None:
        return f"a length of {habitat.length:g}{unit} with {habitat.boundary} ends"
    walls = ", in which cells of the map without data were reflecting walls"
    return (
        f"a rectangle of {habitat.length:g} × {habitat.width:g}{unit} with {habitat.boundary} ends "
        f"and {habitat.sides} sides{walls * (habitat.mask is not None)}"
    )


def _speeds(forager: Forager, unit: str) -> str:
    def words(mode: Mode) -> str:
        if mode.speed.variables:
            meanings = {_MEANINGS.get(name, "position") for name in mode.speed.variables}
            return f"at a speed that depended on {listed(sorted(meanings))}"
        return "still" if mode.still else f"at {float(mode.speed()):.4g}{unit}"

    used = {name: mode for name, mode in forager.modes.items() if forager.rests or not mode.still}
    if forager.is_thesis_walker or len(used) == 1:
        return next((words(mode) for mode in used.values() if not mode.still), "without moving")
    return f"with the modes {listed(f'{name} ({words(mode)})' for name, mode in used.items())}"


def _walk(forager: Forager) -> Iterator[str]:
    """Sentences on the turning angles, the kept headings, the drift and the lifelong types."""
    angles: dict[TurnAngle, list[str]] = {}
    for name, mode in forager.modes.items():
        if mode.turn_angle and not mode.turning.is_zero:
            angles.setdefault(mode.turn_angle, []).append(name)
    for angle, names in angles.items():
        size = f", with a mean cosine of {angle.mean_cosine:.3g}" * (angle.law != "uniform")
        where = f" in the mode {listed(names)}" * (len(angles) > 1)
        yield f"Their turning angles{where} had a {_ANGLES[angle.law]} distribution{size}"
    if any(each.keeps_heading for mode in forager.modes.values() for each in mode.to.values()):
        yield "An animal could keep its heading when it switched modes"
    if drifting := [name for name, mode in forager.modes.items() if mode.drift]:
        yield f"A drift was added to their own velocity in the mode {listed(drifting)}"
    if len(types := forager.types) > 1:
        paces, shares = (listed(f"{n:.3g}" for n in each) for each in (types.pace, types.share))
        yield (
            f"Each had one of the lifelong paces {paces}, in the shares {shares}, and a newborn "
            f"took its parent's with the chance {types.inherited:g}"
        )


def _control(experiment: Control, speed: str, time: str) -> Iterator[str]:
    (first, _), *others = experiment.community.species.items()
    for name, forager in others:
        yield f"That was the predator {first}, and {name} walked {_speeds(forager, speed)}"
        yield from _walk(forager)
    if releases := experiment.summary()["releases"]:
        yield "We released " + listed(
            f"{each['number']:g} {each['predator'] if others else 'animals'} at "
            f"t = {each['time']:g}{time}"
            for each in releases
        )
    yield "The effect of prey-taxis was found by solving the prey-taxis equation again with χ = 0"


def _sentences(findings: Findings) -> Iterator[tuple[str, tuple[str, ...]]]:
    comparison, units, fits = findings.comparison, findings.scenario.spec.units, findings.fits
    experiment = comparison.experiment
    levels = {name: each for name, each in comparison.levels.items() if each.status != "failed"}
    length, time = unit_words("position", units), unit_words("time", units)
    habitat, planar = experiment.habitat, experiment.forager.dimensions == 2
    yield _citing(
        f"We simulated foragers {'in the plane' if planar else 'on a line'} as a correlated random "
        f"walk {_speeds(experiment.forager, unit_words('speed', units))}, "
        f"with preytaxis {version('preytaxis')}",
        "Kareiva & Odell 1987",
        "Lee 2006",
    )
    yield from map(_citing, _walk(experiment.forager))
    if isinstance(experiment, Control):
        yield from map(_citing, _control(experiment, unit_words("speed", units), time))
    if fits and fits.movement and findings.walk:
        movement = fits.movement
        yield _citing(
            f"This walk was chosen from {len(movement.candidates)} candidates, by how well each "
            f"predicted the displacement of animals of {fits.source.name} that were left out of "
            "its fit"
        )
        yield _citing(
            f"Intervals come from {len(movement.resampled)} resamples of the animals, with the "
            "walk chosen afresh in each"
        )
    elif fits:
        laws = ", ".join(f"{name}: {each.models[0].name}" for name, each in fits.rankings.items())
        criterion = "QAICc" if fits.ranking.criterion == "qaicc" else "AICc"
        yield _citing(
            f"Laws of satiation were fitted to {fits.source.name}, and the best by {criterion} "
            f"were used ({laws})",
        )
        if fits.bootstrap:
            yield _citing(
                f"Intervals come from {fits.bootstrap.resamples} bootstrap resamples of the "
                f"{fits.bootstrap.units} {fits.bootstrap.by}, with the law chosen afresh in each",
                "Burnham & Anderson 2002",
            )
    if findings.lower_bound:
        yield _citing(
            "Displacement had not become linear in time within the tracks, so the diffusivity and "
            "what follows from it are lower bounds"
        )
    yield _citing(
        f"The {experiment.kind} experiment ran for {experiment.duration:g}{time} on "
        + _ground(habitat, length)
    )
    if (agents := levels.get(AGENTS.name)) and (setup := agents.find(AgentSetup)):
        yield _citing(
            f"Individuals were followed in {agents.replicates} replicates "
            f"(seed {comparison.seed}), with {setup.scale:g} agents per unit of density × "
            + ("area" if planar else "length")
        )
        if isinstance(experiment, Spread) and (lasting := experiment.window_time):
            yield _citing(f"Each was kept to a window about its front, for {lasting:g}{time}")
        if agents.find(Limit) and experiment.settings.limit_scales:
            yield _citing(
                "Their speed was extrapolated to an infinite population", "Brunet & Derrida 1997"
            )
        elif agents.find(Limit):
            yield _citing(
                "Their speed in an infinite population was measured on weighted, resampled agents",
                "Giardinà, Kurchan & Peliti 2006",
            )
    solved = [
        f"{BY_NAME[name].equations or BY_NAME[name].title} "
        f"({' × '.join(map(str, np.ravel(grid.cells)))} cells)"
        for name, each in levels.items()
        if (grid := each.find(Grid))
    ]
    if solved:
        yield _citing(f"We solved {'; '.join(solved)}")
    run = [name for name, each in levels.items() if each.find(Grid) and each.has_value]
    by_theory = [name for name in run if experiment.checked_by_theory(name)]
    by_grids = [n for n in run if n not in by_theory and levels[n].solver_error is not None]
    for names, check in (by_theory, "the speed of linear theory"), (by_grids, "a coarser grid"):
        if names:
            which = "Each solution" if names == run else f"The {' and '.join(names)} solution"
            yield _citing(f"{which} was checked against {check}")
    if known := [name for name, each in levels.items() if each.status == "theory"]:
        yield _citing(f"The {' and '.join(known)} level was not run, and its value is from theory")
    kinds = [levels[name].find(FrontKind) for name in run]
    if any(kind and kind.pulled for kind in kinds):
        yield _citing(
            "The speeds of pulled fronts were corrected for their logarithmic lag", "Bramson 1983"
        )
    if slowed := [name for name, each in levels.items() if each.find(StandIn)]:
        yield _citing(
            f"At the {' and '.join(slowed)} level, turns and rests were slowed in a way that keeps "
            "the diffusion at every satiation, and the error of that is reported"
        )
