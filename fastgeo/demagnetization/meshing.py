"""The first mesh of each kind of surface."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..bodies.packing.facets import Outline, Shell
from ..bodies.packing.rings import bounding_edges
from ..bodies.surfaces import Box, Oval
from ..common.memory import available_bytes, require_memory
from .anchors import NO_ANCHORS, Anchors
from .mesh import Mesh, Skins

RESOLUTION = 12
_SIMPLEX_BYTES = 8000
_LONG = 6
_AROUND = 8  # sides of a cylinder, at that resolution


class Skin(NamedTuple):
    """One body's mesh."""

    vertices: np.ndarray
    simplices: np.ndarray
    sides: np.ndarray  # the body or cell behind each simplex and that in front, or -1. One row may serve all
    longest: float = np.inf  # edges that are longer are yet to be split
    center: np.ndarray = np.zeros(3)
    frame: np.ndarray = np.eye(3)
    curved: tuple[int, ...] = (0, 0, 0)


_SOLID = np.array([[0, -1]])


def has_room(count: int) -> bool:
    return 4 * _SIMPLEX_BYTES * count < available_bytes()


def require_room(count: int) -> None:
    """For a mesh of so many simplices, which is also solved with each split in four."""
    require_memory(
        4 * _SIMPLEX_BYTES * count, f"a mesh of {4 * count:,} triangles", "Lower resolution, or use simpler bodies"
    )


def graded(count: int) -> np.ndarray:
    """The ends of so many steps from -1/2 to 1/2, crowded towards both, where the field varies most."""
    return np.sin(np.linspace(-np.pi, np.pi, count + 1) / 2) / 2


def _steps_along(center: np.ndarray, side: np.ndarray, count: int, width: float, anchors: Anchors) -> np.ndarray:
    """`graded` steps along a vector. If that is long beside the body's `width`, more near its ends and the `anchors`.

    Splitting long triangles afterwards would add as many steps across the body as along it.
    """
    length = float(np.linalg.norm(side))
    if length <= _LONG * width:
        return graded(count)
    ends = Anchors(np.c_[center + np.outer([-0.5, 0.5], side), np.full(2, width / 2)])
    steps = ends.steps(center, side / length, graded(max(count, 6)) * length, width, 1.9)
    return anchors.steps(center, side / length, steps, width, 1.0) / length


def counts_along(widths: np.ndarray, typical: float) -> np.ndarray:
    """Steps along each side: about `typical`, and more along the longer sides."""
    relative = (widths / np.exp(np.log(widths).mean())) ** (1 / 3)
    return np.maximum((typical * relative.clip(0.5, 2)).round().astype(int), 1)


def count_faces(labels: np.ndarray) -> int:
    return sum(int(np.count_nonzero(np.diff(labels, axis=axis, prepend=-1, append=-1))) for axis in range(3))


def of_cells(edges: list[np.ndarray], labels: np.ndarray) -> Skin:
    """The faces between cells of different `labels`, which are shaped as the `edges` are listed, and -1 where empty."""
    padded, shape, triangles, sides = np.pad(labels, 1, constant_values=-1), [len(axis) for axis in edges], [], []
    for axis in range(3):
        inner = padded[tuple(slice(None) if k == axis else slice(1, -1) for k in range(3))]
        places, (up, u, v) = np.argwhere(np.diff(inner, axis=axis)), np.roll(np.eye(3, dtype=int), -axis, axis=0)
        pairs = np.c_[inner[*places.T], inner[*(places + up).T]]
        a, b, c, d = (np.ravel_multi_index((places + step).T, shape) for step in (0, u, u + v, v))
        turned = pairs[:, :1] < 0  # so that a station on a face is in the air, if there is any
        triangles += [np.where(turned, each[:, ::-1], each) for each in (np.c_[a, b, c], np.c_[a, c, d])]
        sides += [np.where(turned, pairs[:, ::-1], pairs)] * 2
    used, simplices = np.unique(np.concatenate(triangles), return_inverse=True)
    vertices = np.column_stack([axis[k] for axis, k in zip(edges, np.unravel_index(used, shape), strict=True)])
    return Skin(vertices, simplices.reshape(-1, 3), np.concatenate(sides))


def _right_handed(skin: Skin, axes: np.ndarray) -> Skin:
    return skin if np.linalg.det(axes) > 0 else skin._replace(simplices=skin.simplices[:, ::-1])


def _of_box(box: Box, steps: float, anchors: Anchors) -> Skin:
    counts, (least, middle, _), edges = counts_along(box.widths, steps), np.sort(box.widths), []
    require_room(4 * counts @ np.roll(counts, 1))
    for count, width, axis in zip(counts, box.widths, box.axes, strict=True):
        across, felt = (middle, anchors) if width > _LONG * middle else (least, NO_ANCHORS)
        edges.append(width * _steps_along(box.center, width * axis, count, across, felt))
    skin = of_cells(edges, np.zeros([len(each) - 1 for each in edges], int))
    return _right_handed(skin._replace(vertices=box.center + skin.vertices @ box.axes), box.axes)


def _of_oval(oval: Oval, steps: float) -> Skin:
    """An octahedron."""
    signs = np.array(list(itertools.product((0, 1), repeat=3)))
    faces = np.arange(3) + 3 * signs
    faces = np.where(signs.sum(axis=1, keepdims=True) % 2, faces[:, ::-1], faces)
    longest = np.linalg.norm(oval.semiaxes, axis=1).max() * 3 / steps
    skin = Skin(oval.center + np.r_[oval.semiaxes, -oval.semiaxes], faces, _SOLID, longest, *oval, (1, 1, 1))
    return _right_handed(skin, oval.semiaxes)


def _around(count: int) -> np.ndarray:
    turns = np.arange(count) * (2 * np.pi / count)
    return np.c_[np.cos(turns), np.sin(turns)]


def _of_cylinder(shell: Shell, section: Outline, steps: float, anchors: Anchors) -> Skin:
    """Rings from the middle of one end to that of the other, crowded towards the rims."""
    length, count = np.ptp(shell.vertices @ section.axis), max(4, round(_AROUND * steps / 3))
    across, along = counts_along(np.array([2 * section.radius, length]), steps + 1)
    radii = np.sin(np.linspace(0, np.pi / 2, -(-across // 2) + 1))[:-1]
    levels = _steps_along(shell.center, length * section.axis, along, 2 * section.radius, anchors)
    heights, radii = np.r_[0 * radii - 0.5, levels, 0 * radii + 0.5], np.r_[radii, np.ones(len(levels)), radii[::-1]]
    local = np.c_[(radii[:, None, None] * _around(count)).reshape(-1, 2), np.repeat(heights, count)]
    numbers = np.arange(len(local)).reshape(-1, count)
    numbers[[0, -1]] = numbers[[0, -1], :1]
    a, d = numbers[:-1], numbers[1:]
    b, c = np.roll(a, -1, axis=1), np.roll(d, -1, axis=1)
    upper = (heights[:-1] == 0.5)[:, None]  # the two ends get the same diagonals
    halves = (a, b, np.where(upper, d, c)), (np.where(upper, b, a), c, d)
    faces = np.concatenate([np.stack(half, axis=-1).reshape(-1, 3) for half in halves])
    faces = faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]
    frame = np.r_[section.radius * section.plane, [length * section.axis]]
    return _right_handed(
        Skin(shell.center + local @ frame, faces, _SOLID, np.inf, shell.center, frame, (1, 1, 0)), frame
    )


def _triangulated(ring: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Points, the edges round them and the triangles within. Edges are halved until Delaunay's triangles have them."""
    from scipy.spatial import Delaunay  # slow to import

    used, edges = np.unique(np.column_stack(bounding_edges(ring)), return_inverse=True)
    points, edges = ring[used], edges.reshape(-1, 2)
    frame = np.ptp(ring, axis=0).max() * 5 * _around(4)  # so that no edge lies on the hull, where slivers form
    for _ in range(40):
        count, triangles = len(points) + 4, Delaunay(np.r_[points, frame]).simplices.astype(np.int64)
        missing = ~np.isin(edges @ [count, 1], triangles * count + np.roll(triangles, -1, axis=1))
        if not missing.any() or count > 20 * len(ring) + 20_000:
            break
        (starts, ends), new = edges[missing].T, len(points) + np.arange(missing.sum())
        # Cut at a power of two from a corner, so that two edges which meet sharply get cuts that match.
        starts_there, lengths = starts < len(used), np.linalg.norm(points[ends] - points[starts], axis=1)
        share = 2 ** np.round(np.log2(lengths / 2)) / lengths
        share = np.where(starts_there, share, 1 - share)[:, None]
        points = np.r_[points, points[starts] * (1 - share) + points[ends] * share]
        edges = np.r_[edges[~missing], np.c_[starts, new], np.c_[new, ends]]
    if missing.any():
        raise ValueError(
            "demagnetization='full' cannot mesh the ends of a Polygon whose sides all but touch each other"
        )
    keys = triangles * count + np.roll(triangles, -1, axis=1)
    walls, back = np.isin(keys, edges @ [count, 1]), (np.roll(triangles, -1, axis=1) * count + triangles).ravel()
    order = np.argsort(keys.ravel())
    across = order[np.searchsorted(keys.ravel(), back, sorter=order).clip(max=len(order) - 1)]
    open_ = (keys.ravel()[across] == back) & ~walls.ravel() & ~walls.ravel()[across]
    patches = components(np.c_[np.flatnonzero(open_) // 3, across[open_] // 3], len(triangles))
    return points, edges, triangles[np.isin(patches, patches[walls.any(axis=1)])]


def _walls(points: np.ndarray, edges: np.ndarray, layers: int) -> np.ndarray:
    a, b = (edges + len(points) * np.arange(layers)[:, None, None]).reshape(-1, 2).T
    c, d = b + len(points), a + len(points)
    forward = (points[edges[:, 1]] - points[edges[:, 0]]) @ [1, 0.7548] > 0
    forward = np.tile(forward, layers)  # the two faces of a plate get the same diagonals
    return np.r_[np.c_[a, b, np.where(forward, c, d)], np.c_[np.where(forward, a, b), c, d]]


def _of_extrusion(shell: Shell, section: Outline, steps: float, anchors: Anchors) -> Skin:
    (points, edges, cap), along = _triangulated(section.ring), shell.vertices @ section.axis
    size = np.ptp(section.ring, axis=0).max()
    count = counts_along(np.array([size, size, np.ptp(along)]), steps)[2]
    heights = np.ptp(along) * _steps_along(shell.center, np.ptp(along) * section.axis, count, size, anchors)
    layers = len(heights) - 1
    vertices = shell.center + (points @ section.plane + heights[:, None, None] * section.axis).reshape(-1, 3)
    faces = np.r_[_walls(points, edges, layers), cap[:, ::-1], cap + layers * len(points)]
    skin = Skin(vertices, faces, _SOLID, max(size, np.ptp(along)) * 2 / steps)
    return _right_handed(skin, np.r_[section.plane, [section.axis]])


def _of_outline(section: Outline, steps: float) -> Skin:
    frame = np.r_[(section.radius or 1) * section.plane, [section.axis]]
    if section.radius:
        count = max(4, round(_AROUND * steps))
        segments = np.c_[np.arange(count), np.arange(1, count + 1) % count]
        return Skin(
            section.center + _around(count) @ frame[:2], segments, _SOLID, np.inf, section.center, frame, (1, 1, 0)
        )
    segments, size = np.column_stack(bounding_edges(section.ring)), np.ptp(section.ring, axis=0).max()
    return Skin(
        section.center + section.ring @ section.plane, segments, _SOLID, size / (3 * steps), section.center, frame
    )


def drawn_out(section: Outline, heights: np.ndarray, resolution: int, anchors: Anchors) -> Skin:
    """The sides of an endless body between some `heights` along it, with no ends."""
    outline = joined([_of_outline(section, resolution / (8 if section.radius else 12))], 2)
    for _ in range(20):  # the `anchors` lie in the section's plane
        if (long := outline.lengths > anchors.scale_at(outline.middles)).any() and len(outline.vertices) < 200:
            outline = outline.split(long)
    vertices = (outline.vertices + heights[:, None, None] * section.axis).reshape(-1, 3)
    walls = _walls((outline.vertices - section.center) @ section.plane.T, outline.simplices, len(heights) - 1)
    skin = Skin(vertices, walls, _SOLID, np.inf, *(each[0] for each in outline.skins))
    return _right_handed(skin, np.r_[section.plane, [section.axis]])


def of_surface(surface: Oval | Box | Shell | Outline, resolution: int, anchors: Anchors = NO_ANCHORS) -> Skin:
    steps = resolution / 4
    match surface:
        case Oval():
            return _of_oval(surface, steps)
        case Box():
            return _of_box(surface, steps, anchors)
        case Outline():
            return _of_outline(surface, steps)
        case Shell(section=Outline() as section):
            return (_of_cylinder if section.radius else _of_extrusion)(surface, section, steps, anchors)
    size = np.ptp(surface.vertices[surface.triangles], axis=(0, 1)).max()
    return Skin(
        surface.center + surface.vertices, surface.triangles[surface.normals.any(axis=1)], _SOLID, size * 2 / steps
    )


def components(pairs: np.ndarray, count: int) -> np.ndarray:
    return connected_components(coo_array((np.ones(len(pairs)), pairs.T), (count, count)), directed=False)[1]


def joined(skins: list[Skin], corners: int) -> Mesh:
    """Skins whose sides are parameters, as one mesh of simplices with so many `corners`."""
    starts = np.cumsum([0, *(len(skin.vertices) for skin in skins)])

    def stacked(arrays: list[np.ndarray], *shape: int, dtype: type = float) -> np.ndarray:
        return np.concatenate([np.zeros((0, *shape), dtype), *arrays])

    simplices = stacked(
        [skin.simplices + start for skin, start in zip(skins, starts, strict=False)], corners, dtype=int
    )
    used, simplices = np.unique(simplices, return_inverse=True)
    simplices = simplices.reshape(-1, corners)
    mesh = Mesh(
        stacked([skin.vertices for skin in skins], 3)[used],
        np.searchsorted(starts, used, side="right") - 1,
        components(np.r_[simplices[:, :2], simplices[:, -2:]], len(used)),
        simplices,
        stacked([np.broadcast_to(skin.sides, (len(skin.simplices), 2)) for skin in skins], 2, dtype=int),
        Skins(
            stacked([skin.center[None] for skin in skins], 3),
            stacked([skin.frame[None] for skin in skins], 3, 3),
            stacked([np.array([skin.curved]) for skin in skins], 3),
        ),
    )
    longest = np.array([skin.longest for skin in skins])
    while (marked := mesh.lengths > longest[mesh.owners[mesh.edges[:, 0]]]).any():
        require_room(len(mesh.simplices) + 2 * marked.sum())
        mesh = mesh.split(marked)
    return mesh
