"""Bodies as a picture sees them, from their surfaces."""

import numpy as np

from ..bodies import protocol
from ..bodies.base import Source
from ..bodies.packing.facets import Outline, Shell
from ..bodies.surfaces import Box, Circuit, Line, Oval, Plane, Point
from .shapes import Drawing, Facets, Quadric, View, Wire

_SQUARE = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])


def bounding_boxes(source: Source) -> tuple[np.ndarray, np.ndarray]:
    """A point of each body, and the distances from it along each axis, perhaps infinite, within which the body lies.

    Both are NaN for a body with no volume.
    """
    centers, reach = np.full((2, len(source), 3), np.nan)
    for group in protocol.groups(source):
        ends = group.extents()[:, :6].reshape(-1, 3, 2)
        finite = np.isfinite(ends).all(axis=(1, 2))[:, None]
        middle = np.where(finite, np.where(finite[..., None], ends, 0).mean(axis=2), group.geometry[:, :3])
        centers[group.members], reach[group.members] = middle, abs(ends - middle[..., None]).max(axis=2)
    return centers, reach


def drawing_of(body: Source, view: View) -> Drawing:
    """The picture of a source that holds one body."""
    match protocol.surface(body):
        case Point(position):
            return Wire([], view.of(position)[None])
        case Line(start, direction, length, mark):
            return Wire(
                [view.of(start + np.outer([0, min(length, view.endless(start))], direction))], view.of(mark)[None]
            )
        case Circuit(vertices):
            return Wire([view.of(np.r_[vertices, vertices[:1]])], np.empty((0, 3)))
        case Plane() as sheet:
            return _sheet(sheet, view)
        case Oval(center, semiaxes):
            return Quadric(view.of(center), view.axes @ semiaxes.T @ semiaxes @ view.axes.T)
        case Box(center, axes, widths):
            halves = widths[:, None] / 2 * axes @ view.axes.T
            return Facets.extruded(view.of(center) + _SQUARE @ halves[:2], -halves[2], halves[2])
        case Outline() as section:
            far = view.endless(section.center) * view.axes @ section.axis
            return Facets.extruded(view.of(section.center + section.ring @ section.plane), -far, far)
        case Shell() as shell:
            halves = shell.halves[np.argsort(shell.halves[:, 2], kind="stable")]
            return Facets(view.of(shell.center + shell.vertices), halves[:, :2], halves[:, 2])
    raise TypeError(f"cannot draw a source of type {type(body).__name__}")


def _sheet(sheet: Plane, view: View) -> Drawing:
    (along, down, normal), top, far = sheet.axes @ view.axes.T, view.of(sheet.top), view.endless(sheet.top)
    if view.is_map:  # its top edge, and its bottom edge if it has one
        depths = [0, sheet.extent] if np.isfinite(sheet.extent) else [0]
        return Wire([top + depth * down + np.outer([-far, far], along) for depth in depths], np.empty((0, 3)))
    half = min(sheet.extent, far) / 2
    ring = top + half * down + _SQUARE @ np.array([half * down, sheet.thickness / 2 * normal])
    return Facets.extruded(ring, -far * along, far * along)
