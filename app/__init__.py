"""The command line, scenario and result files, figures and reports.

Start at `comparing.py`, the path from data and a scenario to a report. `cli.py` lists the
`commands/`, each of which is a few lines of `scenarios/`, `reports/` and `storage/`.
"""

import lazy_loader

# The public names are in `__init__.pyi`. Each is imported when it is first used.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
