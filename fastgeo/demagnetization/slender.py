"""Rods and thin sheets, as segments that are shorter where other sources are near."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..bodies.simple import Rod, ThinSheet
from ..bodies.surfaces import Line, Plane
from .anchors import Anchors
from .elements import Elements, Magnetized, corner_signs, mean_field
from .laws import Law
from .parts import Materials, Part, flattened
from .potentials import Carrier, Potentials

# Where a bottomless one is cut off, in sizes of all sources. The field of a sheet's edge dies away more slowly.
_ROD_DEPTH, _SHEET_DEPTH = 100, 1e4


@dataclass(frozen=True, eq=False)
class Segments(Elements):
    part: Part

    def output(self) -> list[Magnetized]:
        return self.on_wholes([self.part.carrier])

    def local(self) -> Law:
        """The mean magnetization has the field of the closed form, which has no ends."""
        ideal = (self.nodes - self.nodes[self.groups == 0].mean(axis=0)) @ self.part.factors
        own = Potentials(self.carriers, self.nodes)
        actual = np.column_stack([own.forward(np.tile(axis, len(self.owners))) for axis in np.eye(3)])
        return self.means[2].then(sparse.csr_array(actual - ideal))


def depth_of(surface: Line | Plane, anchors: Anchors, susceptibility: float) -> float:
    """Its length, or one that is as good as endless."""
    if surface[2] < np.inf:
        return surface[2]
    if isinstance(surface, Line):
        return _ROD_DEPTH * (anchors.size + np.sqrt(surface.area * susceptibility))
    return _SHEET_DEPTH * anchors.size + 30 * surface.thickness * susceptibility


def segments(part: Part, materials: Materials, along: np.ndarray, anchors: Anchors, level: int) -> Segments:
    surface = part.surface
    assert isinstance(surface, Line | Plane)
    length = depth_of(surface, anchors, abs(materials.values[part.owners[0]]))
    if isinstance(surface, Line):
        start, down, section = surface.start, surface.direction, surface.area
        across = np.linalg.svd(down[None])[2][1:]
        axes, width = np.r_[[down], across], np.sqrt(2 * section / np.pi)  # so that the corners are on its surface
    else:
        start, (strike, down, _), section = flattened(surface.top, part.strike), surface.axes, surface.thickness
        axes, width = surface.axes[1:], section
    ends = anchors.steps(start, down, np.linspace(0, length, 5), 2 * width, 0.7)
    ends = np.interp(np.linspace(0, len(ends) - 1, (len(ends) - 1 << level) + 1), np.arange(len(ends)), ends)
    lengths, points = np.diff(ends), start + np.outer(ends, down)
    if isinstance(surface, Line):
        plunge, trend = np.degrees(np.arctan2([-down[2], down[0]], [np.hypot(*down[:2]), down[1]]))
        carrier: Rod | ThinSheet = Rod(points[:-1], section, lengths, plunge, trend)
    else:
        right = np.cross(strike, [0, 0, 1])
        bearing, dip = np.degrees(np.arctan2([strike[0], abs(down[2])], [strike[1], down @ right]))
        carrier = ThinSheet(points[:-1], section, bearing, dip, lengths)
    ring, index = corner_signs(len(axes) - 1) * width / 2 @ axes[1:], np.arange(len(lengths))
    nodes = (points[:, None] + ring).reshape(-1, 3)
    widths = np.c_[lengths, np.full((len(lengths), len(axes) - 1), width)]
    field = mean_field(len(ring) * index[:, None] + np.arange(2 * len(ring)), len(nodes), widths, axes)
    groups = np.arange(len(ends)).repeat(len(ring))
    owners, sizes = part.owners.repeat(len(index)), np.full(len(ends), width)
    return Segments(materials, along, [Carrier(carrier, index)], owners, lengths, nodes, field, groups, sizes, part)
