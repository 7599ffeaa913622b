"""Boxes in longitude, latitude and height."""

import numpy as np

from ..common import checks
from ..common.types import Numbers
from ..kernels.shapes.box import box
from ..surveys.crs import WGS84
from .base import Body
from .kinds import ANGULAR_BOUNDS, argument, declared
from .packing.boxes import box_extent, box_rows
from .packing.groups import Group
from .surfaces import Box


@declared
class Tesseroid(Body):
    """Bodies between two meridians, two parallels and two heights, for a curved Earth.

    Parameters
    ----------
    bounds
        (west, east, south, north) in degrees, and (bottom, top) in m above the ellipsoid or sphere: shape (6,), or
        (n, 6) for n bodies. One may cross 180 degrees, as (170, -170) or (170, 190), or go all the way round.
    susceptibility, remanence, density
        SI; A/m, along east, north and up at each of its points; kg/m³. Each is one value or one per body. The density
        may be a function of height.
    """

    bounds: Numbers = argument(ANGULAR_BOUNDS)

    _crs = WGS84
    _upright = True

    @property
    def _unwrapped(self) -> np.ndarray:
        return self.bounds + np.multiply.outer(self.bounds[..., 0] > self.bounds[..., 1], [0, 360, 0, 0, 0, 0])

    def _check(self) -> None:
        west, east, south, north, bottom, top = self._unwrapped.T
        checks.within("west", west, -360, 360)
        checks.within("east - west", east - west, 0, 360 + 1e-10)
        for name, latitude in (("south", south), ("north", north)):
            checks.require(name, latitude, abs(latitude) <= 90 + 1e-10, "between -90 and 90 degrees")
        for name, width in (("north - south", north - south), ("top - bottom", top - bottom)):
            fault = f"bounds are reversed: in (west, east, south, north, bottom, top), {name}"
            checks.require(fault, width, width >= 0, "at least 0")
        if (backward := (self.bounds[..., 0] > self.bounds[..., 1]) & (east - west > 180)).any():
            checks.warn(
                f"west is east of east, so a Tesseroid runs {np.extract(backward, east - west)[0]:g} degrees round "
                "the globe. If that is meant, add 360 to east"
            )
        if bottom.size and 6.3e6 < bottom.min() <= top.max() < 6.4e6:
            checks.warn(
                "a Tesseroid's bottom and top are heights above the reference surface, but these look like radii"
            )

    def _pack(self) -> list[Group]:
        bounds = self._each(self._unwrapped, 6).copy()
        bounds[:, 2:4] = bounds[:, 2:4].clip(-90, 90)
        solid = np.flatnonzero((bounds[:, 1::2] > bounds[:, ::2]).all(axis=1))
        return [Group(box, box_rows(bounds[solid]), box_extent, solid)]

    def _surface(self) -> Box:
        bounds = self._unwrapped
        return Box((bounds[::2] + bounds[1::2]) / 2, np.eye(3), bounds[1::2] - bounds[::2])
