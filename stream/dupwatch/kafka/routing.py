"""What the worker makes of each Kafka record, and which messages it writes for it."""

from dataclasses import dataclass, replace
from typing import Any

from dupwatch.kafka.batches import Oversize
from dupwatch.kafka.dead_letters import dead_letter, origin_of
from dupwatch.kafka.publisher import Outgoing
from dupwatch.kafka.topics import originals_topic, verdict_topic
from dupwatch.messages import Fields, NotAPostError, checked, parse_json
from dupwatch.model import Post, Verdict


@dataclass(frozen=True)
class Routing:
    fields: Fields
    plain_text: bool = False
    key_as_id: bool = False
    originals: bool = False
    ids_per_topic: bool = False

    def post(self, record: Any) -> Post | str:
        """The post in a record, or the reason that it has none."""
        if isinstance(record.value, Oversize):
            return record.value.reason
        try:
            post = self._parsed(record)
            if self.ids_per_topic and post.id != origin_of(record):
                return checked(replace(post, id=f"{record.topic}:{post.id}"))
            return post
        except NotAPostError as error:
            return str(error)

    def _parsed(self, record: Any) -> Post:
        origin = (f"{record.topic}:{record.partition}", record.offset)
        key = _utf8(record.key, "key") if self.key_as_id and record.key else None
        # A tombstone reads as an empty post: skipped, and as an edit it withdraws the post of its key.
        if self.plain_text or record.value is None:
            return checked(Post(key or origin_of(record), _utf8(record.value or b"", "message"), origin=origin))
        return self.fields.post(parse_json(_utf8(record.value, "message")), origin_of(record), origin, key)

    def outputs(self, record: Any, verdict: Verdict) -> list[Outgoing]:
        messages = [Outgoing(verdict_topic(record.topic), verdict.id.encode(), verdict.to_json().encode())]
        if self.originals and verdict.status == "original":
            topic = originals_topic(record.topic)
            messages.append(
                Outgoing(
                    topic,
                    record.key,
                    record.value,
                    record.headers,
                    record.partition,
                    lambda: [dead_letter(record, f"an original that is too large for topic {topic}")],
                )
            )
        return messages


def _utf8(data: bytes, name: str) -> str:
    try:
        return data.decode().removeprefix("\ufeff")
    except UnicodeDecodeError as error:
        raise NotAPostError(f"the {name} is not valid UTF-8 at byte {error.start + 1}") from None
