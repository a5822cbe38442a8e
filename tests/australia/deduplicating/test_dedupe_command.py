"""`hmmkit dedupe`, and the same grouper in a pipeline."""

import csv
import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import hmmkit
from support import cli, run, snapshot

pytestmark = pytest.mark.slow

TEXTS = ["3/41 Heron St, Coburg", "9 Kestrel St, Kew VIC", "", "Unit 3, 41 Heron, Coburg 3058"]
TEXTS += ["4/41 Heron St, Coburg"]


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def write_parts(folder, *parts):
    folder.mkdir(exist_ok=True)
    for at, texts in enumerate(parts):
        pq.write_table(pa.table({"text": texts}), folder / f"{at}.parquet", row_group_size=700)


def test_the_command(tmp_path):
    with (tmp_path / "in.csv").open("w", newline="") as file:
        csv.writer(file).writerows([("Id", "Where"), *enumerate(TEXTS)])
    result = cli("dedupe", "in.csv", "--report", "report.json", cwd=tmp_path)
    assert "4 groups and 1 duplicate (1 inexact)" in result.stderr
    assert f"2 rows, from row 2 (group 1): {TEXTS[0]}" in result.stderr
    rows = rows_of(tmp_path / "in.deduped.csv")
    assert [(row["Where"], row["group"]) for row in rows] == list(zip(TEXTS, "12315", strict=True))
    report = (tmp_path / "report.json").read_text()
    assert json.loads(report)["blank"] == 1 and "Heron" not in report

    result = cli("dedupe", "in.csv", "--by", "site", "--unique", "-o", "sites.csv", cwd=tmp_path)
    assert "2 rows left out" in result.stderr
    assert [row["Id"] for row in rows_of(tmp_path / "sites.csv")] == ["0", "1", "2"]
    assert "0 duplicates" in cli("dedupe", "sites.csv", "--by", "site", cwd=tmp_path).stderr
    assert list(rows_of(tmp_path / "sites.deduped.csv")[0]) == list(rows[0])


@pytest.mark.parametrize("output", ["out.parquet", "out/"])
@pytest.mark.parametrize("engine", [{"workers": 1}, {"workers": 3}, {"name": "dask", "workers": 2}])
def test_a_folder_is_one_table_on_any_engine(tmp_path, engine, output):
    texts = [f"{at * 7 % 900 + 1} Kestrel{' St' * (at % 11 > 0)}, Coburg" for at in range(3000)]
    write_parts(tmp_path / "in", texts[:1000], texts[1000:])
    summary = run(tmp_path, "in", output, annotators="dedupe", engine=engine)
    names = ["text", "group", "group_size", "duplicate", "reason"]
    assert pq.read_table(summary.output).select(names) == hmmkit.dedupe(texts).select(names)
    assert summary.groups == 900
    assert not list(tmp_path.glob(".*"))


def test_a_part_is_not_reused_when_another_part_changes_its_groups(tmp_path):
    def sizes():
        summary = run(tmp_path, "in", "out/", annotators="dedupe")
        return summary.parts_reused, pq.read_table(summary.output)["group_size"].to_pylist()

    write_parts(tmp_path / "in", TEXTS[:1], TEXTS[1:2])
    assert [sizes(), sizes()] == [(0, [1, 1]), (2, [1, 1])]
    pq.write_table(pa.table({"text": TEXTS[:1]}), tmp_path / "in" / "1.parquet")
    assert sizes() == (0, [2, 2])


def test_standard_input_is_grouped_too(tmp_path):
    result = cli("dedupe", "-", "-o", "-", stdin="\n".join(TEXTS).encode(), cwd=tmp_path)
    assert [json.loads(line)["group"] for line in result.stdout.splitlines()] == [1, 2, 3, 1, 5]
    assert not snapshot(tmp_path)


def test_a_monthly_mail_out_from_a_folder(tmp_path):
    def month(*flags, **files):
        for name, rows in files.items():
            with (tmp_path / "in" / f"{name}.csv").open("w", newline="") as file:
                csv.writer(file).writerows([("Id", "Who", "Seen", "Address"), *rows])
        options = (
            "--id Id --also Who --keep-max Seen --source-column File --unique --column Address"
        )
        result = cli("dedupe", "in", *options.split(), "-o", "out.csv", *flags, cwd=tmp_path)
        rows = rows_of(tmp_path / "out.csv")
        return result.stderr, [(row["Id"], row["group_id"], row["File"]) for row in rows]

    (tmp_path / "in").mkdir()
    north = [(1, "Kew Cafe", "13/1/2025", TEXTS[0]), (2, "Kew Books", "", TEXTS[0])]
    south = [(3, "The Kew Cafe", "2 Feb 2025", TEXTS[3])]
    assert month(north=north, south=south)[1] == [("2", "2", "north.csv"), ("3", "1", "south.csv")]
    said, rows = month("--previous", "out.csv", north=[(4, "Kew Gym", "", TEXTS[1])])
    assert rows == [("4", "4", "north.csv"), ("3", "1", "south.csv")]
    assert "1 group kept an id, 1 got a new one and 1 went; 0 merges and 0 splits" in said


def test_the_options_of_every_grouper_on_dask(tmp_path):
    texts = [f"{at % 40 + 1} Kestrel{' St' * (at % 7 > 0)}, Coburg" for at in range(200)]
    table = pa.table({"text": texts, "id": range(200), "kind": ["a", "b", "a", None, "a"] * 40})
    pq.write_table(table, tmp_path / "in.parquet", row_group_size=60)
    pq.write_table(hmmkit.dedupe(table[100:], id="id"), tmp_path / "last.parquet")
    (tmp_path / "decided.csv").write_text(f'text,group\n"{texts[0]}",\n')
    options = {"id": "id", "also": "kind", "keep_max": "id"}
    files = {"previous": "last.parquet", "decisions": "decided.csv"}
    grouper, engine = {"name": "dedupe", **options, **files}, {"name": "dask", "workers": 2}
    summary = run(tmp_path, "in.parquet", "out/", annotators=grouper, engine=engine)
    local = hmmkit.dedupe(table, **options, **{key: tmp_path / name for key, name in files.items()})
    names = ["group", "group_id", "group_size", "duplicate", "reason"]
    assert pq.read_table(summary.output).select(names) == local.select(names)
    assert local["reason"][0].as_py() == "decided" and local["group_id"][1].as_py() == "121"
