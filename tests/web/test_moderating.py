"""The routes by which a moderator reads, finds and acts."""

import csv
import io
import os
from urllib.parse import quote

from tests.support.posts import BRIDGE
from tests.support.web import Server


def scam(scope):
    callers = ["ring 07700 900123", "ring 07700-900-123", "see prize.example/go", "ask @bob"]
    return [
        {"id": f"={number}", "text": f"{BRIDGE}, {caller}", "author": f"@user/{number % 2}", "scope": scope}
        for number, caller in enumerate(callers)
    ]


def test_a_wave_is_shown_whole_with_its_contacts_and_downloaded(web):
    web.check(scam("read"))
    family = web.ask("GET", "/v1/clusters/=0?scope=read&newest_first=true&limit=1")[1]
    (member,) = family["members"]
    assert (family["earliest"]["text"], member["id"]) == (scam("read")[0]["text"], "=3")
    assert [(piece["text"], piece["shared"]) for piece in member["text_pieces"]] == [
        (f"{BRIDGE}, ", True),
        ("ask @bob", False),
    ]
    contacts = [tuple(found.values()) for found in web.ask("GET", "/v1/contacts/=0?scope=read")[1]["contacts"]]
    assert contacts == [("phone", "07700900123", 2), ("link", "prize.example/go", 1), ("handle", "@bob", 1)]
    rows = list(csv.reader(io.StringIO(web.ask("GET", "/v1/members/=0?scope=read&format=csv")[1])))
    assert [row[:2] for row in rows[:2]] == [["id", "author"], ["'=0", "'@user/0"]]
    assert [row["id"] for row in web.ask("GET", "/v1/members/=1?scope=read")[1]] == ["=0", "=1", "=2", "=3"]


def test_posts_are_found_and_an_author_is_erased(web):
    web.check(scam("find"))
    first = web.ask("GET", "/v1/search?q=%2B447700900123&scope=find&limit=1")[1]
    second = web.ask("GET", f"/v1/search?q=%2B447700900123&scope=find&before={first['next']}")[1]
    assert [post["id"] for post in first["posts"] + second["posts"]] == ["=1", "=0"]
    assert web.ask("GET", "/v1/search?q=")[0] == 422
    path = f"/v1/authors/{quote('@user/1', safe='')}?scope=find"
    author = web.ask("GET", path)[1]
    assert ([post["id"] for post in author["posts"]], author["clusters"][0]["id"]) == (["=3", "=1"], "=0")
    assert [web.ask("DELETE", path)[0], web.ask("DELETE", path)[0]] == [200, 404]
    assert web.ask("GET", path)[1]["posts"] == []


def test_the_read_only_token_reads_and_searches_and_changes_nothing(tmp_path):
    tokens = os.environ | {"DUPWATCH_TOKEN": "does-all", "DUPWATCH_READ_TOKEN": "only-reads"}
    with Server(tmp_path, "--data-dir", "index", env=tokens) as web:
        web.check(scam(""), Authorization="Bearer does-all")
        reads = [("GET", f"/v1/{path}", None) for path in ("search?q=bob", "authors/x", "contacts/=0", "members/=0")]
        reads.append(("POST", "/v1/preview", {"cluster": "=0"}))
        writes = [("DELETE", "/v1/authors/@user%2F0", None), ("POST", "/v1/lists", {"kind": "allow", "post": "=0"})]
        assert [web.ask(*request)[0] for request in reads + writes] == [401] * 7
        statuses = [web.ask(*request, Authorization="Bearer only-reads")[0] for request in reads + writes]
        assert statuses == [200] * 5 + [403] * 2
        assert web.ask("GET", "/v1/lists", Authorization="Bearer only-reads")[1] == []
