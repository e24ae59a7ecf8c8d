"""How often the 95% intervals of a fit hold the truth: `python fit_coverage.py [STUDY[:WORD]]`.

The studies are listed in STUDIES, and WORD picks the designs that have it in their names. Each is
simulated 200 times, so a true 95% shows as 92 to 98%.

The true law is linear in satiation, except in `null`, which counts how often a slope or a
difference between groups is rightly not found. Unequal animals' rates vary by 40%.
"""

import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial

import fit_simulations as simulate
import numpy as np
import pandas as pd
from numpy.random import Generator

from preytaxis.fitting import fit, fit_spread

DATA_SETS = 200
SATIATIONS = np.array([0.2, 0.5, 0.8])

Hits = Iterator[tuple[str, bool]]
Design = Callable[[Generator], pd.DataFrame]

TRIALS: dict[str, Design] = {
    "rates": simulate.rates,
    "overdispersed counts": partial(simulate.counts, scatter=0.4),
    "repeated counts of 12 unequal animals": partial(simulate.counts, scatter=0.4, animals=12),
}
OTHERS: dict[str, Design] = {
    "Poisson counts": simulate.counts,
    "censored bouts": simulate.bouts,
    "scans": simulate.scans,
    "noisy tracks": simulate.tracks,
}
UNEQUAL: dict[str, Design] = {
    "bouts of 20 unequal animals": partial(simulate.watched_bouts, animals=20, scatter=0.4),
    "scans of 20 unequal animals": partial(simulate.scans, animals=20, scatter=0.4, every=2),
    "tracks of 20 unequal animals": partial(simulate.tracks, animals=20, scatter=0.4),
}
NULL: dict[str, Design] = {
    f"bouts of {animals} unequal animals": partial(
        simulate.watched_bouts, animals=animals, scatter=0.4, slope=0
    )
    for animals in (8, 20)
}
FRONTS: dict[str, Design] = {
    "survey errors": partial(simulate.front, walk=0, error=1),
    "good and bad years": partial(simulate.front, walk=1, error=0),
    "both": partial(simulate.front, walk=1, error=1),
}


def parameter_hits(table: pd.DataFrame) -> Hits:
    fits = fit(table, laws=["linear"])
    for process, each in fits.processes.items():
        truths = simulate.TRUTH[process].coef
        for (name, ends), truth in zip(each.best.intervals.items(), truths, strict=True):
            yield f"{process} {name}", bool(ends and ends[0] <= truth <= ends[1])
    if fits.speed and (ends := fits.speed.interval):
        yield "speed", ends[0] <= simulate.SPEED <= ends[1]


def band_hits(table: pd.DataFrame) -> Hits:
    """The law is chosen afresh in each resample."""
    low, high = fit(table, laws=["constant", "linear", "cubic"], bootstrap=100).band(SATIATIONS)
    truth = simulate.TRUTH["turning"](SATIATIONS)
    for satiation, hit in zip(SATIATIONS, (low <= truth) & (truth <= high), strict=True):
        yield f"R({satiation})", hit


def null_hits(table: pd.DataFrame) -> Hits:
    fits = fit(table, laws=["constant", "linear"])
    yield "the test keeps the constant", fits.ranking.tests[0].p_value > 0.05
    yield "the constant ranks first", fits.best.name == "constant"
    groups = table.assign(group=table["id"] % 2).drop(columns="satiation")
    comparison = fit(groups, by="group").comparisons["turning"]
    low, high = comparison.differences[0].interval or (1, -1)
    yield "the groups' difference covers zero", low <= 0 <= high
    yield "one law for all ranks first", comparison.models[0].name == "one law for all"


def digestion_hits(table: pd.DataFrame) -> Hits:
    """An interval that is withheld counts as a miss."""
    for name, laws in {"linear": ["linear"], "default laws": []}.items():
        digestion = fit(table, unfed="hours_unfed", laws=laws).digestion
        low, high = (digestion and digestion.rate.interval) or (1, -1)
        yield name, low <= simulate.DIGESTION <= high


def speed_hits(table: pd.DataFrame) -> Hits:
    spread = fit_spread(table)
    for name, (low, high) in {
        "ours": spread.interval,
        "plain": spread.independent_interval,
    }.items():
        yield name, low <= simulate.SPEED <= high


STUDIES = {
    "intervals": (parameter_hits, TRIALS | OTHERS),
    "unequal": (parameter_hits, UNEQUAL),
    "null": (null_hits, NULL),
    "digestion": (digestion_hits, {"48 counts": simulate.fasted_counts}),
    "spread": (speed_hits, FRONTS),
    "bootstrap": (band_hits, TRIALS),
}


def run(study: str) -> None:
    study, _, word = study.partition(":")
    judge, designs = STUDIES[study]
    for name, design in ((name, each) for name, each in designs.items() if word in name):
        hits = defaultdict(list)
        for seed in range(DATA_SETS):
            for quantity, hit in judge(design(np.random.default_rng(seed))):
                hits[quantity].append(hit)
        shares = ", ".join(f"{key} {sum(each) / DATA_SETS:.1%}" for key, each in hits.items())
        print(f"{study}, {name}: {shares}", flush=True)


if __name__ == "__main__":
    for study in sys.argv[1:] or STUDIES:
        run(study)
