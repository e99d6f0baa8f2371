"""Reads a chat that was saved as text, as by WhatsApp or an IRC client. Each message starts with a time and a name."""

import re
from collections.abc import Iterable, Iterator, Sequence

from dupwatch.inputs.files.rows import MAX_ROW_CHARACTERS, PADDING, TOO_LONG, Overlong, Row, lines

_MARKS = "\u200e\u200f\ufeff"
_DATE = r"\d{1,4}[./-] ?(?:\d\d?|[A-Za-z]{3})[./-] ?\d{1,4}\.?"
# Beside AM and PM, such words as 下午 and "p. m." say which half of the day it is.
_CLOCK = (
    r"(?:[^\W\d]{2,7}\s?)?\d\d?[:.]\d\d(?:[:.]\d\d(?:\.\d+)?)?(?:\s?(?:[AaPp]\.?\s?[Mm]\.?|[^\W\dA-Za-z]{1,2}|UTC|Z))?"
)
_STAMP = re.compile(
    rf"[{_MARKS}]*(?:\[(?P<bracketed>(?:{_DATE}[,،]?[\sT])?{_CLOCK}|{_CLOCK},\s{_DATE})\]\s"
    rf"|(?P<bare>{_DATE}[,،]?[\sT]{_CLOCK})(?:\s[-–]\s|\s(?=<))|(?P<clock>\d\d:\d\d(?::\d\d)?)\s(?=<))"
)
_SPEAKER = re.compile(r"<[ @+%~&]?(?P<nick>[^<>\s]{1,60})> ?|(?P<name>[^:\n]{1,80}):(?:\s|$)")
# What the app puts in place of a picture or a deleted message. On iOS it starts with a direction mark.
_NO_MESSAGE = re.compile(
    r"\u200e.*|<[^<>\n]{1,60}>|null|This message was deleted\.?|You deleted this message\.?|Waiting for this message"
)
_ATTACHMENT = re.compile(
    r"\A\u200e?\S+\.\w{2,4} \([^()\n]{1,30}\)$|\u200e?<(?:This message was edited|attached: [^<>]*)>", re.M
)
_LONGEST_NAME = 80


def is_chat_log(first_lines: Sequence[str]) -> bool:
    stamps = [_STAMP.match(line) for line in first_lines]
    messages = 0
    for stamp, following in zip(stamps, [*stamps[1:], True], strict=False):
        if stamp and (_SPEAKER.match(stamp.string, stamp.end()) or (_names_only_its_author(stamp) and not following)):
            messages += 1
    # A group on WhatsApp may begin with many notices. Elsewhere, times without names make a transcript or a log.
    if 2 * messages < sum(1 for stamp in stamps if stamp and not stamp["bare"]):
        return False
    if messages and stamps[0]:
        return messages > 1 or all(stamps)
    return messages > 1 and 4 * messages >= len(first_lines)


def chat_rows(pieces: Iterable[str]) -> Iterator[Row]:
    """Lines without a time go on with the message before them. The app's own notices are rows without a value."""
    start = 0
    message: list[str] = []
    size = 0
    for number, line in enumerate(lines(pieces), 1):
        if _STAMP.match(line):
            yield from _row(start, message, size)
            start = number
            message = []
            size = 0
        size += MAX_ROW_CHARACTERS + 1 if isinstance(line, Overlong) else len(line)
        if start and size <= MAX_ROW_CHARACTERS:
            message.append(line.rstrip("\r\n"))
    yield from _row(start, message, size)


def _row(line: int, message: list[str], size: int) -> Iterator[Row]:
    if size > MAX_ROW_CHARACTERS:
        yield Row(line, "", fault=TOO_LONG)
        return
    raw = "\n".join(message).strip(PADDING)
    if not (stamp := _STAMP.match(raw)):
        return
    first, _, rest = raw[stamp.end() :].partition("\n")
    if speaker := _SPEAKER.match(first):
        author = speaker["nick"] or speaker["name"]
        text = f"{first[speaker.end() :]}\n{rest}"
    elif rest.strip() and _names_only_its_author(stamp):
        author = first
        text = rest
    else:
        yield Row(line, raw)
        return
    text = _ATTACHMENT.sub("", text).strip()
    fields = {
        "text": "" if _NO_MESSAGE.fullmatch(text) else text,
        "author": author.strip(f"{_MARKS}\u202a\u202c~ \u202f"),
        "time": stamp["bracketed"] or stamp["bare"] or stamp["clock"],
    }
    yield Row(line, raw, fields)


def _names_only_its_author(stamp: re.Match[str]) -> bool:
    """As in Discord's exports, where the message follows on the next line."""
    name = stamp.string[stamp.end() :].partition("\n")[0].strip()
    return bool(stamp["bracketed"]) and 0 < len(name) <= _LONGEST_NAME and len(name.split()) <= 3
