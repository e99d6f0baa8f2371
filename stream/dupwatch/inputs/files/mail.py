"""Reads a mailbox or a single mail, with a row for each message. Its charsets differ, so it is read as bytes."""

import contextlib
import email
import email.errors
import email.header
import email.utils
import html
import re
from collections.abc import Iterable, Iterator
from email.message import Message
from itertools import chain, pairwise
from pathlib import PurePath
from typing import Any

from dupwatch.cleaning import markup
from dupwatch.inputs.files.rows import MAX_ROW_CHARACTERS, Overlong, Row, lines
from dupwatch.support import times

BYTES_AS_TEXT = "latin-1"  # in which a row's `raw` has the message's own bytes

_MOST_BYTES = 4 * MAX_ROW_CHARACTERS  # with room for attachments
_LONGEST_HEADER = 4000
_BYTE_ORDER_MARK = "\xef\xbb\xbf"
_HEADER_LINE = re.compile(r"([!-9;-~]{1,100}):")
_SEPARATOR = re.compile(r"From(?: ++\S*+\s*+$| .{0,200}\d\d:\d\d)")
_ESCAPED_SEPARATOR = re.compile(r"^>(>*From )", re.MULTILINE)
_USUAL_HEADERS = {"from", "to", "subject", "date", "received", "message-id", "mime-version", "content-type"}
_USUAL_HEADERS |= {"return-path", "delivered-to"}
# Mail programs name the smaller of two charsets, and use the larger.
_SUPERSETS = {"gb2312": "gb18030", "gbk": "gb18030", "iso-8859-1": "cp1252", "ks_c_5601-1987": "cp949"}
_SUPERSETS |= {"euc-kr": "cp949", "shift_jis": "cp932", "big5": "big5hkscs", "windows-874": "cp874"}
_HTML_HEAD = re.compile(r"<head[\s>](?:(?!<head[\s>]).)*?</head>", re.IGNORECASE | re.DOTALL)


def is_mail(name: str, head: bytes) -> bool:
    """It starts with a block of headers, of which some are usual ones."""
    start = head[:65536].decode(BYTES_AS_TEXT).removeprefix(_BYTE_ORDER_MARK).lstrip("\r\n")
    first_lines = list(lines([start]))
    has_separator = bool(first_lines and _SEPARATOR.match(first_lines[0]))
    names = set()
    for line in first_lines[has_separator:]:
        if header := _HEADER_LINE.match(line):
            names.add(header[1].lower())
        elif not line.strip() or not line.endswith(("\r", "\n")):
            break
        elif line[0] not in " \t":
            return has_separator and bool(names)
    is_named_so = PurePath(name.lower()).suffix in (".eml", ".mbox")
    return len(names & _USUAL_HEADERS) >= (1 if has_separator or is_named_so else 3)


def mail_rows(chunks: Iterable[bytes]) -> Iterator[Row]:
    message: list[str] = []
    start = 1
    size = 0
    is_mailbox = False
    pieces = (chunk.decode(BYTES_AS_TEXT) for chunk in chunks)
    for number, (line, following) in enumerate(pairwise(chain(lines(pieces), [""])), 1):
        if not size:
            line = line.removeprefix(_BYTE_ORDER_MARK)
            if not line.strip():
                continue
            is_mailbox = bool(_SEPARATOR.match(line))
            start = number
        elif is_mailbox and line.startswith("From") and _SEPARATOR.match(line) and _HEADER_LINE.match(following):
            yield _row(start, message, size, is_mailbox)
            message = []
            start = number
            size = 0
        size += _MOST_BYTES if isinstance(line, Overlong) else len(line)
        if size <= _MOST_BYTES:
            message.append(line)
    if size:
        yield _row(start, message, size, is_mailbox)


def as_in_a_mailbox(raw: str) -> bytes:
    escaped = re.sub(r"(?m)^(>*From )", r">\1", raw).rstrip("\r\n")
    return f"From - Thu Jan  1 00:00:00 1970\n{escaped}\n\n".encode(BYTES_AS_TEXT)


def _row(line: int, message: list[str], size: int, is_mailbox: bool) -> Row:
    if size > _MOST_BYTES:
        return Row(line, "", fault=f"the mail has over {_MOST_BYTES:,} bytes")
    raw = _ESCAPED_SEPARATOR.sub(r"\1", "".join(message[1:])) if is_mailbox else "".join(message)
    try:
        return Row(line, raw, _fields_of(email.message_from_bytes(raw.encode(BYTES_AS_TEXT))))
    except RecursionError:
        return Row(line, raw, fault="the mail's parts are nested too deeply")
    except (ValueError, LookupError, TypeError, email.errors.MessageError):
        return Row(line, raw, fault="the mail's MIME headers are malformed")


def _fields_of(message: Message) -> dict[str, Any]:
    headers = {name.lower(): _unfolded(value) for name, value in reversed(list(message.raw_items()))}
    fields: dict[str, Any] = {name: _with_words_decoded(value) for name, value in headers.items()}
    sender = headers.get("from", "")
    fields["id"] = headers.get("message-id", "").strip("<> ")
    fields["author"] = email.utils.parseaddr(sender)[1].lower() or fields.get("from", "")
    fields["time"] = None
    with contextlib.suppress(ValueError):
        fields["time"] = times.spelt(times.moment(times.milliseconds(headers.get("date", ""))))
    fields["text"] = _text_of(message).strip() or fields.get("subject", "")
    return fields


def _unfolded(value: str) -> str:
    return " ".join(_decoded(value[:_LONGEST_HEADER].encode("ascii", "surrogateescape"), None).split())


def _with_words_decoded(value: str) -> str:
    if "=?" not in value or not value.isascii():
        return value
    try:
        words = email.header.decode_header(value)
    except email.errors.HeaderParseError:
        return value
    return "".join(word if isinstance(word, str) else _decoded(word, charset) for word, charset in words)


def _text_of(part: Message) -> str:
    """What a reader sees. Of alternatives, that is the first that has any text, which as a rule is the plain one."""
    payload = part.get_payload()
    if isinstance(payload, list):
        texts = filter(str.strip, (_text_of(inner) for inner in payload if isinstance(inner, Message)))
        return next(texts, "") if part.get_content_subtype() == "alternative" else "\n\n".join(texts)
    # A multipart mail whose boundary is lost is still text.
    is_text = part.get_content_type() in ("text/plain", "text/html") or part.get_content_maintype() == "multipart"
    data = part.get_payload(decode=True) if is_text and part.get_content_disposition() != "attachment" else None
    if not isinstance(data, bytes):
        return ""
    text = _decoded(data, part.get_content_charset()).replace("\r\n", "\n")
    return _visible_in(text) if part.get_content_subtype() == "html" else text


def _visible_in(page: str) -> str:
    text = html.unescape(markup.rendered(markup.without_long_entities(_HTML_HEAD.sub("", page))))
    return "\n".join(filter(None, (" ".join(line.split()) for line in text.splitlines())))


def _decoded(data: bytes, charset: str | None) -> str:
    """Bytes beyond ASCII are hardly ever valid UTF-8 by chance, whatever charset the mail claims."""
    stated = _SUPERSETS.get(charset or "", charset)
    for encoding in filter(None, (None if data.isascii() else "utf-8", stated)):
        with contextlib.suppress(ValueError, LookupError):
            return data.decode(encoding).encode().decode()  # some codecs let a lone surrogate through
    with contextlib.suppress(ValueError, LookupError):
        if stated and stated not in ("us-ascii", "ascii"):
            return data.decode(stated, "replace").encode().decode()
    return data.decode("cp1252", "replace")
