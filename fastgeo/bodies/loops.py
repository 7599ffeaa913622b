"""Loops of wire that carry a current."""

from abc import abstractmethod
from typing import Any

import numpy as np

from ..common.types import Numbers
from ..kernels.shapes.loops import CircleRow, LoopRow, Side
from ..kernels.shapes.loops import circle as circle_shape
from ..kernels.shapes.loops import loop as loop_shape
from .base import Source
from .frames import Turn, rotation_axes
from .kinds import CURRENT, LENGTH, POSITION, ROTATION, VERTICES, argument, declared
from .packing import extents
from .packing.groups import Group, rounding_margin
from .surfaces import Circuit, circle


@declared
class Wired(Source):
    """A source whose strength is a current."""

    @property
    @abstractmethod
    def _axis(self) -> np.ndarray:
        """The unit vector that the kernel takes the current to be along."""

    @property
    def _fixed(self) -> np.ndarray:
        return super()._fixed[..., None] * self._axis


def _loop_extent(row: Any) -> np.ndarray:
    return extents.of_turned(row.center, row.axes, row.halves)


def _circle_extent(row: Any) -> np.ndarray:
    return extents.around(row.center, np.hypot(row.axes[:, 0], row.axes[:, 1]) * row.radius[:, None])


@declared
class Loop(Wired):
    """Closed loops of thin, straight wires, which need not lie in a plane.

    Parameters
    ----------
    vertices
        Rows of (easting, northing, upward) in m, in the order that the current passes them: shape (m, 3), or (n, m, 3)
        for n loops. The last is joined to the first. Anticlockwise from above gives an upward moment.
    current
        In A, times the number of turns.

    Examples
    --------
    >>> import fastgeo as fg
    >>> square = fg.Loop([(-50, -50, 0), (50, -50, 0), (50, 50, 0), (-50, 50, 0)], current=10)
    >>> round(fg.magnetic(square, fg.points(0, 0, 0)).b_u.item(), 3)
    113.137
    """

    vertices: Numbers = argument(VERTICES)
    current: Numbers = argument(CURRENT, default=1)

    _axis = np.array([0.0, 0.0, 1.0])

    def _check(self) -> None:
        if (count := self.vertices.shape[-2]) < 3:
            raise ValueError(f"a Loop needs at least three vertices, got {count}")
        spreads = np.linalg.svd(self.vertices - self.vertices[..., :1, :], compute_uv=False)
        if np.any(spreads[..., 1] <= count * rounding_margin(self.vertices).max(axis=-1)):
            raise ValueError("the vertices of a Loop lie on one line, so it has no field: it needs three that do not")

    def _pack(self) -> list[Group]:
        starts = self._each(self.vertices, *self.vertices.shape[-2:])
        ends, low, high = np.roll(starts, -1, axis=1), starts.min(axis=1), starts.max(axis=1)
        real = (starts != ends).any(axis=2)
        counts, center, radius = real.sum(axis=1), (low + high) / 2, np.linalg.norm(high - low, axis=1) / 2
        rows = LoopRow.pack(
            len(self),
            center=center,
            axes=np.eye(3),
            home=center,
            radius=radius,
            margin=rounding_margin(center, radius),
            sides=np.c_[Side.width * (counts.cumsum() - counts), counts],
            halves=(high - low) / 2,
        )
        table = Side.pack(counts.sum(), start=starts[real], end=ends[real]).ravel()
        return [Group(loop_shape, rows, _loop_extent, table=table, weight=counts.mean())]

    def _surface(self) -> Circuit:
        return Circuit(self.vertices)


@declared
class CircularLoop(Wired):
    """Circles of thin wire.

    Parameters
    ----------
    center
        (easting, northing, upward) in m: shape (3,), or (n, 3) for n loops.
    radius
        In m.
    current
        In A, times the number of turns.
    rotation
        A SciPy ``Rotation`` from the loop's axes to east-north-up. The moment is along the third of those, so the loop
        is level by default, and ``orientation(strike, dip)`` gives its plane that strike and dip.

    Examples
    --------
    >>> import fastgeo as fg
    >>> round(fg.magnetic(fg.CircularLoop((0, 0, 0), radius=0.1), fg.points(0, 0, 0)).b_u.item(), 3)
    6283.185
    """

    center: Numbers = argument(POSITION)
    radius: Numbers = argument(LENGTH)
    current: Numbers = argument(CURRENT, default=1)
    rotation: Turn = argument(ROTATION, default=None)

    @property
    def _axis(self) -> np.ndarray:
        return rotation_axes(self.rotation)[..., 2, :]

    def _pack(self) -> list[Group]:
        axes, margin = rotation_axes(self.rotation), rounding_margin(self.center, self.radius)
        rows = CircleRow.pack(len(self), center=self.center, axes=axes, radius=self.radius, margin=margin)
        return [Group(circle_shape, rows, _circle_extent)]

    def _surface(self) -> Circuit:
        return Circuit(self.center + circle(self.radius) @ rotation_axes(self.rotation)[:2])
