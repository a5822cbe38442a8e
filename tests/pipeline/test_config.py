import enum
from typing import Literal

import pyarrow.parquet as pq
import pytest
from pydantic import Field, StrictInt

import hmmkit
from hmmkit import HmmkitError
from hmmkit._base.options import Origin, validate
from hmmkit._pipeline.yaml_text import parse_yaml
from support import SAMPLE_MODEL, SAMPLES, run, snapshot

BASE = "input: {path: in.txt}\noutput: {path: out.parquet}\n"
ALIASES = "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "in.txt").write_text("12 Wren St, Coburg\n")
    (tmp_path / "out.parquet").write_text("earlier output")
    return tmp_path


def run_yaml(folder, text, overrides=None, encoding="utf-8"):
    (folder / "c.yaml").write_bytes(text.encode(encoding))
    return hmmkit.run(folder / "c.yaml", overrides)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            BASE + "decodr: viterbi",
            "line 3: .*unknown key 'decodr'. Did you mean 'decoder'. Valid: input, output, model",
        ),
        (
            "input:\n  path: in.txt\n  colum: a\noutput: o.csv",
            "line 3: input.colum: .*Valid: path, column",
        ),
        (
            BASE + "smoother: add-2",
            "line 3: smoother: unknown smoother 'add-2'.*Valid: absolute-discount",
        ),
        (BASE + "smoother: {name: add-k, n: 1}", "unknown key 'n'. Valid: k"),
        (
            BASE + "decoder:\n  name: top-k\n  k: 0",
            "line 5: decoder.k: .*greater than or equal to 1",
        ),
        (BASE + "decoder: {name: top-k, k: 10001}", "less than or equal to 10000"),
        (BASE + "engine: spark", "'local' or 'dask'"),
        (
            BASE + "model: absent",
            "neither a file, a folder nor a bundled model. Bundled: au-address",
        ),
        (BASE + "model: {states: a}", "exactly the keys states and symbols"),
        (BASE + "input: again.txt", "line 3: the key 'input' is given twice"),
        (BASE + "model: !!python/object/apply:os.getcwd []", "line 3: the tag .* is not data"),
        (BASE + "model: [", "line 3: not valid YAML"),
        (
            BASE + "model: " + "[" * 5000,
            r"^[^:]*yaml, line 3: with its aliases .* 32 levels.*it\.$",
        ),
        (BASE + "model: &a [*a]", "over the limit of 32 levels"),
        (BASE + "a0: &a0 x\n" + ALIASES, "100,000 values"),
        (BASE + 'model: "\\UFFFFFFFF"', "an escape is not valid"),
        ("input: in.txt\noutput: ftp://127.0.0.1/a.csv", "line 2: output.path: ftp:// is not a"),
        ("input: in.txt\noutput: 'zip::s3://b/a.csv'", "zip::s3:// is not a kind of URL"),
        ("input: s3://me:hush@b/a.csv\noutput: o.csv", "^(?!.*hush).*URL holds a password"),
        (BASE + "storage_options: hush", "^(?!.*hush).*line 3: storage_options: must be a mapping"),
        ("input: s3://b/a.csv?X-Amz-Signature=hush\noutput: o.csv", "^(?!.*hush).*a signature"),
        (BASE + "storage_options: {secret: *hush}", "^(?!.*hush).*line 3: not valid YAML"),
        (BASE + "storage_options:\n  secret: !hush", "^(?!.*hush).*line 4: the tag here"),
        ("output: o.csv\ninput: [{storage_options: {key: hush}}]", "^(?!.*hush).*be a mapping"),
        (BASE + "smoother: {gazetteer: {storage_options: {key: hush}}}", "^(?!.*hush).*not a path"),
        (BASE + "#" * 2**21, "larger than the limit"),
        ("", "a config must be a mapping"),
        ("input: in.txt", "output: this key is required"),
        ("input: absent.txt\noutput: out.parquet", "absent.txt: no such file"),
        (
            "input: {path: in.txt, column: address}\noutput: out.parquet",
            "unknown column 'address'. Valid: text",
        ),
        ("input: {path: in.txt, encoding: klingon}\noutput: out.parquet", "unknown encoding"),
        ("input: in.txt\noutput: out.xlsm", r"cannot write \.xlsm files"),
        ("input: out.parquet\noutput: {path: ./x/../out.parquet}", "corrupt|would overwrite"),
        ("input: in.txt\noutput: {path: in.txt, format: csv}", "would overwrite the input"),
        ("input: in.txt\noutput: {path: c.yaml, format: csv}", "would overwrite the input"),
        ("input: in.txt\noutput: ./", "would overwrite the input"),
        ("input: '*.txt'\noutput: {path: new.txt, format: csv}", "lies among the input files"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_mistake_is_explained_and_touches_nothing(folder, text, message):
    (folder / "c.yaml").write_text(text)
    before = snapshot(folder)
    with pytest.raises(HmmkitError, match=message):
        hmmkit.run(folder / "c.yaml")
    assert snapshot(folder) == before


def test_an_output_that_is_the_input_under_another_name_is_refused(folder):
    run(folder, "in.txt", "first.parquet", model=SAMPLE_MODEL)
    (folder / "link.parquet").symlink_to("first.parquet")
    with pytest.raises(HmmkitError, match="would overwrite the input"):
        run(folder, "first.parquet", "link.parquet")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.filterwarnings("ignore:.*read as Windows-1252")
def test_a_config_is_read_however_it_was_saved(folder, encoding):
    text = "input:\r\n\xa0\xa0path: in.txt\r\noutput: {path: out.parquet, prefix: é}\r\n"
    assert "éfields" in pq.read_schema(run_yaml(folder, text, None, encoding).output).names


def test_values_are_not_mistaken_for_numbers_or_booleans(folder):
    (folder / "in.csv").write_text("0800,NO\na,b\n")
    summary = run_yaml(folder, "input: {path: in.csv, column: [0800, NO]}\noutput: out.parquet")
    assert pq.read_table(summary.output)["tokens"].to_pylist() == [["a", ",", "b"]]


def test_overrides_reach_into_shorthand_and_errors_name_them(folder):
    summary = run_yaml(
        folder, BASE + "decoder: top-k", {"decoder.k": 2, "output.path": "o/k.parquet"}
    )
    assert summary.output == folder / "o" / "k.parquet"
    assert len(pq.read_table(summary.output)["alternatives"][0]) == 2
    summary = run_yaml(folder, BASE + "decoder: top-k", {"decoder": None, "output.prefix": None})
    assert "alternatives" not in pq.read_schema(summary.output).names
    with pytest.raises(HmmkitError, match=r"as changed by --set decoder\.k"):
        run_yaml(folder, BASE + "decoder: top-k", {"decoder.k": 0})


class One(hmmkit.Options):
    order: Literal[1]


class Two(hmmkit.Options):
    order: Literal[2]


Half = enum.Enum("Half", {"HALF": 0.5, "NONE": False})


class Choices(hmmkit.Options):
    order: Literal[1, 2] = 1
    either: Literal[-1, True] | Literal["auto"] | None = None
    texts: list[Literal["1", 2]] = Field(default_factory=list)
    by_order: dict[Literal[1, 2], Literal[0.5]] = Field(default_factory=dict)
    half: Half = Half.NONE
    strict: StrictInt = 0
    tagged: One | Two = Field(One(order=1), discriminator="order")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("order: 2", 2),
        ("either: -1", -1),
        ("either: true", True),
        ("either: auto", "auto"),
        ("texts: [1, 2]", ["1", 2]),
        ("by_order: {2: 0.5}", {2: 0.5}),
        ("half: 0.5", Half.HALF),
        ("strict: 7", 7),
        ("tagged: {order: 2}", Two(order=2)),
    ],
)
def test_an_option_of_exact_values_is_set_from_yaml(text, value):
    chosen = validate(Choices, parse_yaml(text, "c.yaml")[0], Origin())
    assert repr(getattr(chosen, text.partition(":")[0])) == repr(value)


def test_a_value_that_is_not_among_the_literals():
    with pytest.raises(HmmkitError, match=r"order: the value should be 1 or 2, not 3\."):
        validate(Choices, {"order": "3"}, Origin())


@pytest.mark.parametrize("name", ["customers.csv", "addresses.parquet", "addresses.txt"])
def test_a_data_file_instead_of_a_config_points_to_label(name):
    with pytest.raises(HmmkitError, match=f"is a data file.*`hmmkit label .*{name}`"):
        hmmkit.run(SAMPLES / name)


def test_a_url_instead_of_a_config():
    with pytest.raises(HmmkitError, match=r"local file.*`hmmkit label memory://a\.csv`"):
        hmmkit.run("memory://a.csv")


def test_a_config_may_have_a_data_files_extension(folder):
    (folder / "c.txt").write_text(BASE, encoding="utf-16")
    assert hmmkit.run(folder / "c.txt").rows == 1


def test_a_dictionary_is_a_config_and_is_left_as_it_was(folder, monkeypatch):
    monkeypatch.chdir(folder)
    config = {"input": "in.txt", "output": {"path": "a.csv"}, "model": SAMPLE_MODEL}
    assert hmmkit.run(config, {"output.path": "b.csv"}).rows == 1
    assert (folder / "b.csv").exists() and config["output"] == {"path": "a.csv"}
    with pytest.raises(HmmkitError, match=r"^output: this key is required"):
        hmmkit.run({"input": "in.txt"})
    with pytest.raises(HmmkitError, match="a dictionary, not a list"):
        hmmkit.run([config])
