"""One grid of heights, as a terrain correction needs it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from scipy import ndimage

from ..bodies import protocol
from ..bodies.layer import Layer
from ..common import checks
from ..common.memory import require_memory
from ..io.dummies import without_marks
from ..surveys.charts import Chart


def as_layer(name: str, grid: Any) -> Layer:
    """Which takes the grid through the same checks as any other."""
    if not isinstance(grid, xr.DataArray) or grid.ndim != 2:
        raise TypeError(f"{name} must be a grid, as a DataArray such as read_grid gives, got {checks.brief(grid)}")
    try:
        return Layer(grid.astype(float) if grid.dtype == bool else grid, -1e6)
    except ValueError as error:
        raise ValueError(f"{name} is not a usable grid: {error}") from None


@dataclass(frozen=True)
class FlatChart:
    """What stands for a `Chart` on a flat Earth, where everything is on one map."""

    geographic = False

    def on(self, other: Any, x: Any, y: Any) -> np.ndarray:
        return np.array(np.broadcast_arrays(x, y))

    def position(self, x: Any, y: Any, height: Any) -> np.ndarray:
        return np.array(np.broadcast_arrays(x, y, height))


@dataclass(frozen=True, eq=False)
class Ground:
    """Cells on ascending axes. An index counts cells from the first edge, so a node lies at a half."""

    chart: Any
    crs: str | None
    edges: tuple[np.ndarray, np.ndarray]
    heights: np.ndarray  # (y, x), NaN in gaps

    @classmethod
    def of(cls, layer: Layer, survey: Chart | FlatChart) -> Ground:
        cells: Any = protocol.cells(layer)
        once, crs = np.diff(cells.edges[0]) > 0, protocol.crs(layer)
        heights = without_marks("ground", cells.heights[1][cells.ascending][:, once])
        chart = replace(survey, crs=crs) if isinstance(survey, Chart) and crs else survey
        return cls(chart, crs, (np.unique(cells.edges[0]), cells.edges[1]), heights)

    @property
    def periodic(self) -> bool:
        return self.chart.geographic and np.ptp(self.edges[0]) > 360 - 1e-9

    def place(self, u: Any, v: Any) -> list[np.ndarray]:
        """Coordinates at indices, which may lie beyond the ends."""
        return [
            _continued(index, np.arange(len(edges)), edges) for index, edges in zip((u, v), self.edges, strict=True)
        ]

    def index(self, chart: Any, x: Any, y: Any) -> np.ndarray:
        """Of places on another chart, stacked. Those that its own does not cover get -1."""
        places = chart.on(self.chart, x, y)
        if self.chart.geographic:
            places[0] -= 360 * np.round((places[0] - self.edges[0][[0, -1]].mean()) / 360)
        found = [_continued(own, edges, np.arange(len(edges))) for own, edges in zip(places, self.edges, strict=True)]
        return np.nan_to_num(found, nan=-1)

    def at(self, values: np.ndarray, index: np.ndarray, beyond: Any) -> np.ndarray:
        """Those of the cells at these stacked indices."""
        (u, v), (rows, columns) = index, values.shape
        u = u % columns if self.periodic else u
        within = (u >= 0) & (u <= columns) & (v >= 0) & (v <= rows)
        return np.where(within, values[v.clip(0, rows - 1).astype(int), u.clip(0, columns - 1).astype(int)], beyond)

    def position(self, u: Any, v: Any) -> np.ndarray:
        """At sea level."""
        x, y = self.place(u, v)
        return self.chart.position(x, y.clip(-90, 90) if self.chart.geographic else y, 0.0)

    def widths(self, u: Any, v: Any) -> np.ndarray:
        """Of the cells at these indices, in m along each axis."""
        ends = (self.position(u + a, v + b) - self.position(u - a, v - b) for a, b in np.eye(2) * 0.01)
        return np.array([np.linalg.norm(step, axis=0) / 0.02 for step in ends])

    @cached_property
    def widest(self) -> np.ndarray:
        """About the greatest width of a cell along each axis."""
        rows, columns = self.heights.shape
        return self.widths(*np.meshgrid(np.linspace(0.5, columns - 0.5, 9), np.linspace(0.5, rows - 0.5, 33))).max(
            axis=(1, 2)
        )

    def around(self, chart: Any, x: np.ndarray, y: np.ndarray, radius: float) -> Ground | None:
        """The part within a radius of some stations, and a little more."""
        (u, v), (rows, columns), ground = self.index(chart, x, y), self.heights.shape, self
        if self.periodic:  # with its seam opposite the stations
            first = (
                int(np.angle(np.exp(2j * np.pi * u / columns).mean()) / (2 * np.pi) * columns - columns / 2) % columns
            )
            edges = np.r_[self.edges[0][first:-1], self.edges[0][: first + 1] + 360]
            ground = replace(self, edges=(edges, self.edges[1]), heights=np.roll(self.heights, -first, axis=1))
            u = (u - first) % columns
        ends = np.array([v.min(), v.max()]).clip(0.5, rows - 0.5)
        reach = 1.1 * radius / self.widths(columns / 2, ends)[1].min() + 3
        north = np.array([v.min() - reach, v.max() + reach]).clip(0, rows)
        reach = 1.1 * radius / max(self.widths(columns / 2, north)[0].min(), 1e-6) + 3
        east = np.array([u.min() - reach, u.max() + reach])
        east = np.array([0, columns]) if self.periodic and (east[0] < 0 or east[1] > columns) else east.clip(0, columns)
        (a, b), (c, d) = east.astype(int), north.astype(int)
        if min(b - a, d - c) < 1:
            return None
        return replace(
            ground, edges=(ground.edges[0][a : b + 1], ground.edges[1][c : d + 1]), heights=ground.heights[c:d, a:b]
        )

    def refined(self, widest: float) -> Ground:
        """Interpolated bilinearly, towards cells no wider than so many metres, but at most five times finer."""
        factors = np.ceil(self.widest / widest).clip(1, 5).astype(int)
        if (factors == 1).all():
            return self
        require_memory(
            400.0 * self.heights.size * factors.prod(dtype=float),
            "the grid, cut finely enough for this radius",
            "Use a larger radius, or fewer stations at a time",
        )
        valid = np.isfinite(self.heights)
        total, weight = (
            ndimage.zoom(values, factors[::-1], order=1, mode="nearest", grid_mode=True)
            for values in (np.where(valid, self.heights, 0), valid.astype(float))
        )
        heights = total / np.where(valid.repeat(factors[1], 0).repeat(factors[0], 1), weight, np.nan)
        x, y = self.place(
            *(np.arange(size + 1) / factor for size, factor in zip(heights.shape[::-1], factors, strict=True))
        )
        return replace(self, edges=(x, y), heights=heights)


def _continued(values: Any, known: np.ndarray, found: np.ndarray) -> np.ndarray:
    """Linear interpolation, which carries on beyond the ends."""
    slopes = np.diff(found)[[0, -1]] / np.diff(known)[[0, -1]]
    beyond = slopes[0] * np.minimum(values - known[0], 0) + slopes[1] * np.maximum(values - known[-1], 0)
    return np.interp(values, known, found) + beyond
