"""Loads a user's own `Predator` from a file, for `--agent FILE.py:Class`.

The class carries the text of its file. So it reaches another process, or a worker on another
computer, that cannot see the file, and an edit during a long run changes nothing.
"""

import copyreg
import hashlib
import linecache
import sys
import tokenize
import traceback
from collections.abc import Callable
from contextlib import redirect_stdout
from difflib import get_close_matches
from functools import cache, wraps
from numbers import Real
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, cast

import numpy as np

from ...agents import Predator
from ...agents.mesa_engine.world import PLANAR_HINT
from ...core.errors import InputError, NumericalError, error_context, option, suggest


def load_agent_class(name: str) -> type[Predator]:
    """Run a Python file, and return a subclass of `Predator` from it.

    Args:
        name: "FILE.py:Class", or just "FILE.py" if the file defines one such class.

    Returns:
        A class that behaves as the file's does. An error in the file's code becomes an
        `InputError` that names the line.
    """
    file, _, class_name = name.rpartition(":")
    if not class_name.isidentifier() or not file:
        file, class_name = name, ""
    with error_context(option("agent_class", name)):
        try:
            with tokenize.open(path := Path(file).expanduser()) as text:
                source = text.read()
        except OSError as error:
            raise InputError(
                f"cannot read {file} ({error.strerror}). Give FILE.py:Class, such as mine.py:Bold."
            ) from None
        except (SyntaxError, UnicodeError):
            raise InputError(f"{file} is not Python text. Save it as UTF-8.") from None
        return _portable_class(source, str(path.resolve()), class_name)


def agent_identity(agent_class: type[Predator]) -> str:
    """The name of a loaded class and a digest of its file, which change if the behaviour does."""
    return f"{agent_class.__name__} ({agent_class.__module__.rpartition('_')[2]})"


@cache
def _portable_class(source: str, file: str, name: str) -> type[Predator]:
    module = _run(source, file)
    found = {
        key: each
        for key, each in vars(module).items()
        if isinstance(each, type) and issubclass(each, Predator) and each is not Predator
    }
    if name and name not in found:
        if hasattr(module, name):
            raise InputError(f"{name} must be a subclass of preytaxis.agents.Predator.")
        if found:
            raise InputError(f"{file} has no class {name}. {suggest(name, found)}")
    if not found:
        raise InputError(f"{file} defines no subclass of preytaxis.agents.Predator.")
    if not name and len(found) > 1:
        raise InputError(f"add a colon and one of its classes: {', '.join(found)}.")
    original = found[name := name or next(iter(found))]
    _require_known_hooks(original)

    methods = {
        key: _reporting(method, file)
        for ancestor in original.__mro__
        if ancestor not in Predator.__mro__
        for key in vars(ancestor)
        if (key in vars(Predator) or key in ("__init__", "step"))
        and isinstance(method := getattr(original, key), FunctionType)
    }
    # Pickle asks the class of a class how to rebuild it, unless that is plain `type`.
    portable = type("Portable", (type(original),), {})
    copyreg.pickle(portable, lambda _: (_portable_class, (source, file, name)))
    names = {"__module__": module.__name__, "__qualname__": f"_portable_{name}"}
    made = portable(original.__name__, (original,), {**methods, **names})
    setattr(module, made.__qualname__, made)
    return cast(type[Predator], made)


@cache
def _run(source: str, file: str) -> ModuleType:
    """The file as a module. It may import the files beside it, where those can be seen."""
    module = ModuleType(f"preytaxis_agent_{hashlib.sha256(source.encode()).hexdigest()[:12]}")
    module.__file__, sys.modules[module.__name__] = file, module
    linecache.cache[file] = len(source), None, source.splitlines(keepends=True), file
    if (folder := str(Path(file).parent)) not in sys.path:
        sys.path.append(folder)
    try:
        with redirect_stdout(sys.stderr):
            exec(compile(source, file, "exec", dont_inherit=True), vars(module))
    except SyntaxError as error:
        raise InputError(f"{error.filename}, line {error.lineno}: {error.msg}.") from None
    except (Exception, SystemExit) as error:
        raise _in_the_file(error, file) from None
    return module


def _require_known_hooks(agent_class: type[Predator]) -> None:
    """Refuse a misspelt rate or event that nothing calls, since it would silently do nothing."""
    own = [each for each in agent_class.__mro__ if each not in Predator.__mro__]
    methods = [m for each in own for m in vars(each).items() if isinstance(m[1], FunctionType)]
    text = "".join(line for _, m in methods for line in linecache.getlines(m.__code__.co_filename))
    hooks = [name for name in vars(Predator) if not name.startswith("_")]
    for name, _ in methods:
        unused = not hasattr(Predator, name) and f".{name}" not in text
        if unused and (near := get_close_matches(name, hooks, n=1, cutoff=0.8)):
            raise InputError(f"nothing calls {name}. Did you mean {near[0]!r}?")


def _reporting(method: Callable[..., Any], file: str) -> Callable[..., Any]:
    must_return = method.__name__.endswith(("_rate", "_change"))

    @wraps(method)
    def reported(agent: Predator, *args: Any, **kwargs: Any) -> Any:
        try:
            value = method(agent, *args, **kwargs) if args or kwargs else method(agent)
        except (InputError, NumericalError):
            raise
        except Exception as error:
            hint = _hint(agent) if isinstance(error, TypeError) else ""
            raise _in_the_file(error, file, hint) from error
        if must_return and type(value) is not float and not isinstance(value, Real | np.bool_):
            raise InputError(
                f"{file}: {method.__name__} must return a number, not {value!r}.{_hint(agent)}"
            )
        return value

    return reported


def _hint(agent: Predator) -> str:
    kind = getattr(agent, "kind", None)  # It has none yet if its `__init__` failed.
    return f" {PLANAR_HINT}" if kind and kind.planar else ""


def _in_the_file(error: BaseException, file: str, hint: str = "") -> InputError:
    frames = [each for each in traceback.extract_tb(error.__traceback__) if each.filename == file]
    where = f", line {frames[-1].lineno}" if frames else ""
    return InputError(f"{file}{where}: {type(error).__name__}: {error}{hint and '.'}{hint}")
