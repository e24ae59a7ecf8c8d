"""A scenario: one file's description of a model and an experiment."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...core.errors import error_context
from .files import as_document, changed, from_working_folder, locate, read_document
from .model import ScenarioModel

if TYPE_CHECKING:
    from ...bridge.experiments.experiment import Experiment
    from ...bridge.experiments.procedure import Procedure
    from .experiments import Builder


def load_scenario(
    source: str | Path | Mapping[str, Any], changes: Mapping[str, Any] | None = None
) -> "Scenario":
    """Read a scenario from a file, from the bundled ones, or from a mapping.

    Args:
        source: a path; a name that `preytaxis scenarios` lists; or a mapping with the tables of a
            scenario file, in which any files are found from the working folder.
        changes: new values for parameters or dotted keys, as `--set` gives them. Files that they
            name are found from the working folder, and those in the scenario from its own.

    Returns:
        The checked scenario. Its speed and rates may be left for `with_fits` to supply.

    Example:
        >>> load_scenario("butterfly", {"predator.speed": 1.4}).forager.speed
        1.4
    """
    if isinstance(source, Mapping):
        document, name, folder = as_document(source), "scenario", Path()
    else:
        path = locate(source)
        document, name, folder = read_document(path), str(source), path.parent
    with error_context(name):
        document = changed(document, from_working_folder(changes or {}, folder))
    scenario = Scenario(document, name, folder)
    if not isinstance(source, Mapping):
        scenario.inputs += (path.absolute(),)
    return scenario


Speeds = Mapping[str, Mapping[str, Any]]


class _OfForager:
    """What a scenario with `[predator]` can do. Solvers are imported only when they are used."""

    default_level = "agents"

    def experiments(self) -> Mapping[str, "Builder"]:
        from .experiments import OF_FORAGERS

        return OF_FORAGERS

    def speeds(
        self, scenario: ScenarioModel, levels: Sequence[str] | None, nonlinear: bool, shape: bool
    ) -> Speeds:
        from ...bridge.theory import theoretical_speeds

        forager = scenario.forager
        with error_context(scenario.source):
            prey, length = scenario.require_prey(), scenario.length
            sides = scenario.spec.domain.sides
            return theoretical_speeds(
                forager,
                prey,
                levels=levels,
                length=length,
                nonlinear=nonlinear,
                direction=scenario.direction,
                width=scenario.width or (length if sides else None),
                sides=sides,
                shape=shape and scenario.dimensions == 2,
            )


class _OfSystem:
    """The same for one with the `[continuum]` tables."""

    default_level = "continuum"

    def experiments(self) -> Mapping[str, "Builder"]:
        from .experiments import OF_SYSTEMS

        return OF_SYSTEMS

    def speeds(
        self, scenario: ScenarioModel, levels: Sequence[str] | None, nonlinear: bool, shape: bool
    ) -> Speeds:
        from .systems import system_speeds

        return system_speeds(scenario, levels, nonlinear)


class Scenario(ScenarioModel):
    """A checked scenario, which builds the forager, the prey and the experiment.

    Args:
        document: the tables of a scenario file, as `tomllib` reads them.
        source: the name to use in messages.
        folder: where the files that it names are found.
        agent_class: a subclass of `Predator` for its agents; see `with_agent`.

    Attributes:
        name: its file's name, without the ending.
        parameters: the values of `[parameters]`, in the scenario's units.
    """

    @property
    def model_kind(self) -> _OfForager | _OfSystem:
        """The one place where foragers and PDEs that are given directly part ways."""
        return _OfForager() if self.spec.predator else _OfSystem()

    def experiment(self) -> "Procedure":
        """The experiment of `[experiment]`, for `preytaxis.bridge.compare` or its own `run`."""
        from .experiments import build

        with error_context(self.source):
            return build(self, self.model_kind.experiments())

    def forager_experiment(self) -> "Experiment":
        """The experiment, which must be about individuals and so have levels to compare."""
        from ...bridge.experiments.experiment import Experiment

        _ = self.community
        experiment = self.experiment()
        assert isinstance(experiment, Experiment)
        return experiment

    def speeds(
        self, levels: Sequence[str] | None = None, *, nonlinear: bool = False, shape: bool = False
    ) -> Speeds:
        """Each level's spread speed from theory, as `preytaxis speed` gives it.

        With `shape`, a level in the plane also has the shape that a point release grows into.
        """
        return self.model_kind.speeds(self, levels, nonlinear, shape)
