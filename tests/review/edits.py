"""Edits as the editor makes them, with times in seconds from the start of an emulated cruise."""

import json

import pandas as pd

START = pd.Timestamp("2024-06-01T12:00:00Z")


def at(seconds):
    return (START + pd.Timedelta(seconds=seconds)).isoformat()


def box(kind, first_s, last_s, top_m, bottom_m, **more):
    corners = ((first_s, top_m), (first_s, bottom_m), (last_s, bottom_m), (last_s, top_m))
    return {"kind": kind, "points": [[at(s), m] for s, m in corners], **more}


def named(classes, *place, **more):
    return box("class", *place, classes={classes: 100} if isinstance(classes, str) else classes, **more)


def line(kind, *points, **more):
    return {"kind": kind, "points": [[at(s), m] for s, m in points], **more}


def span(kind, first_s, last_s, **more):
    return {"kind": kind, "start": at(first_s), "end": at(last_s), **more}


def saved(path, *edits):
    path.write_text(json.dumps({"format": "echocount-edits", "version": 1, "edits": edits}))
    return path


def result_bytes(folder):
    paths = [folder / "intervals.csv", folder / "summary.json", *(folder / "results").glob("*.bin")]
    return {path.name: path.read_bytes() for path in paths}
