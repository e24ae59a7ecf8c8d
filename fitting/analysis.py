"""From files to their ranked laws."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import pandas as pd

from ..core.errors import InputError, error_context, option
from .designs.columns import Columns
from .designs.detection import kind_of
from .fits import Fits
from .groups import fit_groups
from .io.table import Table
from .options import FitOptions, spelled_out
from .selection import columns_in, conditions_in, selected
from .sources import Sources, as_list, read_sources
from .table_fit import candidates_for, fit_table


class HasSatiation(Protocol):
    """A scenario, as far as a fit needs one."""

    def satiation_arguments(self) -> Mapping[str, Any]: ...


@dataclass(frozen=True, kw_only=True)
class _Arguments(FitOptions):
    """The options, and a scenario that stands for those of them that give dS/dt."""

    scenario: HasSatiation | None = None

    def __post_init__(self) -> None:
        if (scenario := self.scenario) is not None:
            if not hasattr(scenario, "satiation_arguments"):
                raise InputError(f"{option('scenario')} needs what `load_scenario` returns.")
            if self.unfed is None and self.prey is None:
                raise InputError(
                    f"{option('scenario')} only turns {option('unfed')} or {option('prey')} into "
                    "satiation. Give one of them."
                )
            if self.satiation_change is not None:
                raise InputError(
                    f"give {option('scenario')} or {option('satiation_change')}, not both."
                )
            for name, value in {**scenario.satiation_arguments(), "scenario": None}.items():
                object.__setattr__(self, name, value)
        super().__post_init__()


@spelled_out(_Arguments)
def fit(source: Sources, options: FitOptions) -> Fits:
    """Fit laws of satiation S to observations of animals, and rank them by AICc.

    The table may hold rates, counts, bouts, a behaviour log, event times, scans or tracks. Columns
    with usual names are found, and the arguments name the rest. An argument for a column of numbers
    may also be a formula of columns. Rates are per `Fits.source.time_unit`.

    Args:
        source: a file, a folder, a list of those, or a data frame.
        {options}
        scenario: a scenario, whose dS/dt turns the time unfed or the prey met into S.

    Returns:
        The laws of turning, stopping and starting, as far as the data show them, best first.
        Tracks also give `movement`, the walk that describes them best, with its diffusivity.

    Raises:
        InputError: if the data or an argument cannot be used. It names the remedy.

    Example:
        >>> import pandas as pd
        >>> trials = pd.DataFrame({"hours_unfed": [0, 6, 12, 24, 48], "exposure_min": 10})
        >>> trials["turns"] = [61, 40, 29, 15, 10]
        >>> fits = fit(trials, unfed="hours_unfed", digestion=0.1, laws=["constant", "linear"])
        >>> fits.best.name, fits.source.time_unit
        ('linear', 'min')
        >>> round(float(fits.law()(S=1)), 1)
        6.3
    """
    candidates = candidates_for(options)  # First, so that a misspelt law costs no reading.
    table = read_sources(source, options)
    plain_file = not isinstance(source, pd.DataFrame) and not table.files
    with error_context(str(as_list(source)[0]) if plain_file else table.name):
        conditions = conditions_in(options.where)
        table = selected(table, conditions) if conditions else table
        kind = kind_of(table, options)
        _require_whole_watches(table, kind, conditions, options)
        if options.by is None:
            return fit_table(table, kind, candidates, options).fits
        return fit_groups(table, kind, candidates, options)


def _require_whole_watches(
    table: Table, kind: str, conditions: list[str], options: FitOptions
) -> None:
    """To drop events by their time would leave that time in the watch, as if nothing happened."""
    if kind not in ("event-times", "log"):
        return
    columns = Columns(table, options)
    times = {
        c for role in ("time", "frame", "bout_start", "bout_end") for c in columns.inputs(role)
    }
    if any(times.intersection(columns_in(table, condition)) for condition in conditions):
        raise InputError(
            f"{option('where')} cannot shorten a watch. Give {option('window', 'START:END')}."
        )
