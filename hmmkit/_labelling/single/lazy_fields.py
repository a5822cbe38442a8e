"""A base for a dataclass whose fields may be worked out when they are first read."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self

Supplier = Callable[[str], object]  # gives the value of the named field


class _Plain:
    pass


stored_in: Callable[[Any], dict[str, Any]] = vars(_Plain)["__dict__"].__get__
_store: Callable[[Any, dict[str, Any]], None] = vars(_Plain)["__dict__"].__set__


class LazyFields(_Plain):
    """`vars`, `copy` and `pickle` work out any missing fields first, so they see them all.

    A field's default must not be left on the class, where it would hide the missing value.
    """

    @classmethod
    def _partial(cls, values: dict[str, Any], supplier: Supplier) -> Self:
        instance, values["_supplier"] = object.__new__(cls), supplier
        _store(instance, values)
        return instance

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            stored = stored_in(self)
            if name in self.__dataclass_fields__ and (supplier := stored.get("_supplier")):
                return stored.setdefault(name, supplier(name))
            return object.__getattribute__(self, name)

        @property
        def __dict__(self) -> dict[str, Any]:
            stored = stored_in(self)
            if "_supplier" in stored:
                ordered = {name: getattr(self, name) for name in self.__dataclass_fields__}
                stored = ordered | stored
                stored.pop("_supplier", None)
                _store(self, stored)
            return stored

    def __getstate__(self) -> dict[str, Any]:
        return dict(vars(self))
