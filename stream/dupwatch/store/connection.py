"""Reaches Redis in any of its forms, and turns its failures into clear errors."""

import contextlib
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any
from urllib.parse import unquote, urlsplit

import redis
from redis import exceptions
from redis.backoff import NoBackoff
from redis.connection import parse_url
from redis.retry import Retry

from dupwatch.errors import ServerError, SettingsError
from dupwatch.store.scripts import script

_TIMEOUTS = {"socket_connect_timeout": 5.0, "socket_timeout": 5.0}
_REPLICA_WAIT_MS = 2000
_PASSING_ERRORS = (
    exceptions.ConnectionError,
    exceptions.TimeoutError,
    exceptions.ReadOnlyError,
    exceptions.OutOfMemoryError,
    exceptions.ClusterError,
    exceptions.ClusterDownError,
    exceptions.TryAgainError,
    exceptions.AskError,
    exceptions.RedisClusterException,
    OSError,
)
_PASSING_REPLIES = re.compile(
    r"\b(BUSY|OOM|MISCONF|NOREPLICAS|READONLY|MASTERDOWN|LOADING|UNBLOCKED|CLUSTERDOWN)\b|non local key|cluster is down"
)


class UnavailableError(ServerError):
    """A failure that may pass, so that the same request is worth sending again."""


class ReopenError(ServerError):
    """A scope's state is missing, or was made with other settings."""


class Connection:
    """A pool of connections to one server, a Sentinel service or a Cluster."""

    def __init__(self, url: str, password: str | None = None, replicas: int = 0) -> None:
        self._replicas = replicas
        self.is_cluster = False
        try:
            self.address, options, sentinels = _parsed(url)
        except ValueError:
            # The parser's own message may quote part of a password.
            raise SettingsError(
                "cannot read the Redis URL: expected redis://HOST:PORT/DB, rediss://..., unix://PATH or "
                "redis+sentinel://HOST:PORT,HOST:PORT/SERVICE, with special characters percent-encoded"
            ) from None
        options = {**_TIMEOUTS, "retry": Retry(NoBackoff(), 0), **options}
        if password:
            options["password"] = password
        try:
            with self.guard():
                self.client: Any = _sentinel_client(sentinels, options) if sentinels else redis.Redis(**options)
                if self._mode() == b"cluster":
                    self.client.close()
                    options.pop("db", None)
                    self.client, self.is_cluster = redis.RedisCluster(**options), True
        except TypeError as error:
            raise SettingsError(f"the Redis URL has an unknown option: {str(error).split()[-1]}") from None

    def _mode(self) -> bytes:
        reply = self.client.execute_command("HELLO", 2)  # needs no permission, unlike INFO
        hello = dict(zip(reply[::2], reply[1::2], strict=True))
        if int(hello[b"version"].split(b".")[0]) < 7:
            raise ServerError(f"Redis at {self.address} is version {hello[b'version'].decode()}; 7.0 is the least")
        return bytes(hello[b"mode"])

    def close(self) -> None:
        self.client.close()

    @contextlib.contextmanager
    def guard(self) -> Iterator[None]:
        try:
            yield
        except (exceptions.RedisError, exceptions.RedisClusterException, OSError) as error:
            raise self._explained(error) from error

    def _explained(self, error: Exception) -> ServerError:
        cause = " ".join(str(error).split()) or type(error).__name__
        where = f"Redis at {self.address}"
        if "DUPWATCH_REOPEN" in cause:
            return ReopenError(f"the index on {where} has lost a scope's state; run dupwatch index check --repair")
        if damage := re.search(r"DUPWATCH_DAMAGED (.*?)(?: script:|$)|(WRONGTYPE)", cause):
            detail = damage[1] or "a key has the wrong type"
            return ServerError(f"the index on {where} is damaged: {detail}; run dupwatch index check --repair")
        if isinstance(error, exceptions.AuthenticationError) or "NOAUTH" in cause:
            return ServerError(f"{where} refused the login: the user name or password is missing or wrong")
        if isinstance(error, exceptions.OutOfMemoryError):
            return UnavailableError(f"{where} is out of memory: {cause}")
        if isinstance(error, _PASSING_ERRORS) or _PASSING_REPLIES.search(cause):
            return UnavailableError(f"cannot reach {where}: {cause}")
        return ServerError(f"{where} refused a command: {cause}")

    def call(self, *command: Any) -> Any:
        with self.guard():
            return self.client.execute_command(*command)

    def calls(self, commands: Iterable[Sequence[Any]]) -> list[Any]:
        """Many commands in one round trip."""
        with self.guard():
            pipeline = self.client.pipeline(transaction=False)
            for command in commands:
                pipeline.execute_command(*command)
            return list(pipeline.execute())

    def scan(self, pattern: str) -> Iterator[bytes]:
        with self.guard():
            yield from self.client.scan_iter(match=pattern, count=1000)

    def members(self, key: str | bytes, is_ranked: bool = False) -> Iterator[bytes]:
        """A set or a sorted set of any size, a page at a time."""
        with self.guard():
            if is_ranked:
                yield from (member for member, _ in self.client.zscan_iter(key, count=500))
            else:
                yield from self.client.sscan_iter(key, count=500)

    def run(self, name: str, keys: Sequence[str], arguments: Sequence[Any]) -> Any:
        code = script(name)
        with self.guard():
            try:
                return self._evaluate("EVALSHA", code.sha, keys, arguments)
            except exceptions.NoScriptError:
                return self._evaluate("EVAL", code.source, keys, arguments)

    def _evaluate(self, command: str, code: str, keys: Sequence[str], arguments: Sequence[Any]) -> Any:
        request = (command, code, len(keys), *keys, *arguments)
        if not self._replicas:
            return self.client.execute_command(*request)
        node = self.client
        if self.is_cluster:
            # WAIT must follow on the same connection. A routed read first learns of any failover.
            self.client.exists(keys[0])
            node = self.client.get_redis_connection(self.client.get_node_from_key(keys[0]))
        pipeline = node.pipeline(transaction=False).execute_command(*request)
        reply, confirmed = pipeline.wait(self._replicas, _REPLICA_WAIT_MS).execute(raise_on_error=False)
        for answer in (reply, confirmed):
            if isinstance(answer, Exception):
                raise answer
        if confirmed < self._replicas:
            raise UnavailableError(f"{confirmed} of {self._replicas} replicas of Redis at {self.address} confirmed")
        return reply

    def evicts(self) -> str | None:
        """The eviction policy, if it would drop keys that have no expiry, as ours do not."""
        try:
            info = self.client.info("memory", **({"target_nodes": "primaries"} if self.is_cluster else {}))
        except (exceptions.RedisError, exceptions.RedisClusterException):
            return None
        nodes = [info] if "maxmemory_policy" in info else info.values()
        policies = (node.get("maxmemory_policy", "") for node in nodes if isinstance(node, dict))
        return next((policy for policy in policies if policy.startswith("allkeys")), None)


def _parsed(url: str) -> tuple[str, dict[str, Any], list[tuple[str, int]]]:
    """The address to show, which has no secrets; the client's options; and the sentinels, if any."""
    parts = urlsplit(url if "://" in url else f"redis://{url}")
    scheme, _, flavour = parts.scheme.partition("+")
    if (
        not url
        or flavour not in ("", "sentinel")
        or parts.fragment
        or (scheme != "unix" and "@" in parts.path + parts.query)
    ):
        raise ValueError
    login, at, hosts = parts.netloc.rpartition("@")
    sentinels, extra = [], {}
    if flavour:
        addresses = [urlsplit(f"//{host}") for host in hosts.split(",")]
        sentinels = [(address.hostname or "localhost", address.port or 26379) for address in addresses]
        _, service, *database = parts.path.split("/")
        extra["service"] = unquote(service)
        parts = parts._replace(netloc=f"{login}{at}sentinel", path="/".join(["", *database]))
    plain_url = f"{scheme}://{parts.netloc}{parts.path}?{parts.query}"
    options: dict[str, Any] = parse_url(plain_url) | extra  # type: ignore[no-untyped-call]
    for fixed in ("connection_class", "decode_responses", "protocol"):
        options.pop(fixed, None)
    if scheme == "unix":
        options["unix_socket_path"] = options.pop("path", "")
        return options["unix_socket_path"], options, []
    options["ssl"] = scheme == "rediss"
    if flavour:
        del options["host"]
        return f"{hosts}/{options['service']}", options, sentinels
    options = {"host": "localhost", "port": 6379, **options}
    return f"{options['host']}:{options['port']}", options, []


def _sentinel_client(sentinels: list[tuple[str, int]], options: dict[str, Any]) -> Any:
    from redis.sentinel import Sentinel

    service, password = options.pop("service"), options.pop("sentinel_password", None)
    shared = {name: value for name, value in options.items() if name.startswith(("ssl", "socket_", "retry"))}
    sentinel: Any = Sentinel(sentinels, sentinel_kwargs={**shared, "password": password})  # type: ignore[no-untyped-call]
    if not options["ssl"]:
        del options["ssl"]
    return sentinel.master_for(service, **options)
