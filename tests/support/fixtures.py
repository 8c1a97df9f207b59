"""Pytest fixtures, loaded for every suite."""

import json
import os
import signal
import threading
from contextlib import ExitStack

import pytest

pytest.register_assert_rewrite("support.truth", "support.programs")

from .fake_model import FakeModel, network  # noqa: E402
from .http_model import HttpModel  # noqa: E402
from .programs import Server, ishap  # noqa: E402
from .token_services import CLOUD_PREFIXES, DEAD_ENDS  # noqa: E402

# A shell starts background jobs with Ctrl-C ignored, which the tests' programs would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)


# No test may use the identity of whoever runs it, or reach a real token service.
for name in [name for name in os.environ if name.startswith(CLOUD_PREFIXES)]:
    del os.environ[name]
os.environ.update(DEAD_ENDS)


@pytest.fixture
def stack():
    with ExitStack() as contexts:
        yield contexts


@pytest.fixture
def fake(stack):
    return lambda *arguments, **options: stack.enter_context(FakeModel(*arguments, **options))


@pytest.fixture
def http(stack):
    return lambda *arguments, **options: stack.enter_context(HttpModel(*arguments, **options))


@pytest.fixture
def start(stack, tmp_path):
    return lambda *flags, **options: stack.enter_context(Server(tmp_path, *flags, **options))


@pytest.fixture(scope="session")
def client(tmp_path_factory):
    """Of a server with default settings."""
    with Server(tmp_path_factory.mktemp("server")) as server, server.client() as connection:
        yield connection


@pytest.fixture(scope="session")
def web_client(tmp_path_factory):
    """Of a server that may also call HTTP on loopback."""
    flags = "--allow-endpoint", "127.0.0.1:*,http://127.0.0.1:*/"
    with Server(tmp_path_factory.mktemp("server"), *flags) as server, server.client() as connection:
        yield connection


@pytest.fixture
def environment(monkeypatch):
    def set_variables(**variables):
        for name, value in variables.items():
            monkeypatch.setenv(name, str(value))

    return set_variables


@pytest.fixture
def write(tmp_path):
    def write_file(name, text):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write_file


@pytest.fixture
def explain(write):
    """Runs the command on CSV text, with | between lines. `parts` maps "a+b" to its value."""

    def run_command(model, background, instances, *flags, check=True):
        done = ishap(
            *("explain", *model.flags, *flags),
            *("--background", write("b.csv", background.replace("|", "\n") + "\n")),
            *("--instances", write("x.csv", instances.replace("|", "\n") + "\n")),
            *(() if "--format" in flags else ("--format", "json")),
            check=check,
        )
        if "--format" not in flags:
            done.lines = [json.loads(line) for line in done.stdout.splitlines()]
            parts = done.lines[0].get("parts", []) if done.lines else []
            done.parts = {"+".join(part["features"]): part["value"] for part in parts}
        return done

    return run_command


@pytest.fixture
def held(fake):
    """A model that answers only once `held.release` is set."""
    release = threading.Event()
    model = fake(network(6), hook=lambda _: release.wait(60) and None)
    model.release = release
    yield model
    release.set()
