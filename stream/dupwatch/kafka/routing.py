"""What the worker makes of each Kafka record, and which messages it writes for it."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from dupwatch import times
from dupwatch.kafka.batches import Oversize
from dupwatch.kafka.dead_letters import ORIGIN, dead_letter, origin_of
from dupwatch.kafka.publisher import Outgoing
from dupwatch.kafka.topics import checked_topic, dead_topic, originals_topic, verdict_topic, wave_topic
from dupwatch.messages import Fields, NotAPostError, checked, parse_json
from dupwatch.model import Post, Verdict

# Those of W3C Trace Context, Zipkin, Jaeger, Datadog, X-Ray, Elastic and Sentry.
_TRACE_HEADERS: tuple[str, ...] = ("traceparent", "tracestate", "baggage", "b3", "x-b3-", "uber-trace-id", "x-datadog-")
_TRACE_HEADERS += ("x-amzn-trace-id", "elasticapmtraceparent", "sentry-trace")
_MOST_TRACE_HEADERS, _LONGEST_TRACE_HEADER = 16, 8192
_LAST_MILLISECOND = 2**47  # that a datetime can hold, nearly


@dataclass(frozen=True)
class Routing:
    fields: Fields
    plain_text: bool = False
    key_as_id: bool = False
    originals: bool = False
    ids_per_topic: bool = False
    checked: bool = False
    keep_skipped: bool = False
    record_time: bool = False
    waves: bool = False

    def topics_after(self, topic: str) -> list[str]:
        optional = {originals_topic: self.originals, checked_topic: self.checked, wave_topic: self.waves}
        return [name(topic) for name in (verdict_topic, dead_topic, *filter(optional.get, optional))]

    def post(self, record: Any) -> Post | str:
        """The post in a record, or the reason that it has none."""
        if isinstance(record.value, Oversize):
            return record.value.reason
        try:
            post = self._parsed(record)
            if self.record_time and (record.timestamp or -1) >= 0:
                post = replace(post, time=times.moment(min(record.timestamp, _LAST_MILLISECOND)))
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
        headers = [(ORIGIN, origin_of(record).encode()), *_trace_headers(record)]
        topic, key, value = verdict_topic(record.topic), verdict.id.encode(), verdict.to_json().encode()
        messages = [Outgoing(topic, key, value, headers, None, lambda: [Outgoing(topic, key, value, headers[:1])])]
        if self.originals and (verdict.status == "original" or (self.keep_skipped and verdict.status == "skipped")):
            messages.append(_forwarded(record, originals_topic(record.topic), record.headers))
        if self.checked:
            messages.append(_checked(record, verdict))
        if self.waves and (wave := verdict.wave):
            key = f"{wave.scope}/{wave.cluster}/{wave.copies}".encode()
            messages.append(Outgoing(wave_topic(record.topic), key, json.dumps(wave.to_dict()).encode(), headers[:1]))
        return messages

    def refusals(self, record: Any, reason: str) -> list[Outgoing]:
        """For a record that holds no post."""
        is_passed_on = self.checked and not isinstance(record.value, Oversize)
        verdict = Verdict(origin_of(record), "invalid", reason=reason[:1000])
        return [dead_letter(record, reason), *([_checked(record, verdict)] if is_passed_on else [])]


def _trace_headers(record: Any) -> list[tuple[str, bytes]]:
    found = [
        (name, value)
        for name, value in record.headers
        if name.lower().startswith(_TRACE_HEADERS) and len(name) + len(value or b"") <= _LONGEST_TRACE_HEADER
    ]
    return found[:_MOST_TRACE_HEADERS]


def _checked(record: Any, verdict: Verdict) -> Outgoing:
    """Headers of ours that it came with are left out, or a sender could pass a verdict on itself."""
    told = verdict.to_dict() | {"origin": origin_of(record), "fingerprint": None, "wave": None}
    ours = [
        (f"dupwatch.{key}", str(value).encode(errors="replace")) for key, value in told.items() if value is not None
    ]
    theirs = [(name, value) for name, value in record.headers if not name.startswith("dupwatch.")]
    return _forwarded(record, checked_topic(record.topic), theirs + ours)


def _forwarded(record: Any, topic: str, headers: Sequence[tuple[str, bytes]]) -> Outgoing:
    def refused() -> list[Outgoing]:
        return [dead_letter(record, f"a message that is too large for topic {topic}")]

    return Outgoing(topic, record.key, record.value, headers, record.partition, refused)


def _utf8(data: bytes, name: str) -> str:
    try:
        return data.decode().removeprefix("\ufeff")
    except UnicodeDecodeError as error:
        raise NotAPostError(f"the {name} is not valid UTF-8 at byte {error.start + 1}") from None
