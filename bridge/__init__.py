"""Runs the levels on one experiment, and accounts for their differences.

Start at `comparison.py`. `levels.py` declares the levels, `experiments/` holds the questions,
`planning/` sizes their runs, and `measures/` reads numbers from them. `budget.py` and `verdict.py`
explain the gaps, and `prediction.py` and `elasticity.py` carry a fit's uncertainty to the speed.
"""

import lazy_loader

# The public names are in `__init__.pyi`. Each is imported when it is first used.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
