import csv
import datetime
import shlex
import tracemalloc
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hmm_support import SHARES, START, TRANSITIONS, drawn, model
from typer.testing import CliRunner

import hmmkit
from hmmkit import HMM, HmmkitError, HmmkitWarning
from hmmkit._cli.app import app
from hmmkit._pipeline.long_tables import cells
from support import SAMPLES

KEYS = {"column": "value", "sequence": "id", "order": "time"}
HMM_OF_ONE = model("one feature")


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("hmmkit._pipeline.long_tables.gathering.BUCKET_ROWS", 50)
    HMM_OF_ONE.save("m.hmm")


def shuffled(hmm, count=12, length=15):
    """Give a long table in no order, with gaps, and what each row should get."""
    values = np.array(drawn(hmm, count, length), float).reshape(count, length, -1)
    values[np.random.default_rng(0).random(values.shape) < 0.1] = np.nan
    states = np.ravel([path.states for path in hmm.viterbi(values)])
    flat = values.reshape(count * length, -1)
    names = ["value", "other"][: flat.shape[1]]
    table = pa.table(
        {
            "id": np.arange(count).repeat(length),
            "time": np.tile(np.arange(length), count),
            **{
                name: pa.array(own, from_pandas=True)
                for name, own in zip(names, flat.T, strict=True)
            },
            "right": states.astype(str),
            "chance": np.concatenate(hmm.posteriors(values))[range(len(flat)), states],
        }
    )
    return table.take(np.random.default_rng(1).permutation(len(flat)))


def run(path, keys=KEYS, output="out.parquet", **settings):
    settings = {"model": "m.hmm", "input": {"path": path, **keys}, "output": output, **settings}
    return pq.read_table(hmmkit.run(settings).output)


def assert_right(found, table):
    assert found["state"].to_pylist() == table["right"].to_pylist()
    assert found["state_probability"].to_pylist() == pytest.approx(table["chance"].to_pylist())
    assert found["error"].null_count == len(table)


def write_rows(name, rows, **dialect):
    with Path(name).open("w", newline="") as file:
        csv.writer(file, **dialect).writerows(rows)
    return name


def write_files(table):
    Path("in").mkdir(exist_ok=True)
    for at in range(3):
        pq.write_table(table[at * 60 : at * 60 + 60], f"in/{at}.parquet", row_group_size=25)
    return "in"


def states(*sequence):
    return list(map(str, HMM_OF_ONE.viterbi([sequence])[0].states))


@pytest.mark.parametrize("output", ["out.parquet", "out/"])
@pytest.mark.parametrize("engine", ["local", pytest.param("dask", marks=pytest.mark.slow)])
def test_sequences_that_span_batches_and_files_in_any_order(output, engine):
    table = shuffled(HMM_OF_ONE)
    found = run(write_files(table), output=output, engine={"name": engine, "workers": 2})
    assert found.column_names == [*table.column_names, "state", "state_probability", "error"]
    assert found.select(table.column_names) == table
    assert_right(found, table)


def test_a_folder_is_resumed_only_if_no_file_has_changed():
    table = shuffled(HMM_OF_ONE)
    config = {"model": "m.hmm", "input": {"path": write_files(table), **KEYS}, "output": "out/"}
    assert [hmmkit.run(config).parts_reused > 0 for _ in range(2)] == [False, True]
    pq.write_table(table[120:].set_column(2, "value", pa.array([9.0] * 60)), "in/2.parquet")
    again = run("in", output="out/")
    assert again["state"] == run("in")["state"]
    assert again["state"][:120].to_pylist() != table["right"][:120].to_pylist()


@pytest.mark.parametrize("name", ["one feature", "categorical", "poisson"])
def test_a_csv_is_ordered_by_number_and_not_by_text(name):
    model(name).save("m.hmm")
    table = shuffled(model(name))
    write_rows("in.csv", [table.column_names, *(row.values() for row in table.to_pylist())])
    assert_right(run("in.csv"), table)


def test_several_columns_or_a_list_make_a_vector():
    model("full").save("m.hmm")
    table = shuffled(model("full"))
    pairs = zip(table["value"].to_pylist(), table["other"].to_pylist(), strict=True)
    table = table.append_column(
        "both", pa.array([list(pair) if any(pair) else None for pair in pairs])
    )
    pq.write_table(table, "in.parquet")
    for column in ["value", "other"], "both":
        assert_right(run("in.parquet", KEYS | {"column": column}), table)
    with pytest.raises(HmmkitError, match="takes 2 features at each step, but the table gives 1"):
        run("in.parquet")
    for column in ["value", "other"], "both":
        with pytest.raises(HmmkitError, match="would be decoded alone"):
            run("in.parquet", {"column": column})


@pytest.mark.parametrize("name", ["categorical", "one feature", "full"])
def test_without_sequence_each_list_is_a_sequence(name):
    (hmm := model(name)).save("m.hmm")
    sequences = [np.asarray(one).tolist() for one in drawn(hmm, 3, 8)]
    sequences[0][2] = None
    sequences = [
        [one[0] if name == "one feature" and one else one for one in own] for own in sequences
    ]
    pq.write_table(pa.table({"value": sequences}), "in.parquet")
    found = run("in.parquet", {}).to_pylist()
    paths = [(list(map(int, row["labels"])), pytest.approx(row["log_prob"])) for row in found]
    assert hmm.viterbi(sequences) == paths


def test_every_decoder_works():
    values = [0.0, 0.9, 3.0, 1.1, None, 5.0, 0.2]
    pq.write_table(pa.table({"value": values}), "in.parquet")

    def column(decoder, name="state"):
        return np.array(run("in.parquet", {"sequence": []}, decoder=decoder)[name].to_pylist(), int)

    assert column("top-k", "alternatives").T.tolist() == [
        p.states for p in HMM_OF_ONE.top_k([values])[0]
    ]
    assert (column("posterior") == HMM_OF_ONE.posteriors([values])[0].argmax(axis=1)).all()
    assert column("most-frequent").tolist() == [0, 0, 2, 1, 0, 2, 0]
    assert column("viterbi")[0] == 0 != column({"name": "advanced", "forbid": [["BEGIN", "0"]]})[0]


def test_a_tagger_takes_a_word_in_each_row():
    words = ["The", "dog", "played", "."]
    write_rows("in.csv", [KEYS.values(), *[(word, "a", at) for at, word in enumerate(words)][::-1]])
    wanted = hmmkit.load(SAMPLES / "tagger.hmm").parse(" ".join(words)).labels
    assert run("in.csv", model=SAMPLES / "tagger.hmm")["state"].to_pylist() == wanted[::-1]


def test_a_faulty_row_spoils_only_itself():
    rows = [(0, "a", 1), ("oops", "a", 2), ("NA", "a", 3), (5, "a ", 4), (9, "", 5), (9, "a", "")]
    found = run(write_rows("in.csv", [KEYS.values(), *rows])).to_pydict()
    first, _, *others = states(0, None, None, 5)
    assert found["state"] == [first, None, *others, None, None]
    assert [error and error[:24] for error in found["error"]] == [
        *(None, "in 'value', 'oops' is no", None, None),
        *("'id' is missing, so the ", "'time' is missing, so th"),
    ]
    with pytest.raises(HmmkitError, match=r"in\.csv, row 3: in 'value', 'oops' is not a finite"):
        run("in.csv", on_error="fail")


def test_what_the_model_cannot_emit_or_reach_is_an_error():
    HMM([1, 0], np.eye(2), [[1, 0], [0, 1]], symbols=["x", "y"]).save("m.hmm")
    rows = [("x", "a", 1), ("z", "a", 2), ("x", "b", 1), ("y", "b", 2)]
    found = run(write_rows("in.csv", [KEYS.values(), *rows])).to_pydict()
    assert found["state"] == ["0", None, None, None]
    assert "can emit 'z'" in found["error"][1] and "whole sequence" in found["error"][2]


def test_tied_rows_keep_their_order_with_a_warning():
    write_rows("in.csv", [KEYS.values(), (9, "a", 2), (0, "b", 1), (0, "a", 1), (2, "a", 1)])
    with pytest.warns(HmmkitWarning, match="1 of the rows have the same 'time'.*rows 3 and 4"):
        found = run("in.csv")["state_probability"].to_pylist()
    assert found[2:] == pytest.approx(HMM_OF_ONE.posteriors([[0, 2, 9]])[0].max(axis=1)[:2])
    with pytest.raises(HmmkitError, match="seems to hold several sequences"):
        run("in.csv", {"column": "value", "order": "time"})


@pytest.mark.parametrize(
    "rising",
    [
        ["-1", "2", " 9 ", "10", "10.5", "1e3"],
        ["9007199254740992", "9007199254740993", "1700000000000000001", "1700000000000000002"],
        [
            "2023-12",
            "2023-12-02",
            "2023/12/03 9:05",
            "2023-12-03T10:00:00.25",
            "2023-12-03 10:00:00.3",
        ],
        [
            "2024-01-01T09:00+10:00",
            "2024-01-01 00:00:00Z",
            "2024-01-01 01:00:00 UTC",
            "2024-01-01T00:00-02",
        ],
        ["9:05", "09:30:01", "10:00"],
        pa.array([2**60 - 1, 2**60, 2**60 + 1, 2**60 + 2**16], pa.timestamp("ns", "UTC")),
        [-(2**60) - 1, -(2**60), -(2**60) + 1, 0, 2**53 - 1, 2**53, 2**53 + 1],
        [datetime.date(1899, 1, 1), datetime.date(2024, 1, 1)],
    ],
    ids=lambda rising: str(rising[0]),
)
def test_orders_of_every_kind(rising):
    coarse, fine, kinds = cells.orders(pa.array(rising))
    pairs = list(zip(coarse, fine, strict=True))
    assert pairs == sorted(set(pairs)) and np.isfinite(coarse).all() and len(set(kinds)) == 1


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (["01/02/2024", "02/01/2024"], "do not show whether the day or the month"),
        (["13/02/2024", "02/13/2024"], "do not show whether the day or the month"),
        (["Monday", "Friday"], "row 2: in 'time', 'Monday' is not a number, a time"),
        (["2024-01-01", "2024-13-01"], "row 3: in 'time', '2024-13-01' is not"),
        (["2024-01-01", "7"], "is a number, but in.csv, row 2 has a date"),
    ],
)
def test_orders_that_cannot_be_compared_are_refused(times, message):
    with pytest.raises(HmmkitError, match=message):
        run(write_rows("in.csv", [KEYS.values(), *((1, "a", time) for time in times)]))


@pytest.mark.parametrize(
    "rising",
    [
        ["31/12/2023", "2/1/2024 9:05", "2/1/2024 10:00", "01/02/2024"],
        ["12/31/2023", "1/2/2024", "1/3/2024", "02/01/2024"],
        ["01.12.2023", "01.01.2024", "01.02.2024", "01.10.2024"],
    ],
)
def test_the_whole_column_shows_which_part_of_a_date_is_the_day(rising):
    values = [0, 5, 1, 2.5]
    rows = [(value, "a", date) for value, date in zip(values, rising, strict=True)]
    found = run(write_rows("in.csv", [KEYS.values(), *rows[::-1]]))
    wanted = HMM_OF_ONE.posteriors([values])[0][range(4), list(map(int, states(*values)))]
    assert found["state_probability"].to_pylist()[::-1] == pytest.approx(wanted)


@pytest.mark.parametrize(
    "wanted",
    [
        {" 15": 15, "−2": -2, "": np.nan, "#N/A": np.nan, "1,234": np.inf, "inf": np.inf},
        {"1.5": 1.5, "1,234": 1234, "1,234.25": 1234.25, ".5": 0.5},
        {"1,5": 1.5, "1,234": 1.234, "7": 7, "1.234": 1234, "1\xa0234,25": 1234.25},
        {"21,5": np.inf, "21.345": 21.345, "20.125": 20.125, "22.875": 22.875},
        {"1,5": np.inf, "2.5": 2.5, "1,234": np.inf},
    ],
)
def test_numbers_as_people_save_them(wanted):
    assert np.array_equal(cells.numbers(pa.array(wanted)), list(wanted.values()), equal_nan=True)


def test_a_sheets_own_numbers_and_dates_are_used():
    book = openpyxl.Workbook()
    book.active.append(list(KEYS.values()))
    for value, month, day in (0.4, 2, 1), (1.4, 1, 2), (2.6, 1, 3):
        book.active.append([value, "a", datetime.date(2024, month, day)])
        cell, _, date = book.active[book.active.max_row]
        cell.number_format, date.number_format = "0", "dd/mm/yyyy"
    book.save("in.xlsx")
    found, [posteriors] = run("in.xlsx"), HMM_OF_ONE.posteriors([[1.4, 2.6, 0.4]])
    wanted = posteriors[[2, 0, 1], list(map(int, found["state"].to_pylist()))]
    assert found["state_probability"].to_pylist() == pytest.approx(wanted)


def test_rows_are_never_silently_decoded_alone():
    write_rows("in.csv", [("id", "value"), *[("a", 1)] * 5])
    pq.write_table(pa.table({"value": [1.0, 2.0]}), "in.parquet")
    for path in "in.csv", "in.parquet":
        with pytest.raises(HmmkitError, match=r"[Ss]et input\.sequence"):
            run(path, {"column": "value"})
    with pytest.warns(HmmkitWarning, match="decoded alone"):
        hmmkit.load("m.hmm").label(pa.table({"text": ["1", "2", "3", "4"]}))
    HMM(START, TRANSITIONS, SHARES).save("m.hmm")
    with pytest.warns(HmmkitWarning, match="each row holds one symbol"):
        run("in.csv", {"column": "value"})


@pytest.mark.parametrize(
    ("keys", "settings", "message"),
    [
        ({"order": "tme"}, {}, "in.csv: unknown column 'tme'"),
        ({"column": None}, {}, "name the column of values"),
        ({}, {}, "already has a column named 'state'"),
        ({}, {"engine": {"name": "dask", "scheduler": "tcp://127.0.0.1:1"}}, "scheduler does not"),
        ({}, {"checks": {"max_doubtful": 0}}, "max_doubtful does not work"),
    ],
)
def test_a_wrong_config_is_explained(keys, settings, message):
    write_rows("in.csv", [[*KEYS.values(), "state"], (1, "a", 1, "x")])
    with pytest.raises(HmmkitError, match=message):
        run("in.csv", KEYS | keys, **settings)


def test_an_empty_table_gives_an_empty_one():
    assert run(write_rows("in.csv", [KEYS.values()])).shape == (0, 6)


def command(line):
    result = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
    assert result.exit_code == 0
    return result.stderr


def test_train_fits_what_python_fits_and_prints_the_next_command():
    table = shuffled(model("full"), 6, 30)
    pq.write_table(table, "in.parquet")
    said = command(
        "train in.parquet -o m.hmm --states 2 --column value --column other --sequence id --order "
        "time --emission gaussian --set emission.covariance_type=full --set tolerance=1e-9"
    )
    ordered = table.sort_by([("id", "ascending"), ("time", "ascending")]).to_pandas()
    sequences = ordered[["value", "other"]].to_numpy().reshape(6, 30, 2)
    found, wanted = (
        HMM.load("m.hmm"),
        HMM.from_data(sequences, 2, covariance_type="full", tolerance=1e-9),
    )
    assert found.emissions.covariances == pytest.approx(wanted.emissions.covariances, abs=1e-3)
    assert f"BIC {wanted.bic(sequences):,.1f}" in said and "180 rows in 6 sequences" in said
    command(said.rpartition("hmmkit ")[2])
    labelled = pq.read_table("in.labelled.parquet").sort_by(
        [("id", "ascending"), ("time", "ascending")]
    )
    assert labelled["state"].to_pylist() == [
        str(s) for p in found.viterbi(sequences) for s in p.states
    ]


def test_train_finds_symbols_and_the_published_earthquake_model():
    rows = [(["wet", "dry", ""][at // 5 % 3], at % 4, at) for at in range(200)]
    write_rows("in.csv", [KEYS.values(), *rows])
    command("train in.csv -o m.hmm --states 1 --sequence id --order time")
    assert HMM.load("m.hmm").symbols == ("dry", "wet")
    assert HMM.load("m.hmm").emissions[0] == pytest.approx([65 / 135, 70 / 135])
    quakes = shlex.quote(str(SAMPLES / "earthquakes.csv"))
    assert "-341.8787" in command(
        f"train {quakes} -o m.hmm --states 2 --order year --emission poisson"
    )


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--sequence id", "--states 3"),
        ("--states 2", "say which rows make a sequence"),
        ("--states 2 --sequence id --method crf", "--method is for labelled text"),
        ("--states 2 --sequence id", "Here, that is --column NAME"),
        ("--states 2 --sequence id --column value --emission gaussian", "row 4: in 'value', 'x'"),
        ("--states 2 --sequence id --column time --emission poisson", "row 2 of the data has 1.5"),
        ("--states 2 --sequence time --column time", "every sequence has one row"),
        ("--states 2 --sequence id --set restart=3", "restarts"),
        ("--states 2 --sequence id --column time -o in.csv", "in.csv"),
    ],
)
def test_a_wrong_training_is_explained(flags, message):
    write_rows("in.csv", [KEYS.values(), (1, "a", 1), (2, "a", 1.5), ("x", "a", 3)])
    with pytest.raises(HmmkitError, match=message):
        command(f"train in.csv -o new.hmm {flags}")
    assert not Path("new.hmm").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    "job", ["label in.parquet -m m.hmm", "train in.parquet -o t.hmm --states 2 --set iterations=2"]
)
def test_memory_does_not_grow_with_the_table(job, monkeypatch):
    monkeypatch.setattr("hmmkit._pipeline.long_tables.gathering.BUCKET_ROWS", 2**14)
    peaks = []
    for rows in 2**10, 2**17, 2**19:
        steps, values = np.arange(rows), np.random.default_rng(0).normal(size=rows)
        pq.write_table(pa.table({"id": steps // 100, "time": steps, "value": values}), "in.parquet")
        tracemalloc.start()
        command(f"{job} --sequence id --order time")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.3 * peaks[1]
