"""Packages add commands through entry points, and the guide's second domain works."""

import csv
import sys
import tomllib
from pathlib import Path

import pytest
from typer.testing import CliRunner

import hmmkit
from hmmkit._cli.app import app
from hmmkit._components.catalogue import installed
from support import ROOT, SAMPLES

GREETER = '''
def greet(name: str, times: int = 1) -> None:
    """Say hello."""
    print(f"hello {name} " * times)
'''


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Put a distribution with these groups of entry points on the path."""

    def install(name, groups):
        info = tmp_path / f"{name}-1.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n")
        with (info / "entry_points.txt").open("w") as file:
            for group, points in groups.items():
                print(f"[{group}]", *map(" = ".join, points.items()), sep="\n", file=file)
        monkeypatch.syspath_prepend(tmp_path)
        installed.cache_clear()

    monkeypatch.chdir(tmp_path)
    Path("greeter").mkdir()
    Path("greeter/__init__.py").touch()
    Path("greeter/cli.py").write_text(GREETER)
    yield install
    installed.cache_clear()
    for module in ("greeter", "greeter.cli"):
        sys.modules.pop(module, None)


def command(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


def test_a_command_is_listed_without_being_imported_and_then_runs(install):
    install("greeter", {"hmmkit.commands": {"greet": "greeter.cli:greet"}})
    for listing in "--help", "plugins":
        [line] = [line for line in command(listing).stdout.splitlines() if " greet " in line]
        assert line.rstrip().endswith("Say hello.")
    assert "greeter" not in sys.modules
    assert command("greet", "Ana", "--times", 2).stdout == "hello Ana hello Ana \n"


def test_a_broken_command_fails_alone(install):
    install("broken", {"hmmkit.commands": {"greet": "no_such_module:greet"}})
    assert "From broken 1." in command("--help").stdout
    with pytest.raises(hmmkit.HmmkitError, match=r"'greet' \(plugin broken 1\) failed"):
        command("greet")


def test_no_command_silently_displaces_another(install):
    names = dict.fromkeys(["clean", "plugins"], "greeter.cli:greet")
    install("greeter", {"hmmkit.commands": names})
    with pytest.raises(hmmkit.HmmkitError, match="'clean' is claimed by the plugins greeter 1 and"):
        command("clean")
    with pytest.warns(hmmkit.HmmkitWarning, match="hmmkit's own is used"):
        assert "viterbi" in command("plugins").stdout


def test_the_guides_second_domain(install):
    project = tomllib.loads((ROOT / "plugins/hmmkit-recipes/pyproject.toml").read_text())["project"]
    install("hmmkit_recipes", project["entry-points"])
    command("train", SAMPLES / "recipes.csv", "--method", "crf", "-o", "recipes.hmm")
    lines = ["2 cups rice", "1 lime, juiced", "1/2 cup Rice", "2 limes", "parsley, to serve"]
    Path("week.txt").write_text("\n".join(lines))
    said = command("shop", "week.txt", "--model", "recipes.hmm").stderr
    rows = list(csv.DictReader(Path("week.shopping.csv").read_text("utf-8-sig").splitlines()))
    assert [row["group"] for row in rows] == ["1", "2", "1", "2", "5"]
    assert [row["millilitres"] for row in rows] == ["500.0", "", "125.0", "", ""]
    assert (rows[3]["reason"], rows[4]["flags"]) == ("plural", "no_quantity")
    assert "2 ingredients in several lines" in said
