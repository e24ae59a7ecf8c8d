"""How often the 95% intervals of a fit hold the truth: `python fit_coverage.py [STUDY]`.

The studies are `intervals`, `spread` and `bootstrap`. Each design is simulated 200 times, so a true
95% shows as 92 to 98%. The true law is linear in satiation.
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


def speed_hits(table: pd.DataFrame) -> Hits:
    spread = fit_spread(table)
    for name, (low, high) in {
        "ours": spread.interval,
        "plain": spread.independent_interval,
    }.items():
        yield name, low <= simulate.SPEED <= high


STUDIES = {
    "intervals": (parameter_hits, TRIALS | OTHERS),
    "spread": (speed_hits, FRONTS),
    "bootstrap": (band_hits, TRIALS),
}


def run(study: str) -> None:
    judge, designs = STUDIES[study]
    for name, design in designs.items():
        hits = defaultdict(list)
        for seed in range(DATA_SETS):
            for quantity, hit in judge(design(np.random.default_rng(seed))):
                hits[quantity].append(hit)
        shares = ", ".join(f"{key} {sum(each) / DATA_SETS:.1%}" for key, each in hits.items())
        print(f"{study}, {name}: {shares}", flush=True)


if __name__ == "__main__":
    for study in sys.argv[1:] or STUDIES:
        run(study)
