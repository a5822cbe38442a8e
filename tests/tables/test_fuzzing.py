"""Damaged files give the right result or our own error, and nothing else."""

import gzip
import json
import random
import re

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import yaml
from table_support import read_table, workbook

import hmmkit
from hmmkit import HmmkitError
from hmmkit._base.options import Origin
from hmmkit._labelling.loading import read_model
from support import ADDRESSES, FIXTURES, SAMPLE_MODEL, SAMPLES, run

ROUNDS = 250
PIECES = [
    *(bytes([byte]) for byte in b"\t\n\r \"',;#-._019{}[]:*&!|\\\0\xff\xe9"),
    *(
        b"\n\n",
        b"\xef\xbb\xbf",
        b"\xff\xfe",
        b"9" * 25,
        b"1e999",
        b"null",
        b"\\ud800",
        "²".encode(),
    ),
]
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::hmmkit.HmmkitWarning")]


def mutations(data):
    generator = random.Random(0)
    for _ in range(ROUNDS):
        mutated = bytearray(data)
        for _ in range(generator.choice([1, 1, 2, 8])):
            at, size = generator.randrange(len(mutated) + 1), generator.choice([0, 1, 1, 5, 200])
            mutated[at : at + size] = generator.choice([b"", generator.choice(PIECES)])
        yield bytes(mutated)


def accepted(path, data, action):
    """Give each damaged file that is not refused, with its result. There must be both kinds."""
    results, refusals = [], 0
    for mutated in mutations(data):
        path.write_bytes(mutated)
        try:
            results.append((mutated, action()))
        except HmmkitError as error:
            assert "failed with" not in str(error), mutated  # a built-in plugin's own exception
            refusals += 1
    assert results and refusals
    return results


def as_text(data):
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def filled_lines(data):
    return [line for line in re.split(r"\r\n?|\n", as_text(data).rstrip("\0")) if line.strip()]


@pytest.mark.parametrize("name", ["State_File", "Symbol_File"])
def test_a_text_model_holds_the_counts_in_its_file(tmp_path, name):
    def total():
        counts = read_model(tmp_path, Origin()).counts
        moves = counts.start.sum() + counts.between.sum() + counts.end.sum() + counts.empty
        return moves if name == "State_File" else counts.emission_counts.sum()

    for file in SAMPLE_MODEL.iterdir():
        (tmp_path / file.name).write_bytes(file.read_bytes())
    for data, found in accepted(tmp_path / name, (tmp_path / name).read_bytes(), total):
        names, *lines = filled_lines(data)
        assert found == sum(int(line.split()[2]) for line in lines[int(names) :]), data


def test_a_model_file_holds_what_its_json_says(tmp_path):
    def use():
        assert hmmkit.load(tmp_path / "m.hmm").parse("the café x").normalized is not None
        counts = read_model(tmp_path / "m.hmm", Origin()).counts
        return list(counts.labels), list(counts.symbols), counts.emission_counts.sum()

    whole = gzip.decompress((FIXTURES / "format-1.hmm").read_bytes())
    for data, found in accepted(tmp_path / "m.hmm", whole, use):
        document = json.loads(as_text(data))
        assert found == (document["labels"], document["symbols"], sum(document["emissions"][2]))


def test_model_files_with_values_of_the_wrong_kind(tmp_path):
    document = json.loads(gzip.decompress((FIXTURES / "format-1.hmm").read_bytes()))
    for key in document:
        for value in (
            None,
            -1,
            1.5,
            "abc",
            [[]],
            [None],
            {"x": 1},
            [[1], [1], [10**30]],
            [[], [], [1]],
        ):
            (tmp_path / "m.hmm").write_text(json.dumps(document | {key: value}))
            with pytest.raises(HmmkitError, match=r"m\.hmm: "):
                hmmkit.load(tmp_path / "m.hmm")


def test_conllu_is_written_back_but_for_upos(tmp_path):
    def use():
        summary = run(tmp_path, "in.conllu", "out.conllu", model=SAMPLES / "tagger.hmm")
        hmmkit.train(tmp_path / "in.conllu")
        return summary.errors, summary.output.read_bytes()

    def but_upos(data):
        return [re.sub(r"^((?:[^\t]*\t){3})[^\t]*", r"\1", line) for line in filled_lines(data)]

    whole = (SAMPLES / "tagged.conllu").read_bytes()[:600].rpartition(b"\n")[0]
    for data, (errors, written) in accepted(tmp_path / "in.conllu", whole, use):
        assert errors or but_upos(written) == but_upos(data), data


@pytest.mark.parametrize("name", ["in.csv", "in.jsonl"])
def test_a_damaged_line_costs_no_other_row_without_a_word(tmp_path, name):
    rows = [[f"n{at}", address, "0800"] for at, address in enumerate(ADDRESSES)]
    header = "id,address,postcode\n" * (name == "in.csv")
    lines = [
        '{},"{}",{}'.format(*row)
        if header
        else json.dumps(dict(zip(["id", "address", "postcode"], row, strict=True)))
        for row in rows
    ]
    checked = 0
    for data in mutations("\n".join(lines).encode()):
        try:
            table = read_table(tmp_path / name, header.encode() + data, encoding="utf-8")
        except HmmkitError:
            continue
        columns = [table.names.index(column) for column in ("id", "address", "postcode")]
        found = [[row[at] for at in columns] for row in table.rows]
        intact = [row for row, line in zip(rows, lines, strict=True) if line in filled_lines(data)]
        assert [row for row in found if row in intact] == intact or "lines" in table.said, data
        checked += 1
    assert checked > ROUNDS / 2


def test_a_damaged_workbook_is_read_right_or_refused(tmp_path):
    rows = [["address"], *([address] for address in ADDRESSES)]
    path = workbook(tmp_path / "in.xlsx", data=rows)
    for _, found in accepted(path, path.read_bytes(), lambda: read_table(path)):
        assert [found.names, *found.rows] == rows


def test_damage_to_a_parquet_page_is_caught_by_its_checksum(tmp_path):
    path, table = tmp_path / "in.parquet", pa.table({"address": ADDRESSES})
    pq.write_table(table, path, compression="none", write_page_checksum=True)
    assert read_table(path).rows == [[address] for address in ADDRESSES]
    with pytest.raises(HmmkitError, match=r"corrupt.*checksum"):
        read_table(path, path.read_bytes().replace(b"Coburg", b"Cobarg", 1))


def test_a_damaged_parquet_file_is_read_right_or_refused(tmp_path):
    path, table = tmp_path / "in.parquet", pa.table({"address": ADDRESSES})
    pq.write_table(table, path, write_page_checksum=True)
    for data, found in accepted(path, path.read_bytes(), lambda: read_table(path)):
        assert found.rows == [[address] for address in ADDRESSES], data


def test_a_config_means_what_its_yaml_says(tmp_path):
    (tmp_path / "in.txt").write_text("a b c d")
    (tmp_path / "m").symlink_to(SAMPLE_MODEL)
    whole = (
        b"input: {path: in.txt, column: [text]}\ndecoder:\n  name: top-k\n  k: 2\nmodel: &m 'm'\n"
    )

    def use():
        output = hmmkit.run(tmp_path / "c.yaml", {"output": "o.jsonl"}).output
        return len(json.loads(output.read_text()).get("alternatives", ()))

    for data, alternatives in accepted(tmp_path / "c.yaml", whole, use):
        decoder = yaml.safe_load("\n".join(filled_lines(data))).get("decoder") or {}
        wanted = float(decoder.get("k", 3)) if decoder.get("name") == "top-k" else 0
        assert alternatives == wanted, data


def test_a_damaged_gazetteer_spoils_no_plain_address(tmp_path):
    def use():
        labeller = hmmkit.load(smoother={"gazetteer": tmp_path / "g.csv"})
        return labeller.parse("1 Wren St Perth WA 6000").fields

    (tmp_path / "g.csv").write_bytes(whole := (SAMPLES / "localities.csv").read_bytes())
    expected = use()
    for data, fields in accepted(tmp_path / "g.csv", whole, use):
        assert fields == expected, data


@pytest.mark.parametrize("tokenizer", ["address", "whitespace", "words", "au-address"])
def test_tokenizers(tokenizer):
    rows = list(mutations("U3/4thFlr St.Kilda–東 http://a.b 1.5x".encode()))
    result = hmmkit.load(tokenizer=tokenizer).label(
        pa.table({"text": rows}), columns=["spans", "normalized"]
    )
    result.validate(full=True)
    invalid = [row.decode(errors="ignore").encode() != row for row in rows]
    assert [error is not None for error in result["error"].to_pylist()] == invalid
