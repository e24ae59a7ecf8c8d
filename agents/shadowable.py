"""A property that leaves its name free for a subclass."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class shadowable(Generic[T]):
    """A read-only property that an assignment hides, on that object alone.

    A user's subclass may keep an attribute of its own under the same name. So the engines never
    read such a property themselves.
    """

    def __init__(self, getter: Callable[[Any], T]) -> None:
        self._getter, self.__doc__ = getter, getter.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> T:
        return self if instance is None else self._getter(instance)  # type: ignore[return-value]
