"""Surfaces of dipoles, which carry the uneven part of a body's magnetization. Users never see one."""

from typing import Any

import numpy as np

from ..kernels.shapes.doublets import BLUR, StripRow, TriangleRow, mean_strip, mean_triangle, strip, triangle
from .base import Source
from .kinds import declared
from .packing import extents
from .packing.groups import Group
from .packing.meshes import unit
from .surfaces import Surface


def _triangle_extent(row: Any) -> np.ndarray:
    corners = row.center[:, None] + row.corners @ row.axes[:, :2]
    return np.stack([corners.min(axis=1), corners.max(axis=1)], axis=-1).reshape(-1, 6)


def _strip_extent(row: Any) -> np.ndarray:
    across, halves = np.cross(row.axes[:, 1], [0, 0, 1]), row.axes[:, 0] * row.length[:, None] / 2
    return extents.along_strike(row.center, across[:, :2], abs((halves * across).sum(axis=1)), abs(halves[:, 2]))


@declared
class Doublets(Source):
    """Triangles, or endless strips, with a density at each corner: see `kernels.shapes.doublets`."""

    @classmethod
    def of(
        cls, vertices: np.ndarray, simplices: np.ndarray, normals: np.ndarray, margins: np.ndarray, mean: bool
    ) -> "Doublets":
        """`normals` are unit vectors, and triangles run counter-clockwise round them."""
        corners, count = vertices[simplices], len(simplices)
        center, steps = corners.mean(axis=1), corners[:, 1] - corners[:, 0]
        axes = np.stack([unit(steps), np.cross(normals, unit(steps)), normals], axis=1)
        shared = {"center": center, "axes": axes, "margin": margins}
        if simplices.shape[1] == 3:
            rows = TriangleRow.pack(count, corners=(corners - center[:, None]) @ axes[:, :2].swapaxes(1, 2), **shared)
            group = Group(mean_triangle if mean else triangle, rows, _triangle_extent)
        else:
            lengths, shortest = np.linalg.norm(steps, axis=1), np.full(len(vertices), np.inf)
            np.minimum.at(shortest, simplices, lengths[:, None])
            rows = StripRow.pack(count, length=lengths, blurs=5 * BLUR * shortest[simplices], **shared)
            group = Group(mean_strip if mean else strip, rows, _strip_extent)
        made = object.__new__(cls)
        vars(made).update(_batches={"simplices": (count,)}, _packed=group)
        return made

    def _pack(self) -> list[Group]:
        return [vars(self)["_packed"]]

    def _surface(self) -> Surface:
        raise TypeError("a surface of dipoles bounds nothing")
