import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from table_support import A, B
from typer.testing import CliRunner

import hmmkit
from hmmkit._cli.app import app
from support import labelled

OBJECTS = [{"full": A, "pc": "3058"}, None, {"full": "9 Hay Rd Perth", "pc": "6000"}]
KINDS = {
    "struct": pa.array(OBJECTS),
    "map": pa.array(OBJECTS, pa.map_(pa.string(), pa.string())),
    "text": pa.array([own and json.dumps(own).replace('"6000"', "6000") for own in OBJECTS]),
    "json": pa.array([own and json.dumps(own) for own in OBJECTS]).cast(pa.json_()),
}


@pytest.fixture(scope="module")
def labeller():
    return hmmkit.load("au-address")


def values(table, field):
    return [fields and fields[field] for fields in table["fields"].to_pylist()]


@pytest.mark.parametrize("kind", KINDS)
def test_a_path_leads_to_the_text_and_to_a_known_field(labeller, kind):
    table = pa.table({"address": KINDS[kind]})
    found = labeller.label(table, column="address.full", known={"postcode": "address.pc"})
    assert values(found, "suburb") == ["Coburg", None, "Perth"]
    assert values(found, "postcode") == ["3058", None, "6000"]
    assert found["address"] == table["address"]


def test_a_column_whose_own_name_has_a_dot_wins(labeller):
    table = pa.table({"a": [{"b": A}], "a_b": [B]})
    assert values(labeller.label(table, column="a.b"), "suburb") == ["Coburg"]
    table = table.rename_columns(["a", "a.b"])
    assert values(labeller.label(table, column="a.b"), "suburb") == ["Perth"]


def test_a_null_struct_hides_its_members(labeller):
    members = pa.StructArray.from_arrays([[A, A, B]], ["b"], mask=pa.array([False, True, False]))
    found = labeller.label(pa.table({"a": members[1:]}), column="a.b")
    assert values(found, "suburb") == [None, "Perth"]


def test_members_are_joined_from_json_lines(tmp_path):
    rows = [{"to": {"post": {"line": "9 Hay Rd", "town": "Perth"}}}, {"id": 2}]
    (tmp_path / "in.jsonl").write_text("\n".join(map(json.dumps, rows)))
    table = labelled(tmp_path, "in.jsonl", ["to.post.line", "To.Post.Town"])
    assert values(table, "suburb") == ["Perth", None]


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ("address.ful", r"Did you mean 'address\.full'"),
        ("address", r"Name a member, such as 'address\.full'"),
        ("name.first", "such as 'Ana', are not JSON objects"),
    ],
)
def test_a_wrong_path(labeller, column, message):
    with pytest.raises(hmmkit.HmmkitError, match=message):
        labeller.label(pa.table({"address": OBJECTS[:1], "name": ["Ana"]}), column=column)


def test_the_guess_looks_inside_structs(tmp_path):
    rows = [{"name": "Ana", "line": f"{n} Hay St, Kew", "postcode": 3101} for n in (3, 9, 5)]
    pq.write_table(pa.table({"customer": rows}), tmp_path / "in.parquet")
    said = CliRunner().invoke(app, ["label", str(tmp_path / "in.parquet")]).stderr
    assert "the column 'customer.line'" in said and "--known postcode=customer.postcode" in said
    assert pq.read_table(tmp_path / "in.labelled.parquet")["suburb"].to_pylist() == ["Kew"] * 3
