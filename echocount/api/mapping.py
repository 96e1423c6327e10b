"""Variograms, kriged maps and the random field linear model. See docs/spatial.md."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import shapely

from analysis.abundance.inputs.values import Choices
from analysis.errors import DataError
from analysis.geo import read_polygons
from analysis.outputs import refuse_overwrite
from analysis.spatial import points as reading
from analysis.spatial.covariance import Covariance
from analysis.spatial.points import Samples
from analysis.spatial.rflm import FieldModel, fit_field_model
from analysis.spatial.surface import Kriged, Variogram, describe, krige_samples
from analysis.tables import TableSource, write_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["krige", "read_samples", "rflm", "variogram"]

File = str | os.PathLike[str]
_PICTURES = (".png", ".svg", ".pdf")


def read_samples(
    source: "TableSource",
    *,
    value: str | None = None,
    layer: str | None = None,
    channel: str | None = None,
    year: int | None = None,
    where: Mapping[str, Any] | None = None,
    add: Sequence[str] = (),
    sample: Sequence[str] = (),
    log: bool = False,
) -> Samples:
    """Values and positions from a table or cruise, for `variogram`, `krige` and `rflm`.

    The value, layer, channel and year, and with `where`, `add` and `sample` the samples, are chosen as in
    `estimate`. `log` takes ln(1 + value). With no choices to make, pass those functions the table.
    """
    choices = Choices(
        value=value, layer=layer, channel=channel, year=year, where=where or {}, add=add, sample=sample
    )
    return reading.read_samples(source, choices, log)


def variogram(
    source: "Samples | TableSource",
    *,
    model: str | None = None,
    lag: float | None = None,
    max_distance: float | None = None,
    bearing_deg: float | None = None,
    fit: str = "rescaled",
    plot: File | None = None,
) -> Variogram:
    """The empirical variogram, with exponential, spherical and Gaussian fits. `plot` is a file to draw it in.

    Distances are in nautical miles, or in the unit of the table's x and y. `fit` names the estimate that the
    models are fitted to: rescaled, semivariance (the classical one) or robust.
    """
    samples = _as_samples(source)
    _check_outputs(plot, None, [samples.origin])
    result = describe(samples, model and model.casefold(), lag, max_distance, bearing_deg, fit.casefold())
    if plot:
        from analysis.spatial.plots import variogram_figure

        _save(variogram_figure(result), plot)
    return result


def krige(
    source: "Samples | TableSource",
    *,
    model: str | None = None,
    nugget: float | None = None,
    partial_sill: float | None = None,
    range: float | None = None,
    mean: float | None = None,
    strata: File | Mapping[str, Any] | None = None,
    at: "TableSource | None" = None,
    cell: float | None = None,
    out: File | None = None,
    plot: File | None = None,
) -> Kriged:
    """Predict on a grid over `strata` (by default, the data's convex hull), or `at` a table's positions.

    The kriging is ordinary, or simple if the `mean` is given. The model is fitted to the variogram, unless
    `partial_sill` and `range` fix it. `out` is a CSV file for the predictions, and `plot` a picture file.
    The kriging variance that comes back is not the survey's sampling variance: for that, use `estimate`.
    """
    samples = _as_samples(source)
    _check_outputs(plot, out, [samples.origin, strata, at])
    if at is not None and (plot or strata or cell):
        raise DataError("--at predicts at single points, so --plot, --strata and --cell do not go with it.")
    covariance: Covariance | str | None = model and model.casefold()
    if partial_sill is not None and range is not None:
        covariance = Covariance((model or "exponential").casefold(), nugget or 0.0, partial_sill, range)
    elif (nugget, partial_sill, range) != (None, None, None):
        raise DataError(
            "to fix the model, give both --partial-sill and --range. 'spatial variogram' fits them."
        )
    outlines: list[shapely.Geometry] = []
    if strata is not None:
        if samples.plane is None:
            raise DataError(
                f"{samples.origin} has no latitude and longitude, so strata cannot be placed on it."
            )
        outlines = [samples.plane.project_shape(shape) for shape in read_polygons(strata).values()]
    result = krige_samples(
        samples, covariance, mean, None if at is None else samples.locate(at), outlines, cell
    )
    if out:
        write_table(result.points, out)
    if plot:
        from analysis.spatial.plots import kriged_figure

        _save(kriged_figure(result), plot)
    return result


def rflm(
    source: "Samples | TableSource",
    *,
    covariates: Sequence[str] = (),
    factors: Sequence[str] = (),
    test: Sequence[str] = (),
    model: str = "exponential",
    nugget: bool = True,
) -> FieldModel:
    """Fit a linear model with spatially correlated errors by maximum likelihood, and test its terms.

    Each term gets a likelihood-ratio test, unless `test` names some to be tested as one.
    """
    if not isinstance(source, Samples):
        source = read_samples(source, sample=[*covariates, *factors])
    samples, terms = reading.read_terms(source, covariates, factors)
    together = [samples.table.require(name) for name in test]
    for name in together:
        if name not in terms:
            raise DataError(
                f"'{name}' is not in the model, so it cannot be tested. Add it as a covariate or factor."
            )
    result = fit_field_model(
        samples.points, samples.values, terms, model.casefold(), nugget, together, samples.unit
    )
    result.warnings[:0] = samples.warnings
    return result


def _as_samples(source: "Samples | TableSource") -> Samples:
    return source if isinstance(source, Samples) else read_samples(source)


def _check_outputs(picture: File | None, table: File | None, inputs: list[object]) -> None:
    refuse_overwrite([picture, table], inputs)
    if picture and Path(picture).suffix.lower() not in _PICTURES:
        raise DataError(f"{picture} is not a picture's name. End it with {', '.join(_PICTURES)}.")


def _save(figure: "Figure", path: File) -> None:
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=200, bbox_inches="tight")
