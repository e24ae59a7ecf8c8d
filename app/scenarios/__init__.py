"""From a scenario file to a model and an experiment.

Start at `scenario.py`. `schema.py` lists every key. `files.py` finds and changes documents,
`links.py` reads the files that they name, and `conversion.py` converts their units.
`vocabulary.py` turns their formulas into rates, from which `ground.py`, `predators.py` and
`systems.py` build the model.
"""
