"""A server that quotes a configured secret does not pass it on."""

import json
from urllib.parse import quote, unquote

import pytest
from grpc import StatusCode

from ishap_client import IshapError
from support.http_model import Raw
from support.programs import wait_for

# Each half survives any escaping, and would be a leak.
SECRET = "madeUpFirstHalf+/madeUpSecondHalf="
SPELLINGS = {
    "plain": str,
    "json": lambda text: text.replace("+", r"\u002B").replace("/", r"\/"),
    "url": lambda text: quote(text, safe=""),
}
PLACES = {
    "token_file": ("authorization", {"token_file": "secret"}),
    "header_files": ("x-key", {"header_files": {"x-key": "secret"}}),
    "headers": ("x-key", {"headers": {"x-key": SECRET}}),
}


@pytest.fixture
def assert_kept(start, write):
    def check(entry):
        write("secret", SECRET + "\n")
        server = start("--config", write("c.yaml", json.dumps({"models": {"m": entry}})))
        with pytest.raises(IshapError, match="is not known here") as caught:
            server.client().explain("m", [2, 3, 1], [[0, 0, 0]])
        wait_for(lambda: server.events("model_reachable") or server.events("model_unreachable"))
        assert "[hidden]" in str(caught.value)
        for text in (str(caught.value), server.log_path.read_text(), server.metrics_text()):
            assert "madeUp" not in text

    return check


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("place", PLACES)
def test_over_http(assert_kept, http, place, spelling):
    def refuse(call):
        quoted = SPELLINGS[spelling](call.headers[header].removeprefix("Bearer "))
        return Raw(401, f'{{"error": "{quoted} is not known here"}}'.encode())

    header, entry = PLACES[place]
    assert_kept({"endpoint": http(refuse).url + "/invocations", **entry})


@pytest.mark.parametrize("place", PLACES)
def test_over_grpc(assert_kept, fake, place):
    def refuse(call):
        call.context.abort(StatusCode.UNAUTHENTICATED, f"{call.headers[header]} is not known here")

    header, entry = PLACES[place]
    assert_kept({"endpoint": fake(hook=refuse).endpoint, **entry})


def test_a_key_in_the_query(assert_kept, http):
    model = http(lambda call: Raw(403, f"{unquote(call.path)} is not known here".encode()))
    assert_kept({"endpoint": f"{model.url}/invocations?code={quote(SECRET, safe='')}"})
