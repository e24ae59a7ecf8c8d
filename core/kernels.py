"""Rates as machine code, for the hot loops of the agents and the solvers.

A loop is compiled once and reaches any model's rates through an address. So a new formula compiles
a few lines, and a new parameter value compiles nothing.
"""

import ctypes
import hashlib
import importlib.util
import math
import os
import sys
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
import platformdirs
import sympy
from llvmlite import ir
from numba.core.caching import FunctionCache
from numba.core.ccallback import CFunc
from numba.extending import intrinsic
from sympy.printing.pycode import PythonCodePrinter

from .formula import Array, Formula, Rate, anonymous
from .formula_functions import quickened
from .formula_parsing import symbol
from .tables import CellValue, Interpolated, Table, tables_in

Function = TypeVar("Function", bound=Callable[..., Any])


class _HealingCache(FunctionCache):
    """Numba's cache on disk, which compiles afresh what a crash or a full disk left damaged."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # A truncated pickle fails in many ways.
            with suppress(OSError):
                self.flush()
            return None


def jit(**options: Any) -> Callable[[Function], Function]:
    """`numba.njit` without the GIL, cached on disk wherever some folder can be written."""

    def decorate(function: Function) -> Function:
        settings = {"nogil": True, "error_model": "numpy", **options}
        compiled = numba.njit(**settings)(function)
        with suppress(RuntimeError):  # Numba found no folder for its cache.
            compiled._cache = _HealingCache(function)
        return cast(Function, compiled)

    return decorate


def local_cores() -> int:
    """The cores that this process may use, within the limits of SLURM or a container."""
    import joblib

    return int(joblib.cpu_count())


class Kernel:
    """Several rates, evaluated together over a batch of points.

    Compiled code calls ``evaluate(kernel.address, kernel.constants, inputs, outputs, count)``.
    `inputs` has a row for each variable and `outputs` one for each rate; both are C-contiguous,
    and their first `count` columns are used. Keep the kernel alive while its address is in use.
    Rates that are not formulas are called back in Python. If one raises, the outputs are NaN and
    `failure` holds the exception.
    """

    def __init__(self, rates: Sequence[Rate], variables: Sequence[str]) -> None:
        self.rates, self.variables = tuple(rates), tuple(variables)
        self.failure: BaseException | None = None
        formulas = [rate for rate in rates if isinstance(rate, Formula)]
        if len(formulas) == len(rates):
            source, self.constants = _source(formulas, variables)
            self.address: int = _compile(source).address
        else:
            self.constants = np.zeros(1)
            self._callback = _CALLBACK(self._call_back)
            self.address = cast(int, ctypes.cast(self._callback, ctypes.c_void_p).value)

    def _call_back(self, _: Any, at: Any, width: int, to: Any, out_width: int, count: int) -> None:
        inputs = np.ctypeslib.as_array(at, (len(self.variables), width))[:, :count]
        outputs = np.ctypeslib.as_array(to, (len(self.rates), out_width))[:, :count]
        try:
            for row, rate in zip(outputs, self.rates, strict=True):
                row[:] = rate(**dict(zip(self.variables, inputs, strict=True)))
        except BaseException as error:  # Nothing can be raised through machine code.
            self.failure = error
            outputs[:] = math.nan

    def __reduce__(self) -> tuple[Any, ...]:
        return Kernel, (self.rates, self.variables)


_DOUBLES, _SIZE = ctypes.POINTER(ctypes.c_double), ctypes.c_int64
_CALLBACK = ctypes.CFUNCTYPE(None, _DOUBLES, _DOUBLES, _SIZE, _DOUBLES, _SIZE, _SIZE)


@intrinsic
def evaluate(
    _: Any, address: Any, constants: Any, inputs: Any, outputs: Any, count: Any
) -> tuple[Any, Callable[..., Any]] | None:
    """Call a `Kernel` from compiled code."""
    matrix = numba.float64[:, ::1]
    if inputs != matrix or outputs != matrix:
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values, at, to = (
            context.make_array(signature.args[i])(context, builder, arguments[i]) for i in (1, 2, 3)
        )
        width, out_width = (builder.extract_value(array.shape, 1) for array in (at, to))
        passed = [values.data, at.data, width, to.data, out_width, arguments[4]]
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in passed])
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), passed)
        return context.get_dummy_value()

    return numba.void(numba.int64, constants, inputs, outputs, numba.int64), generate


class _Printer(PythonCodePrinter):
    """Prints the functions of a formula as code that Numba compiles without further calls."""

    def _fill(self, template: str, call: sympy.Expr) -> str:
        return template.format(*(f"({self._print(argument)})" for argument in call.args))

    def _print_Gate(self, call: sympy.Expr) -> str:
        return self._fill("({1} if {0} > 0 else 0.0)", call)

    def _print_Step(self, call: sympy.Expr) -> str:
        return self._fill("(1.0 if {0} > 0 else 0.0)", call)

    def _print_Larger(self, call: sympy.Expr) -> str:
        return self._fill("numpy.maximum({0}, {1})", call)

    def _print_Power(self, call: sympy.Expr) -> str:
        return self._fill("math.pow({0}, {1})", call)

    def _print_Modulo(self, call: sympy.Expr) -> str:
        return self._fill("({0} % {1})", call)

    def _print_CellValue(self, call: sympy.Expr) -> str:
        return self._fill("cell_value(constants, int({0}), {1}, {2})", call)

    def _print_Interpolated(self, call: sympy.Expr) -> str:
        return self._fill("interpolated(constants, int({0}), {1})", call)


#: The lookups of `tables.py`, for a table that starts at `numbers[start]`. They are part of each
#: kernel that uses them, since Numba's cache tracks one file only.
_LOOKUPS = """\
import numba
@numba.njit(error_model="numpy")
def cell_value(numbers, start, x, y):
    columns, rows = numbers[start], numbers[start + 1]
    column, row = x / numbers[start + 2], y / numbers[start + 3]
    column = int(min(column, columns - 1)) if column > 0 else 0
    row = int(min(row, rows - 1)) if row > 0 else 0
    return numbers[start + 4 + row * int(columns) + column]
@numba.njit(error_model="numpy")
def interpolated(numbers, start, time):
    count = int(numbers[start])
    low, high = start + 1, start + count
    slack = 1e-12 * (numbers[high] - numbers[low])
    if not numbers[low] - slack <= time <= numbers[high] + slack:
        return math.nan
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if numbers[middle] <= time else (low, middle)
    share = min(max((time - numbers[low]) / (numbers[high] - numbers[low]), 0.0), 1.0)
    return numbers[low + count] + share * (numbers[high + count] - numbers[low + count])"""


def _source(formulas: Sequence[Formula], variables: Sequence[str]) -> tuple[str, Array]:
    """The kernel's code, and the numbers that it reads from an array.

    Those are the formulas' constants and then any tables. A table's place in the array is one more
    constant, so new measurements compile nothing.
    """
    shapes = []
    constants: list[float] = []
    tables: dict[Table, list[int]] = {}
    for formula in formulas:
        if formula.variables:
            starts = {each: f"table:{i}" for i, each in enumerate(tables_in(formula.expression))}
            expression = formula.expression.xreplace({t: symbol(n) for t, n in starts.items()})
            shapes.append((expression, (*formula.parameters, *starts.values())))
            constants += formula.parameters.values()
            for table in starts:
                tables.setdefault(table, []).append(len(constants))
                constants.append(math.nan)
        else:  # It is one constant, however it is written.
            shapes.append((symbol("value"), ("value",)))
            constants.append(float(formula()))
    numbers = np.array([*constants, 0.0])
    for table, places in tables.items():
        numbers[places] = numbers.size
        numbers = np.append(numbers, table.numbers)
    return _write(tuple(shapes), tuple(variables)), numbers


@lru_cache(maxsize=256)
def _write(
    shapes: tuple[tuple[sympy.Expr, tuple[str, ...]], ...], variables: tuple[str, ...]
) -> str:
    """The code for these expressions, each given with the names of its constants."""
    expressions, count = [], 0
    for expression, constants in shapes:
        names = {name: f"v{row}" for row, name in enumerate(variables)}
        names |= {name: f"c{count + index}" for index, name in enumerate(constants)}
        expressions.append(anonymous(quickened(expression), names))
        count += len(constants)
    # Dividing is slow, so the loop multiplies by the reciprocals of constants.
    divisors = {1 / sympy.Symbol(f"c{i}"): sympy.Symbol(f"r{i}") for i in range(count)}
    expressions = [expression.xreplace(divisors) for expression in expressions]
    shared, results = sympy.cse(expressions, sympy.numbered_symbols("t"))
    code = _Printer().doprint
    lines = [
        "import math",
        "import numpy",
        *([_LOOKUPS] if any(e.has(CellValue, Interpolated) for e in expressions) else []),
        "def kernel(constants, inputs, width, outputs, out_width, count):",
        *(f"    c{index} = constants[{index}]" for index in range(count)),
        *(f"    r{index} = 1 / c{index}" for index in range(count)),
        "    for i in range(count):",
        *(f"        v{row} = inputs[{row} * width + i]" for row in range(len(variables))),
        *(f"        {name} = {code(part)}" for name, part in shared),
        *(f"        outputs[{row} * out_width + i] = {code(r)}" for row, r in enumerate(results)),
    ]
    return "\n".join(lines) + "\n"


@cache
def _compile(source: str) -> Any:
    """Numba caches only what stands in a file, so the source goes to the user's cache folder."""
    name = f"preytaxis_kernel_{hashlib.sha256(source.encode()).hexdigest()[:24]}"
    folder = Path(os.environ.get("PREYTAXIS_CACHE") or platformdirs.user_cache_dir("preytaxis"))
    try:
        return _load(folder, name, source, keep=True)
    except (OSError, RuntimeError):  # The folder cannot be written: compile for this run alone.
        with tempfile.TemporaryDirectory() as scratch:
            return _load(Path(scratch), name, source, keep=False)


def _load(folder: Path, name: str, source: str, keep: bool) -> Any:
    path = folder / f"{name}.py"
    if not path.exists() or path.read_bytes() != source.encode():
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile("wb", dir=folder, delete=False) as draft:
            draft.write(source.encode())
        Path(draft.name).replace(path)
    spec: Any = importlib.util.spec_from_file_location(name, path)
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    doubles, size = numba.types.CPointer(numba.float64), numba.int64
    signature = (doubles, doubles, size, doubles, size, size), numba.void
    options = {"error_model": "numpy", "fastmath": {"contract"}}
    kernel = CFunc(module.kernel, signature, locals={}, options=options)
    if keep:
        kernel._cache = _HealingCache(module.kernel)  # type: ignore[attr-defined]
    kernel.compile()
    return kernel
