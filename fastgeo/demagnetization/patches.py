"""Bodies as sets of elements, each of which has one magnetization."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..bodies import protocol
from ..bodies.base import Body, Source
from ..bodies.gridded import Gridded
from ..bodies.packing.facets import Outline, Shell
from ..bodies.packing.lattice import Term
from ..bodies.packing.meshes import unit
from ..bodies.packing.settling import plane_margin
from ..bodies.solids import Prism
from ..bodies.surfaces import Box, Line, Mesh, Oval, Pillars, Plane
from ..bodies.voxels import VoxelModel
from ..common.memory import require_memory
from .filling import fill_fractions
from .periodic import MeshProduct

RESOLUTION = 12  # graded cells along each side of a prism
_EVEN_CELLS = 3  # even cells for each graded one, for polyhedra
_ENDLESS = 1e5  # the length of an endless polygon's cells, in sizes of its cross-section
_ALONG = (np.arange(8) + 0.5) / 8


@dataclass(eq=False)
class Patch:
    """Some of the bodies or cells of `carrier`, as the elements of one body or object."""

    carrier: Source
    index: np.ndarray  # the elements' places in the carrier
    owners: np.ndarray  # the bodies of the original object that they belong to
    samples: np.ndarray  # (elements, samples, 3): where the field is averaged. None at all for bottomless bodies
    local: np.ndarray | float = 0.0  # demagnetizing tensors for what the samples leave out
    fill: np.ndarray | float = 1.0  # the fraction of each element that is material
    own_field: Callable[[np.ndarray], np.ndarray] | None = None  # H from M, where the direct sum does not serve
    strike: np.ndarray | None = None  # of an endless body
    whole: Source | None = None  # the exact shape, if the elements only approximate it
    volumes: np.ndarray | None = None  # of elements that subdivide a body
    widths: np.ndarray | float | None = None  # the longest side of elements that are cells

    def terms(self, magnetization: np.ndarray) -> list[Term]:
        """What the engine sums, for a real magnetization per element."""
        terms, strengths = [], np.zeros((len(self.carrier), 3))
        if self.whole is not None:
            # The mean goes on the exact shape and only the rest on the cells, so a weak body has no staircase.
            mean = magnetization.sum(axis=0) / np.sum(self.fill)
            terms, magnetization = protocol.carrying(self.whole, mean[None]), magnetization - np.outer(self.fill, mean)
        strengths[self.index] = magnetization
        return terms + protocol.carrying(self.carrier, strengths)


def _centers(edges: list[np.ndarray], index: np.ndarray) -> np.ndarray:
    cells = np.unravel_index(index, [len(axis) - 1 for axis in edges[::-1]])[::-1]
    return np.stack([(axis[k] + axis[k + 1]) / 2 for axis, k in zip(edges, cells, strict=True)], axis=1)


def _mesh(edges: list[np.ndarray], center: np.ndarray, axes: np.ndarray, body: int, filled: np.ndarray) -> Patch:
    """The `filled` cells of a mesh along `axes`, with its edges measured from `center`."""
    from scipy.spatial.transform import Rotation  # slow to import

    index = np.flatnonzero(filled)
    centers = center + _centers(edges, index) @ axes
    widths = np.stack(np.meshgrid(*(np.diff(axis) for axis in edges[::-1]), indexing="ij")[::-1], axis=-1)[filled]
    if np.array_equal(axes, np.eye(3)):
        east, north, up = (middle + axis for middle, axis in zip(center, edges, strict=True))
        carrier: Source = VoxelModel(east, north, up)
    else:
        bounds = np.stack([centers - widths / 2, centers + widths / 2], axis=-1).reshape(-1, 6)
        carrier, index = Prism(bounds, Rotation.from_matrix(axes.T.copy())), np.arange(len(index))
    return Patch(
        carrier,
        index,
        np.full(len(index), body),
        centers[:, None],
        volumes=widths.prod(axis=1),
        widths=widths.max(axis=1),
    )


def _counts(widths: np.ndarray, typical: int) -> np.ndarray:
    """Cells along each side: about `typical`, and more along the longer sides."""
    relative = (widths / np.exp(np.log(widths).mean())) ** (1 / 3)
    counts = np.maximum((typical * relative.clip(0.5, 2)).round().astype(int), 1)
    require_memory(400 * counts.prod(), f"a body of {counts.prod():,} cells", "Lower resolution")
    return counts


def _graded(box: Box, body: int, resolution: int) -> Patch:
    """Cells that crowd towards the faces, where the magnetization varies most."""
    counts = _counts(box.widths, resolution)
    sides = zip(counts, box.widths, strict=True)
    edges = [np.sin(np.linspace(-np.pi, np.pi, count + 1) / 2) * width / 2 for count, width in sides]
    return _mesh(edges, box.center, box.axes, body, np.ones(counts[::-1], bool))


def _tightest_axes(surface: Shell) -> np.ndarray:
    """The usual axes or those of the faces' normals, whichever box is smaller: a dipping sheet must fill its mesh."""
    usual = np.eye(3) if surface.section is None else np.insert(surface.section.plane, 1, surface.section.axis, axis=0)
    corners = surface.vertices[surface.triangles] @ usual.T
    areas = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    free, turn = [0, 1, 2] if surface.axis is None else [0, 2], np.eye(3)  # an extrusion keeps its strike
    turn[np.ix_(free, free)] = np.linalg.eigh((areas.T @ unit(areas))[np.ix_(free, free)])[1].T
    turn[0] *= np.sign(np.linalg.det(turn))
    plain, turned = (np.ptp(each, axis=(0, 1)).prod() for each in (corners, corners @ turn.T))
    return turn @ usual if turned < 0.9 * plain else usual


def _faceted(single: Source, surface: Shell | Outline, body: int, resolution: int) -> Patch:
    """Even cells. One that the surface cuts is taken as thin sheets of material and air along that surface.

    That halves the order of the error, beside filling it evenly with weaker material.
    """
    strike = surface.axis if isinstance(surface, Outline) else None
    if isinstance(surface, Outline):
        surface = Shell.of_extrusion(surface, np.array([-0.5, 0.5]) * _ENDLESS * np.ptp(surface.ring))
    axes = _tightest_axes(surface)
    triangles = surface.vertices[surface.triangles] @ axes.T
    lows, highs = triangles.min(axis=(0, 1)), triangles.max(axis=(0, 1))
    if strike is None:
        counts = _counts(highs - lows, _EVEN_CELLS * resolution)
    else:
        counts = np.insert(_counts((highs - lows)[::2], 2 * _EVEN_CELLS * resolution), 1, 1)
    edges = [np.linspace(low, high, count + 1) for low, high, count in zip(lows, highs, counts, strict=True)]
    fill, normals = fill_fractions(triangles, edges)
    if not fill.any():
        raise ValueError(f"{type(single).__name__} is too thin for its cells: raise resolution")
    patch, normal = _mesh(edges, surface.center, axes, body, fill > 0), normals[fill > 0] @ axes
    patch.fill, patch.whole, patch.strike = fill[fill > 0], single, strike
    patch.local = (1 - patch.fill)[:, None, None] * normal[:, :, None] * normal[:, None]
    patch.own_field = MeshProduct((highs - lows) / counts, fill > 0, axes)
    patch.volumes = patch.volumes * patch.fill / (1 if strike is None else highs[1] - lows[1])
    return patch


def _gridded(model: Source, surface: Mesh | Pillars, magnetic: np.ndarray) -> Patch:
    filled = protocol.active(model) & magnetic.reshape(protocol.batch(model))
    index, steps = np.flatnonzero(filled), [np.diff(axis) for axis in surface.edges]
    if isinstance(surface, Pillars):
        north, east = np.meshgrid(*(axis.values for axis in protocol.labels(model)[1].values()), indexing="ij")
        centers = np.stack([east, north, surface.heights.mean(axis=0)], axis=-1)[filled][:, None]
        widths = np.maximum(np.ptp(surface.heights, axis=0)[filled], max(axis.max() for axis in steps))
        return Patch(model, index, index, centers, widths=widths)
    patch = Patch(model, index, index, _centers(list(surface.edges), index)[:, None])
    patch.widths = functools.reduce(np.maximum, np.ix_(*steps[::-1]))[filled]
    if index.size and all(np.ptp(np.diff(axis)) <= 4 * plane_margin(axis) for axis in surface.edges):
        patch.own_field = MeshProduct(np.array([axis.mean() for axis in steps]), filled, np.eye(3))
    return patch


def _samples(single: Source) -> tuple[np.ndarray, np.ndarray | None]:
    """Points over which a uniform body feels its neighbours, and its strike if it is endless along one."""
    match protocol.surface(single):
        case Oval(center, semiaxes):  # six points that average cubics exactly
            return center + math.sqrt(3 / 5) * np.r_[semiaxes, -semiaxes], None
        case Outline() as section:
            return section.center[None], section.axis
        case Plane(top, axes, extent):
            return top + np.outer(_ALONG[: len(_ALONG) * (extent < np.inf)] * extent, axes[1]), axes[0]
        case Line(start, direction, length):
            return start + np.outer(_ALONG[: len(_ALONG) * (length < np.inf)] * length, direction), None
    raise TypeError(f"{type(single).__name__} magnetizes uniformly, which a surface of flat faces cannot")


def _patch_of(single: Body, body: int, resolution: int) -> Iterator[Patch]:
    if (factors := protocol.uniform_factors(single)) is not None:  # one element, in the mean of the others' fields
        samples, strike = _samples(single)
        one = np.zeros(1, int)
        yield Patch(single, one, one + body, samples[None], factors.tensor(), own_field=np.zeros_like, strike=strike)
    elif isinstance(surface := protocol.surface(single), Box):
        yield from [_graded(surface, body, resolution)] if surface.widths.all() else []
    elif isinstance(surface, Shell | Outline):
        yield _faceted(single, surface, body, resolution)
    else:
        raise TypeError(f"demagnetization='full' cannot divide a {type(single).__name__}: it has no flat faces")


def patches_of(source: Source, magnetic: np.ndarray, resolution: int) -> Iterator[Patch]:
    """The elements of a source. `magnetic` says which of its bodies or cells have any magnetic property."""
    everyone = np.arange(len(source))
    if isinstance(source, Gridded):
        yield _gridded(source, protocol.cells(source), magnetic)
    elif (points := protocol.mean_points(source)) is not None:  # the field there includes the body's own
        yield Patch(source, everyone, everyone, points[:, None])
    elif isinstance(source, Body) and (source.susceptibility is not None or protocol.lowest_order(source)):
        for body in np.flatnonzero(magnetic).tolist():
            yield from _patch_of(protocol.single(source, body), body, resolution)
    else:  # it feels nothing
        yield Patch(source, everyone, everyone, np.zeros((len(source), 0, 3)), own_field=np.zeros_like)
