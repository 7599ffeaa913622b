"""Where the field may vary sharply, which the first meshes must notice."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..bodies import protocol
from ..bodies.gridded import Gridded
from ..bodies.surfaces import Line, Plane, Surface
from .parts import Part, flattened
from .potentials import Carrier

_MOST = 20_000  # from one object
_MOST_BARS = 100


def _balls_of(carrier: Carrier) -> np.ndarray:
    ends = np.zeros((len(carrier.source), 3, 2))
    for group in protocol.groups(carrier.source):
        ends[group.members] = group.extents()[:, :6].reshape(-1, 3, 2)
    ends = ends[carrier.index]
    return np.c_[ends.mean(axis=2), np.linalg.norm(np.diff(ends)[..., 0], axis=1) / 2]


def _poles(surface: Surface) -> np.ndarray:
    """The ends of a slender body."""
    match surface:
        case Line(start, direction, length, _, area) if length < np.inf:
            return np.c_[start + np.outer([0, length], direction), np.full(2, np.sqrt(area))]
        case Plane(top, axes, extent, thickness) if extent < np.inf:
            return np.c_[top + np.outer([0, extent], axes[1]), np.full(2, thickness)]
    return np.zeros((0, 4))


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

    def seen_along(self, strike: np.ndarray | None) -> "Anchors":
        return Anchors(np.c_[flattened(self.balls[:, :3], strike), self.balls[:, 3]])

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
