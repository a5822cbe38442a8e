"""The page, its report and the report of `label` count alike."""

import json

import pytest
from reviewing import ADDRESSES, data_of, make_page
from typer.testing import CliRunner

import hmmkit
from hmmkit._cli.app import app

TEXTS = [*ADDRESSES, "12 Wren St, Coburg NSW 3058", "someone@example.com", ""]
COUNTS = ("rows", "errors", "blank", "doubtful", "flags", "filled", "risk", "partitions")


def test_the_charts_and_both_reports_agree(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "a.txt").write_text("\n".join(TEXTS) + "\n")
    (tmp_path / "in" / "b.txt").write_text("\n".join(ADDRESSES))
    reports = []
    for command, output in [("label", "out.parquet"), ("review", "page.html")]:
        arguments = [command, "in", "-o", output, "--report", f"{command}.json"]
        assert CliRunner().invoke(app, arguments, catch_exceptions=False).exit_code == 0
        report = json.loads((tmp_path / f"{command}.json").read_text())
        reports.append({key: report[key] for key in COUNTS})
    assert reports[0] == reports[1]
    assert len(report["partitions"]) == 2
    counts = data_of(tmp_path / "page.html")["counts"]
    assert counts["doubtful"] == report["doubtful"] >= 2
    assert (dict(counts["bands"]), dict(counts["flags"])) == (report["risk"], report["flags"])


def test_a_failed_check_leaves_a_report_and_no_page(tmp_path):
    report = tmp_path / "report.json"
    with pytest.raises(hmmkit.CheckError, match="max_blank"):
        make_page(tmp_path, TEXTS, report=str(report), assignments=["checks.max_blank=0"])
    assert json.loads(report.read_text())["passed"] is False
    assert not (tmp_path / "page.html").exists()


def test_the_report_never_replaces_corrections(tmp_path):
    file = tmp_path / "corrections.jsonl"
    file.write_text(line := '{"text": "Kew", "fields": {"suburb": "Kew"}}\n')
    with pytest.raises(hmmkit.HmmkitError, match="overwrite"):
        make_page(tmp_path, TEXTS, report=str(file), corrections=[str(file)])
    assert file.read_text() == line
