import json

import pytest

import hmmkit
from hmmkit import HmmkitError
from hmmkit._base import textfiles
from support import conllu, labelled, run, word_line

PLAIN = conllu("a/DET cat/NOUN")
AWKWARD_FORMS = ["_", "#", "#tag", "10 000", '"', '"open', "a\\tb", "x\u2028y\x0c", "1"]


def words(folder, text):
    (folder / "in.conllu").write_bytes(text.encode())
    table = labelled(folder, "in.conllu")
    return table["tokens"].to_pylist(), table["upos"].to_pylist()


@pytest.mark.parametrize("form", AWKWARD_FORMS)
def test_a_form_may_be_anything_without_a_tab(tmp_path, form):
    text = word_line(1, form, "X") + word_line(2, "b", "Y") + "\n" + PLAIN
    assert words(tmp_path, text) == ([[form, "b"], ["a", "cat"]], [["X", "Y"], ["DET", "NOUN"]])


def test_comments_ranges_and_empty_nodes_are_not_words(tmp_path):
    lines = [("1-2", "du", "_"), (1, "de", "ADP"), (2, "le", "DET"), ("2.1", "gone", "VERB")]
    text = "# text = du\n#\tx\n" + "".join(word_line(*line) for line in lines)
    assert words(tmp_path, text) == ([["de", "le"]], [["ADP", "DET"]])


@pytest.mark.parametrize("opening", ["", "# sent_id = 2\n"])
def test_a_byte_order_mark_may_appear_mid_file(tmp_path, opening):
    assert words(tmp_path, f"\ufeff{PLAIN}\ufeff{opening}{PLAIN}")[0] == [["a", "cat"]] * 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN + word_line(1, "a", "X").replace("\t", " "), "line 4: a word needs 10 columns"),
        (PLAIN + word_line("x", "a", "X"), "line 4: an ID must be like"),
        (PLAIN[:-1] + PLAIN, "line 3: a sentence must start with ID 1"),
    ],
)
def test_a_malformed_line_is_named(tmp_path, text, message):
    with pytest.raises(HmmkitError, match=rf"in\.conllu, {message}"):
        words(tmp_path, text)


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
@pytest.mark.parametrize("block", [16, 2**20])
def test_writing_back_changes_upos_and_nothing_else(tmp_path, monkeypatch, line_end, block):
    def document(det, noun):
        text = "# newdoc\n\n# text = a\tcat\n" + word_line("1-2", "acat", "_")
        text += f"1\ta\tA\t{det}\tDT\tF=1\t2\tdet\t2:det\tNote=_ \n" + word_line(2, "cat", noun)
        text += (
            word_line("2.1", "is", "KEEP") + "\n\n" + conllu(f"a/{det} #/{noun}") * 3 + "# end\n"
        )
        return text.replace("\n", line_end).encode()

    (tmp_path / "train.conllu").write_text(conllu("a/DET cat/NOUN", "a/DET #/NOUN"))
    hmmkit.train(tmp_path / "train.conllu", tmp_path / "m.hmm")
    (tmp_path / "in.conllu").write_bytes(document("_", "WRONG"))
    monkeypatch.setattr(textfiles, "_BLOCK", block)
    summary = run(tmp_path, "in.conllu", "out.conllu", model="m.hmm")
    assert summary.output.read_bytes() == document("DET", "NOUN")
    assert summary.rows == 4


def test_conllu_output_needs_conllu_input(tmp_path):
    (tmp_path / "in.txt").write_text("a")
    with pytest.raises(HmmkitError, match="needs CoNLL-U input"):
        run(tmp_path, "in.txt", "out.conllu")


@pytest.mark.parametrize("label", ["A B", "A\tB"])
def test_a_label_with_white_space_is_refused(tmp_path, label):
    (tmp_path / "train.jsonl").write_text(json.dumps({"tokens": ["a"], "labels": [label]}))
    hmmkit.train(tmp_path / "train.jsonl", tmp_path / "m.hmm")
    (tmp_path / "in.conllu").write_text(conllu("a/_"))
    with pytest.raises(HmmkitError, match="holds white space"):
        run(tmp_path, "in.conllu", "out.conllu", model="m.hmm")
