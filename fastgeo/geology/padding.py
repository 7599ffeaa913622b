"""The cells round a block, which grow away from it and downward."""

from typing import NamedTuple

import numpy as np

from .history import columns

_GROWTH = 1.4


def _widths(total: int) -> np.ndarray:
    """Whole numbers that grow from 1 and add up to the `total`."""
    ends = np.cumsum(np.round(_GROWTH ** np.arange(np.log1p(total) / np.log(_GROWTH) + 1)).astype(int))
    return np.diff(np.r_[0, ends[ends < 0.85 * total], total]) if total > 1 else np.ones(1, int)


def _extended(edges: np.ndarray, padding: float) -> tuple[np.ndarray, np.ndarray, slice]:
    """The edges; how many of the outermost cell each new one is wide; and where the old cells now lie."""
    first, last = np.diff(edges)[[0, -1]]
    before, after = (_widths(max(round(padding / width), 1)) for width in (first, last))
    extended = np.r_[edges[0] - first * np.cumsum(before)[::-1], edges, edges[-1] + last * np.cumsum(after)]
    return extended, np.r_[before[::-1], np.ones(len(edges) - 1, int), after], slice(len(before), -len(after))


class Padding(NamedTuple):
    edges: tuple[np.ndarray, ...]  # of a mesh that holds the block too
    ring: np.ndarray  # which of its columns lie outside the block
    east: np.ndarray  # and their centres
    north: np.ndarray
    shares: np.ndarray  # of their area
    firsts: np.ndarray  # the lowest of the block's levels in each of its own
    counts: tuple[np.ndarray, np.ndarray]  # of the block's cells that each of its own is wide, along east and north

    @classmethod
    def around(cls, edges: tuple[np.ndarray, ...], padding: float) -> "Padding":
        (east, across, inner_east), (north, along, inner_north) = (_extended(axis, padding) for axis in edges[:2])
        ring, levels = np.ones((len(along), len(across)), bool), len(edges[2]) - 1
        ring[inner_north, inner_east] = False
        firsts = (levels - np.cumsum(_widths(levels)))[::-1]
        x, y = (each[ring.ravel()] for each in columns((east[1:] + east[:-1]) / 2, (north[1:] + north[:-1]) / 2))
        areas = np.outer(np.diff(north), np.diff(east))[ring]
        return cls(
            (east, north, edges[2][np.r_[firsts, levels]]), ring, x, y, areas / areas.sum(), firsts, (across, along)
        )

    def spread(self, even: bool) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
        """A mesh, and the place in the ring of each of its columns, or -1. An `even` one has the block's spacing."""
        places = np.where(self.ring, np.cumsum(self.ring).reshape(self.ring.shape) - 1, -1)
        if not even:
            return self.edges, places
        east, north = (
            np.linspace(axis[0], axis[-1], own.sum() + 1) for axis, own in zip(self.edges, self.counts, strict=False)
        )
        return (east, north, self.edges[2]), places.repeat(self.counts[1], axis=0).repeat(self.counts[0], axis=1)
