"""Getting and renewing a platform's credentials, and the rules that keep them safe."""

import json
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from types import SimpleNamespace

import pytest

from ishap_client import Explanation, IshapError, Model, explain
from ishap_client._messages import api
from support.certificates import Authority
from support.clouds import PATHS, TABLE, Gateway, raw, risk
from support.http_model import Raw
from support.programs import ishap, wait_for
from support.token_services import Tokens, variables_for
from support.truth import assert_true_to

# Of a range for documentation. Every test that names it is refused before any call.
ELSEWHERE = "192.0.2.1"


@pytest.fixture
def cloud_model(http, environment):
    """A gateway that wants tokens, and the variables that lead to their service."""

    def start(cloud, tokens=None, **options):
        tokens = tokens or Tokens()
        environment(**variables_for(cloud, tokens, http))
        server = http(gateway := Gateway(cloud, tokens, **options))
        server.gateway, server.tokens, server.route = gateway, tokens, server.url + PATHS[cloud]
        return server

    return start


@pytest.fixture
def command(write):
    def run(url, *flags, check=True):
        table = write("t.csv", TABLE.to_csv(index=False))
        done = ishap(
            *("explain", "--endpoint", url, "--background", table, "--row", 1, "--format", "json"),
            *flags,
            check=check,
        )
        if check:
            assert_true_to(risk, Explanation.from_json(done.stdout), TABLE[:1], TABLE)
        assert check or done.returncode != 0
        return done.stderr

    return run


@pytest.fixture
def named(start, write):
    """A server with this entry as "risk"."""

    def start_server(entry, *flags):
        return start("--config", write("c.yaml", json.dumps({"models": {"risk": entry}})), *flags)

    return start_server


def failure_of(call, *arguments, **options):
    with pytest.raises(IshapError) as error:
        call(*arguments, TABLE.iloc[0], TABLE, **options)
    return error.value


@pytest.mark.parametrize("cloud", PATHS)
def test_the_url_and_auth_are_enough_everywhere(cloud_model, command, named, cloud):
    server = cloud_model(cloud)
    command(server.route, "--auth", cloud)
    assert_true_to(
        risk, explain(Model(server.route, auth=cloud), TABLE.iloc[0], TABLE), TABLE[:1], TABLE
    )
    with named({"endpoint": server.route, "auth": cloud}).client() as client:
        for _ in range(2):
            assert_true_to(risk, client.explain("risk", TABLE.iloc[0], TABLE), TABLE[:1], TABLE)
    assert len(server.tokens.issued) == 3 and not server.gateway.denied


@pytest.mark.parametrize("cloud", ["aws", "google"])
def test_tokens_are_renewed_by_their_stated_expiry(cloud_model, command, cloud):
    """No refusal prompts it. That it happens early is tested in C++, on a simulated clock."""

    def slow_until_renewed(*_):
        time.sleep(0.2 * (len(server.tokens.issued) < 2))

    server = cloud_model(cloud, Tokens(seconds=3), hook=slow_until_renewed)
    command(server.route, "--auth", cloud, "--max-batch-rows", 10)
    assert len(server.tokens.issued) >= 2 and not server.gateway.denied


@pytest.mark.parametrize("cloud", PATHS)
def test_one_renewal_serves_all_requests_that_meet_a_refusal(cloud_model, named, cloud):
    server = cloud_model(cloud)
    with (
        named({"endpoint": server.route, "auth": cloud}).client() as client,
        ThreadPoolExecutor(4) as pool,
    ):
        client.explain("risk", TABLE.iloc[0], TABLE)
        server.tokens.revoke()
        for found in pool.map(lambda _: client.explain("risk", TABLE.iloc[0], TABLE), range(4)):
            assert_true_to(risk, found, TABLE[:1], TABLE)
    assert len(server.tokens.issued) == 2 and server.gateway.denied


@pytest.mark.parametrize("status", [401, 403])
def test_a_lasting_denial_renews_once_and_names_the_source_and_the_permission(
    cloud_model, command, status
):
    server = cloud_model("google", hook=lambda *_: Raw(status, b"no"))
    said = command(server.route, "--auth", "google", check=False)
    assert "Google's metadata server" in said and "aiplatform.endpoints.predict" in said
    assert len(server.tokens.issued) == len(server.calls) == 2


def test_a_token_service_that_stumbles_is_asked_again(cloud_model, command, http, environment):
    server = cloud_model("azure")
    service = http(lambda _: Raw(503) if len(service.calls) < 3 else server.tokens.oauth())
    environment(AZURE_AUTHORITY_HOST=service.url)
    command(server.route, "--auth", "azure")


@pytest.mark.parametrize(
    ("cloud", "variables", "words"),
    [
        ("aws", {"AWS_REGION": ""}, "set AWS_REGION"),
        ("aws", {}, "none of AWS_ACCESS_KEY_ID, AWS_WEB_IDENTITY_TOKEN_FILE, AWS_CONTAINER"),
        # This is no path, so the address is refused before any call.
        (
            "aws",
            {"AWS_CONTAINER_CREDENTIALS_RELATIVE_URI": ":no-port"},
            "ECS task's role: its address",
        ),
        ("aws", {"AWS_ACCESS_KEY_ID": "k"}, "AWS_ACCESS_KEY_ID: AWS_SECRET_ACCESS_KEY must be set"),
        ("aws", {"AWS_WEB_IDENTITY_TOKEN_FILE": "absent"}, "(IRSA): AWS_ROLE_ARN must be set"),
        (
            "aws",
            {"AWS_WEB_IDENTITY_TOKEN_FILE": "absent", "AWS_ROLE_ARN": "r"},
            "TOKEN_FILE must name a file",
        ),
        ("google", {}, "metadata server: http://127.0.0.1:1/computeMetadata"),
        (
            "google",
            {"GOOGLE_APPLICATION_CREDENTIALS": __file__},
            "not the JSON of a service_account",
        ),
        ("azure", {}, "neither AZURE_CLIENT_SECRET nor AZURE_FEDERATED_TOKEN_FILE"),
        ("azure", {"AZURE_CLIENT_SECRET": "s"}, "AZURE_TENANT_ID and AZURE_CLIENT_ID must be set"),
        ("databricks", {}, "neither DATABRICKS_TOKEN nor"),
        ("databricks", {"DATABRICKS_CLIENT_ID": "i"}, "DATABRICKS_CLIENT_SECRET must be set"),
        (
            "databricks",
            {"DATABRICKS_TOKEN": "a\r\nx-other: b"},
            "DATABRICKS_TOKEN: it gave no token",
        ),
        ("amazon", {}, "'amazon' is none of aws, google, azure, databricks"),
    ],
)
def test_an_error_says_which_source_was_tried_and_what_is_missing(
    http, command, environment, cloud, variables, words
):
    environment(**{"AWS_REGION": "eu-west-1", **variables})
    server = http(lambda _: Raw(401))
    assert words in command(server.url + PATHS.get(cloud, "/p"), "--auth", cloud, check=False)
    assert not server.calls


def test_a_server_without_credentials_says_so_in_its_log_and_to_callers(http, named):
    server = named({"endpoint": http(lambda _: Raw(401)).url + "/score", "auth": "azure"})
    assert (
        "AZURE_CLIENT_SECRET" in wait_for(lambda: server.events("model_unreachable"))[0]["detail"]
    )
    with server.client() as client:
        assert failure_of(client.explain, "risk").reason == "CREDENTIALS_FAILED"


@pytest.mark.parametrize(
    "output",
    [
        "TOKEN\n",
        '{"kind":"ExecCredential","status":{"token":"TOKEN","expirationTimestamp":"2999-01-01T00:00:00Z"}}',
        '{"accessToken":"TOKEN","expires_on":99999999999}',
        '{"access_token":"TOKEN","expiry":"2999-01-01T00:00:00.5+01:00"}',
    ],
)
def test_a_command_may_print_any_usual_form(cloud_model, command, tmp_path, output):
    server = cloud_model("databricks")
    (tmp_path / "the token").write_text(output.replace("TOKEN", server.tokens.issue()))
    command(server.route, "--token-command", f"cat '{tmp_path}/the token'")
    assert len(server.tokens.issued) == 1


@pytest.mark.parametrize("words", ["sh -c 'echo $0' T", ' sh  -c "echo \\"T\\"" ', "echo `T`"])
def test_a_commands_words_may_be_quoted(cloud_model, command, words):
    server = cloud_model("databricks")
    command(server.route, "--token-command", words.replace("T", server.tokens.issue()))
    assert len(server.tokens.issued) == 1


def test_a_command_gives_aws_its_keys_and_runs_again_after_a_refusal(cloud_model, command, write):
    def rotate(_call, number):
        if number == 5:
            # Other calls are in flight, so the file must hold keys that work at every moment.
            write("new keys", json.dumps(server.tokens.keys())).replace(keys)
            server.tokens.revoke(but=server.tokens.issued[-1])

    server = cloud_model("aws", hook=rotate)
    keys = write("keys", json.dumps(server.tokens.keys()))
    command(server.route, "--auth", "aws", "--token-command", f"cat {keys}")
    assert server.gateway.denied and len(server.tokens.issued) == 2


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["no-such-program"], "the command 'no-such-program': it cannot be started"),
        (["sh -c 'echo made-up-secret; echo made-up-secret >&2; exit 3'"], "it exited with 3"),
        (["echo made-up-secret and more"], "it gave no token"),
        (["yes made-up-secret"], "printed too much"),
        (["echo made-up-secret", "--auth", "aws"], "AWS needs JSON with AccessKeyId"),
    ],
)
def test_a_command_that_fails_is_named_and_not_quoted(cloud_model, command, flags, words):
    said = command(cloud_model("aws").route, "--token-command", *flags, check=False)
    assert words in said and "made-up-secret" not in said


def test_a_command_that_hangs_ends_with_the_request(cloud_model, command):
    flags = "--token-command", "sleep 600", "--timeout", 0.3
    assert "deadline" in command(cloud_model("google").route, *flags, check=False)


def test_a_command_gets_no_shell(cloud_model, command, tmp_path):
    command(
        cloud_model("google").route, "--token-command", f"echo a; touch {tmp_path}/ran", check=False
    )
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("cloud", "shape"),
    [
        ("google", str),
        ("google", lambda token: SimpleNamespace(token=token, expiry=datetime(2999, 1, 1))),
        ("azure", lambda token: SimpleNamespace(token=token, expires_on=99999999999)),
        ("databricks", lambda token: {"Authorization": f"Bearer {token}"}),
        ("aws", lambda token: SimpleNamespace(access_key="ASIA", secret_key="s", token=token)),
    ],
)
def test_a_python_function_is_asked_again_after_a_refusal(cloud_model, cloud, shape):
    server = cloud_model(cloud, hook=lambda _, number: number == 6 and server.tokens.revoke())
    model = Model(server.route, auth=lambda: shape(server.tokens.issue()))
    assert_true_to(risk, explain(model, TABLE.iloc[0], TABLE, batch_size=50), TABLE[:1], TABLE)
    assert len(server.tokens.issued) == 2


def test_a_python_functions_exception_is_raised(cloud_model):
    server = cloud_model("google", hook=lambda *_: server.tokens.revoke())
    tokens = [server.tokens.issue()]
    with pytest.raises(IndexError):
        explain(Model(server.route, auth=tokens.pop), TABLE.iloc[0], TABLE)


def test_python_takes_a_command_and_explains_text(http):
    def answer(call):
        assert call.headers["authorization"] == "Bearer made-up"
        return {"predictions": [text.count("good") for text in call.json["instances"]]}

    model = Model(
        http(answer).url + PATHS["google"], token_command=[sys.executable, "-c", "print('made-up')"]
    )
    assert explain(model, "très good").contributions == {"text[0]": 0, "text[1]": 1}


@pytest.mark.parametrize(
    ("path", "flags"),
    [
        ("?a=1", []),
        (":x", []),
        ("", ["--header", "x-a="]),
        ("", ["--header", "x-a=1", "--header", "x-a-b=2"]),
    ],
)
def test_what_libcurl_would_sign_wrongly_is_refused(cloud_model, command, path, flags):
    assert "cannot be signed" in command(
        cloud_model("aws").route + path, "--auth", "aws", *flags, check=False
    )


def test_a_users_accept_header_replaces_ours_so_that_it_is_signed_once(cloud_model, command):
    server = cloud_model("aws")
    command(server.route, "--auth", "aws", "--header", "accept=application/json;verbose")
    assert {call.headers["accept"] for call in server.calls} == {"application/json;verbose"}


@pytest.mark.parametrize("domain", ["ml.azure.com", "ml.azure.cn", "ml.azure.us"])
def test_azures_scope_is_that_of_the_endpoints_cloud(
    cloud_model, command, http, environment, domain
):
    server, service = cloud_model("azure"), http(lambda _: Raw(400))
    environment(AZURE_AUTHORITY_HOST=service.url)
    command(server.route, "--auth", "azure", "--authority", f"m.r.inference.{domain}", check=False)
    assert f"scope=https%3A%2F%2F{domain}%2F.default" in service.calls[0].body.decode()


# Security, rule by rule.


def test_nothing_looks_for_credentials_unless_auth_is_set(cloud_model, command, named):
    for cloud in PATHS:
        server = cloud_model(cloud)
        assert "denied access" in command(server.route, check=False)
        with named({"endpoint": server.route}).client() as client:
            assert failure_of(client.explain, "risk").reason == "MODEL_REFUSED"
        assert not server.tokens.issued
        assert not any("authorization" in call.headers for call in server.calls)


def test_a_request_has_no_way_to_ask_for_credentials_or_a_command(cloud_model, command, web_client):
    def fields(message, outer=()):
        for field in message.fields:
            yield field.name
            if field.message_type and field.message_type not in outer:
                yield from fields(field.message_type, (*outer, message))

    for request in (api.ExplainRequest, api.CheckModelRequest):
        assert not {"auth", "token_command", "token_file"} & set(fields(request.DESCRIPTOR))
    server = cloud_model("google")
    for flag, value in (("auth", "google"), ("token_command", "true")):
        with pytest.raises(ValueError, match="a request cannot make a server use credentials"):
            web_client.explain(Model(server.route, **{flag: value}), TABLE.iloc[0], TABLE)
        flags = "--" + flag.replace("_", "-"), value, "--server", web_client.address
        assert "excludes" in command(server.route, *flags, check=False)
    assert not server.calls


@pytest.mark.parametrize("cloud", PATHS)
def test_a_request_for_a_named_models_own_url_does_not_get_its_credentials(
    cloud_model, named, cloud
):
    server = cloud_model(cloud)
    entry = {"endpoint": server.route, "auth": cloud}
    with named(entry, "--allow-endpoint", "http://127.0.0.1:*/").client() as client:
        client.explain("risk", TABLE.iloc[0], TABLE)
        server.calls.clear()
        assert failure_of(client.explain, Model(server.route)).reason == "MODEL_REFUSED"
    assert server.calls
    assert not any(
        {"authorization", "x-amz-security-token"} & call.headers.keys() for call in server.calls
    )


def test_a_callers_headers_cannot_steer_a_named_models_credentials(cloud_model, named, http):
    server, other = cloud_model("azure"), http(lambda _: Raw(500))
    headers = {
        "x-forwarded-host": other.endpoint,
        "azureml-model-deployment": "other",
        "authorization": "Bearer mine",
    }
    with named({"endpoint": server.route, "auth": "azure"}).client() as client:
        client.explain("risk", TABLE.iloc[0], TABLE, headers=headers)
    assert not other.calls
    assert not any(headers.items() & call.headers.items() for call in server.calls)


def test_credentials_follow_no_redirect_and_no_proxy(cloud_model, command, http, environment):
    other = http(lambda _: Raw(500))
    away = Raw(307, headers=(("location", other.url + "/score"),))
    server = cloud_model("azure", hook=lambda *_: away)
    environment(http_proxy=other.url, https_proxy=other.url, all_proxy=other.url, no_proxy="")
    assert "redirect" in command(server.route, "--auth", "azure", check=False)
    environment(AZURE_AUTHORITY_HOST=http(lambda _: away).url)
    assert "redirect" in command(server.route, "--auth", "azure", check=False)
    assert not other.calls and not other.gets


@pytest.mark.parametrize(
    "endpoint", [f"http://{ELSEWHERE}/score", "http://model.invalid/score", "127.0.0.1:1"]
)
def test_credentials_go_to_no_endpoint_without_tls(command, write, endpoint):
    for flags in (("--auth", "azure"), ("--token-command", "false")):
        assert "only over TLS or to loopback" in command(
            endpoint, "--model", "m", *flags, check=False
        )
    config = write("c.yaml", json.dumps({"models": {"m": {"endpoint": endpoint, "auth": "azure"}}}))
    assert (
        "models.m.auth: credentials travel only"
        in ishap("models", "--config", config, check=False).stderr
    )
    with pytest.raises(ValueError, match=r"^auth: credentials travel only over TLS"):
        explain(Model(endpoint, "m", auth="azure"), TABLE.iloc[0], TABLE)


@pytest.mark.parametrize(
    ("cloud", "variable"),
    [
        ("aws", "AWS_CONTAINER_CREDENTIALS_FULL_URI"),
        ("azure", "AZURE_AUTHORITY_HOST"),
        ("databricks", "DATABRICKS_HOST"),
    ],
)
def test_credentials_go_to_no_token_service_without_tls(
    cloud_model, command, environment, cloud, variable
):
    server = cloud_model(cloud)
    environment(**{variable: f"http://{ELSEWHERE}"})
    assert "was not called" in command(server.route, "--auth", cloud, check=False)


def test_a_token_service_must_prove_itself(cloud_model, command, http, environment, tmp_path):
    server, authority = cloud_model("azure"), Authority(tmp_path / "ca")
    service = http(server.tokens.oauth, authority=authority, mutual=False)
    environment(AZURE_AUTHORITY_HOST=service.endpoint)
    assert "certificate" in command(server.route, "--auth", "azure", check=False)
    assert not service.calls
    environment(SSL_CERT_FILE=authority.ca)
    command(server.route, "--auth", "azure")


@pytest.mark.parametrize("status", [200, 400, 401])
@pytest.mark.parametrize("cloud", PATHS)
def test_credentials_that_the_model_quotes_reach_no_log_metric_or_error(
    cloud_model, named, cloud, status
):
    def echo(call, _):
        quoted = " ".join(
            call.headers.get(key, "") for key in ("x-amz-security-token", "authorization")
        )
        return Raw(status, (quoted + quoted.replace("/", "\\/")).encode())

    model = cloud_model(cloud, hook=echo)
    server = named({"endpoint": model.route, "auth": cloud}, "--log-level", "debug")
    with server.client() as client:
        said = str(failure_of(client.explain, "risk"))
    assert "[hidden]" in said
    for text in (said, server.log_path.read_text(), server.metrics_text()):
        assert "made-up" not in text and "ASIAMADEUP" not in text


@pytest.mark.parametrize(
    ("cloud", "variable"), [("azure", "AZURE_AUTHORITY_HOST"), ("databricks", "DATABRICKS_HOST")]
)
def test_a_secret_that_the_token_service_quotes_reaches_no_log_or_error(
    cloud_model, named, http, environment, cloud, variable
):
    def echo(call):
        return raw(
            400,
            {"error": "invalid_client", "got": f"{call.body} {call.headers.get('authorization')}"},
        )

    model = cloud_model(cloud)
    environment(**{variable: http(echo).url})
    server = named({"endpoint": model.route, "auth": cloud})
    with server.client() as client:
        said = str(failure_of(client.explain, "risk"))
    wait_for(lambda: server.events("model_unreachable"))
    for text in (said, server.log_path.read_text()):
        assert "invalid_client" in text and "[hidden]" in text and "client%2Bsecret" not in text


def test_listing_models_runs_no_command_and_shows_none(write, tmp_path):
    entry = {
        "endpoint": "http://127.0.0.1:1/score",
        "token_command": ["touch", str(tmp_path / "ran")],
    }
    config = write("c.yaml", json.dumps({"models": {"m": entry}}))
    assert "touch" not in ishap("models", "--config", config, "--format", "json").stdout
    assert not (tmp_path / "ran").exists()
