"""Schema registries: a stand-in with GUIDs, a login and TLS, and the real Apicurio."""

import base64
import json
import ssl
import threading
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit

from dupwatch.servers.tansu import free_port
from tests.support.servers import ROOT, Server


class StandIn(ThreadingHTTPServer):
    """Answers the few routes of Confluent's API that its serializers and dupwatch use."""

    def __init__(self, login=None, tls_folder=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.login, self.is_away, self.schemas = login, False, []
        self.forbids = lambda path: False
        if tls_folder:
            context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=tls_folder / "ca.pem")
            context.load_cert_chain(tls_folder / "server.pem")
            context.verify_mode = ssl.CERT_REQUIRED
            self.socket = context.wrap_socket(self.socket, server_side=True)
        self.url = f"http{'s' * bool(tls_folder)}://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def kill(self):
        self.shutdown()
        self.server_close()

    def register(self, subject, schema):
        versions = [found for found in self.schemas if found["subject"] == subject]
        if known := [found for found in versions if found["schema"] == schema["schema"]]:
            return known[0]
        names = {
            "subject": subject,
            "version": len(versions) + 1,
            "id": len(self.schemas) + 1,
            "guid": str(uuid.uuid4()),
        }
        self.schemas.append(schema | names)
        return self.schemas[-1]


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        schema = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self._answer(lambda steps: [self.server.register(steps[1], schema)])

    def do_GET(self):
        def find(steps):
            if steps == ["schemas", "types"]:
                return [["AVRO", "JSON", "PROTOBUF"]]
            wanted = (
                {"subject": steps[1], "version": steps[-1]} if steps[0] == "subjects" else {steps[1][:-1]: steps[-1]}
            )
            wanted |= {name: value for name, value in parse_qsl(urlsplit(self.path).query) if name == "subject"}
            return [found for found in self.server.schemas if all(str(found.get(key)) == wanted[key] for key in wanted)]

        self._answer(find)

    def _answer(self, find):
        login = self.server.login
        if self.server.is_away or (
            login and self.headers["Authorization"] != f"Basic {base64.b64encode(login).decode()}"
        ):
            return self.send_error(503 if self.server.is_away else 401)
        if self.server.forbids(self.path):
            return self.send_error(403)
        found = find(list(map(unquote, urlsplit(self.path).path.strip("/").split("/"))))
        body = json.dumps(found[0] if found else {"error_code": 40403, "message": "not found"}).encode()
        self.send_response(200 if found else 404)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *arguments):
        pass


def apicurio(folder):
    (jar,), port = (ROOT / ".cache" / "registry").glob("*runner.jar"), free_port()
    server = Server(folder, port, ["java", "-Dquarkus.http.host=127.0.0.1", f"-Dquarkus.http.port={port}", "-jar", jar])
    server.url = f"http://{server.address}/apis/ccompat/v7"
    return server
