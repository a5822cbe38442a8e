"""A suggested command gives back its words, in sh and in cmd.exe."""

import subprocess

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
    ],
)
def test_on_windows_no_word_gets_single_quotes(monkeypatch, word, quoted):
    with monkeypatch.context() as patch:
        patch.setattr("sys.platform", "win32")
        command = shell_command([word])
    assert command == quoted
