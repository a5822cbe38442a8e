"""Prints pip constraints that hold each dependency at the lowest version that it declares."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
for requirement in project["project"]["dependencies"]:
    floor = re.match(r"([\w.-]+)[^;]*?[>=~]=\s*([\w.]+)", requirement)
    if not floor:
        sys.exit(f"pyproject.toml: {requirement} has no lowest version. Give it one with >=.")
    print(f"{floor[1]}=={floor[2]}")
