"""Bodies as elements that can be integrated over, and transmitters as wires that those must keep clear of."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...kernels.coupling.judging import CIRCLE, DIPOLE, SIDE, WireRow
from ...kernels.coupling.pieces import BALL, DISC, STRAIGHT, ElementRow
from ...kernels.shapes import box, cylinder, ellipsoid, line, loops, polygon, polyhedron, sheet
from ...kernels.shapes import round as rounded
from ...kernels.shapes.potential import Shape
from .facets import Shell
from .groups import Group
from .meshes import unit
from .rings import bounding_edges

_UP = np.array([0.0, 0.0, 1.0])
_ENDLESS = 1e5  # times the size of the scene. What is left out is about the square of its reciprocal


class Elements(NamedTuple):
    kind: int
    rows: np.ndarray
    owners: np.ndarray  # the group's row for each, in order
    charged: bool = False  # whether they are faces


def _unit(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return unit(vectors), np.linalg.norm(vectors, axis=-1)


def _whole(center: np.ndarray, axes: Any, halves: np.ndarray, kind: int = STRAIGHT, weight: Any = None) -> Elements:
    weight = halves.prod(axis=1) if weight is None else weight
    rows = ElementRow.pack(len(center), center=center, axes=axes, halves=halves, taper=0, weight=weight)
    return Elements(kind, rows, np.arange(len(center)))


def _far(points: np.ndarray, size: Any, scene: np.ndarray) -> np.ndarray:
    """How far to follow endless bodies. `scene` has points that bound the stations and the transmitter's centre."""
    return _ENDLESS * (np.linalg.norm(abs(points[:, None] - scene).max(axis=1), axis=1) + size + 1)


def _section_axes(across: np.ndarray) -> np.ndarray:
    level = np.c_[across, np.zeros(len(across))]
    return np.stack(np.broadcast_arrays(level, _UP, np.cross(_UP, level)), axis=1)


def _boxes(group: Group, scene: np.ndarray) -> Elements:
    row = group.columns
    halves = (row.bounds[..., 1] - row.bounds[..., 0]) / 2
    return _whole(getattr(row, "center", row.bounds[..., 0] + halves), getattr(row, "axes", np.eye(3)), halves)


def _spheres(group: Group, scene: np.ndarray) -> Elements:
    return _whole(group.columns.center, np.eye(3), np.outer(group.columns.radius, np.ones(3)), BALL)


def _ellipsoids(group: Group, scene: np.ndarray) -> Elements:
    return _whole(group.columns.center, group.columns.axes, group.columns.semiaxes, BALL)


def _cylinders(group: Group, scene: np.ndarray) -> Elements:
    row = group.columns
    return _whole(row.center, row.axes, np.c_[row.radius, row.radius, row.half_length], DISC)


def _endless_cylinders(group: Group, scene: np.ndarray) -> Elements:
    row = group.columns
    halves = np.c_[row.radius, row.radius, _far(row.center, row.radius, scene)]
    return _whole(row.center, _section_axes(row.across), halves, DISC)


def _lengthwise(length: np.ndarray, far: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The body, middle and half-length of each element. A bottomless body has two, so that its top stays sharp."""
    cuts = np.where(
        np.isinf(length)[:, None], np.outer(far, [0, 1 / _ENDLESS, 1]), np.outer(np.minimum(length, 1e300), [0, 1, 1])
    )
    body, part = np.nonzero(np.diff(cuts))
    return body, (cuts[body, part] + cuts[body, part + 1])[:, None] / 2, np.diff(cuts)[body, part] / 2


def _rods(group: Group, scene: np.ndarray) -> Elements:
    body, middle, half = _lengthwise(group.columns.length, _far(group.columns.origin, 0, scene))
    row = group.shape.row.view(group.geometry[body])
    center, weight = row.origin + middle * row.axes[:, 2], row.area * half / 4
    return _whole(center, row.axes, np.outer(half, _UP), weight=weight)._replace(owners=body)


def _sheets(group: Group, scene: np.ndarray) -> Elements:
    far = _far(group.columns.top, 0, scene)
    body, middle, half = _lengthwise(group.columns.extent, far)
    row, far = group.shape.row.view(group.geometry[body]), far[body]
    axes = np.stack([np.cross(row.down_dip, row.normal), row.down_dip, row.normal], axis=1)
    center, weight = row.top + middle * row.down_dip, row.thickness * far * half / 2
    return _whole(center, axes, np.c_[far, half, 0 * half], weight=weight)._replace(owners=body)


def _wedges(starts: np.ndarray, ends: np.ndarray, center: np.ndarray, axes: np.ndarray, half: float) -> np.ndarray:
    """A cross-section with these edges, cut along level lines into trapezoids, and drawn out along the third axis."""
    levels = np.unique(starts[:, 1])
    first, stop = np.sort(np.searchsorted(levels, [starts[:, 1], ends[:, 1]]), axis=0)
    edge = np.repeat(np.arange(len(starts)), stop - first)
    slab = np.arange(len(edge)) - np.repeat(np.cumsum(stop - first) - stop, stop - first)
    heights, (x, z), (run, rise) = levels[[slab, slab + 1]], starts[edge].T, (ends - starts)[edge].T
    sides = x + run * (heights - z) / rise  # at the bottom and the top of each slab
    order = np.lexsort((sides.sum(axis=0), slab))
    left, right, heights = sides[:, order[::2]], sides[:, order[1::2]], heights[:, order[::2]]
    widths, middles, rise = np.maximum(right - left, 0), (left + right) / 2, (heights[1] - heights[0]) / 2
    lean, slope = _unit(np.c_[(middles[1] - middles[0]) / 2, rise] @ axes[:2])
    width = widths.mean(axis=0) / 2
    rows = ElementRow.pack(
        len(width),
        center=center + np.c_[middles.mean(axis=0), heights.mean(axis=0)] @ axes[:2],
        axes=np.stack(np.broadcast_arrays(axes[0], lean, axes[2]), axis=1),
        halves=np.c_[width, slope, np.full(len(width), half)],
        taper=(widths[1] - widths[0]) / np.maximum(4 * width, 1e-300),
        weight=width * rise * half,
    )
    return rows[width > 0]


def _faces(shell: Shell) -> np.ndarray:
    """Each triangle tapers from its shortest side."""
    corners = shell.vertices[shell.triangles]
    shortest = np.linalg.norm(np.roll(corners, -1, axis=1) - corners, axis=2).argmin(axis=1)
    a, b, c = (corners[np.arange(len(corners)), (shortest + k) % 3] for k in range(3))
    sides = np.stack([(b - a) / 4, (2 * c - a - b) / 4], axis=1)
    (axes, halves), (normal, area) = _unit(sides), _unit(np.cross(sides[:, 0], sides[:, 1]))
    rows = ElementRow.pack(
        len(a),
        center=shell.center + (a + b + 2 * c) / 4,
        axes=np.concatenate([axes, normal[:, None]], axis=1),
        halves=np.c_[halves, 0 * area],
        taper=-1,
        weight=area / 2,
    )
    return rows[area > 0]


def _in_parts(parts: list[np.ndarray], charged: bool = False) -> Elements:
    return Elements(STRAIGHT, np.concatenate(parts), np.repeat(np.arange(len(parts)), list(map(len, parts))), charged)


def _polygons(group: Group, scene: np.ndarray) -> Elements:
    row, width = group.columns, polygon.Edge.width
    far, axes = _far(row.center, row.halves.max(axis=1), scene), _section_axes(row.across)
    spans = row.edges.astype(int)
    edges = [polygon.Edge.view(group.table[at : at + count * width].reshape(-1, width)) for at, count in spans]
    return _in_parts([_wedges(own.start, own.end, row.center[k], axes[k], far[k]) for k, own in enumerate(edges)])


def _polyhedra(group: Group, scene: np.ndarray) -> Elements:
    if group.shells[0].section is None:
        return _in_parts(list(map(_faces, group.shells)), charged=True)
    parts = []
    for shell in group.shells:
        section, ends = shell.section, shell.vertices[[0, -1]] @ shell.axis
        starts, stops = (section.ring[index] for index in bounding_edges(section.ring))
        parts.append(_wedges(starts, stops, shell.center, np.r_[section.plane, [shell.axis]], np.ptp(ends) / 2))
    return _in_parts(parts)


ELEMENTS: dict[Shape, Callable[[Group, np.ndarray], Elements]] = {
    **dict.fromkeys((box.box, box.turned_box, box.cell), _boxes),
    **dict.fromkeys((line.segment, line.ray), _rods),
    **dict.fromkeys((sheet.strip, sheet.half_plane), _sheets),
    rounded.sphere: _spheres,
    rounded.endless_cylinder: _endless_cylinders,
    ellipsoid.ellipsoid: _ellipsoids,
    cylinder.cylinder: _cylinders,
    polygon.polygon: _polygons,
    polyhedron.polyhedron: _polyhedra,
}


def _dipoles(group: Group, strength: np.ndarray) -> np.ndarray:
    none = dict.fromkeys(("direction", "length", "size", "current"), 0)
    return WireRow.pack(len(strength), kind=DIPOLE, point=group.columns.position, moment=strength, share=1, **none)


def _circles(group: Group, strength: np.ndarray) -> np.ndarray:
    row = group.columns
    shape = {"point": row.center, "direction": row.axes[:, 2], "length": row.radius, "size": row.radius, "share": 1}
    return WireRow.pack(len(strength), kind=CIRCLE, current=strength, moment=np.pi * row.radius**2 * strength, **shape)


def _sides(group: Group, strength: np.ndarray) -> np.ndarray:
    row, side = group.columns, loops.Side.view(group.table.reshape(-1, loops.Side.width))
    loop = np.repeat(np.arange(len(strength)), row.sides[:, 1].astype(int))
    direction, length = _unit(side.end - side.start)
    area = np.bincount(loop, _unit(np.cross(side.start - row.home[loop], side.end - side.start))[1]) / 2
    own = {"size": (area / row.radius)[loop] / 2, "current": strength[loop], "moment": (area * strength)[loop]}
    own["share"] = 1 / row.sides[loop, 1]
    return WireRow.pack(len(loop), kind=SIDE, point=side.start, direction=direction, length=length, **own)


# From a group and the size of each of its strengths.
WIRES: dict[Shape, Callable[[Group, np.ndarray], np.ndarray]] = {
    rounded.point: _dipoles,
    loops.circle: _circles,
    loops.loop: _sides,
}
