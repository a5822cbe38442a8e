"""How an output on a disk takes the place of the last one."""

import errno
import os
import shutil
import threading
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from hmmkit import HmmkitError, HmmkitWarning
from hmmkit._base.atomic import replacing
from hmmkit._pipeline.work import Work
from support import FIXTURES, SAMPLE_MODEL, run, snapshot

pytestmark = pytest.mark.slow

outputs = pytest.mark.parametrize("output", ["out.parquet", "out/"])


def label(folder, letters, output="out/"):
    """Each letter is a file, and so a part. `!` is a file that fails."""
    (source := folder / f"in-{letters}").mkdir(exist_ok=True)
    for at, letter in enumerate(letters):
        (source / f"{at}.txt").write_bytes(b"\xff" * 3 if letter == "!" else letter.encode())
    settings = {"model": SAMPLE_MODEL, "on_error": "fail", "engine": {"workers": 1}}
    return run(folder, source, output, **settings)


def published(path):
    assert path.is_file() or (path / "_SUCCESS").exists()
    return "".join(pq.read_table(path)["text"].to_pylist())


def once_after_labelling(monkeypatch, action):
    real, waiting = Work._label, [action]

    def label_then_act(work, chunk):
        result = real(work, chunk)
        if waiting:
            waiting.pop()()
        return result

    monkeypatch.setattr(Work, "_label", label_then_act)


@pytest.fixture
def no_locks(monkeypatch):
    def refuse(descriptor, operation):
        raise OSError(errno.ENOLCK, "no locks")

    monkeypatch.setattr("fcntl.flock", refuse)


@outputs
@pytest.mark.parametrize("how", ["in place", "by renaming", "keeping its time", "deleted"])
def test_an_input_that_is_saved_again_during_the_run(tmp_path, monkeypatch, output, how):
    label(tmp_path, "old", output)
    file = tmp_path / "in-ab" / "0.txt"

    def save():
        before = file.stat()
        if how in ("by renaming", "deleted"):
            file.unlink()
        if how != "deleted":
            file.write_text("A")
        if how == "keeping its time":
            os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))

    once_after_labelling(monkeypatch, save)
    with pytest.raises(HmmkitError, match=r"0\.txt: changed while it was being read"):
        label(tmp_path, "ab", output)
    assert published(tmp_path / output) == "old"


def test_a_part_made_from_a_changed_input_is_never_reused(tmp_path, monkeypatch):
    once_after_labelling(monkeypatch, lambda: (tmp_path / "in-ab" / "1.txt").write_text("B"))
    with pytest.raises(HmmkitError, match="changed while"):
        label(tmp_path, "ab")
    assert (label(tmp_path, "ab").parts_reused, published(tmp_path / "out")) == (1, "ab")


def test_an_input_that_looks_corrupt_because_it_is_being_saved(tmp_path, monkeypatch):
    file = tmp_path / "in-ab" / "1.txt"
    once_after_labelling(monkeypatch, lambda: file.write_bytes(b"\x1f\x8b"))
    with pytest.raises(HmmkitError, match=r"1\.txt: changed while"):
        label(tmp_path, "ab", "out.csv")


def test_without_locks_two_runs_each_publish_a_whole_file(tmp_path, no_locks):
    with replacing(tmp_path / "out") as first, first.open("w") as file:
        print("the first, which is longer", file=file, flush=True)
        with replacing(tmp_path / "out") as second:
            second.write_text("the second")
        print("and goes on", file=file, flush=True)
        assert (tmp_path / "out").read_text() == "the second"
    assert snapshot(tmp_path) == {tmp_path / "out": b"the first, which is longer\nand goes on\n"}


def test_without_locks_only_old_leftovers_are_cleared(tmp_path, no_locks):
    (space := tmp_path / ".out.partial").mkdir()
    for name in ("old", "new"):
        (space / name).touch()
    os.utime(space / "old", (0, 0))
    with replacing(tmp_path / "out") as staged:
        staged.touch()
    assert list(space.iterdir()) == [space / "new"]


def test_without_locks_the_later_run_into_a_folder_wins(tmp_path, monkeypatch, no_locks):
    once_after_labelling(monkeypatch, lambda: label(tmp_path, "xyz"))
    with pytest.raises(HmmkitError, match="another run has started writing"):
        label(tmp_path, "ab")
    assert published(tmp_path / "out") == "xyz"


@outputs
def test_data_is_on_disk_before_its_rename_and_the_rename_after(tmp_path, monkeypatch, output):
    synced, target, real = [], tmp_path / output, os.fsync

    def note(descriptor):
        synced.append((os.fstat(descriptor).st_ino, target.exists()))
        real(descriptor)

    monkeypatch.setattr(os, "fsync", note)
    label(tmp_path, "ab", output)
    for path in (target, *target.glob("*")):
        assert (path.stat().st_ino, False) in synced, path
    assert (tmp_path.stat().st_ino, True) in synced


def test_a_write_lost_while_the_file_grows_fails_the_run(tmp_path, monkeypatch):
    label(tmp_path, "ab", "out.parquet")
    reported = threading.Event()

    def fail_once(descriptor):
        if not reported.is_set():
            reported.set()
            raise OSError(errno.EIO, "Input/output error")

    def wait_for_a_sync():
        assert reported.wait(30)

    monkeypatch.setattr(os, "fsync", fail_once)
    once_after_labelling(monkeypatch, wait_for_a_sync)
    with pytest.raises(HmmkitError, match=r"out\.parquet: cannot be written \(Input/output"):
        label(tmp_path, "xyz", "out.parquet")
    assert published(tmp_path / "out.parquet") == "ab"


@pytest.mark.parametrize("made_again", [False, True])
def test_a_kill_between_a_folders_two_renames(tmp_path, made_again):
    label(tmp_path, "ab")
    (tmp_path / ".out.partial").mkdir()
    (tmp_path / "out").rename(tmp_path / ".out.partial" / "previous")
    if made_again:
        (tmp_path / "out").mkdir()
    with pytest.raises(HmmkitError, match="line 1"):
        label(tmp_path, "!")
    assert published(tmp_path / "out") == "ab"


def test_a_failure_of_the_second_rename(tmp_path, monkeypatch):
    label(tmp_path, "ab")
    real = Path.rename

    def rename(path, to):
        if to.name == "out" and path.name != "previous":
            raise OSError(errno.EIO, "broken")
        return real(path, to)

    monkeypatch.setattr(Path, "rename", rename)
    with pytest.raises(HmmkitError, match="broken"):
        label(tmp_path, "xy")
    assert published(tmp_path / "out") == "ab"


@pytest.mark.parametrize("shows", [True, False], ids=["a volume", "a bind mount"])
def test_a_folder_that_is_a_mount_point(tmp_path, monkeypatch, shows):
    """Mounting needs privileges, so this does what the kernel would."""
    (mount := tmp_path / "out").mkdir()
    if shows:
        (mount / "lost+found").mkdir()

    def guarded(real):
        def call(one, other, **options):
            if mount in (Path(one), Path(other)):
                raise OSError(errno.EBUSY, "busy")
            if Path(one).is_relative_to(mount) != Path(other).is_relative_to(mount):
                raise OSError(errno.EXDEV, "another device")
            return real(one, other, **options)

        return call

    for name in ("rename", "replace", "link"):
        monkeypatch.setattr(os, name, guarded(getattr(os, name)))
    monkeypatch.setattr(os.path, "ismount", lambda path: shows and path == mount)
    label(tmp_path, "abc")
    with pytest.raises(HmmkitError, match="line 1"):
        label(tmp_path, "aB!")
    assert (published(mount), len(list(mount.rglob("*.parquet")))) == ("abc", 3)
    assert (tmp_path / ".out.partial").exists() != shows
    assert (label(tmp_path, "aB").parts_reused, published(mount)) == (2, "aB")
    assert len(list(mount.iterdir())) == 4 + shows and not list(tmp_path.glob(".*"))


@pytest.mark.parametrize(("meanwhile", "restored"), [(None, True), ("changed", False)])
def test_success_is_restored_only_over_the_parts_it_stood_for(
    tmp_path, monkeypatch, meanwhile, restored
):
    def killed(*arguments):
        raise KeyboardInterrupt

    (out := tmp_path / "out").mkdir()
    monkeypatch.setattr(os.path, "ismount", lambda path: path == out)
    label(tmp_path, "ab")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("hmmkit._pipeline.in_place._copy_in", killed)
        label(tmp_path, "aB")
    assert not (out / "_SUCCESS").exists()
    if meanwhile:  # a part that the killed run had no need to copy aside
        (out / "part-00000.parquet").write_text(meanwhile)
    with pytest.raises(HmmkitError, match="line 1"):
        label(tmp_path, "!")
    assert (out / "_SUCCESS").exists() == restored


@pytest.mark.parametrize("state", ["complete", "killed between its renames", "a volume"])
def test_the_releases_folder_is_replaced_only_by_a_run_that_succeeds(tmp_path, monkeypatch, state):
    released, out = FIXTURES / "release-0.1.0" / "folder", tmp_path / "out"
    monkeypatch.setattr(os.path, "ismount", lambda path: state == "a volume" and path == out)
    if "killed" in state:
        for name in ("next", "previous"):
            shutil.copytree(released, tmp_path / ".out.partial" / name)
    else:
        shutil.copytree(released, out)
    with pytest.raises(HmmkitError, match="line 1"):
        label(tmp_path, "!")
    (out / "notes.txt").write_text("the user's")
    with pytest.raises(HmmkitError, match=r"holds notes\.txt"):
        label(tmp_path, "a")
    (out / "notes.txt").unlink()
    assert list(snapshot(out).values()) == list(snapshot(released).values())
    assert (label(tmp_path, "a").parts_reused, published(out)) == (0, "a")
    assert len(list(out.iterdir())) == 3 and not list(tmp_path.glob(".*"))


def test_reading_a_half_replaced_folder_gives_a_warning(tmp_path):
    label(tmp_path, "ab")
    (tmp_path / "out" / "_SUCCESS").unlink()
    with pytest.warns(HmmkitWarning, match="has no _SUCCESS"):
        run(tmp_path, "out", {"path": "again.csv", "prefix": "x"})
