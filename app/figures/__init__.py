"""Figures. Each function draws onto the matplotlib `Axes` that it is given."""
