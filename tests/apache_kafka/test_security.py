import base64
import json
import os
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from tests.support.commands import jsonl, run
from tests.support.posts import mixed
from tests.support.servers import KAFKA_PASSWORD, KAFKA_USER


def login(kafka, protocol, mechanism):
    folder = kafka.server.folder
    flags = ["--kafka-ca-file", folder / "ca.pem"] if "SSL" in protocol else []
    if mechanism:
        return [*flags, "--kafka-sasl", mechanism, "--kafka-username", KAFKA_USER]
    return [*flags, "--kafka-cert-file", folder / "client.pem"]


@pytest.mark.parametrize(
    ("protocol", "mechanism"),
    [("SSL", None), ("SASL_SSL", "PLAIN"), ("SASL_SSL", "SCRAM-SHA-512"), ("SASL_PLAINTEXT", "SCRAM-SHA-256")],
)
def test_a_real_handshake(kafka, topic, start_worker, tmp_path, protocol, mechanism):
    address, flags = kafka.server.listeners[protocol], login(kafka, protocol, mechanism)
    (tmp_path / "secret").write_text(KAFKA_PASSWORD + "\n")
    worker = start_worker(
        *flags, "--verbose", brokers=address, env=os.environ | {"DUPWATCH_KAFKA_PASSWORD": KAFKA_PASSWORD}
    )
    worker.ready()
    run(
        "send",
        "-",
        "--brokers",
        address,
        "--topic",
        topic,
        *flags,
        "--kafka-password-file",
        "secret",
        stdin=jsonl(mixed(4)),
    )
    assert kafka.verdicts(topic, 4)["3"]["duplicate_of"] == "0"
    assert KAFKA_PASSWORD not in worker.log


def test_a_wrong_password_or_an_untrusted_broker_gives_one_line(kafka, topic):
    worker = ["worker", "--topic", topic, "--brokers", kafka.server.listeners["SASL_SSL"]]
    wrong = os.environ | {"DUPWATCH_KAFKA_PASSWORD": "hunter2"}
    refused = run(*worker, *login(kafka, "SASL_SSL", "PLAIN"), env=wrong, code=3).err
    assert (refused.count("\n"), "uthentication" in refused, "hunter2" in refused) == (1, True, False)
    assert "certificate verify failed" in run(*worker, "--kafka-tls", code=3).err


def token(seconds):
    claims = {"sub": KAFKA_USER, "iat": time.time() - 100, "exp": time.time() + seconds}
    parts = (base64.urlsafe_b64encode(json.dumps(part).encode()).decode() for part in ({"alg": "none"}, claims))
    return "".join(f"{part.rstrip('=')}." for part in parts)


@pytest.fixture
def token_endpoint():
    granted = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            form = self.rfile.read(int(self.headers["Content-Length"]))
            login = base64.b64decode(self.headers["Authorization"].removeprefix("Basic ")).decode()
            if (login, form) != (f"{KAFKA_USER}:{KAFKA_PASSWORD}", b"grant_type=client_credentials&scope=kafka"):
                return self.send_error(401)
            granted.append(token(600))
            self.send_response(200)
            self.end_headers()
            self.wfile.write(json.dumps({"access_token": granted[-1], "expires_in": 600}).encode())

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/token"
        yield ["--kafka-token-url", url, "--kafka-token-scope", "kafka", "--kafka-username", KAFKA_USER], granted
        server.shutdown()


def test_oauth_by_client_credentials_and_by_a_token_file(kafka, topic, start_worker, token_endpoint, tmp_path):
    (flags, granted), address = token_endpoint, kafka.server.listeners["SASL_SSL"]
    trust = ["--kafka-ca-file", kafka.server.folder / "ca.pem"]
    secret = os.environ | {"DUPWATCH_KAFKA_PASSWORD": KAFKA_PASSWORD + "\n"}
    worker = start_worker(
        *flags, *trust, "--kafka-sasl-extension", "logicalCluster=lkc-1", "--verbose", brokers=address, env=secret
    ).ready()
    (tmp_path / "token").write_text(token(600) + "\n")
    send = ["send", "-", "--brokers", address, "--topic", topic, *trust, "--kafka-token-file", "token"]
    run(*send, stdin=jsonl(mixed(4)))
    assert kafka.verdicts(topic, 4)["3"]["duplicate_of"] == "0"
    assert (len(granted), granted[0] in worker.log, KAFKA_PASSWORD in worker.log) == (1, False, False)


def test_a_refused_token_or_client_gives_one_line(kafka, topic, token_endpoint, tmp_path):
    worker = ["worker", "--topic", topic, "--brokers", kafka.server.listeners["SASL_PLAINTEXT"]]
    (tmp_path / "token").write_text(expired := token(-50))
    refused = run(*worker, "--kafka-token-file", "token", code=3).err
    assert (refused.count("\n"), "invalid_token" in refused, expired in refused) == (1, True, False)
    refused = run(*worker, *token_endpoint[0], env=os.environ | {"DUPWATCH_KAFKA_PASSWORD": "hunter2"}, code=3).err
    assert (refused.count("\n"), "HTTP 401" in refused, "hunter2" in refused) == (1, True, False)
