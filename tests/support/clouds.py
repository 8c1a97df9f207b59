"""The gateways of hosting platforms, on loopback."""

import json
import threading
from urllib.parse import parse_qsl

import numpy as np
import pandas as pd

from .http_model import Raw

PATHS = {
    "aws": "/endpoints/risk/invocations",
    "google": "/v1/projects/p/locations/europe-west4/endpoints/42:predict",
    "azure": "/score",
    "databricks": "/serving-endpoints/risk/invocations",
}
TABLE = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 5)), columns=list("abcde"))


def risk(table):
    return table.a * table.b + np.tanh(table.c) + table.d


def raw(status, body, **headers):
    return Raw(status, json.dumps(body).encode(), tuple(headers.items()))


def form_of(call):
    return dict(parse_qsl(call.body.decode()))


def rows_of(cloud, call):
    """As the platform's usual container takes them, or None."""
    if cloud == "aws":
        is_csv = call.headers["content-type"] == "text/csv"
        rows = [line.split(",") for line in call.body.decode().splitlines()]
        return pd.DataFrame(np.array(rows, float), columns=TABLE.columns) if is_csv else None
    if cloud == "google":
        return pd.DataFrame(call.json["instances"], columns=TABLE.columns)
    return pd.DataFrame(**call.json["input_data" if cloud == "azure" else "dataframe_split"])


def wrapped(cloud, status, words):
    """A failure of the model, as the platform passes it on."""
    if cloud == "aws":
        body = {
            "ErrorCode": "CLIENT_ERROR_FROM_MODEL",
            "OriginalStatusCode": status,
            "OriginalMessage": words,
        }
        return raw(424, body, **{"x-amzn-ErrorType": "ModelError:http://internal"})
    return raw(424, {"message": words}, **{"ms-azureml-model-error-statuscode": status})


THROTTLED = {
    "aws": raw(
        400, {"message": None}, **{"x-amzn-ErrorType": "ThrottlingException:http://internal"}
    ),
    "google": raw(429, {"error": {"code": 429, "status": "RESOURCE_EXHAUSTED"}}),
    "azure": Raw(429, b"Too many pending requests"),
    "databricks": raw(429, {"error_code": "REQUEST_LIMIT_EXCEEDED"}),
}
_EXPIRED = raw(403, {"message": "expired"}, **{"x-amzn-ErrorType": "ExpiredTokenException"})
_VERSION_HEADERS = {
    "aws": "x-Amzn-Invoked-Production-Variant",
    "azure": "azureml-model-deployment",
    "databricks": "served-model-name",
}


class Gateway:
    """An answer for HttpModel. Calls that name no version go to each of `versions` in turn, in
    the order in which they arrive.

    `hook` sees each admitted call and its number, and may answer it with a Raw.
    """

    def __init__(self, cloud, tokens=None, versions=None, hook=lambda call, number: None):
        self.cloud, self.tokens, self.hook = cloud, tokens, hook
        self.versions = versions or {"blue": risk}
        self.admitted = self.denied = 0
        self.answered_by, self._lock = [], threading.Lock()

    def __call__(self, call):
        with self._lock:
            if self.tokens and not self.tokens.admits(call):
                self.denied += 1
                return _EXPIRED if self.cloud == "aws" else Raw(401, b"expired")
            self.admitted += 1
            number = self.admitted
        if answer := self.hook(call, number):
            return answer
        rows = rows_of(self.cloud, call)
        if rows is None:
            return wrapped(self.cloud, 415, "only text/csv")
        with self._lock:
            names = list(self.versions)
            version = self._pinned(call) or names[(number - 1) % len(names)]
            self.answered_by.append(version)
        values = self.versions[version](rows).tolist()
        if self.cloud == "google":
            return {"predictions": values, "deployedModelId": version, "modelVersionId": "1"}
        body = {"predictions": values} if self.cloud == "databricks" else values
        return raw(200, body, **{_VERSION_HEADERS[self.cloud]: version})

    def _pinned(self, call):
        if self.cloud == "databricks":
            return call.path.partition("/served-models/")[2].removesuffix("/invocations")
        keys = {"aws": "x-amzn-sagemaker-target-variant", "azure": "azureml-model-deployment"}
        return call.headers.get(keys.get(self.cloud))
