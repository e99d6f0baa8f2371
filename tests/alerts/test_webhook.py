import json
import os
from itertools import pairwise

import pytest
from prometheus_client import CollectorRegistry

from dupwatch import SettingsError, Verdict, Wave
from dupwatch.alerts import webhook as deliveries
from dupwatch.alerts.endpoint import Endpoint
from dupwatch.alerts.events import event_of
from dupwatch.alerts.webhook import Webhook
from dupwatch.servers.tansu import free_port
from tests.support.commands import run
from tests.support.posts import BRIDGE
from tests.support.receivers import SECRET, Receiver
from tests.support.servers import wait_until
from tests.support.web import Server

NOON = "2026-03-01T12:00:00.000+00:00"


def verdict(copies=5, cluster="p7", scope="", excerpt="Win a prize…"):
    return Verdict("id", "duplicate", wave=Wave(cluster, scope, copies, 3, excerpt, NOON, NOON))


@pytest.fixture
def open_webhook(monkeypatch):
    """Returns it, and the function that reads its counters."""
    monkeypatch.setattr(deliveries, "_FIRST_PAUSE_SECONDS", 0.01)
    monkeypatch.setattr(deliveries, "_ATTEMPTS", 4)

    def open_one(url):
        webhook, registry = Webhook(Endpoint(url, SECRET), "default", None), CollectorRegistry()
        webhook.add_metrics_to(registry)
        return webhook, lambda name: registry.get_sample_value(f"dupwatch_webhook_{name}_total")

    return open_one


def test_the_server_posts_each_wave_once_signed_and_with_its_page(tmp_path):
    with Receiver() as receiver:
        secrets = os.environ | {"DUPWATCH_WEBHOOK": receiver.url, "DUPWATCH_WEBHOOK_SECRET": SECRET}
        with Server(tmp_path, "--data-dir", "index", "--wave-size", 3, env=secrets) as web:
            posts = [{"id": f"a&b {number}", "text": BRIDGE, "scope": "é"} for number in range(6)]
            web.check(posts)
            web.check(posts)
            wait_until(lambda: "dupwatch_webhook_sent_total 2.0" in web.ask("GET", "/metrics")[1])
    first, second = (request.verified() for request in receiver.requests)
    assert (first["type"], first["data"]["copies"], second["data"]["copies"]) == ("wave.announced", 3, 6)
    assert first["data"]["url"] == f"{web.url}/#wave=a%26b%200&scope=%C3%A9"
    assert first["text"].startswith("A wave has 3 copies in é: “The river")
    assert "s3cret" not in web.log


def test_a_posts_text_cannot_ping_a_channel():
    hostile = "<!channel> @everyone <@U1> <http://x.example|y>\n&lt;!here&gt;"
    for wave in (verdict(excerpt=hostile, scope=hostile).wave, verdict(cluster=hostile, excerpt=None).wave):
        text = json.loads(event_of(wave, "default", None).body)["text"]
        assert (set(text) & set("<>@\n"), "everyone" in text, "&amp;lt;!here" in text) == (set(), True, True)


def test_it_is_retried_under_one_id_after_a_growing_pause(open_webhook):
    with Receiver((500, {}), (404, {}), (429, {"Retry-After": "1"})) as receiver:
        webhook, count = open_webhook(receiver.url)
        webhook.announce([verdict()])
        wait_until(lambda: count("sent"))
    assert len({(request.headers["Webhook-Id"], str(request.verified())) for request in receiver.requests}) == 1
    pauses = [later.time - earlier.time for earlier, later in pairwise(receiver.requests)]
    assert [pause >= least for pause, least in zip(pauses, (0.01, 0.02, 1), strict=True)] == [True] * 3
    assert (count("retries"), count("given_up")) == (3, 0)


@pytest.mark.parametrize("status", [301, 302, 303, 307, 308])
def test_a_redirect_is_not_followed(open_webhook, caplog, status):
    with Receiver((status, {"Location": "/elsewhere"})) as receiver:
        webhook, count = open_webhook(receiver.url)
        webhook.announce([verdict()])
        wait_until(lambda: "redirects are not followed" in caplog.text)
    assert ([request.path for request in receiver.requests], count("given_up")) == (["/hooks/s3cret-path"], 1)


def test_what_is_given_up_is_logged_and_counted_without_the_url(open_webhook, caplog):
    webhook, count = open_webhook(f"http://user:s3cret@127.0.0.1:{free_port()}/s3cret")
    webhook.announce([verdict()])
    wait_until(lambda: "gave up the webhook's event for wave 'p7' at 5 copies: connection refused" in caplog.text)
    assert (count("given_up"), "s3cret" in caplog.text, "127.0.0.1" in caplog.text) == (1, False, False)


def test_a_silent_receiver_holds_up_nobody_and_the_queue_is_bounded(open_webhook, monkeypatch):
    monkeypatch.setattr(deliveries, "_MOST_WAITING", 5)
    monkeypatch.setattr(deliveries, "_CLOSING_SECONDS", 0.01)
    with Receiver() as receiver:
        receiver.is_open.clear()
        webhook, count = open_webhook(receiver.url)
        webhook.announce([verdict(1)])
        wait_until(lambda: receiver.requests)
        webhook.announce(verdict(copies) for copies in range(2, 21))
        assert count("given_up") == 14
        webhook.close()
        assert count("given_up") == 20


@pytest.mark.parametrize(
    "url", ["hooks.example/s3cret", "file:///s3cret", "http://a:s3cret/", "http://[s3cret", "http://a/s3cret é"]
)
def test_a_bad_url_is_refused_without_being_shown(url):
    with pytest.raises(SettingsError, match="webhook must be an http") as refusal:
        Endpoint(url, None)
    assert "s3cret" not in str(refusal.value)


def test_a_bad_secret_and_a_missing_wave_size_are_named():
    with Receiver() as receiver:
        with pytest.raises(SettingsError, match="secret must be whsec_"):
            Endpoint(receiver.url, "not base64!")
        assert "needs wave_size" in run("serve", "--http", 0, "--webhook", receiver.url, code=2).err
