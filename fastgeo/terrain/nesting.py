"""Several grids as one surface: each keeps only what the finer ones do not cover."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage

from .ground import Ground

_RESOLVED = 100  # a piece that is partly covered is this many times as far from any station as it is wide
_ROUNDING = 1e-7


@dataclass(frozen=True, eq=False)
class Used:
    """A grid, and how much of it counts."""

    ground: Ground
    shares: np.ndarray  # of each cell
    pieces: np.ndarray  # of those whose share is neither 0 nor 1: rows of two indices, a width in cells, and a share
    dry: np.ndarray  # where ground below sea level has no water on it

    @cached_property
    def _totals(self) -> np.ndarray:
        """Running sums of the shares, and of the cells that have a height."""
        both = np.array([self.shares, np.isfinite(self.ground.heights)])
        totals = np.pad(both.cumsum(axis=1).cumsum(axis=2), ((0, 0), (1, 0), (1, 0)))
        return np.dstack([totals, totals[..., 1:] + totals[..., -1:]]) if self.ground.periodic else totals

    def cover(self, chart: Any, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Its share of quadrilaterals on another chart, and how much of them it spans. Their corners come first."""
        u, v = self.ground.index(chart, x, y)
        if self.ground.periodic:
            columns = self.shares.shape[1]
            u = u + columns * (u < u.max(axis=0) - columns / 2)
        (west, east), (south, north) = ((own.min(axis=0), own.max(axis=0)) for own in (u, v))
        corners = np.array([[north, north, south, south], [east, west, east, west]])
        totals = np.stack([ndimage.map_coordinates(own, corners, order=1, mode="nearest") for own in self._totals], 1)
        return (totals[0] - totals[1] - totals[2] + totals[3]) / np.maximum((east - west) * (north - south), 1e-300)


def _beneath(finer: list[Used], ground: Ground) -> np.ndarray:
    """The cells that any of the finer grids may reach."""
    found = np.zeros(ground.heights.shape, bool)
    for other in (each.ground for each in finer):
        lattice = np.meshgrid(*(np.linspace(0, size, 33) for size in other.heights.shape[::-1]))
        index = ground.index(other.chart, *other.place(*lattice))
        slack = 1 + np.maximum(*(abs(np.diff(index, axis=axis)).max(axis=(1, 2)) for axis in (1, 2)))
        (a, c), (b, d) = (
            (index.min(axis=(1, 2)) - slack).clip(0).astype(int),
            (index.max(axis=(1, 2)) + slack + 1).clip(0).astype(int),
        )
        found[c:d, a:b] = True
    return found


def used(ground: Ground, finer: list[Used], stations: Any, dry: np.ndarray) -> Used:
    """Cells on the rim of finer grids are quartered until they are small. `stations` is a tree of their positions."""
    shares = np.isfinite(ground.heights).astype(float)
    v, u = np.array(np.nonzero(_beneath(finer, ground) & (shares > 0)), float)
    shares[v.astype(int), u.astype(int)] = 0
    width, pieces, least = 1.0, [np.zeros((0, 4))], min((each.ground.widest.min() / 4 for each in finer), default=0)
    while len(u):
        corners = ground.place(u + width * np.array([[0], [1], [0], [1]]), v + width * np.array([[0], [0], [1], [1]]))
        taken, spanned = np.stack([each.cover(ground.chart, *corners) for each in finer], axis=1)
        # Shares are means over whole cells, so they add up to 1 only roughly where one grid lies within another.
        left = (1 - np.maximum(taken.sum(axis=0), spanned.max(axis=0))).clip(0, 1)
        left = np.where(abs(left - left.round()) < _ROUNDING, left.round(), left)
        split, size = np.flatnonzero(left % 1), width * ground.widest.max()
        distance = stations.query(ground.position(u[split] + width / 2, v[split] + width / 2).T)[0]
        split = split[(size > least) & (size * _RESOLVED > distance)]
        left[split] = 0
        np.add.at(shares, (v.astype(int), u.astype(int)), left * width**2)
        pieces.append(np.c_[u, v, np.full(len(u), width), left][left > 0])
        width /= 2
        u, v = (
            np.add.outer(own[split], width * np.array(steps)).ravel()
            for own, steps in ((u, [0, 1, 0, 1]), (v, [0, 0, 1, 1]))
        )
    listed = np.concatenate(pieces)
    return Used(ground, shares, listed[shares[listed[:, 1].astype(int), listed[:, 0].astype(int)] < 1], dry)


def holes(grids: list[Used], with_rim: bool) -> tuple[np.ndarray, np.ndarray]:
    """The positions and areas of gaps that no other grid fills. `with_rim`, the cells round each grid are gaps too."""
    positions, areas = [], []
    for ground in (each.ground for each in grids):
        missing = np.pad(np.isnan(ground.heights), 1, constant_values=with_rim)
        if ground.periodic:
            missing[:, [0, -1]] = False
        if ground.chart.geographic:
            missing[[0, -1]] &= abs(ground.edges[1][[0, -1], None]) < 90
        v, u = np.array(np.nonzero(missing)) - 0.5
        for other in (each.ground for each in grids if each.ground is not ground):
            empty = np.isnan(other.at(other.heights, other.index(ground.chart, *ground.place(u, v)), np.nan))
            u, v = u[empty], v[empty]
        positions.append(ground.position(u, v))
        areas.append(ground.widths(u, v).prod(axis=0))
    return np.hstack(positions), np.concatenate(areas)
