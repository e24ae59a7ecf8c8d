"""How fast do simulated butterflies spread, and which PDE gets it right?"""

from matplotlib.figure import Figure

from preytaxis.app import plot_budget, plot_curve
from preytaxis.biology import Forager
from preytaxis.bridge import Settings, Spread, compare

butterfly = Forager(
    speed=0.7, turning=0.45, stopping=1, starting=1, resting_birth=0.3, resting_death="0.3 * Q"
)
# Few agents make this quick. Leave out the settings to get their infinite-population speed too.
comparison = compare(Spread(butterfly, settings=Settings(scale=40, limit=False)), seed=1)
print(comparison)

figure = Figure(figsize=(10, 4), layout="constrained")
left, right = figure.subplots(1, 2)
plot_curve(comparison, "front", left)
plot_budget(comparison, right)
figure.savefig("speeds.png")
