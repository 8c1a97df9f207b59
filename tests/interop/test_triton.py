"""Triton Inference Server."""

import os
import sys
from pathlib import Path

import numpy as np
import pytest

import triton_server
from common import (
    REVIEW,
    WINDOWS,
    answers,
    assert_true_of_review,
    assert_true_of_window,
    explain_by_command,
    loans,
    numbers,
    running,
)
from ishap_client import IshapError, Model
from support.programs import free_port
from support.truth import assert_true_to

X = numbers()[0][:30]
LOANS = loans()[0][:40].drop(columns="purpose")


@pytest.fixture(scope="module")
def ref(tmp_path_factory, client):
    folder, port = tmp_path_factory.mktemp("triton"), free_port()

    http_port = free_port()

    def make_ref(name, http=False, **fields):
        return Model(
            f"http://127.0.0.1:{http_port}" if http else f"127.0.0.1:{port}", name, **fields
        )

    command = [sys.executable, triton_server.__file__, port, http_port]
    # Its Python backend takes the interpreter and the libpython that it finds first.
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    env = {**os.environ, "PATH": path, "PYTRITON_HOME": str(folder)}
    env["LD_LIBRARY_PATH"] = f"{sys.base_prefix}/lib"
    with running(command, folder, lambda: answers(client, make_ref("columns"), LOANS), env=env):
        yield make_ref


@pytest.mark.parametrize(("name", "limit"), [("four", 4), ("large", 1024)])
def test_fp32_under_its_batch_limit(ref, client, tmp_path, name, limit):
    found = client.check(ref(name))
    assert (found["binding"]["max_batch_rows"], found["server"][:6]) == (limit, "triton")
    explanation = explain_by_command(ref(name), X, tmp_path)
    assert {part.features for part in explanation.parts} == {("a", "b"), ("c", "d"), ("e",)}
    assert_true_to(lambda t: triton_server.score(t.to_numpy())[:, 0], explanation, X[:1], X, 1e-5)


@pytest.mark.parametrize("flags", [(), ("--tensor-encoding", "typed")])
def test_over_http_as_bytes_and_as_json(ref, tmp_path, flags):
    found = explain_by_command(ref("four", http=True), X, tmp_path, *flags)
    assert_true_to(lambda t: triton_server.score(t.to_numpy())[:, 0], found, X[:1], X, 1e-5)
    found = explain_by_command(ref("columns", http=True), LOANS, tmp_path, *flags)
    assert_true_to(
        lambda t: triton_server.risk(t.housing, t.amount, t.age), found, LOANS[:1], LOANS, 1e-5
    )


@pytest.mark.parametrize(("http", "flags"), [(False, ()), (True, ("--output", "y"))])
def test_fp16(ref, tmp_path, http, flags):
    def half(table):
        return triton_server.score(table.to_numpy().astype("f2")).astype("f2")[:, 0]

    found = explain_by_command(ref("half", http=http), X, tmp_path, *flags)
    assert_true_to(half, found, X[:1], X, 0.005)


def test_named_tensors_with_text_and_a_choice_of_outputs(ref, client, tmp_path):
    explanation = explain_by_command(ref("columns", version="1"), LOANS, tmp_path)
    assert (explanation.message.output.name, explanation.message.model_version) == (
        "probability",
        "1",
    )
    assert_true_to(
        lambda t: triton_server.risk(t.housing, t.amount, t.age),
        explanation,
        LOANS[:1],
        LOANS,
        1e-5,
    )
    assert "labels" in client.explain(ref("columns"), LOANS[:1], LOANS, output="label").warnings[0]


def test_an_unknown_model_or_version(ref, client):
    for model in (ref("other"), ref("large", version="9")):
        with pytest.raises(IshapError) as caught:
            client.explain(model, X[:1], X)
        assert caught.value.reason == "MODEL_NOT_FOUND"


@pytest.mark.parametrize(("http", "encoding"), [(False, "raw"), (True, "raw"), (True, "typed")])
def test_text_windows_and_images(web_client, ref, http, encoding):
    def model(name):
        return ref(name, http, binding={"encoding": encoding})

    assert_true_of_review(triton_server.praise, web_client.explain(model("text"), REVIEW))
    found = web_client.explain(model("window"), WINDOWS[0], WINDOWS[1:10], split="variables")
    assert_true_of_window(triton_server.forecast, found)
    image = np.zeros((224, 224, 3), np.uint8)
    image[:45, :45] = image[-9:] = 200
    part = web_client.explain(model("image"), image, reference="zero").parts[0]
    assert (part.features, part.value) == (("x[0:45,0:45]", "x[180:224,180:224]"), pytest.approx(1))
