"""Rectangular prisms, and the nodes of a mesh of them.

With (x, y, z) from a corner to the station, V is the alternating sum over the eight corners of

    yz ln(x + r) - x^2 atan(yz / xr) / 2, plus the same with the axes rotated twice.

Here each sum of logarithms is taken as the logarithm of one ratio, and each sum of arctangents as the angle of one
complex product. See docs/reference/physics.md.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Annotated

from ..simd.control import choose
from ..simd.elementary import atan2, log_ratio, quick_sqrt, sign, sqrt
from ..simd.lanes import Lanes, Mask, Real, dot, fixed, larger, moving, smaller, where
from .box_multipole import box_multipole
from .plane import Complex
from .potential import Answer, Derivative, Index, Pair, cartesian, offset, resolve, shape, undefined
from .round import PointRow
from .rows import Frame, Row, Triple

_OUTWARD = 1e-40  # moves a station off a face's plane, to the outside, and changes no other number
_SIGNS = (-1, 1)  # of the near and the far bound in a definite integral


class BoxRow(Row):
    bounds: Annotated[list[list[Lanes]], 3, 2]  # the low and the high face along each axis
    reach: Lanes  # the squared distance beyond which the multipole series is the more accurate
    margin: Lanes  # a station this close to a face is on it


class TurnedBoxRow(BoxRow):
    """Its bounds are measured from its centre, along its axes."""

    center: Triple
    axes: Frame


def _others(axis: int) -> tuple[int, int]:
    return (axis + 1) % 3, (axis + 2) % 3


class _Corners:
    """A box mirrored so that the station is on the positive side of its centre along each axis.

    `spans[axis]` holds the offsets from the near and the far face. Only a near one can be negative.
    """

    def __init__(self, spans: list[list[Lanes]], close: Mask, shared_within: Lanes | None) -> None:
        self.spans, self.close, self.shared_within = spans, close, shared_within
        self.squares = [[x * x for x in span] for span in spans]
        # Half of the roots go to the divider and half to the multipliers, which work side by side.
        self.distances = {
            (i, j, k): (sqrt, quick_sqrt)[i](self.squares[0][i] + self.squares[1][j] + self.squares[2][k])
            for i, j, k in itertools.product((0, 1), repeat=3)
        }

    def _distance(self, axis: int, own: int, i: int, j: int) -> Lanes:
        corner = dict(zip((axis, *_others(axis)), (own, i, j), strict=True))
        return self.distances[corner[0], corner[1], corner[2]]

    def _finite_part(self, x: Lanes, squared_distance: Lanes) -> Lanes:
        # Where cells share an edge their infinite gradients cancel, so each cell leaves its own out.
        if self.shared_within is None:
            return x
        return where(squared_distance <= self.shared_within * self.shared_within, fixed(x), x)

    def edges(self, axis: int, signs: dict[tuple[int, int], int]) -> Lanes:
        """A signed sum of the integrals of 1/r along the edges parallel to `axis`, as one logarithm."""
        (near, far), (first, second) = self.spans[axis], _others(axis)
        ends: dict[int, list[Lanes]] = {1: [], -1: []}
        starts: dict[int, list[Lanes]] = {1: [], -1: []}
        lines: dict[int, list[Lanes]] = {1: [], -1: []}
        for (i, j), side in signs.items():
            start = self._distance(axis, 0, i, j) + abs(near)
            line = self.squares[first][i] + self.squares[second][j]
            if (i, j) == (0, 0):
                start, line = self._finite_part(start, line + near * near), self._finite_part(line, line)
            ends[side].append(self._distance(axis, 1, i, j) + far)
            starts[side].append(start)
            lines[side].append(line)

        def factor(side: int) -> Lanes:
            # Beside an edge r + near cancels, and equals line / (r + |near|).
            beside = math.prod(starts[side]) * math.prod(lines[-side])  # type: ignore[type-var]
            return math.prod(ends[side]) * where(near < 0, beside, math.prod(starts[-side]))  # type: ignore[type-var]

        return log_ratio(factor(1), factor(-1))

    def _strip(self, axis: int, face: int, j: int) -> Complex:
        """Its argument is the difference of two of the four arctangents that make a face's solid angle."""
        height, (first, second) = self.spans[axis][face], _others(axis)
        near, far = (
            Complex(height * self._distance(axis, face, i, j), self.spans[first][i] * self.spans[second][j])
            for i in (0, 1)
        )
        return far * near.conjugate()

    def angles(self, axis: int, signs: dict[int, int]) -> Lanes:
        """A signed sum of the solid angles of the faces across `axis`."""
        strips = [
            self._strip(axis, face, j) if side * _SIGNS[j] > 0 else self._strip(axis, face, j).conjugate()
            for face, side in signs.items()
            for j in (0, 1)
        ]

        def merged() -> list[Real]:
            faces = [a * b for a, b in zip(strips[::2], strips[1::2], strict=True)]
            product = math.prod(faces[1:], start=faces[0])  # type: ignore[type-var]
            return [atan2(product.imag, product.real)]

        # Close to the box the sum may pass pi, which one arctangent cannot show.
        return choose(self.close, 1, lambda: [sum(atan2(z.imag, z.real) for z in strips)], merged)[0]

    def face(self, axis: int, signs: dict[int, int]) -> Real:
        """A signed sum of the integrals of 1/r over the faces across `axis`."""
        first, second = _others(axis)
        total = -sum(self.spans[axis][i] * self.angles(axis, {i: side}) for i, side in signs.items())
        for j in (0, 1):
            total = total + self.spans[first][j] * self.edges(second, {(i, j): s * _SIGNS[j] for i, s in signs.items()})
            total = total + self.spans[second][j] * self.edges(first, {(j, i): s * _SIGNS[j] for i, s in signs.items()})
        return total

    def derivatives(self, orders: set[int], inside: Lanes) -> dict[Index, Real]:
        known: dict[Index, Real] = {}
        both = dict(enumerate(_SIGNS))
        if 0 in orders:
            known[()] = 0.5 * sum(self.spans[a][i] * self.face(a, {i: both[i]}) for a in range(3) for i in (0, 1))
        if 1 in orders:
            known |= {(axis,): self.face(axis, both) for axis in range(3)}
        if orders & {2, 3}:
            corners = {(i, j): _SIGNS[i] * _SIGNS[j] for i in (0, 1) for j in (0, 1)}
            known |= {tuple(sorted(_others(axis))): self.edges(axis, corners) for axis in range(3)}
            known |= {(axis, axis): -self.angles(axis, both) for axis in (0, 1)}
            known[2, 2] = -4 * math.pi * inside - known[0, 0] - known[1, 1]
        return known


def box_formula(row: BoxRow, station: Sequence[Lanes], requests: list[Derivative], shared: bool) -> Answer:
    (lows, highs), margin = zip(*row.bounds, strict=True), row.margin
    above, below = offset(station, lows), offset(highs, station)
    centred = [0.5 * (a - b) for a, b in zip(above, below, strict=True)]
    halves = [0.5 * width for width in offset(highs, lows)]

    def closed_form() -> list[Real]:
        nears = [-smaller(a, b) for a, b in zip(above, below, strict=True)]
        fars = [larger(a, b) for a, b in zip(above, below, strict=True)]
        gap = larger(larger(nears[0], nears[1]), nears[2])
        on = [(abs(gap) <= margin) & (near >= -margin) for near in nears]
        if not shared:
            nears = [where(touched, 0.0, near) for touched, near in zip(on, nears, strict=True)]
        inside = where(gap < (0.0 if shared else -margin), 1.0, 0.0)
        spans = [
            [moving(near + _OUTWARD, a), moving(far, a)] for a, (near, far) in enumerate(zip(nears, fars, strict=True))
        ]
        # A face w wide subtends under 2 w / gap, and no face is wider than the middle of the three widths.
        middle = larger(smaller(halves[0], halves[1]), smaller(larger(halves[0], halves[1]), halves[2]))
        corners = _Corners(spans, gap < 2.6 * middle, margin if shared else None)
        known = corners.derivatives(set(map(len, requests)), inside)
        mirrored = [
            tuple([c * sign(x) for c, x in zip(v, centred, strict=True)] for v in request) for request in requests
        ]
        values = cartesian(known, mirrored)
        on_edge = (on[0] & on[1]) | (on[1] & on[2]) | (on[2] & on[0])
        return [*(values if shared else undefined(on_edge, values, requests, from_order=2)), inside]

    *values, inside = choose(
        dot(centred, centred) > row.reach,
        len(requests) + 1,
        lambda: [*box_multipole(centred, halves, requests), 0.0],
        closed_form,
    )
    return Answer(values, inside)


@shape(BoxRow, cost=8, afar="box")
def box(row: BoxRow, pair: Pair) -> Answer:
    """A box whose faces are square to east, north and up."""
    return box_formula(row, pair.station, pair.requests, shared=False)


@shape(TurnedBoxRow, cost=9)
def turned_box(row: TurnedBoxRow, pair: Pair) -> Answer:
    """The same, along its own axes."""
    station, requests = resolve(row.axes, offset(pair.station, row.center), pair.requests)
    return box_formula(row, station, requests, shared=False)


@shape(BoxRow, cost=7, afar="box")
def cell(row: BoxRow, pair: Pair) -> Answer:
    """A box among others of one model. Stations on its surface must have been moved off it (`settling`)."""
    return box_formula(row, pair.station, pair.requests, shared=True)


@shape(PointRow, cost=6)
def node(row: PointRow, pair: Pair) -> Answer:
    """One corner's term of a box, to second order. Its strength is the model's triple difference."""
    x = [value + _OUTWARD for value in offset(pair.station, row.position)]
    r = sqrt(dot(x, x))
    logs, angles = [], []
    for axis in range(3):
        a, b = (x[other] for other in _others(axis))
        behind, longer = x[axis] < 0, r + abs(x[axis])
        logs.append(log_ratio(where(behind, a * a + b * b, longer), where(behind, longer, 1.0)))
        angles.append(-atan2(a * b * sign(x[axis]), abs(x[axis]) * r))
    inside = sign(x[0] * x[1] * x[2]) * (1 / 8)
    diagonal = [*angles[:2], -4 * math.pi * inside - angles[0] - angles[1]]
    known: dict[Index, Real] = {}
    for axis in range(3):
        first, second = _others(axis)
        known[axis, axis], known[tuple(sorted((first, second)))] = diagonal[axis], logs[axis]
        known[(axis,)] = x[first] * logs[second] + x[second] * logs[first] + x[axis] * angles[axis]
    known[()] = 0.5 * dot(x, [known[(axis,)] for axis in range(3)])
    return Answer(cartesian(known, pair.requests), inside)
