"""The questions that can be put to a model, one to a file.

`procedure.py` drives any run. Questions about a forager build on `experiment.py`, and those about
a PDE given directly on `system_run.py`. `distribution.py` is the shortest to read.
"""
