"""Writes an index to a file, and creates one from such a file. docs/storage.md describes the format."""

import base64
import functools
import hashlib
import json
import struct
import zlib
from collections.abc import Iterator
from typing import IO, Any

from dupwatch.admin import format1
from dupwatch.errors import InputError
from dupwatch.fingerprinting.frequencies import SLOTS, Frequencies
from dupwatch.judging import keys, maintenance
from dupwatch.judging.records import ALONE, UNCOUNTED, Counts, Record, Role
from dupwatch.judging.transaction import Transaction
from dupwatch.matching.lists import Listed
from dupwatch.settings import Settings, restore
from dupwatch.store import frequencies as stored_frequencies
from dupwatch.store import lists
from dupwatch.store.meta import Store
from dupwatch.store.reader import Reader
from dupwatch.store.writer import Writer
from dupwatch.support.iteration import batched

_NAME = "dupwatch-export"
_VERSION = 3
_BINARY_FIELDS = ("digest", "text_hash", "fingerprint", "omitted", "history")


def write(reader: Reader, frequencies: Frequencies, file: IO[bytes]) -> int:
    checksum = hashlib.sha256()
    posts = 0
    settings = reader.settings

    def put(entry: dict[str, Any]) -> None:
        line = json.dumps(entry).encode() + b"\n"
        checksum.update(line)
        file.write(line)

    counts = base64.b64encode(zlib.compress(frequencies.packed())).decode()
    head = {"format": _NAME, "version": _VERSION, "settings": settings.to_dict()}
    state = reader.snapshot().state
    expired_before = reader.expired_before()
    times = [state.clock, state.stamp, state.time, state.untimed]
    put(head | {"documents": frequencies.documents, "counts": counts, "time": times})
    for listed in lists.load(reader.store):
        put({"listed": json.loads(listed.pack())})
    for record in (record for _, record in reader.all_records() if record.time >= expired_before):
        entry = {name: getattr(record, name) for name in Record.__slots__}
        entry |= {name: getattr(record, name).hex() for name in _BINARY_FIELDS}
        del entry["samples"], entry["shares_text"], entry["shared_texts"]
        entry["wording"] = record.wording.decode(errors="replace")
        put(entry | {"role": record.role.name.lower(), "keys": keys.search_values(record, settings)})
        posts += record.role != Role.BLANK
    put({"end": True, "posts": posts, "sha256": checksum.hexdigest()})
    return posts


def read(store: Store, file: IO[bytes], shards: int | None) -> int:
    """The whole file is checked before the first write, and a failure after that takes the index away again."""
    version, settings, frequencies, times = _header(file.readline(1 << 21))
    for _ in _entries(file, version, settings):
        pass
    if not store.create(settings, shards, busy="import") or not (meta := store.read()):
        store.require()
        raise InputError(
            f"index '{store.names.index}' exists; drop it first, or import under another name with --index"
        )
    try:
        writer = Writer(store, meta)
        writer.change(functools.partial(_restore_time, times))
        for some in batched(_entries(file, version, settings), 256):
            if listed := [entry for entry in some if isinstance(entry, Listed)]:
                lists.add(store, writer, listed)
            records = [entry for entry in some if isinstance(entry, Record)]
            writer.change(functools.partial(maintenance.restore, arriving=records))
        writer.close()
        stored_frequencies.save(store, frequencies, stored_frequencies.load(store)[1])
        store.connection.call("HDEL", store.names.meta, "busy")
    except BaseException:
        store.drop()
        raise
    return sum(scope_stats.posts for scope_stats in Reader(store, meta).stats_by_scope().values())


def _restore_time(times: list[int], transaction: Transaction) -> None:
    clock, stamp, time, untimed = times
    transaction.clock = clock
    transaction.state = transaction.state._replace(stamp=stamp, time=time, untimed=untimed)


def _header(line: bytes) -> tuple[int, Settings, Frequencies, list[int]]:
    try:
        header = json.loads(line)
        version = header["version"] if header["format"] == _NAME else None
    except (ValueError, KeyError, TypeError, RecursionError):
        version = None
    if version is None:
        raise InputError("this is not a dupwatch export, or it is cut short within its first line")
    if version not in (1, 2, _VERSION):
        raise InputError(
            f"this export has version {version!r}, and this dupwatch reads versions up to {_VERSION}; upgrade dupwatch"
        )
    try:
        counts = zlib.decompressobj().decompress(base64.b64decode(header["counts"]), 2 * SLOTS + 1)
        if len(counts) != 2 * SLOTS:
            raise ValueError("the frequencies have the wrong size")
        times = [*map(int, header.get("time", ())), 0, 0, 0, 0][:4]  # earlier versions have fewer
        return version, restore(header["settings"]), Frequencies(int(header["documents"]), counts), times
    except (ValueError, KeyError, TypeError, zlib.error) as error:
        raise InputError(f"the export's first line is damaged: {error}") from None


def _entries(file: IO[bytes], version: int, settings: Settings) -> Iterator[Record | Listed]:
    """Raises unless the file ends with the right checksum."""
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
            record = _record(format1.complete_export_entry(entry) if version == 1 else entry, settings)
        except InputError:
            raise
        except Exception:
            raise InputError(f"the export is truncated or damaged at line {number}; nothing was imported") from None
        checksum.update(line)
        yield record
    raise InputError("the export is truncated: its closing line is missing; nothing was imported")


def _record(entry: dict[str, Any], settings: Settings) -> Record | Listed:
    if "listed" in entry:
        return Listed.unpack(json.dumps(entry["listed"]))
    samples = struct.pack(f">{settings.samples}I", *entry.pop("keys")[settings.segments :])
    entry |= {name: bytes.fromhex(entry[name]) for name in _BINARY_FIELDS}
    entry |= {"role": Role[entry["role"].upper()], "samples": samples, "wording": entry.get("wording", "").encode()}
    if "counts" in entry:
        entry["counts"] = Counts(*entry["counts"])
    else:
        entry["counts"] = UNCOUNTED if entry["duplicate_of"] else ALONE
    record = Record(**entry)
    if Record.unpack(record.pack(), settings) != record:
        raise ValueError
    return record
