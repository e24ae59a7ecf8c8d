"""How much faster do foragers invade if they prefer one direction? A simulated experiment.

The command puts the same question to any scenario:

    preytaxis compare butterfly --agent examples/individual_experiment.py:Biased
"""

from preytaxis.agents import Predator
from preytaxis.biology import Forager
from preytaxis.bridge import Settings, Spread, compare


class Biased(Predator):
    """It turns a tenth less often when it heads right, and a tenth more when it heads left."""

    def turning_rate(self) -> float:
        return super().turning_rate() * (1 - 0.1 * self.heading)


if __name__ == "__main__":
    walker = Forager(speed=1, turning=2, moving_birth=0.3, moving_death="0.3 * N")
    # More replicates narrow every interval.
    settings = Settings(engine="mesa", agent_class=Biased, replicates=3)
    spread = Spread(walker, settings=settings)
    behaviour = compare(spread, levels=["agents"], seed=1).levels["agents"].details["behaviour"]

    for population, name in [("limit", "an infinite population"), ("finite", "a small one")]:
        found = behaviour[population]
        low, high = found["interval"]
        print(
            f"In {name} the speed is {found['without']:.3f} without the bias, which adds "
            f"{found['effect']:.3f} (95% interval {low:.3f} to {high:.3f})."
        )
