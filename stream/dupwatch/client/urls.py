"""Parses a Redis URL. Its options have the names that redis-py gives them."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING
from urllib.parse import parse_qsl, unquote, urlsplit

from dupwatch.errors import SettingsError

if TYPE_CHECKING:
    import ssl

Address = tuple[str, int]  # a host and a port, or a unix socket's path and 0

USUAL_SECONDS = 5.0
_NO = ("0", "f", "false", "n", "no")
_TLS_OPTIONS = (
    *("ssl_ca_certs", "ssl_ca_path", "ssl_ca_data", "ssl_certfile", "ssl_keyfile", "ssl_password"),
    *("ssl_cert_reqs", "ssl_check_hostname", "ssl_min_version", "ssl_ciphers"),
)
# A URL that is shared with other programs may tune their client, which means nothing to this one.
_IGNORED_OPTIONS = (
    *("decode_responses", "encoding", "encoding_errors", "health_check_interval", "lib_name", "lib_version"),
    *("max_connections", "protocol", "retry_on_error", "retry_on_timeout", "single_connection_client"),
    *("socket_keepalive", "socket_read_size", "ssl"),
)


@dataclass(frozen=True)
class Login:
    """What a connection tells the server when it opens."""

    user: str | None = None
    password: str | None = field(default=None, repr=False)
    database: int = 0
    client_name: str | None = None


@dataclass(frozen=True)
class Target:
    """Everything that a Redis URL says."""

    name: str  # to show; it holds no secret
    seeds: list[Address]
    login: Login
    service: str | None  # with one, the seeds are sentinels
    sentinel_login: Login
    tls: "ssl.SSLContext | None"
    connect_seconds: float
    reply_seconds: float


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
    scheme, _, flavour = parts.scheme.partition("+")
    is_known = scheme in ("redis", "rediss", "unix") and flavour in ("", "sentinel")
    if not url or not is_known or parts.fragment or (scheme != "unix" and "@" in parts.path + parts.query):
        raise ValueError
    options = dict(parse_qsl(parts.query))
    hosts = parts.netloc.rpartition("@")[2]
    if scheme != "rediss":
        _refuse_tls_options(parts.query)
    steps = [unquote(step) for step in parts.path.split("/") if step]
    service = None
    if scheme == "unix":
        name = unquote(parts.path)
        seeds = [(unquote(parts.path), 0)]
        steps = []
    elif flavour:
        service = steps.pop(0)
        name = f"{hosts}/{service}"
        seeds = [_address(host, 26379) for host in hosts.split(",")]
    else:
        seeds = [_address(hosts, 6379)]
        name = "{}:{}".format(*seeds[0])
    user = options.pop("username", None)
    own_password = options.pop("password", None)
    login = Login(
        unquote(parts.username or "") or user,
        password or unquote(parts.password or "") or own_password,
        int(options.pop("db", steps[0] if steps and steps[0].isdecimal() else 0)),
        options.pop("client_name", None),
    )
    sentinel_login = Login(password=options.pop("sentinel_password", None))
    timeouts = [float(options.pop(key, 0)) or USUAL_SECONDS for key in ("socket_connect_timeout", "socket_timeout")]
    if not all(0 < seconds < 1e9 for seconds in timeouts):
        raise ValueError
    if unknown := options.keys() - {*_TLS_OPTIONS, *_IGNORED_OPTIONS}:
        raise SettingsError(f"the Redis URL has an unknown option: {min(unknown)!r}")
    return Target(name, seeds, login, service, sentinel_login, _tls(options) if scheme == "rediss" else None, *timeouts)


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


def _tls(options: dict[str, str]) -> "ssl.SSLContext":
    import ssl

    modes = {"none": ssl.CERT_NONE, "optional": ssl.CERT_OPTIONAL, "required": ssl.CERT_REQUIRED}
    context = ssl.create_default_context()
    mode = modes[options.get("ssl_cert_reqs", "required")]
    is_unchecked = options.get("ssl_check_hostname", "").lower() in _NO
    context.check_hostname = mode != ssl.CERT_NONE and not is_unchecked
    context.verify_mode = mode
    try:
        if any(trusted := [options.get(name) for name in ("ssl_ca_certs", "ssl_ca_path", "ssl_ca_data")]):
            context.load_verify_locations(*trusted)
        if "ssl_certfile" in options:
            context.load_cert_chain(options["ssl_certfile"], options.get("ssl_keyfile"), options.get("ssl_password"))
        if "ssl_ciphers" in options:
            context.set_ciphers(options["ssl_ciphers"])
    except OSError as error:
        raise SettingsError(f"cannot load the TLS options of the Redis URL: {error.strerror or error}") from None
    if "ssl_min_version" in options:
        context.minimum_version = ssl.TLSVersion(int(options["ssl_min_version"]))
    return context
