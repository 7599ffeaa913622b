"""Voxel models and layers: as the faces between a few blocks, or else as cells."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..bodies import protocol
from ..bodies.packing.settling import plane_margin
from ..bodies.solids import Prism
from ..bodies.surfaces import Mesh, Pillars
from ..bodies.voxels import VoxelModel
from ..common.memory import available_bytes, require_memory
from ..engine.direct import Request
from .elements import Elements, Magnetized, corner_signs, mean_field
from .laws import Law, picking
from .meshing import Skin, count_faces, of_cells
from .parts import Materials, Part
from .periodic import MeshPotential
from .potentials import Carrier, Potentials

_LAYER_CELLS = 300_000  # that a layer is cut into at first, unless it has nearly as many columns
_MOST_HEIGHTS = 32  # of a layer of blocks, whose sides are all cut at every one
_CELL_BYTES = 2500
_SIGNS = corner_signs(3)
# The four patterns of a cell's corners that its mean field cannot see.
_TWISTS = np.array([_SIGNS[:, axes].prod(axis=1) for axes in ([0, 1], [1, 2], [2, 0], [0, 1, 2])]) / 8


def _owners_on_grid(part: Part) -> np.ndarray:
    """Each cell's parameter, or -1, along ascending (easting, northing[, upward])."""
    owners = np.full(protocol.batch(part.shape), -1)
    owners.reshape(-1)[part.carrier.bodies] = part.owners
    return (owners[part.surface.ascending] if isinstance(part.surface, Pillars) else owners).T


def _column_heights(surface: Pillars) -> np.ndarray:
    return surface.heights[:, *surface.ascending].swapaxes(1, 2)


def as_blocks(part: Part, materials: Materials, each_cell: bool, resolution: int, most_faces: int) -> Skin | None:
    """Its surface, if that has few faces. Neighbours of one susceptibility are one block, unless `each_cell` counts."""
    surface, labels = protocol.cells(part.shape), _owners_on_grid(part)  # type: ignore[arg-type]
    if materials.tilted[part.owners].any() or (each_cell and len(part.owners) > most_faces):
        return None
    if not each_cell:
        values, firsts, places = np.unique(materials.values[part.owners], return_index=True, return_inverse=True)
        alike = np.where(values == 0, -1, part.owners[firsts])[places]
        labels = np.where(labels < 0, -1, alike[np.searchsorted(part.owners, labels)])
    edges = list(surface.edges)
    if isinstance(surface, Pillars):
        bottoms, tops = heights = _column_heights(surface)
        edges.append(np.unique(heights[:, labels >= 0]))
        if labels.size * len(edges[2]) > 2e7 or len(edges[2]) > _MOST_HEIGHTS:
            return None
        within = (bottoms[..., None] <= edges[2][:-1]) & (edges[2][1:] <= tops[..., None])
        labels = np.where(within, labels[..., None], -1)
    for axis in range(3):
        changes = np.diff(labels, axis=axis, prepend=-1, append=-1).any(axis=tuple({0, 1, 2} - {axis}))
        edges[axis], labels = edges[axis][changes], labels.take(np.flatnonzero(changes)[:-1], axis)
    if count_faces(labels) > most_faces:
        return None
    return of_cells(edges, labels)._replace(longest=max(map(np.ptp, edges)) * 6 / resolution)


@dataclass(frozen=True, eq=False)
class Cells(Elements):
    part: Part
    division: int
    corners: np.ndarray
    even: tuple[np.ndarray, tuple[int, ...], np.ndarray, np.ndarray] | None  # what a `MeshPotential` needs

    def output(self) -> list[Magnetized]:
        return self.on_wholes([self.part.carrier]) if isinstance(self.part.surface, Pillars) else [self.magnetized]

    def has_room(self, count: float) -> bool:
        return _CELL_BYTES * count < available_bytes()

    def local(self) -> Law:
        """Twists get the stiffness of the rest, or the iterations would grow with the susceptibility."""
        twists = picking(self.corners.repeat(4, axis=0), len(self.nodes), np.tile(_TWISTS, (len(self.corners), 1)))
        return Law(twists, self.owners.repeat(4), np.broadcast_to(0.0, twists.shape[0]), twists.T)

    def stiffness(self) -> np.ndarray:
        stiffness = np.ones(len(self.nodes), self.materials.values.dtype)
        np.add.at(stiffness, self.corners, self.materials.values[self.owners, None] / 8)
        return stiffness

    @cached_property
    def own_potentials(self) -> MeshPotential | None:
        return self.even and MeshPotential(*self.even)

    def field_at_centers(self, strengths: np.ndarray) -> np.ndarray:
        """H."""
        if self.own_potentials:
            return self.own_potentials.at_centers(strengths) - strengths
        b = Potentials(self.carriers, self.centers, None, 1e-5, Request(("me", "mn", "mu"), np.zeros(3)))
        return -b.forward(strengths).reshape(3, -1).T.ravel() - strengths

    @cached_property
    def centers(self) -> np.ndarray:
        return (self.nodes[self.corners[:, 0]] + self.nodes[self.corners[:, -1]]) / 2


def _divided(edges: np.ndarray, division: int) -> np.ndarray:
    return np.r_[(edges[:-1, None] + np.outer(np.diff(edges), np.arange(division) / division)).ravel(), edges[-1]]


def _require_room(part: Part, count: int) -> None:
    require_memory(_CELL_BYTES * count, f"the demagnetization of a {part.name} as {count:,} cells", "Use fewer cells")


def _repeated(values: np.ndarray, division: int) -> np.ndarray:
    return values[np.ix_(*(np.arange(count).repeat(division) for count in values.shape))]


def _of_voxels(part: Part, surface: Mesh, division: int) -> tuple:
    _require_room(part, len(part.owners) * division**3)
    owners, edges = _owners_on_grid(part).T, list(surface.edges)
    carrier = part.carrier
    box = tuple(slice(each.min(), each.max() + 1) for each in np.nonzero(owners >= 0))
    owners = _repeated(owners[box], division)
    edges = [_divided(axis[cut.start : cut.stop + 1], division) for axis, cut in zip(edges, box[::-1], strict=True)]
    filled = np.flatnonzero(owners >= 0)
    if division > 1:
        carrier = Carrier(VoxelModel(*edges, susceptibility=np.where(owners < 0, np.nan, 0)), filled)
    shape = tuple(count + 1 for count in owners.shape)
    steps = np.ravel_multi_index((_SIGNS.T[::-1] > 0).astype(int), shape)
    corners = np.ravel_multi_index(np.unravel_index(filled, owners.shape), shape)[:, None] + steps
    used = np.zeros(np.prod(shape), bool)
    used[corners] = True
    places = np.flatnonzero(used)
    nodes = np.column_stack([axis[k] for axis, k in zip(edges, np.unravel_index(places, shape)[::-1], strict=True)])
    even = all(np.ptp(np.diff(axis)) <= 4 * plane_margin(axis) for axis in edges) and owners.size < 30 * len(filled)
    periodic = np.array([np.diff(axis).mean() for axis in edges]), owners.shape, filled, places
    return carrier, owners.ravel()[filled], nodes, (np.cumsum(used) - 1)[corners], periodic if even else None


def _of_columns(part: Part, surface: Pillars, division: int) -> tuple:
    """Cut at levels that all columns share, so that they share corners too."""
    owners = _repeated(_owners_on_grid(part), division)
    east, north = np.nonzero(owners >= 0)
    bottoms, tops = _column_heights(surface)[:, east // division, north // division]
    width, total = min(np.median(np.diff(axis)) for axis in surface.edges), (tops - bottoms).sum() / division**2
    step = max(min(width, total / len(part.owners) / 2), total / max(_LAYER_CELLS, len(part.owners))) / division
    base = bottoms.min()
    firsts, lasts = np.floor((bottoms - base) / step + 0.1), np.ceil((tops - base) / step - 0.1)
    counts = np.maximum(lasts - firsts, 1).astype(int)
    _require_room(part, counts.sum())
    column = np.arange(len(counts)).repeat(counts)
    rank = np.arange(len(column)) - (np.cumsum(counts) - counts)[column]
    lows = np.where(rank == 0, bottoms[column], base + step * (firsts[column] + rank))
    highs = np.where(rank == counts[column] - 1, tops[column], base + step * (firsts[column] + rank + 1))
    edges = [_divided(axis, division) for axis in surface.edges]
    edges.append(np.unique(np.r_[lows, highs]))
    ends = [np.c_[k[column], k[column] + 1] for k in (east, north)] + [np.searchsorted(edges[2], np.c_[lows, highs])]
    shape = tuple(map(len, edges))
    keys = np.ravel_multi_index([end[:, (signs > 0) * 1] for end, signs in zip(ends, _SIGNS.T, strict=True)], shape)
    places, corners = np.unique(keys, return_inverse=True)
    nodes = np.column_stack([axis[k] for axis, k in zip(edges, np.unravel_index(places, shape), strict=True)])
    prisms = Prism(np.hstack([axis[end] for axis, end in zip(edges, ends, strict=True)]))
    return Carrier(prisms, np.arange(len(column))), owners[east, north][column], nodes, corners.reshape(-1, 8), None


def as_cells(part: Part, materials: Materials, division: int) -> Cells:
    """With each cut into `division` along each axis. That is odd, so that no station over a centre is on an edge."""
    surface = protocol.cells(part.shape)  # type: ignore[arg-type]
    made = _of_voxels(part, surface, division) if isinstance(surface, Mesh) else _of_columns(part, surface, division)
    carrier, owners, nodes, corners, even = made
    widths = nodes[corners[:, -1]] - nodes[corners[:, 0]]
    field, groups = mean_field(corners, len(nodes), widths, np.eye(3)), np.zeros(len(nodes), int)
    shared = materials, np.zeros(3), [carrier], owners, widths.prod(axis=1), nodes, field, groups, part.ball[3:]
    return Cells(*shared, part, division, corners, even)
