import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from dupwatch.judging.changes import Changes, State
from dupwatch.judging.records import Counts, Record, Role
from dupwatch.settings import create
from dupwatch.store import tables
from dupwatch.store.layout import addresses, parent_of

numbers, keys, names = st.integers(1, 10**12 - 1), st.integers(0, 2**40 - 1), st.text(min_size=1, max_size=20)


def exactly(size):
    return st.binary(min_size=size, max_size=size)


records = st.builds(
    Record,
    scope=st.text(max_size=20),
    id=names,
    role=st.sampled_from(Role),
    time=st.integers(0, 2**48 - 1),
    place=numbers,
    first_place=numbers,
    digest=exactly(8),
    text_hash=exactly(6),
    fingerprint=exactly(8),
    samples=exactly(12),
    distance=st.none() | st.integers(0, 511),
    duplicate_of=st.none() | names,
    cluster=names,
    counts=st.builds(Counts, st.none() | st.integers(1, 2**31), st.none() | st.integers(0, 2**31), *[st.just(0)] * 2)
    | st.just(Counts(5, None, 10**12, 10**13)),
)


@given(records)
def test_a_record_survives_packing(record):
    assert Record.unpack(record.pack(), create({"bits": 64, "samples": 3})) == record


@given(
    st.dictionaries(numbers, st.binary()),
    st.lists(keys),
    numbers,
    st.dictionaries(names, st.dictionaries(numbers, st.none() | numbers)),
)
def test_changes_survive_packing(stored, under, number, rankings):
    changes = Changes(State(number, 2, 3), stored, rankings=rankings, stats_by_scope=dict.fromkeys(rankings, "1 2"))
    changes.filed.add(under, number)
    changes.unfiled.add(under[:2], 1)
    assert Changes.unpack(changes.pack()) == changes


@given(keys, numbers, st.integers(1024, 2**30))
def test_a_member_and_its_bucket_give_back_the_key(key, number, buckets):
    address, pair = addresses(key, buckets), (np.array([key]), np.array([number]))
    in_set = tables.set_members(*pair)
    assert int(in_set) < 2**63  # or Redis would not keep it as an integer
    for members in (tables.page_members(*pair).tobytes(), [in_set]):
        assert list(tables.postings_in(address, members)) == [(key, number)]


@given(keys, st.integers(1024, 5000))
def test_a_new_bucket_takes_keys_only_from_its_parent_and_by_one_bit_of_their_tag(key, buckets):
    parent, bit = parent_of(buckets)
    for low in (parent, buckets, key >> 8):
        probe = key >> 21 << 21 | (low & 8191) << 8
        before, after = (addresses(probe, count) >> 8 for count in (buckets, buckets + 1))
        assert after == (buckets if before == parent and probe >> 18 & bit else before)
