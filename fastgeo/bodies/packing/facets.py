"""The boundaries of flat-faced bodies, packed for their kernels."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...kernels.shapes.polygon import MOMENTS, Edge, PolygonRow, polygon
from ...kernels.shapes.polyhedron import Crease, EquivalentPoint, PolyhedronRow, Vertex, polyhedron
from . import extents
from .groups import Group, rounding_margin
from .meshes import cone_volumes, face_normals, half_edges, paired, unit
from .rings import bounding_edges, cross_2d

_DEGREE = 6  # of the harmonics that a polyhedron's equivalent points reproduce
_POINTS = 64


def gauss(count: int, graded: bool) -> tuple[np.ndarray, np.ndarray]:
    """A rule on [0, 1]. A graded one crowds both ends, for integrands with weak singularities there."""
    t, weights = np.polynomial.legendre.leggauss(count)
    t, weights = (t + 1) / 2, weights / 2
    return (t**3 * (10 - 15 * t + 6 * t * t), weights * 30 * (t * (1 - t)) ** 2) if graded else (t, weights)


def _triangle_rule(triangles: np.ndarray, count: int, graded: bool) -> tuple[np.ndarray, np.ndarray]:
    """Points, (triangles, count^2, 3), and weights that sum to one."""
    t, weights = gauss(count, graded)
    u, v = (grid.ravel() for grid in np.meshgrid(t, t, indexing="ij"))
    return np.stack([1 - u, u * (1 - v), u * v], axis=1) @ triangles, 2 * u * np.outer(weights, weights).ravel()


def _harmonics(points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Weighted sums of (z + i x cos a + i y sin a)^n, shape (degree, angle), which span the harmonic polynomials."""
    angles = np.linspace(0, 2 * np.pi, 2 * _DEGREE + 1, endpoint=False)
    base = points[:, 2:] + 1j * (points[:, :1] * np.cos(angles) + points[:, 1:2] * np.sin(angles))
    term, sums = weights[:, None] * np.ones_like(base), []
    for _ in range(_DEGREE + 1):
        sums.append(term.sum(axis=0))
        term *= base
    return np.array(sums)


@functools.cache
def _equivalent_points() -> tuple[np.ndarray, np.ndarray]:
    """Points spread over a sphere of radius 1/2, and the matrix that takes harmonic moments to their weights."""
    heights, turns = np.linspace(-1, 1, 2 * _POINTS + 1)[1::2], np.pi * (3 - np.sqrt(5)) * np.arange(_POINTS)
    points = np.c_[np.sqrt(1 - heights**2)[:, None] * np.c_[np.cos(turns), np.sin(turns)], heights] / 2
    moments = np.array([_harmonics(point[None], np.ones(1)).view(float).ravel() for point in points])
    return points, np.linalg.pinv(moments.T, rcond=1e-10)


@dataclass(frozen=True, eq=False)
class Shell:
    """A closed surface, wound counter-clockwise from outside, with vertices relative to its centre."""

    center: np.ndarray
    vertices: np.ndarray
    halves: np.ndarray  # rows of (start, end, face)
    normals: np.ndarray  # per face
    triangles: np.ndarray  # indices of triangles whose signed sum is the surface
    section: Outline | None = None  # of an extrusion, whose last triangles are its caps

    @property
    def axis(self) -> np.ndarray | None:
        return None if self.section is None else self.section.axis

    @classmethod
    def of_mesh(cls, vertices: np.ndarray, faces: np.ndarray) -> Shell:
        used = vertices[faces.ravel()]
        center = (used.min(axis=0) + used.max(axis=0)) / 2
        return cls(center, vertices - center, half_edges(faces), face_normals((vertices - center)[faces]), faces)

    @classmethod
    def of_extrusion(cls, outline: Outline, extent: np.ndarray) -> Shell:
        """An outline drawn out between two distances along its strike."""
        count, strike = len(outline.ring), outline.axis
        center = outline.center + extent.mean() * strike
        vertices = np.concatenate(
            [outline.ring @ outline.plane + (end * strike - (center - outline.center)) for end in extent]
        )
        a, b = bounding_edges(outline.ring)
        side, faces = np.arange(len(a)), len(a)
        loops = [b, a, a + count, b + count]
        sides = [np.c_[loops[k], loops[(k + 1) % 4], side] for k in range(4)]
        caps = [np.c_[a, b, np.full(faces, faces)], np.c_[b + count, a + count, np.full(faces, faces + 1)]]
        normals = np.r_[unit((outline.ring[b] - outline.ring[a])[:, ::-1] * [1, -1] @ outline.plane), [-strike, strike]]
        fan = np.c_[0 * a, a, b]
        triangles = np.r_[np.c_[b, a, a + count], np.c_[b, a + count, b + count], fan, fan[:, ::-1] + count]
        return cls(center, vertices, np.concatenate(sides + caps), normals, triangles, outline)

    @property
    def volume(self) -> float:
        return cone_volumes(self.vertices[self.triangles]).sum()

    def quadrature(self) -> tuple[np.ndarray, np.ndarray]:
        """Points on the surface and their vector areas, leaving out an extrusion's caps."""
        triangles = self.vertices[self.triangles[: None if self.axis is None else len(self.triangles) // 2]]
        points, weights = _triangle_rule(triangles, int(np.clip(np.sqrt(1e5 / len(triangles)), 8, 32)), graded=True)
        areas = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]) / 2
        return points.reshape(-1, 3) + self.center, (areas[:, None] * weights[:, None]).reshape(-1, 3)

    def _cloud(self, radius: float) -> np.ndarray:
        """Weighted points with this body's harmonic moments."""
        moments = np.zeros((_DEGREE + 1, 2 * _DEGREE + 1), complex)
        for part in np.array_split(self.triangles, len(self.triangles) // 256 + 1):
            points, weights = _triangle_rule(self.vertices[part] / radius, _DEGREE // 2 + 1, graded=False)
            moments += _harmonics(points.reshape(-1, 3), np.outer(cone_volumes(self.vertices[part]), weights).ravel())
        moments *= 3 / (np.arange(_DEGREE + 1)[:, None] + 3)  # from each cone's base to the cone
        points, solve = _equivalent_points()
        return EquivalentPoint.pack(_POINTS, position=points * radius, volume=solve @ moments.view(float).ravel())

    def _edges(self, margin: float) -> tuple[np.ndarray, np.ndarray]:
        """The start of each edge that matters, in order, and its record."""
        first, second = paired(self.halves)
        swap = ~self.normals[first[:, 2]].any(axis=1, keepdims=True)  # the kernel measures from the first face
        first, second = np.where(swap, second, first), np.where(swap, first, second)
        planes = np.zeros(len(self.normals))
        planes[self.halves[:, 2]] = np.einsum(
            "ij,ij->i", self.normals[self.halves[:, 2]], self.vertices[self.halves[:, 0]]
        )
        step = self.vertices[first[:, 1]] - self.vertices[first[:, 0]]
        length, tangent = np.linalg.norm(step, axis=1), unit(step)
        n1, n2, d1, d2 = (
            self.normals[first[:, 2]],
            self.normals[second[:, 2]],
            planes[first[:, 2]],
            planes[second[:, 2]],
        )
        crease = np.linalg.norm(n1 - n2, axis=1) * length > 16 * margin
        records = Crease.pack(
            len(step),
            tangent=tangent,
            length=length,
            folded=crease,
            normals=np.stack([n1, n2], axis=1),
            outwards=np.stack([np.cross(tangent, n1), np.cross(n2, tangent)], axis=1),
            planes=np.c_[d1, d2],
        )
        kept = np.flatnonzero(((n1 != n2).any(axis=1) | (d1 != d2)) & (length > 0))
        kept = kept[np.argsort(first[kept, 0], kind="stable")]
        return first[kept, 0], records[kept]

    def pack(self) -> Group:
        used = self.vertices[self.halves[:, 0]]
        radius = np.linalg.norm(used, axis=1).max()
        margin = float(rounding_margin(self.center, radius))
        starts, edges = self._edges(margin)
        corners, first, counts = np.unique(starts, return_index=True, return_counts=True)
        spans = np.c_[first * Crease.width - edges.size, counts]
        vertices = Vertex.pack(len(corners), position=self.vertices[corners], edges=spans)
        # Where the edge sum's rounding error, which grows as distance^2, meets the points' truncation error.
        ratio = 5e16 * abs(self.volume) / (np.linalg.norm(Crease.view(edges).length) * radius**2)
        row = PolyhedronRow.pack(
            1,
            center=self.center,
            reach=(radius * max(ratio ** (1 / (_DEGREE + 3)), 4)) ** 2,
            margin=margin,
            vertices=(edges.size, len(vertices)),
            points=(edges.size + vertices.size, _POINTS),
            halves=abs(used).max(axis=0),
        )
        table = np.r_[edges.ravel(), vertices.ravel(), self._cloud(radius).ravel()]
        return Group(polyhedron, row, _shell_extent, table=table, weight=len(edges), shells=(self,))


@dataclass(frozen=True, eq=False)
class Outline:
    """A counter-clockwise cross-section, relative to its centre, along the two axes of `plane`."""

    center: np.ndarray
    plane: np.ndarray
    ring: np.ndarray
    radius: float = 0.0  # of the circle that the ring stands for, if it does

    @property
    def axis(self) -> np.ndarray:
        return np.cross(self.plane[1], self.plane[0])

    @property
    def steps(self) -> np.ndarray:
        return np.roll(self.ring, -1, axis=0) - self.ring

    @property
    def outward(self) -> np.ndarray:
        """Each edge's outward normal times its length."""
        return (self.steps[:, ::-1] * [1, -1]) @ self.plane

    @property
    def volume(self) -> float:
        """Per metre of strike."""
        return cross_2d(self.ring, self.steps).sum() / 2

    def quadrature(self) -> tuple[np.ndarray, np.ndarray]:
        t, weights = gauss(32, graded=True)
        points = (self.ring[:, None] + t[:, None] * self.steps[:, None]) @ self.plane
        return points.reshape(-1, 3) + self.center, (self.outward[:, None] * weights[:, None]).reshape(-1, 3)

    def pack(self) -> Group:
        starts, ends = (self.ring[index] for index in bounding_edges(self.ring))
        steps, lengths = ends - starts, np.linalg.norm(ends - starts, axis=1)
        edges = Edge.pack(len(ends), start=starts, end=ends, tangent=steps / lengths[:, None], length=lengths)
        a, b, areas = starts @ [1, 1j], ends @ [1, 1j], cross_2d(starts, steps)
        moments = [
            (areas * sum(a**j * b ** (k - j) for j in range(k + 1))).sum() / ((k + 1) * (k + 2)) for k in range(MOMENTS)
        ]
        radius = abs(a).max()
        ratio = 1e17 * abs(self.volume) / (np.linalg.norm(lengths) * radius)
        row = PolygonRow.pack(
            1,
            center=self.center,
            across=self.plane[0, :2],
            reach=(radius * max(ratio ** (1 / (MOMENTS + 1)), 4)) ** 2,
            margin=rounding_margin(self.center, radius),
            edges=(0, len(edges)),
            moments=np.array(moments).view(float).reshape(-1, 2),
            halves=abs(self.ring).max(axis=0),
        )
        return Group(polygon, row, _outline_extent, table=edges.ravel(), weight=len(edges))


def _shell_extent(row: Any) -> np.ndarray:
    return extents.around(row.center, row.halves)


def _outline_extent(row: Any) -> np.ndarray:
    return extents.along_strike(row.center, row.across, *row.halves.T)
