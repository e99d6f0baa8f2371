"""Decides who may call the server. A browser lends its user's address to any page, so loopback alone proves nothing."""

import hmac
import ipaddress
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from dupwatch.errors import SettingsError
from dupwatch.web.refusals import RefusedError

Access = Literal["open", "read", "write"]


@dataclass(frozen=True)
class Guard:
    """Checks each request's host, origin and token."""

    host: str  # that the server listens on
    allowed_hosts: tuple[str, ...] = ()
    token: str | None = field(default=None, repr=False)
    read_token: str | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        tokens = [token for token in (self.token, self.read_token) if token is not None]
        if not all(token and token.isascii() and token.isprintable() and token == token.strip() for token in tokens):
            raise SettingsError("a token must be one line of ASCII, and not empty")
        if len(set(tokens)) < len(tokens):
            raise SettingsError("the read-only token must differ from the other")
        if not tokens and not _is_loopback(self.host):
            raise SettingsError(f"serving on {self.host} needs a token: set DUPWATCH_TOKEN, or give --token-file")

    @property
    def has_tokens(self) -> bool:
        return bool(self.token or self.read_token)

    def check_site(self, headers: Mapping[str, str], is_the_page: bool) -> None:
        """Another site may link to the page, which holds no data itself."""
        host = headers.get("Host", "").lower()
        if not self._is_ours(host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]):
            raise RefusedError(
                403, "the Host header names another server; if it is this one, start it with --allow-host"
            )
        origin = headers.get("Origin")
        site = headers.get("Sec-Fetch-Site", "none")
        is_foreign = site not in ("none", "same-origin") or (origin and origin.lower().partition("://")[2] != host)
        if is_foreign and not (is_the_page and headers.get("Sec-Fetch-Dest") == "document"):
            raise RefusedError(403, "requests from another site's page are refused")

    def check_token(self, headers: Mapping[str, str], access: Access) -> None:
        if access == "open" or not self.has_tokens:
            return
        scheme, _, given = headers.get("Authorization", "").partition(" ")
        sent = given.strip().encode(errors="replace") if scheme.lower() == "bearer" else b""
        may_write, may_read = (
            bool(token) and hmac.compare_digest(sent, str(token).encode()) for token in (self.token, self.read_token)
        )
        if not may_write and not may_read:
            raise RefusedError(401, "send a valid token as Authorization: Bearer TOKEN", WWW_Authenticate="Bearer")
        if access == "write" and not may_write:
            raise RefusedError(403, "this token is read-only")

    def _is_ours(self, name: str) -> bool:
        """A name can be pointed at us by whoever owns it; an address cannot."""
        if _is_loopback(name) or name in map(str.lower, (self.host, *self.allowed_hosts)):
            return True
        return not _is_loopback(self.host) and _address(name) is not None


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def _is_loopback(host: str) -> bool:
    return host == "localhost" or bool((address := _address(host)) and address.is_loopback)
