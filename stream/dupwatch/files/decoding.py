"""Bytes to text, a piece at a time and without reading ahead on a live pipe."""

import codecs
import io
import logging
import re
import zlib
from collections.abc import Iterable, Iterator
from itertools import chain

from dupwatch.errors import InputError, SettingsError
from dupwatch.files.paths import GZIP_MAGIC

log = logging.getLogger("dupwatch")

CHUNK_BYTES = 1 << 18
# Stands for bytes that the encoding does not allow; no decoded text can hold it otherwise.
UNDECODABLE = "\udcff"
codecs.register_error("dupwatch", lambda error: (UNDECODABLE, getattr(error, "start", 0) + 1))
codecs.register_error("dupwatch-wide", lambda error: (UNDECODABLE, getattr(error, "end", 0)))

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    ("\ufeff".encode("gb18030"), "gb18030"),
)
_OTHER_FILES = {
    b"PK\x03\x04": "a zip archive or a workbook",
    b"\xd0\xcf\x11\xe0": "an Office file",
    b"PAR1\x15": "Parquet",
    b"%PDF-": "a PDF",
    b"\x28\xb5\x2f\xfd": "zstd data",
    b"\xfd7zXZ": "xz data",
    b"BZh91AY": "bzip2 data",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
    b"SQLite format 3\0": "a database",
}
_LATIN_PAGES = ("cp1252", "cp1250", "cp1254", "cp1257", "cp1258")
_OTHER_PAGES = ("cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "cp949", "gb18030", "big5hkscs")
_HIGH_RUN = re.compile(rb"[\x80-\xff]+")
_ODD_IN_WESTERN_WORDS = re.compile(r"[a-z][¡-¬¯-³¶-¿×÷ðþýø][a-z]")
_ENOUGH_ACCENTS = 100
_FOREIGN_LINE = re.compile(rb"[^\r\n]+")


def gunzipped(chunks: Iterator[bytes], name: str) -> Iterator[bytes]:
    head, chunks = _peek(chunks, 2)
    if not head.startswith(GZIP_MAGIC):
        yield from chunks
        return
    member = zlib.decompressobj(31)
    try:
        for data in chunks:
            while data := (data.lstrip(b"\0") if member.eof else data):
                if member.eof:
                    member = zlib.decompressobj(31)
                yield member.decompress(data, CHUNK_BYTES)
                data = member.unused_data if member.eof else member.unconsumed_tail
        yield member.flush()
    except zlib.error:
        raise InputError(f"{name} is damaged gzip data") from None
    if not member.eof:
        raise InputError(f"{name} is a gzip file that was cut short")


class Decoder:
    """Follows a byte-order mark, or else takes UTF-8 unless the first text beyond ASCII shows otherwise."""

    def __init__(self, name: str, encoding: str | None) -> None:
        self._name, self.encoding = name, encoding
        try:
            "".encode(encoding or "utf-8")
            b" ".decode(encoding or "utf-8", "ignore")
        except (LookupError, UnicodeError):
            raise SettingsError(f"unknown encoding {encoding!r}; try utf-8, utf-16, cp1252 or gb18030") from None

    def decode(self, chunks: Iterator[bytes]) -> Iterator[str]:
        head, chunks = _peek(chunks, 4)
        if kind := next((kind for magic, kind in _OTHER_FILES.items() if head.startswith(magic)), None):
            raise InputError(f"{self._name} is {kind}; save it as JSON Lines, JSON, CSV, TSV or text")
        marked = next((encoding for mark, encoding in _MARKS if head.startswith(mark)), None)
        self.encoding = marked or self.encoding or _unmarked_utf16(head)
        if not self.encoding:
            for chunk in chunks:
                if not chunk.isascii():
                    self.encoding, chunks = self._detect(chunk), chain([chunk], chunks)
                    break
                yield chunk.decode()
        encoding = codecs.lookup(self.encoding or "utf-8").name
        if encoding in ("utf-16", "utf-32") and not marked:
            encoding += "-be" if head.startswith(b"\0") else "-le"
        # Skipping one byte at a time keeps a broken character from swallowing the line end after it.
        is_wide = encoding.startswith(("utf-16", "utf-32"))
        decoder = codecs.getincrementaldecoder(encoding)("dupwatch-wide" if is_wide else "dupwatch")
        for chunk in chunks:
            yield decoder.decode(chunk)
        yield decoder.decode(b"", final=True)

    def _detect(self, sample: bytes) -> str:
        foreign = [line for line in _FOREIGN_LINE.findall(sample) if not line.isascii()]
        failing = [line for line in foreign if not _decodes(line, "utf-8")]
        if 2 * len(failing) <= len(foreign):
            return "utf-8"
        # One line of JSON, which should be UTF-8, is a bad row rather than evidence.
        if len(failing) == 1 and failing[0].lstrip().startswith(b"{"):
            return "utf-8"
        encoding = _legacy_encoding(b"\n".join(failing))
        if encoding:
            log.warning("%s is not UTF-8; reading it as %s (--encoding settles it)", self._name, encoding)
        return encoding or "utf-8"


def _legacy_encoding(sample: bytes) -> str | None:
    import chardet

    # Accents stand alone among ASCII letters, which on a short sample says more than statistics do.
    runs = [len(run) for run in _HIGH_RUN.findall(sample)]
    is_latin = runs.count(1) > 0.7 * len(runs) and _decodes(sample, "cp1252")
    if is_latin and len(runs) < _ENOUGH_ACCENTS and not _ODD_IN_WESTERN_WORDS.search(sample.decode("cp1252")):
        return "cp1252"
    found = chardet.detect(sample, include_encodings=_LATIN_PAGES + _OTHER_PAGES)["encoding"]
    return codecs.lookup(found).name if found and _decodes(sample, found) else None


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        codecs.getincrementaldecoder(encoding)().decode(data)  # the sample may end within a character
    except UnicodeDecodeError:
        return False
    return True


def _unmarked_utf16(head: bytes) -> str | None:
    """Spaces, digits, quotes and line ends leave zero bytes on one side."""
    even, odd = head[0:4096:2].count(0), head[1:4096:2].count(0)
    if max(even, odd) < max(2, min(len(head), 4096) // 20) or min(even, odd) > max(even, odd) // 4:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _peek(chunks: Iterator[bytes], size: int) -> tuple[bytes, Iterator[bytes]]:
    head = b""
    for chunk in chunks:
        head += chunk
        if len(head) >= size or (b"\n" in head and b"\0" not in head):
            break
    return head, chain([head], chunks)


def lines(pieces: Iterable[str]) -> Iterator[str]:
    """Lines with their ends, which are LF, CRLF or CR and nothing else."""
    unfinished: list[str] = []
    for piece in pieces:
        if unfinished and unfinished[-1].endswith("\r") and piece and not piece.startswith("\n"):
            yield "".join(unfinished)
            unfinished = []
        found = io.StringIO(piece, newline="").readlines()
        for number, line in enumerate(found, 1):
            if number == len(found) and not line.endswith("\n"):
                unfinished.append(line)
            elif unfinished:
                yield "".join([*unfinished, line])
                unfinished = []
            else:
                yield line
    if unfinished:
        yield "".join(unfinished)
