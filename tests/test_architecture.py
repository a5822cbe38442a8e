import ast
from importlib import import_module

import pytest

import hmmkit
from support import ROOT

PUBLIC = {
    "hmmkit": "Alternative Counts DataFile Decoder HmmkitError HmmkitWarning Labeller Lattice "
    "Options Parse Paths Scores Smoother Summary Tokenizer Tokens Transitions __version__ hookimpl "
    "load run train",
    "hmmkit.kernels": "MAX_K add_by_class char_at jit log_likelihood posteriors score_labels "
    "single_run_viterbi top_k utf8 viterbi",
    "hmmkit.testing": "check_decoder check_smoother check_tokenizer",
}


def imported_by(files):
    """Give the full name of everything that the files import."""
    names = set()
    for node in (node for file in files for node in ast.walk(ast.parse(file.read_bytes()))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names |= {prefix + alias.name for alias in node.names}
    assert names
    return names


@pytest.mark.parametrize("name", PUBLIC)
def test_the_public_names_are_these_and_exist(name):
    module = import_module(name)
    assert sorted(module.__all__) == PUBLIC[name].split()
    assert all(hasattr(module, member) for member in module.__all__)


def test_plugins_use_only_the_public_api():
    allowed = {f"{module}.{name}" for module, names in PUBLIC.items() for name in names.split()}
    used = imported_by((ROOT / "plugins").rglob("*.py"))
    assert {name for name in used if name.startswith("hmmkit.")} - allowed == {"hmmkit.kernels"}


def test_imports_point_one_way():
    package = ROOT / hmmkit.__name__
    core = [*package.glob("kernels/*.py"), *package.glob("[!_]*.py"), *package.glob("_[!_]*.py")]
    outer = ("hmmkit_", "hmmkit._cli")
    assert not [name for name in imported_by(core) if name.startswith((*outer, "hmmkit.pipeline"))]
    assert not [n for n in imported_by(package.glob("pipeline/**/*.py")) if n.startswith(outer)]
