"""Which rows the page lists, and what it says of the rest."""

import gzip
import json
import random
from collections import Counter

import pyarrow as pa
import pytest
from reviewing import ADDRESSES, data_of, make_page, text_of

import hmmkit
from benchmarks.teaching import write_rows
from hmmkit._cli.commands.review import review
from hmmkit._review.survey import MOST_TOKENS
from support import SAMPLE_MODEL

JUNK = ["N/A", "see notes", "???", "someone@example.com"]


@pytest.fixture(scope="module")
def labeller():
    return hmmkit.load()


def varied(count):
    """Addresses with many repeats and many ties in risk."""
    pick = random.Random(1).choice
    streets, places = ["Wren St", "Wren Street North", "Anvil Park"], ["Hobart", "Kew VIC 3101"]
    return [f"{pick(range(10, 30))} {pick(streets)} {pick(places)}" for _ in range(count)]


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("most", [1, 30, 500])
def test_the_list_is_the_riskiest_distinct_rows(tmp_path, labeller, most, workers):
    texts = varied(400)
    for at in range(8):
        lines = "\n".join(texts[at * 50 : at * 50 + 50])
        (tmp_path / f"{at}.txt").write_text(lines + "\n")
    page = tmp_path / "out" / "page.html"
    review(str(tmp_path / "*.txt"), str(page), most, assignments=[f"engine.workers={workers}"])

    risks = labeller.label({"text": texts}, columns=["risk"])["risk"].to_pylist()
    risk_of = dict(zip(texts, risks, strict=True))
    expected = sorted(risk_of, key=risk_of.get, reverse=True)[:most]
    rows = data_of(page)["rows"]
    assert list(map(text_of, rows)) == expected
    for text, row in zip(expected, rows, strict=True):
        file, line = divmod(texts.index(text), 50)
        assert row["place"].endswith(f"{file}.txt, line {line + 1}")
        assert (row["repeats"], row["risk"]) == (texts.count(text), pytest.approx(risk_of[text]))


def test_blank_and_junk_rows_are_counted_and_displace_nothing(tmp_path, capsys):
    junk = [f"person{at}@example.com" for at in range(50)] + JUNK
    data = data_of(make_page(tmp_path, [None, "", "  ", *junk, *ADDRESSES], most=len(ADDRESSES)))
    assert sorted(map(text_of, data["rows"])) == sorted(ADDRESSES)
    assert data["counts"]["unranked"] == {"blank": 3, "junk": 54}
    assert len(data["junk"]) == 1
    assert "68 rows (blank: 3, junk: 54), 5" in (said := capsys.readouterr().err)
    assert "11 listed, and 1 of the junk" in said
    assert len(data_of(make_page(tmp_path, [*junk, *ADDRESSES], most=41))["junk"]) == 30


def test_one_field_among_more_unreadable_words_is_junk(tmp_path):
    rows = [{"tokens": ["Kew", "hm", "hm"], "labels": ["suburb", "other", "other"]}] * 5
    rows += [{"tokens": ["Kew", "VIC", "hm"], "labels": ["suburb", "state", "other"]}] * 5
    model = tmp_path / "m.hmm"
    hmmkit.train(write_rows(tmp_path / "corpus.jsonl", rows), model)
    stored = json.loads(gzip.decompress(model.read_bytes()))
    stored["profile"] |= {"background": "other", "fields": ["suburb", "state"]}
    model.write_bytes(gzip.compress(json.dumps(stored).encode()))
    junk, readable = ["Kew hm hm", "hm"], ["Kew hm", "Kew VIC hm hm hm"]
    data = data_of(make_page(tmp_path, junk + readable, model=str(model)))
    assert sorted(map(text_of, data["junk"])) == junk
    assert set(map(text_of, data["rows"])) == set(readable)


def test_the_counts_are_those_of_the_labelled_table(tmp_path, labeller):
    texts = [*varied(60), *ADDRESSES, "12 Wren St", "Kew NSW 3101", ""]
    data = data_of(make_page(tmp_path, texts, most=3, group=16))
    counts = data["counts"]
    table = labeller.label({"text": texts}, columns=["risk", "flags"]).to_pylist()
    risks = [row["risk"] for row in table[:-1]]
    edges = [0, 0.01, 0.1, 0.25, 0.5, 2]
    assert [count for _, count in counts["bands"]] == [
        sum(edges[at] <= risk < edges[at + 1] for risk in risks) for at in range(5)
    ]
    assert counts["rows"] == len(texts)
    rounding = len(risks) * 2**-21  # the tally rounds each risk, so that batches do not matter
    assert counts["expected_wrong"] == pytest.approx(sum(risks), abs=rounding)
    assert dict(counts["flags"]) == Counter(flag for row in table for flag in row["flags"])
    assert counts["filled"] == [
        sum(row["fields"][name] is not None for row in table) for name in data["fields"]
    ]


def test_rows_that_cannot_be_shown_are_counted(tmp_path):
    texts = pa.array([b"1 Wren St Kew", b"\xff", b"Kew " * (MOST_TOKENS + 1)])
    with pytest.warns(hmmkit.HmmkitWarning, match="row 2: the text is not valid UTF-8"):
        data = data_of(make_page(tmp_path, {"text": texts}))
    assert (len(data["rows"]), data["counts"]["unranked"]) == (1, {"too long": 1, "error": 1})
    assert data["problems"][1].endswith("rows.parquet, row 3.")
    with pytest.raises(hmmkit.HmmkitError, match="row 2"):
        make_page(tmp_path, {"text": texts}, assignments=["on_error=fail"])


@pytest.mark.parametrize("kind", [pa.large_string(), pa.dictionary(pa.int32(), pa.string())])
def test_any_type_of_text_and_any_other_columns(tmp_path, kind):
    table = {"text": pa.array(ADDRESSES).cast(kind), "risk": ADDRESSES, "error": ADDRESSES}
    assert sorted(map(text_of, data_of(make_page(tmp_path, table))["rows"])) == sorted(ADDRESSES)


@pytest.mark.parametrize("decoder", ["viterbi", "most-frequent", "advanced"])
def test_the_first_reading_is_the_decoders_and_the_rest_are_the_likeliest(tmp_path, decoder):
    flags = {"model": str(SAMPLE_MODEL), "assignments": [f"decoder={decoder}"]}
    data = data_of(make_page(tmp_path, ADDRESSES, **flags))
    chosen = hmmkit.load(SAMPLE_MODEL, decoder=decoder)
    viterbi = hmmkit.load(SAMPLE_MODEL)
    assert len(data["rows"]) == len(ADDRESSES)
    for row in data["rows"]:
        readings = [[data["labels"][at]["name"] for at in r["labels"]] for r in row["readings"]]
        posteriors = [reading["probability"] for reading in row["readings"]]
        parse = chosen.parse(text_of(row))
        assert readings[0] == parse.labels
        assert viterbi.parse(text_of(row)).labels in readings[:2]
        assert len(set(map(tuple, readings))) == 4
        assert posteriors[1:] == sorted(posteriors[1:], reverse=True)
        assert parse.confidence - 1e-9 <= posteriors[0] <= sum(posteriors) <= 1 + 1e-9


def test_known_fields_constrain_every_reading(tmp_path):
    text = "86 Wren Street North"
    table = {"text": [text] * 3, "town": ["Hobart", None, "Hobart"]}
    data = data_of(make_page(tmp_path, table, known=["suburb=town"]))
    suburb = [label["name"] for label in data["labels"]].index("suburb")
    seen = {
        (row["known"].get("suburb"), row["repeats"]): any(
            suburb in reading["labels"] for reading in row["readings"]
        )
        for row in data["rows"]
    }
    assert seen == {("Hobart", 2): False, (None, 1): True}


def test_the_page_never_replaces_a_table(tmp_path):
    table = tmp_path / "rows.html"
    table.write_text("1 Wren St Kew\n")
    with pytest.raises(hmmkit.HmmkitError, match="would overwrite"):
        review(str(table), str(table), assignments=["input.format=text"])
    with pytest.raises(hmmkit.HmmkitError, match=r"end its name with \.html"):
        review(str(table), str(tmp_path / "rows.xlsx"))
    assert table.read_text() == "1 Wren St Kew\n"


def test_the_table_the_model_and_the_page_may_be_urls(tmp_path, labeller):
    store = pytest.importorskip("fsspec").filesystem("memory")
    store.pipe("/review/rows.txt", "\n".join(ADDRESSES).encode())
    labeller.save("memory://review/m.hmm")
    review("memory://review/rows.txt", "memory://review/page.html", model="memory://review/m.hmm")
    store.get("/review/page.html", str(tmp_path / "page.html"))
    assert sorted(map(text_of, data_of(tmp_path / "page.html")["rows"])) == sorted(ADDRESSES)
