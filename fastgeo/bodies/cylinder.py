"""Finite circular cylinders."""

from typing import Any

import numpy as np
from scipy.special import ellipe, elliprd

from ..common.types import Numbers
from ..kernels.shapes.cylinder import CylinderRow, cylinder
from ..materials.susceptibility import Demagnetizing
from .base import Body
from .frames import Turn, rotation_axes
from .kinds import LENGTH, POSITION, ROTATION, argument, declared
from .packing import extents
from .packing.facets import Outline, Shell
from .packing.groups import Group, rounding_margin
from .surfaces import circle


def _extent(row: Any) -> np.ndarray:
    along = abs(row.axes[:, 2])
    across = np.hypot(row.axes[:, 0], row.axes[:, 1])
    return extents.around(row.center, along * row.half_length[:, None] + across * row.radius[:, None])


@declared
class Cylinder(Body):
    """Solid circular cylinders of finite length, such as pipes, drums and plugs. The field is right inside them too.

    Parameters
    ----------
    center
        (easting, northing, upward) in m: shape (3,), or (n, 3) for n bodies.
    radius, length
        In m. The length is from end to end.
    rotation
        A SciPy ``Rotation`` from the body's axes to east-north-up. The cylinder's axis is the third of those, so it is
        upright by default, and ``orientation(strike, dip)`` gives its ends that strike and dip.
    susceptibility, remanence, density
        SI; an (east, north, up) vector in A/m, which does not turn; kg/m³. Each is one value or one per body.

    Examples
    --------
    >>> import fastgeo as fg
    >>> pipe = fg.Cylinder(center=(0, 0, -150), radius=50, length=200, density=400)
    >>> round(fg.gravity(pipe, fg.points(0, 0, 0)).g_z.item(), 4)
    0.2644
    """

    center: Numbers = argument(POSITION)
    radius: Numbers = argument(LENGTH)
    length: Numbers = argument(LENGTH)
    rotation: Turn = argument(ROTATION, default=None)

    def _pack(self) -> list[Group]:
        half, axes = self.length / 2, rotation_axes(self.rotation)
        margin = rounding_margin(self.center, np.hypot(self.radius, half))
        rows = CylinderRow.pack(
            len(self), center=self.center, axes=axes, radius=self.radius, half_length=half, margin=margin
        )
        return [Group(cylinder, rows, _extent)]

    def _surface(self) -> Shell:
        section = Outline(self.center, rotation_axes(self.rotation)[:2], circle(self.radius), float(self.radius))
        return Shell.of_extrusion(section, self.length * np.array([-0.5, 0.5]))

    def _factors(self) -> Demagnetizing:
        # From the energy of two charged discs. K - E is written with R_D, which does not cancel for a long cylinder.
        ratio = self.length / (2 * self.radius)
        m = 1 / (1 + ratio**2)
        mixed = ratio**2 * m / 3 * elliprd(0, ratio**2 * m, 1) + ellipe(m)
        axial = 1 - 4 / (3 * np.pi * ratio) * (mixed / np.sqrt(m) - 1)
        return Demagnetizing(np.stack([(1 - axial) / 2] * 2 + [axial], axis=-1), rotation_axes(self.rotation))
