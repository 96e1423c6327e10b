"""Schools as they end, from the real `acquire`."""

import re

import pandas as pd
import pytest

import echocount
from tests.forked import Acquire
from tests.processes import sounder_socket
from tests.schools.sea import PINGS


@pytest.mark.slow
def test_each_school_is_published_once_and_the_last_at_the_stop(life, tmp_path):
    with sounder_socket() as (server, url):
        with Acquire("ek60", url, tmp_path, topics=("ping", "school")) as acquire, server.accept()[0] as link:
            link.sendall(life.raw.read_bytes())
            acquire.until_pings(2 * PINGS)
            acquire.until(lambda: len(acquire.heard["school"]) == 2, "two schools")
            acquire.stop()
            heard, printed = acquire.heard["school"], acquire.stdout
        with Acquire("ek60", url, tmp_path, topics=("school",)) as again:
            again.stop()
            assert [each["start"] for each in again.heard["school"]] in ([], [heard[2]["start"]])

    schools = echocount.school_table(life.results)
    pd.testing.assert_frame_equal(echocount.school_table(tmp_path), schools)
    assert [each["seq"] for each in heard] == [0, 1, 2]
    for message, row in zip(heard, schools.to_dict("records"), strict=True):
        assert message.pop("response_db") == [[38_000, 0], [120_000, row["response_120khz_db"]]]
        message |= {name: pd.Timestamp(message[name]) for name in ("start", "end")}
        assert message == {"seq": message["seq"]} | {name: row[name] for name in message.keys() - {"seq"}}
    lines = re.findall(r"(?m)^SCHOOL \d\d:\d\d:\d\d( \(swarm\))? (\d+) m deep, \d+ m long", printed)
    assert [(bool(swarm), int(m)) for swarm, m in lines] == [
        (not r.fish, round(r.depth_m)) for r in schools.itertuples()
    ]
