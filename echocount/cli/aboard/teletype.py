"""The 1975 counter's teletype table: figure 2 of Shotton and Dowd."""

from datetime import datetime
from itertools import groupby
from typing import Any

from hw_config.sizing import LEVELS

_LINES_A_PAGE = 40
_LAYERS_ACROSS = 4  # more would not fit a screen
_LEGEND = (
    "FISH PER 1000 m³ by size level (L-1 is the smallest) and layer (m above the seabed, or S for depth)"
)


class Teletype:
    """Turns messages into lines. Densities are fish per 1000 m³, by level and then layer."""

    def __init__(self) -> None:
        self._heading: list[str] = []
        self._lines = 0

    def interval(self, rows: list[dict[str, Any]]) -> list[str]:
        """A line for each channel, or with many layers for each that has water, under a heading when due."""
        groups = [list(layers) for _, layers in groupby(rows, lambda row: row["channel"])]
        names, several = [_layer_name(row) for row in groups[0]], len(groups) > 1
        width, stacked = max(5, *map(len, names)), len(names) > _LAYERS_ACROSS
        if stacked:
            wet = ([row for row in layers if row["pings"]] or layers[:1] for layers in groups)
            groups = [[row] for layers in wet for row in layers]
        across = ["     "] if stacked else [name.ljust(width) for name in names]
        group = len(" ".join(across))
        levels = [(f"DENSITY L-{k}" if group >= 11 else f"L-{k}").ljust(group) for k in range(1, LEVELS + 1)]
        heading = [
            "  ".join(["TIME  ", "DEPTH ", *["LAYER".ljust(width)] * stacked, *levels]).rstrip(),
            "  ".join(
                ["UTC   ", "METRES", *[" " * width] * stacked, *[" ".join(across)] * LEVELS, "KHZ" * several]
            ).rstrip(),
        ]
        heading.insert(0, _LEGEND)
        lines = []
        if heading != self._heading or self._lines >= _LINES_A_PAGE:
            self._heading, self._lines, lines = heading, 0, list(heading)
        for layers in groups:
            first = layers[0]
            start, end = datetime.fromisoformat(first["start"]), datetime.fromisoformat(first["end"])
            cells = [
                end.strftime("%H%M" if (end - start).total_seconds() >= 50 else "%H%M%S").ljust(6),
                ("---" if first["seabed_m"] is None else f"{first['seabed_m']:03.0f}").ljust(6),
                *[_layer_name(first).ljust(width)] * stacked,
                *(
                    " ".join(_density(row[f"density_{k}"]).ljust(len(across[0])) for row in layers)
                    for k in range(1, LEVELS + 1)
                ),
                *([f"{first['frequency_hz'] / 1000:3.0f}"] if several else []),
                " ".join(dict.fromkeys(flag for row in layers for flag in row["flags"].split(";") if flag)),
            ]
            lines.append("  ".join(cells).rstrip())
        self._lines += len(groups)
        return lines

    def school(self, school: dict[str, Any]) -> list[str]:
        """A school that has ended."""
        parts = [f"{school['depth_m']:.0f} m deep"]
        if school["length_m"] is not None:
            parts.append(f"{school['length_m']:.0f} m long")
        parts += [f"{school['height_m']:.0f} m high", f"Sv {school['sv_db']:.0f} dB"]
        if school["latitude"] is not None and school["longitude"] is not None:
            parts.append(f"at {school['latitude']:.4f} {school['longitude']:.4f}")
        self._lines += 1
        name = "" if school["class"] == "school" else f" ({school['class']})"
        return [f"SCHOOL {school['start'][11:19]}{name} {', '.join(parts)}"]

    def mark(self, event: dict[str, Any]) -> list[str]:
        """A run's start, end or correction, or a note."""
        clock, text = event["time"][11:19], event.get("text", "")
        if event["kind"] == "note":
            return [f"NOTE {clock} {text}"]
        self._heading = []
        run, was = (
            " ".join(filter(None, (event.get(f"{when}stratum"), event.get(f"{when}transect"))))
            for when in ("", "was_")
        )
        if event["kind"] == "correction":
            what = f"RUN({was}) OF {event['corrects'][11:19]} CORRECTED TO RUN({run})"
        else:
            what = f"START OF RUN({run})" if event["kind"] == "run_start" else "END OF RUN"
        return [f"**** {what} {clock} **** {text}".rstrip()]


def _layer_name(row: dict[str, Any]) -> str:
    return str(row["layer"].removeprefix("seabed:").replace("surface:", "S"))


def _density(value: float | None) -> str:
    return "--.--" if value is None else f"{value:05.2f}"
