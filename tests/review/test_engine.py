"""A review counts again only what an edit touches, and must still give what a whole replay gives."""

import os
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import echocount
from acquisition.review.review import Review
from acquisition.review.steps import Steps
from echocount import InputError
from echocount.core.options import make_overrides
from tests.review.edits import at, box, line, named, result_bytes, span
from tests.schools.sea import SCENE

OPTIONS = {"interval": "40s", "layers": ["water", "seabed:0-8"]}
SECONDS = 1500


@pytest.fixture(scope="module")
def cruise(tmp_path_factory):
    """Two channels over fish, plankton and schools, in several blocks."""
    path = tmp_path_factory.mktemp("cruise") / "a.raw"
    echocount.emulate(
        "ek60", path, SCENE | {"patch": [{"density": 1, "layer": "surface:8-55"}]}, duration_s=SECONDS
    )
    return path


def opened(out, *paths):
    return Review(out, paths, overrides=make_overrides(OPTIONS))


def agrees_with_replay(review, paths, scratch):
    """The numbers in the page, which come from part of a count, and then the files."""
    review.wait()
    echocount.replay(paths, scratch, edits=review.out / "edits.json", **OPTIONS)
    table, classes = echocount.open_recording(scratch).intervals(), echocount.class_table(scratch)
    for number, channel in enumerate(review.channels):
        rows, mine = review.rows(number, "water"), f"channel == '{channel.id}' and layer == 'water'"
        expected = table.query(mine)
        assert rows.table["start_ns"].tolist() == expected["start"].dt.as_unit("ns").astype("int64").tolist()
        assert rows.table["transect"].tolist() == expected["transect"].tolist()
        assert np.array_equal(rows.table["nasc"], expected["nasc"], equal_nan=True)
        totals = classes.query(mine).groupby("class")["nasc"].sum()
        assert rows.classes.sum().reindex(totals.index, fill_value=0).tolist() == pytest.approx(
            totals, rel=1e-5
        )
        seabed = echocount.seabed_table(scratch, channel=channel.id)["seabed_m"]
        picks, _ = review.pings(number, np.arange(len(seabed)))
        assert picks["seabed_m"] == pytest.approx(seabed.to_numpy(), abs=1e-3, nan_ok=True)
    schools = echocount.school_table(scratch)["class"].tolist()
    assert sorted(name.decode() for name in review.schools(0, 1 << 62)["name"].tolist()) == sorted(schools)
    review.wait(published=True)
    assert result_bytes(review.out) == result_bytes(scratch)


def any_edit(rng, seconds):
    first_s = rng.uniform(-5, seconds)
    last_s, top_m = first_s + rng.choice([2, 30, 150]), rng.uniform(0, 35)
    place = (first_s, last_s, top_m, top_m + 15)
    return rng.choice(
        [
            line("seabed", (first_s, rng.uniform(20, 45)), (last_s, rng.choice([30, None]))),
            line("surface", (first_s, 12), (last_s, 6)),
            box(rng.choice(["bad", "empty"]), *place),
            named({"Herring": 70, "Sprat": 30}, *place, only=[["school"], []][rng.integers(2)]),
            span("transect", first_s, last_s, stratum="A", transect=rng.choice(["", "1", "2"])),
            {"kind": "define", "name": "Sprat", "fish": bool(rng.integers(2))},
        ]
    )


@pytest.mark.parametrize("seed", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in (1, 2))])
def test_any_edits_give_what_a_replay_gives(cruise, tmp_path, seed):
    rng = np.random.default_rng(seed)
    with opened(tmp_path / "review", cruise) as review:
        assert review.steps > 6
        for _ in range(3):
            for _ in range(4):
                review.change([any_edit(rng, SECONDS)])
                if rng.integers(2):  # or else the next one overtakes it
                    review.wait()
                    review.rows(0, "water")
            review.change(remove=[rng.choice(list(review.document.edits)).item()])
            agrees_with_replay(review, cruise, tmp_path / "replay")


def test_a_small_edit_reads_only_the_pings_near_it(cruise, tmp_path, monkeypatch):
    with opened(tmp_path / "review", cruise) as review:
        read, block = set(), Steps.block
        monkeypatch.setattr(Steps, "block", lambda self, step: read.add(step) or block(self, step))
        review.change([box("bad", SECONDS - 20, SECONDS - 10, 0, 99)])
        review.wait()
        assert read and min(read) > review.steps / 2


def test_undo_and_redo_restore_the_bytes_and_a_second_start_counts_nothing(cruise, tmp_path, monkeypatch):
    with opened(tmp_path, cruise) as review:
        before = result_bytes(tmp_path)
        with pytest.raises(InputError, match="open in another review"):
            opened(tmp_path, cruise)
        (number,) = review.change([named("Herring", 50, 200, 0, 99)])
        review.change([named("Sprat", 50, 200, 0, 99) | {"id": number}])
        assert review.undo() and list(review.classes)[-1] == "Herring"
        assert review.undo() and not review.undo()
        review.wait(published=True)
        assert result_bytes(tmp_path) == before
        assert review.redo()
    assert "Herring" in echocount.class_table(tmp_path)["class"].tolist()
    monkeypatch.setattr(Steps, "block", None)
    with Review(tmp_path, [tmp_path]) as review:  # from its own results
        assert review.rows(0, "water").classes["Herring"].sum() > 0 and not review.warnings[1:]


def test_a_bad_edit_is_refused_and_changes_nothing(cruise, tmp_path):
    with opened(tmp_path, cruise) as review:
        before = (tmp_path / "edits.json").read_bytes()
        for edit, message in [
            (named({"a": 50, "b": 20}, 0, 1, 2, 3), "add up to 70%"),
            (named("a" * 200, 0, 1, 2, 3), "cannot name a class"),
            (span("checked", 5, 1), "ends before"),
            ({"kind": "note", "time": "noon"}, "no time"),
            ({"id": 7, "kind": "note", "time": at(0)}, "no edit 7"),
        ]:
            with pytest.raises(InputError, match=message):
                review.change([box("bad", 0, 9, 0, 9), edit])
        assert (tmp_path / "edits.json").read_bytes() == before and not review.undo()


def test_what_is_drawn_is_what_was_counted(cruise, tmp_path):
    with opened(tmp_path, cruise) as review:
        mix, _ = review.change([named("Krill", 10, 20, 9, 14), box("empty", 10, 20, 12, 18)])
        review.wait()
        ping = int(review.axis(0)["time_ns"].searchsorted(pd.Timestamp(at(15)).value))
        (pick,), bands = review.pings(0, np.array([ping]))
        classed, (empty,) = bands[:-1], bands[-1:]
        assert (classed["top_m"][0], classed["bottom_m"][-1]) == (pick["top_m"], pick["bottom_m"])
        given = classed[classed["mix"] == mix]
        assert [given["top_m"][0], given["bottom_m"][-1], empty["bottom_m"]] == pytest.approx(
            [9, 12, 18], abs=0.2
        )
        stored = echocount.echo_table(cruise, channel=1).query("100 <= ping < 900")
        assert review.echoes(0, 100, 900)["ping"].tolist() == stored["ping"].tolist() != []


KILLED = """
import os, signal, sys, time
from pathlib import Path
from acquisition.review.review import Review
from echocount.core.options import make_overrides
from tests.review.edits import line
review = Review(Path(sys.argv[1]), [Path(sys.argv[2])], overrides=make_overrides(%r))
review.change([line("seabed", (0, 30), (1500, 25))])
while review.status["progress"] in (0, 1):
    time.sleep(0.001)
os.kill(os.getpid(), signal.SIGKILL)
"""


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_an_edit_survives_a_kill_and_results_that_lack_it_say_so(cruise, tmp_path):
    out = tmp_path / "review"
    assert subprocess.run([sys.executable, "-c", KILLED % OPTIONS, out, cruise]).returncode == -signal.SIGKILL
    for said in (echocount.estimate(out).warnings, echocount.class_table(out).attrs["warnings"]):
        assert "do not have all of the edits" in " ".join(said)
    with opened(out, cruise) as review:
        assert [edit["kind"] for edit in review.edits] == ["seabed"]
        agrees_with_replay(review, cruise, tmp_path / "replay")
    assert "edits" not in " ".join(echocount.estimate(out).warnings)
