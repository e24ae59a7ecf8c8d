"""How the solver's loops are compiled and kept on disk.

No loop makes an array, so none counts references. That shortens both compiling and each call. The
loops count with unsigned numbers, which spares the test for a negative index and lets them be
vectorised. Functions that call one another stay in one file, since Numba's cache tracks one only.
"""

from ...core.kernels import jit

loop = jit(fastmath={"contract"}, _nrt=False, no_cfunc_wrapper=True)
