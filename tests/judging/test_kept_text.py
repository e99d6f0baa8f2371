"""`keep_text`: what is kept of a post as it was written, how often it is stored, and when it goes."""

import pytest

from dupwatch import Index
from tests.support.posts import BAKERY, BRIDGE


def stored(server):
    return b"".join(record for key in server.client.keys("*:posts:*") for record in server.client.lrange(key, 0, -1))


def linked(number):
    return f"{BRIDGE} https://example.org/{number}"


@pytest.mark.parametrize(
    ("stated", "kept"),
    [({}, BRIDGE), ({"keep_text": 9}, "The river"), ({"keep_text": 0}, None), ({"excerpts": False}, None)],
)
def test_the_start_of_each_post_is_kept(open_detector, index, stated, kept):
    open_detector(**stated).check_many([("a", BRIDGE), ("b", BRIDGE)])
    assert [index.show("a").text, *(member.text for member in index.cluster("a"))] == [kept] * 3


def test_the_other_profiles_keep_none_unless_it_is_stated(open_detector, index):
    open_detector(profile="posts").check("a", BRIDGE)
    open_detector(keep_text=500).check("b", BAKERY)
    assert (index.show("a").text, index.show("b").text) == (None, BAKERY)


def test_exact_copies_share_one_stored_text(detector, index, server):
    texts = [BRIDGE, linked(1)] * 100
    detector.check_many(enumerate(texts))
    assert stored(server).count(BRIDGE.encode()) == 2
    assert [member.text for member in index.cluster(0)] == texts


def test_copies_that_all_differ_each_keep_their_own_text(detector, index):
    texts = [linked(number % 9) for number in range(30)]
    detector.check_many(enumerate(texts))
    assert [member.text for member in index.cluster(0)] == texts


@pytest.mark.parametrize("order", [[0, 1, 2, 3, 4, 5], [5, 4, 3, 2, 1, 0], [1, 0, 4, 5, 3, 2]])
def test_a_text_goes_with_the_last_post_that_has_it(detector, index, server, order):
    texts = {number: linked(number % 3) for number in range(6)}
    detector.check_many(texts.items())
    for number in order:
        index.forget([number])
        del texts[number]
        assert {post: index.show(post).text for post in texts} == texts
        assert {linked(link) for link in range(3) if linked(link).encode() in stored(server)} == set(texts.values())


def test_an_edit_a_delete_and_expiry_erase_the_text(detector, index, server, clock):
    detector.check_many([("a", linked(0)), ("b", linked(1)), ("c", linked(2))])
    detector.check_many([("b", BAKERY), ("c", "")])
    assert [linked(number).encode() in stored(server) for number in range(3)] == [True, False, False]
    clock.now += 8 * 86400
    index.prune()
    assert stored(server) == b""


def test_texts_are_exported_and_shared_again_on_import(detector, index, server, clock, tmp_path):
    texts = [BRIDGE, linked(1)] * 5
    detector.check_many(enumerate(texts))
    index.export_to(tmp_path / "export")
    index.drop()
    with Index(server.url, clock=clock) as imported:
        imported.import_from(tmp_path / "export")
        assert [member.text for member in imported.cluster(0)] == texts
    assert stored(server).count(BRIDGE.encode()) == 2
