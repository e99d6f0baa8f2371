"""Reads a Redis URL with redis-py, and adds what that lacks: bare hosts, Valkey's schemes and Sentinel's."""

import ssl
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import SplitResult, parse_qsl, unquote, urlencode, urlsplit

from redis.connection import parse_url

from dupwatch.client.patience import USUAL_SECONDS
from dupwatch.errors import SettingsError

Address = tuple[str, int]

_SCHEMES = {"redis": "redis", "valkey": "redis", "rediss": "rediss", "valkeys": "rediss", "unix": "unix"}
_NO = ("0", "f", "false", "n", "no")
_LOGIN_OPTIONS = ("username", "password", "db", "client_name")
_TIMEOUT_OPTIONS = ("socket_connect_timeout", "socket_timeout")
_SENTINEL_OPTIONS = {"sentinel_username": "username", "sentinel_password": "password"}
_TLS_OPTIONS = (
    *("ssl_ca_certs", "ssl_ca_path", "ssl_ca_data", "ssl_certfile", "ssl_keyfile", "ssl_password"),
    *("ssl_cert_reqs", "ssl_check_hostname", "ssl_min_version", "ssl_ciphers"),
)
# A URL that is shared with other programs may tune their clients, which is not meant for ours.
_IGNORED_OPTIONS = (
    *("decode_responses", "encoding", "encoding_errors", "health_check_interval", "lib_name", "lib_version"),
    *("max_connections", "protocol", "retry_on_error", "retry_on_timeout", "single_connection_client"),
    *("socket_keepalive", "socket_read_size", "ssl"),
)


@dataclass(frozen=True)
class Target:
    """Everything that a Redis URL says. The dictionaries are arguments for redis-py's connections."""

    name: str  # to show; it holds no secret
    seeds: list[Address]  # none for a unix socket
    path: str | None
    service: str | None  # with one, the seeds are sentinels
    uses_tls: bool
    transport: dict[str, Any] = field(repr=False)
    login: dict[str, Any] = field(repr=False)
    sentinel_login: dict[str, Any] = field(repr=False)


def parse(url: str, password: str | None) -> Target:
    try:
        return _parsed(url, password)
    except SettingsError:
        raise
    except (ValueError, LookupError):
        # The parser's own message may quote part of a password.
        raise SettingsError(
            "cannot read the Redis URL: expected redis://HOST:PORT/DB, rediss://..., unix://PATH or "
            "redis+sentinel://HOST:PORT,HOST:PORT/SERVICE, with special characters percent-encoded"
        ) from None


def _parsed(url: str, password: str | None) -> Target:
    parts = urlsplit(url if "://" in url else f"redis://{url}")
    written_scheme, _, flavour = parts.scheme.partition("+")
    scheme = _SCHEMES[written_scheme]
    has_stray_password = scheme != "unix" and "@" in parts.path + parts.query
    if not url or flavour not in ("", "sentinel") or parts.fragment or has_stray_password:
        raise ValueError
    if scheme != "rediss":
        _refuse_tls_options(parts.query)

    hosts = parts.netloc.rpartition("@")[2]
    steps = [step for step in parts.path.split("/") if step]
    path = None
    service = None
    if scheme == "unix":
        name = path = unquote(parts.path)
        seeds = []
        steps = []
    elif flavour:
        service = unquote(steps.pop(0))
        name = f"{hosts}/{service}"
        seeds = [_address(host, 26379) for host in hosts.split(",")]
    else:
        seeds = [_address(hosts, 6379)]
        name = "{}:{}".format(*seeds[0])

    options = _options(parts, database=steps[0] if steps else "")
    login = {option: options[option] for option in _LOGIN_OPTIONS if option in options}
    if password:
        login["password"] = password.encode(errors="surrogateescape")
    return Target(
        name=name,
        seeds=seeds,
        path=path,
        service=service,
        uses_tls=scheme == "rediss",
        transport=_timeouts(options) | _tls(options),
        login=login,
        sentinel_login={own: options[option] for option, own in _SENTINEL_OPTIONS.items() if option in options},
    )


def _options(parts: SplitResult, database: str) -> dict[str, Any]:
    """The login and the options, as redis-py reads them."""
    given = {name: value for name, value in parse_qsl(parts.query) if name not in _IGNORED_OPTIONS}
    if unknown := given.keys() - {*_LOGIN_OPTIONS, *_TIMEOUT_OPTIONS, *_SENTINEL_OPTIONS, *_TLS_OPTIONS}:
        raise SettingsError(f"the Redis URL has an unknown option: {min(unknown)!r}")
    credentials = parts.netloc.rpartition("@")[0]
    return dict(parse_url(f"redis://{credentials}@/{database}?{urlencode(given)}"))


def _refuse_tls_options(query: str) -> None:
    """Whoever wrote one expects the password to be encrypted."""
    for name, value in parse_qsl(query, keep_blank_values=True):
        if name in _TLS_OPTIONS or (name == "ssl" and value.lower() not in _NO):
            raise SettingsError(f"the Redis URL has the TLS option {name!r}, but only rediss:// uses TLS")


def _address(host_and_port: str, usual_port: int) -> Address:
    parts = urlsplit(f"//{host_and_port}")
    host = unquote(parts.hostname or "localhost")
    host.encode("idna")  # as connecting would; a name that cannot be is a ValueError
    return host, parts.port or usual_port


def _timeouts(options: dict[str, Any]) -> dict[str, Any]:
    timeouts = {name: options.get(name) or USUAL_SECONDS for name in _TIMEOUT_OPTIONS}
    if not all(0 < seconds < 1e9 for seconds in timeouts.values()):
        raise ValueError
    return timeouts


def _tls(options: dict[str, Any]) -> dict[str, Any]:
    tls = {name: options[name] for name in _TLS_OPTIONS if name in options}
    if not tls:
        return tls
    if tls.get("ssl_cert_reqs", "required") not in ("none", "optional", "required"):
        raise ValueError
    if tls.get("ssl_cert_reqs") == "none":
        tls["ssl_check_hostname"] = False
    if "ssl_min_version" in tls:
        tls["ssl_min_version"] = ssl.TLSVersion(int(tls["ssl_min_version"]))
    _try_loading(tls)
    return tls


def _try_loading(tls: dict[str, Any]) -> None:
    """redis-py loads these only as it connects, where a bad file would look like a server that is away."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    trusted = [tls.get(name) for name in ("ssl_ca_certs", "ssl_ca_path", "ssl_ca_data")]
    try:
        if any(trusted):
            context.load_verify_locations(*trusted)
        if "ssl_certfile" in tls:
            context.load_cert_chain(tls["ssl_certfile"], tls.get("ssl_keyfile"), tls.get("ssl_password"))
        if "ssl_ciphers" in tls:
            context.set_ciphers(tls["ssl_ciphers"])
    except OSError as error:
        raise SettingsError(f"cannot load the TLS options of the Redis URL: {error.strerror or error}") from None
