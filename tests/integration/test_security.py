"""The allow-list, TLS, tokens and what is kept out of logs. Only our own listeners are named."""

import os
import shutil
import socket

import pytest
from grpc import StatusCode

from ishap_client import IshapError, Model
from support.certificates import Authority
from support.programs import free_port, ishap, run, wait_for

TABLES = ({"a": 2, "b": 3, "c": 1}, {"a": [0, 1], "b": [0, 1], "c": [0, 1]})


def outcome(client, model):
    """The prediction, or the failure's reason or code."""
    try:
        return client.explain(model, *TABLES).prediction
    except IshapError as error:
        return error.reason or error.code


@pytest.fixture
def tripwire():
    """A listener that must never be dialled."""
    # The kernel could choose the port of an earlier test's model, which a server still redials.
    with socket.create_server(("127.0.0.1", free_port())) as listener:
        yield listener.getsockname()[1]
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()


def test_only_listed_endpoints_are_dialled(start, fake, tripwire):
    model = fake()
    client = start("--allow-endpoint", model.endpoint).client()
    assert outcome(client, model.ref()) == 7
    for endpoint in (
        f"127.0.0.1:{tripwire}",
        f"localhost:{tripwire}",
        f"[::ffff:7f00:1]:{tripwire}",
    ):
        assert outcome(client, Model(endpoint, "m")) == "ENDPOINT_NOT_ALLOWED"
    for form in ("ipv4:{}", "dns:///{}", "{}," + model.endpoint, model.endpoint + "@{}"):
        endpoint = form.format(f"127.0.0.1:{tripwire}")
        assert outcome(client, Model(endpoint, "m")) == "INVALID_MODEL_REFERENCE"
    assert outcome(client, model.ref(authority=f"127.0.0.1:{tripwire}")) == "ENDPOINT_NOT_ALLOWED"
    assert outcome(start("--named-models-only").client(), model.ref()) == "ENDPOINT_NOT_ALLOWED"


def test_proxy_settings_are_ignored(start, fake, tripwire):
    proxy = f"http://127.0.0.1:{tripwire}"
    env = dict.fromkeys(("grpc_proxy", "https_proxy", "http_proxy"), proxy) | {"no_proxy": ""}
    assert outcome(start(env=env).client(), Model(f"localhost:{fake().port}", "m")) == 7


def test_a_named_models_credentials_never_follow_a_request(start, fake, write, tmp_path):
    authority = Authority(tmp_path / "ca")
    plain, strict = fake(), fake(credentials=authority.server_credentials(mutual=True))
    token = write("token", "first\n")
    config = write(
        "c.yaml",
        f"""models:
  plain: {{endpoint: '{plain.endpoint}', name: m, token_file: token, headers: {{k: v}}}}
  strict:
    endpoint: {strict.endpoint}
    name: m
    tls: {{ca_file: ca/ca.pem, cert_file: ca/cert.pem, key_file: ca/key.pem}}
""",
    )
    client = start("--config", config, "--model-ca", authority.ca).client()
    for secret in ("first", "second"):
        token.write_text(secret)
        assert outcome(client, "plain") == 7
        assert plain.calls[-1].headers["authorization"] == f"Bearer {secret}"
    assert outcome(client, plain.ref()) == 7
    assert not {"authorization", "k"} & set(plain.calls[-1].headers)
    assert outcome(client, "strict") == 7
    assert outcome(client, strict.ref(tls=True)) == "MODEL_UNAVAILABLE"
    assert outcome(client, fake(credentials=authority.server_credentials()).ref(tls=True)) == 7


@pytest.mark.parametrize("transport", ["grpc", "https"])
def test_ssl_cert_file_names_the_roots(fake, http, write, tmp_path, transport):
    ours = Authority(tmp_path / "ca")
    if transport == "grpc":
        flags = [*fake(credentials=ours.server_credentials()).flags, "--model-tls"]
    else:
        model = http(lambda call: [sum(row) for row in call.json], authority=ours)
        flags = model.at("/score", "--request-format", "rows").flags
        flags += ["--model-cert", ours.cert, "--model-key", ours.key]
    command = ("check", *flags, "--background", write("b.csv", "a,b\n1,2"))
    assert ishap(*command, check=False).returncode == 1
    assert ishap(*command, env={**os.environ, "SSL_CERT_FILE": str(ours.ca)}).stdout


def install(authority, folder):
    folder.mkdir(exist_ok=True)
    for path in (authority.ca, authority.cert, authority.key):
        shutil.copy(path, folder)
    return folder


def test_mutual_tls_rotates_without_a_restart(start, fake, tmp_path):
    old, new = Authority(tmp_path / "old"), Authority(tmp_path / "new")
    live, model = install(old, tmp_path / "live"), fake()
    server = start(
        *("--tls-cert", live / "cert.pem", "--tls-key", live / "key.pem"),
        *("--tls-client-ca", live / "ca.pem", "--http-listen", "127.0.0.1:0"),
    )

    def by_grpc(**files):
        with server.client(**files) as client:
            return outcome(client, model.ref())

    def by_https(authority, with_certificate=True):
        own = ["--cert", authority.cert, "--key", authority.key] if with_certificate else []
        url = f"https://127.0.0.1:{server.started['http_port']}/v1/models"
        return (
            run(
                "curl", "-sf", "--noproxy", "*", "--cacert", authority.ca, *own, url, check=False
            ).returncode
            == 0
        )

    assert by_grpc(**old.client_files()) == 7 and by_https(old)
    assert by_grpc() == by_grpc(ca_file=old.ca) == StatusCode.UNAVAILABLE
    assert not by_https(old, with_certificate=False) and not by_https(new)
    install(new, live)
    wait_for(lambda: by_grpc(**new.client_files()) == 7)
    assert by_grpc(**{**old.client_files(), "ca_file": new.ca}) == StatusCode.UNAVAILABLE
    assert by_https(new) and not by_https(old)
    files = ["--server-ca", new.ca, "--server-cert", new.cert, "--server-key", new.key]
    assert "No models" in ishap("models", "--server", server.address, *files).stdout


def test_the_certificate_toward_a_model_rotates(start, fake, write, tmp_path):
    old, new = Authority(tmp_path / "old"), Authority(tmp_path / "new")
    model = fake(credentials=old.server_credentials(mutual=True))
    live = install(old, tmp_path / "live")
    tls = "{ca_file: live/ca.pem, cert_file: live/cert.pem, key_file: live/key.pem}"
    config = write("c.yaml", f"models: {{m: {{endpoint: '{model.endpoint}', tls: {tls}}}}}")
    client = start("--config", config).client()
    assert outcome(client, "m") == 7
    model.stop()
    model.options["credentials"] = new.server_credentials(mutual=True)
    model.start()
    install(new, live)
    wait_for(lambda: outcome(client, "m") == 7)
    files = ["--model-ca", new.ca, "--model-cert", new.cert, "--model-key", new.key]
    assert ishap("check", *model.flags, *files, "--background", write("b.csv", "a,b\n1,2")).stdout


def test_bearer_tokens_rotate(start, fake, write):
    tokens, model = write("tokens", "old\nboth\n"), fake().ref()
    server = start("--token-file", tokens)
    assert (
        outcome(server.client(), model)
        == outcome(server.client(token="ol"), model)
        == "UNAUTHENTICATED"
    )
    assert outcome(server.client(token="old"), model) == 7
    tokens.write_text("both\nnew\n")
    wait_for(lambda: outcome(server.client(token="old"), model) == "UNAUTHENTICATED")
    assert (
        outcome(server.client(token="both"), model)
        == outcome(server.client(token="new"), model)
        == 7
    )
    assert ishap("models", "--server", server.address, "--token-file", tokens).stdout


def test_values_and_secrets_reach_no_log_and_no_metric(start, fake, write):
    def quote_the_rows(call):
        call.context.abort(StatusCode.INTERNAL, f"cannot use {call.arrays} {call.headers}")

    server = start("--token-file", write("t", "s3cret-token"), "--log-level", "debug")
    client, model = server.client(token="s3cret-token"), fake(hook=quote_the_rows)
    secret = model.ref(headers={"key": "s3cret-header"})
    # With fewer digits, a time among the metrics could match by chance.
    for instance, words in (({"s3cret-name": 1}, "7319.25"), ({"s3cret-name": "s3cret"}, "s3cret")):
        with pytest.raises(IshapError, match=words):
            client.explain(secret, instance, {"s3cret-name": [7319.25]})
    assert (
        outcome(server.client(token="s3cret-wrong"), Model(model.endpoint, "s3cret"))
        == "UNAUTHENTICATED"
    )
    assert outcome(client, "s3cret-model") == "MODEL_NOT_FOUND"
    seen = server.log_path.read_text() + server.metrics_text()
    assert len(server.events("request")) == 4 and "s3cret" not in seen and "7319.25" not in seen
