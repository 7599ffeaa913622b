"""A grid as columns between sea level and the ground."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..bodies.packing.boxes import cells_of
from ..bodies.packing.groups import Group
from ..bodies.packing.pillars import LayerCells
from .nesting import Used


class Densities(NamedTuple):
    rock: float
    water: float

    def of(self, heights: np.ndarray, dry: np.ndarray) -> np.ndarray:
        """Below sea level, what is there takes the place of rock."""
        return np.where(heights > 0, self.rock, self.water * ~dry - self.rock)


class Columns(NamedTuple):
    """Of one grid. `spans` are their indices, shaped (axis, end, column)."""

    grid: Used
    spans: np.ndarray
    heights: np.ndarray
    densities: np.ndarray

    @property
    def group(self) -> Group:
        ground = self.grid.ground
        bounds = np.concatenate([*ground.place(*self.spans), [self.heights.clip(None, 0), self.heights.clip(0)]]).T
        return replace(cells_of(bounds).carrying(self.densities[:, None]), crs=ground.crs)


def _columns(grid: Used, spans: np.ndarray, heights: np.ndarray, densities: np.ndarray) -> Columns:
    kept = (heights != 0) & (densities != 0)
    return Columns(grid, spans[..., kept], heights[kept], densities[kept])


def whole_cells(grid: Used, densities: Densities) -> Columns:
    v, u = np.nonzero(grid.shares == 1)
    heights = grid.ground.heights[v, u]
    return _columns(grid, np.array([[u, u + 1], [v, v + 1]]), heights, densities.of(heights, grid.dry[v, u]))


def as_model(cells: Columns) -> Group:
    """`whole_cells` on a flat Earth, where the tree can join their bases."""
    ground, (u, v), group = cells.grid.ground, cells.spans[:, 0], cells.group
    heights, strengths = np.full((2, *ground.heights.shape), np.nan), np.zeros((*ground.heights.shape, 1))
    heights[:, v, u], strengths[v, u] = group.columns.bounds[:, 2].T, group.strengths
    return replace(group, model=LayerCells(list(ground.edges), heights, strengths) if len(u) else None)


def pieces(grid: Used, densities: Densities) -> Columns:
    u, v, width, shares = grid.pieces.T
    cells = v.astype(int), u.astype(int)
    heights = grid.ground.heights[cells]
    return _columns(
        grid, np.array([[u, u + width], [v, v + width]]), heights, shares * densities.of(heights, grid.dry[cells])
    )


def blocks(grid: Used, densities: Densities, sides: np.ndarray) -> Columns:
    """Blocks of so many cells. The land in each, and the sea, is two columns with its mean height and variance."""
    heights = np.nan_to_num(grid.ground.heights)
    x, y = (np.r_[np.arange(0, size, side), size] for size, side in zip(heights.shape[::-1], sides, strict=True))
    spans = np.array(np.broadcast_arrays(x[:-1], x[1:], y[:-1, None], y[1:, None])).reshape(2, 2, -1)
    found = []
    for sign in (1, -1):
        weights = grid.shares * densities.of(heights, grid.dry) * (sign * heights > 0)
        total, first, second = (
            np.add.reduceat(np.add.reduceat(weights * heights**k, x[:-1], 1), y[:-1]).ravel() for k in range(3)
        )
        mean = first / np.where(total == 0, 1, total)
        spread = np.sqrt((second / np.where(total == 0, 1, total) - mean**2).clip(0))
        # Both stay on their own side of sea level, so the one that is nearer to it may have to weigh more.
        inner = np.minimum(spread, abs(mean))
        outer = spread**2 / np.maximum(inner, 1e-300)
        share = np.where(spread > 1e-6 * abs(mean), inner / np.maximum(inner + outer, 1e-300), 1)
        density = total / np.diff(spans, axis=1).prod(axis=0)[0]
        found += [(mean + sign * outer * (share < 1), density * share), (mean - sign * inner, density * (1 - share))]
    return _columns(grid, np.tile(spans, 4), *map(np.concatenate, zip(*found, strict=True)))
