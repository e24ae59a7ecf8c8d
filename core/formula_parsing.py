"""Turns a formula's text into a SymPy expression by a whitelisted walk. The text is never run."""

import ast
import math
import operator
import re
import threading
from collections.abc import Callable, Sequence

import sympy

from .errors import InputError, suggest
from .formula_functions import CALLABLE, Power

MAX_LENGTH = 1000
MAX_DEPTH = 24
MAX_EXPONENT = 100

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*)|`(?P<quoted>[^`]+)`|(?P<sign>\*\*|[-+*/^(),−–×·])|(?P<other>\S)"
)
#: Python's parser keeps one count of its depth for all threads.
_PARSING = threading.Lock()
_SIGNS = {"^": "**", "−": "-", "–": "-", "×": "*", "·": "*"}


def symbol(name: str) -> sympy.Symbol:
    """The symbol that stands for a name in every expression."""
    return sympy.Symbol(name, real=True)


def parse(text: str) -> tuple[sympy.Expr, tuple[str, ...]]:
    """The expression that `text` spells, and its names in order of first use.

    `^` and `**` are powers, `pi` is π, and backticks quote a name such as `` `time (s)` ``.
    """
    if len(text) > MAX_LENGTH:
        raise InputError(f"a formula may have {MAX_LENGTH} characters; this one has {len(text)}.")
    source, words = _disguise(text)
    try:
        try:
            with _PARSING:
                tree = ast.parse(source, mode="eval").body
        except (SyntaxError, RecursionError, MemoryError):
            raise InputError(
                "it is incomplete or misses a sign. Close every bracket and write 2*S for 2S"
            ) from None
        walk = _Walk(words)
        return walk.visit(tree, 0), tuple(walk.names)
    except InputError as error:
        raise InputError(f"cannot read the formula {text!r}: {str(error).rstrip('.')}.") from None


def _disguise(text: str) -> tuple[str, list[str | float]]:
    """Replace names and numbers by placeholders, so that `lambda` is a name like any other."""
    words: list[str | float] = []
    pieces = []
    for token in _TOKEN.finditer(text):
        if token["other"]:
            raise InputError(
                f"cannot read the formula {text!r}: {token['other']!r} is not allowed. "
                "Use numbers, names, + - * / ^, round brackets and functions such as exp."
            )
        if token["sign"]:
            pieces.append(_SIGNS.get(token["sign"], token["sign"]))
        else:
            pieces.append(f"_{len(words)}")
            words.append(float(token[0]) if token["number"] else token["name"] or token["quoted"])
    return " ".join(pieces), words


def _number(value: float) -> sympy.Expr:
    if not math.isfinite(value):
        raise InputError("a number in it is too large")
    return sympy.Integer(int(value)) if value in (0, 1, -1) else sympy.Float(value, 17)


def _fold(function: Callable[..., float], arguments: Sequence[sympy.Expr]) -> sympy.Expr:
    """Work out a part without names in floating point, where nothing can grow without bound."""
    try:
        return _number(function(*map(float, arguments)))
    except OverflowError:
        raise InputError("a number in it is too large") from None
    except ZeroDivisionError:
        raise InputError("it divides by zero") from None
    except InputError:
        raise
    except (ValueError, TypeError):
        raise InputError("a part of it has no real value") from None


def _power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    if base.is_number and exponent.is_number:
        return _fold(math.pow, [base, exponent])
    if not exponent.is_number:
        return Power(base, exponent)
    value = float(exponent)
    whole = value.is_integer() and abs(value) <= MAX_EXPONENT
    result = base ** int(value) if whole else Power(base, exponent)
    exponents = [value, *(part.exp for part in result.atoms(sympy.Pow))]
    if max(map(abs, exponents)) > MAX_EXPONENT:
        raise InputError(f"an exponent may be at most {MAX_EXPONENT}")
    return result


_OPERATORS: dict[type[ast.operator], Callable[[sympy.Expr, sympy.Expr], sympy.Expr]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: _power,
}


class _Walk:
    def __init__(self, words: list[str | float]) -> None:
        self.words = words
        self.names: dict[str, None] = {}

    def visit(self, node: ast.expr, depth: int) -> sympy.Expr:
        if depth > MAX_DEPTH:
            raise InputError(f"it may nest {MAX_DEPTH} deep at most")
        result = self._build(node, depth + 1)
        if result.has(sympy.zoo, sympy.nan, sympy.oo, -sympy.oo):
            raise InputError("it divides by zero")
        if result.has(sympy.I):
            raise InputError("a part of it has no real value")
        if any(abs(number) > 1e308 for number in result.atoms(sympy.Number)):
            raise InputError("a number in it is too large")
        return result

    def _build(self, node: ast.expr, depth: int) -> sympy.Expr:
        match node:
            case ast.Name(id=placeholder):
                return self._word(self.words[int(placeholder[1:])])
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                value = self.visit(operand, depth)
                return -value if isinstance(sign, ast.USub) else value
            case ast.BinOp():
                return self._chain(node, depth)
            case ast.Call(func=ast.Name(id=placeholder), args=arguments, keywords=[]):
                values = [self.visit(argument, depth) for argument in arguments]
                return _call(self.words[int(placeholder[1:])], values)
        raise InputError("it is not arithmetic. Write 0.5 for 0,5 and (a)*(b) for (a)(b)")

    def _chain(self, node: ast.expr, depth: int) -> sympy.Expr:
        """Work through a + b + c from the left, so that a long sum does not count as deep."""
        links = []
        while isinstance(node, ast.BinOp):
            links.append(node)
            node = node.left
        result = self.visit(node, depth)
        for link in reversed(links):
            operation = _OPERATORS[type(link.op)]
            operands = [result, self.visit(link.right, depth)]
            if operation is not _power and all(operand.is_number for operand in operands):
                result = _fold(operation, operands)
            else:
                result = operation(*operands)
        return result

    def _word(self, word: str | float) -> sympy.Expr:
        if isinstance(word, float):
            return _number(word)
        if word in ("pi", "π"):
            return _number(math.pi)
        self.names[word] = None
        return symbol(word)


def _call(name: str | float, arguments: list[sympy.Expr]) -> sympy.Expr:
    if isinstance(name, float):
        raise InputError(f"put * between {name:g} and the bracket")
    if name not in CALLABLE:
        hint = suggest(name, CALLABLE)
        raise InputError(f"{name!r} is not a function. {hint} For a product, write {name}*(...)")
    count, symbolic, numeric = CALLABLE[name]
    if len(arguments) < 2 if count is None else len(arguments) != count:
        raise InputError(f"{name} takes {count or 'two or more'} argument(s)")
    if all(argument.is_number for argument in arguments):
        return _fold(numeric, arguments)
    return symbolic(*arguments)
