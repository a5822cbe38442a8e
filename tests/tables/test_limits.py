"""Small files that ask for gigabytes, each run under a cap on memory and time."""

import gzip
import subprocess
import sys
import zipfile

import pytest
import xlsxwriter
from table_support import A, B, ods, ods_row

from support import HMMKIT

resource = pytest.importorskip("resource")
pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="needs rlimits")]

MEGABYTE = b"x" * 2**20
MOST_BYTES, MOST_CPU_SECONDS = 2**30, 15


def capped(folder, *arguments):
    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (MOST_BYTES, MOST_BYTES))
        resource.setrlimit(resource.RLIMIT_CPU, (MOST_CPU_SECONDS, MOST_CPU_SECONDS))

    command = [*HMMKIT, *arguments]
    done = subprocess.run(
        command, cwd=folder, preexec_fn=cap, capture_output=True, text=True, timeout=300
    )
    return done.returncode, done.stderr


@pytest.fixture(scope="module", autouse=True)
def compiled(tmp_path_factory):
    """Compile the kernels first, outside the cap."""
    folder = tmp_path_factory.mktemp("warm")
    (folder / "in.csv").write_text(f"id,address\n1,{B}\n")
    subprocess.run([*HMMKIT, "label", "in.csv"], cwd=folder, check=True, capture_output=True)


def refusal(folder, *arguments):
    code, said = capped(folder, *arguments)
    assert code == 2, said
    return said.splitlines()[-1]


@pytest.mark.parametrize("start", [b"<all><row><name>", b"<all><row name='", b"<all><!--"])
def test_a_huge_token_in_an_xml_corpus(tmp_path, start):
    (tmp_path / "in.xml.gz").write_bytes(gzip.compress(start) + gzip.compress(MEGABYTE) * 400)
    said = refusal(tmp_path, "train", "in.xml.gz", "-o", "m.hmm")
    assert "in.xml.gz, line 1: a token or a row is longer than the limit" in said


def with_huge_cell(path, member, megabytes):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    before, after = parts.pop(member).split(b"HUGE")
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, data in parts.items():
            archive.writestr(name, data)
        with archive.open(member, "w") as file:
            file.writelines([before, *[MEGABYTE] * megabytes, after])


def test_a_huge_cell_in_xlsx(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "in.xlsx", {"constant_memory": True}) as book:
        book.add_worksheet("Rows").write_column(0, 0, ["address", A, "HUGE"])
    with_huge_cell(tmp_path / "in.xlsx", "xl/worksheets/sheet1.xml", 700)
    said = refusal(tmp_path, "label", "in.xlsx")
    assert "in.xlsx, the sheet 'Rows', after row 2: a cell or a row is longer than" in said


def test_a_huge_cell_in_ods(tmp_path):
    with_huge_cell(ods(tmp_path / "in.ods", ods_row("HUGE")), "content.xml", 50)
    assert "a cell or a row is longer than the limit" in refusal(tmp_path, "label", "in.ods")


def test_a_filled_row_repeated_without_end_in_ods(tmp_path):
    ods(tmp_path / "in.ods", ods_row(*["x"] * 100, repeats=1_000_000))
    assert "filled cells" in refusal(tmp_path, "label", "in.ods")


@pytest.mark.parametrize("column", [2, 1_024])
def test_a_stray_cell_in_the_last_row_of_ods(tmp_path, column):
    stray = ods_row(*[""] * (column - 1), "stray")
    blank = ods_row("", repeats=2**20 - 4)
    ods(tmp_path / "in.ods", ods_row("address"), ods_row(A), ods_row(B), blank, stray)
    code, said = capped(tmp_path, "label", "in.ods", "-o", "out.csv")
    assert (code, "3 rows, 0 errors" in said) == (0, True), said
    assert '"stray"' in (tmp_path / "out.csv").read_text()


def wide(path, columns):
    names = ["address", *(f"c{number}" for number in range(1, columns))]
    path.write_text(f"{','.join(names)}\n{B}{',x' * (columns - 1)}\n")


def test_too_many_columns_for_a_sheet(tmp_path):
    wide(tmp_path / "in.csv", 16_385)
    assert "a sheet holds 16,384 columns" in refusal(tmp_path, "label", "in.csv", "-o", "o.xlsx")


def test_one_very_wide_row(tmp_path):
    wide(tmp_path / "in.csv", 8_000)
    assert capped(tmp_path, "label", "in.csv")[0] == 0


@pytest.mark.parametrize("name", ["in.txt", "in.csv", "in.jsonl"])
def test_a_line_just_over_the_limit(tmp_path, name):
    (tmp_path / name).write_bytes(b"text\n" + MEGABYTE * 64 + b"x\n")
    assert "longer than the limit of 67,108,864 characters" in refusal(tmp_path, "label", name)
