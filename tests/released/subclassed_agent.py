"""Do foragers who turn back when prey get scarcer end up better fed? A simulated experiment."""

import numpy as np

from preytaxis.agents import MesaModel, Predator
from preytaxis.app import load_scenario
from preytaxis.biology import Habitat, Release

SPACING = 10.0


class Sniffer(Predator):
    """A ladybird that turns three times as often while it walks away from the patch."""

    def turning_rate(self) -> float:
        leaving = self.heading * (self.position - SPACING / 2) > 0
        return super().turning_rate() * (3 if leaving else 1)


scenario = load_scenario("ladybird-patches", {"spacing": SPACING})
habitat = Habitat(SPACING, "periodic", scenario.prey)
model = MesaModel(scenario.forager, habitat, Release(), scale=15, rng=1)
model.introduce(scenario.forager, Release(), agent_class=Sniffer)
model.advance_to(10)

for kind, name in enumerate(["ordinary", "sniffer"]):
    fed = model.satiations[model.kinds == kind]
    print(f"{name}: mean satiation {fed.mean():.3f} ± {fed.std(ddof=1) / np.sqrt(len(fed)):.3f}")
