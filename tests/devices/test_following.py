"""Following a folder of growing .raw files."""

import os
from itertools import pairwise

import numpy as np
import pytest

import echocount
from acquisition.sources.folder import FolderSource
from tests.forked import Acquire
from tests.processes import wait_for

pytestmark = pytest.mark.slow

OPTIONS = ("--interval", "10s", "--layer", "seabed:0-4", "--layer", "surface:5-40")
# In order of date. Each has other channels, and the last two are from an EK80.
NAMES = ("DY1201_EK60", "Summer2017", "ek80_wbtmini_fm", "ek80_gpt38")


def append(path, data):
    with path.open("ab") as file:
        file.write(data)


def listing(folder):
    return {path.name: (path.stat().st_size, path.stat().st_mtime_ns) for path in [folder, *folder.iterdir()]}


@pytest.mark.parametrize("stop", ["SIGTERM", "SIGKILL"])
def test_real_files_in_random_pieces_with_a_restart_give_the_intervals_of_replay(reference, tmp_path, stop):
    files = [next((reference / "simrad").glob(f"{name}-*.raw")) for name in NAMES]
    count = echocount.replay(files, tmp_path / "replayed", interval="10s", layers=OPTIONS[3::2])
    rng, pieces = np.random.default_rng(len(stop) + ord(stop[3])), []
    folder, cruise = tmp_path / "sounder", tmp_path / "cruise"
    for file in files:
        data = file.read_bytes()
        cuts = sorted({0, 3, 100, len(data), *rng.integers(len(data), size=len(data) // 50_000).tolist()})
        pieces += [(folder / file.name, data[a:b]) for a, b in pairwise(cuts)]
    folder.mkdir()
    (tmp_path / "small.toml").write_text("[recording]\nsegment_mb = 0.5\n", encoding="utf-8")
    options, half = (*OPTIONS, "--config", tmp_path / "small.toml"), len(pieces) // 2

    with Acquire("ek60", folder, cruise, *options) as first:
        for piece in pieces[:half]:
            append(*piece)
            first.listen(0.01)
        first.until_pings(300)
        append(*pieces[half])
        first.stop() if stop == "SIGTERM" else first.process.kill()
        first.process.wait()
    for piece in pieces[half + 1 : half + 5]:
        append(*piece)
    with Acquire("ek60", folder, cruise, *options, topics=()) as second:
        for piece in pieces[half + 5 :]:
            append(*piece)
            second.listen(0.01)
        written, total = listing(folder), sum(channel["pings"] for channel in count.channels)
        second.until(lambda: second.heard["status"][-1]["pings"] >= total, "every ping")
        second.stop()

    replayed = (tmp_path / "replayed" / "intervals.csv").read_bytes()
    assert (cruise / "intervals.csv").read_bytes() == replayed
    echocount.replay(cruise, tmp_path / "again")
    assert (tmp_path / "again" / "intervals.csv").read_bytes() == replayed
    assert listing(folder) == written
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == {
        f.name: f.read_bytes() for f in files
    }


class Follower:
    """A source, with the times of its pings and the cursors that a cruise would keep."""

    def __init__(self, folder, followed=()):
        self.times, self.followed = [], dict(followed)
        self._source = FolderSource(folder, echocount.settings("ek60"), self.followed)

    def until(self, count):
        def enough():
            for block in self._source.read():
                self.times += block.pings["time_ns"].tolist()
                self.followed |= block.cursor
            return len(self.times) >= count

        wait_for(enough, f"{count} pings", 60)


def frames(day):
    scene = {"gps": {"enabled": False}, "ship": {"start_time": f"2024-06-0{day}T12:00:00Z"}}
    return [frame.data for frame in echocount.emulator("ek60", scene, pings=10).frames()]


@pytest.mark.parametrize("restart", [False, True])
def test_an_old_file_copied_in_does_not_end_the_following_of_the_growing_one(tmp_path, restart):
    growing, today = tmp_path / "a-D20240602-T120000.raw", frames(2)
    append(growing, b"".join(today[:6]))
    follower = Follower(tmp_path)
    follower.until(5)
    append(tmp_path / "b-D20240601-T120000.raw", b"".join(frames(1)))
    follower.until(15)
    if restart:
        times, follower = follower.times, Follower(tmp_path, follower.followed)
        follower.times = times
    append(growing, b"".join(today[6:]))
    follower.until(20)
    assert len(set(follower.times)) == len(follower.times) == 20


def test_a_file_cut_short_an_empty_one_and_an_archived_one_are_passed(tmp_path):
    append(tmp_path / "D20240601-T120000.raw", b"".join(frames(1))[:-50])
    append(tmp_path / "D20240602-T120000.raw", b"")
    append(tmp_path / "D20240602-T120000.idx", b"".join(frames(2)))
    follower = Follower(tmp_path)
    follower.until(9)
    (tmp_path / "D20240601-T120000.raw").unlink()
    append(tmp_path / "D20240603-T120000.RAW", b"".join(frames(3)))
    follower.until(19)
    assert len(set(follower.times)) == 19 and follower.times == sorted(follower.times)


def test_many_old_files_copied_in_do_not_end_it_either(tmp_path):
    growing, today = tmp_path / "D20240609-T120000.raw", frames(9)
    append(growing, b"".join(today[:6]))
    follower = Follower(tmp_path)
    follower.until(5)
    for day in range(1, 8):
        append(tmp_path / f"D2024060{day}-T120000.raw", b"".join(frames(day)))
    follower.until(75)
    append(growing, b"".join(today[6:]))
    follower.until(80)
    assert len(set(follower.times)) == len(follower.times) == 80


def test_a_backlog_is_listed_once_and_its_cut_files_are_not_waited_for(tmp_path, monkeypatch):
    data, listings, listdir = b"".join(frames(1)), [], os.listdir
    for number in range(200):
        append(path := tmp_path / f"{number}.raw", data[:-50] if number < 100 else data)
        os.utime(path, (1e9, 1e9))
    monkeypatch.setattr(os, "listdir", lambda path: listings.append(path) or listdir(path))
    follower = Follower(tmp_path)
    follower.until(1900)
    assert list(follower.followed) == [f"{number}.raw" for number in range(200)]
    assert listings.count(tmp_path) == 1


def test_a_new_file_is_found_where_the_folders_time_never_changes(tmp_path):
    append(tmp_path / "1.raw", b"".join(frames(1)))
    os.utime(tmp_path, (1e9, 1e9))
    follower = Follower(tmp_path)
    follower.until(10)
    append(tmp_path / "2.raw", b"".join(frames(2)))
    os.utime(tmp_path, (1e9, 1e9))
    follower.until(20)
