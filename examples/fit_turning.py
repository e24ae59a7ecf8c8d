"""From turning rates to D(V) and χ(V). The rates are the bundled simulated sample."""

from importlib.resources import files

from matplotlib.figure import Figure

from preytaxis.app import load_scenario
from preytaxis.continuum import coefficients
from preytaxis.fitting import fit

fits = fit(str(files("preytaxis.data") / "turning-rates-simulated.csv"))
print(fits)

ladybird = load_scenario("ladybird-patches").forager.replace(turning=fits.law())
print(coefficients(ladybird, [20, 50, 200, 400]).table()[["prey", "diffusion", "taxis"]])

figure = Figure(layout="constrained")
fits.plot(figure.subplots())
figure.savefig("turning.png")
