"""The result of a fit: laws in order of merit, ready to be shown, saved or used in a model."""

import json
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core.diagnostics import Diagnostic, as_diagnostic
from ..core.errors import InputError, option, suggest
from ..core.formula import Array, Formula
from .estimation.bootstrap import percentile_interval
from .file_format import FORMAT, to_document
from .results import (
    Difference,
    Digestion,
    Estimate,
    Fit,
    GroupComparison,
    Ranking,
    Resampling,
    Source,
    TurnAngles,
)
from .trajectories.records import TrackSummary
from .walks.records import Movement

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class Fits:
    """Laws fitted to one set of observations, best first.

    Tracks, scans, bouts and logs can tell of several rates. This object then speaks of the first of
    turning, stopping and starting, and `processes` has the like for each. Rates are per
    `source.time_unit`.

    Attributes:
        source: what was read, and its units.
        rankings: the laws of each rate.
        speed: u, a mover's speed along its path (length/time), if the data were tracks.
        bootstrap: what was resampled, if anything was.
        notes: sentences on what was assumed, left out or found doubtful.
        tracks: what was read of any tracks, and how well the fitted walk describes them.
        digestion: the rate (1/time) that turned time unfed into S, unless a dS/dt did.
        groups: the fit of each treatment group. The other attributes then ignore the groups.
        comparisons: for each rate, whether and how the groups differ.
        speed_differences: each group's `speed` less that of the first (length/time).
        turn_angle: the laws of turning angles, if tracks in the plane resolve single turns. Their
            turning law is still the rate of reversals with the same persistence, R(1 − ψ)/2.
        movement: for tracks, the walk that describes them best, and its diffusivity. `speed` and
            `rankings` always describe the walk of Lee 2006, chapter 2.
    """

    source: Source
    rankings: dict[str, Ranking]
    speed: Estimate | None
    bootstrap: Resampling | None
    notes: list[str]
    tracks: TrackSummary | None = None
    digestion: Digestion | None = None
    groups: dict[str, "Fits"] = field(default_factory=dict)
    comparisons: dict[str, GroupComparison] = field(default_factory=dict)
    speed_differences: list[Difference] = field(default_factory=list)
    turn_angle: TurnAngles | None = None
    movement: Movement | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "notes", list(map(as_diagnostic, self.notes)))

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """The notes, each with its code, its severity and the quantity that it touches."""
        return list(map(as_diagnostic, self.notes))

    @property
    def process(self) -> str:
        """The rate that this object speaks of: turning, stopping or starting."""
        return next(iter(self.rankings))

    @property
    def processes(self) -> dict[str, "Fits"]:
        """For each rate, the fits of that rate alone."""
        return {name: replace(self, rankings={name: each}) for name, each in self.rankings.items()}

    @property
    def ranking(self) -> Ranking:
        """The laws of `process`, with their tests and their data."""
        return self.rankings[self.process]

    @property
    def models(self) -> list[Fit]:
        """The laws of `process`, best first."""
        return self.ranking.models

    @property
    def best(self) -> Fit:
        """The best law of `process`."""
        return self.models[0]

    @property
    def satiation_range(self) -> tuple[float, float] | None:
        """The least and greatest S in the data, or None if they had no covariate."""
        return self.ranking.satiation_range

    def group(self, label: str | float) -> "Fits":
        """The fit of one treatment group.

        Args:
            label: the group's value in the column that `by` named.

        Returns:
            The same as a fit of that group's rows alone.
        """
        name = str(int(label) if isinstance(label, float) and label.is_integer() else label)
        if not self.groups:
            raise InputError(f"the fit of {self.source.name} has no groups. Give {option('by')}.")
        if name not in self.groups:
            raise InputError(f"there is no group {name!r}. {suggest(name, self.groups)}")
        return self.groups[name]

    def law(self, name: str | None = None, *, process: str | None = None) -> Formula:
        """A fitted law, as a function of satiation S that a `Forager` takes.

        Args:
            name: the law. The default is the best.
            process: turning, stopping or starting. The default is the first that was fitted.

        Returns:
            The rate (1/time), per `source.time_unit`.
        """
        ranking = self._usable(process)
        models = {model.name: model for model in ranking.models}
        if name is not None and name not in models:
            raise InputError(f"no law called {name!r} was fitted. {suggest(name, models)}")
        model = models[name] if name else ranking.models[0]
        if not model.converged:
            raise InputError(
                f"the fit of {model.name!r} did not converge, so it cannot be used. "
                f"Fit it again with {option('start')}, or choose another law."
            )
        return model.as_formula()

    def resampled_laws(self, process: str | None = None) -> list[Formula]:
        """The winner of each bootstrap resample. An index means one resample for all rates.

        Args:
            process: turning, stopping or starting. The default is the first that was fitted.

        Returns:
            Rates (1/time), as `law` gives them.
        """
        return [winner.as_formula() for winner in self._usable(process).resampled]

    def _usable(self, process: str | None) -> Ranking:
        process = process or self.process
        if self.groups:
            raise InputError(
                f"the fit of {self.source.name} has a law for each of the groups "
                f"{', '.join(self.groups)}. Name one group ({option('group')}), or fit "
                f"without {option('by')}."
            )
        if process not in self.rankings:
            raise InputError(
                f"the fit of {self.source.name} holds no {process} rate, only "
                f"{' and '.join(self.rankings)}. If the data are of {process}, fit them with "
                f"{option('process', process)}."
            )
        if not self.rankings[process].resolved:
            raise InputError(
                f"the frames of {self.source.name} are too far apart to measure {process}, so "
                "this fit cannot be used as a law. Track the animals at shorter intervals."
            )
        low, high = self.rankings[process].satiation_range or (0, 1)
        if low < -1e-9 or high > 1 + 1e-9:
            raise InputError(
                f"the covariate of this fit runs from {low:.4g} to {high:.4g}, but satiation runs "
                "from 0 to 1. Fit again with a formula that converts it, such as "
                f"{option('satiation', 'percent/100')}; or, for a time since feeding, with "
                f"{option('unfed')}."
            )
        return self.rankings[process]

    def interval(self, values: ArrayLike) -> tuple[Array, Array]:
        """The 95% interval of anything that is computed from each resample.

        Args:
            values: one for each resample, along the first axis.

        Returns:
            The low and the high end.
        """
        if self.bootstrap is None:
            raise InputError(
                f"this fit has no resamples. Fit again with {option('bootstrap', 200)}."
            )
        return percentile_interval(values, self.bootstrap.units)

    def band(self, satiation: ArrayLike) -> tuple[Array, Array]:
        """The 95% band of the rate. Only with a bootstrap does it allow for the choice of law.

        Args:
            satiation: the values of S.

        Returns:
            The low and the high rate (1/time) at each. Neither is below zero.
        """
        if not self.ranking.resampled:
            return self.best.band(satiation)
        rates = [winner.as_formula()(S=satiation) for winner in self.ranking.resampled]
        # Past its S_max a log law is undefined, having risen without bound.
        low, high = self.interval(np.nan_to_num(rates, nan=1e300, posinf=1e300, neginf=-1e300))
        return np.maximum(low, 0), np.where(high < 1e200, np.maximum(high, 0), np.inf)

    def table(self) -> pd.DataFrame:
        """One row for each law of each rate, and of each group if there are groups."""
        if self.groups:
            return self._by_group(Fits.table)
        columns = ["name", "formula", "k", "log_likelihood", "aicc", "qaicc", "delta", "weight"]
        rows = [
            {"process": process}
            | {column: getattr(model, column) for column in columns}
            | {"flags": " ".join(model.flags)}
            for process, ranking in self.rankings.items()
            for model in ranking.models
        ]
        return pd.DataFrame(rows).dropna(axis=1, how="all")

    def estimates(self) -> pd.DataFrame:
        """One row for each parameter, with its standard error and 95% interval."""
        if self.groups:
            return self._by_group(Fits.estimates)
        rows = [
            (process, model.name, name, value, model.standard_errors[name])
            + (model.intervals[name] or (None, None))
            for process, ranking in self.rankings.items()
            for model in ranking.models
            for name, value in model.parameters.items()
        ]
        columns = ["process", "law", "parameter", "estimate", "standard_error", "low", "high"]
        return pd.DataFrame(rows, columns=columns)

    def _by_group(self, tabulate: Callable[["Fits"], pd.DataFrame]) -> pd.DataFrame:
        tables = pd.concat({label: tabulate(each) for label, each in self.groups.items()})
        return tables.droplevel(1).rename_axis("group").reset_index()

    def differences(self) -> pd.DataFrame:
        """One row for each difference between a group and the first, with its 95% interval."""
        found = {process: each.differences for process, each in self.comparisons.items()}
        rows = [
            (process, each.group, each.reference, each.satiation, each.value, each.standard_error)
            + (each.interval or (None, None))
            for process, differences in (found | {"speed": self.speed_differences}).items()
            for each in differences
        ]
        columns = "process group reference satiation difference standard_error low high"
        return pd.DataFrame(rows, columns=columns.split())

    def summary(self) -> dict[str, Any]:
        """What `fit --json` prints. Rates after the first stand under their own names."""
        first, *others = self.processes.values()
        grouped = {
            "groups": {label: each.summary() for label, each in self.groups.items()},
            "comparisons": to_document(self.comparisons),
            "speed_differences": to_document(self.speed_differences),
        }
        return {
            **first._summary(),
            **{each.process: each._summary() for each in others},
            "speed": to_document(self.speed),
            "turn_angle": self._angle_summary(),
            "digestion": to_document(self.digestion),
            "tracks": _without(self.tracks, "previews"),
            "movement": self.movement and _movement_summary(self.movement),
            "source": to_document(self.source),
            "bootstrap": _without(self.bootstrap, "speeds"),
            **(grouped if self.groups else {}),
            "notes": to_document(self.notes),
            "diagnostics": [each.summary() for each in self.diagnostics],
        }

    def _angle_summary(self) -> dict[str, Any] | None:
        if self.turn_angle is None:
            return None
        summary: dict[str, Any] = to_document(self.turn_angle)
        for model in summary["models"]:
            free = model["name"] != "uniform"
            model["parameters"] = {"mean_cosine": model["mean_cosine"]["value"]} if free else {}
        return summary

    def _summary(self) -> dict[str, Any]:
        ranking = self.ranking
        summary = {"process": self.process, **to_document(replace(ranking, resampled=[]))}
        del summary["points"], summary["resampled"]
        wins = Counter(winner.name for winner in ranking.resampled)
        for model in summary["models"]:
            del model["covariance"], model["multiple"], model["log_scale"]
            model["chosen"] = wins[model["name"]] / wins.total() if wins else None
        first, last = self.satiation_range or (0.0, 0.0)
        satiation = np.unique(np.linspace(first, last, 21))
        low, high = self.band(satiation)
        band = {"satiation": satiation, "rate": self.best.as_formula()(S=satiation)}
        band |= {"low": low, "high": high}
        summary["band"] = {
            key: np.where(np.isfinite(values), values, None).tolist()  # type: ignore[call-overload]
            for key, values in band.items()
        }
        return summary

    def to_json(self) -> str:
        """The text of the file that `save` writes."""
        saved = {"format": FORMAT, **to_document(self)}
        return json.dumps(saved, indent=1, allow_nan=False) + "\n"

    def save(self, path: str | Path) -> None:
        """Write the JSON file that `load_fits` and scenarios read.

        Args:
            path: the file, which is replaced if it exists.
        """
        Path(path).write_text(self.to_json(), encoding="utf-8")

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the data, the laws and the band; or, if there are groups, each group's best law.

        Args:
            ax: the axes to draw on. The default is those of a new figure.

        Returns:
            The axes.
        """
        from .plots import Drawing, draw_groups, draw_laws

        def drawing(fits: Fits) -> Drawing:
            return Drawing(fits.process, fits.ranking, fits.source, fits.band)

        groups = {
            label: drawing(each.processes[self.process])
            for label, each in self.groups.items()
            if self.process in each.rankings
        }
        return draw_groups(groups, ax) if groups else draw_laws(drawing(self), ax)

    def plot_residuals(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the best law's standardised residuals against satiation.

        Args:
            ax: the axes to draw on. The default is those of a new figure.

        Returns:
            The axes.
        """
        from .plots import draw_residuals

        return draw_residuals(self.ranking, self.source, ax)

    def __repr__(self) -> str:
        return self.table().drop(columns=["formula", "flags"]).to_string(index=False)

    def _repr_html_(self) -> str:
        return str(self.table().to_html(index=False))


def _movement_summary(movement: Movement) -> dict[str, Any]:
    """Each mode's speed and rates are numbers, at the middle of the satiations that were seen."""
    summary: dict[str, Any] = to_document(replace(movement, resampled=[]))
    walk, middle = summary.pop("walk"), movement.middle_satiation
    del summary["resampled"], summary["thesis"]
    for name, mode in movement.walk.modes.items():
        own = walk["modes"][name]
        own["laws"] = {key: own[key] for key in ("speed", "turning", "to")}
        own |= {"speed": mode.speed.at(middle), "turning": mode.turning.at(middle)}
        own["to"] = {other: law.at(middle) for other, law in mode.to.items()}
    return {"walk": walk["name"], "modes": walk["modes"], "types": walk["types"], **summary}


def _without(record: object, key: str) -> dict[str, Any] | None:
    return None if record is None else {k: v for k, v in to_document(record).items() if k != key}
