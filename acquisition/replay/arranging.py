"""Put parts in the order of their pings, whatever their files are called.

Parts that overlap in time are of three kinds. Some hold the same pings, which count once. Some are from
sounders side by side, or fill each other's gaps, and are merged. The rest are from before and after a clock
was set back, and form a lane that is read in the order in which they were named.
"""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

from acquisition.replay.member import Member, overlapping
from acquisition.replay.merging import EVER, Lane, Merged
from acquisition.replay.part import Part
from acquisition.replay.repeats import drop_repeats
from acquisition.replay.spans import Span, span_of
from dsp.tally.navigation import offset_m

_BRIEF_NS = 10 * 10**9  # an overlap, or a pause between files, that is not worth a thought
# Positions are from two ships if they are farther apart than this, and than this speed can explain.
_SAME_SHIP_M, _FASTEST_M_S = 2000.0, 10.0
_SAME_FOR_ALL_CHANNELS = {"sounder", "water", "calibration"}

Members = list[Member]
Rank = tuple[bool, list[str]]


def arrange(parts: Sequence[Part], warnings: list[str]) -> list[Part]:
    """The same pings once each and in order. A part with no times stays after the one that it followed."""
    logs = {
        part.paths[0].parent if part.kind == "log" and part.paths[0].stem.isdecimal() else None
        for part in parts
    }
    if len(parts) < 2 or (len(logs) == 1 and None not in logs):
        return list(parts)
    members, untimed = Members(), dict[int, Part]()
    for number, part in enumerate(parts):
        if span := span_of(part):
            members.append(Member(part, number, span))
        else:
            untimed[number] = part
    members = drop_repeats(members, warnings)
    kept, followers, last = {member.number for member in members}, dict[int, list[Part]](), -1
    for number in range(len(parts)):
        if number in untimed:
            followers.setdefault(last, []).append(untimed[number])
        last = number if number in kept else last
    arranged = followers.get(-1, [])
    for lanes in _clusters(_lanes(members, warnings)):
        arranged += _merged(lanes) if len(lanes) > 1 else []
        for member in (member for lane in lanes for member in lane):
            arranged += [member.part] * (len(lanes) == 1) + followers.get(member.number, [])
    return arranged


def _span(lane: Members) -> Span:
    return Span(min(member.span.start_ns for member in lane), max(member.span.end_ns for member in lane))


def _why_apart(a: Member, b: Member) -> str | None:
    """Why two parts that overlap in time cannot be merged, if they cannot."""
    if b in a.twins:
        return None
    ours, theirs = a.opening, b.opening
    if ours.channels & theirs.channels:
        return "have different pings for the same time, as when a clock is set back. Both are counted."
    if ours.fix and theirs.fix:
        apart_m = math.hypot(*offset_m(*ours.fix[1:], *theirs.fix[1:]))
        if apart_m > _SAME_SHIP_M + _FASTEST_M_S * abs(ours.fix[0] - theirs.fix[0]) / 1e9:
            return (
                f"are from the same time but {apart_m / 1e3:,.0f} km apart. Replay each ship's files apart."
            )
    own, other = (
        s and s.model_dump(include=_SAME_FOR_ALL_CHANNELS) for s in (ours.settings, theirs.settings)
    )
    if own != other:
        return "overlap in time, but cannot share a track, as their settings differ. Replay each apart."
    return None


def _lanes(members: Members, warnings: list[str]) -> list[Members]:
    """Most lanes have a single member."""
    lane_of = {member: [member] for member in members}

    def join(a: Member, b: Member) -> None:
        if lane_of[a] is not lane_of[b]:
            lane_of[a] += lane_of[b]
            lane_of.update(dict.fromkeys(lane_of[b], lane_of[a]))

    logged: dict[Path, Members] = {}
    for member in members:
        if member.cruise:
            # A log is always read in its own order. Its lanes so far follow each other in time.
            earlier = logged.setdefault(member.cruise, [])
            while earlier and _span(lane_of[earlier[-1]]).end_ns > _span(lane_of[member]).start_ns:
                join(earlier.pop(), member)
            earlier.append(member)
    said: dict[str, str] = {}
    for a, b in overlapping(members):
        if a.span.overlaps(b.span) and (why := _why_apart(a, b)):
            join(a, b)
            if min(a.span.end_ns, b.span.end_ns) - b.span.start_ns > _BRIEF_NS:
                said.setdefault(why[:20], f"{a.part.paths[0]} and {b.part.paths[0]} {why}")
    warnings += said.values()
    return [
        sorted(lane, key=lambda member: member.number)
        for lane in {id(x): x for x in lane_of.values()}.values()
    ]


def _clusters(lanes: list[Members]) -> Iterator[list[Members]]:
    """Lanes in order of time, in groups that overlap."""
    cluster: list[Members] = []
    end_ns = EVER.start_ns
    for lane in sorted(lanes, key=lambda lane: (_span(lane).start_ns, lane[0].number)):
        if cluster and _span(lane).start_ns >= end_ns:
            yield cluster
            cluster = []
        cluster.append(lane)
        end_ns = max(end_ns, _span(lane).end_ns)
    if cluster:
        yield cluster


def _rank(lane: Members) -> Rank:
    """The lowest gives the settings and the track. It is the same for all of one sounder's files."""
    return lane[0].part.kind != "log", sorted(channel.id for channel in lane[0].opening.channels)


def _guided(cluster: list[Members], spans: list[Span], ranks: list[Rank]) -> list[tuple[Span, ...]]:
    """For each lane, the spans in which another sounder of lower rank has a GPS, and so gives the track."""
    guided: list[tuple[Span, ...]] = [() for _ in cluster]
    running: list[int] = []
    for k, span in enumerate(spans):
        running = [j for j in running if spans[j].end_ns + _BRIEF_NS >= span.start_ns]
        for j in running:
            guide, led = sorted((j, k), key=ranks.__getitem__)
            if ranks[j][1] != ranks[k][1] and cluster[guide][0].opening.fix:
                guided[led] += (Span(spans[guide].start_ns - _BRIEF_NS, spans[guide].end_ns + _BRIEF_NS),)
        running.append(k)
    return guided


def _merged(cluster: list[Members]) -> Iterator[Part]:
    """Overlapping lanes, cut into stretches that can be measured in parallel.

    A stretch ends with the last of the lanes that were open at its start, so no lane is in more than two.
    """
    spans, ranks = [_span(lane) for lane in cluster], [_rank(lane) for lane in cluster]
    guided = _guided(cluster, spans, ranks)
    begun, unfinished, start_ns = 0, list[int](), EVER.start_ns
    while begun < len(cluster) or unfinished:
        end_ns = max(spans[k].end_ns for k in unfinished or [begun])
        inside = list(unfinished)
        while begun < len(cluster) and spans[begun].start_ns <= end_ns:
            inside.append(begun)
            begun += 1
        lanes, size_bytes = [], 0
        for k in sorted(inside, key=ranks.__getitem__):
            # A lane's span is only that of its ends, so its first and last stretch take all that is beyond.
            wanted = Span(
                start_ns if k in unfinished else EVER.start_ns,
                end_ns if spans[k].end_ns > end_ns else EVER.end_ns,
            )
            lanes.append(
                Lane(tuple(member.part for member in cluster[k]), spans[k].start_ns, wanted, guided[k])
            )
            size_bytes += sum(part.size_bytes for part in lanes[-1].parts) // (1 if wanted == EVER else 2)
        paths = tuple(path for lane in lanes for part in lane.parts for path in part.paths)
        continues, side_by_side = start_ns != EVER.start_ns, len({tuple(ranks[k][1]) for k in inside}) > 1
        yield Merged(
            "merged", paths, size_bytes, lanes=tuple(lanes), continues=continues, side_by_side=side_by_side
        )
        unfinished, start_ns = [k for k in inside if spans[k].end_ns > end_ns], end_ns
