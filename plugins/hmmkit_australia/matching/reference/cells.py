"""Turns a reference's columns into text, and tidies and joins their cells."""

from functools import cache, reduce

import pyarrow as pa
import pyarrow.compute as pc

from hmmkit.columns import strings

_BLANK = r"(?i)^(null|n/a|nan|\\n|-)?$"


@cache
def scalar(text: str | None) -> pa.Scalar:
    """Make a scalar without `pa.scalar`, which would import pandas."""
    return pa.nulls(1, pa.string())[0] if text is None else strings([text])[0]


def tidied(texts: pa.Array) -> pa.Array:
    """Trim each cell, make 12.0 into 12, and make a blank or a placeholder null."""
    if texts.null_count == len(texts):
        return texts
    encoded = texts.dictionary_encode()
    values = pc.utf8_trim_whitespace(encoded.dictionary)
    values = pc.replace_substring_regex(values, r"^(-?[0-9]+)\.0$", r"\1")
    values = pc.if_else(pc.match_substring_regex(values, _BLANK), scalar(None), values)
    return texts if values.equals(encoded.dictionary) else values.take(encoded.indices)


def blanks_as_null(texts: pa.Array) -> pa.Array:
    is_blank = pc.equal(texts, scalar(""))
    return pc.if_else(is_blank, scalar(None), texts) if is_blank.true_count else texts


def trimmed(texts: pa.Array) -> pa.Array:
    """Trim each cell, and make a blank null. Cheaper than `tidied` where the cells all differ."""
    return blanks_as_null(pc.utf8_trim_whitespace(texts))


def joined(separator: str, *columns: pa.Array) -> pa.Array:
    """Join each row's cells that are not null."""

    def join(left: pa.Array, right: pa.Array) -> pa.Array:
        both = pc.binary_join_element_wise(left, right, scalar(separator))
        return pc.coalesce(both, left, right) if both.null_count else both

    filled = [column for column in columns if column.null_count < len(column)]
    # Skipping nulls is quicker, but Arrow then loses any row that has nothing else.
    if len(filled) > 1 and not all(column.null_count for column in filled):
        return pc.binary_join_element_wise(*filled, scalar(separator), null_handling="skip")
    return reduce(join, filled or columns[:1])


def as_text(column: pa.Array) -> pa.Array | None:
    try:
        return column.cast(pa.string())
    except pa.ArrowException:  # lists, geometries and the like
        return None


def text_cells(batch: pa.RecordBatch) -> dict[str, pa.Array]:
    """Give each column that can be read as text."""
    cells = zip(batch.schema.names, map(as_text, batch.columns), strict=True)
    return {name: texts for name, texts in cells if texts is not None}
