"""Asks a schema registry for schemas, and waits for as long as it is away."""

import base64
import http.client
import json
import logging
import re
import ssl
import time
import urllib.error
import urllib.request
from typing import Any
from urllib.parse import unquote, urlsplit

from dupwatch.errors import ServerError, SettingsError
from dupwatch.inputs.messages import NotAPostError

log = logging.getLogger("dupwatch")

_REQUEST_SECONDS = 5
_LARGEST_REPLY = 16_000_000
_URL = re.compile(
    r"(https?://)(?:([^:@/]*)(?::([^/]*))?@)?([\w.-]+(?::\d{1,5})?|\[[\w:]+\](?::\d{1,5})?)(/[!-~]*)?", re.A
)


class _AwayError(Exception):
    def __init__(self, cause: str, is_refusal: bool = False) -> None:
        super().__init__(cause)
        self.is_refusal = is_refusal


class Registry:
    """Fetches schemas from a schema registry over HTTP."""

    def __init__(
        self,
        url: str,
        username: str | None = None,
        password: str | None = None,
        ca_file: str | None = None,
        cert_file: str | None = None,
        key_file: str | None = None,
    ) -> None:
        if not (parts := _URL.fullmatch(url)):
            raise SettingsError("schema_registry must be one http:// or https:// URL")
        self._url = parts[1] + parts[4] + (parts[5] or "").rstrip("/")
        self.retries = 0
        username = username or unquote(parts[2] or "")
        password = password or unquote(parts[3] or "")
        self._login = base64.b64encode(f"{username}:{password}".encode(errors="replace")).decode() if username else None
        try:
            self._trust = ssl.create_default_context(cafile=ca_file)
            if cert_file:
                self._trust.load_cert_chain(cert_file, key_file)
        except OSError as error:
            raise SettingsError(f"cannot load the registry's TLS files: {error.strerror or error}") from None

    def __str__(self) -> str:
        return f"the schema registry at {urlsplit(self._url).netloc}"

    def greet(self) -> None:
        """A wrong login or certificate would never pass by itself, so at the start it is an error."""
        try:
            self._ask("schemas/types")
        except NotAPostError:
            pass
        except _AwayError as error:
            if error.is_refusal:
                raise ServerError(f"{self} {error}") from None
            log.warning("%s %s; framed messages will wait for it", self, error)

    def get(self, path: str) -> dict[str, Any]:
        """Raises NotAPostError if the registry says that it has no such thing."""
        pause = 0.1
        while True:
            try:
                if isinstance(found := self._ask(path), dict) and isinstance(found.get("schema"), str):
                    return found
                raise _AwayError("gives an answer that is no schema")
            except _AwayError as error:
                self.retries += 1
                log.warning("%s %s; trying again", self, error)
            time.sleep(pause)
            pause = min(2 * pause, 2.0)

    def _ask(self, path: str) -> Any:
        request = urllib.request.Request(f"{self._url}/{path}")
        if self._login:
            request.add_unredirected_header("Authorization", f"Basic {self._login}")
        try:
            try:
                with urllib.request.urlopen(request, timeout=_REQUEST_SECONDS, context=self._trust) as reply:
                    return json.loads(reply.read(_LARGEST_REPLY))
            except urllib.error.HTTPError as error:
                # Any web server answers 404, but only a registry adds a code of five digits.
                if error.code in (404, 422) and re.search(rb'"error_code"\s*:\s*4\d{4}\b', error.read(4096)):
                    raise NotAPostError(f"{self} does not know {path.partition('?')[0]}") from None
                raise _AwayError(f"answers HTTP {error.code} {error.reason}", error.code in (401, 403)) from None
        except (OSError, http.client.HTTPException) as error:
            cause = getattr(error, "reason", error)
            raise _AwayError(f"cannot be reached: {cause}", isinstance(cause, ssl.SSLCertVerificationError)) from None
        except (json.JSONDecodeError, UnicodeDecodeError):
            raise _AwayError("gives an answer that is not JSON") from None
