"""Packs the request with which a writer waits in the queue, and the answer that it gets from the one at the front."""

import json
from typing import Any, NamedTuple

import numpy as np

from dupwatch.cleaning.squeezed import masked
from dupwatch.judging.decisions import Arrival, Batch, Decision
from dupwatch.judging.records import Outcome
from dupwatch.matching.lists import Passage
from dupwatch.matching.rule import Traits
from dupwatch.settings import Settings


class Request(NamedTuple):
    """A small batch, and what another writer must know to decide it as its own writer would."""

    number: int  # tells it from its writer's other requests
    conditions: list[Any]  # whatever may differ between writers and change a decision, as JSON
    now: int  # by its writer's clock, in milliseconds
    has_passages: bool  # whether its posts' quotations and signatures were fingerprinted, for the block list
    batch: Batch

    def pack(self, settings: Settings) -> bytes:
        posts = [_post_to_json(post, settings) for post in self.batch.posts]
        search_keys = self.batch.search_keys.tolist()
        named_keys = list(self.batch.named_keys)
        fields = [self.number, self.conditions, self.now, self.has_passages, named_keys, posts, search_keys]
        return json.dumps(fields).encode()

    @classmethod
    def unpack(cls, packed: bytes) -> "Request | None":
        """None for what is not a request that this release can read."""
        try:
            number, conditions, now, has_passages, named_keys, packed_posts, search_keys = json.loads(packed)
            posts = list(map(_post_from_json, packed_posts))
            batch = Batch(posts, set(named_keys), np.array(search_keys, np.int64))
        except (ValueError, TypeError, KeyError, OverflowError):
            return None
        return cls(number, conditions, now, has_passages, batch)


class Answer(NamedTuple):
    """What was decided of a request."""

    number: int  # the request's
    decision: Decision

    def pack(self) -> bytes:
        decision = self.decision
        outcomes = [outcome.pack().hex() if outcome else None for outcome in decision.outcomes]
        return json.dumps([self.number, outcomes, decision.new_originals, list(decision.reused_ids.items())]).encode()

    @classmethod
    def unpack(cls, packed: bytes, settings: Settings) -> "Answer":
        number, packed_outcomes, new_originals, reused_ids = json.loads(packed)
        size = settings.bits // 8
        outcomes = [Outcome.unpack(bytes.fromhex(outcome), size) if outcome else None for outcome in packed_outcomes]
        return cls(number, Decision(outcomes, new_originals, dict(reused_ids)))


def _post_to_json(post: Arrival, settings: Settings) -> dict[str, Any]:
    """A request is written to Redis, so it has no more of the text than a record may have."""
    keeps_text = settings.excerpts and not post.is_blank
    source, position = post.origin
    passages = [(place, digest.hex(), _traits_to_json(traits, settings)) for place, digest, traits in post.passages]
    return {
        "scope": post.scope,
        "id": post.id,
        "text": post.text[: settings.keep_text] if keeps_text else "",
        "excerpt": post.excerpt if keeps_text else "",
        "origin": (source, int(position)),
        "is_blank": post.is_blank,
        "digest": post.digest.hex(),
        "text_hash": post.text_hash.hex(),
        "traits": _traits_to_json(post.traits, settings),
        "id_key": post.id_key,
        "text_key": post.text_key,
        "author": post.author,
        "time": post.time,
        "passages": passages,
    }


def _post_from_json(fields: dict[str, Any]) -> Arrival:
    return Arrival(
        scope=fields["scope"],
        id=fields["id"],
        text=fields["text"],
        excerpt=fields["excerpt"],
        origin=tuple(fields["origin"]),
        is_blank=fields["is_blank"],
        digest=bytes.fromhex(fields["digest"]),
        text_hash=bytes.fromhex(fields["text_hash"]),
        traits=_traits_from_json(fields["traits"]),
        id_key=fields["id_key"],
        text_key=fields["text_key"],
        author=fields["author"],
        time=fields["time"],
        passages=tuple(
            Passage(place, bytes.fromhex(digest), _traits_from_json(traits))
            for place, digest, traits in fields["passages"]
        ),
    )


def _traits_to_json(traits: Traits, settings: Settings) -> list[str]:
    if not settings.excerpts:
        traits = traits._replace(wording=masked(traits.wording))
    return [part.hex() for part in traits]


def _traits_from_json(parts: list[str]) -> Traits:
    return Traits(*map(bytes.fromhex, parts))
