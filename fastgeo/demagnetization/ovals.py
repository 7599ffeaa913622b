"""Spheres and ellipsoids that lie far enough from everything else to stay uniform."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..bodies.surfaces import Oval
from .anchors import Anchors
from .elements import Elements
from .laws import Matrix, identity, picking, threes
from .parts import Materials, Part
from .potentials import Carrier

_GOLDEN = (1 + 5**0.5) / 2
# An icosahedron's corners, which average harmonics up to the fifth degree over a sphere.
_CORNERS = np.array([np.roll([0, a, b * _GOLDEN], k) for k in range(3) for a in (-1, 1) for b in (-1, 1)])
_CORNERS = _CORNERS / np.hypot(1, _GOLDEN)
_UNEVEN = np.eye(12) - 1 / 12 - _CORNERS @ _CORNERS.T / 4  # leaves what is not linear


@dataclass(frozen=True, eq=False)
class Ovals(Elements):
    parts: list[Part]

    remanent = False  # since they may yet be given a surface

    def easing(self) -> Matrix:
        """The inverse for each on its own."""
        factors = np.array([part.factors for part in self.parts])
        own = factors @ (
            self.materials.deviations[self.owners] + self.materials.values[self.owners, None, None] * np.eye(3)
        )
        offsets = self.nodes.reshape(-1, 12, 3) - self.nodes.reshape(-1, 12, 3).mean(axis=1, keepdims=True)
        weights = (offsets @ own @ np.linalg.inv(np.eye(3) + own)).reshape(-1, 3)
        return (
            identity(len(self.nodes))
            + picking(threes(self.groups).reshape(-1, 3), 3 * len(self.parts), weights) @ self.field
        )

    def unevenness(self, potentials: np.ndarray) -> np.ndarray:
        """For each, the magnetization in A/m that it would have beside its uniform one, roughly."""
        rest = abs(potentials.reshape(-1, 12) @ _UNEVEN).max(axis=1)
        susceptibility = abs(self.materials.values[self.owners]) + abs(self.materials.deviations[self.owners]).max(
            axis=(1, 2)
        )
        thinness = self.volumes / (4 / 3 * np.pi * self.sizes**3)
        return 2 * rest / self.sizes * susceptibility * thinness / (1 + susceptibility * thinness * 0.4)


def apart(parts: Sequence[Part], anchors: Anchors) -> list[Part]:
    """The ovals that have no anchor but their own within a radius of their surface."""
    from scipy.spatial import KDTree  # slow to import

    if not (ovals := [part for part in parts if isinstance(part.surface, Oval) and part.factors is not None]):
        return []
    own, crowd = np.array([part.ball for part in ovals]), np.zeros(len(ovals), int)
    scales = np.frexp(anchors.balls[:, 3])[1]
    for others in (anchors.balls[scales == scale] for scale in np.unique(scales)):
        near = KDTree(others[:, :3]).query_ball_point(own[:, :3], 2 * own[:, 3] + others[:, 3].max())
        mine, theirs = np.arange(len(own)).repeat([len(each) for each in near]), np.concatenate(near).astype(int)
        gaps = np.linalg.norm(own[mine, :3] - others[theirs, :3], axis=1) - others[theirs, 3]
        crowd += np.bincount(mine[gaps < 2 * own[mine, 3]], minlength=len(own))
    return [part for part, count in zip(ovals, crowd, strict=True) if count == 1]


def uniform(parts: list[Part], materials: Materials) -> Ovals:
    centers, semiaxes = (np.array([part.surface[k] for part in parts]) for k in range(2))  # type: ignore[index]
    nodes, groups = (centers[:, None] + _CORNERS @ semiaxes).reshape(-1, 3), np.arange(len(parts)).repeat(12)
    weights = np.linalg.inv(semiaxes) @ _CORNERS.T / -4
    field = picking(np.arange(len(nodes)).reshape(-1, 12).repeat(3, axis=0), len(nodes), weights.reshape(-1, 12))
    owners, sizes = np.concatenate([part.owners for part in parts]), np.array([part.ball[3] for part in parts])
    volumes, carriers = 4 / 3 * np.pi * abs(np.linalg.det(semiaxes)), Carrier.merged([part.carrier for part in parts])
    return Ovals(materials, np.zeros(3), carriers, owners, volumes, nodes, field, groups, sizes, parts)
