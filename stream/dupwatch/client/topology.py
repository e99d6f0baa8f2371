"""Finds the server that holds each key: the one named, a Sentinel service's primary, or a Cluster's node."""

import binascii
import contextlib
from collections.abc import Callable

import hiredis

from dupwatch.client.links import Link
from dupwatch.client.urls import Address, Target
from dupwatch.client.wire import pairs
from dupwatch.errors import ServerError

SLOTS = 16384


def slot_of(key: str | bytes) -> int:
    """Every key of ours has a hash tag."""
    name = key.encode() if isinstance(key, str) else key
    return binascii.crc_hqx(name[name.find(b"{") + 1 : name.find(b"}")], 0) % SLOTS


class Topology:
    """Knows which server holds each key, and finds that out again after a failure."""

    def __init__(self, target: Target, limit: Callable[[float], float]) -> None:
        self._target = target
        self._limit = limit
        self._contacts = list(target.seeds)
        self._owners: list[Address | None] = []
        self._is_stale = True
        self.is_cluster = False

    def connect(self, address: Address) -> Link:
        return Link(address, self._target, self._target.login, self._limit)

    def forget(self) -> None:
        """After any failure: the servers may have changed roles or addresses."""
        self._is_stale = True

    def owner(self, key: str | bytes) -> Address:
        if self._is_stale:
            self._discover()
        if owner := self._owners[slot_of(key) if self.is_cluster else 0]:
            return owner
        raise ConnectionError("no node of the cluster serves one of its slots")

    def primaries(self) -> list[Address]:
        if self._is_stale:
            self._discover()
        return sorted(filter(None, set(self._owners)))

    def _discover(self) -> None:
        """Contacts take turns, so that none that is out of date or silent can mislead us twice running."""
        for remaining in reversed(range(len(self._contacts))):
            contact = self._contacts[0]
            self._contacts = [*self._contacts[1:], contact]
            try:
                self._owners = self._ask_sentinel(contact) if self._target.service is not None else self._ask(contact)
            except (OSError, hiredis.ReplyError):
                if not remaining:
                    raise
            else:
                self._is_stale = False
                return

    def _ask_sentinel(self, contact: Address) -> list[Address | None]:
        target = self._target
        with contextlib.closing(Link(contact, target, target.sentinel_login, self._limit)) as link:
            if not (found := link.ask("SENTINEL", "GET-MASTER-ADDR-BY-NAME", target.service)):
                raise ConnectionError(f"the sentinels know no service {target.service!r}")
        return self._ask((found[0].decode(), int(found[1])))

    def _ask(self, contact: Address) -> list[Address | None]:
        with contextlib.closing(self.connect(contact)) as link:
            hello = pairs(link.ask("HELLO", 2))  # needs no permission, unlike INFO
            if int(hello[b"version"].split(b".")[0]) < 7:
                raise ServerError(
                    f"Redis at {self._target.name} is version {hello[b'version'].decode()}; 7.0 is the least"
                )
            if hello[b"mode"] != b"cluster":
                self.is_cluster = False
                return [contact]
            ranges = link.ask("CLUSTER", "SLOTS")
        owners: list[Address | None] = [None] * SLOTS
        nodes = list(self._target.seeds)  # kept for good: a seed's name may be all that survives a move
        for first, last, *holders in ranges:
            addresses = [((host or b"").decode().strip("?") or contact[0], port) for host, port, *_ in holders]
            owners[first : last + 1] = addresses[:1] * (last + 1 - first)
            nodes += addresses
        self._contacts = list(dict.fromkeys([*(known for known in self._contacts if known in nodes), *nodes]))
        self._owners = owners
        self.is_cluster = True
        return owners
