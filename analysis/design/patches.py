"""Patchy fish whose total is known, and what a cruise track would record over them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from scipy import fft, stats

from analysis.design.planner import Ground, Track
from analysis.errors import DataError
from analysis.spatial.checks import require_positive

_CELLS_ACROSS = 400
_POINTS_PER_STRATUM = 40_000


@dataclass(frozen=True)
class Patchiness:
    """Fish occupy a share of the sea, in patches. Within them the log of density has the SD `log_sd`.

    `patch_nmi` is the distance at which correlation falls to 1/e: by default, a twentieth of √area.
    """

    patch_nmi: float | None = None
    log_sd: float = 1.0
    occupied: float = 0.5

    def __post_init__(self) -> None:
        require_positive(patch_size=self.patch_nmi)
        if not 0 <= self.log_sd <= 5:
            raise DataError(f"the SD of log density must be from 0 to 5, not {self.log_sd:g}.")
        if not 0.01 <= self.occupied <= 1:
            raise DataError(f"the occupied share must be from 0.01 to 1, not {self.occupied:g}.")


class Sea:
    """A grid of fish densities over the strata, which `restock` draws afresh."""

    def __init__(self, ground: Ground, fish: Patchiness) -> None:
        self.ground, self.fish = ground, fish
        self.patch_nmi = fish.patch_nmi or float(np.sqrt(ground.areas.sum())) / 20
        bounds = shapely.total_bounds(list(ground.shapes.values()))
        self._origin, size = bounds[:2], bounds[2:] - bounds[:2]
        finest = float(np.sqrt(size.prod())) / _CELLS_ACROSS
        if fish.patch_nmi is not None and not finest <= fish.patch_nmi <= size.max():
            raise DataError(
                f"for these strata, the patch size must be from {finest:.2g} to {size.max():.3g} nmi."
            )
        self.patch_nmi = max(self.patch_nmi, finest)
        self._cell = float(np.clip(self.patch_nmi / 6, finest, 4 * finest))
        self._cells = (size // self._cell).astype(int) + 1
        # Room beyond the strata, so that the field does not wrap round onto their other side.
        margin = min(3 * self.patch_nmi / self._cell, 2 * _CELLS_ACROSS)
        self._padded = tuple(fft.next_fast_len(int(n + margin), real=True) for n in self._cells)
        kx, ky = 2 * np.pi * fft.fftfreq(self._padded[0]), 2 * np.pi * fft.rfftfreq(self._padded[1])
        blur = (self.patch_nmi / self._cell) ** 2 / 8
        self._filter = np.exp(-blur * (kx[:, None] ** 2 + ky**2))
        self._filter /= np.sqrt((fft.irfft2(self._filter, self._padded) ** 2).sum())
        self._cell_areas = sum(self._areas_by_cell(shape) for shape in ground.shapes.values())
        self._density = np.zeros(self._cells.prod())

    def restock(self, rng: np.random.Generator) -> float:
        """Scatter new fish. Returns their true total, as density × nmi²."""
        while True:
            presence, richness = (self._gaussian_field(rng) for _ in range(2))
            present = presence > stats.norm.isf(self.fish.occupied)
            self._density = present * np.exp(self.fish.log_sd * richness)
            if total := float((self._density * self._cell_areas).sum()):
                return total

    def survey(self, track: Track, interval_nmi: float) -> pd.DataFrame:
        """The mean density over each interval of each transect, with its middle as `x_nmi` and `y_nmi`."""
        legs = [leg for leg in track.legs if leg.transect is not None]
        steps = int(np.clip(np.ceil(interval_nmi / self._cell), 1, 50)) | 1
        places, lengths = [], []
        for leg in legs:
            run = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(leg.points, axis=0).T))])
            count = max(round(run[-1] / interval_nmi), 1)
            along = (np.arange(count * steps) + 0.5) * run[-1] / (count * steps)
            places.append(np.column_stack([np.interp(along, run, axis) for axis in leg.points.T]))
            lengths.append(np.full(count, run[-1] / count))
        points, counts = np.vstack(places), [len(length) for length in lengths]
        return pd.DataFrame(
            {
                "stratum": np.repeat([str(leg.stratum) for leg in legs], counts),
                "transect": np.repeat([(leg.transect or 0) + 1 for leg in legs], counts),
                "x_nmi": points[steps // 2 :: steps, 0],
                "y_nmi": points[steps // 2 :: steps, 1],
                "distance_nmi": np.concatenate(lengths),
                "density": self._density[self._cell_of(points)].reshape(-1, steps).mean(axis=1),
            }
        )

    def _gaussian_field(self, rng: np.random.Generator) -> np.ndarray:
        field = fft.irfft2(fft.rfft2(rng.standard_normal(self._padded)) * self._filter, self._padded)
        return field[: self._cells[0], : self._cells[1]].ravel()

    def _cell_of(self, points: np.ndarray) -> np.ndarray:
        return np.ravel_multi_index(
            ((points - self._origin) // self._cell).astype(int).T, self._cells, "clip"
        )

    def _areas_by_cell(self, shape: shapely.Geometry) -> np.ndarray:
        """A stratum's area in each cell, by counting the points of a low-discrepancy sequence."""
        west, south, east, north = shape.bounds
        count = min(_POINTS_PER_STRATUM * (east - west) * (north - south) / shape.area, 1e6)
        shares = np.arange(1, count)[:, None] * [0.7548776662466927, 0.5698402909980532] % 1
        points = shares * [east - west, north - south] + [west, south]
        shapely.prepare(shape)
        inside = points[shapely.contains_xy(shape, *points.T)]
        return (
            np.bincount(self._cell_of(inside), minlength=self._cells.prod())
            * shape.area
            / max(len(inside), 1)
        )
