"""The questions that can be put to a model, one to a file.

Those about a forager derive from `experiment.py`, and those about a system of PDEs from
`system_experiment.py`. Both watch their runs by a `schedule.py`. `travel.py` is the shortest.
"""
