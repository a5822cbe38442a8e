"""A real PostgreSQL on loopback, from the system's package. Tests and the benchmark start it."""

import os
import shutil
import socket
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

USER, PASSWORD = "tester", "dummy-secret-word"


def programs() -> Path | None:
    """Debian keeps the server's programs off the PATH."""
    found = [*sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")), shutil.which("initdb")]
    return next((Path(path).parent for path in found if path), None)


@contextmanager
def postgres_server(*settings: str) -> Iterator[str]:
    """Give `HOST:PORT` of a new server, which is gone after the block."""
    # The server refuses to run as root.
    owner: dict[str, Any] = {"user": "nobody"} if os.geteuid() == 0 else {}
    with tempfile.TemporaryDirectory(prefix="hmmkit-postgres-") as name, socket.socket() as probe:
        folder = Path(name)
        (folder / "password").write_text(PASSWORD)
        if owner:
            shutil.chown(folder, **owner)

        def call(program: str, *arguments: str | Path) -> None:
            command: list[str | Path] = [
                f"{programs()}/{program}",
                "-D",
                folder / "data",
                *arguments,
            ]
            clean = {"PATH": os.defpath}
            subprocess.run(command, check=True, capture_output=True, cwd=folder, env=clean, **owner)

        call("initdb", "-U", USER, "--pwfile=password", "--auth=scram-sha-256", "-EUTF8", "-N")
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
        probe.close()
        own = f"port={port}", "listen_addresses='127.0.0.1'", "unix_socket_directories=''"
        with (folder / "data" / "postgresql.conf").open("a") as config:
            config.write("\n".join([*own, *settings, ""]))
        call("pg_ctl", "start", "--wait", "--log", folder / "log")
        try:
            yield f"127.0.0.1:{port}"
        finally:
            call("pg_ctl", "stop", "--mode", "immediate")
