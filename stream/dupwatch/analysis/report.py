"""One self-contained HTML page of a scan: totals, distances and clusters. It has no scripts."""

import html
import math
from collections import Counter
from dataclasses import dataclass, field

from dupwatch.analysis.differences import marked
from dupwatch.analysis.histogram import histogram
from dupwatch.escaping import for_terminal
from dupwatch.model import STATUSES, Verdict
from dupwatch.settings import Settings

_CLUSTERS_SHOWN, _MEMBERS_SHOWN, _CLUSTERS_OPEN, _CHARACTERS_SHOWN = 200, 12, 5, 1000

_HEAD = """<!doctype html><html lang="en"><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>
:root { color-scheme: light dark; --faint: #8888; --soft: #767676; --accent: #3b78d8 }
body { font: 15px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h1, td, summary { overflow-wrap: anywhere }
.totals { display: flex; flex-wrap: wrap; gap: .5rem 2.5rem } .totals b { display: block; font-size: 1.7rem }
.note, th, .about { color: var(--soft); font-weight: normal }
table { border-collapse: collapse; width: 100% } th { text-align: right; white-space: nowrap; width: 5rem }
.bars { font-size: 13px; line-height: 1.3 } .bars td { padding-left: .7rem }
.bar { display: inline-block; height: .8em; margin-right: .4rem; background: var(--accent) }
details { border-top: 1px solid var(--faint); padding: .5rem 0 } summary { cursor: pointer }
details td { padding: .3rem .6rem; vertical-align: top } .about { width: 11rem; font-size: 13px }
mark { background: #ffd54f; color: #000 }
</style>"""


@dataclass
class _Family:
    size: int = 0
    members: list[tuple[Verdict, str]] = field(default_factory=list)


class Report:
    def __init__(self, name: str, settings: Settings) -> None:
        self._name, self._settings = name, settings
        self._statuses: Counter[str] = Counter()
        self._distances: Counter[int] = Counter()
        self._originals: dict[tuple[str, str], str] = {}
        self._families: dict[tuple[str, str], _Family] = {}

    def add(self, verdict: Verdict, text: str) -> None:
        self._statuses[verdict.status] += 1
        key, shown = (
            (verdict.scope, verdict.cluster or ""),
            text[:_CHARACTERS_SHOWN] + "…" * (len(text) > _CHARACTERS_SHOWN),
        )
        if verdict.status == "original":
            self._originals.setdefault(key, shown)
        elif verdict.distance is not None:
            self._distances[verdict.distance] += 1
            family = self._families.setdefault(key, _Family())
            family.size += 1
            # Beyond the first, a text that is already shown would only crowd out the variants.
            if len(family.members) < _MEMBERS_SHOWN and all(shown != other for _, other in family.members):
                family.members.append((verdict, shown))

    def to_html(self) -> str:
        totals: dict[str, int] = {
            "posts": self._statuses.total(),
            **{str(name): self._statuses[name] for name in STATUSES},
        }
        totals["clusters"] = len(self._families)
        largest = sorted(self._families.items(), key=lambda entry: -entry[1].size)[:_CLUSTERS_SHOWN]
        return "\n".join(
            [
                _HEAD,
                f"<title>dupwatch: {_text(self._name)}</title><h1>Near-duplicates in {_text(self._name)}</h1>",
                '<div class="totals">',
                *(f"<div><b>{count:,}</b>{name}</div>" for name, count in totals.items()),
                "</div><h2>Distance to the match</h2>",
                f'<p class="note">Differing bits of {self._settings.bits}; '
                f"the threshold is {self._settings.threshold}. Bar lengths follow the square root of the count.</p>",
                self._bars(),
                f'<h2>Clusters</h2><p class="note">The {len(largest):,} largest. Against the first post, '
                "<mark>text that differs</mark> is highlighted.</p>",
                *(self._cluster(key, family, rank < _CLUSTERS_OPEN) for rank, (key, family) in enumerate(largest)),
                "</html>",
            ]
        )

    def _bars(self) -> str:
        bins = histogram(self._distances, self._settings.bits, self._settings.threshold)
        most = max(1, *(found.posts for found in bins))
        rows = (
            f'<tr><th>{found.label}<td><span class="bar" style="width:{85 * math.sqrt(found.posts / most):.1f}%">'
            f"</span>{found.posts:,}"
            for found in bins
        )
        return f'<table class="bars">{"".join(rows)}</table>'

    def _cluster(self, key: tuple[str, str], family: _Family, is_open: bool) -> str:
        original = self._originals.get(key)
        first = family.members[0][1] if original is None else original
        about = _text(key[1]) + (f" in {_text(key[0])}" if key[0] else "")
        rows = [_row(f"{about}<br>first post", "<i>from before this file</i>" if original is None else _text(first))]
        for verdict, text in family.members:
            pieces = (
                _text(piece) if is_shared else f"<mark>{_text(piece)}</mark>"
                for piece, is_shared in marked(first, text)[1]
            )
            why = f"{verdict.match}, {verdict.distance} bits from {_text(verdict.duplicate_of or '')}"
            rows.append(_row(f"{_text(verdict.id)}<br>{why}", "".join(pieces)))
        if hidden := family.size - len(family.members):
            rows.append(_row("", f"<i>and {hidden:,} more</i>"))
        title = f"<b>{family.size + (original is not None):,} posts</b> <bdi>{_text(first[:110])}</bdi>"
        return f"<details{' open' * is_open}><summary>{title}</summary><table>{''.join(rows)}</table></details>"


def _row(about: str, content: str) -> str:
    return f'<tr><td class="about">{about}<td dir="auto">{content}'


def _text(text: str) -> str:
    return html.escape(for_terminal(text))
