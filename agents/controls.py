"""Control variates: sums of the agents' luck, whose mean is exactly zero.

Most of the noise in an ensemble's growth is plain luck: more agents than expected happened to turn
forward, to draw a long run forward, or to give birth. Each event adds its departure from what was
expected to three sums, in units of the growth that it is likely to cause:

    TURNS    λ w u/η (h′ − h + h η/H)      h and h′ are the headings before and after
    RUNS     λ w u/H′ h′ (E − 1)           E is the new clock
    BIRTHS   w (born − died − (b − m)/H)

Here w is the agent's weight, η = R(1 − ψ) + α, and H and H′ are the total rates of its events.
The last factor of each has a mean of zero whatever came before. So any multiple of these sums may
be taken off the growth: it changes the noise, and never the mean. In the plane a heading is
its part along the front's normal.
"""

TURNS, RUNS, BIRTHS = range(3)
CONTROLS = 3
#: Luck counts for more in some places, so it is summed apart in this many parts of a period.
BINS = 16
