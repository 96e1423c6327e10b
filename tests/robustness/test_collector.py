"""No full garbage collection has to visit what the loop loaded."""

import gc
from contextlib import closing

from acquisition.live.collector import Collector


def test_loading_sets_off_no_full_collection_and_later_ones_leave_it_out():
    usual, before = gc.get_threshold(), gc.get_stats()[2]["collections"]
    with closing(Collector()) as collector:
        loaded = [[] for _ in range(2_000_000)]  # far more than it takes to set one off
        assert gc.get_stats()[2]["collections"] == before
        collector.loaded()
        assert gc.get_threshold() == usual and gc.get_freeze_count() > len(loaded)
    assert gc.get_freeze_count() == 0
