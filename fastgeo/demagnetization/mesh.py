"""Closed surfaces of triangles, or outlines of segments, and their refinement."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

_SKEW = np.array([1, 1.003, 1.007])  # breaks ties between diagonals, alike on both faces of a plate


class Skins(NamedTuple):
    """For each body that has a surface: the axes in which its round parts have a radius of 1."""

    centers: np.ndarray
    frames: np.ndarray  # (skin, axis, 3)
    curved: np.ndarray  # (skin, axis): all for an ellipsoid, two for a cylinder, and none for flat faces

    @property
    def round(self) -> np.ndarray:
        return self.curved.sum(axis=1) > 0

    def local(self, points: np.ndarray, skins: np.ndarray) -> np.ndarray:
        """`points` along the round axes of their `skins`, and 0 along the others."""
        return (
            np.einsum("ni,nik->nk", points - self.centers[skins], np.linalg.inv(self.frames)[skins])
            * self.curved[skins]
        )

    def radii(self, points: np.ndarray, skins: np.ndarray) -> np.ndarray:
        return np.linalg.norm(self.local(points, skins), axis=1)

    def at_radii(self, points: np.ndarray, skins: np.ndarray, radii: np.ndarray) -> np.ndarray:
        """`points` moved straight towards or away from their centre or axis."""
        if not self.curved.any():
            return points
        local = self.local(points, skins)
        own = np.linalg.norm(local, axis=1)
        growth = np.divide(radii - own, own, out=np.zeros(len(own)), where=own > 1e-9)
        return points + np.einsum("nk,nki->ni", local * growth[:, None], self.frames[skins])


@dataclass(frozen=True, eq=False)
class Mesh:
    """Each body has vertices of its own, so bodies may touch, nest or cross."""

    vertices: np.ndarray  # on the true surfaces
    owners: np.ndarray  # each vertex's skin
    shells: np.ndarray  # and its connected surface
    simplices: np.ndarray  # counter-clockwise from in front, or with the front on their right
    sides: np.ndarray  # (simplex, 2): the parameter behind and in front, or -1 for none
    skins: Skins

    @cached_property
    def _numbered_edges(self) -> tuple[np.ndarray, np.ndarray]:
        starts = self.simplices[:, : 1 if self.simplices.shape[1] == 2 else 3]
        ends, count = np.roll(self.simplices, -1, axis=1)[:, : starts.shape[1]], len(self.vertices)
        keys, numbers = np.unique(np.minimum(starts, ends) * count + np.maximum(starts, ends), return_inverse=True)
        return np.c_[keys // count, keys % count], numbers.reshape(starts.shape)

    @property
    def edges(self) -> np.ndarray:
        return self._numbered_edges[0]

    @cached_property
    def lengths(self) -> np.ndarray:
        return np.linalg.norm(self.vertices[self.edges[:, 1]] - self.vertices[self.edges[:, 0]], axis=1)

    @cached_property
    def middles(self) -> np.ndarray:
        """Of the edges, on the true surfaces."""
        radii = self.skins.radii(self.vertices, self.owners)[self.edges].mean(axis=1)
        return self.skins.at_radii(self.vertices[self.edges].mean(axis=1), self.owners[self.edges[:, 0]], radii)

    @cached_property
    def sizes(self) -> np.ndarray:
        """The longest edge at each vertex."""
        sizes = np.zeros(len(self.vertices))
        np.maximum.at(sizes, self.edges, self.lengths[:, None])
        return sizes

    @cached_property
    def on_curve(self) -> np.ndarray:
        """Which simplices stand for a round surface: not the ends of a cylinder."""
        return (self.skins.radii(self.vertices, self.owners) > 1 - 1e-6)[self.simplices].all(axis=1)

    def carrier(self, clearance: np.ndarray) -> np.ndarray:
        """The vertices, raised so that flat simplices lie as much outside a round surface as inside it.

        One that has less `clearance` from a station than its size is raised less, so as not to swallow the station.
        """
        if not self.on_curve.any():
            return self.vertices
        round_ones, local = self.simplices[self.on_curve], self.skins.local(self.vertices, self.owners)
        chords = ((local[round_ones] - local[np.roll(round_ones, 1, axis=1)]) ** 2).sum(axis=(1, 2))
        counts, sums = (
            np.bincount(round_ones.ravel(), np.repeat(each, round_ones.shape[1]), len(local))
            for each in (chords, chords**2 / 24)
        )
        rise = sums / np.maximum(counts, 1e-300) * np.minimum(clearance / self.sizes, 1)
        return self.skins.at_radii(self.vertices, self.owners, np.linalg.norm(local, axis=1) * (1 + rise))

    def _closed(self, marked: np.ndarray) -> np.ndarray:
        """With the widest edge of each round triangle that has a marked one: thin ones would crumple the surface.

        Those that are long along a cylinder cannot.
        """
        numbers = self._numbered_edges[1][self.on_curve]
        if not len(numbers) or marked.all():
            return marked
        local = np.diff(self.skins.local(self.vertices, self.owners)[self.edges], axis=1)[:, 0]
        across = np.linalg.norm(
            np.einsum("nk,nki->ni", local, self.skins.frames[self.owners[self.edges[:, 0]]]), axis=1
        )
        numbers = numbers[self.lengths[numbers].max(axis=1) < 2 * across[numbers].max(axis=1)]
        chords = np.linalg.norm(local, axis=1)[numbers]
        longest, marked = chords > 0.999 * chords.max(axis=1, keepdims=True), marked.copy()
        while not marked[more := numbers[longest & marked[numbers].any(axis=1, keepdims=True)]].all():
            marked[more] = True
        return marked

    def split(self, marked: np.ndarray) -> Mesh:
        """With a vertex in the middle of each marked edge, numbered after the old ones in the order of the edges."""
        marked = self._closed(marked)
        vertices, ends = np.r_[self.vertices, self.middles[marked]], self.edges[marked, 0]
        middles = np.where(marked, len(self.vertices) + np.cumsum(marked) - 1, -1)[self._numbered_edges[1]]
        counts, children = (middles >= 0).sum(axis=1), []
        for count in range(middles.shape[1] + 1):
            chosen = np.flatnonzero(counts == count)
            children += [(each, chosen) for each in _children(self.simplices[chosen], middles[chosen], count, vertices)]
        simplices, parents = map(np.concatenate, zip(*children, strict=True))
        order = np.argsort(parents, kind="stable")  # neighbours stay together
        owners, shells = (np.r_[each, each[ends]] for each in (self.owners, self.shells))
        return Mesh(vertices, owners, shells, simplices[order], self.sides[parents[order]], self.skins)

    def halved(self) -> Mesh:
        return self.split(np.ones(len(self.edges), bool))


def _children(corners: np.ndarray, middles: np.ndarray, count: int, vertices: np.ndarray) -> list[np.ndarray]:
    """Of simplices that each have `count` edges split. Edge k starts at corner k."""
    if not count:
        return [corners]
    if corners.shape[1] == 2:
        return [np.c_[corners[:, 0], middles], np.c_[middles, corners[:, 1]]]
    # Turned so that the split edges come first.
    turns = ((middles >= 0).argmax(axis=1) if count == 1 else middles.argmin(axis=1) + 1)[:, None] + np.arange(3)
    (a, b, c), (ab, bc, ca) = (np.take_along_axis(each, turns % 3, axis=1).T for each in (corners, middles))
    if count == 1:
        return [np.c_[a, ab, c], np.c_[ab, b, c]]
    if count == 3:
        return [np.c_[a, ab, ca], np.c_[ab, b, bc], np.c_[ca, bc, c], np.c_[ab, bc, ca]]
    one, other = (np.linalg.norm((vertices[p] - vertices[q]) * _SKEW, axis=1) for p, q in ((a, bc), (ab, c)))
    return [np.c_[ab, b, bc], np.c_[a, ab, np.where(one < other, bc, c)], np.c_[np.where(one < other, a, ab), bc, c]]
