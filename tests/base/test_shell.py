"""A suggested command gives back its words, in sh, cmd.exe and PowerShell."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from hmmkit._base.shell import shell_command


def test_ordinary_names_are_quoted_alike_for_every_shell():
    words = ["hmmkit", "review", "Mum's list (2).csv", "--known", "suburb=Town", "Māori.csv", ""]
    expected = '''hmmkit review "Mum's list (2).csv" --known suburb=Town Māori.csv ""'''
    assert shell_command(words) == expected


def test_sh_reads_back_the_words():
    words = [
        "a b",
        "$HOME",
        "`a`",
        'say "a"',
        "a\\",
        "\\\\a\\b",
        "C:\\a b",
        "*",
        "~",
        "#",
        "a&b",
        "",
    ]
    command = shell_command(["printf", "%s\\n", *words])
    assert subprocess.check_output(["sh", "-c", command], text=True).splitlines() == words


@pytest.mark.parametrize(
    ("word", "quoted"),
    [
        ("US$ sales.csv", '"US$ sales.csv"'),
        ("\\\\server\\my share\\", '"\\\\server\\my share\\\\"'),
        ('the "old" one', '"the ""old"" one"'),
        ("50% off.csv", '"50% off.csv"'),
        ("%PATH%.csv", '""^%"PATH"^%".csv"'),
        ("s3://b/a%20b%20c.csv", '"s3://b/a%20b%20c.csv"'),
        ("C:\\my dir\\$old\\US$5.csv", 'C":\\my dir"\\$"old\\US"$"5.csv"'),
    ],
)
def test_on_windows_no_word_gets_single_quotes(monkeypatch, word, quoted):
    with monkeypatch.context() as patch:
        patch.setattr("sys.platform", "win32")
        command = shell_command([word])
    assert command == quoted


@pytest.mark.slow
@pytest.mark.parametrize("passing", ["Legacy", "Standard"])  # as in versions 5 and 7
def test_powershell_reads_back_the_words(monkeypatch, tmp_path, passing):
    if not shutil.which("pwsh"):
        pytest.skip("this needs PowerShell on PATH")
    words = [
        "C:\\My data\\Mum's list (2).csv",
        "\\\\host\\c$\\a$b.xlsx",
        "~$book.xlsx",
        "$x",
        "a$(b)",
    ]
    words += ["US$ sales", "a%20b%20c", "a,b;c&d", "@a", "#1", "0800", "--to-id=", "a.b=c", "Māori"]
    with monkeypatch.context() as patch:
        patch.setattr("sys.platform", "win32")
        command = shell_command([sys.executable, "echo.py", *words])
    (tmp_path / "echo.py").write_text("import json, sys; print(json.dumps(sys.argv[1:]))")
    script = f"$PSNativeCommandArgumentPassing = '{passing}'\n& {command}"
    (tmp_path / "paste.ps1").write_text(script, encoding="utf-8")
    offline = {"POWERSHELL_TELEMETRY_OPTOUT": "1", "POWERSHELL_UPDATECHECK": "Off"}
    environment = os.environ | offline | {"DOTNET_SYSTEM_GLOBALIZATION_INVARIANT": "1"}
    run = ["pwsh", "-NoProfile", "-File", "paste.ps1"]
    assert json.loads(subprocess.check_output(run, cwd=tmp_path, env=environment)) == words
