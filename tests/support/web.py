"""`dupwatch serve` as a real process, and a plain client for it."""

import http.client
import json
import re
import subprocess

from tests.support.commands import DUPWATCH
from tests.support.servers import wait_until


class Server:
    def __init__(self, folder, *arguments, env=None):
        self._log = folder / "serve.log"
        with open(self._log, "wb") as log:
            command = [*DUPWATCH, "serve", "--http", "0", *map(str, arguments)]
            self.process = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log, env=env)
        wait_until(lambda: "serving on" in self.log or self.process.poll() is not None, 120)
        assert "serving on" in self.log
        self.port = int(re.search(r"serving on \S+:(\d+)/", self.log)[1])
        self.url = f"http://127.0.0.1:{self.port}"

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.process.kill()
        self.process.wait()
        assert not re.search("Traceback|a bug", self.log), self.log

    @property
    def log(self):
        return self._log.read_text()

    def ask(self, method, path, body=None, **headers):
        """The status, and the body as JSON if it is that."""
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=30)
        sent = body if body is None or isinstance(body, bytes) else json.dumps(body)
        connection.request(method, path, sent, {name.replace("_", "-"): value for name, value in headers.items()})
        response = connection.getresponse()
        content = response.read()
        connection.close()
        return response.status, json.loads(content) if "json" in response.headers["Content-Type"] else content.decode()

    def check(self, body, **headers):
        return self.ask("POST", "/v1/check", body, **headers)
