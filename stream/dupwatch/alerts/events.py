"""Writes and signs the request for a wave, as Standard Webhooks says and as Slack accepts."""

import base64
import hashlib
import hmac
import html
import json
from typing import NamedTuple
from urllib.parse import quote, urlencode

from dupwatch.errors import SettingsError
from dupwatch.model import Wave
from dupwatch.support.escaping import for_terminal

_SECRET_PREFIX = "whsec_"
_LONGEST_NAME = 100


class Event(NamedTuple):
    """A request's body, and an id that is the same whenever and wherever that wave is announced at that size."""

    id: str
    body: bytes
    subject: str  # for the log


def event_of(wave: Wave, index: str, page_url: str | None) -> Event:
    url = page_url and address_of(wave, page_url)
    payload = {
        "type": "wave.announced",
        "timestamp": wave.latest,
        "data": wave.to_dict() | {"index": index, "url": url},
        "text": _message(wave, url),
        "mrkdwn": False,
        "unfurl_links": False,
        "unfurl_media": False,
    }
    name = json.dumps([index, wave.scope, wave.cluster, wave.copies, wave.first])
    return Event(
        id=f"msg_{hashlib.blake2b(name.encode(), digest_size=16).hexdigest()}",
        body=json.dumps(payload).encode(),
        subject=f"wave {wave.cluster[:_LONGEST_NAME]!r} at {wave.copies:,} copies",
    )


def address_of(wave: Wave, page_url: str) -> str:
    names = {"wave": wave.cluster} | ({"scope": wave.scope} if wave.scope else {})
    return f"{page_url.rstrip('/')}/#{urlencode(names, quote_via=quote)}"


def _message(wave: Wave, url: str | None) -> str:
    message = f"A wave has {wave.copies:,} copies"
    if wave.authors:
        message += f" by {wave.authors:,} author{'s' if wave.authors > 1 else ''}"
    if wave.scope:
        message += f" in {_inert(wave.scope)}"
    message += f": “{_inert(wave.excerpt)}”" if wave.excerpt else f", which began with post {_inert(wave.cluster)}"
    return f"{message}\n{html.escape(url, quote=False)}" if url else message


def _inert(text: str) -> str:
    """Slack reads <!channel> as a mention, and the services that copy its webhooks read @channel as one too."""
    return html.escape(for_terminal(text[:_LONGEST_NAME]), quote=False).replace("@", "\N{FULLWIDTH COMMERCIAL AT}")


def signing_key(secret: str) -> bytes:
    encoded = secret.strip().removeprefix(_SECRET_PREFIX)
    try:
        key = base64.b64decode(encoded + "=" * (-len(encoded) % 4), validate=True)
    except ValueError:
        key = b""
    if not key:
        raise SettingsError(
            f"the webhook's secret must be {_SECRET_PREFIX} and then Base64, as from openssl rand -base64 32"
        )
    return key


def headers_of(event: Event, key: bytes | None, now: float) -> dict[str, str]:
    """Each attempt has its own time, since a receiver refuses an old one."""
    timestamp = str(int(now))
    headers = {"Content-Type": "application/json", "webhook-id": event.id, "webhook-timestamp": timestamp}
    if key:
        signature = hmac.digest(key, f"{event.id}.{timestamp}.".encode() + event.body, "sha256")
        headers["webhook-signature"] = f"v1,{base64.b64encode(signature).decode()}"
    return headers
