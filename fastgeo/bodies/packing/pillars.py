"""The columns of a layer, as the cells of one model."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .boxes import box_rows
from .groups import Group, frozen
from .settling import Cells, cell_index, plane_margin, rounding_step, snap

_TILE = 16  # columns along each side
_STUB = 0.6180339887498949  # of a column's width: the least that is left of it, so that no station lies on the block


@dataclass(frozen=True, eq=False)
class LayerCells(Cells):
    """A layer on ascending axes."""

    edges: list[np.ndarray]
    heights: np.ndarray  # (2, northing, easting): bottom and top, NaN where inactive
    strengths: np.ndarray

    @cached_property
    def _range(self) -> np.ndarray:
        return np.array([np.nanmin(self.heights), np.nanmax(self.heights)])

    def compacted(self, group: Group) -> Group:
        """Where a tile of columns has one strength and one flat end, what they all span becomes one block."""
        if group.law is not None:
            return group
        starts = [np.arange(0, size, _TILE) for size in self.heights.shape[1:]]

        def extremes(values: np.ndarray) -> list[np.ndarray]:
            whole = len(values) // _TILE * _TILE  # reduceat is slow across rows
            bands = [values[:whole].reshape(-1, _TILE, *values.shape[1:]), values[None, whole:]]
            return [
                f.reduceat(np.concatenate([f.reduce(band, 1) for band in bands if band.size]), starts[1], 1)
                for f in (np.minimum, np.maximum)
            ]

        (lowest, floor), (ceiling, highest) = map(extremes, self.heights)
        weakest, strongest = extremes(self.strengths)
        gap = _STUB * np.diff(self.edges[0]).min()
        uniform = (weakest == strongest).all(axis=2) & (ceiling - floor > 4 * gap)
        flat_base = uniform & (lowest == floor)
        flat_top = uniform & (ceiling == highest) & ~flat_base
        north, east = np.nonzero(flat_base | flat_top)
        if not len(north):
            return group
        floor, ceiling = floor + gap * flat_top, ceiling - gap * flat_base
        sides = [
            edges[np.minimum(_TILE * (index + end), len(edges) - 1)]
            for edges, index in zip(self.edges, (east, north), strict=True)
            for end in (0, 1)
        ]
        blocks = np.column_stack([*sides, floor[north, east], ceiling[north, east]])
        active, geometry = ~np.isnan(self.heights[0]), np.concatenate([group.geometry, box_rows(blocks)])
        columns = group.shape.row.view(geometry[: len(group.geometry)])

        def by_column(values: np.ndarray) -> np.ndarray:
            return values.repeat(_TILE, 0).repeat(_TILE, 1)[: active.shape[0], : active.shape[1]][active]

        for end, (flat, level) in enumerate(((flat_base, ceiling), (flat_top, floor))):
            if flat.any():
                np.copyto(columns.bounds[:, 2, end], by_column(level), where=by_column(flat))
        # A shorter column's series serves from nearer by. That of the tile's tallest is safe for all.
        tallest, widest = np.zeros((len(north), 6)), [np.diff(edges).max() for edges in self.edges]
        tallest[:, 1:4:2], tallest[:, 5] = widest, (highest - lowest - (ceiling - floor))[north, east]
        reach = np.full(floor.shape, np.inf)
        reach[north, east] = group.shape.row.view(box_rows(tallest)).reach
        np.minimum(columns.reach, by_column(reach), out=columns.reach)
        return replace(group, geometry=geometry, strengths=frozen(np.r_[group.strengths, weakest[north, east]]))

    def _box(self) -> np.ndarray:
        return np.array([self.edges[0][[0, -1]], self.edges[1][[0, -1]], self._range])

    def _snapped(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        moved, on = points.copy(), np.zeros(points.shape, bool)
        for k, edges in enumerate(self.edges):
            moved[k], on[k] = snap(points[k], edges, plane_margin(edges))
        for side in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
            beside = moved[:2] + np.array(side)[:, None] * on[:2] * rounding_step(moved[:2])
            east, north = (cell_index(edges, values)[0] for edges, values in zip(self.edges, beside, strict=True))
            for heights in self.heights[:, north, east]:
                level = abs(points[2] - heights) <= plane_margin(self._range)
                moved[2, level], on[2, level] = heights[level], True
        return moved, on

    def _strengths_at(self, points: np.ndarray) -> np.ndarray:
        (east, in_east), (north, in_north) = map(cell_index, self.edges, points[:2])
        bottom, top = self.heights[:, north, east]
        within = in_east & in_north & (points[2] > bottom) & (points[2] < top)
        return np.where(within[:, None], self.strengths[north, east], 0)
