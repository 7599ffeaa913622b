"""Checking and orienting closed triangle meshes."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from .overlaps import boxes_around, overlapping
from .rings import cross_2d

_SAMPLES = 8  # points of a shell, all of which lie within one that holds it
# Odd numbers, so that no ray runs through an edge of a regular mesh.
_WITHIN = np.array([0.2931, 0.3217, 0.3852])
_SKEW = np.array([[1, 0, 0], [0, 1, 0], [0.01372931, 0.02718577, 1]])


def half_edges(faces: np.ndarray) -> np.ndarray:
    """Rows of (start, end, face), going round each triangle."""
    return np.stack([faces.ravel(), np.roll(faces, -1, axis=1).ravel(), np.arange(faces.size) // 3], axis=1)


def _edge_keys(halves: np.ndarray) -> np.ndarray:
    ends = np.sort(halves[:, :2], axis=1)
    return ends[:, 0] * (ends.max() + 1) + ends[:, 1]


def _uses(halves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each half-edge: its edge's number, and how many faces that edge has."""
    _, edge, counts = np.unique(_edge_keys(halves), return_inverse=True, return_counts=True)
    return edge, counts[edge]


def _refuse_edge(vertices: np.ndarray, half: np.ndarray, count: int) -> None:
    start, end = (f"({', '.join(f'{value:.10g}' for value in vertices[k])})" for k in half[:2])
    raise ValueError(
        f"the mesh is {'open' if count == 1 else 'non-manifold'}: edge {tuple(sorted(half[:2].tolist()))}, "
        f"from {start} to {end}, belongs to {count} face{'s' * int(count > 1)}, and must to 2 of each lobe"
    )


def paired(halves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of a closed surface: each half-edge with one that runs back along it. Where lobes touch, any such one serves."""
    order, forward = np.argsort(_edge_keys(halves), kind="stable"), halves[:, 0] < halves[:, 1]
    there, back = order[forward[order]], order[~forward[order]]
    return halves[np.minimum(there, back)], halves[np.maximum(there, back)]


def _distinct(faces: np.ndarray) -> np.ndarray:
    faces = faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]
    if not len(faces):
        raise ValueError("faces holds no triangle with three different vertices")
    return faces


def _welded(vertices: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """Faces that share their edges, if need be by merging equal vertices, which formats such as STL repeat."""
    faces = _distinct(faces)
    if (_uses(half_edges(faces))[1] % 2).any():
        _, first, inverse = np.unique(vertices + 0.0, axis=0, return_index=True, return_inverse=True)
        return _distinct(first[inverse.ravel()][faces])
    return faces


def unit(vectors: np.ndarray) -> np.ndarray:
    """Of length one, or zero."""
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)


def face_normals(triangles: np.ndarray) -> np.ndarray:
    """Unit normals. A sliver's is mostly rounding error, which does no harm once it is square to the longest side."""
    sides = np.roll(triangles, -1, axis=1) - triangles
    along = unit(sides[np.arange(len(sides)), np.linalg.norm(sides, axis=2).argmax(axis=1)])
    return unit(np.cross(along, np.cross(np.cross(sides[:, 0], sides[:, 1]), along)))


def cone_volumes(triangles: np.ndarray) -> np.ndarray:
    """Signed volumes between triangles, (..., 3, 3), and the origin."""
    a, b, c = np.moveaxis(triangles, -2, 0)
    return np.einsum("...i,...i", a, np.cross(b - a, c - a)) / 6


def _consistent(vertices: np.ndarray, faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Faces wound as their neighbours are, and the number of each one's connected shell."""
    halves = half_edges(faces)
    edge, uses = _uses(halves)
    if (odd := uses % 2 > 0).any():
        _refuse_edge(vertices, halves[odd][0], uses[odd][0])
    # An edge of four faces, where lobes touch, does not say which are neighbours.
    plain = np.flatnonzero(uses == 2)
    first, second = (halves[plain[np.argsort(edge[plain], kind="stable")][k::2]] for k in (0, 1))
    # Each face appears twice in this graph, once either way round. A shell then falls into its two windings.
    count, clash = len(faces), first[:, 0] == second[:, 0]
    links = np.r_[first[:, 2], first[:, 2] + count], np.r_[second[:, 2] + count * clash, second[:, 2] + count * ~clash]
    labels = connected_components(coo_array((np.ones(len(links[0])), links), (2 * count, 2 * count)), directed=False)[1]
    given, turned = labels[:count], labels[count:]
    if (given == turned).any():
        raise ValueError("the mesh is one-sided, so it has no inside")
    faces = np.where((turned < given)[:, None], faces[:, ::-1], faces)
    shell = np.unique(np.minimum(given, turned), return_inverse=True)[1]
    if (uses > 2).any():  # each shell must then be closed by itself
        halves = half_edges(faces)
        edge, uses = _uses(halves)
        own = np.unique(edge * len(faces) + shell[halves[:, 2]], return_inverse=True)[1]
        if (unclosed := np.bincount(own, np.sign(halves[:, 0] - halves[:, 1]))[own] != 0).any():
            _refuse_edge(vertices, halves[unclosed][0], uses[unclosed][0])
    return faces, shell


def _depths(triangles: np.ndarray, shell: np.ndarray, volumes: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """How many larger shells hold each one, judged by rays from points just inside it. `shell` is sorted."""
    counts = np.bincount(shell)
    some = (np.cumsum(counts) - counts)[:, None] + counts[:, None] * np.arange(_SAMPLES) // _SAMPLES
    inward = -1e-6 * (volumes / sizes**2)[:, None, None] * face_normals(triangles[some.ravel()]).reshape(*some.shape, 3)
    points = (_WITHIN @ triangles[some] + inward).reshape(-1, 3) @ _SKEW
    holders = np.flatnonzero(abs(volumes[shell]) > (1 + 1e-9) * abs(volumes).min())
    triangles, hits = triangles[holders] @ _SKEW, [np.zeros((2, 0), int)]
    for k, face in overlapping(boxes_around(points[:, None, :2]), boxes_around(triangles[..., :2])):
        larger = abs(volumes[shell[holders[face]]]) > (1 + 1e-9) * abs(volumes[k // _SAMPLES])
        k, face = k[larger], face[larger]
        corners = triangles[face] - points[k, None]
        shares = cross_2d(np.roll(corners, -1, axis=1), np.roll(corners, -2, axis=1))
        above = (shares * corners[..., 2]).sum(axis=1) * shares.sum(axis=1) > 0
        hit = ((shares > 0).all(axis=1) | (shares < 0).all(axis=1)) & above
        hits.append(np.array([k[hit], shell[holders[face[hit]]]]))
    point, holder = np.concatenate(hits, axis=1)
    pairs, crossings = np.unique(point * len(counts) + holder, return_counts=True)
    point, holder = np.divmod(pairs[crossings % 2 > 0], len(counts))
    pairs, inside = np.unique(point // _SAMPLES * len(counts) + holder, return_counts=True)
    return np.bincount(pairs[inside == _SAMPLES] // len(counts), minlength=len(counts))


def outward_faces(vertices: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """The faces of a closed mesh, all counter-clockwise from outside. A shell within another is a cavity."""
    faces, shell = _consistent(vertices, _welded(vertices, faces))
    order = np.argsort(shell, kind="stable")
    triangles, starts = vertices[faces[order]], np.flatnonzero(np.diff(shell[order], prepend=-1))
    triangles -= triangles[0, 0].copy()
    lows, highs = (f.reduceat(f.reduce(triangles, axis=1), starts) for f in (np.minimum, np.maximum))
    volumes = np.bincount(shell[order], cone_volumes(triangles - ((lows + highs) / 2)[shell[order], None]))
    sizes = (highs - lows).max(axis=1)
    if (flat := abs(volumes) <= 1e-15 * sizes**3).any():
        raise ValueError(
            f"the mesh is flat: the shell with vertex {faces[order[starts[flat][0]], 0]} encloses no volume"
        )
    depths = _depths(triangles, shell[order], volumes, sizes) if len(volumes) > 1 else np.zeros(1)
    return np.where(((volumes > 0) == (depths % 2 > 0))[shell, None], faces[:, ::-1], faces)
