"""Whether a piece must be halved, and if not, how many nodes it needs.

Gauss's rule of n nodes errs by about (s / 2)^2n of the integral, where s is a piece's half-length over its distance
from what is singular: the wire or the station. Each piece may err in proportion to the angle it fills, so that every
doubling of the distance takes the same share of the error.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..compiling import lean_helper, lean_inlined
from ..shapes.rows import Row, Triple
from ..simd.lanes import Lanes
from .pieces import AXES, MOST_NODES, STRAIGHT, Piece, less, norm, triple

DIPOLE, SIDE, CIRCLE = range(3)
REACH = 4.03  # radii from a piece's centre, beyond which a fixed transmitter's nodes serve every station
KEEP, DROP = -1, -2  # verdicts other than the axis to halve

_SMOOTH = 0.751  # the greatest s of a piece that Gauss's rule suits. No round number, so that even meshes never tie
_AFAR = 1.51  # radii beyond a transmitter
_LOOSEST = 0.05  # relative error of any piece
_ACROSS_WIRE = 0.02  # relative error of three nodes a side, in a piece that the wire touches
_CHANCE = 0.5
_SHARE = 0.02  # of the accuracy, for pieces that fill a unit angle
_FLOOR = 1e-5  # of the accuracy: the least relative error, which bounds the work where the peak was misjudged


class WireRow(Row):
    kind: Lanes
    point: Triple  # a side's start, or the centre
    direction: Triple  # along a side, or a circle's normal
    length: Lanes  # of a side, or a circle's radius
    size: Lanes  # of its whole loop
    current: Lanes
    moment: Lanes  # of its whole loop, with no part cancelling another
    share: Lanes  # of its loop's rows


_POINT, _DIRECTION, _LENGTH, _SIZE, _CURRENT, _MOMENT = map(
    WireRow.column, ("point", "direction", "length", "size", "current", "moment")
)


class Goal(NamedTuple):
    accuracy: float  # relative to the peak, which masses are divided by
    power: int  # of the distance, with which a node's field falls
    thickness: float  # of the ground as a whole; zero for a surface of charges


class View(NamedTuple):
    """A piece, as the transmitter sees it."""

    ratios: Any  # s along each parameter
    distance: float  # from its centre to the nearest wire
    across: float  # its extent square to that wire
    field: float  # the size of H in it
    size: float  # of that wire's loop, which is zero for a dipole


@lean_inlined
def _inner(a: Any, b: Any) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@lean_inlined
def _sine(row: np.ndarray, axis: int, direction: Any) -> float:
    a, b = triple(row, AXES + 3 * axis), direction
    return norm((a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]))


@lean_helper
def view_of(wires: np.ndarray, piece: Piece, row: np.ndarray) -> View:
    (l0, l1, l2), radius = piece.lengths, piece.radius
    s0 = s1 = s2 = field = size = 0.0
    nearest, least, across = math.inf, math.inf, radius
    # The first row is a ball round the whole transmitter, which stands for it from afar.
    gap = norm(less(piece.center, triple(wires[0], _POINT))) - wires[0, _LENGTH]
    if gap > _AFAR * wires[0, _LENGTH] and gap * _SMOOTH > 2 * radius:
        near = 1 / gap
        field = wires[0, _MOMENT] / (2 * math.pi * (gap + 0.8 * wires[0, _LENGTH]) ** 3)
        return View((l0 * near, l1 * near, l2 * near), gap, radius, field, wires[0, _SIZE])
    for k in range(1, len(wires)):
        wire = wires[k]
        x, direction, length = less(piece.center, triple(wire, _POINT)), triple(wire, _DIRECTION), wire[_LENGTH]
        along = _inner(x, direction)
        aside = norm(less(x, (along * direction[0], along * direction[1], along * direction[2])))
        if wire[0] == CIRCLE:
            distance = ends = norm((aside - length, along, 0.0))
        else:
            beyond = max(-along, along - length)
            ends = norm((aside, beyond, 0.0))
            distance = ends if beyond > 0 else aside
        a0, a1, a2 = l0, l1, l2
        if piece.plain and ends > 2 * distance:  # along a straight wire its field hardly changes
            a0, a1, a2 = l0 * _sine(row, 0, direction), l1 * _sine(row, 1, direction), l2 * _sine(row, 2, direction)
        width = norm((a0, a1, a2))
        near, far = 1 / max(distance, width, 1e-100), 1 / max(ends, radius, 1e-100)
        s0, s1, s2 = max(s0, a0 * near, l0 * far), max(s1, a1 * near, l1 * far), max(s2, a2 * near, l2 * far)
        dipolar = wire[_MOMENT] * near * near
        field = max(field, near * (dipolar if wire[0] == DIPOLE else min(dipolar, 1.5 * wire[_CURRENT])))
        nearest = min(nearest, distance)
        if distance * _SMOOTH - width < least:
            least, across, size = distance * _SMOOTH - width, width, wire[_SIZE]
    return View((s0, s1, s2), nearest, across, field / (2 * math.pi), size)


@lean_inlined
def point_view(wires: np.ndarray, center: Any, radius: float) -> View:
    return view_of(wires, Piece(center, (radius, 0.0, 0.0), (0.0, 0.0, 0.0), radius, 0.0, False, False), wires[0])


@lean_inlined
def allowed_error(goal: Goal, mass: float, measure: float, radius: float, view: View, distance: float) -> float:
    """The relative error that a piece of this `mass` per unit of measure may make, at a `distance` from the station."""
    near = max(min(view.distance, distance), view.across)
    depth = min(near, goal.thickness) if goal.thickness else 1.0
    share = min(measure / depth, 4 * radius * radius) / (distance * near)
    # Along an oblique wire the pieces are many, and their errors have random signs.
    share *= max(1.0, _CHANCE * math.sqrt(distance / max(view.distance, 4 * radius)))
    inverse = 1 / distance
    falloff = 1.0 if goal.power == 2 else 2 * inverse if goal.power == 3 else 6 * inverse * inverse
    size = mass * measure * view.field * falloff * inverse * inverse
    return min(max(goal.accuracy * _SHARE * share / size, goal.accuracy * _FLOOR), _LOOSEST) if size else _LOOSEST


@lean_inlined
def _order(own: float, overall: float, allowed: float) -> int:
    others = max(overall * overall - own * own, 0.0)  # which bring part of the piece nearer
    ratio = own / ((1 - 0.4 * own * own) * (1 - others))
    count, step = 1, 0.25 * ratio * ratio
    if 3 * step <= allowed:  # so far away, the two fields seldom line up
        return 1
    error = step
    while count < MOST_NODES and (count + 1) * (2 * count + 1) * (2 * count + 3) / 3 * error > allowed:
        count, error = count + 1, error * step
    return count


@lean_helper
def judged(kind: int, goal: Goal, mass: float, piece: Piece, view: View, distance: float, eased: bool) -> Any:
    """The axis to halve, or else `KEEP` or `DROP`; and the orders of the rule.

    `eased` says that the integrand is bounded at the station, so that what touches it can be made small and dropped.
    """
    (l0, l1, l2), (t0, t1, t2), radius = piece.lengths, view.ratios, piece.radius
    reach = max(distance, radius)
    s0, s1 = max(t0, l0 / reach), max(t1, l1 / reach, 0.4 * piece.turns[1])
    s2 = max(t2, l2 / reach, 0.4 * piece.turns[2])
    widest = 0 if s0 * 1.001 > max(s1, s2) else 1 if s1 * 1.001 > s2 else 2
    overall, allowed = norm((s0, s1, s2)), allowed_error(goal, mass, piece.measure, radius, view, reach)
    if overall < _SMOOTH:
        # Its nearest end may hold most of the integral.
        allowed, bent = allowed * (1 - max(s0, s1, s2) ** 2) ** 5, int(not piece.plain)
        n0, n1, n2 = _order(s0, overall, allowed), _order(s1, overall, allowed), _order(s2, overall, allowed)
        if piece.round:
            return (KEEP if max(n0, n1, n2) <= 2 else 1), (n0, n1, n2)
        # The Jacobian takes some of the rule's degree.
        orders = min(n0 + bent * int(kind != STRAIGHT), MOST_NODES), min(n1 + bent, MOST_NODES), n2
        return (widest if max(n0, n1, n2) == MOST_NODES else KEEP), orders
    if piece.round:
        return 1, (0, 0, 0)
    if radius > _SMOOTH * distance:
        return (DROP if eased and allowed >= _LOOSEST and 64 * radius < view.distance else widest), (0, 0, 0)
    if 3.01 * radius > distance:
        return (0 if l0 * 1.001 > max(l1, l2) else 1 if l1 * 1.001 > l2 else 2), (0, 0, 0)
    slight = 16.1 * view.across < min(distance, view.size) and max(piece.turns) < 0.3
    enough = allowed > _ACROSS_WIRE or view.across < 0.1 * goal.accuracy * distance
    orders = 3 if l0 else 1, 3 if l1 else 1, 3 if l2 else 1
    return (KEEP if slight and enough and goal.thickness > 0 else widest), orders


@lean_inlined
def gap_to(box: np.ndarray, point: Any) -> float:
    """`box` starts with its least three coordinates, and then its greatest."""
    low, high = less(triple(box, 0), point), less(point, triple(box, 3))
    return norm((max(low[0], high[0], 0.0), max(low[1], high[1], 0.0), max(low[2], high[2], 0.0)))


@lean_helper
def judged_for_all(kind: int, goal: Goal, mass: float, piece: Piece, view: View, survey: np.ndarray) -> Any:
    """For a fixed transmitter. `survey` has the box that holds the stations, and how far most are from the wire."""
    distance = max(REACH * piece.radius, gap_to(survey, piece.center))
    if 2 * view.distance < survey[6]:
        distance = max(distance, survey[6] - view.distance)
    return judged(kind, goal, mass, piece, view, distance, False)
