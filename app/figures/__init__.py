"""Figures. Each function draws onto the matplotlib `Axes` that it is given.

Start at `panels.py`, which chooses the figures of a report. `style.py` gives them one look.
"""
