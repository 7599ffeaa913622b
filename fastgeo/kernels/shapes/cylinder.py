"""Finite circular cylinders, at a distance rho from the axis and z along it from the centre.

The cylinder is the difference of two that have one end each, less an endless one if the station lies between the ends.
Seen from a distance t beyond its end, such a half-endless cylinder of radius R has V = -P plus an infinite constant:

    P = integral over the end of ln(t + r), and
    (1/rho) dP/drho = R^2 times the integral round the rim of sin(phi)^2 / (r (r + t)).

The other derivatives are like integrals round the rim. None of them cancels on the axis or far from the end, as the
usual elliptic integrals do, so they are summed as they stand. Far from the whole body the two ends cancel each other,
and a series of zonal harmonics takes over. See docs/reference/physics.md.
"""

import itertools
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ..simd.control import choose, iterate
from ..simd.elementary import inverse_root, log_ratio, polynomial, sign, sqrt
from ..simd.exponentials import sin
from ..simd.lanes import Lanes, Real, where
from .potential import Answer, Index, Pair, cartesian, offset, resolve, shape, undefined
from .rows import Frame, Row, Triple

_DEGREE, _REACH = 12, 10  # of the series, and the distance in half-diagonals from which its error is below 1e-12
_EVEN_NODES = 12  # on half the rim, where the farthest point of the rim is within `_SMOOTH` times the nearest
_SMOOTH = 1.5
_PANEL = np.polynomial.legendre.leggauss(14)  # nearer the rim: on arcs that shrink by three towards its nearest point
_MOST_PANELS = 36


class CylinderRow(Row):
    center: Triple
    axes: Frame  # the last is the cylinder's own
    radius: Lanes
    half_length: Lanes
    margin: Lanes  # a station this close to the surface is on it


class _Slopes(NamedTuple):
    """V, and enough of its derivatives to give all others. A is (1/rho) dV/drho, which is smooth on the axis."""

    v: Any
    v_z: Any
    a: Any
    a_rho: Any
    a_z: Any
    a_zz: Any
    a_rho_z: Any


def _on_rim(radius: Lanes, rho: Lanes, t: Lanes, haversine: Any, weight: Any) -> _Slopes:
    """One node's part of the slopes of P, over R^2. `haversine` is sin(phi / 2)^2, from the rim's nearest point."""
    gap = rho - radius
    squared = gap * gap + t * t + 4 * radius * rho * haversine
    inverse = inverse_root(squared, 1)
    r, sine, outward = squared * inverse, weight * (4 * haversine * (1 - haversine)), gap + 2 * radius * haversine
    beyond, cubed = 1 / (r + t), sine * inverse * inverse * inverse
    lean = rho * rho * sine * beyond * beyond
    return _Slopes(
        v=weight * (0.5 * log_ratio(r + t, radius) - 0.25 * (r - t) * beyond) + 0.5 * lean,
        v_z=weight * beyond - lean * inverse,
        a=sine * inverse * beyond,
        a_rho=-cubed * (2 * r + t) * beyond * beyond * outward,
        a_z=-cubed,
        a_zz=3 * t * cubed * inverse * inverse,
        a_rho_z=3 * outward * cubed * inverse * inverse,
    )


def end_slopes(radius: Lanes, rho: Lanes, t: Lanes) -> _Slopes:
    """The slopes of P, over R^2."""
    # dP/dt is continuous on the rim, but part of it comes from an arc that shrinks to nothing there.
    t = where(abs(rho - radius) + t < 1e-15 * radius, 1e-15 * radius, t)
    nearest, farthest = ((rho + side) * (rho + side) + t * t for side in (-radius, radius))

    def summed(nodes: Iterable[tuple[Any, Any]]) -> list[Real]:
        return [sum(parts) for parts in zip(*(_on_rim(radius, rho, t, *node) for node in nodes), strict=True)]

    def evenly() -> list[Real]:
        halves = (np.arange(_EVEN_NODES) + 0.5) * (math.pi / 2 / _EVEN_NODES)
        return summed((math.sin(half) ** 2, 2 * math.pi / _EVEN_NODES) for half in halves)

    def by_panels() -> list[Lanes]:
        # The integrands are singular at an imaginary angle of at least this size.
        smooth_within = 2 * sqrt(nearest / farthest)

        def add_panel(state: list[Lanes]) -> list[Real]:
            stop, *sums = state
            start = where(stop > 0.9 * smooth_within, stop * (1 / 3), 0.0)
            sines = [sin(0.25 * (stop + start) + (stop - start) * (0.25 * node)) for node in _PANEL[0]]
            panel = summed(
                (sine * sine, (stop - start) * weight) for sine, weight in zip(sines, _PANEL[1], strict=True)
            )
            return [start, *(total + part for total, part in zip(sums, panel, strict=True))]

        half_turn = where(nearest >= 0, math.pi, 0.0)
        return iterate([half_turn, *[0.0] * 7], lambda state: state[0] > 0, add_panel, _MOST_PANELS)[1:]

    return _Slopes(*choose(farthest > _SMOOTH**2 * nearest, 7, by_panels, evenly))


def _near(row: CylinderRow, rho: Lanes, z: Lanes) -> _Slopes:
    radius, between = row.radius, z < row.half_length - row.margin
    far, near = (end_slopes(radius, rho, abs(z + side)) for side in (row.half_length, -row.half_length))
    side, area = where(between, 1.0, -1.0), radius * radius
    within, step = rho < radius - row.margin, area / (rho * rho)
    # The endless cylinder, over pi R^2.
    endless = where(within, 1 - rho * rho / area, -2 * log_ratio(rho, radius))
    a, a_rho = where(within, -2.0, -2 * step), where(within, 0.0, 4 * step / rho)
    return _Slopes(
        v=area * (far.v + side * near.v + where(between, math.pi * endless, 0.0)),
        v_z=area * (far.v_z - near.v_z),
        a=area * (far.a + side * near.a) + where(between, math.pi * a, 0.0),
        a_rho=area * (far.a_rho + side * near.a_rho) + where(between, math.pi * a_rho, 0.0),
        a_z=area * (far.a_z - near.a_z),
        a_zz=area * (far.a_zz + side * near.a_zz),
        a_rho_z=area * (far.a_rho_z - near.a_rho_z),
    )


def _moment(row: CylinderRow, n: int) -> Real:
    """The integral of r^n P_n(cos theta) over the body."""
    radius, half = row.radius, row.half_length
    total: Real = 0.0
    for j in range(n // 2 + 1):
        factor = (-0.25) ** j * math.comb(n, 2 * j) * math.comb(2 * j, j) / ((j + 1) * (n - 2 * j + 1))
        total = total + math.prod([radius * radius] * j + [half * half] * (n // 2 - j), start=factor)
    return 2 * math.pi * radius * radius * half * total


def _far(row: CylinderRow, rho: Lanes, z: Lanes) -> _Slopes:
    """V is the sum of moment_n P_n(z/r) / r^(n+1). Its derivatives are like sums of Gegenbauer polynomials."""
    inverse = inverse_root(rho * rho + z * z, 1)
    cosine, moments = z * inverse, {n: _moment(row, n) for n in range(0, _DEGREE + 1, 2)}

    def series(outward: int, along: int) -> Lanes:
        """After so many applications of (1/rho) d/drho, and of d/dz."""
        order = outward + 0.5
        gegenbauer = [1.0, 2 * order * cosine]
        for n in range(2, _DEGREE + along + 1):
            gegenbauer.append(
                2 * (n + order - 1) / n * cosine * gegenbauer[-1] - (n + 2 * order - 2) / n * gegenbauer[-2]
            )
        factor = (-1) ** (outward + along) * (1, 1, 3)[outward]
        terms = [
            moment * (factor * math.perm(n + along, along)) * gegenbauer[n + along] for n, moment in moments.items()
        ]
        return math.prod([inverse] * (2 * outward + along + 1), start=polynomial(inverse * inverse, terms))

    return _Slopes(
        series(0, 0), series(0, 1), series(1, 0), rho * series(2, 0), series(1, 1), series(1, 2), rho * series(2, 1)
    )


@shape(CylinderRow, cost=30)
def cylinder(row: CylinderRow, pair: Pair) -> Answer:
    (x, y, along), requests = resolve(row.axes, offset(pair.station, row.center), pair.requests)
    rho, z, radius, half, margin = sqrt(x * x + y * y), abs(along), row.radius, row.half_length, row.margin
    distant = rho * rho + z * z > _REACH**2 * (radius * radius + half * half)
    s = _Slopes(*choose(distant, 7, lambda: _far(row, rho, z), lambda: _near(row, rho, z)))
    inside = where((rho < radius - margin) & (z < half - margin), 1.0, 0.0)

    # Along the axes outward, round and away from the middle. On the cylinder's axis any direction is outward.
    cosine, sine = where(rho > 0, x / rho, 1.0), where(rho > 0, y / rho, 0.0)
    _, requests = resolve([(cosine, sine, 0.0), (-sine, cosine, 0.0), (0.0, 0.0, sign(along))], [0.0] * 3, requests)
    every = (index for order in range(4) for index in itertools.combinations_with_replacement(range(3), order))
    known: dict[Index, Real] = dict.fromkeys(every, 0.0)
    known |= {(): s.v, (0,): rho * s.a, (2,): s.v_z, (0, 0): s.a + rho * s.a_rho, (1, 1): s.a, (0, 2): rho * s.a_z}
    known |= {(0, 1, 1): s.a_rho, (1, 1, 2): s.a_z, (0, 2, 2): rho * s.a_zz, (0, 0, 2): s.a_z + rho * s.a_rho_z}
    # The rest follow from Poisson's equation.
    known[2, 2] = -4 * math.pi * inside - known[0, 0] - known[1, 1]
    known[0, 0, 0], known[2, 2, 2] = -known[0, 1, 1] - known[0, 2, 2], -known[0, 0, 2] - known[1, 1, 2]
    on_rim = (abs(rho - radius) <= margin) & (abs(z - half) <= margin)
    return Answer(undefined(on_rim, cartesian(known, requests), requests, from_order=2), inside)
