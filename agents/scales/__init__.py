"""The step, the crowding length and the breakpoints that a model calls for.

Start at `step_size.py`. It takes the finest of the scales that `line_scales.py` finds on a line, or
in the plane on each of a few `transects.py`.
"""
