"""Elements, which are images of a box of three parameters, and the pieces that halving that box makes.

With A the element's half-axes, a point lies at its centre plus:

    STRAIGHT  u0 (1 + taper u1) A0 + u1 A1 + u2 A2      a box, a wedge, or with no thickness a triangle
    DISC      u0 (cos u1 A0 + sin u1 A1) + u2 A2
    BALL      u0 (sin u2 (cos u1 A0 + sin u1 A1) + cos u2 A2)

A piece is the middle of each parameter's range, then its half-width, and then a seed.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..compiling import lean_helper, lean_inlined
from ..shapes.rows import Frame, Row, Triple
from ..simd.lanes import Lanes

STRAIGHT, DISC, BALL = range(3)  # each is also the power of u0 in its Jacobian
MOST_NODES = 12  # along one parameter
STRIDE = 7  # numbers in a piece
STACK = STRIDE * 256  # numbers that the pieces still to be done can take

_WHOLE = np.array([[0, 0, 0, 1, 1, 1], [0.5, 0, 0, 0.5, np.pi, 1], [0.5, 0, np.pi / 2, 0.5, np.pi, np.pi / 2]])
_RULES = np.zeros((MOST_NODES + 1, 2, MOST_NODES))
for _count in range(1, MOST_NODES + 1):
    _RULES[_count, :, :_count] = np.polynomial.legendre.leggauss(_count)
_ROUNDING = 2.0**-46
VOLUMES = (8.0, 2 * math.pi, 4 * math.pi / 3)  # of each kind, per unit of its weight
_SHRINK = np.sqrt(np.array([[1, 1, 1], [3 / 4, 3 / 4, 1], [3 / 5, 3 / 5, 3 / 5]]))  # to that box
_SKEW = 1.3  # what sides that are not square to each other may add to a piece's size


class ElementRow(Row):
    center: Triple
    axes: Frame  # unit vectors. The last of a triangle is its outward normal
    halves: Triple  # zero where it has no thickness
    taper: Lanes
    weight: Lanes  # its volume or area, per unit of each parameter


AXES, _HALVES, _TAPER, _WEIGHT = map(ElementRow.column, ("axes", "halves", "taper", "weight"))


class Piece(NamedTuple):
    center: Any
    lengths: Any  # from the centre to its faces, at most
    turns: Any  # half the angle that each parameter spans
    radius: float
    measure: float
    plain: bool  # a true box, whose sides are along its element's axes
    round: bool  # a whole disc or ball. From afar, a box with the same second moments stands for it


@lean_inlined
def norm(v: Any) -> float:
    return math.sqrt(v[0] * v[0] + v[1] * v[1] + v[2] * v[2])


@lean_inlined
def less(a: Any, b: Any) -> Any:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@lean_inlined
def triple(numbers: np.ndarray, start: int) -> Any:
    return numbers[start], numbers[start + 1], numbers[start + 2]


@lean_inlined
def _along_axes(row: np.ndarray, a: float, b: float, c: float) -> Any:
    a, b, c = a * row[_HALVES], b * row[_HALVES + 1], c * row[_HALVES + 2]
    return (
        a * row[AXES] + b * row[AXES + 3] + c * row[AXES + 6],
        a * row[AXES + 1] + b * row[AXES + 4] + c * row[AXES + 7],
        a * row[AXES + 2] + b * row[AXES + 5] + c * row[AXES + 8],
    )


@lean_inlined
def _ray(kind: int, row: np.ndarray, u1: float, u2: float) -> Any:
    """Where u0 is zero, the step per unit of u0, and the Jacobian's factor that does not depend on u0."""
    if kind == STRAIGHT:
        width = 1 + row[_TAPER] * u1
        return _along_axes(row, 0.0, u1, u2), _along_axes(row, width, 0.0, 0.0), width
    sine, rise, lift = (1.0, 0.0, u2) if kind == DISC else (math.sin(u2), math.cos(u2), 0.0)
    return _along_axes(row, 0.0, 0.0, lift), _along_axes(row, sine * math.cos(u1), sine * math.sin(u1), rise), sine


@lean_inlined
def start(kind: int, element: int, stack: np.ndarray) -> None:
    stack[6] = element
    for k in range(6):
        stack[k] = _WHOLE[kind, k]


@lean_inlined
def halve(stack: np.ndarray, top: int, axis: int) -> None:
    """Replace the piece at `top` by two. The cut strays from the middle, lest a wire meet all pieces alike."""
    seed = (np.int64(stack[top + 6]) * 1103515245 + 12345) & 0x7FFFFFFF
    half, stray = 0.5 * stack[top + 3 + axis], ((seed >> 16 & 31) - 15.5) / 128
    for k in range(6):
        stack[top + STRIDE + k] = stack[top + k]
    for side, at in ((-1, top), (1, top + STRIDE)):
        stack[at + axis] += half * (side + stray)
        stack[at + 3 + axis], stack[at + 6] = half * (1 - side * stray), seed + side


@lean_inlined
def is_least(piece: Piece, stack: np.ndarray, top: int, axis: int) -> bool:
    """Whether rounding would blur its halves."""
    fine = stack[top + 3 + axis] < _ROUNDING * max(abs(stack[top + axis]), 1e-5)
    return fine or piece.radius < 0.1 * _ROUNDING * norm(piece.center)


@lean_inlined
def piece_at(kind: int, row: np.ndarray, origin: Any, stack: np.ndarray, top: int) -> Piece:
    """Its centre is measured from `origin`."""
    (u0, u1, u2), (h0, h1, h2), (a0, a1, a2) = triple(stack, top), triple(stack, top + 3), triple(row, _HALVES)
    (base, step, factor), own, taper = _ray(kind, row, u1, u2), less(triple(row, 0), origin), abs(row[_TAPER])
    center = own[0] + (base[0] + u0 * step[0]), own[1] + (base[1] + u0 * step[1]), own[2] + (base[2] + u0 * step[2])
    across = row[AXES] * row[AXES + 3] + row[AXES + 1] * row[AXES + 4] + row[AXES + 2] * row[AXES + 5]
    plain, outer = kind == STRAIGHT and taper == 0 and abs(across) < 1e-9, abs(u0) + h0
    if h1 > 3:
        return Piece(own, (a0, a1, a2), (0.0, 0.0, 0.0), norm((a0, a1, a2)), VOLUMES[kind] * row[_WEIGHT], False, True)
    if plain:
        lengths, turns = (h0 * a0, h1 * a1, h2 * a2), (0.0, 0.0, 0.0)
    elif kind == STRAIGHT:
        lengths = _SKEW * h0 * a0 * (factor + taper * h1), _SKEW * h1 * (a1 + taper * a0 * outer), h2 * a2
        turns = 0.0, 0.0, 0.0
    elif kind == DISC:
        lengths, turns, factor = (_SKEW * h0 * a0, h1 * outer * a0, h2 * a2), (0.0, h1, 0.0), u0
    else:
        longest, ring = max(a0, a1, a2), h1 * min(1.0, factor + h2)
        outward = _SKEW * h0 * min(longest, norm(step) + (ring + h2) * longest)
        lengths, turns = (outward, ring * outer * max(a0, a1), h2 * outer * longest), (0.0, h1, h2)
        factor *= u0 * u0
    return Piece(center, lengths, turns, norm(lengths), 8 * h0 * h1 * h2 * factor * row[_WEIGHT], plain, False)


@lean_helper
def write_nodes(
    kind: int, row: np.ndarray, origin: Any, stack: np.ndarray, top: int, orders: Any, nodes: np.ndarray, first: int
) -> int:
    """Gauss's rule on a piece, from column `first` of `nodes`, whose four rows are the position and the weight."""
    (u0, u1, u2), (h0, h1, h2), (n0, n1, n2) = triple(stack, top), triple(stack, top + 3), orders
    own, room = less(triple(row, 0), origin), len(nodes) // 4
    scale = h0 * h1 * h2 * row[_WEIGHT]
    if h1 > 3:
        (u0, u1, u2), (h0, h1, h2), scale = (0.0, 0.0, 0.0), triple(_SHRINK[kind], 0), VOLUMES[kind] / 8 * row[_WEIGHT]
        kind = STRAIGHT
    for i in range(n1):
        for j in range(n2):
            base, step, factor = _ray(kind, row, u1 + h1 * _RULES[n1, 0, i], u2 + h2 * _RULES[n2, 0, j])
            factor *= scale * _RULES[n1, 1, i] * _RULES[n2, 1, j]
            for k in range(n0):
                u, place = u0 + h0 * _RULES[n0, 0, k], np.uint64(first + k)
                nodes[place] = own[0] + (base[0] + u * step[0])
                nodes[place + np.uint64(room)] = own[1] + (base[1] + u * step[1])
                nodes[place + np.uint64(2 * room)] = own[2] + (base[2] + u * step[2])
                power = 1.0 if kind == STRAIGHT else u if kind == DISC else u * u
                nodes[place + np.uint64(3 * room)] = factor * _RULES[n0, 1, k] * power
            first += n0
    return first
