"""The ground, as every solver, engine and survey sees it.

Start at `grid.py`, the equal cells that cover a line or a rectangle. `features.py` finds where
rates jump or change quickly along a line, and `plane.py` does so in the plane. `quadrature.py`
takes means over cells, with every feature at its true width. `time.py` finds where rates
change in time, which is one more axis.
"""
