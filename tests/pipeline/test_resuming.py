"""A finished part is reused only while all that made it is unchanged."""

import shutil
import sys

import pyarrow.parquet as pq
import pytest

import hmmkit
from hmmkit._components.catalogue import installed
from hmmkit._pipeline import code_identity
from support import ROOT, SAMPLE_MODEL, cli, run, write_config

pytestmark = pytest.mark.slow

PLUGIN = """
import hmmkit
from edited_helper import SEPARATOR

@hmmkit.hookimpl
def hmmkit_tokenizers():
    return {"edited": lambda text: text.split(SEPARATOR)}
"""


class Plugin:
    """A plugin of two modules, in a folder of source or in site-packages."""

    def __init__(self, folder):
        self.folder, self.info = folder, folder / "edited-1.dist-info"
        self.info.mkdir(parents=True)
        (self.info / "entry_points.txt").write_text("[hmmkit]\nedited = edited_plugin\n")
        (self.info / "RECORD").write_text("edited_plugin.py,,\nedited_helper.py,,\n")
        (folder / "edited_plugin.py").write_text(PLUGIN)
        (folder / "edited_helper.py").write_text("SEPARATOR = ' '")
        self.set_version(1)

    def set_version(self, number):
        (self.info / "METADATA").write_text(f"Name: edited\nVersion: {number}\n")

    def restart(self):
        """Forget what a new process would not know."""
        for name in ("edited_plugin", "edited_helper"):
            sys.modules.pop(name, None)
        installed.cache_clear()
        code_identity._first_digests.clear()


@pytest.fixture(params=["source", "site-packages"])
def plugin(tmp_path, monkeypatch, request):
    made = Plugin(tmp_path / request.param)
    monkeypatch.syspath_prepend(made.folder)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    made.restart()
    yield made
    made.restart()


@pytest.fixture
def reused(tmp_path):
    (tmp_path / "in.csv").write_text('text\n"a-b c"\n')

    def count(source=None, output=None, **settings):
        source, output = {"path": "in.csv", **(source or {})}, {"path": "out/", **(output or {})}
        return run(tmp_path, source, output, model=SAMPLE_MODEL, **settings).parts_reused

    return count


@pytest.mark.parametrize(
    "change",
    [
        {"source": {"quoting": False}},
        {"source": {"encoding": "latin-1"}},
        {"output": {"escape_formulas": False}},
        {"on_error": "fail"},
    ],
    ids=str,
)
def test_a_changed_setting(reused, change):
    assert [reused(), reused(), reused(**change), reused(**change)] == [0, 1, 0, 1]


def test_a_new_version_of_a_plugin(reused, plugin):
    assert [reused(tokenizer="edited") for _ in range(2)] == [0, 1]
    plugin.set_version(2)
    plugin.restart()
    assert reused(tokenizer="edited") == 0


def test_an_edit_to_a_plugins_helper(reused, plugin, tmp_path):
    reused(tokenizer="edited")
    (plugin.folder / "unrelated.py").touch()
    plugin.restart()
    assert reused(tokenizer="edited") == 1
    (plugin.folder / "edited_helper.py").write_text("SEPARATOR = '-'")
    assert reused(tokenizer="edited") == 0  # with the old code, which is still loaded
    plugin.restart()
    assert [reused(tokenizer="edited") for _ in range(2)] == [0, 1]
    assert pq.read_table(tmp_path / "out")["tokens"].to_pylist() == [["a", "b c"]]


def test_an_edit_to_hmmkit(reused, tmp_path, monkeypatch):
    copy = shutil.copytree(
        ROOT / "hmmkit", tmp_path / "hmmkit", ignore=shutil.ignore_patterns("__pycache__")
    )
    reused()
    places = code_identity._places
    monkeypatch.setattr(code_identity, "_places", lambda n: [copy] if n == "hmmkit" else places(n))
    assert reused() == 1
    (copy / "_labelling" / "flow.py").write_text("")
    monkeypatch.setattr(code_identity, "_first_digests", {})
    assert [reused(), reused()] == [0, 1]


def test_fresh(reused, tmp_path):
    reused()
    assert hmmkit.run(tmp_path / "pipeline.yaml", fresh=True).parts_reused == 0
    assert cli("run", tmp_path / "pipeline.yaml", "--fresh").stderr.endswith(
        f" s -> {tmp_path}/out\n"
    )
    assert reused() == 1


def test_the_summary_counts_guarded_cells_in_reused_parts_too(tmp_path):
    (tmp_path / "in.csv").write_text("text,note\na,=A1\nb,=B1\nc,plain\n")
    config = write_config(tmp_path, "in.csv", {"path": "out/", "format": "csv"})
    for _ in range(2):
        assert "; 2 cells guarded against running as a formula" in str(hmmkit.run(config))
    assert "guarded" not in str(hmmkit.run(config, {"output.escape_formulas": False}))
