"""Closed wires that carry a current.

A loop has no V of its own. What stands for the derivative of V along the moment is minus the current times the solid
angle of the loop, whose gradient is Biot and Savart's field. The strength is the current times the row's third axis.
See docs/reference/physics.md.
"""

import math
from collections.abc import Sequence
from typing import Any

from ..simd.control import choose, iterate
from ..simd.elementary import atan2, sign, sqrt
from ..simd.lanes import Lanes, Real, Vector, call, dot, moving, where, with_slope
from .cylinder import end_slopes
from .potential import Answer, Derivative, Index, Pair, cartesian, offset, resolve, shape
from .rows import Frame, Row, Span, Triple

_FAR = 300  # radii beyond which the sides' fields cancel too many digits
_BESIDE = 1e-3  # the sine of the angle that a side subtends, below which its cross product needs more digits


class LoopRow(Row):
    center: Triple
    axes: Frame
    home: Triple  # its centre in the axes of the table, which is `center` unless it was set on a globe
    radius: Lanes  # of a sphere that holds it
    margin: Lanes  # a station this close to the wire is on it
    sides: Span
    halves: Triple  # half-widths, which only its extent needs


class Side(Row):
    """A record in the table. It is not measured from the centre, which would round what is beside the wire."""

    start: Triple
    end: Triple


class CircleRow(Row):
    center: Triple
    axes: Frame  # the current runs from the first towards the second
    radius: Lanes
    margin: Lanes


def _cross(a: Vector, b: Vector) -> list[Any]:
    return [a[k - 2] * b[k - 1] - a[k - 1] * b[k - 2] for k in range(3)]


def _careful_cross(x: list[Lanes], side: Side) -> list[Real]:
    """(start - x) x (end - x), with the rounding errors of the differences and products put back."""

    def lost(point: Lanes, station: Lanes) -> Lanes:
        difference = point - station
        kept = point - difference
        return (point - (difference + kept)) + (kept - station)

    a, b = offset(side.start, x), offset(side.end, x)
    a_lost, b_lost = (list(map(lost, end, x)) for end in (side.start, side.end))
    values: list[Real] = []
    for k, small in enumerate(zip(_cross(a_lost, b), _cross(a, b_lost), strict=True)):
        product = a[k - 1] * b[k - 2]
        main = call("fma", a[k - 2], b[k - 1], -product) + call("fma", -a[k - 1], b[k - 2], product)
        values.append(main + sum(small))
    return values


def _side(x: list[Lanes], side: Side, margin: Lanes, requests: Sequence[Derivative]) -> list[Real]:
    """Biot and Savart's field of one side, and its derivatives."""
    a, b, step = offset(side.start, x), offset(side.end, x), offset(side.end, side.start)
    r1, r2, inner, rough = sqrt(dot(a, a)), sqrt(dot(b, b)), dot(a, b), _cross(a, step)
    length = dot(step, step)
    beside = dot(rough, rough) < _BESIDE**2 * length * dot(a, a)
    exact = choose(beside, 3, lambda: _careful_cross(x, side), lambda: rough)
    around = [with_slope(value, lambda d, like=like: d(like)) for value, like in zip(exact, rough, strict=True)]  # type: ignore[misc]
    across, product = dot(around, around), r1 * r2
    size = (
        (r1 + r2) * where(inner < 0, product - inner, 1.0) * (1 / (product * where(inner < 0, across, product + inner)))
    )
    touched = ((inner < 0) & (across <= margin * margin * length)) | (r1 <= margin)
    known: dict[Index, Real] = {(axis,): size * value for axis, value in enumerate(around)}
    return [where(touched, math.nan, value) for value in cartesian(known, requests)]


def _fan(x: list[Lanes], side: Side, home: list[Lanes], requests: Sequence[Derivative]) -> list[Real]:
    """The same from the triangle between a side and the centre, which does not cancel far away."""
    a, b, c = offset(side.start, x), offset(side.end, x), offset(home, x)
    ra, rb, rc = (sqrt(dot(each, each)) for each in (a, b, c))
    volume = dot(c, _cross(offset(side.start, home), offset(side.end, home)))
    angle = 2 * atan2(volume, ra * rb * rc + ra * dot(b, c) + rb * dot(a, c) + rc * dot(a, b))
    return cartesian({(): angle}, requests)


def _with_current(axis: Vector, pair: Pair, values: Sequence[Real]) -> Answer:
    return Answer([dot(axis, request[0]) * value for request, value in zip(pair.requests, values, strict=True)])


@shape(LoopRow, cost=4)  # per side
def loop(row: LoopRow, pair: Pair) -> Answer:
    """A polygon of wire. Its potential jumps across the triangles between its sides and its centre."""
    turned, requests = resolve(row.axes, offset(pair.station, row.center), [each[1:] for each in pair.requests])
    x = [
        moving(where(center.equals(home) & row.axes[2][2].equals(1), station, home + own), axis)
        for axis, (center, home, station, own) in enumerate(
            zip(row.center, row.home, pair.station, turned, strict=True)
        )
    ]
    fields = [request for request in requests if request]

    def total(term: Any, last: Any, wanted: list[Derivative]) -> list[Lanes]:
        return pair.table.total(row.sides, Side.width, len(wanted), lambda side: term(x, Side(side), last, wanted))

    values = iter(
        choose(
            dot(turned, turned) > _FAR**2 * row.radius * row.radius,
            len(fields),
            lambda: total(_fan, row.home, fields),
            lambda: total(_side, row.margin, fields),
        )
    )
    return _with_current(
        row.axes[2], pair, [next(values) if each else total(_fan, row.home, [()])[0] for each in requests]
    )


def _elliptic(m: Lanes, complement: Lanes) -> Lanes:
    """D(m) = (K - E) / m, with two derivatives. It comes from the arithmetic-geometric mean, and nothing cancels."""
    root = sqrt(complement)

    def step(state: list[Lanes]) -> list[Real]:
        a, b, gap, power, total = state  # `gap` is half the last difference of the means, over m
        mean = 0.5 * (a + b)
        gap = m * gap * gap / (4 * mean)
        return [mean, sqrt(a * b), gap, 2 * power, total + 2 * power * gap * gap]

    first = 0.5 / (1 + root)
    start = [0.5 * (1 + root), sqrt(root), first, 1.0, first * first]
    a, b, _, _, total = iterate(start, lambda state: state[2] > 1e-8, step, 16)
    k = math.pi / (a + b)
    value = k * (0.5 + m * total)
    slope = (value - 2 * k * total) / (2 * complement)
    # The hypergeometric equation. What it loses near the axis is multiplied by m again.
    bend = where(m > 1e-8, (0.75 * value - (2 - 3 * m) * slope) / (m * complement), 15 * math.pi / 128)
    return with_slope(value, lambda d: with_slope(slope, lambda e: bend * e(m)) * d(m))


@shape(CircleRow, cost=8)
def circle(row: CircleRow, pair: Pair) -> Answer:
    """The vector potential is f (-y, x, 0), with f = 32 R^2 D(m) / (r1 + r2)^3 and m = ((r2 - r1) / (r2 + r1))^2.

    r1 and r2 are the least and greatest distances to the wire. The scalar potential jumps across the disc.
    """
    position, requests = resolve(row.axes, offset(pair.station, row.center), [each[1:] for each in pair.requests])
    x, y, z = position = [moving(value, axis) for axis, value in enumerate(position)]
    radius, outward = row.radius, x * x + y * y
    rho, area = sqrt(outward), radius * radius
    excess = with_slope((rho - radius) * (rho + radius) + z * z, lambda d: 2 * position[d.axis])
    product = sqrt(excess * excess + 4 * area * z * z)
    inverse = 0.5 / (excess + 2 * area + product)  # 1 / (r1 + r2)^2
    f = 32 * area * inverse * sqrt(inverse) * _elliptic(16 * area * outward * inverse * inverse, 4 * product * inverse)
    f_x, f_y, f_z = cartesian({(): f}, [((1, 0, 0),), ((0, 1, 0),), ((0, 0, 1),)])
    known: dict[Index, Real] = {(0,): -x * f_z, (1,): -y * f_z, (2,): 2 * f + x * f_x + y * f_y}
    if not all(requests):
        disc = end_slopes(radius, rho, abs(z))
        known[()] = -sign(z) * area * (2 * disc.a + rho * disc.a_rho)
    touched = product <= 2 * radius * row.margin
    return _with_current(row.axes[2], pair, [where(touched, math.nan, value) for value in cartesian(known, requests)])
