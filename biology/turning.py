"""The named turning laws R(S). One entry here makes a law known to scenarios and to `fit`."""

from math import inf

from .laws import Law

_STRAIGHT = "S_max → ∞, where only slope = B/S_max is identified"

_LAWS = [
    Law("constant", "A"),
    Law("linear", "A + B * S"),
    Law("cubic", "A + B * S + C * S^2 + D * S^3", "Kareiva & Odell 1987; R₁ and R₄ of Lee 2006"),
    Law(
        "log",
        "-B * log(1 - S / S_max)",
        "R₂ of Lee 2006",
        bounds={"S_max": (0, inf)},
        limit=Law(_STRAIGHT, "slope * S"),
    ),
    Law(
        "offset-log",
        "A - B * log(1 - S / S_max)",
        "R₃ of Lee 2006",
        bounds={"S_max": (0, inf)},
        limit=Law(_STRAIGHT, "A + slope * S"),
    ),
    Law(
        "threshold",
        "A + B * (max(S - S_0, 0) / (S_top - S_0))^power",
        "Grünbaum 1998, as given in appendix B of Lee 2006",
        fixed={"S_top": 0.85},
        bounds={"S_0": (0, 0.85), "power": (0, inf)},
    ),
]

TURNING_LAWS = {law.name: law for law in _LAWS}
