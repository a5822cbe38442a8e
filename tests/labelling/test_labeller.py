import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import hmmkit
from hmmkit import HmmkitError
from hmmkit._labelling.batch import flow
from hmmkit._labelling.inputs import rows as _rows
from support import ADDRESSES, SAMPLE_MODEL

EXTRA = ["alternatives", "confidence", "token_confidence", "spans", "normalized"]
TEXTS = [ADDRESSES[0], None, "", ADDRESSES[3], ADDRESSES[0]]


@pytest.fixture(scope="module")
def labeller():
    return hmmkit.load(SAMPLE_MODEL)


def added(labeller, column):
    table = pa.table({"text": column})
    result = labeller.label(table, columns=EXTRA)
    result.validate(full=True)
    assert result.select(["text"]).equals(table)
    return result.drop_columns("text").to_pylist()


def test_the_default_columns_and_metadata(labeller):
    schema = labeller.label(pa.table({"id": [1], "address": ["a"]}), "address").schema
    fields = pa.struct([(label, pa.string()) for label in labeller.labels if label.isalpha()])
    words = pa.list_(pa.string())
    assert list(zip(schema.names, schema.types, strict=True))[2:] == [
        ("tokens", words),
        ("labels", words),
        ("log_prob", pa.float64()),
        ("fields", fields),
        ("error", pa.string()),
    ]
    assert schema.metadata[b"hmmkit.version"].decode() == hmmkit.__version__
    assert len(schema.metadata[b"hmmkit.model_hash"]) == 64
    assert json.loads(schema.metadata[b"hmmkit.settings"])["smoother"] == {"name": "add-1"}


def test_fields_are_cut_as_typed(labeller):
    fields = labeller.parse("9-11  Old \t Mill Rd,North\xa0Hobart, TAS 7000").fields
    assert fields["StreetNumber"] == "9 11"  # two runs
    assert fields["StreetName"] == "Old \t Mill"
    assert fields["Suburb"] == "North\xa0Hobart"
    assert fields["UnitType"] is None


def test_null_gives_nulls_and_blank_gives_an_empty_path(labeller):
    _, null, blank, *_ = added(labeller, pa.array(TEXTS))
    assert set(null.values()) == {None}
    assert (blank["tokens"], blank["labels"], blank["error"]) == ([], [], None)
    assert blank["log_prob"] < 0


@pytest.mark.parametrize(
    "column",
    [
        pa.array(TEXTS, pa.large_string()),
        pa.array(TEXTS, pa.string_view()),
        pa.array(TEXTS, pa.binary()),
        pa.array(TEXTS).dictionary_encode(),
        pa.array(["x", None, "y z", *TEXTS, "w"])[3:-1],
        pa.chunked_array([TEXTS[:2], [], TEXTS[2:]], pa.string()),
    ],
)
def test_every_kind_of_string_column(labeller, column):
    assert added(labeller, column) == added(labeller, pa.array(TEXTS))


@pytest.mark.parametrize(
    "column", [pa.nulls(2), pa.nulls(2, pa.string()), pa.array([], pa.string())]
)
def test_all_null_and_empty_columns(labeller, column):
    assert [set(row.values()) for row in added(labeller, column)] == [{None}] * len(column)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_data_frames(labeller, frame):
    result = labeller.label(frame({"text": TEXTS}))
    assert result["labels"] == labeller.label(pa.table({"text": TEXTS}))["labels"]


@pytest.mark.parametrize("kind", [pa.list_(pa.string()), pa.large_list(pa.large_string())])
def test_lists_of_tokens_are_not_split_again(labeller, kind):
    rows = [["skipped"], ["12", "Old Mill", "Rd"], None, [], ["a", None]]
    result = labeller.label(pa.table({"tokens": pa.array(rows, kind)[1:]}))
    assert result.column_names == ["tokens", "labels", "log_prob", "fields", "error"]
    assert result["labels"].to_pylist() == [
        ["StreetNumber", "StreetName", "StreetType"],
        None,
        [],
        None,
    ]
    assert "holds a null" in result["error"][3].as_py()


def test_several_columns_are_joined_without_the_blank_ones(labeller):
    table = pa.table(
        {"a": ["1 Wren St", None, None], "b": [" ", "Coburg", None], "c": [3058.0, None, None]}
    )
    tokens = labeller.label(table, ["a", "b", "c"])["tokens"].to_pylist()
    assert tokens == [["1", "Wren", "St", ",", "3058"], ["Coburg"], None]


def test_top_k_adds_alternatives():
    labeller = hmmkit.load(SAMPLE_MODEL, decoder={"name": "top-k", "k": 4})
    row, blank = labeller.label(pa.table({"text": [ADDRESSES[0], ""]})).to_pylist()
    assert row["alternatives"][0] == {"labels": row["labels"], "log_prob": row["log_prob"]}
    assert (len(row["alternatives"]), len(blank["alternatives"])) == (4, 1)


def test_bad_rows_are_flagged_and_the_rest_go_on():
    labeller = hmmkit.load(SAMPLE_MODEL, smoother={"name": "add-k", "k": 0})
    good = b"12 Wren Street, Coburg, VIC 3058"
    table = pa.table({"text": [b"\xff", good, b"x" * 1_000_001, b"never seen", good]})
    rows = labeller.label(table, columns=EXTRA).to_pylist()
    for row, cause in zip(
        rows, ["UTF-8", None, "longer than", "no possible path", None], strict=True
    ):
        assert cause in row["error"] if cause else row["error"] is None
        assert {row[name] is None for name in ("labels", "log_prob", "fields", "confidence")} == {
            bool(cause)
        }
    with pytest.raises(HmmkitError, match=r"row 1: .*UTF-8.*on_error"):
        labeller.label(table, on_error="fail")


def test_a_character_that_is_split_between_rows_spoils_both(labeller):
    cafe = "Café".encode()
    column = pa.array([cafe, cafe[:-1], b"", cafe[-1:] + b" Street", cafe])
    spoilt = ["UTF-8" in (row["error"] or "") for row in added(labeller, column)]
    assert spoilt == [False, True, False, True, False]


def test_results_do_not_depend_on_how_rows_are_batched(labeller, monkeypatch):
    column = pa.array([*ADDRESSES, "a " * 40, None, *ADDRESSES])
    expected = added(labeller, column)
    monkeypatch.setattr(_rows, "_PIECE_BYTES", 200)
    monkeypatch.setattr(flow, "_PIECE_CELLS", 300)
    monkeypatch.setattr(flow, "MAX_ROW_CELLS", 30 * len(labeller.labels))
    rows = added(hmmkit.load(SAMPLE_MODEL), column)
    assert "more than the limit of 30 tokens" in rows.pop(len(ADDRESSES))["error"]
    assert rows == expected[: len(ADDRESSES)] + expected[len(ADDRESSES) + 1 :]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"column": "adress"}, "Did you mean 'address'. Valid: address, id, labels"),
        ({}, "name the column to label"),
        ({"column": "id"}, "holds int64, but must hold text"),
        ({"column": "address"}, r"already has a column named 'labels'. Set output\.prefix"),
        ({"column": "address", "columns": ["score"]}, "unknown output column 'score'.*confidence"),
    ],
)
def test_mistakes_are_explained(labeller, arguments, message):
    with pytest.raises(HmmkitError, match=message):
        labeller.label(pa.table({"address": ["a"], "id": [1], "labels": ["x"]}), **arguments)


def test_a_prefix_and_an_exact_list_of_columns(labeller):
    result = labeller.label(
        pa.table({"labels": ["a"]}), columns=["confidence", "labels"], prefix="h_"
    )
    assert result.column_names == ["labels", "h_confidence", "h_labels"]


def test_a_labeller_pickles_and_serves_many_threads():
    tables = [
        pa.table({"text": [f"{n} Name{n}x{at} St, Coburg" for n in range(300)]}) for at in range(16)
    ]
    labeller = hmmkit.load(decoder={"name": "top-k", "k": 2})
    copy = pickle.loads(pickle.dumps(labeller))
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(copy.label, tables)) == list(map(labeller.label, tables))
