"""`dupwatch scan`."""

import contextlib
import os
import sys
import time
from collections import Counter
from typing import TYPE_CHECKING, Any

import click

from dupwatch.cli import options, output, sections
from dupwatch.cli.options import Given
from dupwatch.errors import SettingsError
from dupwatch.model import STATUSES, Verdict

if TYPE_CHECKING:
    from dupwatch.detector import Detector
    from dupwatch.files.reader import Entry


def open_detector(given: Given, **extra: Any) -> "Detector":
    from dupwatch.detector import Detector

    if given["ignore_same_author"] and not given["author_field"]:
        raise SettingsError("ignore_same_author needs author_field")
    corpus = given.posts(given["warm"]) if given["warm"] else None
    detector = Detector(
        **given.place | extra, replicas=given["redis_replicas"] or 0, shards=given["shards"], **given.stated
    )
    if corpus:
        detector.warm(post.text for post in corpus.posts())
    return detector


@click.command(cls=sections.Command)
@options.file_argument
@options.as_json
@click.option("--report", type=click.Path(dir_okay=False), help="Also write an HTML page of the clusters.")
@click.option("--originals", type=click.Path(dir_okay=False), help="Also write the originals, in the input's format.")
@options.settings(options.FILE, options.KEEP_SKIPPED, *options.JUDGING)
def scan(file: str, as_json: bool, report: str | None, originals: str | None, **values: Any) -> None:
    """Give a verdict on each post of FILE, or of standard input for '-'.

    Reads JSON Lines, JSON arrays, CSV, TSV and plain text, gzipped or not. The index is thrown away
    afterwards unless --redis or --data-dir names a place for it.

    \b
    Examples:
      dupwatch scan posts.jsonl > verdicts.jsonl
      dupwatch scan comments.csv --text-field body --report out.html --originals unique.csv
      tail -f feed.jsonl | dupwatch scan - --redis redis://localhost:6379
    """
    from dupwatch.files.originals import RowWriter
    from dupwatch.files.paths import open_to_write

    given, statuses = Given(values), Counter[str]()
    paths = [os.path.realpath(path) for path in (file, report, originals) if path]
    if len(set(paths)) < len(paths) or "-" in (report, originals):
        raise SettingsError("--report and --originals each need a file of their own")
    kept_statuses = ("original", "skipped") if given["keep_skipped"] else ("original",)
    source = given.posts(file, lasting_ids=given.names_a_server)
    with contextlib.ExitStack() as stack:
        page_file = stack.enter_context(open_to_write(report)) if report else None
        kept = RowWriter(source, stack.enter_context(open_to_write(originals))) if originals else None
        detector = stack.enter_context(open_detector(given))
        page = None
        if page_file:
            from dupwatch.analysis.report import Report

            page = Report([source.name], detector.settings)
        started = time.monotonic()
        advance = stack.enter_context(output.progress(source))
        for entries in source.batches():
            judged = _judged(detector, entries)
            _print(judged, as_json)
            statuses.update(verdict.status for verdict, _ in judged)
            for entry, (verdict, _) in zip(entries, judged, strict=True):
                if page:
                    page.add(verdict, entry.post)
                if kept and verdict.status in kept_statuses:
                    kept.write(entry.row)
            advance()
        elapsed = time.monotonic() - started
        if kept:
            kept.finish()
        if page and page_file:
            page_file.write(page.to_html().encode())
    counts = ", ".join(f"{statuses[status]:,} {status}" for status in STATUSES)
    output.say(f"{statuses.total():,} posts in {elapsed:.2f} s: {counts}")
    if originals and statuses["skipped"] and not given["keep_skipped"]:
        output.say(f"the {statuses['skipped']:,} skipped posts are not in {originals}; --keep-skipped keeps them")


def _judged(detector: "Detector", entries: list["Entry"]) -> list[tuple[Verdict, str]]:
    verdicts = iter(detector.check_many(entry.post for entry in entries if entry.post))
    return [
        (next(verdicts), entry.post.text) if entry.post else (Verdict(entry.id, "invalid", reason=entry.fault), "")
        for entry in entries
    ]


def _print(judged: list[tuple[Verdict, str]], as_json: bool) -> None:
    if output.wants_json(as_json):
        sys.stdout.write("".join(verdict.to_json() + "\n" for verdict, _ in judged))
        sys.stdout.flush()
    else:
        output.print_verdicts(judged)
