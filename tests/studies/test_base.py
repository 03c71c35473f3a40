from hypothesis import given, settings
from hypothesis import strategies as st

from quantail.studies.base import CHUNK_SECONDS, split_evenly


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.integers(1, 2000), st.lists(st.floats(1e-9, 1e3), min_size=1, max_size=4))
def test_short_chunks_hold_every_repetition_once_and_in_order(repetitions, costs):
    chunks = split_evenly(repetitions, costs)
    covered = [(part, index) for part, start, stop in chunks for index in range(start, stop)]
    assert covered == [(part, index) for part in range(len(costs)) for index in range(repetitions)]
    assert all(0 <= (stop - start - 1) * costs[part] <= CHUNK_SECONDS for part, start, stop in chunks)
