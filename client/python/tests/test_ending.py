"""How Python's engine and its work end."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import ishap_client
from support.forks import needs_fork
from support.programs import wait_for

ENVIRONMENT = {**os.environ, "PYTHONPATH": str(Path(ishap_client.__file__).parents[1])}
# The child stays until the test closes its standard input.
FORKS = {
    "python": "child = os.fork()",
    "native": "import ctypes; child = ctypes.PyDLL(None).fork()",
}


def has_ended(pid):
    try:
        return "zombie" in Path(f"/proc/{pid}/status").read_text()
    except OSError:
        return True


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_no_process_outlives_python(ending):
    program = """
import time, numpy as np, ishap_client
from ishap_client._local import engine
def slow(rows):
    print(engine().process.pid, flush=True)
    time.sleep(0.2)
    return rows.prod(1)
rows = np.random.rand(5000, 8)
ishap_client.explain(slow, rows, rows[:50])
"""
    with subprocess.Popen(
        [sys.executable, "-c", program],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=ENVIRONMENT,
    ) as python:
        server = int(python.stdout.readline())
        python.send_signal(ending)
        assert python.wait(60) == -ending
    wait_for(lambda: has_ended(server))


@needs_fork
@pytest.mark.parametrize(
    ("fork", "ending"),
    [
        ("python", "pass"),
        ("native", "pass"),
        ("native", "client.close(); os._exit(0)"),
        ("python", "os._exit(0)"),
    ],
)
def test_a_forked_child_keeps_neither_python_nor_its_server_alive(fork, ending):
    program = f"""
import os, ishap_client
client = ishap_client.local_server()
print(client.process.pid, flush=True)
{FORKS[fork]}
if child == 0:
    os.read(0, 1)
    os._exit(0)
{ending}
"""
    with subprocess.Popen(
        [sys.executable, "-c", program],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=ENVIRONMENT,
    ) as python:
        server = int(python.stdout.readline())
        try:
            assert python.wait(60) == 0
            wait_for(lambda: has_ended(server))
        finally:
            python.stdin.close()
            python.kill()
