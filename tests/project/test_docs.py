"""The examples in the docs, and the sample pipelines, run as written."""

import importlib.util
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pyarrow.parquet as pq
import pytest
import yaml

import hmmkit
from hmmkit._pipeline.config import Config, Engine, Input, Output
from support import ADDRESSES, ROOT, SAMPLES, cli

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def pages_with(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pytest.fixture
def clone(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "pipelines", tmp_path / "pipelines")
    shutil.copy(ROOT / "config.yaml", tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "plugins" / "hmmkit-good-turing"))
    monkeypatch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
    return tmp_path


@pages_with("sh")
def test_commands(clone, page):
    result = subprocess.run(
        ["sh", "-ec", "".join(blocks(page, "sh"))], capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    for shown in blocks(page, "text"):
        assert shown.split() == result.stdout.split()


@pages_with("python")
def test_python(clone, page):
    has_spark = importlib.util.find_spec("pyspark")
    code = "".join(block for block in blocks(page, "python") if has_spark or "pyspark" not in block)
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


@pages_with("yaml")
def test_configs(clone, page):
    for block in blocks(page, "yaml"):
        assert hmmkit.run("config.yaml", yaml.safe_load(block)).rows == len(ADDRESSES)


@pytest.mark.parametrize(
    "config", ["config.yaml", *sorted(f"pipelines/{p.name}" for p in ROOT.glob("pipelines/*.yaml"))]
)
def test_sample_pipelines(clone, config):
    assert re.search(r"[1-9]\d* rows, 0 errors", cli("run", config).stderr)
    assert any((clone / "out").iterdir())


def test_the_sample_parquet_file_holds_the_sample_addresses():
    assert pq.read_table(SAMPLES / "addresses.parquet")["address"].to_pylist() == ADDRESSES


def test_the_tutorial_quotes_the_real_plugin():
    page, plugin = ROOT / "docs" / "plugins.md", ROOT / "plugins" / "hmmkit-good-turing"
    for language, name in (("py", "hmmkit_good_turing.py"), ("toml", "pyproject.toml")):
        assert {block in (plugin / name).read_text() for block in blocks(page, language)} == {True}


def test_every_config_key_is_documented():
    text = (ROOT / "docs" / "config.md").read_text(encoding="utf-8")
    keys = [key for section in (Config, Input, Output, Engine) for key in section.model_fields]
    assert [key for key in keys if f"`{key}`" not in text] == []


def test_links_lead_somewhere():
    for page in PAGES:
        for path, anchor in re.findall(
            r"\]\((?!https:)([^)#]+)#?([^)]*)\)", page.read_text("utf-8")
        ):
            target = page.parent / path
            assert target.exists(), (page.name, path)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
                assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
