import gzip
import json
import pickle

import pytest

import hmmkit
from hmmkit import HmmkitError
from hmmkit._model import model_file
from hmmkit._model.model_file import FORMAT_VERSION, read_model_file, write_model_file
from support import FIXTURES

VERSION_1 = FIXTURES / "format-1.hmm"


def changed(folder, **changes):
    document = json.loads(gzip.decompress(VERSION_1.read_bytes())) | changes
    (folder / "m.hmm").write_text(json.dumps(document))
    return folder / "m.hmm"


def test_every_format_version_has_a_fixture():
    names = sorted(path.name for path in FIXTURES.glob("format-*.hmm"))
    assert names == [f"format-{version}.hmm" for version in range(1, FORMAT_VERSION + 1)]


def test_version_1_opens_whole():
    model = read_model_file(VERSION_1)
    assert model.counts.states[:3] == ("DET", "DET\tthe", "NOUN")
    assert model.counts.emitted.tolist() == [1, 30, 1, 30, 1, 30, 31]
    assert model.profile.credit == "Invented sentences."
    parse = hmmkit.load(VERSION_1).parse("the café sleeps.")
    assert parse.labels == ["DET", "NOUN", "VERB", "PUNCT"]
    assert parse.normalized == {"NOUN": "COFFEE SHOP", "VERB": "SLEEPS"}
    assert parse.confidence == 0  # it has a background token
    assert "top-k" in repr(hmmkit.load(VERSION_1))


def test_version_3_opens_whole():
    model = read_model_file(FIXTURES / "format-3.hmm")
    assert model.profile.annotators == ({"name": "au-address"},)
    assert model.profile.alphabet == "au-address"
    parse = hmmkit.load(FIXTURES / "format-3.hmm").parse("12 WREN St, Kew NSW 3101")
    assert (parse.fields["street_name"], parse.flags) == ("WREN", ["postcode_state"])


def test_writing_and_reading_loses_nothing(tmp_path):
    model = read_model_file(VERSION_1)
    write_model_file(model, tmp_path / "copy.hmm")
    assert read_model_file(tmp_path / "copy.hmm").digest == model.digest


def test_a_truncated_file_is_refused_wherever_it_ends(tmp_path):
    data = VERSION_1.read_bytes()
    for size in range(len(data)):
        (tmp_path / "m.hmm").write_bytes(data[:size])
        with pytest.raises(HmmkitError, match=r"m\.hmm: .*truncated"):
            hmmkit.load(tmp_path / "m.hmm")


def test_a_newer_version_asks_for_an_upgrade(tmp_path):
    with pytest.raises(HmmkitError, match=r"newer hmmkit.*Upgrade"):
        hmmkit.load(changed(tmp_path, version=FORMAT_VERSION + 1))


@pytest.mark.parametrize(
    "changes",
    [
        {"start": [1]},
        {"emissions": [[99], [0], [1]]},
        {"transitions": [[0], [0], [-1]]},
        {"state_labels": [0, 1, 0, 1, 2, 2, 3]},
        {"symbols": ["a", "a"]},
        {"profile": {"fields": ["ABSENT"]}},
    ],
)
def test_damage_is_refused(tmp_path, changes):
    with pytest.raises(HmmkitError, match="the model file is damaged"):
        hmmkit.load(changed(tmp_path, **changes))


def test_a_model_file_cannot_name_code(tmp_path):
    with pytest.raises(HmmkitError, match=r"unknown tokenizer 'os\.system'"):
        hmmkit.load(changed(tmp_path, profile={"tokenizer": "os.system"}))
    (tmp_path / "p.hmm").write_bytes(pickle.dumps({"format": "hmmkit-model"}))
    with pytest.raises(HmmkitError, match="not an hmmkit model file"):
        hmmkit.load(tmp_path / "p.hmm")


def test_a_file_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(model_file, "MAX_MODEL_BYTES", 10_000)
    (tmp_path / "m.hmm").write_bytes(gzip.compress(b" " * 1_000_000))
    with pytest.raises(HmmkitError, match="larger than the limit"):
        hmmkit.load(tmp_path / "m.hmm")


@pytest.mark.parametrize(
    ("value", "times", "what"),
    [
        ("[]", 10**6, "lists"),
        ("{}", 10**6, "lists"),
        ('""', 7 * 10**6, "strings"),
        ("1.5", 10**6, "values"),
    ],
)
def test_a_flood_of_values_is_refused_before_it_is_parsed(tmp_path, value, times, what):
    flood = f'{{"format": "hmmkit-model", "x": "\\\\\\"\\\\", "labels": [{f"{value}," * times}'
    (tmp_path / "m.hmm").write_text(flood)  # unfinished, so parsing would give another message
    with pytest.raises(HmmkitError, match=rf"m\.hmm: holds [\d,]+ {what}.* over the limit"):
        hmmkit.load(tmp_path / "m.hmm")


def test_brackets_and_quotes_in_symbols_are_no_flood(tmp_path):
    symbols = [*read_model_file(VERSION_1).counts.symbols, *(f'"[{{,{n}\\' for n in range(200_000))]
    assert read_model_file(changed(tmp_path, symbols=symbols)).counts.symbols == tuple(symbols)
