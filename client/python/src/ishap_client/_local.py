"""A private ishap-server, for notebooks and scripts."""

import json
import os
import re
import secrets
import signal
import subprocess
import tempfile
import threading
import time
import weakref
from typing import IO, Any

from . import _programs
from ._client import Client

# The server ends when its standard input does, so it cannot outlive us however we end.
_WATCHDOG = 'exec 3<&0; (read -r _ <&3; kill $$) & exec "$@" 3<&-'


def _stop(process: "subprocess.Popen[bytes]", log: IO[bytes], owner: int) -> None:
    if os.getpid() == owner:  # and not a fork of it
        # Closing its input would not do, since a fork that Python did not see may hold it open.
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGTERM)
        process.communicate()
        log.close()


_lifelines = weakref.WeakSet[IO[bytes]]()  # the servers' standard inputs


def _after_fork() -> None:
    """A child must neither keep our servers alive, nor wait for a thread that it does not have."""
    global _engines_lock
    _engines_lock = threading.Lock()
    for pipe in list(_lifelines):
        pipe.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


class _LocalClient(Client):
    def __init__(self, flags: tuple[str, ...], token: str | None = None) -> None:
        command = [_programs.find("ishap-server"), "--listen", "127.0.0.1:0", *flags]
        log = tempfile.TemporaryFile("a+b")  # noqa: SIM115 - it lives as long as the server
        # In a session of its own, so that interrupting a notebook's cell does not stop it.
        process = subprocess.Popen(
            ["/bin/sh", "-c", _WATCHDOG, "sh", *command],
            stdin=subprocess.PIPE,
            stderr=log,
            start_new_session=True,
        )
        self.process = process
        assert process.stdin is not None
        _lifelines.add(process.stdin)
        self._stop = weakref.finalize(self, _stop, process, log, os.getpid())
        while True:
            ended = process.poll() is not None
            written = os.pread(log.fileno(), os.fstat(log.fileno()).st_size, 0)
            lines = written.decode(errors="replace").splitlines(keepends=True)
            for line in lines:
                if '"event":"listening"' in line and line.endswith("\n"):
                    super().__init__(f"127.0.0.1:{json.loads(line)['port']}", token=token)
                    return
            if ended:
                raise RuntimeError(f"ishap-server did not start: {''.join(lines).strip()}")
            time.sleep(0.01)

    def close(self) -> None:
        super().close()
        self._stop()


def local_server(*flags: str) -> Client:
    """Starts `ishap-server` on loopback with these flags. Closing the returned client stops it."""
    return _LocalClient(flags)


# It is the user's own machine, so only its memory limits the work.
_UNLIMITED = {
    "--max-memory-mb": 1 << 20,
    "--max-request-mb": 2047,
    "--max-features": 1_000_000,
    "--max-background-cells": 2**31 - 1,
    "--max-rows": 2**31 - 1,
    "--max-duration": 86_400,
    "--stall-timeout": 86_400,
    "--model-timeout": 86_400,
    "--shutdown-grace": 0,
    "--log-level": "warning",
    "--allow-endpoint": "*:*,http://*:*/,https://*:*/",
}
_engines: dict[tuple[Any, ...], _LocalClient] = {}
_engines_lock = threading.Lock()


class _PrivateClient(_LocalClient):
    """Only we have its server's token."""

    def __init__(self, flags: tuple[str, ...]) -> None:
        token, self._token_file = secrets.token_hex(), tempfile.NamedTemporaryFile("w")  # noqa: SIM115
        self._token_file.write(token)
        self._token_file.flush()
        settings = [str(word) for flag in _UNLIMITED.items() for word in flag]
        super().__init__((*settings, "--token-file", self._token_file.name, *flags), token)

    def close(self) -> None:
        super().close()
        self._token_file.close()


def engine(*flags: str) -> Client:
    """The server that this process keeps for these flags."""
    key = (os.getpid(), *flags)
    with _engines_lock:
        if key not in _engines or _engines[key].process.poll() is not None:
            _engines[key] = _PrivateClient(flags)
        return _engines[key]


def configured_engine(file: os.PathLike[str], *flags: str) -> Client:
    """A server for the models of this configuration, which closing the client stops."""
    try:
        return _PrivateClient(("--config", os.fspath(file), *flags))
    except RuntimeError as error:
        # The file is ours, so only the fault in it says anything to the user.
        fault = re.search(r"models\.\w+\.(.*)", str(error))
        if not fault:
            raise
        raise ValueError(fault[1]) from None
