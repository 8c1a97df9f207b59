"""What hosting platforms add to HTTP: their bodies, statuses, limits, versions and marks."""

import threading
import time

import numpy as np
import pytest

from ishap_client import Explanation, IshapError, Model, explain
from support.clouds import PATHS, TABLE, THROTTLED, Gateway, raw, risk, rows_of, wrapped
from support.http_model import Raw
from support.programs import ishap
from support.truth import assert_true_to

SPLIT = {"blue": risk, "green": lambda table: 2 * risk(table) + 1}


@pytest.fixture
def hosted(http):
    def start(cloud, **options):
        server = http(gateway := Gateway(cloud, **options))
        server.gateway, server.model = gateway, Model(server.url + PATHS[cloud])
        return server

    return start


def explained(model, **options):
    return explain(model, TABLE.iloc[0], TABLE, **options)


def assert_explains(model, function=risk, **options):
    assert_true_to(function, found := explained(model, **options), TABLE[:1], TABLE)
    return found


@pytest.mark.parametrize("cloud", PATHS)
def test_the_url_says_the_body_and_throttling_is_borne(hosted, cloud):
    server = hosted(cloud, hook=lambda _, number: number % 3 == 1 and THROTTLED[cloud])
    assert assert_explains(server.model).message.model_version == "blue"
    assert cloud == "azure" or not server.gets


@pytest.mark.parametrize("cloud", PATHS)
def test_every_call_is_marked_in_a_way_that_the_platform_passes_on(hosted, cloud):
    server = hosted(cloud)
    explained(server.model)
    is_marked = {
        "aws": lambda call: (
            call.headers["x-amzn-sagemaker-custom-attributes"] == "ishap-synthetic=true"
        ),
        "google": lambda call: call.json["parameters"] == {"ishap_synthetic": True},
        "azure": lambda call: call.headers["x-ms-client-request-id"].startswith("ishap-synthetic-"),
        "databricks": lambda call: call.json["client_request_id"] == "ishap-synthetic",
    }[cloud]
    assert server.calls and all(map(is_marked, server.calls))


def test_vertex_gets_the_users_parameters_and_no_mark_that_its_container_refuses(hosted):
    def strict(call, _):
        return call.json["parameters"] != {"top": 2} and Raw(400, b"unexpected keyword argument")

    server = hosted("google", hook=strict)
    assert_explains(Model(server.model.endpoint, binding={"parameters": {"top": 2}}))


def test_a_route_of_another_server_that_is_called_score_keeps_its_stated_body(http):
    server = http(lambda call: [row[0] for row in call.json["data"]])
    model = Model(server.url + "/score", version="7", binding={"request_format": "split"})
    assert_explains(model, lambda table: table.a)
    assert all(call.json.keys() == {"columns", "data"} for call in server.calls)


def test_raw_predict_has_no_mark_in_its_body_and_names_its_version_in_a_header(http):
    def answer(call):
        assert call.json.keys() == {"instances"}
        return raw(
            200, risk(rows_of("google", call)).tolist(), **{"X-Vertex-AI-Deployed-Model-Id": "77"}
        )

    url = http(answer).url + PATHS["google"].replace(":predict", ":rawPredict")
    assert assert_explains(Model(url)).message.model_version == "77"


@pytest.mark.parametrize("cloud", ["aws", "azure"])
def test_a_424_gives_the_models_own_status_and_words(hosted, cloud):
    server = hosted(cloud, hook=lambda *_: wrapped(cloud, 500, "KeyError: 'income'"))
    with pytest.raises(IshapError, match="the model answered 500: KeyError: 'income'") as error:
        explained(server.model)
    assert error.value.reason == "MODEL_REFUSED"


@pytest.mark.parametrize(
    ("cloud", "failure"),
    [
        ("aws", wrapped("aws", 503, "restarting")),
        ("aws", wrapped("aws", 0, "Amazon SageMaker could not get a response")),
        ("aws", raw(429, {}, **{"x-amzn-ErrorType": "ModelNotReadyException"})),
        ("aws", raw(500, {}, **{"x-amzn-ErrorType": "InternalFailure"})),
        ("aws", raw(530, {}, **{"x-amzn-ErrorType": "InternalDependencyException"})),
        ("azure", wrapped("azure", 429, "busy")),
        ("azure", Raw(408)),
    ],
)
def test_failures_that_pass_are_tried_again(hosted, cloud, failure):
    assert_explains(hosted(cloud, hook=lambda _, number: number in (1, 7) and failure).model)


def test_lasting_throttling_does_not_blame_the_columns(hosted, write):
    server = hosted("aws", hook=lambda *_: THROTTLED["aws"])
    flags = (
        "--endpoint",
        server.model.endpoint,
        "--background",
        write("t.csv", TABLE.to_csv(index=False)),
    )
    said = ishap("explain", *flags, "--row", 1, check=False).stderr
    assert "is overloaded" in said and "ThrottlingException" in said and "columns" not in said


def test_an_unknown_sagemaker_endpoint_is_not_found(hosted):
    answer = raw(
        400,
        {"Message": "Endpoint risk of account 1 not found."},
        **{"x-amzn-ErrorType": "ValidationError:"},
    )
    with pytest.raises(IshapError) as error:
        explained(hosted("aws", hook=lambda *_: answer).model)
    assert error.value.reason == "MODEL_NOT_FOUND"


@pytest.mark.parametrize(
    ("cloud", "failure"),
    [
        ("azure", Raw(408, b"upstream request timeout")),
        ("aws", wrapped("aws", 0, "Your invocation timed out while waiting for a response")),
        ("aws", wrapped("aws", 413, "")),
        (
            "google",
            raw(
                400,
                {"error": {"message": "Response size too large. Received at least 3288694 bytes"}},
            ),
        ),
    ],
)
def test_a_batch_that_is_too_much_shrinks(hosted, cloud, failure):
    refused = []

    def at_most_30(call, _):
        rows = rows_of(cloud, call)
        return rows is not None and len(rows) > 30 and (refused.append(len(rows)) or failure)

    assert_explains(hosted(cloud, hook=at_most_30).model)
    assert refused


def test_calls_keep_within_vertexs_size_whatever_the_binding_says(http, web_client):
    def answer(call):
        return {"predictions": np.sum(call.json["instances"], axis=1).tolist()}

    server, table = http(answer), np.random.default_rng(0).normal(size=(2_000, 60))
    model = Model(server.url + PATHS["google"], binding={"max_batch_bytes": 8 << 20})
    web_client.check(model, table)
    assert 700_000 < max(len(call.body) for call in server.calls) <= 1_500_000


@pytest.mark.parametrize(("flags", "most"), [((), 1), (("--model-max-calls", 4), 3)])
def test_azure_gets_one_call_at_a_time_unless_the_user_says_more(hosted, write, flags, most):
    in_flight, counts, lock = [0], [], threading.Lock()

    def count(*_):
        with lock:
            in_flight[0] += 1
            counts.append(in_flight[0])
        time.sleep(0.05)
        with lock:
            in_flight[0] -= 1

    server = hosted("azure", hook=count)
    ishap(
        *("explain", "--endpoint", server.model.endpoint, "--row", 1, *flags),
        *("--authority", "risk.westeurope.inference.ml.azure.com", "--max-batch-rows", 50),
        *("--background", write("t.csv", TABLE.to_csv(index=False))),
    )
    assert min(max(counts), 3) == most and not server.gets


@pytest.mark.parametrize("cloud", ["aws", "azure", "databricks"])
def test_the_version_that_answers_first_is_pinned(hosted, cloud):
    server = hosted(cloud, versions=SPLIT)
    found = explained(server.model)
    assert_true_to(SPLIT[found.message.model_version], found, TABLE[:1], TABLE)
    assert server.gateway.answered_by[-5:] == [found.message.model_version] * 5


def test_a_call_that_left_before_the_pin_is_made_again(hosted):
    together = threading.Barrier(2)

    def hold_two(_call, number):
        if number <= 2:
            together.wait(30)

    server = hosted("azure", versions=SPLIT, hook=hold_two)
    binding = {"request_format": "split", "request_pointer": "/input_data"}
    found = explained(Model(server.model.endpoint, binding=binding))
    assert_true_to(SPLIT[found.message.model_version], found, TABLE[:1], TABLE)
    assert set(server.gateway.answered_by) == set(SPLIT)


@pytest.mark.parametrize("cloud", ["aws", "databricks"])
def test_a_stated_version_is_pinned_from_the_first_call(hosted, cloud):
    server = hosted(cloud, versions=SPLIT)
    assert_explains(Model(server.model.endpoint, version="green"), SPLIT["green"])
    assert set(server.gateway.answered_by) == {"green"}


def test_vertex_cannot_pin_so_a_split_is_refused_with_both_names(hosted, write):
    server = hosted("google", versions=SPLIT)
    flags = (
        "--endpoint",
        server.model.endpoint,
        "--background",
        write("t.csv", TABLE.to_csv(index=False)),
    )
    done = ishap("explain", *flags, "--row", 1, check=False)
    assert done.returncode != 0 and not done.stdout
    assert "'blue'" in done.stderr and "'green'" in done.stderr


@pytest.mark.parametrize("name", ["blue", "../../other"])
def test_a_pin_never_leaves_the_allow_list_or_the_route(hosted, start, name):
    server = hosted("databricks", versions={name: risk, "green": risk})
    allowed = server.model.endpoint if name == "blue" else server.url + "/"
    with start("--allow-endpoint", allowed).client() as client, pytest.raises(IshapError) as error:
        client.explain(server.model, TABLE.iloc[0], TABLE)
    assert error.value.reason == "MODEL_CHANGED"
    assert {call.path for call in server.calls} == {PATHS["databricks"]}


@pytest.mark.parametrize("cloud", PATHS)
def test_the_entry_that_check_prints_calls_the_model_in_the_same_way(hosted, write, cloud):
    server, table = hosted(cloud), write("t.csv", TABLE.to_csv(index=False))
    printed = ishap("check", "--endpoint", server.model.endpoint, "--background", table).stdout
    config = write("c.yaml", printed[printed.index("models:") :])
    done = ishap(
        "explain",
        "--config",
        config,
        "--model",
        "model",
        "--background",
        table,
        "--row",
        1,
        "--format",
        "json",
    )
    assert_true_to(risk, Explanation.from_json(done.stdout), TABLE[:1], TABLE)
