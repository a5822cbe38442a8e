import copy
import pickle
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from pydantic import Field

import hmmkit
from faulty_plugin import Length
from hmmkit import Findings, HmmkitError
from hmmkit.testing import check_annotator
from hmmkit_australia.flags.annotator import AuAddressAnnotator
from support import ADDRESSES, FIXTURES, SAMPLE_MODEL, SAMPLES, cli, write_config

WRONG_STATE = "12 Heron St, Coburg NSW 3058"


class Calling(hmmkit.Annotator):
    function: Callable = Field(exclude=True)

    def build(self, counts):
        return self.function


def giving(**columns):
    """An annotator whose columns are functions of the reading."""
    return Calling(function=lambda r: Findings(columns={k: v(r) for k, v in columns.items()}))


def test_columns_are_written_without_asking_in_both_layouts():
    labeller = hmmkit.load(annotators=[Length(times=2)])
    nested = labeller.label([WRONG_STATE, None, ""])
    assert nested.column_names[-3:] == ["fields", "size", "error"]
    assert nested["size"].to_pylist() == [14, None, 0]
    flat = labeller.label([WRONG_STATE, "Kew"], layout="flat", prefix="x_")
    assert flat.column_names[-4:] == ["x_size", "x_risk", "x_flags", "x_error"]
    assert flat["x_flags"].to_pylist() == ["postcode_state", "no_street, short"]


def test_an_exact_list_keeps_its_columns_unless_it_picks_among_them():
    two = giving(a=lambda r: r.fields["suburb"], b=lambda r: r.normalized["street_type"])
    labeller = hmmkit.load(annotators=[two])
    assert labeller.label(["x"], columns=["fields"]).column_names[1:] == ["fields", "a", "b"]
    picked = labeller.label([WRONG_STATE], columns=["b", "error"])
    assert picked.to_pylist() == [{"text": WRONG_STATE, "b": "STREET", "error": None}]
    with pytest.raises(HmmkitError, match=r"unknown output column 'c'.* a, b"):
        labeller.label(["x"], columns=["c"])


def test_each_sees_what_the_earlier_ones_gave():
    def later(reading):
        columns = {"twice": pc.multiply(reading.columns["size"], 2)}
        flags = {"short": reading.flags["postcode_state"]}
        return Findings(flags, reading.risk / 2, columns)

    labeller = hmmkit.load(annotators=[Length(), Calling(function=later)])
    parse = labeller.parse(WRONG_STATE)
    assert parse.columns == {"size": 7, "twice": 14}
    assert (parse.risk, parse.flags) == (0.25, ["postcode_state", "short"])
    assert "short" in labeller.parse("Kew").flags  # a later annotator clears no flag


@pytest.mark.parametrize("known", [None, {"suburb": "Coburg"}])
def test_a_parse_has_the_columns_and_keeps_them(known):
    parse = hmmkit.load(annotators=[Length()]).parse(WRONG_STATE, known=known)
    for same in (replace(parse), copy.copy(parse), pickle.loads(pickle.dumps(parse)), parse):
        assert (same.size, same.columns) == (7, {"size": 7})
    assert "size" not in asdict(parse)
    assert not hasattr(parse, "sizes")


def test_a_row_without_labels_has_null_columns():
    parse = hmmkit.load(annotators=[Length()]).parse("a\udcff")
    assert parse.error and parse.columns == {"size": None}


def test_two_batches_are_annotated_at_the_same_time():
    meeting = threading.Barrier(2, timeout=20)

    class Waiting(hmmkit.Annotator):
        def build(self, counts):
            def annotate(reading):
                if reading.lattice.rows == 3:
                    meeting.wait()
                return hmmkit.Findings()

            return annotate

    labeller = hmmkit.load(annotators=[Waiting()])
    with ThreadPoolExecutor(2) as pool:
        tables = pool.map(lambda text: labeller.label([text] * 3, columns=["risk"]), "ab")
        assert [len(table) for table in tables] == [3, 3]


def test_one_that_nothing_needs_is_not_built(monkeypatch):
    monkeypatch.setattr(AuAddressAnnotator, "build", lambda *_: 1 / 0)
    labeller = hmmkit.load()
    assert labeller.label(ADDRESSES, columns=["confidence"]).num_rows == len(ADDRESSES)
    assert labeller.parse(WRONG_STATE).fields["suburb"] == "Coburg"
    with pytest.raises(HmmkitError, match=r"annotator 'au-address'.*ZeroDivisionError"):
        labeller.label(ADDRESSES, columns=["flags"])


def test_columns_made_from_python_lists_get_their_type():
    def suburbs(reading):
        return reading.fields["suburb"].to_pylist()

    annotator = giving(
        town=lambda r: pa.array(suburbs(r)),
        codes=lambda r: pa.array([["a", "b"] for _ in suburbs(r)]),
        one=lambda r: pa.array([1 for _ in suburbs(r)]),
    )
    table = hmmkit.load(annotators=[annotator]).label(["12 Wren St"], layout="flat")
    assert table.schema.field("town").type == pa.string()
    assert table.select(["town", "codes", "one"]).to_pylist() == [
        {"town": None, "codes": "a, b", "one": 1}
    ]


def test_row_numbers_run_through_the_batches(monkeypatch):
    monkeypatch.setattr("hmmkit._labelling.streams.BATCH_ROWS", 2)
    labeller = hmmkit.load(annotators=[giving(at=lambda r: pa.array(r.row_numbers))])
    assert labeller.label(["a", "b", None, "d", "e"])["at"].to_pylist() == [1, 2, None, 4, 5]


@pytest.mark.parametrize(
    ("annotators", "message"),
    [
        ([giving(a=lambda r: pa.array([1, 2]))], "'Calling'.*'a' must be an Arrow array"),
        ([giving(a=lambda r: r.confidence)], "'Calling'.*'a' must be an Arrow array"),
        ([giving(fields=lambda r: r.fields["suburb"])], "column 'fields' already"),
        ([Length(), Length()], "column 'size' already"),
        ([Calling(function=lambda r: None)], "NoneType instead of hmmkit.Findings"),
        (
            [Calling(function=lambda r: Findings(columns={f"c{len(r.risk)}": r.fields["state"]}))],
            "same columns for every batch",
        ),
        (
            [giving(a=lambda r: pa.array(["x"]) if len(r.risk) else pa.array([], "int8"))],
            "one type",
        ),
        (["nothing"], "annotators.0: unknown annotator 'nothing'"),
        ([{"times": 2}], "annotators.0: an annotator needs a name"),
    ],
)
def test_faults_are_named(annotators, message):
    with pytest.raises(HmmkitError, match=message):
        hmmkit.load(annotators=annotators).label(["Kew"])


def test_check_annotator():
    check_annotator(Length(), model=None)
    check_annotator("au-address")
    with pytest.raises(AssertionError, match="must not depend on its batch"):
        check_annotator(BatchSize())
    with pytest.raises(AssertionError, match="needs a model of addresses"):
        check_annotator("au-address", SAMPLE_MODEL)


class BatchSize(hmmkit.Annotator):
    def build(self, counts):
        return lambda r: Findings(columns={"n": pa.array(np.full(len(r.risk), len(r.risk)))})


def test_a_pickle_keeps_the_annotators():
    labeller = pickle.loads(pickle.dumps(hmmkit.load(annotators=[Length(times=3)])))
    parse = labeller.parse(WRONG_STATE)
    assert (parse.size, parse.flags) == (21, ["postcode_state"])


def test_naming_the_models_own_annotator_gives_it_options():
    gazetteer = {"name": "au-address", "gazetteer": SAMPLES / "localities.csv"}
    labeller = hmmkit.load(annotators=[gazetteer])
    assert len(labeller._stages.annotators.chosen) == 1
    assert labeller.parse("3 Wren St, Nowhere VIC 3058").flags == ["unknown_suburb"]


@pytest.mark.parametrize("model", ["au-address", FIXTURES / "release-0.2.0" / "taught.hmm"])
def test_flags_hold_under_another_smoother_and_once_saved(tmp_path, model):
    hmmkit.load(model, smoother="add-1").save(tmp_path / "m.hmm")
    parse = hmmkit.load(tmp_path / "m.hmm").parse(WRONG_STATE)
    assert (parse.fields["suburb"], parse.flags) == ("Coburg", ["postcode_state"])
    assert parse.risk >= 0.5


@pytest.mark.slow
def test_a_plugins_annotator_is_listed_resumed_and_sent_to_dask(tmp_path, trap):
    environment = trap[0]
    assert "Count each row's tokens" in cli("plugins", COLUMNS="200", **environment).stdout
    assert "size" in cli("parse", "Kew", "--annotator", "length", **environment).stdout
    config = write_config(tmp_path, str(SAMPLES / "addresses.txt"), "out/", annotators="length")

    def run(*assignments):
        flags = [word for assignment in assignments for word in ("--set", assignment)]
        result = cli("run", config, *flags, **environment)
        return "reused" in result.stderr, pq.read_table(tmp_path / "out")["size"].to_numpy()

    _, sizes = run()
    assert run()[0]
    reused, doubled = run("annotators.times=2", "engine={name: dask, workers: 1}")
    assert not reused and (doubled == 2 * sizes).all()
