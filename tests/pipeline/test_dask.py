import os
import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import distributed
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from hmmkit import HmmkitError
from hmmkit._pipeline import dask_engine
from hmmkit._pipeline.dask_engine import DaskEngine
from support import ADDRESSES, HMMKIT, SAMPLE_MODEL, cli, run, write_config

pytestmark = pytest.mark.slow

TEXTS = [f"{at}/{text}" for at in range(30) for text in ADDRESSES]


@pytest.fixture(scope="module")
def cluster():
    with DaskEngine(None, 2, None, None)._local_cluster() as running:
        yield running


def test_the_local_cluster_listens_on_loopback_only(cluster):
    addresses = [cluster.scheduler_address, *cluster.scheduler.workers]
    addresses += [worker.address for worker in cluster.workers.values()]
    assert {address.split("//")[1].split(":")[0] for address in addresses} == {"127.0.0.1"}
    pages = cluster.scheduler.http_server._sockets.values()
    assert {listener.getsockname()[0] for listener in pages} == {"127.0.0.1"}


def test_two_workers_equal_the_local_run_though_one_is_killed(tmp_path, trap):
    """test_store_faults.py does the same for a folder."""
    output = "out.parquet"
    environment, armed = trap
    texts = [*TEXTS[:200], "TRAP", None, "x" * 1_000_001, *TEXTS[200:]]
    pq.write_table(pa.table({"text": texts}), tmp_path / "in.parquet", row_group_size=40)
    config = write_config(tmp_path, "in.parquet", output, tokenizer="trap", decoder="top-k")
    assert cli("run", config, "--set", "output.path=local.parquet", **environment).returncode == 0
    armed.write_text("SIGKILL")
    result = cli("run", config, "--set", "engine={name: dask, workers: 2}", **environment)
    assert f"{len(texts)} rows, 1 error" in result.stderr.splitlines()[-1]
    assert not armed.exists()
    assert pq.read_table(tmp_path / output).equals(pq.read_table(tmp_path / "local.parquet"), True)


def test_workers_that_keep_dying(tmp_path, trap):
    environment, armed = trap
    (tmp_path / "in.txt").write_text("TRAP")
    armed.write_text("SIGKILL")
    engine = {"name": "dask", "workers": 1}
    config = write_config(tmp_path, "in.txt", tokenizer="trap", engine=engine)
    result = cli("run", config, DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES="0", **environment)
    assert_one_message(result, "Dask workers kept dying on one part")


def test_a_worker_that_does_not_share_the_disk(tmp_path, cluster, monkeypatch):
    def deliver_and_hide(*arguments):
        real(*arguments)
        shutil.rmtree(tmp_path / ".out.parquet.partial")

    real = dask_engine._deliver
    monkeypatch.setattr(dask_engine, "_deliver", deliver_and_hide)
    (tmp_path / "in.txt").write_text("a")
    with pytest.raises(HmmkitError, match=r"a Dask worker cannot see this\. Put the input and"):
        run(tmp_path, "in.txt", engine={"name": "dask", "scheduler": cluster.scheduler_address})


def test_ctrl_c_stops_the_cluster_without_a_traceback(tmp_path, trap):
    environment, armed = trap
    (tmp_path / "in.txt").write_text("TRAP")
    armed.write_text("SIGINT")
    result = subprocess.run(
        [*HMMKIT, "run", write_config(tmp_path, "in.txt", tokenizer="trap", engine="dask")],
        env=os.environ | environment | {"TRAP_WHOLE_GROUP": "1"},
        start_new_session=True,
        capture_output=True,
        timeout=120,
    )
    assert (result.returncode, b"Traceback" in result.stderr) == (130, False)
    assert not list(tmp_path.glob("*out.parquet*"))


def test_a_users_scheduler_is_used_and_left_clean(tmp_path, cluster):
    (tmp_path / "in").mkdir()
    for at, text in enumerate(ADDRESSES):
        (tmp_path / "in" / f"{at}.txt").write_text(text)
    engine = {"name": "dask", "scheduler": cluster.scheduler_address}
    remote, local = run(tmp_path, "in", "a.csv", engine=engine), run(tmp_path, "in", "b.csv")
    assert remote.output.read_bytes() == local.output.read_bytes()
    run(tmp_path, "in", "parts/", engine=engine)
    assert pq.read_table(tmp_path / "parts").equals(pq.read_table(run(tmp_path, "in").output))
    (tmp_path / "in" / "5.txt").write_bytes(b"\xff")
    with pytest.raises(HmmkitError, match=r"5\.txt, line 1: "):
        run(tmp_path, "in", "a.csv", engine=engine, on_error="fail")
    assert remote.output.read_bytes() == local.output.read_bytes()
    with distributed.Client(cluster) as client:
        plugins = client.run(lambda dask_worker: list(dask_worker.plugins))
    assert len(plugins) == 2
    assert not [name for names in plugins.values() for name in names if "hmmkit" in name]


def test_a_scheduler_that_does_not_answer(tmp_path, monkeypatch):
    monkeypatch.setattr("hmmkit._pipeline.dask_engine._CONNECT_SECONDS", 0.3)
    (tmp_path / "in.txt").write_text("a")
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        engine = {"name": "dask", "scheduler": f"tcp://127.0.0.1:{ours.getsockname()[1]}"}
        with pytest.raises(HmmkitError, match=r"no Dask scheduler answers.*engine\.scheduler"):
            run(tmp_path, "in.txt", engine=engine)


def test_a_lambda_is_sent_to_workers_and_its_warnings_come_back(tmp_path, trap):
    (tmp_path / "in.txt").write_text("a-b c")
    engine = {"name": "dask", "workers": 1}
    config = write_config(tmp_path, "in.txt", tokenizer="wary", engine=engine)
    assert cli("run", config, **trap[0]).stderr.startswith("warning: beware of a-b c\n1 row")
    assert pq.read_table(tmp_path / "out.parquet")["tokens"].to_pylist() == [["a-b", "c"]]


def test_a_component_that_cannot_be_sent(tmp_path, trap):
    (tmp_path / "in.txt").write_text("a")
    config = write_config(tmp_path, "in.txt", tokenizer="locked", engine="dask")
    assert_one_message(cli("run", config, **trap[0]), "cannot be sent")


def assert_one_message(result, text):
    assert (result.returncode, len(result.stderr.splitlines())) == (2, 1), result.stderr
    assert text in result.stderr


def test_a_worker_without_the_plugin(tmp_path, trap, cluster):
    (tmp_path / "in.txt").write_text("a")
    engine = {"name": "dask", "scheduler": cluster.scheduler_address}
    config = write_config(tmp_path, "in.txt", tokenizer="trap", engine=engine)
    with distributed.Client(cluster) as client:
        client.run(exec, "import sys; sys.path = [p for p in sys.path if not p.endswith('tests')]")
    assert_one_message(cli("run", config, **trap[0]), "lacks faulty_plugin. Install the same")


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("_version.__version__", "0.0.1", "has hmmkit version .*, but the client has 0.0.1"),
        ("_pipeline.dask_tasks.digest", lambda *_: "edited", "has other code for hmmkit than"),
    ],
)
def test_a_worker_with_another_hmmkit(tmp_path, cluster, monkeypatch, name, value, message):
    (tmp_path / "in.txt").write_text("a")
    monkeypatch.setattr(f"hmmkit.{name}", value)
    with pytest.raises(HmmkitError, match=f"the Dask worker tcp://127.0.0.1:.* {message}"):
        run(tmp_path, "in.txt", engine={"name": "dask", "scheduler": cluster.scheduler_address})


BARE_SCHEDULER = """
import asyncio, sys
sys.modules["hmmkit"] = None
import distributed

async def serve():
    where = {"host": "127.0.0.1", "port": 0, "dashboard_address": "127.0.0.1:0"}
    async with distributed.Scheduler(**where, dashboard=False) as scheduler:
        for _ in range(int(sys.argv[1])):
            await distributed.Worker(scheduler.address, **where, nthreads=1)
        print(scheduler.address, flush=True)
        await scheduler.finished()

asyncio.run(serve())
"""


@contextmanager
def without_hmmkit(workers):
    command = [sys.executable, "-c", BARE_SCHEDULER, str(workers)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        try:
            yield process, {"name": "dask", "scheduler": process.stdout.readline().decode().strip()}
        finally:
            process.kill()


def test_a_worker_without_hmmkit(tmp_path):
    (tmp_path / "in.txt").write_text("a")
    with without_hmmkit(workers=1) as (_, engine):
        result = cli("run", write_config(tmp_path, "in.txt", model=SAMPLE_MODEL, engine=engine))
    assert_one_message(result, "Install the same hmmkit and plugins on every worker")


@pytest.mark.parametrize("then", ["a worker comes", "the scheduler dies"])
def test_a_scheduler_without_hmmkit_or_workers(tmp_path, then):
    (tmp_path / "in.txt").write_text("a")
    with without_hmmkit(workers=0) as (scheduler, engine), ExitStack() as stack:
        command = [*HMMKIT, "run", write_config(tmp_path, "in.txt", engine=engine)]
        client = stack.enter_context(subprocess.Popen(command, stderr=subprocess.PIPE, text=True))
        stack.callback(client.kill)
        assert "has no workers, so the run is waiting" in client.stderr.readline()
        if then == "a worker comes":
            command = [sys.executable, "-m", "distributed.cli.dask_worker", engine["scheduler"]]
            command += ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-nanny"]
            worker = stack.enter_context(subprocess.Popen([*command, "--no-dashboard"]))
            stack.callback(worker.kill)
        else:
            scheduler.kill()
        said = client.communicate(timeout=120)[1]
    assert "Traceback" not in said, said
    assert ("1 row, 0 errors" if then == "a worker comes" else "scheduler went away") in said


def test_guarded_cells_are_counted_when_the_client_joins_the_parts(tmp_path, cluster):
    (tmp_path / "in.csv").write_text("text,note\na,=A1\n")
    engine = {"name": "dask", "scheduler": cluster.scheduler_address}
    assert run(tmp_path, "in.csv", "out.csv", engine=engine).guarded == 1
