"""JSON Lines.

A first pass settles each key's type. pyarrow's own reader would turn strings into timestamps, and
stop at one bad line or at a key whose type varies.
A type of None stands for a column of JSON text.
"""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from functools import reduce
from itertools import chain
from typing import Any, TypeAlias

import pyarrow as pa

from hmmkit._base import arrays
from hmmkit._base.errors import HmmkitError, warn
from hmmkit._base.limits import BATCH_CELLS, MAX_JSON_KEYS
from hmmkit._labelling.inputs.selection import column_key
from hmmkit._tables.reader import Chunk, Reader

MISFITS = (pa.ArrowException, OverflowError, UnicodeError, RecursionError)
_DEEPEST_COLUMN = 16
_EXACT_IN_A_FLOAT = 2**53
_SIMPLE = {str: pa.string(), bool: pa.bool_(), float: pa.float64()}


def by_key(records: Iterable[dict[str, Any]]) -> dict[str, list[Any]]:
    """Gather each key's values, at a cost that does not grow with the keys that a record lacks."""
    values = defaultdict(list)
    for record in records:
        for key, value in record.items():
            values[key].append(value)
    return values


def _type_of(values: list[Any], depth: int = 0) -> pa.DataType:
    """Infer the values' Arrow type. pyarrow's own inference would turn `true` into 1.0."""
    values = [value for value in values if value is not None]
    kinds = set(map(type, values))
    if not kinds:
        return pa.null()
    if kinds in ({int}, {int, float}):
        bound = _EXACT_IN_A_FLOAT if float in kinds else 2**63
        if all(-bound <= value < bound for value in values if type(value) is int):
            return pa.float64() if float in kinds else pa.int64()
    elif len(kinds) == 1 and depth <= _DEEPEST_COLUMN:
        if list in kinds:
            return pa.list_(_type_of(list(chain.from_iterable(values)), depth + 1))
        if dict not in kinds:
            if depth and str in kinds:
                "".join(values).encode()  # only a column of plain text can flag an invalid byte
            return _SIMPLE[kinds.pop()]
        if len(members := by_key(values)) <= MAX_JSON_KEYS:
            return pa.struct((key, _type_of(own, depth + 1)) for key, own in members.items())
    raise pa.ArrowInvalid


def _children(kind: pa.DataType) -> list[pa.DataType]:
    return [kind.field(at).type for at in range(kind.num_fields)]


def _leaves(kind: pa.DataType) -> int:
    return sum(map(_leaves, _children(kind))) or 1


def common(one: pa.DataType | None, other: pa.DataType | None) -> pa.DataType | None:
    if one is None or other is None:
        return None
    try:
        kind = one if one == other else arrays.promoted(one, other)
    except MISFITS:
        return None
    return kind if _leaves(kind) <= MAX_JSON_KEYS else None


def wider(known: pa.DataType | None, values: list[Any]) -> pa.DataType | None:
    try:
        return None if known is None else common(known, _type_of(values))
    except MISFITS:
        return None


def _storable(kind: pa.DataType) -> bool:
    """Tell whether Parquet can store this type: it has no empty struct."""
    children = _children(kind)
    return bool(children or not pa.types.is_struct(kind)) and all(map(_storable, children))


def stored_type(kind: pa.DataType | None) -> pa.DataType:
    return kind if kind is not None and _storable(kind) else pa.string()


def _text(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def column_of(values: list[Any], kind: pa.DataType) -> pa.Array:
    if kind != pa.string():
        return pa.array(values, kind)
    texts = arrays.strings(list(map(_text, values)))
    return arrays.nullify(texts, arrays.truths(pa.array([v is not None for v in values])))


Record: TypeAlias = dict[str, Any]
Block: TypeAlias = tuple[list[int], list[Record], dict[int, str]]  # numbers, records and errors
_OTHER_KEYS = "other_keys"


def unpaired(item: Any) -> Any:
    """Read a pair of a text and a mapping, as in spaCy's training data, as one record."""
    match item:
        case [str(text), dict(rest)]:
            return {"text": text, **rest}
    return item


def _record(line: str) -> Record | str:
    """Give the line's object, or what is wrong with it."""
    try:
        record = json.loads(line)
    except (ValueError, RecursionError) as error:
        return f"is not valid JSON ({getattr(error, 'msg', error)})"
    record = unpaired(record)
    return record if isinstance(record, dict) else "is not a JSON object"


class JsonLinesReader(Reader):
    _unit = "line"
    _shape = "JSON Lines has one object on each line; for an array, set input.format to json"

    def _blocks(self) -> Iterator[Block]:
        done = 0
        for lines in self._file.line_batches():
            records: list[Record] = []
            numbers, errors = [], {}
            for number, line in enumerate(map(str.strip, lines), done + 1):
                if line:
                    if isinstance(record := _record(line), str):
                        shown = line.encode(errors="backslashreplace").decode()
                        errors[len(records)] = f"the line {record}; correct it: {shown}"
                        record = {}
                    numbers.append(number)
                    records.append(record)
            done += len(lines)
            if records:
                yield numbers, records, errors

    def _spellings(self, keys: Iterable[str]) -> dict[str, list[str]]:
        """Group the keys that differ in letter case, or as names of the labelled column may."""
        wanted, groups = set(map(column_key, self.options.wanted)), defaultdict(list)
        for key in keys:
            groups[column_key(key) if column_key(key) in wanted else key.casefold()].append(key)
        return groups

    def _inspect(self) -> None:
        self._file = self._text_file()
        kinds: dict[str, pa.DataType | None] = {}
        uses: Counter[str] = Counter()
        distinct: set[str] = set()  # groups of spellings that some record has two of
        first_error, rows, widest = None, 0, 0
        for numbers, records, errors in self._blocks():
            rows, widest = rows + len(records), max(widest, *map(len, records))
            if errors and not first_error:
                first_error = f"{self._unit} {numbers[min(errors)]}: {errors[min(errors)]}"
            for key, values in (found := by_key(records)).items():
                kinds[key] = wider(kinds.get(key, pa.null()), values)
                uses[key] += len(values)
            if rivals := {k: g for g, ks in self._spellings(found).items() if ks[1:] for k in ks}:
                for record in records:
                    counts = Counter(filter(None, map(rivals.get, record)))
                    distinct.update(group for group, count in counts.items() if count > 1)
        if first_error and not kinds:
            keys = ["input.format"] if "input.format" in self._shape else []
            raise HmmkitError(f"{self.name}, {first_error[:200]}. {self._shape}.", keys=keys)
        if not rows:
            return self._set_empty()
        columns = [
            keys
            for group, spellings in self._spellings(kinds or self.options.wanted).items()
            for keys in ([[key] for key in spellings] if group in distinct else [spellings])
        ]
        order = {key: at for at, key in enumerate(kinds)}
        columns.sort(key=lambda keys: order.get(keys[0], 0))
        columns = [sorted(keys, key=lambda key: -uses[key]) for keys in columns]
        self.rows, self._keys = rows, self._without_ids(columns, uses, widest)
        fields = [
            (keys[0].encode(errors="replace"), stored_type(reduce(common, map(kinds.get, keys))))
            for keys in self._keys
        ]
        self._has_others = len(self._keys) < len(columns)
        self.schema = pa.schema(fields + [(self._others_name, pa.string())] * self._has_others)
        return None

    @property
    def _others_name(self) -> str:
        name = _OTHER_KEYS
        while any(name in keys for keys in self._keys):
            name += "_"
        return name

    def _without_ids(
        self, columns: list[list[str]], uses: Counter[str], widest: int
    ) -> list[list[str]]:
        """Limit the columns: if ids are the keys, the table would grow as the rows squared."""
        if len(columns) <= MAX_JSON_KEYS + 2 * widest:
            return columns
        wanted = set(map(column_key, self.options.wanted))
        rare = max(1, uses.total() // (MAX_JSON_KEYS + 2 * widest))
        kept = [
            keys
            for keys in columns
            if sum(uses[key] for key in keys) > rare or column_key(keys[0]) in wanted
        ]
        if len(kept) < len(columns):
            warn(
                f"{self.name}: {len(columns) - len(kept):,} keys are each in few rows, so they "
                f"share the column {_OTHER_KEYS}, as JSON text."
            )
        return kept

    def _values(self, records: list[Record]) -> Iterator[list[Any]]:
        for key, *others in self._keys:
            values = [record.get(key) for record in records]
            for other in others:
                values = [r.get(other, value) for r, value in zip(records, values, strict=True)]
            yield values
        if self._has_others:
            named = {key for keys in self._keys for key in keys}
            yield [{k: v for k, v in r.items() if k not in named} or None for r in records]

    def _chunk(self, numbers: list[int], records: list[Record], errors: dict[int, str]) -> Chunk:
        columns = []
        for field, values in zip(self.schema, self._values(records), strict=True):
            try:
                columns.append(column_of(values, field.type))
            except MISFITS as error:
                raise HmmkitError(
                    f"{self.name}, {self._unit}s {numbers[0]} to {numbers[-1]}: the values of "
                    f"{field.name!r} do not fit one column ({error}). Write them as strings."
                ) from None
        batch = pa.RecordBatch.from_arrays(columns, schema=self.schema)
        return Chunk(batch, self.name, self._unit, numbers, errors)

    def read(self, groups: range | None = None) -> Iterator[Chunk]:
        step = BATCH_CELLS // len(self.schema) + 1
        for numbers, records, errors in self._blocks():
            for first in range(0, len(records), step):
                own = {at - first: e for at, e in errors.items() if first <= at < first + step}
                yield self._chunk(numbers[first : first + step], records[first : first + step], own)
