"""Sources and sinks for tables in other systems, each a file over its library.

They use only the public API, and import their libraries when used. Nothing here is public.
"""

from hmmkit import Sink, Source, hookimpl


@hookimpl
def hmmkit_sources() -> dict[str, type[Source]]:
    return {}


@hookimpl
def hmmkit_sinks() -> dict[str, type[Sink]]:
    return {}
