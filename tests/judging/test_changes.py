"""What a view learns from the commits that are laid over it."""

import random

import pytest

from dupwatch.judging.changes import Changes, State, postings_under


@pytest.mark.parametrize("keys_a_side", [0, 5, 1000])  # the last are enough to be sieved
def test_postings_under_some_keys_come_in_order(keys_a_side):
    rng = random.Random(keys_a_side)
    all_keys = [rng.getrandbits(63) for _ in range(2 * keys_a_side + 2)]
    wanted = set(all_keys[::2])
    commits = [Changes(State()) for _ in range(3)]
    expected = []
    for number, changes in enumerate(commits):
        for postings, is_filed in ((changes.filed, True), (changes.unfiled, False)):
            keys = rng.sample(all_keys, keys_a_side)
            postings.add(keys, number)
            expected += [(key, number, is_filed) for key in keys if key in wanted]
    assert list(postings_under(wanted, commits)) == expected
