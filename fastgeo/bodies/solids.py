"""Prisms and ellipsoids, in any orientation."""

from typing import Any

import numpy as np
from scipy.special import elliprd

from ..common import checks
from ..common.types import Numbers
from ..kernels.shapes.box import box, turned_box
from ..kernels.shapes.ellipsoid import EllipsoidRow, ellipsoid
from ..materials.susceptibility import Demagnetizing
from .base import Body
from .frames import Turn, rotation_axes
from .kinds import BOUNDS, POSITION, ROTATION, SIZES, argument, declared
from .packing import extents
from .packing.boxes import box_extent, box_factors, box_rows, turned_box_extent, turned_box_rows
from .packing.groups import Group, rounding_margin
from .surfaces import Box, Oval


def _ellipsoid_extent(row: Any) -> np.ndarray:
    return extents.of_turned(row.center, row.axes, row.semiaxes)


@declared
class Prism(Body):
    """Rectangular prisms.

    Parameters
    ----------
    bounds
        (west, east, south, north, bottom, top) in m, before any rotation: shape (6,), or (n, 6) for n bodies.
    rotation
        A SciPy ``Rotation`` about the prism's centre, such as `orientation` makes.
    susceptibility, remanence, density
        SI; an (east, north, up) vector in A/m, which does not turn; kg/m³. Each is one value or one per body.
        Without a rotation, the density may be a function of height.
    """

    bounds: Numbers = argument(BOUNDS)
    rotation: Turn = argument(ROTATION, default=None)

    @property
    def _upright(self) -> bool:
        return self.rotation is None

    @property
    def _widths(self) -> np.ndarray:
        return self.bounds[..., 1::2] - self.bounds[..., ::2]

    def _check(self) -> None:
        for name, width in zip(("east - west", "north - south", "top - bottom"), self._widths.T, strict=True):
            fault = f"bounds are reversed: in (west, east, south, north, bottom, top), {name}"
            checks.require(fault, width, width >= 0, "at least 0")

    def _pack(self) -> list[Group]:
        solid = np.flatnonzero((self._each(self._widths, 3) > 0).all(axis=1))
        bounds = self._each(self.bounds, 6)[solid]
        if self.rotation is None:
            return [Group(box, box_rows(bounds), box_extent, solid)]
        axes = self._each(rotation_axes(self.rotation), 3, 3)[solid]
        return [Group(turned_box, turned_box_rows(bounds, axes), turned_box_extent, solid)]

    def _surface(self) -> Box:
        return Box((self.bounds[::2] + self.bounds[1::2]) / 2, rotation_axes(self.rotation), self._widths)

    def _factors(self) -> Demagnetizing:
        widths = self._widths
        checks.require("each width of a prism with a demagnetizing tensor", widths, widths > 0, "positive")
        return Demagnetizing(box_factors(widths), rotation_axes(self.rotation))


@declared
class Ellipsoid(Body):
    """Triaxial ellipsoids, with closed-form self-demagnetization.

    Parameters
    ----------
    center
        (easting, northing, upward) in m: shape (3,), or (n, 3) for n bodies.
    semiaxes
        In m, along the body's three axes, in any order of size. Unturned, those are east, north and up.
    rotation
        A SciPy ``Rotation`` from the body's axes to east-north-up, such as `orientation` makes.
    susceptibility, remanence, density
        SI; an (east, north, up) vector in A/m, which does not turn; kg/m³. Each is one value or one per body.
    """

    center: Numbers = argument(POSITION)
    semiaxes: Numbers = argument(SIZES)
    rotation: Turn = argument(ROTATION, default=None)

    _uniform = True

    def _pack(self) -> list[Group]:
        axes, margin = rotation_axes(self.rotation), rounding_margin(self.center, self.semiaxes.max(axis=-1))
        rows = EllipsoidRow.pack(len(self), center=self.center, axes=axes, semiaxes=self.semiaxes, margin=margin)
        return [Group(ellipsoid, rows, _ellipsoid_extent)]

    def _surface(self) -> Oval:
        return Oval(self.center, self.semiaxes[:, None] * rotation_axes(self.rotation))

    def _factors(self) -> Demagnetizing:
        squares = self.semiaxes**2
        integrals = elliprd(np.roll(squares, 1, axis=-1), np.roll(squares, 2, axis=-1), squares)
        return Demagnetizing(self.semiaxes.prod(axis=-1, keepdims=True) / 3 * integrals, rotation_axes(self.rotation))
