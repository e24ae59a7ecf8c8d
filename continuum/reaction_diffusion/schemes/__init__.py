"""Ways to step through time, one to a file, each declaring its order.

Start at `base.py`. `rodas4.py` is the default. `advection.py` and `burgers.py` hold the central
schemes of Lee 2006 and their test problem.
"""
