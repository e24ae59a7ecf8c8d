"""Opens a saved fit, and refuses one that is damaged."""

import json
from pathlib import Path

import numpy as np

from ..core.errors import InputError, error_context
from ..core.formula import as_rate
from .file_format import from_document
from .fits import Fits
from .io.text import read_text
from .options import PROCESSES
from .results import Choice


def load_fits(path: str | Path) -> Fits:
    """Read saved fits.

    Args:
        path: a `fit.json` written by `preytaxis fit` or `Fits.save`, in this or an earlier release.

    Returns:
        The fits, as they were saved.
    """
    text = read_text(path)
    remedy = "Give the fit.json that `preytaxis fit` writes."
    with error_context(str(path)):
        try:
            saved = json.loads(text, parse_constant=str.lower)
        except (ValueError, RecursionError):
            raise InputError(f"it is not JSON. {remedy}") from None
        if not isinstance(saved, dict) or not {"format", "rankings"} <= saved.keys():
            raise InputError(f"it is not a saved fit. {remedy}")
        fits = from_document(Fits, saved)
        for each in (fits, *fits.groups.values()):
            if not each.rankings or not each.rankings.keys() <= PROCESSES.keys():
                raise InputError(f"it holds no known rate. {remedy}")
            for ranking in each.rankings.values():
                if not ranking.models:
                    raise InputError(f"it holds no law. {remedy}")
                for model in ranking.models:
                    _require_complete(model)
    return fits


def _require_complete(law: Choice) -> None:
    as_rate(law.as_formula(), ["S"])
    if not np.isfinite(list(law.parameters.values())).all():
        raise InputError(f"a parameter of {law.name!r} is not a finite number. Fit again.")
