"""Puts an estimate, its figures and its settings on one page."""

import math
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from analysis.abundance.result import Estimate
from analysis.errors import DataError
from echocount._version import __version__
from echocount.report import figures, wording
from echocount.report.chart import MAX_POINTS, map_figure
from hw_config.errors import InputError

_ASSUMES = {
    "cluster": "{units} are placed at random",
    "bootstrap": "the same; limits are percentiles",
    "finite-cluster": "the same, drawn without replacement",
    "finite-bootstrap": "the same, drawn without replacement",
    "delta-lognormal": "positive catches are lognormal",
    "simple-random": "every interval is independent",
    "bayley-hammersley": "only short-range correlation",
    "successive-differences": "only local variation matters",
    "balanced-differences": "only local variation matters",
}


def render(result: Estimate, title: str | None = None, truth: float | None = None) -> str:
    """The report, as HTML that needs no other file, no script and no network."""
    inputs = result.sample.table.origin, result.sample.strata.origin
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("echocount.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters.update(
        number=wording.number,
        spoken=wording.spoken,
        percent=wording.percent,
        scale=wording.scale_of,
        for_reader=lambda messages: list(
            filter(None, (wording.for_reader(each, inputs) for each in messages))
        ),
        rows=lambda frame: frame.to_dict("records"),
    )
    pages.tests["known"] = lambda value: value is not None and math.isfinite(value)
    with figures.report_style():
        pictures = {
            "map": figures.data_url(map_figure(result)),
            "echogram": _echogram(result),
            "layers": figures.data_url(figures.layers_figure(result)),
            "lengths": figures.data_url(figures.lengths_figure(result)),
            "methods": figures.data_url(figures.methods_figure(result, truth)),
            "years": figures.data_url(figures.years_figure(result)),
        }
    settings: dict[str, list[tuple[str, str]]] = {}
    for name, text in wording.flatten(result.summary.get("settings")):
        section, _, key = name.rpartition(".")
        settings.setdefault(section or "general", []).append((key, text))
    if ("format", "simrad") in settings.get("sounder", []):
        # Each ping carries its own frequency, pulse and beam, so the profile's would mislead.
        settings["sounder"] = [entry for entry in settings["sounder"] if entry[0] in ("format", "heave")]
    return pages.get_template("report.html").render(
        e=result,
        fish=result.abundance,
        title=title or "Abundance estimate",
        truth=truth,
        source=result.source.resolve().name if result.source else None,
        strata_file=Path(result.sample.strata.origin).name,
        period=_period(result),
        area_unit=(result.area_unit or "").replace("2", "²"),
        pictures=pictures,
        averaged=result.intervals > MAX_POINTS,
        method_names=figures.method_names(result),
        assumes={method: text.format(units=result.clusters) for method, text in _ASSUMES.items()},
        flag_meanings=wording.FLAG_MEANINGS,
        zero_share=float(np.mean(result.sample.values == 0)),
        losses=list(wording.flatten(result.summary.get("losses"))),
        recordings=[path.name for path in _recordings(result) if path.is_absolute()],
        settings=settings,
        version=__version__,
    )


def _recordings(result: Estimate) -> list[Path]:
    sources: Any = result.summary.get("sources")
    return (
        [Path(source) for source in sources if isinstance(source, str)] if isinstance(sources, list) else []
    )


def _echogram(result: Estimate) -> str | None:
    """Drawn from the cruise itself, or from what was replayed to make these results."""
    if result.source is None:
        return None
    folder = result.source.parent if result.source.name == "intervals.csv" else result.source
    replayed = result.sample.table.origin not in (str(result.source), str(folder / "intervals.csv"))
    recorded = [folder / path for path in _recordings(result)[:3]]
    if not (replayed or recorded or folder.is_dir()):
        return None
    # Loaded only now, because the report of a plain table needs no kernels.
    from acquisition.reading.reader import Reader
    from acquisition.reading.stored import Stored
    from echocount.core.echogram import draw

    for path in [folder] if replayed or Stored(folder).has_log else recorded:
        try:
            with Reader(path, channel=result.channel) as reader:
                figure = draw(reader)
        except (InputError, OSError):  # no pings, or the recording has moved
            continue
        figure.set_size_inches(figures.ECHOGRAM_IN)
        return figures.data_url(figure, "png")
    return None


def _period(result: Estimate) -> str | None:
    table = result.sample.table
    try:
        times = pd.Series(table.times("start")[result.sample.rows]).dropna()
    except DataError:  # most tables have no such column, and the estimate does not need one
        times = pd.Series([])
    if times.empty:
        return str(result.year) if result.year else None
    first, last = (f"{time.day} {time:%B %Y}" for time in (times.min(), times.max()))
    return first if first == last else f"{first} to {last}"
