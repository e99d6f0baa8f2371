"""A webhook's receiver on loopback."""

import base64
import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

from standardwebhooks import Webhook

SECRET = "whsec_" + base64.b64encode(b"thirty-two bytes of a signing key").decode()


class Request(NamedTuple):
    path: str
    headers: dict
    body: bytes
    time: float

    @property
    def payload(self):
        return json.loads(self.body)

    def verified(self):
        """By the specification's own library."""
        return Webhook(SECRET).verify(self.body, self.headers)


class Receiver:
    """Gives the `answers` in turn, each a status and headers, and then 200. It answers only while `is_open` is set."""

    def __init__(self, *answers):
        self.requests, self.is_open = [], threading.Event()
        self.is_open.set()
        receiver, answers = self, list(answers)

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                receiver.requests.append(Request(self.path, dict(self.headers), body, time.monotonic()))
                receiver.is_open.wait()
                status, headers = answers.pop(0) if answers else (200, {})
                self.send_response(status)
                for name, value in headers.items():
                    self.send_header(name, value)
                self.end_headers()

            do_GET = do_POST

            def log_message(self, *arguments):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}/hooks/s3cret-path"
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.is_open.set()
        self._server.shutdown()
        self._server.server_close()
