"""Makes review pages, and works them as a person would."""

import csv
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import time
from contextlib import chdir
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from typer.testing import CliRunner

from hmmkit._cli.app import app
from hmmkit._cli.commands.review import review
from support import ADDRESSES as SAMPLE_LINES

ADDRESSES = [line for line in SAMPLE_LINES if any(map(str.isdigit, line))]


def make_page(folder, table, **flags):
    """Review a list of texts, or a mapping of columns whose first is the one to label."""
    table = pa.table({"text": table} if isinstance(table, list) else table)
    pq.write_table(table, folder / "rows.parquet", row_group_size=flags.pop("group", None))
    page = folder / "page.html"
    review(str(folder / "rows.parquet"), str(page), columns=table.column_names[:1], **flags)
    return page


def write_table(path, rows, header=("Address",)):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([header, *([r] if isinstance(r, str) else r for r in rows)])


def read_table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def paste(command, folder):
    """Run a command in this process, and give all that it printed."""
    program, *words = shlex.split(command)
    assert program == "hmmkit"
    with chdir(folder):
        result = CliRunner().invoke(app, words, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def paste_in_shell(command, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    options = {"cwd": folder, "env": os.environ | {"PATH": path}, "timeout": 600}
    result = subprocess.run(command, shell=True, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout + result.stderr


def review_command(printed):
    [command] = re.findall(r"hmmkit review .*", printed)
    return command


def wait_for(file, pause=time.sleep):
    deadline = time.monotonic() + 30
    while not (file.exists() and file.stat().st_size):
        assert time.monotonic() < deadline, list(file.parent.iterdir())
        pause(0.05)
    return file


def data_of(page):
    return json.loads(re.search(r'id="data">(.*?)</script>', page.read_text("utf-8"), re.S)[1])


def text_of(row):
    return "".join(map(str.__add__, row["gaps"], [*row["tokens"], ""]))


def filled(fields):
    return {name: value for name, value in fields.items() if value is not None}


class Page:
    def __init__(self, tab):
        self.tab, self.rows = tab, tab.locator("#rows .row")

    def row(self, text):
        return self.tab.get_by_role("listitem", name=text, exact=True)

    def token(self, text, word):
        return self.row(text).locator(".token").get_by_text(word, exact=True).first

    def spans(self, text):
        """Give each span's words and the name that is written under them."""
        parts = (self.row(text).locator(f".span .{part}") for part in ("words", "caption"))
        words, names = (part.all_text_contents() for part in parts)
        return list(zip(words, (name.removesuffix(" ?") for name in names), strict=True))

    def statuses(self):
        return self.rows.locator(".status").all_text_contents()

    def relabel(self, text, first, last, label):
        self.token(text, first).click()
        if last != first:
            self.token(text, last).click(modifiers=["Shift"])
        self.tab.get_by_role("option", name=label, exact=True).click()

    def text(self, selector):
        return self.tab.locator(selector).inner_text()

    def find(self, wanted):
        """Search, and give the texts of the rows that are in view."""
        self.tab.get_by_label("Find text").fill(wanted)
        return [row.get_attribute("aria-label") for row in self.tab.locator(".row:visible").all()]

    def press(self, *keys):
        for key in keys:
            self.tab.keyboard.press(key)

    def download(self, act=None):
        with self.tab.expect_download() as download:
            (act or self.tab.locator("#save").click)()
        assert download.value.suggested_filename == self.tab.locator("#notice b").inner_text()
        return Path(download.value.path())

    def save_in(self, folder):
        """Save, put the file in this folder, and give its path and the page's commands."""
        download = self.download()
        return Path(shutil.copy(download, folder / self.text("#notice b"))), self.commands()

    def save_to_downloads(self, downloads):
        """Click Save in a browser that names its own downloads, and wait for the file."""
        self.tab.locator("#save").click()
        file = downloads / self.text("#notice b")
        return wait_for(file, lambda seconds: self.tab.wait_for_timeout(1000 * seconds))

    def commands(self):
        return self.tab.locator("#messages code:visible").all_inner_texts()

    def saved(self, act=None):
        return list(map(json.loads, self.download(act).read_text("utf-8").splitlines()))
