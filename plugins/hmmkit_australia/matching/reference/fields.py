"""Gives a reference's addresses their fields, by the same reader as a query's."""

from collections.abc import Callable, Mapping
from functools import cache

import pyarrow as pa

import hmmkit
from hmmkit import Annotator, Counts, Findings, Reading
from hmmkit.columns import present
from hmmkit_australia.address.parts import FIELDS, STREET_FIELDS, Fields
from hmmkit_australia.address.reading import AddressReader
from hmmkit_australia.distinct import Column, column_of, combine

_SPELT = (*STREET_FIELDS, "box_type")
_AS_GIVEN = ("building_name", "suburb", "state", "postcode")


class _ReadFields(Annotator):
    """Gives the address layer's fields as columns, and the street as it was typed."""

    def build(self, counts: Counts) -> Callable[[Reading], Findings]:
        reader = AddressReader(counts)

        def annotate(reading: Reading) -> Findings:
            typed = (column_of(reading.fields[name], name) for name in _SPELT)
            fields = {**reader.fields(reading), "spelling": combine(_street, *typed)}
            return Findings(columns={f"_{name}": each.to_arrow() for name, each in fields.items()})

        return annotate


@cache
def _parser() -> hmmkit.Labeller:
    return hmmkit.load("au-address", smoother={"gazetteer": "bundled"}, annotators=[_ReadFields()])


def _street(name: str, kind: str, suffix: str, box: str) -> str:
    return " ".join(filter(None, (name, kind, suffix))) if name else box


def every_part(parts: Mapping[str, pa.Array], rows: int) -> dict[str, pa.Array]:
    return dict.fromkeys((*FIELDS, "number_last"), pa.nulls(rows, pa.string())) | dict(parts)


def parsed_fields(labels: pa.Array, parts: Mapping[str, pa.Array]) -> tuple[Fields, Column[str]]:
    """Parse whole addresses as a query is parsed. Give their fields, and each one's street.

    A building's name and a locality in `parts` outrank those that are parsed.
    """
    given = {
        name: parts[name] for name in _AS_GIVEN if name in parts and present(parts[name]).any()
    }
    table = pa.Table.from_arrays([labels, *given.values()], ["text", *given])
    known = {name: name for name in given}
    parsed = _parser().label(table, "text", columns=["error"], known=known)
    fields = {n: column_of(parsed[f"_{n}"].combine_chunks(), n) for n in (*FIELDS, "spelling")}
    return fields, fields["spelling"]


def given_fields(parts: Mapping[str, pa.Array]) -> tuple[Fields, Column[str]]:
    """Like `parsed_fields`, for fields that need no parsing."""
    parts = every_part(parts, len(next(iter(parts.values()))))
    fields = {name: column_of(parts[name], name) for name in FIELDS}
    return fields, combine(_street, *map(fields.__getitem__, _SPELT))
