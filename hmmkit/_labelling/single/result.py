"""One row's result, whose fields are worked out when they are first read."""

from collections.abc import Callable, Mapping
from dataclasses import InitVar, dataclass, field
from typing import TYPE_CHECKING, Any, Self

from hmmkit._base import arrays
from hmmkit._base.cached import cached
from hmmkit._labelling.columns.entities import row_entities
from hmmkit._labelling.columns.normalizing import normalize
from hmmkit._model.model import Normalization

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


@dataclass(frozen=True)
class Alternative:
    __module__ = "hmmkit"

    labels: list[str]
    log_prob: float


@dataclass(frozen=True)
class Parse(LazyFields):
    """One row's output columns. With an `error`, the lists are empty and the numbers None."""

    __module__ = "hmmkit"

    tokens: list[str]
    labels: list[str]
    log_prob: float | None
    fields: dict[str, str | None]
    error: str | None
    alternatives: list[Alternative]
    confidence: float | None
    token_confidence: list[float]
    spans: list[tuple[int, int]]
    risk: float | None = None
    flags: list[str] = field(default_factory=list)
    # No field, so `asdict` leaves it out; with a default, so `replace` carries it over.
    _rules: InitVar[Mapping[str, Normalization] | None] = None
    _text: InitVar[str | None] = None
    _has_scheme: InitVar[bool] = False
    _columns: InitVar[dict[str, Any] | None] = None

    def __post_init__(
        self,
        _rules: Mapping[str, Normalization] | None,
        _text: str | None,
        _has_scheme: bool,
        _columns: dict[str, Any] | None,
    ) -> None:
        stored_in(self).update(_rules=_rules or {}, _text=_text, _has_scheme=_has_scheme)
        stored_in(self).update(_columns=_columns or {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        stored_in(self).update({"risk": None, "flags": [], "_columns": {}, **state})

    def __getattr__(self, name: str) -> Any:
        """Offer the annotators' columns as attributes too."""
        is_own = name in self.__dataclass_fields__ or name.startswith("_") or name in vars(Parse)
        if not is_own and name in self.columns:
            return self.columns[name]
        return super().__getattr__(name)  # type: ignore[misc]

    @property
    def columns(self) -> dict[str, Any]:
        """The value of each column that an annotator adds."""
        return dict(self._columns)

    @cached
    def normalized(self) -> dict[str, str | None]:
        """Worked out on first use, since it costs more than all the rest."""
        found = {name: arrays.strings([text]) for name, text in self.fields.items() if text}
        tidied = normalize(found, stored_in(self)["_rules"])
        return self.fields | {name: texts[0].as_py() for name, texts in tidied.items()}

    @cached
    def entities(self) -> list[dict[str, Any]]:
        """Each has `label`, `text`, `start` and `end`."""
        if (text := stored_in(self).get("_text")) is None:  # an old pickle has only the tokens
            text = ""
            for token, (start, _) in zip(self.tokens, self.spans, strict=True):
                text = text.ljust(start) + token
        has_scheme = stored_in(self).get("_has_scheme", False)
        return row_entities(text, self.labels, self.spans, tuple(self.fields), has_scheme)


del Parse.risk, Parse._columns  # type: ignore[attr-defined]  # as LazyFields asks
