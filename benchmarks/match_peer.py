"""Runs one peer in its own environment: `PYTHON match_peer.py NAME`, in a folder of its inputs.

It reads reference.parquet and queries.parquet, and writes each query's best id and score to
answers.json. It imports nothing of hmmkit's.
"""

import json
import sys
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import duckdb

Answers: TypeAlias = dict[int, tuple[int, float]]

_OFFLINE: dict[str, Any] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "custom_extension_repository": str(Path("no-extensions").absolute()),
}
_CERTAIN = 1000.0  # the score of an exact match, which has none


def uk_address_matcher() -> Answers:
    from uk_address_matcher import AddressMatcher

    connection = duckdb.connect()
    reference, queries = (
        connection.sql(f"select id unique_id, line address_concat, postcode from '{name}.parquet'")
        for name in ("reference", "queries")
    )
    found = AddressMatcher(reference, queries, con=connection).match().matches()
    rows = found.select(f"unique_id, resolved_canonical_id, coalesce(match_weight, {_CERTAIN})")
    return {int(at): (int(id), score) for at, id, score in rows.fetchall() if id is not None}


def whereabouts() -> Answers:
    from whereabouts.Matcher import Matcher
    from whereabouts.utils import remove_database, setup_geocoder

    same = {name: name for name in ("postcode", "state", "latitude", "longitude")}
    columns = {"addr_id": "id", "full_address": "address", "locality_name": "suburb"}
    config = {
        "data": {
            "db_name": "benchmark",
            "folder": "db",
            "filepath": "reference.parquet",
            "sep": ",",
        },
        "geocoder": {"matchers": ["standard"], "states": []},
        "schema": same | columns | {"address_site_name": "null"},
    }
    Path("setup.yml").write_text(json.dumps(config))
    setup_geocoder("setup.yml")
    try:
        texts = [
            text
            for (text,) in duckdb.connect().sql("select address from 'queries.parquet'").fetchall()
        ]
        rows = Matcher("benchmark").geocode(texts)
    finally:
        remove_database("benchmark")
    found = (row for row in rows if (row["similarity"] or 0) > 0)
    return {row["address_id"] - 1: (int(row["address_id2"]), row["similarity"]) for row in found}


if __name__ == "__main__":
    duckdb.connect = partial(duckdb.connect, config=_OFFLINE)  # whereabouts connects by itself
    run = {"uk_address_matcher": uk_address_matcher, "whereabouts": whereabouts}[sys.argv[1]]
    Path("answers.json").write_text(json.dumps(run()))
