"""Starts `hmmkit serve` on a free port of loopback."""

import re
import subprocess
from contextlib import contextmanager

import httpx

from support import HMMKIT


@contextmanager
def served(*arguments):
    """Give the process and a client. The rest of what it says is left in `process.stderr`."""
    command = [*HMMKIT, "serve", "--port", "0", *map(str, arguments)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            said = ""
            while not (url := re.search(r"Listening on (http://127\.0\.0\.1:\d+)/", said)):
                line = process.stderr.readline()
                assert line, said
                said += line
            with httpx.Client(base_url=url[1], trust_env=False, timeout=60) as client:
                yield process, client
        finally:
            process.kill()
