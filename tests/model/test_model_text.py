import tracemalloc

import pytest

import hmmkit
from hmmkit import HmmkitError
from support import SAMPLE_MODEL, SAMPLES, cli, snapshot

STATES = "3\nA\nBEGIN\nEND\n1 0 2\n0 0 1\n0 2 2"
SYMBOLS = "2\ncafé\n7\n0 0 3\n0 1 0"


def load(folder, states=STATES, symbols=SYMBOLS, encoding="utf-8"):
    (folder / "State_File").write_bytes(states.encode(encoding))
    (folder / "Symbol_File").write_bytes(symbols.encode(encoding))
    return hmmkit.load(folder)


@pytest.mark.parametrize(
    ("states", "symbols", "message"),
    [
        ("", SYMBOLS, "State_File, line 1: expected the number of states"),
        ("three\nA", SYMBOLS, "State_File, line 1: expected the number"),
        ("9\nA\nBEGIN\nEND", SYMBOLS, "State_File, line 1: 9 states are declared, but 3 follow"),
        ("3\nA\nA\nEND", SYMBOLS, "State_File, line 3: the state 'A' is named twice"),
        ("3\nA\nB\nEND", SYMBOLS, "State_File, line 1: the states must include BEGIN"),
        (STATES + "\n\n0 1", SYMBOLS, "State_File, line 9: .* expected two ids and a count"),
        (STATES + "\n1 2 -4", SYMBOLS, "State_File, line 8: .* whole numbers"),
        (STATES + "\n1 2 1.5", SYMBOLS, "State_File, line 8: .* whole numbers"),
        (STATES + "\n3 0 1", SYMBOLS, "State_File, line 8: .* from 0 to 2"),
        (STATES + "\n0 0 1", SYMBOLS, "State_File, line 8: .* already has a count"),
        (STATES + "\n0 1 1", SYMBOLS, "State_File, line 8: .* nothing enters BEGIN"),
        (STATES, SYMBOLS + "\n0 2 1", "Symbol_File, line 6: .* must be a symbol, from 0 to 1"),
        (STATES, SYMBOLS + "\n2 0 1", "Symbol_File, line 6: .* emit nothing"),
        (STATES, SYMBOLS + "\n1 0 " + "9" * 30, "Symbol_File, line 6"),
    ],
)
def test_a_malformed_file_names_its_line(tmp_path, states, symbols, message):
    with pytest.raises(HmmkitError, match=message):
        load(tmp_path, states, symbols)


def test_a_header_that_claims_a_billion_states_allocates_nothing(tmp_path):
    load(tmp_path)
    tracemalloc.start()
    with pytest.raises(HmmkitError, match="more than the limit of 2,048"):
        load(tmp_path, "1000000000\nA\nBEGIN\nEND")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10_000_000


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(("line_end", "space"), [("\r\n", " "), ("\r", "\t"), (" \n\n", "\xa0")])
@pytest.mark.filterwarnings("ignore:.*read as Windows-1252")
def test_files_are_read_however_they_were_saved(tmp_path, encoding, line_end, space):
    expected = load(tmp_path).parse("café 7 x")
    texts = (text.replace(" ", space).replace("\n", line_end) for text in (STATES, SYMBOLS))
    assert load(tmp_path, *texts, encoding).parse("café 7 x") == expected


def test_export_writes_the_counts_that_train_found(tmp_path):
    trained = hmmkit.train(
        SAMPLES / "labelled.jsonl", tmp_path / "m.hmm", smoother="add-1", tokenizer="address"
    )
    assert cli("export", tmp_path / "m.hmm", "-o", tmp_path / "text").returncode == 0
    text = "3/9 Wren St, Dubbo NSW 2830"
    assert hmmkit.load(tmp_path / "text").parse(text) == trained.parse(text)
    assert [*snapshot(tmp_path / "text").values()] == [*snapshot(SAMPLE_MODEL).values()]


def test_export_does_not_overwrite_its_own_input(tmp_path):
    load(tmp_path)
    before = snapshot(tmp_path)
    assert "would overwrite the input" in cli("export", tmp_path, "-o", tmp_path).stderr
    assert snapshot(tmp_path) == before
