"""The names that installed plugins offer, and the components that settings select."""

import inspect
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import FunctionType
from typing import Any, Generic, TypeAlias, TypeVar

import pluggy
from pydantic import Field

from hmmkit._base.errors import HmmkitError, quote, unknown_name, warn
from hmmkit._base.options import Key, Options, Origin, validate
from hmmkit._components import hooks
from hmmkit._components.annotating import Annotator
from hmmkit._components.connecting import Sink, Source
from hmmkit._components.emissions import Emission
from hmmkit._components.interfaces import Decoder, Smoother, Tokenizer
from hmmkit._components.training import Trainer

KINDS: dict[str, type] = {
    "tokenizer": Tokenizer,
    "smoother": Smoother,
    "decoder": Decoder,
    "annotator": Annotator,
    "trainer": Trainer,
    "emission": Emission,
    "source": Source,
    "sink": Sink,
    "model": Path,
    "alphabet": FunctionType,
    "warmer": FunctionType,
}

# A name, or a mapping of `name` and options.
Spec: TypeAlias = str | Mapping[str, Any]
ComponentT = TypeVar("ComponentT", bound=Options)
T = TypeVar("T")


class FunctionTokenizer(Tokenizer):
    function: hooks.TokenizeFunction = Field(exclude=True)

    def tokenize(self, text: str) -> Iterable[str | tuple[int, int]]:
        return self.function(text)


@dataclass(frozen=True)
class Entry:
    kind: str
    name: str
    plugin: str
    target: Any

    @property
    def summary(self) -> str:
        documented = None if self.kind == "model" else self.target.__doc__
        return inspect.cleandoc(documented or "").partition("\n")[0]

    @property
    def options(self) -> dict[str, Any]:
        return dict(getattr(self.target, "model_fields", {}))


@dataclass(frozen=True)
class Chosen(Generic[ComponentT]):
    """A component with its options filled in."""

    kind: str
    name: str
    plugin: str | None
    component: ComponentT
    from_profile: bool = False  # an annotator that the model names, and the user does not

    def settings(self) -> dict[str, Any]:
        return {"name": self.name, **self.component.model_dump(mode="json")}

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Name this component in whatever goes wrong inside."""
        source = f" (plugin {self.plugin})" if self.plugin else ""
        who = f"{self.kind} {self.name!r}{source}"
        try:
            yield
        except HmmkitError as error:
            raise error.at(who) from None
        except (MemoryError, Warning):
            raise
        except Exception as error:
            raise HmmkitError(
                f"{who} failed with {type(error).__name__}: {error}. "
                f"Report this to its author, or choose another {self.kind}."
            ) from error


def expect(kind: type[T], value: object) -> T:
    """Check the type of what a component gave."""
    if not isinstance(value, kind):
        raise HmmkitError(f"it gave a {type(value).__name__} instead of hmmkit.{kind.__name__}")
    return value


class Catalogue:
    """What a set of entry points offers. A plugin that fails to load costs only a warning."""

    def __init__(self, points: Iterable[EntryPoint]) -> None:
        self._entries: dict[tuple[str, str], list[Entry]] = defaultdict(list)
        for point in points:
            plugin = f"{point.dist.name} {point.dist.version}" if point.dist else point.name
            try:
                offered = list(_entries_of(point.load(), plugin))
            except (Exception, SystemExit) as error:
                warn(
                    f"plugin {point.name!r} ({plugin}) was skipped, because loading it failed "
                    f"with {type(error).__name__}: {error}. Repair or uninstall it."
                )
                continue
            for entry in offered:
                self._entries[entry.kind, entry.name].append(entry)

    def names(self, kind: str) -> list[str]:
        return sorted(name for of_kind, name in self._entries if of_kind == kind)

    def find(self, kind: str, name: str) -> Entry:
        entries = self._entries.get((kind, name))
        if not entries:
            advice = "" if self._entries else " hmmkit is not installed: run `pip install .`."
            raise HmmkitError(unknown_name(kind, name, self.names(kind)) + advice)
        if len(entries) > 1:
            plugins = " and ".join(entry.plugin for entry in entries)
            raise HmmkitError(
                f"the {kind} name {name!r} is claimed by the plugins {plugins}. "
                "Uninstall one, or rename its entry."
            )
        return entries[0]

    def choose(
        self, kind: str, given: object, default: Spec, origin: Origin, key: Key = ()
    ) -> Chosen[Any]:
        """Select by a spec or an instance. Options without a name apply to the default."""
        key = key or ("method" if kind == "trainer" else kind,)
        if isinstance(given, Options) and isinstance(given, KINDS[kind]):
            return Chosen(kind, type(given).__name__, None, given)
        if given is not None and not isinstance(given, str | Mapping):
            raise origin.error(
                key, f"{quote(given)} must be a name, or a mapping of name and options."
            )
        options, fallback = _as_mapping(given or {}), _as_mapping(default)
        if options.get("name", fallback["name"]) == fallback["name"]:
            options = fallback | options
        try:
            entry = self.find(kind, str(options.pop("name")))
        except HmmkitError as error:
            raise origin.error(key, str(error)) from None
        target = entry.target
        if not isinstance(target, type):
            validate(Tokenizer, options, origin, key)
            return Chosen(kind, entry.name, entry.plugin, FunctionTokenizer(function=target))
        return Chosen(kind, entry.name, entry.plugin, validate(target, options, origin, key))


def _as_mapping(spec: Spec) -> dict[str, Any]:
    return {"name": spec} if isinstance(spec, str) else dict(spec)


def _entries_of(module: object, plugin: str) -> Iterator[Entry]:
    # A manager for each plugin, so that one plugin's fault cannot hide the others.
    manager = pluggy.PluginManager("hmmkit")
    manager.add_hookspecs(hooks)
    manager.register(module)
    for name, hook in vars(manager.hook).items():
        if not hook.has_spec() and not all(one.optionalhook for one in hook.get_hookimpls()):
            valid = [known for known in vars(hooks) if known.startswith("hmmkit_")]
            warn(
                f"plugin {plugin}: {unknown_name('hook', name, valid)} It is ignored, and the rest "
                "of the plugin is used. It may need a later hmmkit."
            )
    for kind, base in KINDS.items():
        for offered in getattr(manager.hook, f"hmmkit_{kind}s")():
            for name, target in offered.items():
                if isinstance(target, type):
                    fits = issubclass(target, base)
                else:
                    fits = callable(target) if base in (Tokenizer, FunctionType) else base is Path
                if not fits:
                    raise TypeError(f"its {kind} {name!r} is not a {base.__name__} subclass")
                yield Entry(kind, str(name), plugin, target)
                if kind == "trainer":
                    yield Entry("smoother", str(name), plugin, smoother_of(target))


def smoother_of(trainer: type[Trainer]) -> type[Smoother]:
    smoother = getattr(trainer, "smoother", None)
    if not isinstance(smoother, type) or not issubclass(smoother, Smoother):
        raise HmmkitError(f"{trainer.__name__}.smoother must be a Smoother subclass")
    return smoother


@cache
def installed() -> Catalogue:
    return Catalogue(entry_points(group="hmmkit"))
