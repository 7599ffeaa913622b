"""The operator that a fit iterates with."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ...bodies.packing.extents import of_points
from ...bodies.packing.groups import Group
from ...engine.direct import Request
from ...engine.tree.layout import Tree
from ...engine.tree.matrix import TreeMatrix, room_for
from ...kernels.shapes.round import point

_PAIR_COST = 1.0  # nanoseconds: over so few products, writing a near entry down costs as much as using it
_ROUGH = 2  # degrees. A fit stops at 30 times the tolerance, so its products need not meet that in the worst case


class Kernel(NamedTuple):
    """One component of the field of masses, or of dipoles along the inducing field."""

    channel: str
    field: np.ndarray  # its direction
    scale: float
    tolerance: float

    @property
    def directions(self) -> list[np.ndarray]:
        """Those along which it is a derivative of 1/r."""
        axes = dict(zip("enuf", [*np.eye(3), self.field], strict=True))
        return [axes[letter] for letter in self.channel.removeprefix("s").lower()]

    def between(self, positions: np.ndarray, points: np.ndarray) -> LinearOperator:
        """From sources, (n, 3), to stations, (3, m). Its transpose is exact."""
        request, sizes = Request((self.channel,), self.field), (len(positions), points.shape[1])
        tree = Tree(
            Group(point, positions, of_points),
            points,
            request,
            self.tolerance,
            _PAIR_COST,
            _ROUGH,
        )
        matrix = TreeMatrix(tree, request, request, sizes, None, room_for(self.tolerance))
        forward, back = (
            lambda x, way=way: self.scale * matrix.multiply(way, x.reshape(1, 1, -1)).ravel() for way in (False, True)
        )
        return LinearOperator(sizes[::-1], forward, back, dtype=float)
