"""The 1975 counter's teletype table: figure 2 of Shotton and Dowd."""

from datetime import datetime
from itertools import groupby
from typing import Any

from hw_config.sizing import LEVELS

_LINES_A_PAGE = 40


class Teletype:
    """Turns intervals and events into lines. Densities are fish per 1000 m³, by level and then layer."""

    def __init__(self) -> None:
        self._heading: list[str] = []
        self._lines = 0

    def interval(self, rows: list[dict[str, Any]]) -> list[str]:
        """A line for each channel, under a heading when one is due."""
        channels = [list(layers) for _, layers in groupby(rows, lambda row: row["channel"])]
        names = [row["layer"].removeprefix("seabed:").replace("surface:", "S") for row in channels[0]]
        width, several = max(5, *map(len, names)), len(channels) > 1
        group = (width + 1) * len(names) - 1
        levels = [(f"DENSITY L-{k}" if group >= 11 else f"L-{k}").ljust(group) for k in range(1, LEVELS + 1)]
        heading = [
            "  ".join(["TIME  ", "DEPTH ", *levels]).rstrip(),
            "  ".join(
                [
                    "UTC   ",
                    "METRES",
                    *[" ".join(name.ljust(width) for name in names)] * LEVELS,
                    "KHZ" * several,
                ]
            ).rstrip(),
        ]
        lines = []
        if heading != self._heading or self._lines >= _LINES_A_PAGE:
            self._heading, self._lines, lines = heading, 0, list(heading)
        for layers in channels:
            first = layers[0]
            start, end = datetime.fromisoformat(first["start"]), datetime.fromisoformat(first["end"])
            cells = [
                end.strftime("%H%M" if (end - start).total_seconds() >= 50 else "%H%M%S").ljust(6),
                ("---" if first["seabed_m"] is None else f"{first['seabed_m']:03.0f}").ljust(6),
                *(
                    " ".join(_density(row[f"density_{k}"]).ljust(width) for row in layers)
                    for k in range(1, LEVELS + 1)
                ),
                *([f"{first['frequency_hz'] / 1000:3.0f}"] if several else []),
                " ".join(dict.fromkeys(flag for row in layers for flag in row["flags"].split(";") if flag)),
            ]
            lines.append("  ".join(cells).rstrip())
        self._lines += len(channels)
        return lines

    def mark(self, event: dict[str, Any]) -> list[str]:
        """A run's start or end, or a note."""
        clock, text = event["time"][11:19], event.get("text", "")
        if event["kind"] == "note":
            return [f"NOTE {clock} {text}"]
        self._heading = []
        what = (
            f"START OF RUN({' '.join(filter(None, (event['stratum'], event['transect'])))})"
            if event["kind"] == "run_start"
            else "END OF RUN"
        )
        return [f"**** {what} {clock} **** {text}".rstrip()]


def _density(value: float | None) -> str:
    return "--.--" if value is None else f"{value:05.2f}"
