"""Where the sources go: layers under the stations, each twice as deep and as coarse as the one above."""

from typing import Literal, NamedTuple

import numpy as np
from scipy import ndimage

from ...common.memory import require_memory

_PADDING = 4  # spacings, by which each layer reaches beyond the stations
_PROBES = 4000


def station_gap(points: np.ndarray) -> float:
    """The distance between lines, or about twice that between scattered stations.

    It is four times the median distance to a station, from places among them that are about a gap from one.
    """
    from scipy.spatial import Delaunay, KDTree, QhullError  # slow to import

    places, rng = points[:2].T, np.random.default_rng(0)
    tree, widest = KDTree(places, balanced_tree=False, compact_nodes=False), np.ptp(places, axis=0).max() / 8
    starts, steps = places[rng.integers(len(places), size=_PROBES)], rng.normal(size=(_PROBES, 2))
    gap = widest / max(len(places) / 8, 1)
    try:
        among = Delaunay(starts - starts[0])
    except QhullError:  # one straight line
        return 2 * float(np.median(KDTree(distinct := np.unique(places, axis=0)).query(distinct, 2)[0][:, 1]))
    for _ in range(25):
        probes = starts + 0.7 * gap * steps
        if not len(probes := probes[among.find_simplex(probes - starts[0]) >= 0]):
            break
        gap, before = min(4 * float(np.median(tree.query(probes)[0])), widest), gap
        if gap < 1.01 * before:
            break
    return gap


class SourceLayer(NamedTuple):
    corner: np.ndarray
    spacing: float
    depth: float
    heights: np.ndarray  # (easting, northing), NaN where it has no source

    @property
    def present(self) -> np.ndarray:
        return np.isfinite(self.heights)

    @property
    def nodes(self) -> np.ndarray:
        """The easting and northing of all of them, with or without a source."""
        return self.corner[:, None] + self.spacing * np.indices(self.heights.shape).reshape(2, -1)

    def at(
        self, values: np.ndarray, places: np.ndarray, beyond: Literal["constant", "nearest"] = "constant"
    ) -> np.ndarray:
        """`values` on its nodes, at (2, n) eastings and northings. The constant is NaN."""
        index = (places - self.corner[:, None]) / self.spacing
        return ndimage.map_coordinates(values, index, order=1, mode=beyond, cval=np.nan)

    def gathered(self, values: np.ndarray, points: np.ndarray, reach: float) -> np.ndarray:
        """From a value per station to a mean round each node, which fades where there are none."""
        index = np.rint((points[:2] - self.corner[:, None]) / self.spacing).astype(int)
        nodes = np.ravel_multi_index(tuple(index), self.heights.shape)
        total, count = (
            ndimage.gaussian_filter(np.bincount(nodes, own, self.heights.size).reshape(self.heights.shape), reach)
            for own in (values, np.ones(len(values)))
        )
        return total / (count + 0.01)

    def smoothed(self, values: np.ndarray, reach: float) -> np.ndarray:
        """From a value per source to a mean round each node, over so many spacings."""
        grid = np.zeros(self.heights.shape)
        grid[self.present] = values
        return ndimage.gaussian_filter(grid, reach) / ndimage.gaussian_filter(self.present * 1.0, reach).clip(1e-9)

    @property
    def positions(self) -> np.ndarray:
        index = np.argwhere(self.present)
        return np.c_[self.corner + self.spacing * index, self.heights[*index.T]]


def _layer(points: np.ndarray, spacing: float, depth: float) -> SourceLayer:
    """It follows the lowest stations smoothly, and comes nearer to none than half its depth."""
    low, high = points[:2].min(axis=1), points[:2].max(axis=1)
    shape = np.ceil((high - low) / spacing) + 2 * _PADDING + 1
    advice = "Give a larger spacing, or fit areas that lie far apart one at a time"
    require_memory(60 * shape.prod(), f"a layer of sources {spacing:.3g} m apart", advice)
    corner = (low + high) / 2 - (shape - 1) / 2 * spacing
    lowest = np.full(shape.astype(int), np.inf)
    np.minimum.at(lowest, tuple(np.rint((points[:2] - corner[:, None]) / spacing).astype(int)), points[2])
    taken = np.isfinite(lowest)
    total, weight = (
        ndimage.gaussian_filter(values, 1.5) for values in (np.where(taken, lowest, 0), taken.astype(float))
    )
    disc = np.hypot(*np.ogrid[-_PADDING : _PADDING + 1, -_PADDING : _PADDING + 1]) <= _PADDING + 0.1
    smooth = total / np.where(ndimage.binary_dilation(taken, disc), weight, np.nan)
    return SourceLayer(
        corner, spacing, depth, np.minimum(smooth, ndimage.minimum_filter(lowest, 3) + depth / 2) - depth
    )


def source_layers(points: np.ndarray, spacing: float, depth: float) -> list[SourceLayer]:
    """Down to a depth of about the survey's width."""
    count = 1 + int(np.log2(max(np.ptp(points[:2], axis=1).max() / depth, 1)))
    return [_layer(points, spacing * 2**k, depth * 2**k) for k in range(count)]
