"""A model behind HTTP, whose every answer a test decides."""

import json
import ssl
import threading
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


@dataclass
class Call:
    path: str
    headers: dict
    body: bytes
    port: int  # of the caller, which tells its connections apart

    @property
    def json(self):
        return json.loads(self.body)


@dataclass
class Raw:
    status: int
    body: bytes = b""
    headers: tuple = ()


class HttpModel:
    """`answer` maps a POST's Call to JSON or to a Raw. `documents` do so for GET, by path."""

    def __init__(self, answer, documents=None, authority=None, mutual=True):
        self.calls, self.gets, model = [], [], self

        class Handler(BaseHTTPRequestHandler):
            protocol_version, wbufsize = "HTTP/1.1", -1
            disable_nagle_algorithm = True

            def do_GET(self):
                model.gets.append(self.path)
                document = (documents or {}).get(self.path, Raw(404))
                self.reply(document(self.read()) if callable(document) else document)

            def do_POST(self):
                model.calls.append(call := self.read())
                self.reply(answer(call))

            def read(self):
                body = self.rfile.read(int(self.headers.get("content-length", 0)))
                headers = {key.lower(): ",".join(self.headers.get_all(key)) for key in self.headers}
                return Call(self.path, headers, body, self.client_address[1])

            def reply(self, what):
                raw = what if isinstance(what, Raw) else Raw(200, json.dumps(what).encode())
                self.send_response(raw.status)
                headers = {"content-length": len(raw.body), **dict(raw.headers)}
                for key, value in headers.items():
                    self.send_header(key, str(value))
                self.end_headers()
                self.wfile.write(raw.body)

            def log_message(self, *_):
                pass

        self.server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        if authority:
            context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=authority.ca)
            context.verify_mode = ssl.CERT_REQUIRED if mutual else ssl.CERT_NONE
            context.load_cert_chain(authority.cert, authority.key)
            self.server.socket = context.wrap_socket(self.server.socket, server_side=True)
        self.endpoint = f"127.0.0.1:{self.server.server_port}"
        self.url = f"{'https' if authority else 'http'}://{self.endpoint}"

    def at(self, path, *flags):
        """Sets the command's flags for this path."""
        self.flags = ["--endpoint", self.url + path, *flags]
        return self

    def __enter__(self):
        threading.Thread(target=self.server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.server.shutdown()
        self.server.server_close()
