"""How often the interval on the agents' infinite-population speed covers the true one.

Usage: python benchmarks/limit_coverage.py [SEEDS] [SCENARIO ...]

The limit is the one that `compare` gives, and the truth is kinetic theory. By default there are 20
seeds on each of five foragers. The method was not tuned on the last two.
"""

import sys
import time

import numpy as np

from preytaxis.app import load_scenario
from preytaxis.biology import Forager, Prey
from preytaxis.bridge import Spread
from preytaxis.bridge.jobs import InPlace, run_all
from preytaxis.continuum import spread_speed


def hedge_dweller() -> Spread:
    """It rests and breeds in hedges with sharp edges, and runs a risk in the open."""
    forager = Forager(
        2,
        "1.5 + V",
        stopping="0.5 + 3 * V",
        starting=2,
        moving_death="0.1 * (1 - V)",
        resting_birth="0.2 + 0.6 * V",
        resting_death="0.4 * N",
    )
    return Spread(forager, Prey("step(0.7 - mod(x, 2.5))", period=2.5))


def slow_digester() -> Spread:
    """It rests for long, digests slowly, and dies on the move at a rate that varies with x."""
    forager = Forager(
        3,
        "2 + 3 * S^2",
        satiation="0.4 * V / (1 + V) * (1 - S) - 0.2 * S",
        stopping="0.5 + 2 * V / (1 + V)",
        starting="1.2 - S",
        moving_death="0.15 * (1 + sin(2 * pi * x / 8))",
        resting_birth="0.5 * S",
        resting_death="0.05 + 0.2 * N",
    )
    return Spread(forager, Prey("3 * exp(2 * cos(2 * pi * x / 8) - 2)", period=8))


BUILT = {"hedge-dweller": hedge_dweller, "slow-digester": slow_digester}


def study(name: str, seeds: int) -> int:
    """Prints each seed's error and a summary, and returns how many intervals cover."""
    spread = BUILT[name]() if name in BUILT else load_scenario(name).experiment()
    assert isinstance(spread, Spread)
    true = spread_speed(spread.forager, spread.prey, "kinetic").speed
    errors, widths, seconds = np.empty((3, seeds))
    spread.forager_at("agents")
    for seed in range(seeds):
        start = time.process_time()
        limit, notes = spread.limit_of(run_all(spread.limit_jobs(seed), InPlace(), None))
        assert limit, notes
        errors[seed], widths[seed] = limit.speed / true - 1, np.ptp(limit.interval) / 2 / true
        seconds[seed] = time.process_time() - start
        print(f"  seed {seed}: {errors[seed]:+.3%} ± {widths[seed]:.3%}", *notes, flush=True)
    covered = int(np.sum(np.abs(errors) <= widths))
    print(
        f"{name}: true speed {true:.6f}; covered {covered} of {seeds}; mean error "
        f"{errors.mean():+.3%}, mean size {np.abs(errors).mean():.3%}, worst "
        f"{np.abs(errors).max():.3%}; mean half-width {widths.mean():.3%}; "
        f"median {np.median(seconds):.1f} CPU-seconds",
        flush=True,
    )
    return covered


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 20
    names = sys.argv[2:] or ["butterfly", "ladybird-spread", "beetle-field", *BUILT]
    print(f"covered {sum(study(name, count) for name in names)} of {count * len(names)}")
