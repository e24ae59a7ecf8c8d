"""The names of columns that pandas keeps as pickles in HDF5, read without unpickling them.

A pickle is a small program. `pickletools` only lists its instructions, and those that build lists
and tuples of text are followed here. Any other, such as one that names a function, is refused.
"""

import pickletools

from ...core.errors import InputError

_VALUES = {"UNICODE", "BINUNICODE", "SHORT_BINUNICODE", "STRING", "INT", "BININT", "BININT1"}
_TUPLES = {"EMPTY_TUPLE": 0, "TUPLE1": 1, "TUPLE2": 2, "TUPLE3": 3}
_REFUSAL = "its column names hold more than text, and are never unpickled. Export it as CSV."


def plain_value(pickled: bytes) -> object:
    """The text, or the list of tuples of text, that a pickle describes."""
    stack: list[object] = []
    marks: list[int] = []
    memo: dict[object, object] = {}

    def taken(count: int | None = None) -> list[object]:
        start = marks.pop() if count is None else len(stack) - count
        items, stack[start:] = stack[start:], []
        return items

    for code, argument, _ in pickletools.genops(pickled):
        match code.name:
            case name if name in _VALUES:
                stack.append(argument)
            case "MARK":
                marks.append(len(stack))
            case "LIST" | "EMPTY_LIST":
                stack.append(taken(None if code.name == "LIST" else 0))
            case name if name == "TUPLE" or name in _TUPLES:
                items = taken(_TUPLES.get(name))
                if not all(isinstance(item, str | int) for item in items):
                    raise InputError(_REFUSAL)
                stack.append(tuple(items))
            case "APPEND" | "APPENDS":
                items = taken(1 if code.name == "APPEND" else None)
                if not isinstance(listed := stack[-1], list):
                    raise InputError(_REFUSAL)
                listed += items
            case "PUT" | "BINPUT" | "LONG_BINPUT" | "MEMOIZE":
                memo[len(memo) if argument is None else argument] = stack[-1]
            case "GET" | "BINGET" | "LONG_BINGET":
                stack.append(memo[argument])
            case "PROTO" | "FRAME" | "STOP":
                pass
            case _:
                raise InputError(_REFUSAL)
    return stack[-1]
