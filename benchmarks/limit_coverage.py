"""How often the interval on the agents' infinite-population speed covers the true one.

Usage: python benchmarks/limit_coverage.py SCENARIO [SEEDS]
"""

import sys

import numpy as np

from preytaxis.app import compare_scenario, load_scenario
from preytaxis.continuum import spread_speed


def main(name: str, seeds: int) -> None:
    scenario = load_scenario(name, {"experiment.levels": ["agents"]})
    true = spread_speed(scenario.forager, scenario.prey, "kinetic").speed
    errors, widths = np.empty(seeds), np.empty(seeds)
    for seed in range(seeds):
        limit = compare_scenario(scenario, seed=seed).levels["agents"].details["limit"]
        errors[seed] = limit["speed"] / true - 1
        widths[seed] = np.ptp(limit["interval"]) / 2 / true
        sizes = ", ".join(f"{each['speed']:.5f}" for each in limit["sizes"])
        print(f"seed {seed}: {errors[seed]:+.2%} ± {widths[seed]:.2%} from {sizes}", flush=True)
    print(
        f"{name}: true speed {true:.6f}; covered {np.sum(np.abs(errors) <= widths)} of {seeds}; "
        f"mean error {errors.mean():+.2%}, SD {errors.std(ddof=1):.2%}, worst "
        f"{np.abs(errors).max():.2%}; mean half-width {widths.mean():.2%}"
    )


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]) if len(sys.argv) > 2 else 20)
