"""What `Labeller.label` takes, and the flat layout."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import hmmkit

TEXTS = ["3 Hay St, Perth WA 6000", None, "PO Box 7, Kew VIC 3101"]
SUBURBS = ["Perth", None, "Kew"]


@pytest.fixture(scope="module")
def labeller():
    return hmmkit.load()


@pytest.mark.parametrize(
    ("given", "name"),
    [
        (TEXTS, "text"),
        (tuple(TEXTS), "text"),
        (np.array(TEXTS, object), "text"),
        (pa.array(TEXTS), "text"),
        (pa.chunked_array([TEXTS[:1], TEXTS[1:]]), "text"),
        (pd.Series(TEXTS), "text"),
        (pd.Series([TEXTS[0], np.nan, TEXTS[2]], [5, 6, 7], object, "where"), "where"),
        ([TEXTS[0], np.nan, TEXTS[2]], "text"),
        (pl.Series("where", TEXTS), "where"),
        ([{"where": text} for text in TEXTS], "where"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_one_column_is_a_table(labeller, given, name):
    result = labeller.label(given, layout="flat")
    assert (result[name].to_pylist(), result["suburb"].to_pylist()) == (TEXTS, SUBURBS)


@pytest.mark.parametrize("kind", [pd.DataFrame, dict])
def test_a_column_of_mixed_types_becomes_text(labeller, kind):
    table = kind({"address": TEXTS, "code": [1, "None", None], "size": [1, 2, 3]})
    result = labeller.label(table, "address", layout="flat").to_pydict()
    assert (result["code"], result["size"]) == (["1", "None", None], [1, 2, 3])
    assert result["suburb"] == SUBURBS and table["code"][0] == 1


def test_one_text_is_pointed_to_parse(labeller):
    with pytest.raises(hmmkit.HmmkitError, match="call parse"):
        labeller.label("3 Hay St")


def test_the_flat_layout(labeller):
    fields = list(labeller.parse("").fields)
    table = {"address": [*TEXTS, ""]}
    result = labeller.label(table, layout="flat")
    assert result.column_names == ["address", *fields, "risk", "flags", "error"]
    nested = labeller.label(table, columns=["risk", "flags"])
    assert result["risk"].equals(nested["risk"])
    codes = nested["flags"].to_pylist()
    assert result["flags"].to_pylist() == [None if c is None else ", ".join(c) for c in codes]
    assert "blank" in result["flags"][-1].as_py()
    more = labeller.label(table, layout="flat", columns=["normalized"], prefix="x_")
    assert (more["x_street_type"][0].as_py(), more["x_normalized_street_type"][0].as_py()) == (
        "St",
        "STREET",
    )


def test_only_names_that_clash_get_a_prefix(labeller):
    table = {"address": TEXTS, "Suburb": list("abc"), "risk": [1, 2, 3], "hmm_risk": [4, 5, 6]}
    with pytest.warns(hmmkit.HmmkitWarning, match="suburb as hmm_suburb, risk as hmm_hmm_risk"):
        result = labeller.label(table, "address", layout="flat")
    assert result.select(list(table)).to_pydict() == table
    assert result["hmm_suburb"].to_pylist() == SUBURBS and "postcode" in result.column_names


def test_an_unknown_layout(labeller):
    with pytest.raises(hmmkit.HmmkitError, match="Valid: nested, flat"):
        labeller.label(TEXTS, layout="wide")
