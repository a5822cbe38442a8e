"""Whatever stops a run into a store, `_SUCCESS` never stands over a mix, and a rerun finishes."""

import io
import itertools
import json
import os
import signal
import subprocess
import tempfile
import threading

import fsspec
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from fsspec.implementations.memory import MemoryFileSystem
from werkzeug import Response

import hmmkit
from hmmkit import HmmkitError
from hmmkit._base.atomic import replacing
from hmmkit._base.storage import location_of
from hmmkit._pipeline import dask_engine
from s3_server import KEY, SECRET, refusal
from support import ADDRESSES, HMMKIT, ROOT, SAMPLE_MODEL, cli, run, write_config

pytestmark = pytest.mark.slow

OUT = "results/out/"


@pytest.fixture(autouse=True)
def no_grace(monkeypatch):
    monkeypatch.setattr("hmmkit._pipeline.in_place._GRACE_SECONDS", 0)


def texts_of(files):
    parts = [data for name, data in sorted(files.items()) if name.endswith(".parquet")]
    return [text for data in parts for text in pq.read_table(io.BytesIO(data))["text"].to_pylist()]


def parquet(texts, rows=1):
    pq.write_table(pa.table({"text": list(texts)}), sink := io.BytesIO(), row_group_size=rows)
    return sink.getvalue()


class Store:
    """memory://, which is quick enough to be stopped at every one of a run's writes."""

    def __init__(self, folder, monkeypatch, partitioned):
        self.partitioned = partitioned
        self.folder, self.files = folder, fsspec.filesystem("memory")
        self.root = f"/{folder.name}/out"
        self.before_write = lambda: None
        monkeypatch.setattr("hmmkit._base.storage._REQUESTS_AT_ONCE", 1)
        monkeypatch.setattr("hmmkit._pipeline.run.digest", str)
        monkeypatch.setattr("hmmkit._pipeline.run.packages_of", lambda components: [])
        for name in ("put_file", "pipe_file", "cp_file", "rm_file"):
            monkeypatch.setattr(MemoryFileSystem, name, self._watched(name))

    def _watched(self, name):
        real = getattr(MemoryFileSystem, name)

        def write(*arguments):
            self.before_write()
            real(*arguments)

        return write

    def everything(self):
        start = len(self.root) + 1
        return {path[start:]: self.files.cat_file(path) for path in self.files.find(self.root)}

    def published(self):
        """What a reader sees that, like Dask's, takes every .parquet file at any depth."""
        files = self.everything()
        return "".join(texts_of(files)) if "_SUCCESS" in files else None

    def reset(self, files):
        self.before_write = lambda: None
        for path in self.files.find(self.root):
            del self.files.store[path]
        self.files.store.update(files)

    def run(self, letters):
        """Each letter is a file, and so a part. `!` is a file that fails."""
        (source := self.folder / f"in-{letters}").mkdir(exist_ok=True)
        for at, letter in enumerate(letters):
            if not (
                file := source / (f"day={at}/a.txt" if self.partitioned else f"{at}.txt")
            ).exists():
                file.parent.mkdir(exist_ok=True)
                file.write_bytes(b"\xff" * 3 if letter == "!" else letter.encode())
        settings = {"model": SAMPLE_MODEL, "on_error": "fail", "engine": {"workers": 1}}
        output = {"path": f"memory://{self.root}", "keep_partitions": self.partitioned}
        return run(self.folder, source, output, **settings)

    def at_each_write(self, old):
        """Give 0, 1, ..., each time with the store back at the output of `old`."""
        if old:
            self.run(old)
        start = {path: self.files.store[path] for path in self.files.find(self.root)}
        for step in itertools.count():
            self.reset(start)
            yield step


@pytest.fixture(params=["flat", "partitioned"])
def store(tmp_path, monkeypatch, request):
    return Store(tmp_path, monkeypatch, request.param == "partitioned")


@pytest.mark.parametrize("for_good", [False, True], ids=["one request fails", "killed"])
@pytest.mark.parametrize(("old", "new"), [("abc", "aB"), ("a", "AB"), (None, "A")])
def test_a_stop_at_each_write(store, old, new, for_good):
    for step in store.at_each_write(old):
        writes = itertools.count()

        def fail(writes=writes, step=step):
            assert store.published() in (old, new, None)
            if (now := next(writes)) == step or (for_good and now > step):
                raise OSError

        store.before_write = fail
        try:
            store.run(new)
        except HmmkitError:
            store.before_write = lambda: None
            if for_good:  # the next run puts the old output back, even one that fails
                with pytest.raises(HmmkitError, match="line 1"):
                    store.run("!")
            assert store.published() == old
        else:
            assert store.published() == new
        store.before_write = lambda: None
        store.run(new)
        assert store.published() == new
        assert len(store.everything()) == len(new) + 2
        if next(writes) <= step:
            break
    assert step > 8


def test_old_parts_that_were_removed_meanwhile_are_not_vouched_for(store):
    def fail():
        if store.published() is None:
            raise OSError

    store.run("ab")
    store.before_write = fail
    with pytest.raises(HmmkitError, match="failed"):
        store.run("aB")
    store.before_write = lambda: None
    first = min(name for name in store.everything() if name.endswith(".parquet"))
    store.files.rm_file(f"{store.root}/{first}")
    with pytest.raises(HmmkitError, match="line 1"):
        store.run("!")
    assert store.published() is None


def test_a_second_run_while_the_first_is_paused_before_each_write(store):
    outcomes = set()
    for step in store.at_each_write("ab"):
        writes = itertools.count()

        def interrupt(writes=writes, step=step):
            if next(writes) == step:
                store.before_write = lambda: None
                store.run("xy")
                assert store.published() == "xy"

        store.before_write = interrupt
        try:
            store.run("AB")
        except HmmkitError as error:
            assert "another run" in str(error)
        outcomes.add(store.published())
        store.before_write = lambda: None
        store.run("xy")
        assert store.published() == "xy"
        if next(writes) <= step:
            break
    assert outcomes == {"AB", "xy", None}


@pytest.mark.parametrize("failing", ["partNumber=2", "uploadId"], ids=["a part", "completing"])
def test_the_server_fails_in_mid_upload(s3, failing):
    s3.put("results/a.csv", "earlier")
    url, data = location_of("s3://results/a.csv", s3.options), os.urandom(17 * 2**20)
    method = "PUT" if "part" in failing else "POST"
    s3.meddle = lambda r: r.method == method and failing in r.query and refusal()
    with pytest.raises(HmmkitError, match=r"a\.csv: .*InternalError"), replacing(url) as staged:
        staged.write_bytes(data)
    assert (s3.get("results/a.csv"), s3.unfinished_uploads("results")) == (b"earlier", [])


def test_unfinished_uploads_are_listed_past_the_first_page(s3):
    """moto gives them all at once, so the first page is ours."""
    first, _ = (
        s3.client.create_multipart_upload(Bucket="results", Key=f"out/{name}")["UploadId"]
        for name in "ab"
    )
    page = (
        "<ListMultipartUploadsResult><IsTruncated>true</IsTruncated><NextKeyMarker>out/a"
        f"</NextKeyMarker><NextUploadIdMarker>{first}</NextUploadIdMarker>"
        "</ListMultipartUploadsResult>"
    )
    s3.meddle = lambda r: r.method == "GET" and first not in r.query and Response(page)
    location_of("s3://results/out", s3.options).abort_uploads()
    assert s3.unfinished_uploads("results") == []


def test_the_drivers_retries_ride_out_a_brief_failure(s3, tmp_path):
    s3.put("source/a.txt", "a")
    refused = set()
    s3.meddle = lambda r: (
        r.range and r not in refused and (refused.add(r) or refusal(503, "SlowDown"))
    )
    assert run(tmp_path, "s3://source/a.txt", storage_options=s3.options).rows == 1
    assert refused


def stopped_at(s3, config, wanted, number):
    """Run the command, and signal it while the server holds the first `wanted` request."""
    signalled = threading.Event()

    def meddle(request):
        if signalled.is_set() and request.method == "PUT":
            return refusal()
        if wanted(request):
            signalled.set()
            client.send_signal(number)
            return threading.Event().wait(0.5) or refusal()
        return None

    s3.meddle = meddle
    with subprocess.Popen([*HMMKIT, "run", config], stderr=subprocess.PIPE) as client:
        assert b"Traceback" not in client.stderr.read()
    s3.meddle = None
    assert client.returncode in (-number, 128 + number)


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_a_client_that_is_killed_in_mid_upload(s3, tmp_path, monkeypatch, number):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    rows = pa.table({"text": ["a"] * 17, "load": [os.urandom(2**20) for _ in range(17)]})
    pq.write_table(rows, tmp_path / "in.parquet")
    s3.put("results/a.arrow", "earlier")
    s3.client.create_multipart_upload(Bucket="results", Key="a.arrow.of-another-tool")
    settings = {"model": SAMPLE_MODEL, "storage_options": s3.options}
    config = write_config(tmp_path, "in.parquet", "s3://results/a.arrow", **settings)
    stopped_at(s3, config, lambda request: "partNumber=2" in request.query, number)
    assert s3.get("results/a.arrow") == b"earlier"
    assert len(s3.unfinished_uploads("results")) == 1 + (number == signal.SIGKILL)
    hmmkit.run(config)
    assert pa.ipc.open_file(s3.get("results/a.arrow")).read_all()["load"].equals(rows["load"])
    assert [u["Key"] for u in s3.unfinished_uploads("results")] == ["a.arrow.of-another-tool"]


@pytest.mark.parametrize("committing", [False, True])
def test_a_killed_client_resumes(s3, tmp_path, monkeypatch, committing):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    settings = {"model": SAMPLE_MODEL, "storage_options": s3.options, "engine": {"workers": 1}}
    config = write_config(tmp_path, "s3://source/a.parquet", f"s3://{OUT}", **settings)
    s3.put("source/a.parquet", parquet("ab"))
    hmmkit.run(config)
    before = s3.visible(OUT)
    s3.put("source/a.parquet", parquet("ABC"))
    stopped_at(
        s3,
        config,
        lambda r: "00002.parquet" in r.path and (r.is_copy or not committing),
        signal.SIGKILL,
    )
    assert "_SUCCESS" not in s3.visible(OUT) if committing else s3.visible(OUT) == before
    assert hmmkit.run(config).parts_reused == (3 if committing else 2)
    assert texts_of(s3.visible(OUT)) == list("ABC")
    assert len(s3.names(OUT)) == 5
    changes = [r.path for r in s3.requests if r.method != "GET" and "/." not in r.path]
    assert [path for path in changes if path != "/results/out"][-1].endswith("_SUCCESS")


@pytest.mark.parametrize("output", ["s3://results/a.csv", f"s3://{OUT}"])
def test_an_object_that_is_replaced_during_the_run(s3, tmp_path, output):
    s3.put("source/a.txt", "a\nb\n")
    s3.meddle = lambda request: request.range and s3.put("source/a.txt", "c\nd\ne\n")
    with pytest.raises(HmmkitError, match=r"s3://source/a\.txt: changed while"):
        run(tmp_path, "s3://source/a.txt", output, storage_options=s3.options)
    assert [name for name in s3.names("results/") if "/." not in name] == []


def test_an_object_among_others_that_is_replaced_after_it_was_labelled(s3, tmp_path):
    s3.put("source/a.txt", "a")
    s3.put("source/b.txt", "b")
    s3.meddle = lambda request: "part-00001" in request.path and s3.put("source/a.txt", "A")
    settings = {"storage_options": s3.options, "engine": {"workers": 1}}
    with pytest.raises(HmmkitError, match=r"s3://source/a\.txt: changed while"):
        run(tmp_path, "s3://source", f"s3://{OUT}", **settings)


def test_the_example_on_dask_from_bucket_to_bucket_with_a_worker_killed(s3, tmp_path, trap):
    environment, armed = trap
    texts = [f"{at}/{text}" for at in range(10) for text in ADDRESSES]
    texts[70:70] = ["TRAP", None]
    pq.write_table(pa.table({"address": texts}), file := tmp_path / "in.parquet", row_group_size=25)
    local = write_config(tmp_path, {"path": file, "column": "address"}, tokenizer="trap")
    assert cli("run", local, **environment).returncode == 0
    s3.client.create_bucket(Bucket="your-bucket")
    s3.put("your-bucket/customers/a.parquet", file.read_bytes())
    armed.write_text("SIGKILL")
    result = cli(
        "run",
        ROOT / "pipelines" / "object-storage.yaml",
        "--set=tokenizer=trap",
        f"--set=output.path=s3://{OUT}",
        *(f"--set=storage_options.{key}={json.dumps(value)}" for key, value in s3.options.items()),
        TMPDIR=str(tmp_path),
        **environment,
    )
    assert (result.returncode, armed.exists()) == (0, False)
    assert KEY not in result.stderr and SECRET not in result.stderr
    parts = [f"part-0000{at}.parquet" for at in range(5)]
    assert s3.names(OUT) == ["_SUCCESS", "_hmmkit_parts", *parts]
    tables = [pq.read_table(io.BytesIO(s3.get(OUT + name))) for name in parts]
    assert pa.concat_tables(tables).equals(pq.read_table(tmp_path / "out.parquet"), True)


def test_workers_use_the_store_themselves_and_none_of_the_clients_disk(s3, tmp_path, monkeypatch):
    def deliver(client, delivery, name):
        assert str(tmp_path).encode() not in delivery._pickled
        real(client, delivery, name)

    real = dask_engine._deliver
    monkeypatch.setattr(dask_engine, "_deliver", deliver)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.delattr("hmmkit._tables.parts.Part.chunks")  # so the client cannot read a row
    s3.put("source/a.parquet", parquet("abc"))
    with dask_engine.DaskEngine(None, 1, None, None)._local_cluster() as cluster:
        engine = {"name": "dask", "scheduler": cluster.scheduler_address}
        paths = "s3://source/a.parquet", "s3://results/a.parquet"
        hmmkit.run(
            config := write_config(tmp_path, *paths, engine=engine, storage_options=s3.options)
        )
        s3.meddle = lambda r: r.method == "PUT" and refusal(403, "AccessDenied")
        with pytest.raises(HmmkitError, match=r"on the Dask worker tcp://.*: access is denied"):
            hmmkit.run(config)
    assert s3.names("results/") == ["a.parquet"]
    assert texts_of(s3.visible("results/")) == list("abc")
