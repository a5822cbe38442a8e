"""What GCS, Azure, Windows and macOS do differently. All are simulated: no driver is run."""

import errno
import fcntl
import gzip
import os
import sys
from contextlib import suppress
from pathlib import Path
from unittest.mock import MagicMock

import fsspec
import pyarrow.parquet as pq
import pytest
from fsspec.implementations.memory import MemoryFileSystem

from hmmkit import HmmkitError
from hmmkit._base.atomic import refuse_overwriting, replacing
from hmmkit._base.storage import location_of
from hmmkit._cli import main
from support import SAMPLE_MODEL, run

ROWS = "".join(f"{number} Wren St\n" for number in range(1000)).encode()


@pytest.fixture
def store(monkeypatch):
    """A file system in memory, which stands in for the driver of every scheme."""

    class Fake(MemoryFileSystem):
        cachable = False

        @classmethod
        def _strip_protocol(cls, path):
            return super()._strip_protocol(path.rpartition("://")[2])

    fake = Fake()
    fake.store, fake.pseudo_dirs = {}, [""]
    monkeypatch.setattr(fsspec, "get_filesystem_class", lambda scheme: Fake)
    monkeypatch.setattr(fsspec, "url_to_fs", lambda url, **options: (fake, url))
    return fake


def raising(error):
    def call(*arguments, **options):
        raise error

    return call


@pytest.mark.parametrize(
    "reply",
    [lambda start, end: ROWS, lambda start, end: ROWS[start:end], lambda start, end: ROWS[:9]],
    ids=["all of it", "a range of it", "too little"],
)
def test_an_object_that_is_sent_unpacked_is_refused(store, tmp_path, reply):
    store.pipe_file("box/a.txt", gzip.compress(ROWS))
    store.cat_file = lambda path, start, end: reply(start, end)
    with pytest.raises(HmmkitError, match=r"a\.txt: the store sent .* Content-Encoding"):
        run(tmp_path, "gs://box/a.txt", model=SAMPLE_MODEL)
    assert not (tmp_path / "out.parquet").exists()


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (OSError("Forbidden: b/box/o\nhush does not have access"), "access is denied"),
        (FileNotFoundError(errno.ENOENT, "No such container", "box"), "bucket box does not exist"),
        (type("HttpError", (Exception,), {"error_code": "BlobArchived"})(), "is archived"),
    ],
)
def test_a_drivers_failure_is_explained(store, tmp_path, error, message):
    store.info = raising(error)
    with pytest.raises(HmmkitError, match=f"^(?!.*hush).*{message}"):
        run(tmp_path, "gs://box/a.txt", model=SAMPLE_MODEL)


@pytest.mark.parametrize("scheme", ["gs", "az"])
def test_write_access_to_one_file_is_checked_before_the_work(store, scheme):
    store.pipe_file = raising(PermissionError())
    refused = pytest.raises(HmmkitError, match=r"box/a\.csv: access is denied")
    with refused, replacing(location_of(f"{scheme}://box/a.csv")):
        pytest.fail("the work began")


@pytest.mark.parametrize(
    ("scheme", "options"),
    [
        ("gs", {"content_type": "text/html; charset=utf-8"}),
        ("az", {"content_settings": {"content_type": "text/html; charset=utf-8"}}),
    ],
)
def test_an_upload_has_a_content_type_and_leaves_no_probe(store, scheme, options):
    given = {}
    store.put_file = lambda file, path, **options: given.update(options)
    with replacing(location_of(f"{scheme}://box/review.html")) as staged:
        staged.touch()
    assert (given, store.store) == (options, {})


def test_azures_ways_to_name_one_blob():
    def blob(account):
        return location_of(f"abfss://box@{account}.dfs.core.windows.net/in.csv")

    for output in ("az://box/in.csv", "az://box", "abfs://box@acct.blob.core.windows.net/in.csv"):
        with pytest.raises(HmmkitError, match="would overwrite the input"):
            refuse_overwriting(location_of(output), [blob("acct")])
    refuse_overwriting(blob("other"), [blob("acct"), location_of("az://crate/in.csv")])


@pytest.mark.parametrize("finishes", [True, False])
def test_success_waits_for_azures_pending_copies(store, tmp_path, monkeypatch, finishes):
    pending = {}

    def start_copy(source, target):
        pending[target] = store.cat_file(source)
        store.pipe_file(target, b"")

    def wait(seconds):
        assert not store.exists("box/out/_SUCCESS")
        while finishes and pending:
            store.pipe_file(*pending.popitem())

    store.cp_file = start_copy
    monkeypatch.setattr("hmmkit._base.urls.time.sleep", wait)
    monkeypatch.setattr("hmmkit._base.urls._COPY_SECONDS", 60 if finishes else 0.01)
    (tmp_path / "in.txt").write_text("a")
    if finishes:
        run(tmp_path, "in.txt", "az://box/out/", model=SAMPLE_MODEL)
        assert store.cat_file("box/out/part-00000.parquet").startswith(b"PAR1")
    else:
        with pytest.raises(HmmkitError, match="did not finish copying"):
            run(tmp_path, "in.txt", "az://box/out/", model=SAMPLE_MODEL)
    assert store.exists("box/out/_SUCCESS") == finishes


@pytest.mark.parametrize(
    ("platform", "url", "path"),
    [
        ("linux", "file:///data/out #2.csv", "/data/out #2.csv"),
        ("linux", "file://localhost/data/a?.csv", "/data/a?.csv"),
        ("linux", "file:/data/M%C4%81ori%20%232.csv", "/data/Māori #2.csv"),
        ("linux", "file://./a.csv", "a.csv"),
        ("win32", "file:///C:/data/a.csv", "C:/data/a.csv"),
        ("win32", "file://C:/data/a.csv", "C:/data/a.csv"),
        ("win32", "file://server/share/a.csv", "//server/share/a.csv"),
    ],
)
def test_file_urls(monkeypatch, platform, url, path):
    monkeypatch.setattr(sys, "platform", platform)
    assert location_of(url) == Path(path)


def test_a_file_url_with_a_server_is_not_a_relative_path():
    with pytest.raises(HmmkitError, match="names the server 'server'"):
        location_of("file://server/share/a.csv")


def test_typer_is_told_not_to_expand_arguments(monkeypatch):
    given = {}
    monkeypatch.setattr("hmmkit._cli.app.app", lambda **options: given.update(options))
    for name in ("gc", "logging", "signal", "warnings", "os"):  # main() sets up a whole process
        monkeypatch.setattr(f"hmmkit._cli.{name}", MagicMock())
    main()
    assert given["windows_expand_args"] is False


def test_the_systems_own_files_are_neither_input_nor_in_the_way(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "a.txt").write_text("a")
    run(tmp_path, "in", "out/", model=SAMPLE_MODEL)
    for folder in ("in", "out"):
        for name in ("desktop.ini", "Thumbs.db", "._part-00000.parquet", ".DS_Store"):
            (tmp_path / folder / name).write_text("not data")
    assert run(tmp_path, "in", "out/", model=SAMPLE_MODEL).parts_reused == 1
    assert pq.read_table(tmp_path / "out/part-00000.parquet")["text"].to_pylist() == ["a"]


@pytest.mark.parametrize("failure", [None, errno.ENOTSUP, errno.EIO])
def test_macos_flushes_the_drives_cache_where_it_can(tmp_path, monkeypatch, failure):
    calls = []

    def control(descriptor, command):
        calls.append(command)
        if failure:
            raise OSError(failure, os.strerror(failure))

    monkeypatch.setattr(sys, "platform", "darwin")
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", "full", raising=False)
    monkeypatch.setattr(fcntl, "fcntl", control)
    monkeypatch.setattr(os, "fsync", lambda descriptor: calls.append("plain"))
    with suppress(HmmkitError), replacing(tmp_path / "out") as staged:
        staged.touch()
    expected = {None: ["full"] * 2, errno.ENOTSUP: ["full", "plain"] * 2, errno.EIO: ["full"]}
    assert calls == expected[failure]
    assert (tmp_path / "out").exists() == (failure != errno.EIO)
