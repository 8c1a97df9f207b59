"""The token services of hosting platforms, on loopback."""

import threading
import time
from datetime import datetime, timezone

CLOUD_PREFIXES = ("AWS_", "AZURE_", "GOOGLE_", "GCE_", "DATABRICKS_")
# Nothing listens on this port.
DEAD_ENDS = {
    "AWS_ENDPOINT_URL_STS": "http://127.0.0.1:1",
    "AWS_EC2_METADATA_DISABLED": "true",
    "AZURE_AUTHORITY_HOST": "https://127.0.0.1:1",
    "GCE_METADATA_HOST": "127.0.0.1:1",
    "GCE_METADATA_IP": "127.0.0.1:1",
}
GOOGLE_TOKEN_PATH = "/computeMetadata/v1/instance/service-accounts/default/token"


class Tokens:
    """Hands out tokens that are said to last so many seconds, and work until they are revoked."""

    def __init__(self, seconds=3600):
        self.seconds, self.issued, self._ends, self._lock = seconds, [], {}, threading.Lock()

    def issue(self, token=None):
        with self._lock:
            self.issued.append(token := token or f"made-up/token+{len(self.issued)}~")
            self._ends[token] = time.time() + self.seconds
        return token

    def oauth(self, _call=None):
        return {"access_token": self.issue(), "expires_in": self.seconds, "token_type": "Bearer"}

    def keys(self, _call=None):
        """As Pod Identity answers."""
        token = self.issue()
        end = datetime.fromtimestamp(self._ends[token], timezone.utc).isoformat()
        keys = {"AccessKeyId": "ASIAMADEUP", "SecretAccessKey": "made-up/secret+key"}
        return {**keys, "Token": token, "Expiration": end}

    def revoke(self, but=None):
        self._ends = {but: self._ends[but]} if but else {}

    def admits(self, call):
        bearer = call.headers.get("authorization", "").removeprefix("Bearer ")
        return call.headers.get("x-amz-security-token", bearer) in self._ends


def variables_for(cloud, tokens, http):
    """Starts the platform's simplest token service, and gives the variables that lead to it."""
    service = http(tokens.oauth, {GOOGLE_TOKEN_PATH: tokens.oauth, "/keys": tokens.keys})
    client = {"CLIENT_ID": "made-up-id", "CLIENT_SECRET": "made-up/client+secret"}
    return {
        "aws": {
            "AWS_CONTAINER_CREDENTIALS_FULL_URI": f"{service.url}/keys",
            "AWS_REGION": "eu-west-1",
        },
        "google": {"GCE_METADATA_HOST": service.endpoint},
        "azure": {f"AZURE_{key}": value for key, value in client.items()}
        | {"AZURE_AUTHORITY_HOST": service.url, "AZURE_TENANT_ID": "tenant"},
        "databricks": {f"DATABRICKS_{key}": value for key, value in client.items()}
        | {"DATABRICKS_HOST": service.url},
    }[cloud]
