"""Throw-away certificate authorities."""

import grpc

from .programs import run

NEW_KEY = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes"]


class Authority:
    """A root, and one certificate for localhost that serves both ends."""

    def __init__(self, folder):
        folder.mkdir()
        self.ca, self.cert, self.key = folder / "ca.pem", folder / "cert.pem", folder / "key.pem"
        request = ["openssl", "req", "-x509", "-days", "1", *NEW_KEY]
        run(
            *request,
            *("-subj", f"/CN={folder.name}", "-addext", "keyUsage=keyCertSign"),
            *("-keyout", folder / "ca.key", "-out", self.ca),
        )
        names = "subjectAltName=DNS:localhost,IP:127.0.0.1"
        run(
            *request,
            *("-subj", "/CN=localhost", "-CA", self.ca, "-CAkey", folder / "ca.key"),
            *("-addext", names, "-addext", "basicConstraints=CA:FALSE"),
            *("-keyout", self.key, "-out", self.cert),
        )

    def server_credentials(self, mutual=False):
        pair = (self.key.read_bytes(), self.cert.read_bytes())
        return grpc.ssl_server_credentials([pair], self.ca.read_bytes() if mutual else None, mutual)

    def client_files(self):
        return {"ca_file": self.ca, "cert_file": self.cert, "key_file": self.key}
