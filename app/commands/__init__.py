"""One module for each command, which imports the numerical code only when it runs.

`speed.py` is a short one to start at. `options.py` and `fit_flags.py` hold the shared flags.
"""
