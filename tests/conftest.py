import gzip
import importlib.util
import os
import shutil
import socket
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from hmmkit._model import model_file
from hmmkit_australia import MODEL_PATH
from support import ROOT

SPARK_ON_LOOPBACK = {
    "SPARK_LOCAL_IP": "127.0.0.1",
    "SPARK_LOCAL_HOSTNAME": "localhost",
    "PYSPARK_PYTHON": sys.executable,
    "PYSPARK_SUBMIT_ARGS": "--master local[1] --conf spark.ui.enabled=false "
    "--conf spark.driver.host=127.0.0.1 --conf spark.driver.bindAddress=127.0.0.1 pyspark-shell",
}
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--no-proxy-server",
]

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def own_log_of_outputs(tmp_path_factory):
    """`label` logs what it writes in the user's folder of settings."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CONFIG_HOME", str(tmp_path_factory.mktemp("settings")))
        yield


@pytest.fixture(scope="session", autouse=True)
def bundled_model_decoded_once():
    """Decoding it anew would be most of the time of a thousand small tests."""
    decode, content = model_file.model_from_bytes, gzip.decompress(MODEL_PATH.read_bytes())
    model = decode(content, str(MODEL_PATH))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            model_file,
            "model_from_bytes",
            lambda data, path: model if data == content else decode(data, path),
        )
        yield


@pytest.fixture(scope="session")
def data():
    """The folder of evaluation data, which is not ours to commit."""
    folder = Path(os.environ.get("HMMKIT_DATA", ROOT.parent / "shared" / "data"))
    if not (folder / "course").is_dir():
        reason = f"no evaluation data in {folder}; set HMMKIT_DATA"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return folder.resolve()


@pytest.fixture
def trap(tmp_path):
    """The environment in which a command has the tokenizer `trap`, and the file that arms it."""
    info = tmp_path / "site" / "faulty_plugin-1.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: faulty-plugin\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[hmmkit]\nfaulty = faulty_plugin\n")
    paths = os.pathsep.join([str(info.parent), str(ROOT / "tests")])
    return {"PYTHONPATH": paths, "TRAP_FILE": str(tmp_path / "armed")}, tmp_path / "armed"


@pytest.fixture
def spark(monkeypatch):
    """The environment in which pyspark starts a session of its own, on loopback."""
    if not (importlib.util.find_spec("pyspark") and shutil.which("java")):
        missing = pytest.fail if os.environ.get("HMMKIT_REQUIRE_SPARK") else pytest.skip
        missing("this needs Java, and pyspark: pip install -e '.[test-spark]'")
    for name in [name for name in os.environ if "SPARK" in name]:
        monkeypatch.delenv(name)  # they may name a cluster
    for name, value in SPARK_ON_LOOPBACK.items():
        monkeypatch.setenv(name, value)


@pytest.fixture(scope="module")
def s3_server():
    from s3_server import KEY, REGION, SECRET, S3Server

    with pytest.MonkeyPatch.context() as patch, socket.socket() as deaf:
        # Whatever forgets its storage_options is refused by this port of ours.
        deaf.bind(("127.0.0.1", 0))
        for name in list(os.environ):
            if name.upper().startswith(("AWS_", "FSSPEC_")) or name.upper().endswith("_PROXY"):
                patch.delenv(name)
        for name, value in {
            "ENDPOINT_URL": f"http://127.0.0.1:{deaf.getsockname()[1]}",
            "EC2_METADATA_DISABLED": "true",
            "DEFAULT_REGION": REGION,
            "ACCESS_KEY_ID": KEY,
            "SECRET_ACCESS_KEY": SECRET,
            "MAX_ATTEMPTS": "1",
            "CONFIG_FILE": os.devnull,
            "SHARED_CREDENTIALS_FILE": os.devnull,
        }.items():
            patch.setenv(f"AWS_{name}", value)
        server = S3Server()
        yield server
        server.stop()


@pytest.fixture
def s3(s3_server):
    """The server, with the empty buckets `source` and `results`."""
    from moto.s3.models import s3_backends

    s3_backends.reset()
    s3_server.meddle = None
    s3_server.requests.clear()
    for bucket in ("source", "results"):
        s3_server.client.create_bucket(Bucket=bucket)
    return s3_server


@pytest.fixture(scope="module")  # no longer, as Playwright holds this thread's event loop
def chromium():
    """Playwright's launcher, and the arguments for it."""
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not (path and importlib.util.find_spec("playwright")):
        missing = pytest.fail if os.environ.get("CI") else pytest.skip
        missing("the page's tests need playwright, and chromium on PATH: apt-get install chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium, {"executable_path": path, "args": OFFLINE}


@pytest.fixture(scope="module")
def browser(chromium):
    launcher, options = chromium
    return launcher.launch(**options)
