"""Posts one event to a webhook's URL. That URL is a secret, so no message quotes any part of it."""

import base64
import http.client
import os
import socket
import ssl
import time
import urllib.error
import urllib.request
from typing import Any, NamedTuple
from urllib.parse import SplitResult, unquote, urlsplit

from dupwatch.alerts import events
from dupwatch.alerts.events import Event
from dupwatch.errors import SettingsError

_REQUEST_SECONDS = 15
_GONE = 410


class Failure(NamedTuple):
    """Why an event was not taken."""

    cause: str
    may_pass: bool = True
    retry_after: float = 0  # seconds, if the receiver has said


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    def http_error_302(self, *arguments: Any, **options: Any) -> None:
        """Leaves it to be raised as any other status is."""

    http_error_301 = http_error_303 = http_error_307 = http_error_308 = http_error_302


class Endpoint:
    """Where events are posted, and the key that signs them."""

    def __init__(self, url: str, secret: str | None) -> None:
        parts = checked_url(url.strip(), "webhook")
        self._url = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
        self._key = None if secret is None else events.signing_key(secret)
        self._headers = {"User-Agent": "dupwatch"}
        if parts.username is not None:
            login = f"{unquote(parts.username)}:{unquote(parts.password or '')}"
            self._headers["Authorization"] = f"Basic {base64.b64encode(login.encode()).decode()}"
        self._opener = urllib.request.build_opener(_NoRedirects)

    def post(self, event: Event) -> Failure | None:
        headers = self._headers | events.headers_of(event, self._key, time.time())
        try:
            self._opener.open(urllib.request.Request(self._url, event.body, headers), timeout=_REQUEST_SECONDS).close()
        except urllib.error.HTTPError as refusal:
            with refusal:
                return _failure_of(refusal)
        except urllib.error.URLError as error:
            return Failure(_cause_of(error.reason))
        except (OSError, http.client.HTTPException, ValueError) as error:
            return Failure(_cause_of(error))
        return None


def checked_url(url: str, setting: str) -> SplitResult:
    try:
        parts = urlsplit(url)
        is_valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_valid = False
    if not is_valid or not url.isascii() or not url.isprintable() or " " in url:
        raise SettingsError(f"{setting} must be an http:// or https:// URL, with special characters percent-encoded")
    return parts


def _failure_of(refusal: urllib.error.HTTPError) -> Failure:
    if refusal.code < 400:
        return Failure(f"it answers HTTP {refusal.code}, and redirects are not followed", may_pass=False)
    pause = refusal.headers.get("Retry-After", "")
    retry_after = float(pause) if pause.isascii() and pause.isdecimal() else 0
    return Failure(f"it answers HTTP {refusal.code}", may_pass=refusal.code != _GONE, retry_after=retry_after)


def _cause_of(error: object) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return "its certificate is not trusted, or names another host"
    if isinstance(error, ssl.SSLError):
        return "TLS failed"
    if isinstance(error, socket.gaierror):
        return "its host was not found"
    if isinstance(error, TimeoutError):
        return f"it gave no answer within {_REQUEST_SECONDS} s"
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno).lower()
    return "it gave no answer in HTTP"
