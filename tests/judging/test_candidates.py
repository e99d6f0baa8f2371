import numpy as np
import pytest

from dupwatch.judging.candidates import CandidateIndex
from dupwatch.judging.changes import Postings
from dupwatch.settings import PROFILES


@pytest.mark.parametrize("profile", ["posts", "robust"])
def test_the_candidates_fetched_ahead_are_the_stored_posts_that_the_searches_shortlist(profile):
    settings, rng, stored, arriving = PROFILES[profile], np.random.default_rng(1), 400, 40
    tables = np.arange(settings.segments + settings.samples)
    spread = np.where(tables < settings.segments, 10**6, 150)
    keys = rng.integers(spread, size=(stored + arriving, len(tables))) << 8 | tables
    candidate_index = CandidateIndex(keys[stored:], settings)
    postings = Postings()
    for number, row in enumerate(keys[:stored].tolist(), 1):
        postings.add(row, number)
    candidate_index.add(postings)

    ahead = candidate_index.candidates(list(range(arriving)), stored + 1)
    shortlisted = [
        number for row in range(arriving) for number in candidate_index.search(row, stored + 1 + row).numbers
    ]
    assert ahead == [number for number in shortlisted if number <= stored]
    assert 0 < len(ahead) < len(shortlisted)
