"""Hosted models, against what the platforms themselves wrote.

botocore recomputes our signatures, moto is STS, google.auth verifies our assertion, Azure ML's
inference server answers /score, and the SDKs' token requests are compared with ours. Every key is
made up, every address is on loopback, and no SDK looks for credentials of its own.
"""

import json
import os
import re
import socket
import sys

import botocore.auth
import google.auth.jwt
import joblib
import pytest
import requests
from azure.identity._internal import AadClient
from botocore.awsrequest import AWSRequest
from botocore.credentials import Credentials
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from databricks.sdk.oauth import ClientCredentials
from google.auth.transport.requests import Request
from google.oauth2 import service_account
from moto.core.botocore_stubber import BotocoreStubber

from common import explain_by_command, loans, pipeline, running
from ishap_client import Model, explain
from support.certificates import Authority
from support.clouds import PATHS, TABLE, THROTTLED, Gateway, form_of, risk, wrapped
from support.http_model import Raw
from support.programs import free_port
from support.token_services import GOOGLE_TOKEN_PATH, Tokens
from support.truth import assert_true_to


def turbulence(cloud, tokens):
    """Every seventh call is throttled, and twice all tokens expire before their time."""

    def hook(_call, number):
        if number in (10, 30):
            tokens.revoke()
        return number % 7 == 0 and THROTTLED[cloud]

    return hook


def assert_explains(cloud, gateway, server, folder, *flags):
    model = Model(server.url + PATHS[cloud])
    found = explain_by_command(
        model, TABLE, folder, "--auth", cloud, "--max-batch-rows", 10, *flags
    )
    assert_true_to(risk, found, TABLE[:1], TABLE)
    assert gateway.admitted > 30 and gateway.denied >= 2 and len(gateway.tokens.issued) == 3


def is_signed(call, secret_key, region="eu-west-1"):
    """As botocore signs the same call."""
    pattern = r"AWS4-HMAC-SHA256 Credential=(\w+)/.*SignedHeaders=(\S+), Signature=(\w+)"
    key, names, signature = re.fullmatch(pattern, call.headers["authorization"]).groups()
    token = call.headers.get("x-amz-security-token")
    assert {name for name in call.headers if name.startswith("x-amz")} <= set(names.split(";"))
    headers = {name: call.headers[name] for name in names.split(";")}
    request = AWSRequest("POST", f"http://{call.headers['host']}{call.path}", headers, call.body)
    request.context["timestamp"] = call.headers["x-amz-date"]
    signer = botocore.auth.SigV4Auth(Credentials(key, secret_key, token), "sagemaker", region)
    to_sign = signer.string_to_sign(request, signer.canonical_request(request))
    return signer.signature(to_sign, request) == signature


def test_sagemaker_with_irsa(http, environment, write, tmp_path):
    tokens, secret_keys = Tokens(), {}
    environment(AWS_REGION="eu-west-1", AWS_ROLE_ARN="arn:aws:iam::123456789012:role/ishap")

    def sts(call):
        assert form_of(call)["WebIdentityToken"] == f"pod-token-{len(tokens.issued)}"
        request = AWSRequest(
            "POST", "https://sts.eu-west-1.amazonaws.com/", call.headers, call.body
        )
        status, _, xml = BotocoreStubber().process_request(request.prepare())
        token, key = (
            re.search(f"<{name}>(.*?)<", xml)[1] for name in ("SessionToken", "SecretAccessKey")
        )
        secret_keys[tokens.issue(token)] = key
        write("token", f"pod-token-{len(tokens.issued)}")
        return Raw(status, xml.encode())

    gateway = Gateway("aws", tokens, hook=turbulence("aws", tokens))

    def signed(call):
        is_right = is_signed(call, secret_keys[call.headers["x-amz-security-token"]])
        return gateway(call) if is_right else Raw(400, b"wrong signature")

    environment(
        AWS_ENDPOINT_URL_STS=http(sts).url,
        AWS_WEB_IDENTITY_TOKEN_FILE=write("token", "pod-token-0"),
    )
    assert_explains("aws", gateway, http(signed), tmp_path)


def test_sagemaker_with_pod_identity(http, environment, write, tmp_path):
    tokens = Tokens()
    agent = http(
        None,
        {
            "/v1/credentials": lambda call: (
                tokens.keys() if call.headers["authorization"] == "pod-token" else Raw(401)
            )
        },
    )
    environment(
        AWS_DEFAULT_REGION="eu-west-1",
        AWS_CONTAINER_CREDENTIALS_FULL_URI=agent.url + "/v1/credentials",
        AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE=write("token", "pod-token\n"),
    )
    gateway = Gateway("aws", tokens, hook=turbulence("aws", tokens))
    assert_explains("aws", gateway, server := http(gateway), tmp_path)
    assert all(is_signed(call, "made-up/secret+key") for call in server.calls)


@pytest.mark.parametrize(
    ("host", "region"),
    [
        ("runtime.sagemaker.ap-south-1.amazonaws.com", "ap-south-1"),
        ("vpce-1-a.runtime.sagemaker.us-east-2.vpce.amazonaws.com", "us-east-2"),
    ],
)
def test_keys_sign_large_bodies_and_further_headers_for_the_hosts_region(
    http, environment, start, write, host, region
):
    environment(
        AWS_ACCESS_KEY_ID="AKIAMADEUP", AWS_SECRET_ACCESS_KEY="made:up", AWS_REGION="eu-west-1"
    )
    server = http(lambda call: [len(row) for row in call.json["inputs"]])
    entry = {"endpoint": server.url + PATHS["aws"], "authority": host, "auth": "aws"}
    entry["headers"] = {"x-amzn-sagemaker-target-model": "a  b.tar.gz"}
    trace = {"traceparent": f"00-{'1' * 32}-{'2' * 16}-01"}
    with start(
        "--config", write("c.yaml", json.dumps({"models": {"m": entry}}))
    ).client() as client:
        client.explain("m", f"One {'é' * 600_000}", split="words", headers=trace)
    assert max(len(call.body) for call in server.calls) > 1 << 20
    assert all(is_signed(call, "made:up", region) for call in server.calls)
    assert not is_signed(server.calls[0], "another", region)


def test_botocores_credentials_from_a_function(http, environment):
    environment(AWS_REGION="eu-west-1")
    server = http(Gateway("aws"))
    model = Model(server.url + PATHS["aws"], auth=lambda: Credentials("AKIAMADEUP", "made-up"))
    assert_true_to(risk, explain(model, TABLE.iloc[0], TABLE), TABLE[:1], TABLE)
    assert all(is_signed(call, "made-up") for call in server.calls)


def test_vertex_with_a_service_account(http, environment, write, tmp_path):
    key, tokens = rsa.generate_private_key(65537, 2048), Tokens()
    pem = serialization.Encoding.PEM
    public = key.public_key().public_bytes(pem, serialization.PublicFormat.SubjectPublicKeyInfo)
    claims = []

    def verify(call):
        form = form_of(call)
        verified = google.auth.jwt.decode(form.pop("assertion"), {"key-1": public})
        claims.append({**form, **verified, "iat": 0, "exp": verified["exp"] - verified["iat"]})
        return tokens.oauth()

    account = {
        "type": "service_account",
        "client_email": "ishap@p.iam.gserviceaccount.com",
        "private_key_id": "key-1",
        "private_key": key.private_bytes(
            pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        ).decode(),
        "token_uri": http(verify).url + "/token",
        "quota_project_id": "billed",
    }
    environment(GOOGLE_APPLICATION_CREDENTIALS=write("account.json", json.dumps(account)))
    gateway = Gateway("google", tokens, hook=turbulence("google", tokens))
    assert_explains("google", gateway, server := http(gateway), tmp_path)
    assert {call.headers["x-goog-user-project"] for call in server.calls} == {"billed"}

    scopes = ["https://www.googleapis.com/auth/cloud-platform"]
    theirs = service_account.Credentials.from_service_account_info(account, scopes=scopes)
    theirs.refresh(Request())
    assert claims[0] == claims[-1]
    explain(Model(server.url + PATHS["google"], auth=lambda: theirs), TABLE.iloc[0], TABLE)


def test_vertex_with_the_metadata_server(http, environment, tmp_path):
    tokens = Tokens()
    service = http(
        None,
        {
            GOOGLE_TOKEN_PATH: lambda call: (
                tokens.oauth() if call.headers["metadata-flavor"] == "Google" else Raw(403)
            )
        },
    )
    environment(GCE_METADATA_HOST=service.endpoint)
    gateway = Gateway("google", tokens, hook=turbulence("google", tokens))
    assert_explains("google", gateway, http(gateway), tmp_path)


LOANS, RISK = loans()
CLASSIFIER = pipeline(LOANS, RISK)
# It returns JSON text, which the server encodes once more.
SCORING_SCRIPT = """
import json, joblib, pandas

def init():
    global model
    model = joblib.load("model.joblib")

def run(body):
    rows = pandas.DataFrame(**json.loads(body)["input_data"])
    return json.dumps(model.predict_proba(rows).tolist())
"""


@pytest.fixture(scope="module")
def scoring_server(tmp_path_factory):
    """Its own command would listen on all interfaces."""
    folder, port = tmp_path_factory.mktemp("azureml"), free_port()
    joblib.dump(CLASSIFIER, folder / "model.joblib")
    (folder / "score.py").write_text(SCORING_SCRIPT)
    module = "azureml_inference_server_http.server.create_app"
    program = f"from {module} import create; create().run('127.0.0.1', {port})"
    variables = {"AML_APP_ROOT": str(folder), "AZUREML_ENTRY_SCRIPT": "score.py"}

    def listens():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with running([sys.executable, "-c", program], folder, listens, env={**os.environ, **variables}):
        yield f"http://127.0.0.1:{port}/score"


def assert_true_of_loans(explanation):
    assert_true_to(lambda t: CLASSIFIER.predict_proba(t)[:, 1], explanation, LOANS[:1], LOANS[:40])


def test_azure_mls_server_alone(scoring_server, tmp_path):
    assert_true_of_loans(explain_by_command(Model(scoring_server), LOANS[:40], tmp_path))


@pytest.mark.parametrize("source", ["secret", "workload"])
def test_azure_ml_behind_its_gateway(scoring_server, http, environment, write, tmp_path, source):
    tokens, authority, marks = Tokens(), Authority(tmp_path / "ca"), []
    stir = turbulence("azure", tokens)

    def forward(call, number):
        if len(call.json["input_data"]["data"]) > 6:
            return Raw(408)
        headers = {
            key: value
            for key, value in call.headers.items()
            if key.startswith(("x-", "content-type"))
        }
        reply = requests.post(
            scoring_server, call.body, headers=headers, proxies={"http": ""}, timeout=60
        )
        marks.append(reply.headers["x-ms-client-request-id"])
        return stir(call, number) or (
            Raw(200, reply.content) if reply.ok else wrapped("azure", reply.status_code, reply.text)
        )

    entra = http(tokens.oauth, authority=authority, mutual=False)
    environment(
        AZURE_AUTHORITY_HOST=entra.url + "/",
        AZURE_TENANT_ID="tenant",
        AZURE_CLIENT_ID="client",
        SSL_CERT_FILE=authority.ca,
    )
    if source == "secret":
        environment(AZURE_CLIENT_SECRET="made~up&secret=")
    else:
        environment(AZURE_FEDERATED_TOKEN_FILE=write("token", "pod.token"))
    gateway = Gateway("azure", tokens, hook=forward)
    model = Model(http(gateway).url + "/score")
    assert_true_of_loans(explain_by_command(model, LOANS[:40], tmp_path, "--auth", "azure"))
    assert gateway.denied and len(tokens.issued) > 1
    assert all(mark.startswith("ishap-synthetic-") for mark in marks)

    # What its workload identity uses inside. The public classes would ask a discovery service.
    client = AadClient("tenant", "client", authority=entra.url, connection_verify=str(authority.ca))
    scopes = ["https://ml.azure.com/.default"]
    if source == "secret":
        client.obtain_token_by_client_secret(scopes, "made~up&secret=")
    else:
        client.obtain_token_by_jwt_assertion(scopes, "pod.token")
    ours, theirs = entra.calls[0], entra.calls[-1]
    assert (ours.path, form_of(ours)) == (theirs.path, form_of(theirs))


def test_databricks_with_a_service_principal(http, environment, tmp_path):
    tokens = Tokens()
    gateway = Gateway("databricks", tokens, hook=turbulence("databricks", tokens))
    workspace = http(
        lambda call: tokens.oauth() if call.path == "/oidc/v1/token" else gateway(call)
    )
    environment(DATABRICKS_CLIENT_ID="client", DATABRICKS_CLIENT_SECRET="made-up")
    assert_explains("databricks", gateway, workspace, tmp_path)

    ClientCredentials(
        "client", "made-up", workspace.url + "/oidc/v1/token", scopes="all-apis", use_header=True
    ).token()
    ours, theirs = (
        (call.headers["authorization"], form_of(call))
        for call in (workspace.calls[0], workspace.calls[-1])
    )
    assert ours == theirs
