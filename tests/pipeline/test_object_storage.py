"""Reading and writing URLs, when nothing goes wrong halfway."""

import gzip
import io
import os
import pickle
import random
import subprocess
import sys
import time

import fsspec
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from moto.s3.models import s3_backends

import hmmkit
from hmmkit import HmmkitError, HmmkitWarning
from hmmkit._base.atomic import remove
from hmmkit._base.storage import location_of, open_binary
from hmmkit._tables.discovery import find_files
from s3_server import KEY, SECRET, refusal
from support import ADDRESSES, SAMPLE_MODEL, SAMPLES, run, write_config

pytestmark = pytest.mark.slow

TREE = {
    "state=VIC/day=2/10.csv": "text\n10 Wren St\n",
    "state=VIC/day=2/9.csv": "text\n9 Wren St\n",
    "state=N%2FT/day=01/a [1].csv": "text,note\n1 Wren St,x\n",
    "state=__HIVE_DEFAULT_PARTITION__/b.csv": "text\n2 Wren St\n",
    "top.csv": "text\n3 Wren St\n",
    "_SUCCESS": "",
    "_temporary/c.csv": "text\nnot data\n",
    "state=VIC/.d.csv": "text\nnot data\n",
}


@pytest.fixture
def go(s3, tmp_path):
    return lambda *paths, **settings: run(tmp_path, *paths, storage_options=s3.options, **settings)


def table(data):
    return pq.read_table(io.BytesIO(data))


def parquet(texts, **options):
    pq.write_table(pa.table({"text": texts}), sink := io.BytesIO(), **options)
    return sink.getvalue()


@pytest.mark.parametrize(
    "path", ["in", "in/", "in/*.csv", "in/state=V*", "in/**/[19]*.csv", "in/*/day=?/*", "*/top.csv"]
)
def test_folders_globs_and_hive_keys_are_as_on_a_disk(s3, go, tmp_path, path):
    for name, text in TREE.items():
        (tmp_path / "in" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "in" / name).write_text(text)
        s3.put(f"source/in/{name}", text)
    for other in ("in/", "in/state=VIC/", "in-too/e.csv"):  # as a console shows folders
        s3.put(f"source/{other}", "")
    assert go(f"s3://source/{path}", "s3://results/a.csv").output == "s3://results/a.csv"
    assert s3.get("results/a.csv") == go(path, "a.csv").output.read_bytes()


@pytest.mark.parametrize("name", ["a.parquet", "a.arrow", "a.csv.gz", "a.jsonl", "a.tsv", "a.xlsx"])
def test_each_format_is_written_and_read(s3, go, tmp_path, name):
    go(SAMPLES / "addresses.txt", f"s3://results/{name}")
    back = go(f"s3://results/{name}", {"path": "back.parquet", "prefix": "again_"})
    assert pq.read_table(back.output)["text"].to_pylist() == ADDRESSES
    assert (s3.names("results/"), s3.unfinished_uploads("results")) == ([name], [])


def test_a_long_text_file_is_fetched_in_growing_ranges(s3, go):
    lines = [f"{at} {random.Random(at).randbytes(500).hex()}" for at in range(4000)]
    s3.put("source/a.txt.gz", gzip.compress("\n".join(lines).encode(), 1))
    summary = go("s3://source/a.txt.gz", model=SAMPLE_MODEL)
    assert pq.read_table(summary.output)["text"].to_pylist() == lines
    assert len(s3.requests) < 50


def test_parquet_is_read_by_row_group(s3, go):
    texts = [random.Random(at).randbytes(200).hex() for at in range(8000)]
    s3.put("source/a.parquet", data := parquet(texts, row_group_size=1000))
    summary = go("s3://source/a.parquet", "out/", model=SAMPLE_MODEL)
    assert pq.read_table(summary.output)["text"].to_pylist() == texts
    spans = [r.range[6:].split("-") for r in s3.requests if r.method == "GET"]
    sizes = [int(last) - int(first) for first, last in spans]
    assert max(sizes) < len(data) / 6 and sum(sizes) < len(data) * 1.5


def test_listings_are_paged_and_never_cached(s3, tmp_path):
    [backend] = (regions["aws"] for regions in s3_backends.values())
    for at in range(1205):
        backend.put_object("source", f"in/{at}.txt", b"a")

    def found(given):
        return [url.name for url in find_files(given, tmp_path, None, s3.options).keys]

    expected = [f"{at}.txt" for at in range(1206)]
    assert found("s3://source/in") == found("s3://source/in/*.txt") == expected[:-1]
    s3.put("source/in/1205.txt", "a")
    assert found("s3://source/in") == found("s3://source/in/*.txt") == expected
    remove(location_of("s3://source/in", s3.options))
    assert s3.names("source/") == []


@pytest.mark.parametrize("name", ["a.parquet", "a.csv"])
def test_resuming_reads_only_the_inputs_that_changed(s3, go, name):
    def put(folder, text):
        s3.put(f"source/{folder}/{name}", f"text\n{text}" if "csv" in name else parquet([text]))

    def again(**settings):
        s3.requests.clear()
        reused = go("s3://source", "s3://results/out", **settings).parts_reused
        read = {r.path.split("/")[2] for r in s3.requests if r.range and "/source" in r.path}
        return reused, "".join(sorted(read))

    for folder in "abc":
        put(folder, folder)
    assert (again(), again()) == ((0, "abc"), (3, ""))
    assert not [r for r in s3.requests if r.method != "GET" and r.path.startswith("/results/out/p")]
    put("b", "B")
    assert again() == (2, "b")
    s3.put("results/out/part-00000.parquet", "damaged")
    assert again() == (2, "a")
    s3.client.delete_object(Bucket="source", Key=f"c/{name}")
    assert (again(), again(decoder="top-k")) == ((2, ""), (0, "ab"))
    parts = ["part-00000.parquet", "part-00001.parquet"]
    assert s3.names("results/out/") == ["_SUCCESS", "_hmmkit_parts", *parts]
    assert [table(s3.get(f"results/out/{part}"))["text"][0].as_py() for part in parts] == ["a", "B"]


def test_a_run_that_does_not_inspect_an_object_again_still_warns_of_it(s3, go):
    s3.put("source/a.txt", "1 Caf\xe9 St, Caf\xe9".encode("cp1252"))
    for decoder, reused in (("viterbi", 0), ("viterbi", 1), ("posterior", 0)):
        with pytest.warns(HmmkitWarning, match="read as Windows-1252") as said:
            assert go("s3://source/a.txt", "out/", decoder=decoder).parts_reused == reused
        assert [warning.category for warning in said].count(HmmkitWarning) == 1


def test_a_model_and_a_gazetteer_come_from_a_store_and_keys_go_nowhere(s3, go):
    for name in ("State_File", "Symbol_File"):
        s3.put(f"source/model/{name}", (SAMPLE_MODEL / name).read_bytes())
    s3.put("source/places.csv", (SAMPLES / "localities.csv").read_bytes())
    s3.put("source/in.txt", "\n".join(ADDRESSES))
    for remote, local in [
        ({"model": "s3://source/model"}, {"model": SAMPLE_MODEL}),
        ({"smoother": {"gazetteer": "s3://source/places.csv"}},) * 2,
    ]:
        go("s3://source/in.txt", "s3://results/out/", **remote)
        written = s3.visible("results/out/")
        expected = pq.read_table(go(SAMPLES / "addresses.txt", **local).output)
        assert table(written["part-00000.parquet"]).equals(expected, check_metadata=True)
        pickled = pickle.dumps(hmmkit.load(**remote, storage_options=s3.options))
        for data in (*written.values(), pickled):
            assert KEY.encode() not in data and SECRET.encode() not in data
    assert "places.csv" in expected.schema.metadata[b"hmmkit.settings"].decode()


def test_each_path_can_have_its_own_options_and_new_keys_still_resume(s3, tmp_path):
    s3.put("source/in.txt", "a")
    reused = [
        run(
            tmp_path,
            {"path": "s3://source/in.txt", "storage_options": s3.options | {"key": key}},
            {"path": "s3://results", "storage_options": s3.options | {"key": key}},
            storage_options={"wrong": 1},
        ).parts_reused
        for key in ("12345", "67890")
    ]
    assert reused == [0, 1]


def test_options_from_yaml_get_the_types_that_drivers_need():
    given = {"anon": "false", "key": "123", "config_kwargs": {"read_timeout": "1.5", "tries": "3"}}
    typed = {"anon": False, "key": "123", "config_kwargs": {"read_timeout": 1.5, "tries": 3}}
    assert repr(location_of("s3://b/k", given).options) == repr(typed)


def test_the_drivers_usual_sources_are_enough(s3, tmp_path, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL", s3.endpoint)
    fsspec.get_filesystem_class("s3").clear_instance_cache()
    try:
        run(tmp_path, SAMPLES / "addresses.txt", "s3://results/a.parquet")
    finally:
        fsspec.get_filesystem_class("s3").clear_instance_cache()
    assert table(s3.get("results/a.parquet"))["text"].to_pylist() == ADDRESSES


@pytest.mark.parametrize(
    ("source", "output", "message"),
    [
        ("s3://absent/a.txt", "o.csv", "s3://absent/a.txt: the bucket absent does not exist"),
        ("s3://absent/*.txt", "o.csv", "the bucket absent does not exist"),
        ("s3://source/in/a.txt", "s3://absent/o.csv", "the bucket absent does not exist"),
        ("s3://source/in/a.txt", "s3://absent/o/", "the bucket absent does not exist"),
        ("s3://source/in/a.txt", "s3://absent", "the bucket absent does not exist"),
        ("s3://source/b.txt", "o.csv", "s3://source/b.txt: no such file"),
        ("s3://source/in/*.csv", "o.csv", "no input files found"),
        ("s3://source/in/a.txt", "s3a://source/in/", "would overwrite the input"),
        ("s3://source/in", "s3://source/in/o.csv", "lies among the input files"),
        ("s3://source/in", "s3://source/other/", "holds part-00000.parquet, which hmmkit did not"),
    ],
)
def test_a_mistake_is_explained_and_writes_nothing(s3, go, source, output, message):
    s3.put("source/in/a.txt", "a")
    s3.put("source/other/part-00000.parquet", "another tool's")
    with pytest.raises(HmmkitError, match=message):
        go(source, output)
    assert len(s3.names("source/")) == 2


@pytest.mark.parametrize("output", ["s3://results/o.csv", "s3://results/o/"])
@pytest.mark.parametrize(
    ("methods", "code", "message"),
    [
        ("HEAD GET", "AccessDenied", "access is denied"),
        ("GET", "InvalidAccessKeyId", "access is denied"),
        ("PUT POST", "AccessDenied", "s3://results/o.*access is denied"),
        ("GET", "SomethingOdd", r"the request to the store failed \(SomethingOdd\)"),
    ],
)
def test_a_refusal_gives_one_message_before_the_work(
    s3, go, monkeypatch, output, methods, code, message
):
    monkeypatch.delattr("hmmkit._pipeline.work.Work.write")
    s3.put("source/a.parquet", parquet(["a"]))
    s3.meddle = lambda request: request.method in methods and refusal(403, code)
    with pytest.raises(HmmkitError, match=message) as raised:
        go("s3://source/a.parquet", output)
    assert not [word for word in (KEY, SECRET, "corrupt") if word in str(raised.value)]


def test_a_folder_is_refused_before_the_work_where_nothing_may_be_deleted(s3, go, monkeypatch):
    monkeypatch.delattr("hmmkit._pipeline.work.Work.write")
    s3.meddle = lambda request: request.method == "DELETE" and refusal(403, "AccessDenied")
    with pytest.raises(HmmkitError, match=r"access is denied.*write and delete"):
        go(SAMPLES / "addresses.txt", "s3://results/o/")
    assert s3.names("results/") == []


def test_a_timeout_and_a_server_that_is_not_there(s3, tmp_path, monkeypatch):
    monkeypatch.setattr("s3fs.S3FileSystem.retries", 1)
    s3.meddle = lambda request: time.sleep(1)
    hasty = s3.options | {"config_kwargs": {"read_timeout": 0.1}}
    with pytest.raises(HmmkitError, match=r"s3://source/a\.txt: the store timed out"):
        run(tmp_path, "s3://source/a.txt", storage_options=hasty)
    deaf = s3.options | {"endpoint_url": os.environ["AWS_ENDPOINT_URL"]}
    with pytest.raises(HmmkitError, match="the store cannot be reached"):
        run(tmp_path, "s3://source/a.txt", storage_options=deaf)
    with pytest.raises(HmmkitError, match="the driver has no option 'endpoint'"):
        run(tmp_path, "s3://source/a.txt", storage_options=s3.options | {"endpoint": SECRET})


@pytest.mark.parametrize(
    ("scheme", "package", "extra"),
    [("s3", "s3fs", "s3"), ("gs", "gcsfs", "gcs"), ("az", "adlfs", "azure")],
)
def test_a_missing_driver_is_named(tmp_path, monkeypatch, scheme, package, extra):
    # With the import barred and the driver forgotten, no request can be made.
    monkeypatch.setitem(sys.modules, package, None)
    monkeypatch.delitem(sys.modules["fsspec.registry"]._registry, scheme, raising=False)
    monkeypatch.delattr(fsspec, "url_to_fs")
    with pytest.raises(HmmkitError, match=rf"needs the package {package}\..*'\.\[{extra}\]'"):
        run(tmp_path, f"{scheme}://bucket/a.txt")


def test_memory_and_file_urls(tmp_path):
    (tmp_path / "a b.txt").write_text("12 Wren St")
    name = f"memory://{tmp_path.name}/out/"
    reused = [run(tmp_path, (tmp_path / "a b.txt").as_uri(), name).parts_reused for _ in range(2)]
    assert reused == [0, 1]
    summary = run(tmp_path, name, {"path": f"file://{tmp_path}/b c.parquet", "prefix": "x"})
    assert summary.output == tmp_path / "b c.parquet"
    assert pq.read_table(summary.output)["text"].to_pylist() == ["12 Wren St"]
    with pytest.raises(HmmkitError, match="memory:// belongs to this process"):
        run(tmp_path, name, {"path": "o.csv", "prefix": "x"}, engine="dask")


def test_a_local_run_imports_no_driver(tmp_path):
    config = write_config(tmp_path, SAMPLES / "addresses.txt", f"file://{tmp_path}/out/")
    code = "import hmmkit, sys; hmmkit.run(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code, config], text=True).split()
    assert "pyarrow" in loaded and not {"fsspec", "s3fs", "botocore"} & set(loaded)


def test_any_reads_and_seeks_give_an_objects_bytes(tmp_path, monkeypatch):
    monkeypatch.setattr("hmmkit._base.ranges._MOST_KEPT", 400_000)
    chance, url = random.Random(1), location_of(f"memory://{tmp_path.name}/a")
    url.write_bytes(data := chance.randbytes(1_000_000))
    with open_binary(url) as file:
        for _ in range(300):
            start = file.seek(chance.choice([file.tell(), chance.randrange(len(data) + 9)]))
            size = chance.choice([1, 5000, 150_000])
            assert file.read(size) == data[start : start + size]
        assert 0 < sum(map(len, file.raw._kept.values())) <= 400_000


@pytest.mark.parametrize("path", ["data", "data/", "data/*", "d*"])
def test_an_empty_object_does_not_hide_the_folder_of_its_name(s3, go, path):
    for name, text in {"data": "", "data/day=1": "", "data/day=1/a.csv": "text\na"}.items():
        s3.put(f"source/{name}", text)
    written = pq.read_table(go(f"s3://source/{path}").output, columns=["text", "day"])
    assert written.to_pylist() == [{"text": "a", "day": "1"}]


def test_an_archived_object(s3, go):
    s3.client.put_object(Bucket="source", Key="a.txt", Body=b"a", StorageClass="GLACIER")
    with pytest.raises(HmmkitError, match=r"a\.txt: the object is archived\. Restore it"):
        go("s3://source/a.txt")


def test_files_and_parts_have_their_content_types(s3, go):
    go(SAMPLES / "addresses.txt", "s3://results/a.csv")
    go(SAMPLES / "addresses.txt", "s3://results/out/")
    keys = "a.csv", "out/part-00000.parquet"
    types = [s3.client.head_object(Bucket="results", Key=key)["ContentType"] for key in keys]
    assert types == ["text/csv; charset=utf-8", "application/vnd.apache.parquet"]
