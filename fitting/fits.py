"""The result of a fit: laws in order of merit, ready to be shown, saved or used in a model."""

import json
from collections import Counter
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core.errors import InputError, error_context, suggest
from ..core.formula import Array, Formula, as_rate
from .estimation.bootstrap import percentile_interval
from .io.text import read_text
from .results import PROCESSES, Choice, Estimate, Fit, Ranking, Resampling, Source
from .trajectories.records import TrackSummary

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMAT = 1


@dataclass(frozen=True, repr=False)
class Fits:
    """Laws fitted to one file, best first.

    Tracks, scans and bouts can tell of several rates. This object then speaks of the first of
    turning, stopping and starting, and `processes` has the like for each.
    """

    source: Source
    rankings: dict[str, Ranking]
    #: u, the speed of a mover, if the data were tracks.
    speed: Estimate | None
    bootstrap: Resampling | None
    notes: list[str]
    #: What was read of the tracks, and how well the fitted walk describes them.
    tracks: TrackSummary | None = None

    @property
    def process(self) -> str:
        return next(iter(self.rankings))

    @property
    def processes(self) -> dict[str, "Fits"]:
        return {name: replace(self, rankings={name: each}) for name, each in self.rankings.items()}

    @property
    def ranking(self) -> Ranking:
        return self.rankings[self.process]

    @property
    def models(self) -> list[Fit]:
        return self.ranking.models

    @property
    def best(self) -> Fit:
        return self.models[0]

    @property
    def satiation_range(self) -> tuple[float, float] | None:
        """The least and greatest S in the data, or None if they had no covariate."""
        return self.ranking.satiation_range

    def law(self, name: str | None = None, *, process: str | None = None) -> Formula:
        """The best law, or the named one, as a function of satiation S."""
        ranking = self._usable(process)
        models = {model.name: model for model in ranking.models}
        if name is not None and name not in models:
            raise InputError(f"no law called {name!r} was fitted. {suggest(name, models)}")
        model = models[name] if name else ranking.models[0]
        if not model.converged:
            raise InputError(
                f"the fit of {model.name!r} did not converge, so it cannot be used. "
                "Fit it again with --start, or choose another law."
            )
        return model.as_formula()

    def resampled_laws(self, process: str | None = None) -> list[Formula]:
        """The winner of each bootstrap resample. An index means one resample for all rates."""
        return [winner.as_formula() for winner in self._usable(process).resampled]

    def _usable(self, process: str | None) -> Ranking:
        process = process or self.process
        if process not in self.rankings:
            raise InputError(
                f"the fit of {self.source.name} holds no {process} rate, only "
                f"{' and '.join(self.rankings)}. If the data are of {process}, fit them with "
                f"--process {process}."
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
                '--satiation "percent/100" or --satiation "exp(-0.1*hours_unfed)".'
            )
        return self.rankings[process]

    def interval(self, values: ArrayLike) -> tuple[Array, Array]:
        """The 95% interval of anything computed from each resample, along the first axis."""
        if self.bootstrap is None:
            raise InputError("this fit has no resamples. Fit again with --bootstrap 200.")
        return percentile_interval(values, self.bootstrap.units)

    def band(self, satiation: ArrayLike) -> tuple[Array, Array]:
        """The 95% band of the rate. Only with a bootstrap does it allow for the choice of law."""
        if not self.ranking.resampled:
            return self.best.band(satiation)
        rates = [winner.as_formula()(S=satiation) for winner in self.ranking.resampled]
        # Past its S_max a log law is undefined, having risen without bound.
        low, high = self.interval(np.nan_to_num(rates, nan=1e300, posinf=1e300, neginf=-1e300))
        return low, np.where(high < 1e200, high, np.inf)

    def table(self) -> pd.DataFrame:
        """One row for each law of each rate."""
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
        rows = [
            (process, model.name, name, value, model.standard_errors[name])
            + (model.intervals[name] or (None, None))
            for process, ranking in self.rankings.items()
            for model in ranking.models
            for name, value in model.parameters.items()
        ]
        columns = ["process", "law", "parameter", "estimate", "standard_error", "low", "high"]
        return pd.DataFrame(rows, columns=columns)

    def summary(self) -> dict[str, Any]:
        """What `fit --json` prints. Rates after the first stand under their own names."""
        first, *others = self.processes.values()
        bootstrap = self.bootstrap and {**vars(self.bootstrap)}
        return {
            **first._summary(),
            **{each.process: each._summary() for each in others},
            "speed": self.speed and asdict(self.speed),
            "source": asdict(self.source),
            "bootstrap": bootstrap and {k: v for k, v in bootstrap.items() if k != "speeds"},
            "notes": self.notes,
        }

    def _summary(self) -> dict[str, Any]:
        ranking = self.ranking
        summary = {"process": self.process, **asdict(replace(ranking, resampled=[]))}
        del summary["points"], summary["resampled"]
        wins = Counter(winner.name for winner in ranking.resampled)
        for model in summary["models"]:
            del model["covariance"], model["multiple"]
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
        saved = {"format": FORMAT, **asdict(self)}
        return json.dumps(saved, indent=1, allow_nan=False) + "\n"

    def save(self, path: str | Path) -> None:
        """Write a JSON file that `load_fits` and scenarios read."""
        Path(path).write_text(self.to_json(), encoding="utf-8")

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the data, the laws and the band."""
        from .plots import draw_laws

        return draw_laws(self, ax)

    def plot_residuals(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the best law's standardised residuals against satiation."""
        from .plots import draw_residuals

        return draw_residuals(self, ax)

    def __repr__(self) -> str:
        return self.table().drop(columns=["formula", "flags"]).to_string(index=False)

    def _repr_html_(self) -> str:
        return str(self.table().to_html(index=False))


def load_fits(path: str | Path) -> Fits:
    """The fits in a file written by `preytaxis fit` or `Fits.save`."""
    from pydantic import TypeAdapter, ValidationError

    text = read_text(path)
    remedy = "Give the fit.json that `preytaxis fit` writes."
    with error_context(str(path)):
        try:
            saved = json.loads(text, parse_constant=str.lower)
        except (ValueError, RecursionError):
            raise InputError(f"it is not JSON. {remedy}") from None
        if not isinstance(saved, dict) or not {"format", "rankings"} <= saved.keys():
            raise InputError(f"it is not a saved fit. {remedy}")
        if saved["format"] != FORMAT:
            raise InputError(f"it has format {saved['format']}, not {FORMAT}. Upgrade preytaxis.")
        try:
            fits = TypeAdapter(Fits).validate_python(saved)
        except ValidationError as error:
            fault = error.errors()[0]
            place = ".".join(map(str, fault["loc"]))
            raise InputError(f"it is damaged at {place} ({fault['msg']}). {remedy}") from None
        if not fits.rankings or not fits.rankings.keys() <= PROCESSES.keys():
            raise InputError(f"it holds no known rate. {remedy}")
        for ranking in fits.rankings.values():
            if not ranking.models:
                raise InputError(f"it holds no law. {remedy}")
            for model in ranking.models:
                _require_complete(model)
    return fits


def _require_complete(law: Choice) -> None:
    as_rate(law.as_formula(), ["S"])
    if not np.isfinite(list(law.parameters.values())).all():
        raise InputError(f"a parameter of {law.name!r} is not a finite number. Fit again.")
