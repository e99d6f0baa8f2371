"""A moderator's flows in Chromium, on a desktop and on a phone."""

import json
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.support.pages import look_at, search
from tests.support.posts import BRIDGE, sentence
from tests.support.web import Server

pytestmark = pytest.mark.parametrize("size", ["desktop", "phone"])

SCAM = [f"{BRIDGE}, ring {number}" for number in ("07700 900123", "07700-900-123", "07700 900456", "07700 900123 now")]


@pytest.fixture
def web(tmp_path, server):
    with Server(tmp_path, "--redis", server.url) as started:
        started.check([{"text": sentence(number // 2)} for number in range(40)] + [{"text": "Nice song"}] * 9)
        posts = [{"id": f"a&b #{at}", "text": text, "author": f"user/{at % 2}"} for at, text in enumerate(SCAM)]
        started.check([post | {"scope": "forum"} for post in posts])
        yield started


def open_scam(open_page, web, size):
    page = open_page(web.url, size)
    page.get_by_role("link", name="4 copies, 2 authors").click()
    expect(page.locator("#members li")).to_have_count(3)
    return page


def answer(page, button):
    page.get_by_role("dialog").get_by_role("button", name=button, exact=True).click()


def test_all_waves_are_paged_through_and_chatter_is_hidden(web, open_page, size):
    page = open_page(web.url, size)
    rows = page.locator("#waves a")
    expect(rows.first).to_contain_text("[forum] The river")
    page.get_by_role("button", name="Next").click()
    expect(rows).to_have_count(9)
    page.get_by_label("Show short chatter").check()
    expect(rows.first).to_contain_text("Nice song")
    web.check({"text": sentence(3)})
    page.get_by_label("Order of the waves").select_option(label="by latest post")
    expect(rows.first).to_contain_text(sentence(3))
    look_at(page, f"waves-{size}")


def test_a_waves_address_contacts_and_download(web, open_page, size):
    page = open_page(open_scam(open_page, web, size).url, size)
    expect(page.locator("#earliest")).to_contain_text(SCAM[0])
    expect(page.locator("#members mark").last).to_contain_text("now")
    expect(page.locator("#contacts li").first).to_have_text("07700900123phone in 3 posts")
    look_at(page, f"wave-{size}")
    files = []
    for name in ("CSV", "JSON"):
        with page.expect_download() as download:
            page.get_by_role("button", name=f"as {name}").click()
        files.append(Path(download.value.path()).read_text("utf-8-sig"))
    assert (files[0].splitlines()[1].startswith("a&b #0,user/0,forum,"), len(json.loads(files[1]))) == (True, 4)
    page.get_by_role("link", name="07700900123").click()
    expect(page.locator("#found-about")).to_have_text("3 posts found in all.")
    page.go_back()
    expect(page.get_by_role("heading", name="4 copies by 2 authors")).to_be_visible()


def test_a_block_is_previewed_and_marked_and_one_text_is_allowed_and_both_are_undone(web, open_page, size):
    page = open_scam(open_page, web, size)
    page.locator("#block-wave").click()
    expect(page.locator("#preview")).to_contain_text("It would catch 4 posts of this wave, and 0 posts outside it.")
    look_at(page, f"preview-{size}")
    answer(page, "Block")
    expect(page.locator("#waves .badge")).to_have_text("blocked")
    page.locator("#members").get_by_role("button", name="Allow this text…").last.click()
    answer(page, "Allow")
    expect(page.locator("#members .badge")).to_have_text("allowed")
    verdicts = web.check([{"text": text, "scope": "forum"} for text in SCAM[2:]])[1]
    assert [verdict["status"] for verdict in verdicts] == ["duplicate", "skipped"]
    for part in ("#members", "#wave-listed"):
        page.locator(part).get_by_role("button", name="Undo…").click()
        answer(page, "Remove")
        expect(page.locator(f"{part} .badge")).to_have_count(0)
    assert web.ask("GET", "/v1/lists")[1] == []


def test_an_author_is_found_and_erased(web, open_page, size):
    page = open_page(web.url, size)
    search(page, "+44 7700 900456")
    page.locator("#found").get_by_role("link", name="user/0").click()
    expect(page.locator("#found li")).to_have_count(2)
    expect(page.locator("#found-waves a")).to_have_count(1)
    look_at(page, f"author-{size}")
    page.get_by_role("button", name="Erase all their posts…").click()
    answer(page, "Erase")
    expect(page.locator("#found-about")).to_have_text("2 posts erased.")
    assert web.ask("GET", "/v1/authors/user%2F0")[1]["posts"] == []
