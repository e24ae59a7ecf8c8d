"""One run of one level, written to a folder from which it can be resumed."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from ..bridge.experiments.experiment import Experiment
from ..bridge.experiments.procedure import Procedure
from ..bridge.jobs import Report
from ..bridge.measurement import Status
from ..core.errors import InputError, error_context
from .reports.run import write_run_report
from .scenarios.scenario import Scenario
from .storage.output import OutputFolder
from .storage.recording import Recording
from .storage.results import read_json, save_summary
from .storage.resuming import claim, derived_settings, resumable, started, with_earlier_defaults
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
    open_folder: Callable[[], OutputFolder],
    resumed: Path | None,
    seconds_between: float,
    progress: Report,
) -> tuple[dict[str, Any], str]:
    """The run's summary and the name of what it measured. Bad input leaves no folder behind."""
    level, before = request.level, started(resumed)
    #: How each earlier attempt ended, before the experiment was prolonged.
    endings: list[Status] = before.get("prolonged", [])
    experiment = _experiment(scenario, request, endings)
    folder, resume = None, resumed is not None
    while True:
        with error_context(scenario.source):
            simulation = experiment.simulation(level, request.seed)
            if resume and resumed and before.get("level") == level:
                experiment, simulation = with_earlier_defaults(
                    experiment, simulation, request.seed, before["derived"], resumed
                )
        followed = choose_tracks(experiment, simulation, request.tracks, request.track_interval)
        folder = folder or open_folder()
        work = {**asdict(request), "derived": derived_settings(experiment, simulation)}
        work |= {"prolonged": endings} if endings else {}
        finished = folder.path / "summary.json"
        if claim(folder, scenario, resume, command="run", **work) and finished.exists():
            return {**read_json(finished), "output": str(folder.path)}, experiment.quantity
        if isinstance(experiment, Experiment):
            experiment.announce([level], once=True)
        recording = Recording(
            experiment, simulation, folder, scenario, request.seed, followed, seconds_between
        )
        with resumable(folder):
            measured = recording.run(partial(progress, level))
        if not (longer := experiment.prolonged(level, measured.status)):
            break
        experiment, endings, resume = longer, [*endings, measured.status], False
    levels = {level: measured.summary(experiment.quantity)}
    notes = [*scenario.notes, *(followed.notes if followed else ())]
    found = {**experiment.summary(), "seed": request.seed, "levels": levels, "notes": notes}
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
