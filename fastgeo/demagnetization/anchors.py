"""Where the field may vary sharply, which the first meshes must notice."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..bodies import protocol
from ..bodies.gridded import Gridded
from ..bodies.packing.facets import Outline, Shell
from ..bodies.packing.meshes import unit
from ..bodies.surfaces import Box, Line, Oval, Plane, Surface
from .parts import Part, flattened
from .potentials import Carrier

_MOST = 20_000  # from one object
_MOST_BARS, _MOST_CONTACTS = 100, 12
_CONTACT = 1e-7  # of a body's radius
_LONG, _NEAR, _ENDLESS = 6, 20, 1e7  # in widths of a body


def _balls_of(carrier: Carrier) -> np.ndarray:
    ends = np.zeros((len(carrier.source), 3, 2))
    for group in protocol.groups(carrier.source):
        ends[group.members] = group.extents()[:, :6].reshape(-1, 3, 2)
    ends = ends[carrier.bodies]
    return np.c_[ends.mean(axis=2), np.linalg.norm(np.diff(ends)[..., 0], axis=1) / 2]


def _poles(surface: Surface) -> np.ndarray:
    """The ends of a slender body."""
    match surface:
        case Line(start, direction, length, _, area) if length < np.inf:
            return np.c_[start + np.outer([0, length], direction), np.full(2, np.sqrt(area))]
        case Plane(top, axes, extent, thickness) if extent < np.inf:
            return np.c_[top + np.outer([0, extent], axes[1]), np.full(2, thickness)]
    return np.zeros((0, 4))


def _bar_of(part: Part) -> np.ndarray | None:
    """The middle, direction, half-length and width of a body that is long and thin."""
    match part.surface:
        case Line(start, direction, length, _, area):
            half = min(length / 2, _ENDLESS * np.sqrt(area))
            return np.r_[start + half * direction, direction, half, np.sqrt(area)]
        case Outline() as section:
            return np.r_[section.center, section.axis, _ENDLESS * part.ball[3], 2 * part.ball[3]]
        case Oval(_, semiaxes):
            axes, widths = unit(semiaxes), 2 * np.linalg.norm(semiaxes, axis=1)
        case Box(_, axes, widths):
            pass
        case Shell(vertices=vertices):
            axes = np.linalg.eigh(np.cov(vertices.T))[1].T
            widths = np.ptp(vertices @ axes.T, axis=0)
        case _:
            return None
    _, width, length = np.sort(widths)
    return np.r_[part.ball[:3], axes[widths.argmax()], length / 2, width] if length > _LONG * width else None


def meetings(parts: Sequence[Part]) -> np.ndarray:
    """Anchors where a long body passes another body. Its field is too narrow there for a coarse mesh to notice."""
    found, own = [np.zeros((0, 4))], [_bar_of(part) for part in parts] if len(parts) > 1 else []
    bars = np.reshape([bar for bar in own if bar is not None], (-1, 8))
    balls = np.reshape([part.ball for part, bar in zip(parts, own, strict=False) if bar is None], (-1, 4))
    for middle, direction, (half, width) in (np.split(bar, [3, 6]) for bar in bars):
        apart, cosines = bars[:, :3] - middle, bars[:, 3:6] @ direction
        crossing, squares = abs(cosines) < 1 - 1e-6, np.maximum(1 - cosines**2, 1e-6)
        along = ((apart @ direction - cosines * (apart * bars[:, 3:6]).sum(axis=1)) / squares).clip(-half, half)
        offsets = np.outer(along, direction) - apart
        offsets -= (offsets * bars[:, 3:6]).sum(axis=1).clip(-bars[:, 6], bars[:, 6])[:, None] * bars[:, 3:6]
        close = crossing & (np.linalg.norm(offsets, axis=1) < _NEAR * np.maximum(bars[:, 7], width))
        found.append(np.c_[middle + np.outer(along[close], direction), np.full(close.sum(), width / 2)])
        for ball in balls[balls[:, 3] > _LONG * width]:
            steps = ((ball[:3] - middle) @ direction + np.linspace(-1, 1, 17) * ball[3]).clip(-half, half)
            points = middle + np.outer(np.unique(steps), direction)
            points = points[np.linalg.norm(points - ball[:3], axis=1) < ball[3] + _NEAR * width]
            found.append(np.c_[points, np.full(len(points), max(width / 2, ball[3] / 16))])
    ends = [bars[:, :3] + sign * bars[:, 6:7] * bars[:, 3:6] for sign in (-1, 1)]
    finite = bars[:, 6] < 0.4 * _ENDLESS * bars[:, 7]
    return np.concatenate([*found, *(np.c_[each, bars[:, 7] / 2][finite] for each in ends)])


def watched(parts: Sequence[Part], stations: np.ndarray) -> np.ndarray:
    """Anchors along long bodies where stations are near, whose field would show triangles far longer than that."""
    found, stations = [np.zeros((0, 4))], stations[:: len(stations) // _MOST + 1]
    for bar in (bar for part in parts if not isinstance(part.surface, Line) and (bar := _bar_of(part)) is not None):
        along = ((stations - bar[:3]) @ bar[3:6]).clip(-bar[6], bar[6])
        radii = np.maximum(3 * np.linalg.norm(stations - bar[:3] - np.outer(along, bar[3:6]), axis=1), bar[6] / 100)
        radii = 2 ** np.ceil(np.log2(np.maximum(radii, bar[7])))
        along, radii = np.unique(np.c_[np.round(along / radii) * radii, radii][radii < bar[6] / 4], axis=0).T
        found.append(np.c_[bar[:3] + np.outer(along, bar[3:6]), radii])
    return np.concatenate(found)


class Anchors:
    """Rows of a centre and a radius."""

    def __init__(self, balls: np.ndarray) -> None:
        self.balls = balls

    @classmethod
    def of(cls, parts: Sequence[Part], fixed: Sequence[Carrier]) -> "Anchors":
        rows = [np.zeros((0, 4)), *(part.ball[None] for part in parts), *(_poles(part.surface) for part in parts)]
        for source, index in fixed:
            rows.append(_balls_of(Carrier(source, index[:: len(index) // _MOST + 1])))
            if len(index) <= _MOST_BARS and not isinstance(source, Gridded):
                rows += [_poles(protocol.surface(protocol.single(source, body))) for body in index]
        return cls(np.concatenate(rows))

    @classmethod
    def of_section(cls, parts: Sequence[Part], strike: np.ndarray | None) -> "Anchors":
        """With the corners that polygons share, where the field is far more singular than at a lone one."""
        from scipy.spatial import KDTree  # slow to import

        rings = [
            (k, own.center + own.ring @ own.plane)
            for k, part in enumerate(parts)
            if isinstance(own := part.surface, Outline) and not own.radius
        ]
        balls = cls.of(parts, []).balls
        if len(rings) > 1:
            corners, owners = (
                flattened(np.concatenate([ring for _, ring in rings]), strike),
                np.concatenate([[k] * len(ring) for k, ring in rings]),
            )
            least = _CONTACT * np.array([part.ball[3] for part in parts])[owners]
            pairs = KDTree(corners).query_pairs(least.max(), output_type="ndarray")
            shared = np.unique(pairs[owners[pairs[:, 0]] != owners[pairs[:, 1]], 0])
            balls = np.r_[balls, np.c_[corners, least][shared[: _MOST_CONTACTS * (len(shared) <= _MOST_CONTACTS)]]]
        return cls(np.c_[flattened(balls[:, :3], strike), balls[:, 3]])

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree  # slow to import

        return KDTree(self.balls * [1, 1, 1, 2])

    def scale_at(self, points: np.ndarray) -> np.ndarray:
        """The shortest distance over which any anchor's field varies there."""
        if not len(self.balls):
            return np.full(len(points), np.inf)
        return self._tree.query(np.c_[points, np.zeros(len(points))])[0]

    @cached_property
    def size(self) -> float:
        centers, radii = self.balls[:, :3], self.balls[:, 3:]
        return float(np.linalg.norm((centers + radii).max(axis=0) - (centers - radii).min(axis=0)))

    def steps(
        self, start: np.ndarray, direction: np.ndarray, ends: np.ndarray, shortest: float, share: float
    ) -> np.ndarray:
        """The `ends` of steps along a line, halved until each is under a `share` of the scale there."""
        for _ in range(60):
            middles, lengths = (ends[1:] + ends[:-1]) / 2, np.diff(ends)
            long = lengths > np.maximum(share * self.scale_at(start + np.outer(middles, direction)), shortest)
            if not long.any() or len(ends) > 2000:
                break
            ends = np.sort(np.r_[ends, middles[long]])
        return ends


NO_ANCHORS = Anchors(np.zeros((0, 4)))
