import pytest
from pupils import accuracy, stored, styled, taught

import hmmkit
from benchmarks.teaching import wrong_rows
from hmmkit import HmmkitError, kernels
from hmmkit._base import arrays
from hmmkit._learning.teaching import inputs
from hmmkit._learning.teaching.teach import teach
from support import ADDRESSES, SAMPLE_MODEL, SAMPLES


@pytest.mark.parametrize(
    ("model", "smoother"),
    [
        ("au-address", None),
        (SAMPLE_MODEL, "add-1"),
        (SAMPLE_MODEL, "pattern-unk"),
        (SAMPLES / "tagger.hmm", None),
    ],
)
def test_unlabelled_text_becomes_likelier(tmp_path, model, smoother):
    (path := tmp_path / "plain.txt").write_text("\n".join(ADDRESSES))
    base = hmmkit.load(model, smoother=smoother)
    before, after = (
        kernels.log_likelihood(stages.score(stages.tokenize(arrays.strings(ADDRESSES)))).sum()
        for stages in (base._stages, hmmkit.train(base=base, unlabelled=path)._stages)
    )
    assert after > before


def test_plain_rows_settle_the_doubtful_ones(tmp_path):
    doubtful = "8 Wren Street Belga Tarlow Dunwick"
    base = hmmkit.load()
    lines = [f"{number} Anvil Road, Belga Tarlow Dunwick VIC 3101" for number in range(1, 60)]
    (tmp_path / "plain.txt").write_text("\n".join(lines))
    hmmkit.train(output=tmp_path / "ours.hmm", base=base, unlabelled=tmp_path / "plain.txt")
    before, after = (model.parse(doubtful) for model in (base, hmmkit.load(tmp_path / "ours.hmm")))
    assert after.fields["suburb"] == "Belga Tarlow Dunwick"
    assert after.log_prob > before.log_prob + 10
    assert "belga" in stored(tmp_path / "ours.hmm")["symbols"]


@pytest.mark.slow
def test_corrections_stay_right_beside_unlabelled_text(tmp_path):
    rows = styled("no marks", 400)
    lines = "".join(f'{at},"{row["text"]}"\n' for at, row in enumerate(rows[20:]))
    (tmp_path / "plain.csv").write_text(f"id,Where\n{lines}")
    result = taught(tmp_path, rows[:20], unlabelled=tmp_path / "plain.csv")
    assert (result.wrong, result.unlabelled) == ([], 380)
    assert accuracy(tmp_path, result.labeller, rows[20:]) >= 0.95


def test_a_tagger_learns_from_lists_of_tokens(tmp_path):
    base = SAMPLES / "tagger.hmm"
    result = teach(
        base, (), tmp_path / "ours.hmm", unlabelled=SAMPLES / "tagged.conllu", settings={}
    )
    assert result.unlabelled > 5
    assert sum(stored(tmp_path / "ours.hmm")["start"]) > sum(stored(base)["start"])


def test_a_large_file_is_sampled_from_end_to_end(tmp_path, monkeypatch):
    monkeypatch.setattr(inputs, "_MOST_ROWS", 100)
    lines = [f"{at} Wren St, {'Tarlow' if at < 500 else 'Belga'}" for at in range(1000)]
    (tmp_path / "plain.txt").write_text("\n".join(["", *lines]))
    result = teach("au-address", (), None, unlabelled=tmp_path / "plain.txt", settings={})
    assert result.unlabelled in (99, 100)
    assert {"tarlow", "belga"} <= set(result.labeller._stages.counts.symbols)


def test_a_file_without_text_is_refused(tmp_path):
    (tmp_path / "plain.txt").write_text("\n \n")
    with pytest.raises(HmmkitError, match=r"plain\.txt: there is no text"):
        hmmkit.train(base="au-address", unlabelled=tmp_path / "plain.txt")


@pytest.mark.slow
def test_typed_addresses_cost_the_real_ones_little(data):
    folder, base = data / "au-addresses", hmmkit.load()
    ours = hmmkit.train(base=base, unlabelled=folder / "unlabelled.jsonl")
    lost = wrong_rows(ours, folder / "real.jsonl") - wrong_rows(base, folder / "real.jsonl")
    assert lost <= 0.003 * 3800
