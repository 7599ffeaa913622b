"""Rods and thin sheets, as segments that are shorter where other sources are near.

Like their closed forms, they do not feel the poles that their mean magnetization leaves at their free ends.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..bodies.simple import Rod, ThinSheet
from ..bodies.surfaces import Line, Plane
from .anchors import Anchors
from .elements import Elements, Magnetized, corner_signs, mean_field
from .laws import Law, diagonally
from .meshing import components
from .parts import Materials, Part, flattened
from .potentials import Carrier, Potentials

# What is as good as endless, in sizes of all sources. The field of a sheet's edge dies away more slowly.
_ROD_DEPTH, _SHEET_DEPTH = 100, 1e4


class Slender(NamedTuple):
    part: Part
    start: np.ndarray
    axes: np.ndarray  # along it, and then across
    length: float
    width: float  # between nodes, which lie on its surface
    endless: float

    @classmethod
    def of(cls, part: Part, anchors: Anchors, susceptibility: float) -> "Slender":
        if isinstance(own := part.surface, Line):
            endless = _ROD_DEPTH * (anchors.size + np.sqrt(own.area * susceptibility))
            axes, width = (
                np.r_[[own.direction], np.linalg.svd(own.direction[None])[2][1:]],
                np.sqrt(2 * own.area / np.pi),
            )
            return cls(part, own.start, axes, own.length if own.length < np.inf else endless, width, endless)
        assert isinstance(own, Plane)
        endless = _SHEET_DEPTH * anchors.size + 30 * own.thickness * susceptibility
        return cls(
            part,
            flattened(own.top, part.strike),
            own.axes[1:],
            own.extent if own.extent < np.inf else endless,
            own.thickness,
            endless,
        )

    def pieces(self, ends: np.ndarray) -> Carrier:
        """Between these distances along it."""
        down, own, lengths = self.axes[0], self.part.surface, np.diff(ends)
        tops, index = self.start + np.outer(ends[:-1], down), np.arange(len(lengths))
        if isinstance(own, Line):
            plunge, trend = np.degrees(np.arctan2([-down[2], down[0]], [np.hypot(*down[:2]), down[1]]))
            return Carrier(Rod(tops, own.area, lengths, plunge, trend), index)
        assert isinstance(own, Plane)
        east, north, _ = own.axes[0]
        strike, dip = np.degrees(np.arctan2([east, abs(down[2])], [north, down @ [north, -east, 0]]))
        return Carrier(ThinSheet(tops, own.thickness, strike, dip, lengths), index)


class Chain(NamedTuple):
    """Bodies whose ends meet."""

    bodies: list[Slender]
    free: np.ndarray  # (body, end): whether no other carries on from there


def chains(parts: Sequence[Part], materials: Materials, anchors: Anchors) -> list[Chain]:
    from scipy.spatial import KDTree  # slow to import

    bodies = [Slender.of(part, anchors, abs(materials.values[part.owners[0]])) for part in parts]
    if not bodies:
        return []
    ends = np.concatenate([each.start + np.outer([0, each.length], each.axes[0]) for each in bodies])
    outward = np.concatenate([np.outer([-1, 1], each.axes[0]) for each in bodies])
    reach = np.repeat([min(4 * each.width, each.length / 3) for each in bodies], 2)
    one, other = KDTree(ends).query_pairs(reach.max(), output_type="ndarray").T
    meet = np.linalg.norm(ends[one] - ends[other], axis=1) <= np.minimum(reach[one], reach[other])
    onward, free = meet & ((outward[one] * outward[other]).sum(axis=1) < 0.9), np.ones(len(ends), bool)
    free[np.r_[one[onward], other[onward]]] = False
    labels = components(np.c_[one[meet], other[meet]] // 2, len(bodies))
    members = (np.flatnonzero(labels == label) for label in range(labels.max() + 1))
    return [Chain([bodies[k] for k in own], free.reshape(-1, 2)[own]) for own in members]


@dataclass(frozen=True, eq=False)
class Segments(Elements):
    chain: Chain

    def output(self) -> list[Magnetized]:
        return self.on_wholes([each.part.carrier for each in self.chain.bodies])

    def _potentials(self, carrier: Carrier) -> np.ndarray:
        """At the nodes, of a uniform magnetization along each axis."""
        own = Potentials([carrier], self.nodes)
        return np.column_stack([own.forward(np.tile(axis, len(carrier.bodies))) for axis in np.eye(3)])

    def local(self) -> Law:
        """A lone body's mean has exactly the closed form's field. In a chain, it runs on past each free end."""
        if len(self.chain.bodies) == 1:
            (body,) = self.chain.bodies
            surplus = [self._potentials(self.carriers[0]) - (self.nodes - body.start) @ body.part.factors]
        else:
            surplus = [np.zeros((len(self.nodes), 3)) for _ in self.chain.bodies]
            for number, end in np.argwhere(self.chain.free):
                body = self.chain.bodies[number]
                beyond = np.array([(-body.endless, 0), (body.length, body.length + body.endless)][end])
                surplus[number] -= self._potentials(body.pieces(beyond))
        return self.means[2].then(sparse.csr_array(np.hstack(surplus)))


def segments(chain: Chain, materials: Materials, along: np.ndarray, anchors: Anchors, level: int) -> Segments:
    carriers, fields, columns = [], [], []
    for body in chain.bodies:
        ends = anchors.steps(body.start, body.axes[0], np.linspace(0, body.length, 5), 2 * body.width, 0.7)
        ends = np.interp(np.linspace(0, len(ends) - 1, (len(ends) - 1 << level) + 1), np.arange(len(ends)), ends)
        ring, lengths = corner_signs(len(body.axes) - 1) * body.width / 2 @ body.axes[1:], np.diff(ends)
        nodes = ((body.start + np.outer(ends, body.axes[0]))[:, None] + ring).reshape(-1, 3)
        corners = len(ring) * np.arange(len(lengths))[:, None] + np.arange(2 * len(ring))
        widths = np.c_[lengths, np.full((len(lengths), len(body.axes) - 1), body.width)]
        carriers.append(body.pieces(ends))
        fields.append(mean_field(corners, len(nodes), widths, body.axes))
        columns.append((body.part.owners.repeat(len(lengths)), lengths, nodes, np.full(len(ends), body.width)))
    owners, lengths, nodes, sizes = map(np.concatenate, zip(*columns, strict=True))
    groups = np.arange(len(sizes)).repeat(len(nodes) // len(sizes))
    return Segments(materials, along, carriers, owners, lengths, nodes, diagonally(fields), groups, sizes, chain)
