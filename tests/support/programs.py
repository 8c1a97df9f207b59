"""Runs the built programs."""

import json
import os
import random
import re
import shutil
import signal
import socket
import subprocess
import time
import urllib.request
from contextlib import contextmanager, suppress
from pathlib import Path

import ishap_client

ROOT = Path(__file__).resolve().parents[2]
BIN = Path(os.environ.setdefault("ISHAP_BIN", str(ROOT / "build/bin")))
SANITIZED = "ISHAP_SANITIZED" in os.environ


def wait_for(condition, seconds=30):
    """Returns the condition's first true value. The limit only ends a test that would hang."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.01)
    return value


def _quiet_ports():
    """In random order, and first those that the kernel gives to no other socket by itself."""
    low, high = map(int, Path("/proc/sys/net/ipv4/ip_local_port_range").read_text().split())
    ports = list(range(10_000, 65_536))
    random.SystemRandom().shuffle(ports)
    yield from sorted(ports, key=lambda port: low <= port <= high)


_PORTS = _quiet_ports()


def free_port():
    """A port that stays free until a server takes it, and while that server restarts."""
    for port in _PORTS:
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port
    raise OSError("no port is free")


def run(*command, check=True, **options):
    done = subprocess.run(
        [str(word) for word in command], capture_output=True, text=True, timeout=600, **options
    )
    assert "Sanitizer" not in done.stderr and "runtime error" not in done.stderr, done.stderr
    assert done.returncode == 0 if check else done.returncode >= 0, done.stdout + done.stderr
    return done


def installed(program):
    """Skips the rest of a test if the program is missing, which conda-forge does not offer."""
    import pytest

    return shutil.which(program) or pytest.skip(f"{program} is not installed")


def ishap(*arguments, **options):
    return run(BIN / "ishap", *arguments, **options)


class Server:
    """ishap-server on free loopback ports. Leaving the context checks that it exits with 0."""

    def __init__(self, folder, *flags, env=None, defaults=True, wrapper=()):
        self.log_path = Path(folder) / f"server-{time.monotonic_ns()}.log"
        listeners = ["--listen", "--metrics-listen"] if defaults else []
        unset = [word for flag in listeners if flag not in flags for word in (flag, "127.0.0.1:0")]
        with self.log_path.open("w") as log:
            self.process = subprocess.Popen(
                [*wrapper, BIN / "ishap-server", *unset, *map(str, flags)],
                stderr=log,
                env={**os.environ, **(env or {})},
            )
        wait_for(lambda: self.events("listening") or self.process.poll() is not None)
        assert self.process.poll() is None, self.log_path.read_text()
        (self.started,) = self.events("listening")
        self.address = f"127.0.0.1:{self.started['port']}"

    def events(self, name):
        lines = self.log_path.read_text().split("\n")[:-1]
        return [json.loads(line) for line in lines if f'"event":"{name}"' in line]

    def client(self, **options):
        return ishap_client.Client(self.address, **{"retry_for": 0, **options})

    def metrics_text(self):
        return fetch(f"http://127.0.0.1:{self.started['metrics_port']}/metrics")

    def metric(self, series):
        (value,) = re.findall(rf"^ishap_{re.escape(series)} (\S+)$", self.metrics_text(), re.M)
        return float(value)

    def status(self, field):
        """A number from /proc, such as VmRSS in KiB."""
        text = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(re.search(rf"^{field}:\s+(\d+)", text, re.M)[1])

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        try:
            assert self.process.wait(60) == 0, self.log_path.read_text()[-6000:]
        finally:
            self.process.kill()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()


def fetch(url):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as response:
        return response.read().decode()


@contextmanager
def background_process(*command, **options):
    process = subprocess.Popen([str(word) for word in command], start_new_session=True, **options)
    try:
        yield process
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


@contextmanager
def demo_model(data, target, *flags):
    """Yields the endpoint of the demo's XGBoost server."""
    command = [BIN / "ishap-demo-model", "--data", data, "--target", target, *flags]
    with background_process(*command, "--listen", "127.0.0.1:0", stdout=subprocess.PIPE) as process:
        yield f"127.0.0.1:{int(process.stdout.readline())}"
