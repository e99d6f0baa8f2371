"""Messages made by confluent-kafka's own serializers."""

import importlib
import json
import os
import subprocess
import sys
import uuid
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest
from confluent_kafka import schema_registry as confluent
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import SerializationContext

from dupwatch import ServerError
from dupwatch.inputs.messages import Fields
from dupwatch.inputs.registry.client import Registry
from dupwatch.inputs.registry.framing import Schemas
from dupwatch.kafka.routing import Routing
from dupwatch.support import times
from tests.support import registries, servers
from tests.support.posts import BAKERY, BRIDGE
from tests.support.streams import message

WHEN = datetime(2024, 3, 1, tzinfo=UTC)
PROTOS = {
    "people/user.proto": 'syntax = "proto3"; package people; message User { string name = 1; }',
    "forum.proto": """syntax = "proto3"; package forum;
        import "people/user.proto"; import "google/protobuf/timestamp.proto";
        message Like { int64 id = 1; }
        message Feed { message Post { int64 id = 1; string text = 2; people.User user = 3;
                                      google.protobuf.Timestamp posted_at = 4; } }""",
}
RICH = Fields(author="user.name", time="posted_at")
BY_TOPIC = {"subject.name.strategy": confluent.topic_subject_name_strategy}
BY_TYPE = {"subject.name.strategy": confluent.topic_record_subject_name_strategy}
IN_HEADER = {"schema.id.serializer": confluent.header_schema_id_serializer}


@pytest.fixture(scope="module")
def registry(pytestconfig, tmp_path_factory):
    is_real = pytestconfig.getoption("real_registry")
    server = registries.apicurio(tmp_path_factory.mktemp("registry")) if is_real else registries.StandIn()
    yield server
    server.kill()


@pytest.fixture
def stand_in():
    yield (server := registries.StandIn())
    server.kill()


@pytest.fixture(scope="module")
def forum(tmp_path_factory):
    folder = tmp_path_factory.mktemp("protos")
    (folder / "people").mkdir()
    for name, text in PROTOS.items():
        (folder / name).write_text(text)
    subprocess.run(
        [sys.executable, "-m", "grpc_tools.protoc", "-I.", "--python_out=.", *PROTOS], cwd=folder, check=True
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        return importlib.import_module("forum_pb2")


def client_of(registry):
    return confluent.SchemaRegistryClient({"url": registry.url})


def avro(name="Post", /, **fields):
    return json.dumps({"type": "record", "name": name, "fields": [{"name": n, "type": t} for n, t in fields.items()]})


def sent(serializer, value, part="value"):
    context = SerializationContext(uuid.uuid4().hex, part, headers := [])
    return {part: serializer(value, context), "headers": headers}


def posts_in(registry, sent, fields=None, **options):
    record = SimpleNamespace(**{"topic": "t", "partition": 0, "offset": 0, "key": None, "headers": []} | sent)
    return Routing(fields or Fields(), schemas=Schemas(Registry(registry.url)), **options).posts(record)


def assert_rich(post):
    assert (post.id, post.text, post.author, times.milliseconds(post.time)) == (
        "7",
        BRIDGE,
        "ann",
        WHEN.timestamp() * 1000,
    )


def test_avro_with_a_reference_a_union_and_a_logical_type(registry):
    client = client_of(registry)
    client.register_schema("user", confluent.Schema(avro("User", name="string"), "AVRO"))
    text = avro(
        id="long", text=["null", "string"], user="User", posted_at={"type": "long", "logicalType": "timestamp-millis"}
    )
    schema = confluent.Schema(text, "AVRO", [confluent.SchemaReference("User", "user", 1)])
    value = {"id": 7, "text": BRIDGE, "user": {"name": "ann"}, "posted_at": WHEN}
    assert_rich(*posts_in(registry, sent(AvroSerializer(client, schema, conf=BY_TOPIC), value), RICH))


def test_json_schema(registry):
    serializer = JSONSerializer(
        json.dumps({"$schema": "http://json-schema.org/transaction-07/schema#", "title": "Post", "type": "object"}),
        client_of(registry),
        conf=BY_TOPIC,
    )
    value = {"id": 7, "text": BRIDGE, "user": {"name": "ann"}, "posted_at": WHEN.isoformat()}
    assert_rich(*posts_in(registry, sent(serializer, value), RICH))


def test_a_nested_protobuf_type_with_imports_compiled_or_as_source(registry, forum):
    client, post = client_of(registry), forum.Feed.Post(id=7, text=BRIDGE, user={"name": "ann"}, posted_at=WHEN)
    made = sent(ProtobufSerializer(forum.Feed.Post, client, BY_TOPIC), post)
    assert_rich(*posts_in(registry, made, RICH))
    client.register_schema("user-source", confluent.Schema(PROTOS["people/user.proto"], "PROTOBUF"))
    references = [confluent.SchemaReference("people/user.proto", "user-source", 1)]
    number = client.register_schema("source", confluent.Schema(PROTOS["forum.proto"], "PROTOBUF", references))
    assert_rich(*posts_in(registry, {"value": b"\0" + number.to_bytes(4) + made["value"][5:]}, RICH))


def test_ids_in_headers_and_a_framed_key(stand_in, forum):
    client = client_of(stand_in)
    value = sent(ProtobufSerializer(forum.Feed.Post, client, BY_TOPIC | IN_HEADER), forum.Feed.Post(text=BRIDGE))
    key = sent(
        AvroSerializer(client, avro("Key", site="string", n="int"), conf=BY_TOPIC | IN_HEADER),
        {"site": "a", "n": 1},
        "key",
    )
    (post,) = posts_in(stand_in, value | key | {"headers": value["headers"] + key["headers"]}, key_as_id=True)
    assert (post.id, post.text) == ("a/1", BRIDGE)


def test_bad_bytes_and_unknown_schemas_are_refused_with_the_cause(registry):
    good = sent(AvroSerializer(client_of(registry), avro(text="string"), conf=BY_TOPIC), {"text": BRIDGE})["value"]
    for value, cause in (
        (good[:-9], "does not fit"),
        (good + b"x", "left over"),
        (b"\0\0\0\x27\x0fa", "does not know"),
    ):
        assert cause in posts_in(registry, {"value": value})[0].reason


def test_a_message_cannot_make_a_recursive_schema_overflow_the_stack(stand_in):
    schema = avro(text="string", reply=["null", "Post"])
    good = sent(AvroSerializer(client_of(stand_in), schema, conf=BY_TOPIC), {"text": "a", "reply": None})["value"]
    assert posts_in(stand_in, {"value": good})[0].text == "a"
    assert "does not fit" in posts_in(stand_in, {"value": good[:5] + b"\0\2" * 400_000 + b"\0\0"})[0].reason


def test_a_login_and_tls(tmp_path):
    servers.certificates(tmp_path)
    server, files = (
        registries.StandIn(b"ann:p@ss", tmp_path),
        [str(tmp_path / name) for name in ("ca.pem", "client.pem")],
    )
    server.register("s", {"schema": '"string"'})
    for url, login in ((server.url, ("ann", "p@ss")), (server.url.replace("//", "//ann:p%40ss@"), (None, None))):
        assert Registry(url, *login, *files).get("schemas/ids/1")["schema"] == '"string"'
    for arguments, cause in ((("ann", "wrong", *files), "HTTP 401"), (("ann", "p@ss"), "CERTIFICATE")):
        with pytest.raises(ServerError, match=cause):
            Registry(server.url, *arguments).greet()
    server.kill()


def test_a_worker_waits_for_the_registry_and_reads_evolved_schemas_of_several_types(
    kafka, topic, start_worker, stand_in
):
    client = client_of(stand_in)
    made = [
        (avro(id="int", text="string"), {"id": 1, "text": BRIDGE}),
        (avro("Like", id="int", kind="string"), {"id": 9, "kind": "like"}),
        (avro(lang="string", text="string", id="long"), {"lang": "en", "text": BRIDGE, "id": 2}),
    ]
    messages = [sent(AvroSerializer(client, schema, conf=BY_TYPE), value) for schema, value in made]
    stand_in.is_away, stand_in.login = True, b"ann:s3cret"
    login = ["--schema-registry", stand_in.url, "--registry-username", "ann", "--where", "kind!=like"]
    worker = start_worker(*login, env=os.environ | {"DUPWATCH_REGISTRY_PASSWORD": "s3cret"}).ready()
    kafka.send(topic, [*messages, b"\0\0\0\0\x63a", message(3, BAKERY)])
    worker.await_log("HTTP 503 Service Unavailable; trying again")
    assert kafka.read(f"{topic}.verdicts") == kafka.read(f"{topic}.dead") == []
    stand_in.is_away = False
    assert {name: found["duplicate_of"] for name, found in kafka.verdicts(topic, 3).items()} == {
        "1": None,
        "2": "1",
        "3": None,
    }
    (letter,) = kafka.wait_for(f"{topic}.dead", 1)
    assert (b"schema 99" in dict(letter.headers)["dupwatch.reason"], "s3cret" in worker.log) == (True, False)
