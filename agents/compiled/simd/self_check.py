"""A trial of the compiler on the processor and the LLVM in use, before any model relies on it."""

import ctypes
from collections.abc import Callable
from functools import cache

import numpy as np
import sympy

from ....core.errors import NumericalError
from ....core.formula import Array
from ... import rng
from .functions import draw, evaluate
from .program import Program
from .vectors import BITS, LENGTH, Vector, where


def run_program(
    write: Callable[[Program], Vector], values: Array, table: Array | None = None
) -> tuple[Array, list[int]]:
    """Compile and run a small program whose row 0 holds the values. `write` returns its result.

    Returns:
        That result, and the lanes in the program's first list.
    """
    program = Program(width := len(values), 2, np.dtype([("unused", "f8")]))
    program[1] = write(program)
    compiled = program.compile()
    lanes, lists = np.zeros((compiled.rows, width)), np.zeros((2, width + LENGTH + 1), np.int64)
    lanes[0], tables = values, np.array([0 if table is None else table.ctypes.data])
    call = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 7)(compiled.address)
    call(lanes.ctypes.data, lists.ctypes.data, 0, tables.ctypes.data, width, lanes.ctypes.data)
    return lanes[1], lists[0, 1 : 1 + lists[0, 0]].tolist()


@cache
def check_compiler() -> None:
    """Hold each kind of instruction that models use against NumPy, once in each process."""
    x, values, table = sympy.Symbol("x"), np.linspace(0.05, 7.9, 4 * LENGTH), np.arange(9.0) ** 2

    def write(program: Program) -> Vector:
        total = evaluate(program, sympy.exp(-x) + sympy.log(x) * sympy.sin(x), {"x": program[0]})
        program.next_loop()
        program[1] = total + draw(program[0].view(BITS))[1] + program.look_up(0, program[0], 2)[1]
        with program.only_where(program[0] > 5, 1):
            program[1] = where(program[0] > 5, program[1].sqrt(), program[1])
        program.collect(0, program[0] < 3)
        return program[1]

    found, listed = run_program(write, values, table)
    uniforms = [rng.draw(stream)[1] for stream in values.view(np.uint64).tolist()]
    exact = (
        np.exp(-values) + np.log(values) * np.sin(values) + uniforms + table[values.astype(int) + 1]
    )
    exact[values > 5] **= 0.5
    if not np.allclose(found, exact, 1e-12, 0) or listed != np.flatnonzero(values < 3).tolist():
        raise NumericalError(
            "the compiled engine failed its check of itself on this computer. Use the Mesa engine "
            "(agents.engine = 'mesa'), and report this with the versions of numba and llvmlite."
        )
