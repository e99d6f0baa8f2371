"""What an index says, restated as one list that is searched by brute force, one post at a time."""

from dataclasses import dataclass
from itertools import count


@dataclass
class Held:
    scope: str
    id: str
    text: str
    time: int
    seniority: int
    fingerprint: int | None  # None once it has been edited down to nothing
    verdict: tuple | None  # duplicate_of, cluster, distance, copies, authors
    cluster: str
    author: str
    replaced: list  # for each earlier version: its text, its verdict, and the position of the edit


class Model:
    def __init__(self, fingerprint_of, threshold, retention, cap):
        self._fingerprint_of, self._threshold, self._retention, self._cap = fingerprint_of, threshold, retention, cap
        self._arrivals = count()
        self.held = []

    def expire(self, now):
        self.held = [post for post in self.held if post.time >= now - self._retention]

    def forget(self, scope, ids):
        self.held = [post for post in self.held if not (post.scope == scope and post.id in ids)]

    def judge(self, now, scope, post_id, text, position, author):
        self.expire(now)
        fingerprint = self._fingerprint_of(text)
        old = next((post for post in self.held if (post.scope, post.id) == (scope, post_id)), None)
        if old:
            for old_text, verdict, edited_at in old.replaced:
                if old_text == text and position < edited_at:
                    return verdict
            if old.text == text:
                return old.verdict
            self.held.remove(old)
        if fingerprint is None:
            verdict, cluster = None, old and old.cluster
        else:
            verdict = self._nearest(scope, fingerprint, old) or (None, post_id, None)
            cluster = verdict[1]
            family = [
                post.author for post in self.held if (post.scope, post.cluster) == (scope, cluster) and post.verdict
            ]
            verdict = (*verdict, len(family) + 1, len({author, *family} - {""}))
        if old or verdict:
            seniority = old.seniority if old else next(self._arrivals)
            replaced = [*old.replaced, (old.text, old.verdict, position)][-8:] if old else []
            self.held.append(
                Held(scope, post_id, text, now, seniority, fingerprint, verdict, cluster, author, replaced)
            )
        in_scope = [post for post in self.held if post.scope == scope]
        if self._cap and len(in_scope) > self._cap:
            self.held.remove(in_scope[0])
        return verdict

    def _nearest(self, scope, fingerprint, old):
        def is_later_relative(post):
            return old and (post.cluster == old.id or (post.cluster == old.cluster and post.seniority > old.seniority))

        matches = [
            (post.id, post.cluster, (post.fingerprint ^ fingerprint).bit_count())
            for post in self.held
            if post.scope == scope and post.fingerprint is not None and not is_later_relative(post)
        ]
        return min(
            (match for match in matches if match[2] <= self._threshold), key=lambda match: match[2], default=None
        )
