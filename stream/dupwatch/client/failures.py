"""Turns redis-py's errors into clear ones, and tells those that may pass from those that will not."""

import re

from redis import exceptions

from dupwatch.client.interruptions import causes
from dupwatch.client.patience import UnavailableError
from dupwatch.errors import DamageError, ServerError

REDIS_ERRORS = (exceptions.RedisError, exceptions.RedisClusterException)

# redis-py takes the code off the front of the replies that it has a class for. A subclass stands before its base.
_CODES = {
    exceptions.OutOfMemoryError: "OOM",
    exceptions.ReadOnlyError: "READONLY",
    exceptions.MasterDownError: "MASTERDOWN",
    exceptions.ClusterDownError: "CLUSTERDOWN",
    exceptions.TryAgainError: "TRYAGAIN",
    exceptions.MovedError: "MOVED",
    exceptions.AskError: "ASK",
    exceptions.NoPermissionError: "NOPERM",
}
_PASSING_REPLIES = re.compile(
    r"\b(BUSY|MISCONF|NOREPLICAS|READONLY|MASTERDOWN|LOADING|UNBLOCKED|CLUSTERDOWN|TRYAGAIN|MOVED|ASK)\b"
    r"|non local key|cluster is down|max number of clients"
)
_LOGIN_ERRORS = (exceptions.AuthenticationError, exceptions.AuthenticationWrongNumberOfArgsError)


def explained(error: Exception, address: str) -> ServerError:
    cause = _cause_of(error)
    where = f"Redis at {address}"
    if "WRONGTYPE" in cause:
        return DamageError(f"a key on {where} has the wrong type")
    if any(isinstance(found, _LOGIN_ERRORS) for found in causes(error)):
        return ServerError(f"{where} refused the login: the user name or password is missing or wrong")
    if re.search(r"\bOOM\b", cause):
        return UnavailableError(f"{where} is out of memory: {cause}")
    if not isinstance(error, exceptions.ResponseError) or _PASSING_REPLIES.search(cause):
        return UnavailableError(f"cannot reach {where}: {cause}")
    return ServerError(f"{where} refused a command: {cause}")


def _cause_of(error: Exception) -> str:
    code = next((code for kind, code in _CODES.items() if isinstance(error, kind)), "")
    return " ".join(f"{code} {error}".split()) or type(error).__name__
