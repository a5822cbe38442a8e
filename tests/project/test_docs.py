"""The examples in the docs, and the sample pipelines, run as written."""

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
from hmmkit._base.options import Origin
from hmmkit._pipeline.config import Config, Engine, Input, Output, checked_config
from support import ADDRESSES, ROOT, SAMPLES, cli

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
RUN = ("sh", "python", "yaml")
DATA = ("text", "json", "jsonl", "csv", "conllu", "toml", "py")  # py quotes the tutorial's plugin


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def is_remote(example):
    """Such examples would look for a host."""
    return not set(re.findall(r"(\w+)://", example)) <= {"file", "memory", "sqlite"}


def examples(page, language):
    return [block for block in blocks(page, language) if not is_remote(block)]


def run_python(code):
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


def pages_with(language):
    pages = [page for page in PAGES if examples(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pytest.fixture
def clone(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "pipelines", tmp_path / "pipelines")
    shutil.copy(ROOT / "config.yaml", tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "plugins" / "hmmkit-good-turing"))
    return tmp_path


@pytest.mark.slow
@pages_with("sh")
def test_commands(clone, page):
    result = subprocess.run(
        ["sh", "-ec", "".join(examples(page, "sh"))], capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    for shown in blocks(page, "text"):
        assert shown.split() == result.stdout.split()


@pytest.mark.slow
@pages_with("python")
def test_python(clone, page):
    run_python("".join(block for block in examples(page, "python") if "pyspark" not in block))


@pytest.mark.slow
def test_the_spark_recipe(clone, spark):
    opening = examples(ROOT / "docs/guides/python.md", "python")[0]
    [recipe] = [block for page in PAGES for block in examples(page, "python") if "pyspark" in block]
    run_python(opening + recipe)


@pytest.mark.slow
@pages_with("yaml")
def test_configs(clone, page):
    for block in examples(page, "yaml"):
        assert hmmkit.run("config.yaml", yaml.safe_load(block)).rows == len(ADDRESSES)


@pytest.mark.slow
@pytest.mark.parametrize(
    "config",
    [
        path.relative_to(ROOT).as_posix()
        for path in [ROOT / "config.yaml", *sorted(ROOT.glob("pipelines/*.yaml"))]
        if path.name != "object-storage.yaml"  # tests/pipeline runs it, with a server of its own
    ],
)
def test_sample_pipelines(clone, config):
    assert not is_remote(re.sub("#.*", "", Path(config).read_text("utf-8")))
    assert re.search(r"[1-9]\d* rows, 0 errors", cli("run", config).stderr)
    assert any((clone / "out").iterdir())


def examples_not_run():
    for page in PAGES:
        for language in dict.fromkeys(re.findall(r"^```(\w+)", page.read_text("utf-8"), re.M)):
            for number, block in enumerate(blocks(page, language), 1):
                if language not in DATA and (language not in RUN or is_remote(block)):
                    yield pytest.param(language, block, id=f"{page.name}, {language} {number}")


@pytest.mark.parametrize(("language", "example"), list(examples_not_run()))
def test_an_example_that_cannot_be_run_here(language, example):
    """It is checked as far as it can be, and shows as a skip."""
    if language == "yaml":
        settings = yaml.safe_load((ROOT / "config.yaml").read_text("utf-8"))
        checked_config(settings | yaml.safe_load(example), Origin())
    elif language == "python":
        compile(example, "example", "exec")
    else:
        assert language in ("sh", "console"), "mark it as sh, python or yaml, so that it is run"
        subprocess.run(["sh", "-n", "-c", example], check=True)
    pytest.skip("it names a host" if is_remote(example) else "it installs or runs for long")


def test_ci_runs_the_readmes_test_command_and_then_the_rest():
    lines = (ROOT / ".ci" / "run").read_text("utf-8").splitlines()
    [command] = [
        line for line in (ROOT / "README.md").read_text("utf-8").splitlines() if "pytest" in line
    ]
    assert lines[lines.index(command) + 1] == ")"
    assert lines[-1].endswith("pytest -n auto -m slow")


def test_the_sample_parquet_file_holds_the_sample_addresses():
    assert pq.read_table(SAMPLES / "addresses.parquet")["address"].to_pylist() == ADDRESSES


def test_the_tutorial_quotes_the_real_plugin():
    for language, pattern in (("py", "hmmkit-*/*.py"), ("toml", "hmmkit-*/pyproject.toml")):
        real = "".join(path.read_text() for path in (ROOT / "plugins").glob(pattern))
        assert {block in real for block in blocks(ROOT / "docs/guides/plugins.md", language)} == {
            True
        }


def test_every_config_key_is_documented():
    text = (ROOT / "docs/reference/config.md").read_text(encoding="utf-8")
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
                words = (re.sub(r"[^\w -]", "", heading.lower()) for heading in headings)
                assert anchor in [text.replace(" ", "-") for text in words], (page.name, path)
