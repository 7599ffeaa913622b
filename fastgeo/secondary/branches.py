"""A tree over bodies, for finding those near a station, and for lumping those far from it."""

from typing import NamedTuple

import numpy as np

from ..kernels.coupling.ground import Branch

_BITS = 20  # of a place along each axis


def spatial_order(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The order of the rows along a Morton curve, and their sorted places on it."""
    columns = np.ascontiguousarray(points.T)
    low = columns.min(axis=1, keepdims=True)
    bits = ((columns - low) * ((2**_BITS - 1) / ((columns - low).max() or 1))).astype(np.int64)
    spread = sum((np.arange(1024) >> k & 1) << 3 * k for k in range(10))
    codes = sum((spread[axis & 1023] | spread[axis >> 10] << 30) << k for k, axis in enumerate(bits))  # type: ignore[index]
    order = np.argsort(codes, kind="stable")
    return order, codes[order]  # type: ignore[index]


class Level(NamedTuple):
    """Each has a column per branch."""

    low: np.ndarray
    high: np.ndarray
    largest: np.ndarray
    measure: np.ndarray
    totals: np.ndarray  # of each column of amounts, times the measure
    sizes: np.ndarray  # the same without signs
    weight: np.ndarray  # by which centroids are found
    centroid: np.ndarray
    moments: np.ndarray  # of the totals about the centroid: (column, axis, branch)
    first: np.ndarray
    stop: np.ndarray

    def above(self, starts: np.ndarray, offset: int) -> "Level":
        """The level that joins the runs of branches from these `starts`. Its own are numbered from `offset`."""

        def total(values: np.ndarray) -> np.ndarray:
            return np.add.reduceat(values, starts, axis=-1)

        stops, weight = np.r_[starts[1:], len(self.measure)], total(self.weight)
        centroid = total(self.centroid * self.weight) / weight
        arms = self.centroid - centroid.repeat(stops - starts, axis=1)
        return Level(
            np.minimum.reduceat(self.low, starts, axis=1),
            np.maximum.reduceat(self.high, starts, axis=1),
            np.maximum.reduceat(self.largest, starts),
            total(self.measure),
            total(self.totals),
            total(self.sizes),
            weight,
            centroid,
            total(self.moments + self.totals[:, None] * arms),
            starts + offset,
            stops + offset,
        )


def grown(bodies: Level, codes: np.ndarray) -> Level:
    """The `bodies`, and after them every level above, up to the root. No branch has more than 8 below it."""
    levels, offset = [bodies], 0
    while len(codes) > 1:
        # The finest cubes that join a good many branches.
        steps, shift = codes[1:] ^ codes[:-1], 0
        while np.count_nonzero(steps >> shift) > 0.6 * len(steps):
            shift += 3
        starts = np.flatnonzero(np.r_[1, steps >> shift])
        lengths = np.diff(starts, append=len(codes))
        starts = np.flatnonzero((np.arange(len(codes)) - starts.repeat(lengths)) % 8 == 0)
        levels.append(levels[-1].above(starts, offset))
        offset, codes = offset + len(codes), codes[starts]
    return Level(*(np.concatenate(parts, axis=-1) for parts in zip(*levels, strict=True)))


def packed(tree: Level) -> np.ndarray:
    """Rows of `Branch`."""
    radius = np.sqrt((np.maximum(tree.high - tree.centroid, tree.centroid - tree.low) ** 2).sum(axis=0))
    columns = {
        name: getattr(tree, name).T for name in ("low", "high", "centroid", "largest", "measure", "first", "stop")
    }
    return Branch.pack(len(radius), radius=radius, **columns)
