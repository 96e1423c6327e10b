"""Puts an estimate, its figures and its settings on one page."""

import math
from collections.abc import Iterator
from pathlib import Path

import jinja2
import numpy as np
import pandas as pd

from analysis.abundance.frame import arrange
from analysis.abundance.result import Estimate
from analysis.errors import DataError
from echocount._version import __version__
from echocount.report import figures, wording
from echocount.report.audit import audit, results_folder, ts_relations
from echocount.report.chart import MAX_POINTS, map_figure
from echocount.report.trawl import trawl_pictures
from hw_config.errors import InputError

_ASSUMES = {
    "cluster": "{units} are placed at random",
    "bootstrap": "the same; limits are percentiles",
    "finite-cluster": "the same, drawn without replacement",
    "finite-bootstrap": "the same, drawn without replacement",
    "systematic": "{units} are evenly spaced, and patches as wide as long",
    "neighbour-differences": "{units} are evenly spaced",
    "delta-lognormal": "positive catches are lognormal",
    "simple-random": "every interval is independent",
    "bayley-hammersley": "only short-range correlation",
    "successive-differences": "only local variation matters",
    "balanced-differences": "only local variation matters",
}


def render(result: Estimate, title: str | None = None, truth: float | None = None) -> str:
    """The report, as HTML that needs no other file, no script and no network."""
    audited = audit(result)
    inputs = [result.sample.table.origin, result.sample.strata.origin]
    inputs += [str(file.path) for _, file in audited.files]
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
        exact=wording.exact,
        tallied=wording.tallied,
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
            "echogram": _echogram(result) if audited.has_pings else None,
            "layers": figures.data_url(figures.layers_figure(result)),
            "lengths": figures.data_url(figures.lengths_figure(result)),
            "methods": figures.data_url(figures.methods_figure(result, truth)),
            "years": figures.data_url(figures.years_figure(result)),
            **trawl_pictures(result),
        }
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
        audit=audited,
        relations=list(ts_relations(result)),
        accounts=result.summary.get("accounts"),
        channel_cautions=_channel_cautions(result),
        removed=list(_removed(result)),
        review=result.summary.get("review"),
        version=__version__,
    )


def _removed(result: Estimate) -> Iterator[str]:
    """What cleaning did to the mean NASC."""
    if result.backscatter:
        design = arrange(result.sample).by_area
        for column, fate in wording.REMOVED.items():
            if nasc := float(design.share @ design.means(np.nan_to_num(result.sample.column(column)))):
                yield f"{wording.number(nasc)} {fate}"


def _channel_cautions(result: Estimate) -> list[str]:
    if not result.summary.get("accounts"):
        return []
    from acquisition.cautions import channel_warnings

    return channel_warnings(result.summary["accounts"])


def _echogram(result: Estimate) -> str | None:
    """Drawn as the recordings were counted, with the user's calibration and edits."""
    # Loaded only now, because the report of a plain table needs no kernels.
    from acquisition.reading.reader import Reader
    from echocount.core.echogram import draw

    try:
        with Reader(results_folder(result), channel=result.channel) as reader:
            figure = draw(reader)
    except (InputError, OSError):  # no pings, or a recording has moved
        return None
    figure.set_size_inches(figures.ECHOGRAM_IN)
    return figures.data_url(figure, "png")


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
