"""Export and import. docs/storage.md describes the file."""

import base64
import hashlib
import json
import zlib
from collections.abc import Iterator
from itertools import groupby
from typing import IO, Any

from dupwatch.errors import InputError
from dupwatch.fingerprinting.frequencies import SLOTS, Frequencies
from dupwatch.settings import Settings, create
from dupwatch.store import shared_frequencies
from dupwatch.store.catalog import Catalog, batched
from dupwatch.store.reader import ScopeReader
from dupwatch.store.records import Record, Role
from dupwatch.store.writer import ScopeWriter

_NAME, _VERSION = "dupwatch-export", 1
_BINARY_FIELDS = ("digest", "text_hash", "fingerprint", "omitted", "history")
_CATCH_UP_ROUNDS = 5


def write(catalog: Catalog, settings: Settings, file: IO[bytes]) -> int:
    checksum, posts = hashlib.sha256(), 0

    def put(entry: dict[str, Any]) -> None:
        line = json.dumps(entry).encode() + b"\n"
        checksum.update(line)
        file.write(line)

    frequencies, _ = shared_frequencies.load(catalog)
    counts = base64.b64encode(zlib.compress(frequencies.packed())).decode()
    put(
        {
            "format": _NAME,
            "version": _VERSION,
            "settings": settings.to_dict(),
            "documents": frequencies.documents,
            "counts": counts,
        }
    )
    for scope in catalog.scopes():
        for record in _records(ScopeReader(catalog, scope, settings)):
            entry = vars(record) | {name: getattr(record, name).hex() for name in _BINARY_FIELDS}
            put({"scope": scope, **entry, "role": record.role.name.lower()})
            posts += record.role != Role.BLANK
    put({"end": True, "posts": posts, "sha256": checksum.hexdigest()})
    return posts


def _records(reader: ScopeReader) -> Iterator[Record]:
    """A post edited meanwhile moves to the end of the log, so follow the end a few times."""
    done = 0
    for _ in range(_CATCH_UP_ROUNDS):
        state = reader.state()
        for _, raw in reader.log(max(done, state.head), state.next):
            if (record := reader.parse(raw)) and record.time >= reader.expired_before:
                yield record
        done = state.next


def read(catalog: Catalog, file: IO[bytes]) -> int:
    """The whole file is checked before the first write, and a failure after that takes the index away again."""
    settings, frequencies = _header(file.readline(1 << 21))
    for _ in _entries(file, settings):
        pass
    if not catalog.create(settings, busy="import"):
        catalog.require()
        raise InputError(
            f"index '{catalog.keys.name}' exists; drop it first, or import under another name with --index"
        )
    try:
        posts = _load(catalog, settings, file)
        shared_frequencies.save(catalog, frequencies, shared_frequencies.load(catalog)[1])
        catalog.connection.call("HDEL", catalog.keys.meta, "busy")
    except BaseException:
        catalog.drop()
        raise
    return posts


def _load(catalog: Catalog, settings: Settings, file: IO[bytes]) -> int:
    catalog.open_scope("", settings)
    for scope, entries in groupby(_entries(file, settings), key=lambda entry: entry[0]):
        catalog.open_scope(scope, settings)
        writer = ScopeWriter(catalog, scope, settings)
        for some in batched(entries, 1024):
            writer.restore([packed for _, packed in some])
    return sum(
        state.posts for state in ScopeReader.states([ScopeReader(catalog, s, settings) for s in catalog.scopes()])
    )


def _header(line: bytes) -> tuple[Settings, Frequencies]:
    try:
        header = json.loads(line)
        version = header["version"] if header["format"] == _NAME else None
    except (ValueError, KeyError, TypeError, RecursionError):
        version = None
    if version is None:
        raise InputError("this is not a dupwatch export, or it is cut short within its first line")
    if version != _VERSION:
        raise InputError(
            f"this export has version {version}, and this dupwatch reads version {_VERSION}; upgrade dupwatch"
        )
    try:
        counts = zlib.decompressobj().decompress(base64.b64decode(header["counts"]), 2 * SLOTS + 1)
        if len(counts) != 2 * SLOTS:
            raise ValueError("the frequencies have the wrong size")
        return create(header["settings"]), Frequencies(int(header["documents"]), counts)
    except (ValueError, KeyError, TypeError, zlib.error) as error:
        raise InputError(f"the export's first line is damaged: {error}") from None


def _entries(file: IO[bytes], settings: Settings) -> Iterator[tuple[str, bytes]]:
    """Each post's scope and packed record. Raises unless the file ends with the right checksum."""
    file.seek(0)
    lines = (line.rstrip(b"\r\n") + b"\n" for line in file if line.strip())
    checksum = hashlib.sha256(next(lines).removeprefix(b"\xef\xbb\xbf"))
    for number, line in enumerate(lines, 2):
        try:
            entry = json.loads(line)
            if "end" in entry:
                if entry["sha256"] != checksum.hexdigest() or next(lines, None):
                    raise InputError("the export does not match its checksum; nothing was imported")
                return
            scope = str(entry.pop("scope"))
            entry |= {name: bytes.fromhex(entry[name]) for name in _BINARY_FIELDS}
            record = Record(**entry | {"role": Role[entry["role"].upper()], "keys": tuple(entry["keys"])})
            packed = record.pack()
            if Record.unpack(packed, settings) != record:
                raise ValueError
        except InputError:
            raise
        except Exception:
            raise InputError(f"the export is truncated or damaged at line {number}; nothing was imported") from None
        checksum.update(line)
        yield scope, packed
    raise InputError("the export is truncated: its closing line is missing; nothing was imported")
