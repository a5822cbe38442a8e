"""Mistakes are reported before anything compiles, and after `hmmkit warm` nothing does."""

import shlex
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

import hmmkit
from hmmkit._cli.app import app
from hmmkit._labelling.batch import first_run
from hmmkit.kernels import _jit
from hmmkit_australia.flags.risk import survey
from support import SAMPLES, cli

FILES = {
    "two.csv": "home,work\n" + '"3 Hay St, Perth WA 6000","9 Ash Rd, Kew VIC 3101"\n' * 4,
    "none.csv": "name,phone\n" + "Ana Xu,0491 570 156\n" * 4,
    "column.yaml": "{input: {path: in.csv, column: absent}, output: o.csv, annotators: [clean]}",
    "file.yaml": "{input: absent.csv, output: o.csv, annotators: [clean]}",
}
MISTAKES = {
    "clean absent.csv": "no such file",
    "clean in.csv --column absent": "unknown column",
    "clean in.csv --known suburb=absent": "unknown column",
    "clean in.csv --known absent=suburb": "unknown known field",
    "clean in.csv -o in.csv": "overwrite",
    "clean in.csv --report in.csv": "overwrite",
    "clean two.csv": "several columns",
    "label two.csv": "several columns",
    "label in.csv -o out.odd": "cannot write",
    "clean in.csv -o in.csv/out.csv": "cannot be written",
    "dedupe none.csv": "no column looks",
    "dedupe in.csv --id absent": "unknown column",
    "match in.csv --to absent.csv": "no such file",
    "match in.csv --to two.csv": "several columns",
    "match in.csv --to properties.csv --to-id absent": "no column 'absent'",
    "match in.csv --to properties.csv --carry absent": "absent",
    "index none.csv": "no column looks",
    "run column.yaml": "unknown column",
    "run file.yaml": "no such file",
}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    shutil.copytree(SAMPLES, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    shutil.copy("customers.csv", "in.csv")
    for name, text in FILES.items():
        Path(name).write_text(text)


@pytest.mark.parametrize("command", MISTAKES)
def test_a_mistake_is_reported_before_any_kernel_runs(command, monkeypatch):
    monkeypatch.setattr(_jit._Kernel, "__call__", lambda kernel, *_: pytest.fail(kernel.__name__))
    with pytest.raises(hmmkit.HmmkitError, match=MISTAKES[command]):
        CliRunner().invoke(app, shlex.split(command), catch_exceptions=False)


def test_the_second_process_compiles_just_what_a_run_needs():
    labeller = hmmkit.load(smoother={"gazetteer": "bundled"}, annotators=["clean"])
    called, usual = [], survey.dispatcher

    def note(*arguments):
        called.append(tuple(map(_jit.numba.typeof, arguments)))
        return usual(*arguments)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(survey, "dispatcher", note)
        first_run._annotate_no_rows(labeller._stages)
        labeller.label(["12 Heron St, Coburg"], columns=["risk"])
    assert len(called) > 1 == len(set(called))


@pytest.mark.slow
def test_after_warming_nothing_compiles(tmp_path):
    def said(command):
        done = cli(*shlex.split(command), NUMBA_CACHE_DIR=str(tmp_path / "cache"))
        assert done.returncode == 0, done.stderr
        return done.stderr

    assert "compiling kernels" in said("clean in.csv")
    said("warm")
    for command in (
        'parse -k 3 --annotator clean "12 Heron St, Coburg"',
        "label in.csv --column street --known suburb=suburb --set decoder=advanced",
        "index properties.csv",
        "match in.csv --to properties.index --clean --dedupe -k 2",
        "review in.csv",
        "train recipes.csv --method crf -o recipes.hmm",
        "label shopping.txt --model recipes.hmm",
        "train corrections.jsonl --base au-address -o taught.hmm",
        "train tagged.conllu --labels-column upos -o tagger.hmm",
        "eval taught.hmm corrections.jsonl",
    ):
        assert "compiling kernels" not in said(command), command
