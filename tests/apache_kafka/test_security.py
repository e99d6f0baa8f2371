import os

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
