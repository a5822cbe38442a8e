"""A cached property for objects that several threads use side by side."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class cached(Generic[T]):
    """Like `functools.cached_property`, without its lock, and without reading `__dict__`.

    In Python 3.11 all instances share that lock, so threads would take turns at their own batches.
    """

    def __init__(self, method: Callable[[Any], T]) -> None:
        self._method, self.__doc__ = method, method.__doc__

    def __get__(self, instance: Any, owner: type) -> T:
        if instance is None:
            return self  # type: ignore[return-value]
        value = self._method(instance)
        object.__setattr__(instance, self._method.__name__, value)
        return value
