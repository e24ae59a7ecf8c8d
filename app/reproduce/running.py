"""Runs the checks of the chosen works, in parallel."""

from collections import Counter
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import pandas as pd

from ...bridge.jobs import Job, Report, run_all
from ...core.errors import InputError, NumericalError, suggest
from ...core.simulation import Progress
from ..figures.panels import Panel
from . import banda, lee_hillen_lewis, thesis, wang_zou, zhang_xia
from .claims import NOT_REPRODUCED, VERDICTS, Check, Claim, Finding

WORKS = {
    "thesis": thesis.WORK,
    "lee-hillen-lewis": lee_hillen_lewis.WORK,
    "wang-zou": wang_zou.WORK,
    "banda": banda.WORK,
    "zhang-xia": zhang_xia.WORK,
}


@dataclass(frozen=True)
class Reproduction:
    """What `reproduce` found.

    Attributes:
        claims, figures: those of each work, by its name.
    """

    claims: dict[str, list[Claim]]
    figures: dict[str, list[Panel]]

    def table(self) -> pd.DataFrame:
        """One row for each claim."""
        rows = [{"work": work, **asdict(c)} for work, claims in self.claims.items() for c in claims]
        return pd.DataFrame(rows)

    def summary(self) -> dict[str, Any]:
        """What `preytaxis reproduce --json` prints."""
        works = {
            name: {
                "citation": WORKS[name].citation,
                **_counts(claims),
                "claims": [asdict(claim) for claim in claims],
            }
            for name, claims in self.claims.items()
        }
        return {**_counts([c for each in self.claims.values() for c in each]), "works": works}


def _counts(claims: Sequence[Claim]) -> dict[str, dict[str, int]]:
    """The verdicts of the works' own claims, of our checks, and of both together."""
    groups = {
        "published": Counter(claim.verdict for claim in claims if claim.published),
        "own_checks": Counter(claim.verdict for claim in claims if not claim.published),
        "counts": Counter(claim.verdict for claim in claims),
    }
    return {name: {each: found[each] for each in VERDICTS} for name, found in groups.items()}


def require_works(names: Sequence[str] | None) -> list[str]:
    for name in names or ():
        if name not in WORKS:
            raise InputError(f"there is no work called {name!r}. {suggest(name, WORKS)}")
    return list(dict.fromkeys(names or WORKS))


def _carry_out(check: Check, progress: Progress) -> list[Finding]:
    """What a check finds. If a computation fails, that is reported and the others go on."""
    found: list[Finding] = []
    try:
        for each in check():
            found.append(each)
    except NumericalError as error:
        topic = check.__name__.replace("_", " ")
        found.append(Claim(topic, "the remaining claims", None, None, NOT_REPRODUCED, str(error)))
    return found


def reproduce(
    works: Sequence[str] | None = None,
    *,
    executor: Executor | None = None,
    progress: Report | None = None,
) -> Reproduction:
    """Compute the claims of published works afresh. All five take a few minutes.

    Args:
        works: keys of `WORKS`; by default all of them.
        executor: where the checks run; by default in threads.
        progress: called with a work's name and the share of it that is done.

    Returns:
        The claims and figures of each work. Its `summary` counts the published claims apart from
        the checks of our own.
    """
    names = require_works(works)
    jobs = [Job(name, partial(_carry_out, check)) for name in names for check in WORKS[name].checks]
    result = Reproduction({name: [] for name in names}, {name: [] for name in names})
    for job, found in zip(jobs, run_all(jobs, executor, progress), strict=True):
        result.claims[job.label] += [each for each in found if isinstance(each, Claim)]
        result.figures[job.label] += [each for each in found if isinstance(each, Panel)]
    return result
