"""One run of one level, written to a folder from which it can be resumed."""

from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

from ..bridge.experiments.experiment import Experiment
from ..bridge.experiments.procedure import Procedure
from ..bridge.jobs import Report
from ..bridge.measurement import Status
from ..core.errors import InputError, error_context
from .notes import with_diagnostics
from .reports.run import write_run_report
from .scenarios.scenario import Scenario
from .storage.output import OutputFolder
from .storage.recording import Recording
from .storage.results import read_json, save_summary
from .storage.resuming import claim, derived_settings, started, with_earlier_defaults
from .storage.tracks import choose_tracks


@dataclass(frozen=True)
class Request:
    """The choices of `preytaxis run` that bear on its result."""

    level: str
    seed: int
    tracks: int
    track_interval: float | None


def run_once(
    scenario: Scenario,
    request: Request,
    folder: OutputFolder,
    resume: bool,
    seconds_between: float,
    progress: Report,
) -> tuple[dict[str, Any], str]:
    """The run's summary and the name of what it measured."""
    level, before = request.level, started(folder.path) if resume else {}
    #: How each earlier attempt ended, before the experiment was prolonged.
    endings: list[Status] = before.get("prolonged", [])
    experiment = _experiment(scenario, request, endings)
    while True:
        with error_context(scenario.source):
            simulation = experiment.simulation(level, request.seed)
            if derived := before["derived"] if resume and before.get("level") == level else None:
                experiment, simulation = with_earlier_defaults(
                    experiment, simulation, request.seed, derived, folder.path
                )
        followed = choose_tracks(experiment, simulation, request.tracks, request.track_interval)
        work = {**asdict(request), "derived": derived_settings(experiment, simulation, derived)}
        work |= {"prolonged": endings} if endings else {}
        finished = folder.path / "summary.json"
        if claim(folder, scenario, resume, command="run", **work) and finished.exists():
            return {**read_json(finished), "output": str(folder.path)}, experiment.quantity
        if isinstance(experiment, Experiment):
            experiment.announce([level], once=True)
        recording = Recording(
            experiment, simulation, folder, scenario, request.seed, followed, seconds_between
        )
        measured = recording.run(partial(progress, level))
        if not (longer := experiment.prolonged(level, measured.status)):
            break
        experiment, endings, resume = longer, [*endings, measured.status], False
    levels = {level: measured.summary(experiment.quantity)}
    notes = [*scenario.notes, *(followed.notes if followed else ())]
    found = {**experiment.summary(), "seed": request.seed, "levels": levels, "notes": notes}
    found = with_diagnostics(found, scenario.spec.units)
    write_run_report(folder, scenario, experiment, measured, found)
    summary = save_summary(folder, scenario, found)
    recording.discard_checkpoint()
    return summary, experiment.quantity


def _experiment(scenario: Scenario, request: Request, endings: list[Status]) -> Procedure:
    experiment = scenario.experiment()
    if request.tracks:  # Tracks are of the animal itself, never of a stand-in.
        experiment = experiment.replace(settings=replace(experiment.settings, exact=True))
    for status in endings:
        if not (longer := experiment.prolonged(request.level, status)):
            raise InputError("cannot resume: the scenario has changed since it was started.")
        experiment = longer
    return experiment
