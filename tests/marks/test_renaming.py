"""Renamed rows are, byte for byte, those that the right names would have given."""

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import echocount
from acquisition.block import event_block
from acquisition.counting.renaming import Rename, rename_rows
from acquisition.counting.rows import COLUMNS, csv_lines, iso_time
from acquisition.files import AppendFile, shared_lines
from acquisition.live.control import check_mark
from acquisition.log.journal import encode_block, encode_catalog, encode_context
from acquisition.log.segment import Context
from acquisition.replay.parts import find_parts
from acquisition.review.review import Review
from acquisition.runs import MarkedRun, correction, is_whole
from analysis.errors import DataError
from echocount import InputError
from tests.processes import read_rows
from tests.recordings import made

TEXT = st.text('ab,"=\\ é', max_size=3)
NAMES = st.tuples(TEXT, TEXT.filter(bool))


def table(channel, names):
    rows = [
        (iso_time(k * 10**9), iso_time(k * 10**9 + 5), channel, 38000, "water", *each, *each, 1)
        for k, each in enumerate(names)
    ]
    return csv_lines([COLUMNS, *rows])


@given(st.text('ab,"\n', min_size=1, max_size=4), NAMES, NAMES, NAMES)
def test_only_the_two_cells_of_the_run_change(channel, old, new, other):
    before = table(channel, [old, other, old, old, old])
    rename = Rename(old, new, iso_time(2 * 10**9), iso_time(3 * 10**9 + 5))
    lines = [csv_lines([[*names, *old]])[:-1] for names in (old, new)]
    wanted = table(channel, [old, other]) + before[len(table(channel, [old, other])) :].replace(
        b"water," + lines[0], b"water," + lines[1], 2
    )
    assert rename_rows(before, rename) == wanted


@given(st.lists(st.sampled_from([b"a\n", b"ab\n", b"\n"])), st.binary(max_size=4))
def test_shared_lines(lines, more):
    start = b"".join(lines)
    assert shared_lines(start + b"ax\n" + more, start + b"ay\n" + more) == len(start)
    assert shared_lines(start, start + more) == len(start)


def test_a_change_waits_for_the_disk_and_spares_later_rows(tmp_path):
    file = AppendFile(tmp_path / "folder/rows", b"head\n")
    file.append(b"a\n")
    file.revise(lambda rows: rows.replace(b"a\n", b"long\n"))
    file.append(b"a\n")
    put = tmp_path / "folder"
    put.write_text("a file, where the folder should be")
    with pytest.raises(FileExistsError):
        file.flush()
    put.unlink()
    file.flush()
    file.revise(lambda rows: rows.replace(b"long", b"b"))
    file.append(b"long\n")
    file.flush()
    file.close()
    assert file.path.read_bytes() == b"head\nb\na\nlong\n"


RUNS = [
    MarkedRun(f"2026-03-01T0{k}:00:00.000000Z", *names, k, k + 1, k == 3)
    for k, names in enumerate([("West", "1"), ("East", "1"), ("East", "2"), ("", "3")])
]


def corrected(**fields):
    return correction(RUNS, check_mark({"kind": "correction", **fields}))


@pytest.mark.parametrize(
    ("of", "run"), [("", 3), ("2", 2), ("East 1", 1), ("00:00:00", 0), (RUNS[1].time, 1)]
)
def test_a_run_is_found_by_name_or_time(of, run):
    event = corrected(of=of, stratum="North")
    assert is_whole(event)
    assert (event["corrects"], event["transect"], event["in_hand"]) == (
        RUNS[run].time,
        RUNS[run].transect,
        run == 3,
    )


@pytest.mark.parametrize(
    ("fields", "says"),
    [
        ({"of": "1", "stratum": "x"}, "2 runs are '1'. Give the time of one: West 1 at 2026"),
        ({"of": "9", "stratum": "x"}, "no run has the name or time '9'"),
        ({"transect": "3"}, "has those names already"),
        ({"transect": " "}, "needs the name of its transect"),
        ({}, "needs the right name"),
        ({"stratum": 7}, "must be text"),
    ],
)
def test_a_correction_that_is_unclear_is_refused(fields, says):
    with pytest.raises(InputError, match=says):
        corrected(**fields)


def test_an_unknown_stratum_is_an_error_ashore_and_a_warning_aboard():
    rows = pd.DataFrame({"stratum": ["West", "West", "Wset"], "transect": [1, 2, 3], "thickness_m": 10})
    rows = rows.assign(corrected_1=[1, 3, 50], corrected_2=0, corrected_3=0, corrected_4=0)
    with pytest.raises(DataError, match=r"Did you mean 'West'.*`echocount mark correct`.*`echocount review`"):
        echocount.estimate(rows, {"West": 1})
    result = echocount.estimate(rows, {"West": 1}, skip_unknown_strata=True)
    assert (result.mean, result.left_out) == (2, {"unknown stratum": 1})
    assert any("1 row of stratum Wset" in warning for warning in result.warnings)


def test_a_review_shows_the_corrected_names_and_its_own_word_wins(tmp_path):
    times = [iso_time(made.ns(second)) for second in range(120)]
    start = {"kind": "run_start", "time": times[0], "stratum": "S", "transect": "7"}
    run = MarkedRun(times[0], "S", "7", made.ns(0), made.ns(119))
    mended = correction([run], {"of": "", "transect": "8", "text": ""}) | {"time": times[-1]}
    blocks = list(find_parts([made.put(tmp_path / "a.raw", made.ek60(0, 120))])[0].open().blocks)
    catalog = blocks[0].catalog
    blocks = [event_block(start, 0, catalog), *blocks, event_block(mended, 0, catalog)]
    context = Context(echocount.settings("ek60", interval="10s", layers="water").model_dump_json(), None)
    records = (encode_context(context), encode_catalog(catalog), *map(encode_block, blocks))
    made.put(tmp_path / "cruise/pings/00000001.journal", *records)

    with Review(tmp_path / "out", [tmp_path / "cruise"]) as review:
        assert review.rows(0, "water").table["transect"].tolist() == ["8"] * 12
        review.change(
            [{"kind": "transect", "start": times[0], "end": times[19], "stratum": "S", "transect": "7"}]
        )
        review.wait(published=True)
        shown = review.rows(0, "water").table["transect"].tolist()
    assert shown == [row["transect"] for row in read_rows(tmp_path / "out")] == ["7"] * 2 + ["8"] * 10
