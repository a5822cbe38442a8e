"""The report counts what was written, and a failed check publishes nothing."""

import json
import pickle
from collections import Counter
from typing import ClassVar

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from days import BAD, GOOD, nightly, put

import hmmkit
from hmmkit import CheckError, HmmkitError, HmmkitWarning
from support import ADDRESSES, ROOT, cli, snapshot, write_config

TOO_LONG = "x" * 1_000_001
CLOCK = ("seconds", "started", "timings")


class Parity(hmmkit.Annotator):
    counted: ClassVar = ("even", "codes")
    numbered: ClassVar = True

    def build(self, counts):
        def annotate(reading):
            numbers = reading.row_numbers
            codes = pa.array([["a", "b"][: n % 3] for n in numbers], pa.list_(pa.string()))
            columns = {"number": pa.array(numbers), "even": pa.array(numbers % 2 == 0)}
            return hmmkit.Findings(columns=columns | {"codes": codes})

        return annotate


def report_of(folder, *arguments, **settings):
    summary = nightly(folder, *arguments, report=folder / "report.json", **settings)
    report = json.loads((folder / "report.json").read_text())
    assert report == summary.report()
    return report


def but(report, *keys):
    return {key: value for key, value in report.items() if key not in (*CLOCK, *keys)}


@pytest.fixture
def days(tmp_path):
    put(tmp_path, "dt=1/a.parquet", [*ADDRESSES, None, " ", TOO_LONG], row_group_size=4)
    put(tmp_path, "dt=1/b.parquet", [BAD, "Coburg VIC 3058"])
    put(tmp_path, "dt=2/a.parquet", ["12 Wren St"] * 3)
    put(tmp_path, "dt=3/a.parquet", [])
    return tmp_path


def counted_by_hand(rows):
    rated = [row["risk"] for row in rows if row["tokens"] and row["risk"] is not None]
    filled = Counter(name for row in rows for name, text in (row["fields"] or {}).items() if text)
    return {
        "rows": len(rows),
        "errors": sum(bool(row["error"]) for row in rows),
        "blank": sum(not row["tokens"] and not row["error"] for row in rows),
        "doubtful": sum(risk >= 0.1 for risk in rated),
        "flags": dict(Counter(flag for row in rows for flag in row["flags"] or ())),
        "filled": dict(filled),
        "risk": np.histogram(rated, [0, 0.01, 0.1, 0.25, 0.5, 2])[0].tolist(),
        "expected_wrong": pytest.approx(sum(rated), abs=1e-4),
    }


def test_the_report_counts_what_the_columns_would_hold(days):
    report = report_of(days)
    assert "risk" not in pq.read_schema(days / "out/part-00000.parquet").names
    everything = {"path": days / "all.parquet", "columns": ["risk", "flags"]}
    rows = pq.read_table(
        hmmkit.run({"input": days / "in", "output": everything}).output
    ).to_pylist()
    assert list(report["partitions"]) == ["dt=1", "dt=2", "dt=3"]
    assert report["partitions"]["dt=3"]["rows"] == 0
    for day, counts in {"12": report, "1": report["partitions"]["dt=1"]}.items():
        expected = counted_by_hand([row for row in rows if row["dt"] in day])
        counts["filled"] = {name: count for name, count in counts["filled"].items() if count}
        counts["risk"] = list(counts["risk"].values())
        assert {key: counts[key] for key in expected} == expected
    assert report["errors"] and report["blank"] and report["doubtful"] and report["passed"]
    metadata = pq.read_schema(days / "all.parquet").metadata
    assert report["model_hash"] == metadata[b"hmmkit.model_hash"].decode()
    assert report["versions"]["hmmkit"] == hmmkit.__version__


def test_every_key_of_the_report_is_documented(days):
    text = (ROOT / "docs/reference/reports.md").read_text("utf-8")
    keys = [*report_of(days), *hmmkit._pipeline.checks.Checks.model_fields]
    assert [key for key in keys if f"`{key}`" not in text] == []


def test_a_file_a_folder_and_reused_parts_give_the_same_report(days):
    outputs = "out.parquet", "out/", "out/"
    reports = [report_of(days, output, annotators=[Parity()]) for output in outputs]
    assert [report["parts_reused"] for report in reports] == [0, 0, 7]
    first, *others = (but(report, "output", "parts_reused") for report in reports)
    assert others == [first, first]
    assert first["partitions"]["dt=2"]["counted"] == {
        "even": {"true": 2, "false": 1},
        "codes": {"a": 2, "b": 1},
    }


@pytest.mark.slow
@pytest.mark.parametrize("output", ["out.csv", "out/"])
def test_dask_gives_the_local_report(days, output):
    local = report_of(days, f"local-{output}", annotators=[Parity()])
    remote = report_of(days, output, annotators=[Parity()], engine={"name": "dask", "workers": 1})
    assert but(remote, "output") == but(local, "output")


def test_a_part_that_was_not_fully_counted_is_labelled_again_for_a_report(days):
    plain = nightly(days)
    assert (report := report_of(days))["parts_reused"] == 0 and report["doubtful"]
    put(days, "dt=2/a.parquet", ["12 Wren St"] * 3, compression="none")
    again = nightly(days)
    assert again.parts_reused == 6
    assert but(again.report(), "parts_reused") == but(plain.report(), "parts_reused")


def test_files_stand_for_partitions_and_warnings_quote_no_text(tmp_path):
    (tmp_path / "in").mkdir()
    titles = {"a": "Hush's customers", "b": "Hush " * 30}
    for name, title in titles.items():
        (tmp_path / f"in/{name}.csv").write_text(f"{title}\n\nid,text\n1,12 Hush St\n2,Hush\n")
    (tmp_path / "in/c.csv").touch()
    with pytest.warns(HmmkitWarning):
        report = report_of(tmp_path)
    rows = {name: counts["rows"] for name, counts in report["partitions"].items()}
    assert rows == {"a.csv": 2, "b.csv": 2, "c.csv": 0}
    assert len(report["warnings"]) == 3 and "Hush" not in json.dumps(report)


@pytest.mark.parametrize(
    ("report", "message"),
    [
        ("out/report.json", "cannot be the output or lie inside it"),
        ("in/dt=1/a.parquet", "the report would overwrite the input"),
        ("in/report.json", "lies among the input files"),
        ("file/report.json", "cannot be written"),
    ],
)
def test_a_harmful_place_for_the_report_is_refused_before_the_work(days, report, message):
    (days / "file").touch()
    before = snapshot(days)
    with pytest.raises(HmmkitError, match=message):
        nightly(days, report=days / report)
    assert snapshot(days) == before


@pytest.mark.parametrize("output", ["out.csv", "out/", "memory://{}/out/", "-"])
def test_one_bad_day_among_good_ones_publishes_nothing(tmp_path, output, capfd):
    output = output.format(tmp_path.name)
    for day in range(1, 4):
        put(tmp_path, f"dt={day}/a.parquet", [GOOD] * 200)
    settings = {"checks": {"max_doubtful": 0.05}, "report": tmp_path / "report.json"}
    assert nightly(tmp_path, output, **settings).passed

    def published():
        if output == "-":
            return capfd.readouterr().out.count("\n")
        back = {"path": tmp_path / "back.parquet", "prefix": "again_"}
        source = output if "://" in output else tmp_path / output
        return hmmkit.run({"input": source, "output": back}).rows

    assert published() == 600
    put(tmp_path, "dt=4/a.parquet", [BAD] * 16 + [GOOD] * 4)
    with pytest.raises(CheckError, match=r"max_doubtful is 0\.05, but dt=4 has 0\.8") as raised:
        nightly(tmp_path, output, **settings)
    assert published() == (0 if output == "-" else 600)
    summary = pickle.loads(pickle.dumps(raised.value)).summary
    failure = {"check": "max_doubtful", "partition": "dt=4", "value": 0.8, "limit": 0.05}
    assert (summary.passed, summary.failures) == (False, [failure | {"rows": 20}])
    assert json.loads(settings["report"].read_text()) == summary.report()
    assert nightly(tmp_path, output).parts_reused == 4 * output.endswith("/")
    assert published() == 620


@pytest.mark.parametrize(
    ("checks", "day", "failed"),
    [
        ({"max_doubtful": 0.05}, [BAD] * 10 + [GOOD] * 190, []),
        ({"max_doubtful": 0.05}, [BAD] * 11 + [GOOD] * 189, ["dt=2"]),
        ({"max_doubtful": 0.05}, [BAD] * 5, []),
        ({"max_doubtful": 0.05}, [BAD] * 6, ["dt=2"]),
        ({"max_doubtful": 0.05, "small_partition": 0}, [BAD, GOOD], ["dt=2"]),
        ({"max_doubtful": 0}, [BAD], [None, "dt=2"]),
        ({"max_doubtful": 0, "max_errors": 0}, [None], []),
        ({"max_blank": 0.2}, [None] * 21, ["dt=2"]),
        ({"max_errors": 0}, [TOO_LONG], [None, "dt=2"]),
        ({"max_errors": 2}, [TOO_LONG] * 2, []),
        ({"max_errors": 1}, [TOO_LONG] * 2, [None, "dt=2"]),
        ({"max_errors": 0.01}, [TOO_LONG] * 2, ["dt=2"]),
        ({"min_rows": 1, "max_blank": 0}, [], ["dt=2"]),
        ({"min_rows": 2}, [GOOD] * 2, []),
        ({"min_filled": {"postcode": 0.9}}, ["12 Wren St"] * 20 + [GOOD] * 180, []),
        ({"min_filled": {"postcode": 0.9}}, ["12 Wren St"] * 21 + [GOOD] * 179, ["dt=2"]),
    ],
    ids=lambda value: str(value if isinstance(value, dict) else len(value)),
)
def test_where_each_check_draws_its_line(tmp_path, checks, day, failed):
    put(tmp_path, "dt=1/a.parquet", [GOOD] * 300)
    put(tmp_path, "dt=2/a.parquet", day)
    try:
        summary = nightly(tmp_path, "out.parquet", checks=checks)
    except CheckError as error:
        summary = error.summary
    assert [failure["partition"] for failure in summary.failures] == failed
    assert (tmp_path / "out.parquet").exists() == summary.passed == (not failed)


def test_a_small_input_is_judged_exactly(tmp_path):
    put(tmp_path, "a.parquet", [GOOD, BAD])
    with pytest.raises(CheckError, match=r"the whole input has 0\.5"):
        nightly(tmp_path, checks={"max_doubtful": 0.05})


@pytest.mark.parametrize(
    ("checks", "message"),
    [
        ({"max_doubtful": 5}, r"checks\.max_doubtful: .* For 5%, write 0\.05"),
        ({"max_errors": 1.5}, "a whole number of rows, or a share"),
        ({"min_filled": {"post_code": 0.9}}, "Did you mean 'postcode'"),
        ({"max_doubtfull": 0.1}, "Did you mean 'max_doubtful'"),
    ],
)
def test_a_mistake_in_the_checks(days, checks, message):
    with pytest.raises(HmmkitError, match=message):
        nightly(days, checks=checks)


@pytest.mark.slow
def test_the_commands(days):
    (days / "elsewhere").mkdir()
    config = write_config(days, "in", checks={"min_rows": 1})
    result = cli("run", config, "--report", "r.json", cwd=days / "elsewhere")
    assert (result.returncode, len(result.stderr.splitlines())) == (3, 1)
    assert "min_rows is 1, but dt=3 has 0" in result.stderr
    assert json.loads((days / "elsewhere/r.json").read_text())["passed"] is False
    put(days, "few.parquet", [GOOD, None, None])
    result = cli("label", "in/few.parquet", "--report", "-", cwd=days)
    assert json.loads(result.stdout)["blank"] == 2 and "2 of 3 rows are blank" in result.stderr


@pytest.mark.parametrize("output", ["out.parquet", "out/"])
@pytest.mark.parametrize("kind", [pa.string(), pa.string_view()])
def test_rows_are_numbered_through_the_whole_input_and_can_be_left_out(tmp_path, output, kind):
    (tmp_path / "in").mkdir()
    for name, texts in {"a": "123", "b": "4", "c": "567"}.items():
        table = pa.table({"text": pa.array(list(texts), kind)})
        pq.write_table(table, tmp_path / f"in/{name}.parquet", row_group_size=2)
    written = {"path": f"{tmp_path}/{output}", "drop_where": "even"}
    summary = hmmkit.run({"input": tmp_path / "in", "output": written, "annotators": [Parity()]})
    table = pq.read_table(summary.output)
    assert table["number"].to_pylist() == list(map(int, table["text"].to_pylist())) == [1, 3, 5, 7]
    assert str(summary).startswith("7 rows") and "3 rows left out" in str(summary)


def test_a_numbered_part_is_not_reused_once_its_rows_have_moved(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/b.txt").write_text("b")
    for first in ("a", "a\na"):
        (tmp_path / "in/a.txt").write_text(first)
        nightly(tmp_path, annotators=[Parity()])
    assert pq.read_table(tmp_path / "out")["number"].to_pylist() == [1, 2, 3]


def test_only_a_boolean_column_can_leave_rows_out(days):
    with pytest.raises(HmmkitError, match=r"output\.drop_where: 'risk' is not"):
        hmmkit.run({"input": days / "in", "output": {"path": "-", "drop_where": "risk"}})
