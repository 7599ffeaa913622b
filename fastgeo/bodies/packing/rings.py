"""Checking and orienting polygons. One may touch itself, as a basin does where it pinches out, but not cross itself."""

import numpy as np

from .overlaps import boxes_around, overlapping

_ADVICE = "Model a hole as a second polygon of opposite contrast"


def cross_2d(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def _touches(ring: np.ndarray, numbers: np.ndarray, slack: float) -> np.ndarray:
    """Rows of (vertex, edge), for each that lies on an edge other than its own two. Raises where two edges cross."""
    edges = np.stack([ring, np.roll(ring, -1, axis=0)], axis=1)
    lengths = np.linalg.norm(edges[:, 1] - edges[:, 0], axis=1)
    along, boxes, found = (edges[:, 1] - edges[:, 0]) / lengths[:, None], boxes_around(edges, slack), []
    for i, j in overlapping(boxes, boxes):
        aside = [cross_2d(along[b, None], edges[a] - ring[b, None]) for a, b in ((i, j), (j, i))]
        crossing = np.all([(ends.min(axis=1) < -slack) & (ends.max(axis=1) > slack) for ends in aside], axis=0)
        if crossing.any():
            first, second = sorted(numbers[[i[crossing][0], j[crossing][0]]])
            raise ValueError(
                f"the polygon crosses itself: the edges from vertices {first} and {second} meet. {_ADVICE}"
            )
        ahead = ((ring[i] - ring[j]) * along[j]).sum(axis=1)
        on = (abs(aside[0][:, 0]) <= slack) & (ahead >= -slack) & (ahead <= lengths[j] + slack)
        found.append(np.c_[i, j][on & ((i - j) % len(ring) > 1)])
    return np.concatenate(found)


def _winding_numbers(ring: np.ndarray, points: np.ndarray) -> np.ndarray:
    """By the edges that pass above each point."""
    edges, total = np.stack([ring, np.roll(ring, -1, axis=0)], axis=1), np.zeros(len(points), int)
    for k, edge in overlapping(boxes_around(points[:, None, :1]), boxes_around(edges[..., :1])):
        start, end = edges[edge, 0] - points[k], edges[edge, 1] - points[k]
        sense = (end[:, 0] <= 0).astype(int) - (start[:, 0] <= 0)
        np.add.at(total, k, sense * (sense * cross_2d(start, end) > 0))
    return total


def _uncrossed(ring: np.ndarray, numbers: np.ndarray, sense: float) -> np.ndarray:
    """The ring with each vertex that touches an edge repeated in that edge. Raises if it crosses itself."""
    slack = 1e-12 * np.ptp(ring, axis=0).max() + 4 * np.spacing(abs(ring).max())
    touching, touched = _touches(ring, numbers, slack).T
    if not touching.size:
        return ring
    # Beside each edge that leaves a touching vertex, a point is inside once or not at all.
    edges = np.concatenate([ring[(touching + step) % len(ring)] - ring[touching] for step in (-1, 1)])
    aside = 50 * slack * edges[:, ::-1] * [1, -1] / np.linalg.norm(edges, axis=1, keepdims=True)
    points = np.tile(ring[touching], (2, 1)) + 0.0123 * edges
    if (wrong := ~np.isin(sense * _winding_numbers(ring, np.r_[points + aside, points - aside]), (0, 1))).any():
        vertex = numbers[np.tile(touching, 4)[wrong][0]]
        raise ValueError(f"the polygon crosses itself at vertex {vertex}, so that a part is inside out. {_ADVICE}")
    order = np.lexsort([np.linalg.norm(ring[touching] - ring[touched], axis=1), touched])
    ring = np.insert(ring, touched[order] + 1, ring[touching[order]], axis=0)
    return ring[without_repeats(ring)]


def bounding_edges(ring: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The vertices that start and end each edge, leaving out pairs that run there and back around no thickness."""
    _, first, same = np.unique(ring @ np.array([1, 1j]), return_index=True, return_inverse=True)
    starts, ends = first[same], np.roll(first[same], -1)
    kept = ~np.isin(starts * len(ring) + ends, ends * len(ring) + starts) if len(first) < len(ring) else slice(None)
    return starts[kept], ends[kept]


def signed_area(ring: np.ndarray) -> float:
    return float(cross_2d(ring - ring[:1], np.roll(ring, -1, axis=0) - ring[:1]).sum() / 2)


def without_repeats(ring: np.ndarray) -> np.ndarray:
    """The numbers of the vertices that differ from the next."""
    return np.flatnonzero((ring != np.roll(ring, -1, axis=0)).any(axis=1))


def counter_clockwise(vertices: np.ndarray) -> np.ndarray:
    """A polygon's corners, without repeated vertices, those on a straight edge, and spikes of no width."""
    numbers = np.arange(len(vertices))
    while True:
        numbers = numbers[without_repeats(vertices[numbers])]
        ring = vertices[numbers]
        corner = cross_2d(ring - np.roll(ring, 1, axis=0), np.roll(ring, -1, axis=0) - ring) != 0
        if corner.all():
            break
        numbers = numbers[corner]
    area = signed_area(ring)
    ring = _uncrossed(ring, numbers, np.sign(area) or 1) if len(ring) else ring
    if area == 0:
        raise ValueError("vertices must enclose an area: at least three corners, not on one line")
    return ring if area > 0 else ring[::-1]
