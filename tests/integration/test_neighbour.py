"""Being a good neighbour to a model, and following it as its pods come and go."""

import shutil
import subprocess
import time

import numpy as np
import pytest
from grpc import StatusCode
from test_admission import health
from test_http import call

from ishap_client import Model
from ishap_client._messages import inference
from support.fake_model import network, normal_rows, product
from support.programs import wait_for
from support.relay import Relay
from support.truth import answer_of

ROWS = normal_rows(70, 8)
ABC = ("a,b,c|0,0,0|1,1,1", "a,b,c|2,3,1")


def test_pacing_changes_no_answer_and_a_dedicated_model_gets_whole_rounds(start, fake):
    """How long and how many the paced calls are is tested in C++, on a simulated clock."""
    shared, dedicated = (fake(network(8), keep=False) for _ in range(2))
    server = start()
    answers = [
        [answer_of(e) for e in client.explain_many(model.ref(), ROWS[:10], ROWS[10:])]
        for client, model in (
            (server.client(), shared),
            (start("--model-dedicated").client(), dedicated),
        )
    ]
    assert answers[0] == answers[1]
    assert max(dedicated.answered) > 1_000
    assert (
        server.metric("model_batch_row_limit_count") == server.metric("model_call_limit_count") > 0
    )


def test_parameters_may_be_integers_and_booleans(explain, fake):
    model = fake()
    explain(model, *ABC, "--parameter", "priority:int=9", "--parameter", "quiet:bool=true")
    parameters = model.calls[0].request.parameters
    assert (parameters["priority"].integer, parameters["quiet"].boolean) == (9, True)


def test_a_connection_that_went_silent_is_replaced(start, fake):
    model, client = fake(network(8)), start("--model-timeout", 600).client()
    with Relay(model.port) as relay:
        target = Model(f"127.0.0.1:{relay.port}", "m")
        expected = answer_of(client.explain(target, ROWS[0], ROWS[1:]))
        relay.vanish()
        assert answer_of(client.explain(target, ROWS[0], ROWS[1:], timeout=25)) == expected


def test_a_busy_model_is_not_taken_for_a_vanished_one(client, fake):
    model = fake(hook=lambda call: time.sleep(4.5) if call.number == 1 else None)
    client.explain(model.ref(), [2, 3, 1], [[0, 0, 0]])
    assert len(model.calls) == len(model.answered)


def in_own_mounts(file, place):
    """The start of a command that sees `file` at `place`."""
    if not shutil.which("unshare") or subprocess.run(["unshare", "-m", "true"]).returncode:
        pytest.skip(f"a {place} of the program's own needs the right to unshare mounts")
    return ["unshare", "-m", "sh", "-c", f'mount --bind {file} {place} && exec "$@"', "sh"]


def test_a_model_that_changes_its_address_is_found_again(start, fake, write):
    hosts = write("hosts", "127.0.0.2 model.test\n")
    wrapper = in_own_mounts(hosts, "/etc/hosts")
    server = start("--allow-endpoint", "model.test:*", wrapper=wrapper)
    model = fake(host="127.0.0.2")
    target, client = Model(f"model.test:{model.port}", "m"), server.client(retry_for=20)
    assert client.explain(target, [2, 3, 1], [[0, 0, 0]]).prediction == 7
    model.stop()
    # The first loss is looked up at once; gRPC's own pause of 30 s would start then.
    time.sleep(1)
    model.options["host"] = "127.0.0.3"
    model.start()
    hosts.write_text("127.0.0.3 model.test\n")
    assert client.explain(target, [2, 3, 1], [[0, 0, 0]]).prediction == 7


def configured(start, write, endpoint):
    config = write("c.yaml", f"models: {{m: {{endpoint: '{endpoint}'}}}}")
    return start("--config", config, "--http-listen", "127.0.0.1:0")


def test_a_route_that_knows_no_method_is_not_ready(start, fake, write):
    server = configured(start, write, fake(service="other.Service").endpoint)
    assert wait_for(lambda: server.events("model_unreachable"))
    assert health(server.started["port"], "ishap.v1.ExplainService") == "NOT_SERVING"


def test_readiness_follows_the_model_without_keeping_it_awake(start, fake, write):
    model = fake()
    server = configured(start, write, model.endpoint)
    wait_for(lambda: call(server, "/v1/models/m") == (200, {"name": "m", "ready": True}))
    time.sleep(5)
    assert model.questions == 1
    model.stop()
    wait_for(lambda: call(server, "/v1/models/m") == (503, {"name": "m", "ready": False}))


def test_tritons_optional_inputs_are_left_out(explain, fake):
    config = inference.TritonConfig()
    config.limits.inputs.add(name="mask", is_optional=True)
    inputs = {"x": ("FP64", [-1, 3]), "mask": ("FP64", [-1, 1])}
    model = fake(product, inputs, server_name="triton", triton_config=config)
    assert explain(model, *ABC).parts == {"a+b": 5.5, "c": 0.5}


def test_torchserve_is_found_and_gets_typed_contents(explain, fake):
    model = fake(service="org.pytorch.serve.grpc.openinference.GRPCInferenceService")
    assert explain(model, *ABC).parts["c"] == 0.5 and not model.calls[0].request.raw_inputs


def test_mlserver_behind_a_proxy_is_asked_for_probabilities(explain, fake):
    def predict(x):
        named = [output.name for output in model.calls[-1].request.outputs]
        return np.c_[1 - x[:, 0], x[:, 0]] if "predict_proba" in named else x[:, 0].round()

    model = fake(predict, {})
    assert explain(model, "a|0.25", "a|0.75", "--header", "seldon-model=m").parts == {"a": 0.5}


def test_a_regressor_is_never_asked_for_probabilities(explain, fake):
    model = fake(lambda x: x[:, 0] + 0.5, server_name="mlserver")
    explain(model, *ABC)
    assert not any(call.request.outputs for call in model.calls)


@pytest.mark.parametrize(
    ("code", "words"),
    [
        (StatusCode.UNKNOWN, "Received http2 header with status: 413"),
        (StatusCode.RESOURCE_EXHAUSTED, "gRPC message exceeds maximum size 3200: 9999"),
    ],
)
def test_the_size_refusals_of_proxies_shrink_the_batch(client, fake, code, words):
    model = fake(network(8), hook=lambda call: call.rows > 50 and call.context.abort(code, words))
    assert client.explain(model.ref(), ROWS[0], ROWS[1:]).parts


def test_kserve_may_pass_zero_workers(start):
    assert start("--workers", 0).started["max_concurrent"] >= 4
