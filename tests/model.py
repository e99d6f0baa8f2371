"""What an index says, restated as one list that is searched by brute force, one post at a time."""

from dataclasses import dataclass
from itertools import count

from dupwatch.cleaning.squeezed import as_letters
from dupwatch.matching import rule, templates


@dataclass
class Held:
    scope: str
    id: str
    text: str
    time: int
    seniority: int
    traits: rule.Traits | None  # None once it has been edited down to nothing
    verdict: tuple | None  # duplicate_of, cluster, distance, match, copies, authors
    cluster: str
    author: str
    replaced: list  # for each earlier version: its text, its verdict, and the position of the edit


class Model:
    def __init__(self, traits_of, settings, retention, cap):
        self._traits_of, self._settings, self._retention, self._cap = traits_of, settings, retention, cap
        self._arrivals = count()
        self.held = []

    def expire(self, now):
        self.held = [post for post in self.held if post.time >= now - self._retention]

    def forget(self, scope, ids):
        self.held = [post for post in self.held if not (post.scope == scope and post.id in ids)]

    def judge(self, now, scope, post_id, text, position, author):
        self.expire(now)
        traits = self._traits_of(text)
        old = next((post for post in self.held if (post.scope, post.id) == (scope, post_id)), None)
        if old:
            for old_text, verdict, edited_at in old.replaced:
                if old_text == text and position < edited_at:
                    return verdict
            if old.text == text:
                return old.verdict
            self.held.remove(old)
        if traits is None:
            verdict, cluster = None, old and old.cluster
        else:
            verdict = self._match(scope, traits, old) or (None, post_id, None, None)
            cluster = verdict[1]
            family = [post.author for post in self._members(scope, cluster)]
            verdict = (*verdict, len(family) + 1, len({author, *family} - {""}))
        if old or verdict:
            seniority = old.seniority if old else next(self._arrivals)
            replaced = [*old.replaced, (old.text, old.verdict, position)][-8:] if old else []
            self.held.append(Held(scope, post_id, text, now, seniority, traits, verdict, cluster, author, replaced))
        in_scope = [post for post in self.held if post.scope == scope]
        if self._cap and len(in_scope) > self._cap:
            self.held.remove(in_scope[0])
        return verdict

    def _members(self, scope, cluster):
        return [post for post in self.held if (post.scope, post.cluster) == (scope, cluster) and post.verdict]

    def _match(self, scope, ours, old):
        def is_later_relative(post):
            return old and (post.cluster == old.id or (post.cluster == old.cluster and post.seniority > old.seniority))

        earliest = {}
        for post in self.held:
            if post.scope == scope and post.traits and not is_later_relative(post):
                earliest.setdefault(post.traits, post)
        if twin := earliest.get(ours):
            return twin.id, twin.cluster, 0, "exact"
        return self._best(scope, ours, list(earliest.values()))

    def _best(self, scope, ours, posts):
        settings, matches = self._settings, []
        stretches = rule.large_stretches(ours, {at: post.traits for at, post in enumerate(posts)}, settings)
        for at, post in enumerate(posts):
            distance = rule.distance_between(ours.fingerprint, post.traits.fingerprint)
            size = len(self._members(scope, post.cluster)) if settings.templates else 1
            match, overlap = rule.compare(ours, post.traits, distance, settings).match, 2
            may_be_template = settings.templates and not match and at in stretches
            if may_be_template and templates.is_crowded(stretches[at], [*stretches.values()], lambda size=size: size):
                shorter = min(len(as_letters(traits.wording)) for traits in (ours, post.traits))
                match, overlap = "template", stretches[at].bit_count() / shorter
            if match:
                matches.append(((-size, -overlap, distance, at), (post.id, post.cluster, distance, match)))
        pairs = [(distance, at, verdict) for (_, _, distance, at), verdict in matches if verdict[3] != "template"]
        if pairs and -min(matches)[0][0] < templates.CROWDED_CLUSTER:
            return min(pairs)[2]
        return min(matches)[1] if matches else None
