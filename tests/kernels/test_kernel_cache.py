import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from numba.core import caching

from hmmkit.kernels import jit

KERNEL = """
import logging
import constants
from helpers import helper
from hmmkit.kernels import jit

@jit
def kernel(x):
    return helper(x) + constants.EXTRA

logging.basicConfig(level="INFO")
print(kernel(1))
"""
HELPER = "from hmmkit.kernels import jit\n@jit\ndef helper(x):\n    return x * {}\n"


@pytest.fixture
def plugin(tmp_path):
    """Gives a function that runs a plugin's kernel: its result, and whether it was compiled."""
    (tmp_path / "main.py").write_text(KERNEL)
    (tmp_path / "helpers.py").write_text(HELPER.format(2))
    (tmp_path / "constants.py").write_text("EXTRA = 10")

    def run():
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", tmp_path / "main.py"]
        done = subprocess.run(command, env=env, capture_output=True, text=True, check=True)
        return int(done.stdout), "compiling" in done.stderr

    assert run() == (12, True)
    return run


@pytest.mark.slow
def test_the_cache_goes_by_the_contents_of_all_that_a_kernel_uses(plugin, tmp_path):
    for source in tmp_path.glob("*.py"):
        os.utime(source, (1e9, 1e9))
    assert plugin() == (12, False)
    (tmp_path / "helpers.py").write_text(HELPER.format(3))
    assert plugin() == (13, True)
    (tmp_path / "constants.py").write_text("EXTRA = 20")
    assert plugin() == (23, True)


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_a_damaged_cache_is_mended(plugin, tmp_path, ending):
    [cached] = tmp_path.rglob(f"main.*.{ending}")
    cached.write_bytes(cached.read_bytes()[:40])
    assert [plugin(), plugin()] == [(12, True), (12, False)]


READ_ONLY = """
import runpy, sys, tempfile

def refuse(dir, usual=tempfile.TemporaryFile):
    if dir.startswith(tuple(sys.argv[2:])):
        raise PermissionError(13, "read-only")
    return usual(dir=dir)

tempfile.TemporaryFile = refuse  # by which Numba tries a folder; permissions would not stop root
runpy.run_path(sys.argv[1])
"""


@pytest.mark.slow
def test_a_warmed_cache_that_is_read_only_is_used(plugin, tmp_path):
    def said(*read_only):
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": str(tmp_path)}
        command = [sys.executable, "-B", "-c", READ_ONLY, tmp_path / "main.py", *read_only]
        return subprocess.run(command, env=env, capture_output=True, text=True, check=True).stderr

    assert said(tmp_path / "cache") == said(os.sep) == ""
    (tmp_path / "constants.py").write_text("EXTRA = 20")
    assert "WARNING:hmmkit:compiling kernels, as hmmkit will at each start" in said(os.sep)


@jit
def _member(pair, at):
    return pair[at]


@jit
def _factorial(n):
    return 1 if n < 2 else n * _factorial(n - 1)


@jit
def _caller(pair):
    return _member(pair, 0) + _factorial(_member(pair, 1))


def test_a_kernel_may_call_one_that_needs_a_constant_or_that_calls_itself():
    assert _caller((0.5, 3)) == 6.5
    assert _factorial(4) == 24


@jit
def _field(records, name):
    return records[0][name]


@jit
def _with_a_closure(records, factor):
    def scaled(value):
        return value * factor

    return scaled(_field(records, "weight"))


def test_a_kernel_may_have_a_closure_and_pass_the_name_of_a_field():
    assert _with_a_closure(np.array([(1, 2.5)], [("count", int), ("weight", float)]), 4) == 10


@pytest.mark.slow
def test_a_kernel_that_calls_another_can_be_sent_to_a_worker():
    @jit
    def double(x):
        return 2 * x

    @jit
    def quadruple(x):
        return double(double(x))

    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer)(3))"
    done = subprocess.run(
        [sys.executable, "-c", script], input=pickle.dumps(quadruple), capture_output=True
    )
    assert done.stdout.strip() == b"12"


def test_disabling_numba_is_refused_in_a_sentence():
    command = [sys.executable, "-m", "hmmkit", "parse", "12 Wren Street"]
    env = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(command, env=env, capture_output=True, text=True)
    assert done.returncode == 2
    assert "NUMBA_DISABLE_JIT is set" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("change", ["module", "member"])
def test_numbas_own_cache_serves_if_its_private_classes_change(monkeypatch, change):
    def double(x):
        return 2 * x

    assert type(jit(double).dispatcher._cache) is not caching.FunctionCache
    if change == "module":
        monkeypatch.setitem(sys.modules, "hmmkit.kernels._cache", None)
    else:
        monkeypatch.delattr(caching.Cache, "_load_overload")
    assert type(jit(double).dispatcher._cache) is caching.FunctionCache
