import ast
import json
import math
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hmmkit.submission
import submission
from hmmkit import HmmkitError
from oracle import TextModel, log, ranked, text_models
from support import FIXTURES, SAMPLE_MODEL, labelled

SAMPLE = SAMPLE_MODEL / "State_File", SAMPLE_MODEL / "Symbol_File"


def course_files(data, name):
    return [str(data / "course" / name / f"{kind}_File") for kind in ("State", "Symbol", "Query")]


def assert_same_rows(rows, expected):
    assert [row[:-1] for row in rows] == [row[:-1] for row in expected]
    assert [row[-1] for row in rows] == pytest.approx([row[-1] for row in expected], abs=1e-9)


def incorrect(rows, answers):
    lines = answers.read_text().strip().splitlines()
    return sum(
        found != int(wanted)
        for row, line in zip(rows, lines, strict=True)
        for found, wanted in zip(row[:-1], line.split(), strict=True)
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["toy", "dev"])
def test_the_course_answers_are_reproduced(data, name):
    lines = (data / "course" / name / "expected_top10.jsonl").read_text().splitlines()
    expected, files = list(map(json.loads, lines)), course_files(data, name)
    assert_same_rows(submission.viterbi_algorithm(*files), [rows[0] for rows in expected])
    assert_same_rows(submission.top_k_viterbi(*files, 10), [r for rows in expected for r in rows])


@pytest.mark.slow
def test_incorrect_labels_on_the_course_queries(data):
    files, answers = course_files(data, "dev"), data / "course" / "dev" / "Query_Label"
    assert incorrect(submission.viterbi_algorithm(*files), answers) == 134
    assert incorrect(submission.advanced_decoding(*files), answers) <= 70


def test_advanced_decoding_halves_the_errors_on_other_queries(data):
    files = [*course_files(data, "dev")[:2], FIXTURES / "course-scheme" / "Query_File"]
    plain, advanced = (
        incorrect(decode(*files), FIXTURES / "course-scheme" / "Query_Label")
        for decode in (submission.viterbi_algorithm, submission.advanced_decoding)
    )
    assert 2 * advanced <= plain > 0


def test_a_parquet_pipeline_gives_the_same_labels(data, tmp_path):
    states, symbols, queries = course_files(data, "dev")
    texts = Path(queries).read_text().strip().splitlines()
    pq.write_table(pa.table({"query": texts}), tmp_path / "in.parquet", row_group_size=7)
    table = labelled(
        tmp_path, "in.parquet", settings={"model": {"states": states, "symbols": symbols}}
    )
    names = Path(states).read_text().split()[1:]
    rows = submission.viterbi_algorithm(states, symbols, queries)
    assert table["labels"].to_pylist() == [[names[at] for at in row[1:-2]] for row in rows]
    assert table["log_prob"].to_pylist() == [row[-1] for row in rows]


queries = st.lists(st.lists(st.sampled_from(["a", "UNK", "7", "new"]), max_size=4), max_size=3)


@settings(max_examples=250)
@given(text_models(), queries, st.sampled_from([1, 2, 7, 100]))
def test_both_functions_equal_brute_force(tmp_path_factory, model, queries, k):
    folder, queries = tmp_path_factory.mktemp("model"), [*queries, ["a"]]
    files = *model.write(folder), folder / "Query_File"
    files[2].write_text("\n".join(map(" ".join, queries)))
    expected = [[[*path, log(p)] for path, p in ranked(model.add_one(query))] for query in queries]
    assert_same_rows(submission.viterbi_algorithm(*files), [rows[0] for rows in expected])
    assert_same_rows(
        submission.top_k_viterbi(*files, k), [r for rows in expected for r in rows[:k]]
    )
    assert len(submission.advanced_decoding(*files)) == len(queries)


def test_ties_go_to_the_smaller_last_state(tmp_path):
    files = *TextModel(["BEGIN", "A", "B", "END"], ["x"], {}, {}).write(tmp_path), tmp_path / "q"
    files[2].write_text("x x")
    paths = [row[1:-2] for row in submission.top_k_viterbi(*files, 9)]
    assert paths == [[1, 1], [2, 1], [1, 2], [2, 2]]


def test_rows_are_plain_and_aligned_with_lines_and_nothing_is_printed(tmp_path, capfd):
    (tmp_path / "q").write_text("12 Wren Street\n\n \nCoburg\n\n\n")
    for decode in (submission.viterbi_algorithm, submission.advanced_decoding):
        rows = decode(*SAMPLE, tmp_path / "q")
        assert [list(map(type, row)) for row in rows] == [[int] * n + [float] for n in (5, 2, 2, 3)]
        assert {type(rows), *map(type, rows)} == {list}
    assert capfd.readouterr() == ("", "")


def test_a_query_of_ten_thousand_tokens(tmp_path):
    (tmp_path / "q").write_text("12 Wren Street, Coburg, VIC 3058 " * 1250)
    best, second = submission.top_k_viterbi(*SAMPLE, tmp_path / "q", 2)
    assert len(best) == 10_003
    assert -math.inf < second[-1] <= best[-1] < -1000
    assert_same_rows(submission.viterbi_algorithm(*SAMPLE, tmp_path / "q"), [best])


@pytest.mark.parametrize("k", [0, -1, 2.5, 10**9])
def test_a_bad_k_is_refused(tmp_path, k):
    (tmp_path / "q").write_text("a")
    with pytest.raises(HmmkitError, match=r"decoder\.k: "):
        submission.top_k_viterbi(*SAMPLE, tmp_path / "q", k)


def test_a_missing_query_file_is_named(tmp_path):
    with pytest.raises(HmmkitError, match="absent: no such file"):
        submission.viterbi_algorithm(*SAMPLE, tmp_path / "absent")


@pytest.mark.parametrize("module", [submission, hmmkit.submission])
def test_the_module_holds_only_imports_and_functions(module):
    statements = ast.parse(Path(module.__file__).read_text()).body[1:]
    assert set(map(type, statements)) <= {ast.Import, ast.ImportFrom, ast.FunctionDef}
