from decimal import Decimal
from statistics import fmean

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hmmkit
from benchmarks.scoring import records, scored, with_locality_repeated, with_locality_split_off
from hmmkit._base import arrays
from hmmkit._labelling.inputs import rows as rows_module
from hmmkit._labelling.inputs.known import known_value, known_values
from support import SAMPLE_MODEL, SAMPLES, labelled

PERTH = {"suburb": "Perth", "state": "WA", "postcode": "6000"}
HAY = {"street_number": "3", "street_name": "Hay", "street_type": "St"}


@pytest.fixture(scope="module")
def labeller():
    return hmmkit.load()


def present(fields):
    return {name: text for name, text in fields.items() if text}


@pytest.mark.parametrize(
    ("text", "rest"),
    [
        ("3 Hay St", HAY),
        ("3 Hay St, PERTH w.a. 6000", HAY),
        ("3 Hay St perth", HAY),
        ("3 Hay St, Perth, Western Australia", HAY),
        ("Perth, 3 Hay St", HAY),
        ("3 Hay St, Perth, Perth WA", HAY),
        ("3 Perth St", HAY | {"street_name": "Perth"}),
        ("3 Perth St, Perth", HAY | {"street_name": "Perth"}),
        ("Perth Arcade Centre, 3 Hay St", HAY | {"building_name": "Perth Arcade Centre"}),
        ("3 Hay St North Perth", HAY | {"street_suffix": "North"}),
        ("6000 Hay St", HAY | {"street_number": "6000"}),
        ("PO Box 6000", {"box_type": "PO Box", "box_number": "6000"}),
        ("", {}),
    ],
)
def test_a_known_value_is_its_field_and_is_not_doubled(labeller, text, rest):
    parse = labeller.parse(text, known=PERTH)
    assert present(parse.fields) == rest | PERTH
    assert "known_conflict" not in parse.flags
    assert parse.normalized["suburb"] == "PERTH"


@pytest.mark.parametrize(
    "ending", [", Subiaco", " Subiaco WA 6008", ", Perth VIC", " Perth WA 6001"]
)
def test_a_text_that_contradicts_a_known_value_is_flagged(labeller, ending):
    parse = labeller.parse(f"3 Hay St{ending}", known=PERTH)
    assert present(parse.fields) == HAY | PERTH
    assert "known_conflict" in parse.flags


@pytest.mark.parametrize(
    "street", ["TOWERS LANE", "1 TOWERS LANE", "1 VIEW POINT", "MAY WAY", "LONG DRIVE"]
)
def test_a_street_of_ordinary_words_is_read_as_it_is_when_joined(labeller, street):
    parse = labeller.parse(street, known=PERTH)
    assert parse.fields["street_name"]
    assert parse.fields == labeller.parse(f"{street}, Perth WA 6000").fields


@pytest.mark.parametrize("text", ["see above", "no fixed abode", "0412 345 678", "TBA"])
def test_junk_beside_known_values_is_still_no_address(labeller, text):
    assert labeller.parse(text, known=PERTH).flags == ["not_address"]


@given(st.lists(st.sampled_from([*"nN/a.0 3-?\\\t\x1cé\udc80", "null", "Kew"])).map("".join))
def test_one_value_is_tidied_as_a_column_is(text):
    assert known_value(text).equals(known_values(arrays.strings([text])))


def test_another_spelling_of_the_value_is_no_conflict(labeller):
    parse = labeller.parse("3 Hay St, Darwin NT 0800", known={"postcode": 800.0})
    assert parse.fields["postcode"] == "800" and "known_conflict" not in parse.flags


@pytest.mark.parametrize("blank", [None, "", " ", "NULL", "n/a", "nan", float("nan"), "-", "\\N"])
def test_a_placeholder_is_blank(labeller, blank):
    assert labeller.parse("3 Hay St, Kew", known={"suburb": blank}) == labeller.parse(
        "3 Hay St, Kew"
    )
    table = {"line": ["3 Hay St"], "town": ["Perth"], "state": [blank], "code": ["6000"]}
    [tokens] = labeller.label(table, list(table))["tokens"].to_pylist()
    assert " ".join(tokens) == "3 Hay St , Perth , 6000"


@pytest.mark.parametrize(
    "codes",
    [
        [3101.0, None],
        [3101, None],
        [Decimal("3101.00"), None],
        ["3101.0", ""],
        [3101.0, float("nan")],
    ],
)
def test_postcodes_stored_as_numbers_are_whole(labeller, codes):
    table = pa.table({"line": ["3 Hay St, Kew"] * 2, "code": codes})
    joined = labeller.label(table, ["line", "code"])
    known = labeller.label(table, "line", known={"postcode": "code"})
    for result in (joined, known):
        assert [row["postcode"] for row in result["fields"].to_pylist()] == ["3101", None]
        assert result.schema.field("code").type == table["code"].type


def test_each_row_has_its_own_known_values_in_any_piece(labeller, monkeypatch):
    monkeypatch.setattr(rows_module, "_PIECE_BYTES", 30)
    lines = ["3 Hay St Kew", None, "x" * 20, None, "9 Ash Rd, Yass", "1 Elm Ct"] * 3
    towns = ["Kew", None, "Bega", "Moe", "Cooma", None] * 3
    table = {"line": lines, "town": towns}
    result = labeller.label(table, "line", known={"suburb": "TOWN"}, columns=["flags"]).to_pylist()
    assert [row["fields"] and row["fields"]["suburb"] for row in result] == towns
    for row, line, town in zip(result, lines, towns, strict=True):
        if line:
            parse = labeller.parse(line, known={"suburb": town})
            assert (row["labels"], row["flags"]) == (parse.labels, parse.flags)


def test_the_score_stays_the_models_own(labeller):
    text = "3 Hay St, Perth WA 6000"
    expected = pytest.approx(labeller.parse(text).log_prob, abs=1e-12)
    assert labeller.parse(text, known=PERTH).log_prob == expected


@pytest.mark.parametrize("decoder", ["viterbi", "top-k", "posterior", "advanced"])
def test_any_model_and_decoder_obeys(decoder):
    labeller = hmmkit.load(SAMPLE_MODEL, decoder=decoder)
    assert labeller.parse("12 Wren Street Coburg Zzz").labels[-1] != "State"
    parse = labeller.parse("12 Wren Street Coburg Zzz", known={"State": "zzz"})
    assert {reading.labels[-1] for reading in [parse, *parse.alternatives]} == {"State"}
    assert parse.fields["State"] == "zzz"


def test_the_config_key(tmp_path):
    (tmp_path / "in.csv").write_text("Line,Town,State,PC\n3 Hay St,Perth,NULL,6000\n")
    known = {"suburb": "Town", "state": "State", "postcode": "PC"}
    [fields] = labelled(tmp_path, "in.csv", "Line", known=known)["fields"].to_pylist()
    assert present(fields) == HAY | {"suburb": "Perth", "postcode": "6000"}


def test_mistakes_name_what_is_valid(labeller, tmp_path):
    with pytest.raises(hmmkit.HmmkitError, match=r"known field 'subrub'\. Did you mean 'suburb'"):
        labeller.parse("3 Hay St", known={"subrub": "Kew"})
    with pytest.raises(hmmkit.HmmkitError, match=r"addresses\.txt: unknown column 'Town'"):
        labelled(tmp_path, SAMPLES / "addresses.txt", known={"suburb": "Town"})


@pytest.mark.parametrize("rewrite", [with_locality_repeated, with_locality_split_off])
@pytest.mark.parametrize(("file", "floor"), [("real", 0.995), ("messy", 0.96)])
@pytest.mark.slow
def test_real_addresses_with_a_known_locality(labeller, data, rewrite, file, floor):
    rewritten = map(rewrite, records(data / "au-addresses" / f"{file}.jsonl"))
    rows = scored(labeller, list(filter(None, rewritten)))
    assert fmean(row["right"] for row in rows) >= floor
    assert fmean("known_conflict" in row["flags"] for row in rows) <= 0.03


@pytest.mark.slow
def test_real_addresses_with_another_suburb_are_flagged(labeller, data):
    real = records(data / "au-addresses" / "real.jsonl")
    rows = scored(labeller, [row | {"known": {"suburb": "Zorrowbin"}} for row in real])
    assert fmean("known_conflict" in row["flags"] and row["risk"] >= 0.5 for row in rows) >= 0.995
