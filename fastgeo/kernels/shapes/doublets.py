"""Flat triangles and endless strips of dipoles along their normal, whose density is linear between their corners.

A closed surface of them is a body whose magnetization has no curl inside: see docs/reference/demagnetization.md.
With z the height above a triangle, g the slope of its density and m each edge's outward normal in its plane,

    W = density below the station x solid angle - z sum over edges of (g . m) ln((r1 + r2 + L) / (r1 + r2 - L))

Their three strengths are the densities at their corners. The shapes named ``mean`` take those as they are, and on
their own plane give the mean of both sides. The others take them as a vector along their axes, so that they can be
turned, and on their plane give the side that the normal points to.
"""

from typing import Annotated, Any

from ..simd.elementary import atan2, log_ratio, quick_sqrt, sqrt
from ..simd.lanes import Lanes, Real, Vector, dot, larger, moving, where, with_slope
from .plane import Complex, analytic
from .potential import Answer, Index, Pair, cartesian, offset, resolve, shape
from .rows import Couple, Frame, Row, Triple

# Where the slope of the density jumps, the field has a logarithm that the true one lacks. It is cut off this many
# lengths from an edge, alike for all that share it, so that what should cancel still does.
BLUR = 0.03


class TriangleRow(Row):
    center: Triple
    axes: Frame  # the last is the normal
    corners: Annotated[list[list[Lanes]], 3, 2]  # counter-clockwise, along the first two axes
    margin: Lanes  # a station this close to the plane is on it


class StripRow(Row):
    center: Triple
    axes: Frame  # from its first end to its second, along strike, and the normal
    length: Lanes
    blurs: Couple  # the distance from each end at which its field is cut off
    margin: Lanes


def _per_request(pair: Pair, axes: list[list[Lanes]], mean: bool, answer: Any) -> list[Real]:
    """``answer(densities, directions)`` for each request, whose first direction is the strengths."""
    turned = [[[dot(axis, direction) for axis in axes] for direction in request] for request in pair.requests]
    return [
        answer(request[0] if mean else own[0], tuple(own[1:]))
        for request, own in zip(pair.requests, turned, strict=True)
    ]


class _Edge:
    """What the formulas need of one edge, from the offsets of its ends and their distances."""

    def __init__(self, corners: Vector, start: Vector, end: Vector, r1: Lanes, r2: Lanes, z: Lanes) -> None:
        self.length = length = sqrt(dot(corners, corners))
        self.tangent = [corners[0] * (1 / length), corners[1] * (1 / length)]
        self.outward = [self.tangent[1], -self.tangent[0]]
        self.product = dot(start, end)
        total, gap = r1 + r2 + length, larger(r1 * r2 + self.product, 1e-200)
        self.logarithm = log_ratio(total * total, 2 * gap, excess=2 * length * total)

        blur = BLUR * length
        r1, r2 = larger(r1, blur), larger(r2, blur)
        total, gap = r1 + r2 + length, larger(gap, 2 * blur * blur)
        self.blurred = log_ratio(total * total, 2 * gap)
        inverse = 1 / (r1 * r2 * gap)
        # The integrals along it of 1/r^3, and of that times the distance past the station's foot.
        self.sideways, self.axial = length * (r1 + r2) * inverse, (r2 - r1) * gap * inverse
        self.foot = -dot(self.tangent, start[:2])
        self.around = [z * self.outward[0], z * self.outward[1], dot(self.outward, start[:2])]


def _triangle(row: TriangleRow, pair: Pair, mean: bool) -> Answer:
    (x, y, z), _ = resolve(row.axes, offset(pair.station, row.center), [])
    on_plane = abs(z) <= row.margin
    x, y, z = (moving(value, axis) for axis, value in enumerate((x, y, where(on_plane, row.margin, z))))
    to = [[corner[0] - x, corner[1] - y, -z] for corner in row.corners]
    r = [quick_sqrt(dot(each, each)) if mean else sqrt(dot(each, each)) for each in to]
    steps = [offset(row.corners[k - 2], row.corners[k]) for k in range(3)]
    edges = [_Edge(steps[k], to[k], to[k - 2], r[k], r[k - 2], z) for k in range(3)]
    twice_area = steps[0][0] * steps[1][1] - steps[0][1] * steps[1][0]
    angle = with_slope(
        2 * atan2(twice_area * z, r[0] * r[1] * r[2] + sum(r[k - 1] * edges[k].product for k in range(3))),
        lambda d: -sum(edge.sideways * edge.around[d.axis] for edge in edges),
    )

    def answer(density: Vector, directions: Any) -> Real:
        slope = [
            sum(density[k - 1] * (edge.outward[axis] * edge.length) for k, edge in enumerate(edges)) * (-1 / twice_area)
            for axis in range(2)
        ]
        if not directions:
            below = density[0] - dot(slope, to[0][:2])
            value = z * sum(dot(slope, edge.outward) * edge.logarithm for edge in edges) - below * angle
            return where(on_plane, 0.0, value) if mean else value
        # A sheet of current, and a line current along each edge.
        field = [-slope[0] * angle, -slope[1] * angle, sum(dot(slope, edge.outward) * edge.blurred for edge in edges)]
        for k, edge in enumerate(edges):
            along = dot(slope, edge.tangent)
            current = (density[k] + along * edge.foot) * edge.sideways + along * edge.axial
            field = [total + current * part for total, part in zip(field, edge.around, strict=True)]
        known: dict[Index, Real] = {(axis,): value for axis, value in enumerate(field)}
        return cartesian(known, [directions])[0]

    return Answer(_per_request(pair, row.axes, mean, answer))


@shape(TriangleRow, cost=12)
def triangle(row: TriangleRow, pair: Pair) -> Answer:
    return _triangle(row, pair, mean=False)


@shape(TriangleRow, cost=6)
def mean_triangle(row: TriangleRow, pair: Pair) -> Answer:
    return _triangle(row, pair, mean=True)


def _strip(row: StripRow, pair: Pair, mean: bool) -> Answer:
    """-W = 2 Im(density(w) ln(w / (w - L))). Its field lacks the ends' line currents, which cancel round a ring."""
    (x, _, z), _ = resolve(row.axes, offset(pair.station, row.center), [])
    length, on_plane = row.length, abs(z) <= row.margin
    z = where(on_plane, row.margin, z)
    start, end = Complex(x + 0.5 * length, z), Complex(x - 0.5 * length, z)
    squares = start.squared_norm(), end.squared_norm()
    angle = atan2(-z * length, start.real * end.real + z * z)
    blurred = [larger(square, blur * blur) for square, blur in zip(squares, row.blurs, strict=True)]

    def answer(density: Vector, directions: Any) -> Real:
        slope = (density[1] - density[0]) * (1 / length)
        if not directions:
            logarithm = log_ratio(*squares, 2 * x * length)
            value = 2 * (density[0] + slope * start.real) * angle + slope * z * logarithm
            return where(on_plane, 0.0, value) if mean else value
        first, second = start.conjugate().scaled(1 / blurred[0]), end.conjugate().scaled(-1 / blurred[1])
        derivatives = {1: Complex(0.5 * log_ratio(blurred[0], blurred[1]), angle), 2: first + second}
        turned = {order: Complex(0.0, -2 * slope) * value for order, value in derivatives.items()}
        return analytic(turned, [tuple(direction[::2] for direction in directions)])[0]

    return Answer(_per_request(pair, row.axes, mean, answer))


@shape(StripRow, cost=4, lowest_order=1)
def strip(row: StripRow, pair: Pair) -> Answer:
    return _strip(row, pair, mean=False)


@shape(StripRow, cost=4, lowest_order=1)
def mean_strip(row: StripRow, pair: Pair) -> Answer:
    return _strip(row, pair, mean=True)
