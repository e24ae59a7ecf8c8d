"""From a scenario file to a model and an experiment.

Start at `scenario.py`. `schema.py` lists every key, and `files.py` finds and changes documents.
"""
