"""Ways to step through time, one to a file, each declaring its order.

Start at `base.py`. `rosenbrock.py` controls the adaptive steps, which `rodas4.py` takes on a line
and `ros34pw2.py` in the plane. `advection.py` and `burgers.py` hold the central schemes of Lee 2006
and their test problem.
"""
