"""Bodies with elementary fields and closed-form demagnetization."""

import math
from typing import Any

import numpy as np

from ..common.types import Numbers
from ..kernels.shapes.line import LineRow, ray, segment
from ..kernels.shapes.round import EndlessCylinderRow, SphereRow, endless_cylinder, sphere
from ..kernels.shapes.sheet import SheetRow, half_plane, strip
from ..materials.susceptibility import Demagnetizing
from .base import Body
from .frames import line_axes, plane_axes
from .kinds import ANGLE, AREA, DIP, ENDLESS_LENGTH, LENGTH, PLUNGE, POSITION, THICKNESS, argument, declared
from .packing import extents
from .packing.facets import Outline
from .packing.groups import Group, by_case, rounding_margin
from .surfaces import Line, Oval, Plane, circle


def _sphere_extent(row: Any) -> np.ndarray:
    return extents.around(row.center, row.radius[:, None])


def _cylinder_extent(row: Any) -> np.ndarray:
    return extents.along_strike(row.center, row.across, row.radius, row.radius)


def _sheet_extent(row: Any) -> np.ndarray:
    edge = extents.swept(extents.around(row.top), np.cross(row.down_dip, row.normal) * [1, 1, 0], -np.inf, np.inf)
    return extents.in_slab(extents.swept(edge, row.down_dip, 0, row.extent), row.top, row.normal)


@declared
class Sphere(Body):
    """Spheres. The field is right inside them too.

    Parameters
    ----------
    center
        (easting, northing, upward) in m: shape (3,), or (n, 3) for n bodies.
    radius
        In m.
    susceptibility, remanence, density
        SI; an (east, north, up) vector in A/m; kg/m³. Each is one value or one per body.
    """

    center: Numbers = argument(POSITION)
    radius: Numbers = argument(LENGTH)

    _uniform = True

    def _pack(self) -> list[Group]:
        margin = rounding_margin(self.center, self.radius)
        rows = SphereRow.pack(len(self), center=self.center, radius=self.radius, margin=margin)
        return [Group(sphere, rows, _sphere_extent)]

    def _surface(self) -> Oval:
        return Oval(self.center, self.radius * np.eye(3))

    def _factors(self) -> Demagnetizing:
        return Demagnetizing(np.full(3, 1 / 3))


@declared
class HorizontalCylinder(Body):
    """Circular cylinders, endless along strike. The field is right inside them too.

    Parameters
    ----------
    center
        Any point on the axis, (easting, northing, upward) in m: shape (3,) or (n, 3).
    radius
        In m.
    strike
        Degrees clockwise from north.
    susceptibility, remanence, density
        SI; an (east, north, up) vector in A/m; kg/m³. Each is one value or one per body.
    """

    center: Numbers = argument(POSITION)
    radius: Numbers = argument(LENGTH)
    strike: Numbers = argument(ANGLE, default=0)

    _uniform = True

    def _pack(self) -> list[Group]:
        across, margin = plane_axes(self.strike, 0)[..., 1, :2], rounding_margin(self.center, self.radius)
        rows = EndlessCylinderRow.pack(len(self), center=self.center, across=across, radius=self.radius, margin=margin)
        return [Group(endless_cylinder, rows, _cylinder_extent)]

    def _surface(self) -> Outline:
        return Outline(self.center, plane_axes(self.strike, 0)[1:], circle(self.radius), float(self.radius))

    def _factors(self) -> Demagnetizing:
        return Demagnetizing(np.array([0, 0.5, 0.5]), plane_axes(self.strike, 0))


@declared
class Rod(Body):
    """Thin straight rods, such as pipes and well casings: lines of dipoles magnetized in any direction.

    Parameters
    ----------
    top
        The end that the rod runs from, (easting, northing, upward) in m: shape (3,) or (n, 3).
    area
        Of the cross-section, in m².
    length
        In m; bottomless by default.
    plunge, trend
        Degrees below the horizontal, and clockwise from north.
    susceptibility, remanence, density
        SI; an (east, north, up) vector in A/m; kg/m³. Each is one value or one per body.
    """

    top: Numbers = argument(POSITION)
    area: Numbers = argument(AREA)
    length: Numbers = argument(ENDLESS_LENGTH, default=math.inf)
    plunge: Numbers = argument(PLUNGE, default=90)
    trend: Numbers = argument(ANGLE, default=0)

    _uniform = True

    def _pack(self) -> list[Group]:
        axes, margin = line_axes(self.plunge, self.trend), rounding_margin(self.top)
        rows = LineRow.pack(
            len(self), origin=self.top, axes=axes, length=self.length, area=self.area, margin=margin, lead=0
        )
        return by_case(rows, extents.of_lines, np.isinf(self._each(self.length)), ray, segment)

    def _surface(self) -> Line:
        return Line(self.top, line_axes(self.plunge, self.trend)[2], float(self.length), self.top, float(self.area))

    def _factors(self) -> Demagnetizing:
        return Demagnetizing(np.array([0.5, 0.5, 0]), line_axes(self.plunge, self.trend))


@declared
class ThinSheet(Body):
    """Thin dykes and sills, endless along strike.

    Parameters
    ----------
    top
        Any point on the top edge, (easting, northing, upward) in m: shape (3,) or (n, 3).
    thickness
        True thickness, in m.
    strike, dip
        Degrees clockwise from north, and down to the right of strike (0 to 180).
    extent
        Measured down dip, in m; bottomless by default.
    susceptibility, remanence, density
        SI; an (east, north, up) vector in A/m; kg/m³. Each is one value or one per body.
    """

    top: Numbers = argument(POSITION)
    thickness: Numbers = argument(THICKNESS)
    strike: Numbers = argument(ANGLE, default=0)
    dip: Numbers = argument(DIP, default=90)
    extent: Numbers = argument(ENDLESS_LENGTH, default=math.inf)

    _uniform = True

    def _pack(self) -> list[Group]:
        axes = plane_axes(self.strike, self.dip)
        rows = SheetRow.pack(
            len(self),
            top=self.top,
            down_dip=axes[..., 1, :],
            normal=axes[..., 2, :],
            extent=self.extent,
            thickness=self.thickness,
            margin=rounding_margin(self.top),
        )
        return by_case(rows, _sheet_extent, np.isinf(self._each(self.extent)), half_plane, strip)

    def _surface(self) -> Plane:
        return Plane(self.top, plane_axes(self.strike, self.dip), float(self.extent), float(self.thickness))

    def _factors(self) -> Demagnetizing:
        return Demagnetizing(np.array([0.0, 0.0, 1.0]), plane_axes(self.strike, self.dip))
