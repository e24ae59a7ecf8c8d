"""From a new behaviour to its effect on spread. A simulated experiment, of about half a minute.

Sniffers turn back when they walk away from a patch of prey. They are better fed, and so breed
faster, but they also stay near home. Do they invade faster or more slowly?
"""

import numpy as np

from preytaxis.agents import MesaModel, Predator
from preytaxis.biology import Forager, Habitat, Prey, Release
from preytaxis.bridge import Settings, Spread, compare

SPACING = 4.0
PREY = Prey(f"1 - cos(2 * pi * x / {SPACING})", period=SPACING)
WALKER = Forager(speed=1, turning=1, satiation="V * (1 - S) - S")


class Sniffer(Predator):
    """It turns twice as often while it walks away from the nearest patch."""

    def turning_rate(self) -> float:
        leaving = self.heading * (self.position % SPACING - SPACING / 2) > 0
        return super().turning_rate() * (2 if leaving else 1)


def feeding() -> None:
    """Sniffers and ordinary walkers side by side, in one Mesa model."""
    model = MesaModel(WALKER, Habitat(SPACING, "periodic", PREY), Release(), scale=100, rng=1)
    model.introduce(WALKER, Release(), agent_class=Sniffer)
    model.advance_to(6)
    for kind, name in enumerate(["ordinary", "sniffer"]):
        fed = model.satiations[model.kinds == kind]
        error = fed.std(ddof=1) / np.sqrt(len(fed))
        print(f"{name}: mean satiation {fed.mean():.3f} ± {error:.3f}")


def spreading(replicates: int = 4) -> None:
    """An invasion by sniffers, against the same invasion by ordinary walkers."""
    breeder = WALKER.replace(moving_birth="0.8 * S", moving_death="0.4 * N")
    settings = Settings(engine="mesa", agent_class=Sniffer, replicates=replicates)
    agents = compare(Spread(breeder, PREY, settings=settings), levels=["agents"]).levels["agents"]
    for population, name in [("limit", "an infinite population"), ("finite", "a small one")]:
        found = agents.details["behaviour"][population]
        low, high = found["interval"]
        print(
            f"In {name}, sniffing changes a speed of {found['without']:.3f} by "
            f"{found['effect']:+.3f} (95% interval {low:+.3f} to {high:+.3f})."
        )


if __name__ == "__main__":
    feeding()
    spreading()
