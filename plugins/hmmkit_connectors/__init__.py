"""Sources and sinks for tables in other systems, each a file over its library.

They use only the public API, and import their libraries when used. Nothing here is public.
"""

from hmmkit import Sink, Source, hookimpl
from hmmkit_connectors.delta import DeltaSink, DeltaSource
from hmmkit_connectors.geo import GeoJsonSink, GeoParquetSink
from hmmkit_connectors.postgresql import PostgresSink, PostgresSource
from hmmkit_connectors.sqlite import SqliteSink, SqliteSource


@hookimpl
def hmmkit_sources() -> dict[str, type[Source]]:
    return {"delta": DeltaSource, "postgresql": PostgresSource, "sqlite": SqliteSource}


@hookimpl
def hmmkit_sinks() -> dict[str, type[Sink]]:
    return {
        "delta": DeltaSink,
        "geojson": GeoJsonSink,
        "geoparquet": GeoParquetSink,
        "postgresql": PostgresSink,
        "sqlite": SqliteSink,
    }
