"""What a Redis URL says."""

from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote, urlsplit

from redis.connection import parse_url

from dupwatch.errors import SettingsError

Address = tuple[str, int]  # a host and a port, or a unix socket's path and 0

# Options of redis-py's clients, not of its connections.
_UNUSED = ("connection_class", "decode_responses", "protocol", "max_connections")


@dataclass(frozen=True)
class Target:
    name: str  # to show; it holds no secret
    seeds: list[Address]
    options: dict[str, Any]  # for redis-py's connections
    uses_tls: bool
    service: str | None  # with one, the seeds are sentinels
    sentinel_password: str | None


def parse(url: str, password: str | None) -> Target:
    try:
        return _parsed(url, password)
    except ValueError:
        # The parser's own message may quote part of a password.
        raise SettingsError(
            "cannot read the Redis URL: expected redis://HOST:PORT/DB, rediss://..., unix://PATH or "
            "redis+sentinel://HOST:PORT,HOST:PORT/SERVICE, with special characters percent-encoded"
        ) from None


def _parsed(url: str, password: str | None) -> Target:
    parts = urlsplit(url if "://" in url else f"redis://{url}")
    scheme, _, flavour = parts.scheme.partition("+")
    has_stray_login = scheme != "unix" and "@" in parts.path + parts.query
    if not url or flavour not in ("", "sentinel") or parts.fragment or has_stray_login:
        raise ValueError
    login, at, hosts = parts.netloc.rpartition("@")
    service = None
    if flavour:
        _, service, *database = parts.path.split("/")
        parts = parts._replace(netloc=f"{login}{at}sentinel", path="/".join(["", *database]))
    given = parse_url(f"{scheme}://{parts.netloc}{parts.path}?{parts.query}")  # type: ignore[no-untyped-call]
    uses_tls = scheme == "rediss"
    options = {key: value for key, value in given.items() if key not in _UNUSED and (uses_tls or key[:3] != "ssl")}
    options |= {"password": password} if password else {}
    host, port, path = options.pop("host", "localhost"), options.pop("port", 6379), options.pop("path", "")
    if service is not None:
        sentinels = [urlsplit(f"//{address}") for address in hosts.split(",")]
        seeds = [(sentinel.hostname or "localhost", sentinel.port or 26379) for sentinel in sentinels]
        secret = options.pop("sentinel_password", None)
        return Target(f"{hosts}/{unquote(service)}", seeds, options, uses_tls, unquote(service), secret)
    name, seed = (path, (path, 0)) if scheme == "unix" else (f"{host}:{port}", (host, port))
    return Target(name, [seed], options, uses_tls, None, None)
