import os
import socket

import pytest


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
