"""A private ishap-server, for notebooks and scripts."""

import json
import subprocess
import tempfile
import time
import weakref
from typing import IO

from . import _programs
from ._client import Client


def _stop(process: "subprocess.Popen[bytes]", log: IO[bytes]) -> None:
    process.terminate()
    process.wait()
    log.close()


class _LocalClient(Client):
    def __init__(self, flags: tuple[str, ...]) -> None:
        command = [_programs.find("ishap-server"), "--listen", "127.0.0.1:0", *flags]
        log = tempfile.NamedTemporaryFile("ab")  # noqa: SIM115 - it lives as long as the server
        # In a session of its own, so that interrupting a notebook's cell does not stop it.
        process = subprocess.Popen(command, stderr=log, start_new_session=True)
        self._stop = weakref.finalize(self, _stop, process, log)
        while True:
            ended = process.poll() is not None
            with open(log.name, encoding="utf-8") as reader:
                lines = reader.readlines()
            for line in lines:
                if '"event":"listening"' in line and line.endswith("\n"):
                    super().__init__(f"127.0.0.1:{json.loads(line)['port']}")
                    return
            if ended:
                raise RuntimeError(f"ishap-server did not start: {''.join(lines).strip()}")
            time.sleep(0.01)

    def close(self) -> None:
        super().close()
        self._stop()


def local_server(*flags: str) -> Client:
    """Starts ishap-server on loopback with these flags. Closing the returned client stops it."""
    return _LocalClient(flags)
