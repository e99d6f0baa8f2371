"""Gets bearer tokens for SASL OAUTHBEARER, from a file or by OAuth's client-credentials flow."""

import asyncio
import base64
import http.client
import json
import re
import ssl
import time
import urllib.error
import urllib.request
from pathlib import Path
from typing import Any
from urllib.parse import quote_plus, urlencode, urlsplit

from aiokafka import conn
from aiokafka.abc import AbstractTokenProvider

from dupwatch.errors import SettingsError

_REQUEST_SECONDS = 8
_LARGEST_REPLY = 1 << 20
_TOKEN = re.compile(r"[!-~]+")


class TokenError(ConnectionError):
    """No token could be had. aiokafka takes this for a failed connection, and tries again."""


class TokenFile(AbstractTokenProvider):  # type: ignore[misc]
    """Reads a token from a file for each connection, so that renewing the file needs no restart."""

    def __init__(self, path: str) -> None:
        self._path = path
        try:
            self._read()
        except TokenError as error:
            raise SettingsError(str(error)) from None

    async def token(self) -> str:
        return self._read()

    def _read(self) -> str:
        try:
            raw = Path(self._path).read_bytes()
        except OSError as error:
            raise TokenError(f"cannot read the token file {self._path}: {error.strerror}") from None
        return _checked(raw.decode(json.detect_encoding(raw), errors="replace").strip(), f"the token file {self._path}")


class ClientCredentials(AbstractTokenProvider):  # type: ignore[misc]
    """Gets tokens as in RFC 6749, section 4.4. Each is used for half of its life, so none expires in a handshake."""

    def __init__(self, url: str, client_id: str, secret: str, scope: str | None, ca_file: str | None) -> None:
        if not re.match(r"https?://[^/@?#\s]+(/|\?|$)", url):
            raise SettingsError("--kafka-token-url must be an http:// or https:// URL without a login")
        self._name = f"the token endpoint at {urlsplit(url).netloc}"
        form = {"grant_type": "client_credentials"} | ({"scope": scope} if scope else {})
        self._request = urllib.request.Request(url, urlencode(form).encode(), {"Accept": "application/json"})
        login = base64.b64encode(f"{quote_plus(client_id)}:{quote_plus(secret)}".encode()).decode()
        self._request.add_unredirected_header("Authorization", f"Basic {login}")
        self._trust = ssl.create_default_context()
        if ca_file:
            self._trust.load_verify_locations(ca_file)
        self._token = ""
        self._renew_at = 0.0

    async def token(self) -> str:
        if time.monotonic() >= self._renew_at:
            self._token, seconds = await asyncio.to_thread(self._ask)
            self._renew_at = time.monotonic() + seconds / 2
        return self._token

    def _ask(self) -> tuple[str, float]:
        try:
            with urllib.request.urlopen(self._request, timeout=_REQUEST_SECONDS, context=self._trust) as reply:
                granted = json.loads(reply.read(_LARGEST_REPLY))
            return _checked(granted["access_token"], f"the reply of {self._name}"), float(granted.get("expires_in", 0))
        except urllib.error.HTTPError as error:
            raise TokenError(f"{self._name} refused: HTTP {error.code} {error.reason}") from None
        except (OSError, http.client.HTTPException) as error:
            raise TokenError(f"no token from {self._name}: {getattr(error, 'reason', error)}") from None
        except (ValueError, KeyError, TypeError):
            raise TokenError(f"the reply of {self._name} holds no token") from None


def _checked(token: str, source: str) -> str:
    if not _TOKEN.fullmatch(token):
        raise TokenError(f"{source} holds no token")
    return token


class _Authenticator(conn.OAuthAuthenticator):  # type: ignore[misc]
    """aiokafka takes a refusal for success. Acknowledged as RFC 7628 asks, the broker goes on to give the cause."""

    async def step(self, payload: bytes | None) -> Any:
        return (b"\x01", True) if payload else await super().step(payload)


conn.OAuthAuthenticator = _Authenticator
