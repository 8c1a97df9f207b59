"""Lets the engine ask a function of this process for credentials, as if it were a command."""

import json
import socketserver
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from datetime import timezone
from pathlib import Path
from typing import Any

from ._errors import IshapError

_PRINTER = (
    "import socket, sys; s = socket.socket(socket.AF_UNIX); s.connect(sys.argv[1]); "
    "print(s.makefile().read())"
)
_POLL_SECONDS = 0.02


def _as_answer(given: Any) -> dict[str, Any]:
    """From what the platforms' SDKs return, in the words of a token command."""
    if hasattr(given, "get_frozen_credentials"):
        given = given.get_frozen_credentials()
    if hasattr(given, "access_key"):
        keys = {"AccessKeyId": given.access_key, "SecretAccessKey": given.secret_key}
        return {**keys, "SessionToken": given.token}
    if isinstance(given, Mapping):
        if "Authorization" not in given:
            return dict(given)
        given = given["Authorization"]
    token = getattr(given, "token", given)
    if not isinstance(token, str):
        raise TypeError(f"the function in `auth` returned {type(token).__name__}, and no token")
    expiry = getattr(given, "expires_on", None)
    if moment := getattr(given, "expiry", None):  # Google's is UTC, and does not say so
        expiry = moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp()
    return {"token": token.removeprefix("Bearer "), "expires_on": expiry}


@contextmanager
def as_command(function: Callable[[], Any], folder: Path) -> Iterator[tuple[str, list[str]]]:
    """Yields `auth` and `token_command`. Only this user may enter `folder`.

    If the engine fails for lack of credentials, the function's own exception is raised.
    """
    unused = [_as_answer(function())]
    failure: Exception | None = None

    class Handler(socketserver.StreamRequestHandler):
        def handle(self) -> None:
            nonlocal failure
            try:
                answer, failure = unused.pop() if unused else _as_answer(function()), None
                self.wfile.write(json.dumps(answer, default=lambda time: time.isoformat()).encode())
            except Exception as error:  # noqa: BLE001 - the engine may bear it; else it is raised below
                failure = error

    with socketserver.ThreadingUnixStreamServer(str(folder / "token"), Handler) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=(_POLL_SECONDS,), daemon=True).start()
        command = [sys.executable, "-I", "-S", "-c", _PRINTER, str(folder / "token")]
        try:
            yield "aws" if "AccessKeyId" in unused[0] else "", command
        except IshapError as error:
            if failure and error.reason == "CREDENTIALS_FAILED":
                raise failure from None
            raise
        finally:
            server.shutdown()
