"""A tesseroid at stations close by, on it or inside, one station at a time.

A magnetization is the charges -M.n on the faces and div M within. A uniform density, or the value that any density or
charge has at the station, becomes an integral over the faces too. What is left within is then only weakly singular.
Faces and volume are cut into panels until a Gauss rule of at most `WIDTH` nodes a side meets the error allowed.

A panel is its least and greatest longitude, latitude and height, less the station's, so that it keeps its digits
however small it is. Sums are in the station's axes: away from the Earth's axis, east, and along it.
"""

import functools
import math
from typing import Any

import llvmlite.binding
import numba
import numpy as np
from numba import types

from ..compiling import c_function, helper
from ..simd.elementary import inverse_root
from ..simd.exponentials import sin
from ..simd.lanes import WIDTH, Lanes, Real
from ..simd.vectors import filled, lane_sum, load, on_vectors, spread, store
from .graded import TERMS, Piece

SYMBOL, RESULTS = "fastgeo_tesseroid_near", 13  # the potential, its gradient, and the gradient of each of those
WORLD = 4  # numbers before the pieces of the density: the radius, squared eccentricity, accuracy and number of pieces
_INPUTS, _DEEPEST = 16, 400
_VOLUME = 3  # in place of the axis that a face lies across
_PAIRS = ((0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2))
_PIECE = Piece.width
_LOW, _HIGH, _GREATEST, _STEEPEST, _POWERS = (
    Piece.column(name) for name in ("low", "high", "greatest", "steepest", "powers")
)
_RULES = np.zeros((WIDTH + 1, 2, WIDTH))  # by their number of nodes: places and weights, from 0 to 1
for _count in range(1, WIDTH + 1):
    _RULES[_count, :, :_count] = (np.polynomial.legendre.leggauss(_count) + np.array([[1], [0]])) / 2

# The places in `at`, which holds what the panels of one station and one piece of the density share.
_A, _E2, _COS, _SIN, _HEIGHT, _ACROSS, _NORTH, _SOUTH, _M, _FROZEN, _LEVEL, _SLOPE, _BUDGET, _AT = (
    *range(9),
    *range(11, 16),
)


def _sine_and_versine(angle: Lanes) -> tuple[Lanes, Lanes]:
    half = sin(0.5 * angle)
    return 2 * half * sin(math.pi / 2 - 0.5 * abs(angle)), 2 * half * half


_turned_by = on_vectors(2)(_sine_and_versine)


@on_vectors(6)
def _in_meridian(
    north: Lanes, up: Lanes, a: Lanes, e2: Lanes, cosine: Lanes, sine: Lanes, height: Lanes, across: Lanes
) -> list[Real]:
    """For nodes so far from the station: their offsets, their latitude's cosine and sine, and their two scales."""
    step, versine = _sine_and_versine(north)
    more_cosine, more_sine = -(cosine * versine + sine * step), cosine * step - sine * versine
    own_cosine, own_sine = cosine + more_cosine, sine + more_sine
    inverse = inverse_root(1 - e2 * own_sine * own_sine, 1)
    own = a * inverse
    longer = e2 * more_sine * (own_sine + sine) * (own * across) * (own * across) / (a * a * (own + across))
    return [
        (across + height) * more_cosine + (longer + up) * own_cosine,
        (across * (1 - e2) + height) * more_sine + (longer * (1 - e2) + up) * own_sine,
        own_cosine,
        own_sine,
        (own + height + up) * own_cosine,
        own * (1 - e2) * inverse * inverse + height + up,
    ]


@on_vectors(10)
def _of_nodes(
    sine: Lanes, versine: Lanes, weight: Lanes, outward: Lanes, along: Lanes, radius: Lanes, charge: Lanes, *area: Lanes
) -> list[Real]:
    """The potential and its derivatives, of a `charge`, and of a uniform body through a vector `area` of its faces."""
    x, cosine = [radius * versine - outward, -(radius * sine), -along], 1 - versine
    n = [area[0] * cosine - area[1] * sine, area[0] * sine + area[1] * cosine, area[2]]
    inverse = inverse_root(x[0] * x[0] + x[1] * x[1] + x[2] * x[2], 1)
    first = weight * inverse
    third = first * inverse * inverse
    pull = charge * third
    lean = [3 * pull * inverse * inverse * x[i] + n[i] * third for i in range(3)]
    return [
        first * (charge - 0.5 * (n[0] * x[0] + n[1] * x[1] + n[2] * x[2])),
        *(-(pull * x[i] + first * n[i]) for i in range(3)),
        *(lean[i] * x[j] - pull * float(i == j) for i, j in _PAIRS),
    ]


@helper
def _add_panel(
    panel: np.ndarray,
    counts: tuple[int, int, int],
    at: np.ndarray,
    piece: np.ndarray,
    magnetized: bool,
    highest: int,
    room: np.ndarray,
    sums: np.ndarray,
) -> None:
    """`panel` goes on with the axis that it lies across, and a weight whose sign says which way it faces."""
    axis, side, size = int(panel[6]), panel[7], counts[1] * counts[2]
    spans = panel[1] - panel[0], panel[3] - panel[2], panel[5] - panel[4]
    scale = side * (1 if axis == 0 else spans[0]) * (1 if axis == 1 else spans[1]) * (1 if axis == 2 else spans[2])
    sines, versines = _turned_by((filled(panel[0]) + filled(spans[0]) * load(_RULES, 2 * WIDTH * counts[0]),))
    store(room, 0, sines), store(room, WIDTH, versines)
    zero, i, j = filled(0.0), 0, 0
    for first in range(0, size, WIDTH):
        for lane in range(WIDTH):  # spare lanes repeat the last node, with no weight
            room[2 * WIDTH + lane] = panel[2] + spans[1] * _RULES[counts[1], 0, i]
            room[3 * WIDTH + lane] = panel[4] + spans[2] * _RULES[counts[2], 0, j]
            room[4 * WIDTH + lane] = scale * _RULES[counts[1], 1, i] * _RULES[counts[2], 1, j] * (first + lane < size)
            if first + lane + 1 < size:
                i, j = (i + 1, j) if i + 1 < counts[1] else (0, j + 1)
        up, weight = load(room, 3 * WIDTH), load(room, 4 * WIDTH)
        outward, along, cosine, sine, radius, curve = _in_meridian(
            (load(room, 2 * WIDTH), up, at[_A], at[_E2], at[_COS], at[_SIN], at[_HEIGHT], at[_ACROSS])
        )
        measure = weight * (filled(1.0) if axis == 0 else radius) * (filled(1.0) if axis == 1 else curve)
        frozen = measure * spread(at, _FROZEN)
        if axis != _VOLUME:
            charge = measure * filled(-at[_M + axis])
        elif magnetized:
            upward, northward = spread(at, _M + 2), spread(at, _M + 1)
            charge = weight * ((upward * cosine - northward * sine) * curve + upward * radius) - frozen
        else:
            place = (up + filled(at[_HEIGHT] - piece[_LOW])) * filled(2 / (piece[_HIGH] - piece[_LOW])) - filled(1.0)
            charge = zero
            for k in range(TERMS - 1, -1, -1):
                charge = charge * place + spread(piece, _POWERS + k)
            charge = charge * measure - frozen
        if axis == 1:
            area = zero - frozen * sine, zero, frozen * cosine
        elif axis == 2:
            area = frozen * cosine, zero, frozen * sine
        else:
            area = zero, frozen if axis == 0 else zero, zero
        for k in range(counts[0]):
            node = (
                room[k],
                room[WIDTH + k],
                _RULES[counts[0], 1, k],
                outward,
                along,
                radius,
                charge,
                area[0],
                area[1],
                area[2],
            )
            terms = _of_nodes(node)
            for n in range(4):
                store(sums, n * WIDTH, load(sums, n * WIDTH) + terms[n])
            if highest > 1:
                for n in range(4, 10):
                    store(sums, n * WIDTH, load(sums, n * WIDTH) + terms[n])


@helper
def _chord(angle: float) -> float:
    """Of a unit circle, or a little less."""
    return angle * (1 - angle * angle / 24)


@helper
def _measured(panel: np.ndarray, at: np.ndarray) -> tuple[float, tuple[float, float, float]]:
    """At most its distance from the station, and at least its half-sides."""
    least = at[_A] * (1 - at[_E2]) + at[_HEIGHT]
    inner, outer = max(least + panel[4], 0.0), at[_A] * (1 + at[_E2]) + at[_HEIGHT] + panel[5]
    narrowest = 0.5 * _chord(2 * max(min(at[_NORTH] - panel[3], at[_SOUTH] + panel[2]), 0.0))
    widest = min(1.0, at[_NORTH] - panel[2], at[_SOUTH] + panel[3])
    east, north = _chord(max(panel[0], -panel[1], 0.0)), _chord(max(panel[2], -panel[3], 0.0))
    up = max(panel[4], -panel[5], 0.0)
    distance = math.sqrt(up * up + max(least, 0.0) * inner * (north * north + at[_COS] * narrowest * east * east))
    return distance, (
        outer * widest * (panel[1] - panel[0]) / 2,
        outer * (panel[3] - panel[2]) / 2,
        (panel[5] - panel[4]) / 2,
    )


@helper
def _nodes(excess: float, distance: float, half: float, angle: float) -> int:
    """How many lower an error by so many times, along a side that spans an `angle`. Above `WIDTH` means too many."""
    if half <= 0:
        return 1
    ratio = min(distance / half, 2 / angle)
    gain, count = 1 / (ratio + math.sqrt(1 + ratio * ratio)) ** 2, 1
    while excess * gain > 1 and count <= WIDTH:
        excess, count = excess * gain, count + 1
    return count


@helper
def _strength(
    panel: np.ndarray, at: np.ndarray, magnetized: bool, reach: float, halves: tuple[float, float, float]
) -> float:
    """About the total of a panel's charges, of which a uniform body's face has `reach` for each unit of area.

    It is for a unit magnetization in the worst direction, so that the panels, and hence the sum, are linear in it.
    """
    axis = int(panel[6])
    if axis != _VOLUME:
        area = 4 * halves[(axis + 1) % 3] * halves[(axis + 2) % 3]
        return area * (1 + at[_SLOPE] * reach if magnetized else abs(at[_FROZEN]) * reach)
    volume = 8 * halves[0] * halves[1] * halves[2]
    if not magnetized:
        return volume * at[_SLOPE] * max(abs(panel[4] - at[_LEVEL]), abs(panel[5] - at[_LEVEL]))
    spread_out = 8 * (panel[1] - panel[0]) * halves[1] * halves[2]
    return (spread_out + at[_SLOPE] * volume) * (min(1.0, 2 * reach * at[_SLOPE]) if at[_SLOPE] else 1.0)


@helper
def _add_panels(
    stack: np.ndarray,
    count: int,
    at: np.ndarray,
    piece: np.ndarray,
    magnetized: bool,
    highest: int,
    room: np.ndarray,
    sums: np.ndarray,
) -> None:
    while count:
        count -= 1
        panel = stack[count]
        distance, halves = _measured(panel, at)
        size = max(halves[0], halves[1], halves[2])
        reach = distance + 0.5 * size
        excess = _strength(panel, at, magnetized, reach, halves) / (reach ** (highest + 1) * at[_BUDGET])
        if not excess > (1 if distance < size else 0) or size < 1e-22 * at[_A] or count + 2 > _DEEPEST:
            continue
        excess = min(excess, 1e16)
        # In angle, a station that is higher or further from the axis is nearer than its distance says.
        nearer = 0.95 * distance * math.sqrt(min(1.0, (at[_A] + at[_HEIGHT] + panel[5]) / abs(at[_A] + at[_HEIGHT])))
        widest = min(1.0, at[_NORTH] - panel[2], at[_SOUTH] + panel[3])
        counts = (
            _nodes(excess, nearer * math.sqrt(min(1.0, widest / at[_COS])), halves[0], panel[1] - panel[0]),
            _nodes(excess, nearer, halves[1], panel[3] - panel[2]),
            _nodes(excess, distance, halves[2], 2 * halves[2] / abs(at[_A] + at[_HEIGHT] + panel[5])),
        )
        if panel[6] == _VOLUME and not magnetized:  # the density takes nodes too
            more = 1 + int(8 * math.sqrt((panel[5] - panel[4]) / (piece[_HIGH] - piece[_LOW])))
            counts = counts[0], counts[1], counts[2] + more
        if max(counts[0], counts[1], counts[2]) <= WIDTH:
            _add_panel(panel, counts, at, piece, magnetized, highest, room, sums)
            continue
        longest = 0 if counts[0] > WIDTH else 1 if counts[1] > WIDTH else 2
        for axis in range(3):
            longest = axis if counts[axis] > WIDTH and halves[axis] > halves[longest] else longest
        for k in range(8):
            stack[count + 1, k] = panel[k]
        panel[2 * longest] = stack[count + 1, 2 * longest + 1] = (panel[2 * longest] + panel[2 * longest + 1]) / 2
        count += 2


@helper
def _push(stack: np.ndarray, count: int, box: np.ndarray, axis: int, place: float, weight: float) -> int:
    for k in range(6):
        stack[count, k] = place if k // 2 == axis else box[k]
    stack[count, 6], stack[count, 7] = axis, weight
    return count + 1


@helper
def _push_face(
    stack: np.ndarray, count: int, box: np.ndarray, axis: int, place: float, side: float, at: np.ndarray, share: float
) -> int:
    """A face that all but touches the station would cancel itself, so it is extrapolated from three further off.

    They lie at a `share` of the distance to its nearest edge, and at twice and three times that.
    """
    radius = at[_ACROSS] + at[_HEIGHT]
    scales, edge = (radius * at[_COS], radius, 1.0), radius * (1.0 if axis == 2 else at[_COS])
    for k in range(3):
        edge = edge if k == axis else min(edge, scales[k] * min(-box[2 * k], box[2 * k + 1]))
    step = math.copysign(share * edge / scales[axis], place)
    if not (edge > 0 and abs(place) < abs(step)):
        return _push(stack, count, box, axis, place, side)
    a, b, c = place / step - 1, place / step - 2, place / step - 3
    for k, weight in enumerate((b * c / 2, -a * c, a * b / 2)):
        count = _push(stack, count, box, axis, (k + 1) * step, side * weight)
    return count


@helper
def _locate(x: float, y: float, z: float, at: np.ndarray) -> tuple[float, float]:
    """The station's longitude and latitude, in degrees, by Bowring's iteration."""
    a, e2, axial = at[_A], at[_E2], math.sqrt(x * x + y * y) + 1e-30
    squash, outward, upward = math.sqrt(1 - e2), axial, z
    for step in range(3 if e2 else 0):
        c, s = outward, upward * (squash if step else 1 / squash)
        inverse = 1 / math.sqrt(c * c + s * s)
        outward, upward = max(axial - e2 * a * (c * inverse) ** 3, 1e-30), z + e2 * a / squash * (s * inverse) ** 3
    inverse = 1 / math.sqrt(outward * outward + upward * upward)
    at[_COS], at[_SIN] = outward * inverse, upward * inverse
    at[_ACROSS] = a / math.sqrt(1 - e2 * at[_SIN] ** 2)
    at[_HEIGHT] = axial * at[_COS] + z * at[_SIN] - a * a / at[_ACROSS]
    polar = math.atan2(outward, abs(upward))
    at[_NORTH], at[_SOUTH] = (polar, math.pi - polar) if z >= 0 else (math.pi - polar, polar)
    return math.degrees(math.atan2(y, x)), math.copysign(90 - math.degrees(polar), z)


@helper
def _add_piece(
    bounds: np.ndarray,
    longitude: float,
    latitude: float,
    accuracy: float,
    at: np.ndarray,
    piece: np.ndarray,
    magnetized: bool,
    highest: int,
    stack: np.ndarray,
    room: np.ndarray,
    sums: np.ndarray,
) -> bool:
    """The part of the tesseroid that one piece of its density covers. Returns whether the station is in it."""
    box, inside = stack[_DEEPEST], False
    for k in range(2):
        box[2 + k] = math.radians(bounds[2 + k] - latitude)
        if abs(bounds[2 + k]) == 90:
            box[2 + k] = at[_NORTH] if k else -at[_SOUTH]
    box[4], box[5] = max(bounds[4], piece[_LOW]) - at[_HEIGHT], min(bounds[5], piece[_HIGH]) - at[_HEIGHT]
    if box[5] <= box[4]:
        return False
    for k in range(4, 6):  # a station level with a break in the density is above it
        box[k] = box[k] if abs(box[k]) > 1e-15 * at[_A] or highest < 2 - magnetized else -1e-15 * at[_A]
    # Whole turns are taken off before the station's longitude is, so that neighbours agree on the face that they share.
    for turn in range(
        math.floor((bounds[0] - longitude + 180) / 360), math.floor((bounds[1] - longitude + 180) / 360) + 1
    ):
        west, east = bounds[0] - 360 * turn - longitude, bounds[1] - 360 * turn - longitude
        box[0], box[1] = math.radians(max(west, -180.0)), math.radians(min(east, 180.0))
        distance, halves = _measured(box, at)
        reach = max(distance, math.sqrt(halves[0] ** 2 + halves[1] ** 2 + halves[2] ** 2))
        if box[1] <= box[0]:
            halves = 1e-15 * reach, halves[1], halves[2]
        fullness = 8 * halves[0] * halves[1] * halves[2] / reach**3
        if magnetized:
            radius, curve = at[_ACROSS] + at[_HEIGHT], at[_ACROSS] ** 3 * (1 - at[_E2]) / at[_A] ** 2 + at[_HEIGHT]
            divergence = (at[_M + 2] - at[_M + 1] * at[_SIN] / at[_COS]) / radius + at[_M + 2] / curve
            close = highest == 2 and distance < 0.1 * min(radius * at[_COS], reach)
            at[_FROZEN], at[_SLOPE], scale = close * divergence, close * 2 / (radius * at[_COS]), 1 / reach
        else:
            at[_LEVEL], at[_SLOPE], at[_FROZEN], scale = (
                min(max(0.0, box[4]), box[5]),
                piece[_STEEPEST],
                0,
                piece[_GREATEST],
            )
            place = 2 * (at[_LEVEL] + at[_HEIGHT] - piece[_LOW]) / (piece[_HIGH] - piece[_LOW]) - 1
            for k in range(TERMS - 1, -1, -1):
                at[_FROZEN] = at[_FROZEN] * place + piece[_POWERS + k]
        at[_BUDGET] = accuracy * scale * fullness * reach ** (2 - highest) / (4 * (1 + highest) ** 2)
        share = max(0.2 * (accuracy * fullness) ** (1 / 3), 4e-5) if highest + magnetized > 1 else 0.0
        count = _push(stack, 0, box, _VOLUME, 0.0, 1.0)
        for k in range(6):
            if k > 1 or (bounds[1] - bounds[0] < 360 and (east < 180 if k else west >= -180)):
                count = _push_face(stack, count, box, k // 2, box[k], 2.0 * (k % 2) - 1, at, share)
        _add_panels(stack, count, at, piece, magnetized, highest, room, sums)
        inside |= max(box[0], -box[1], box[2], -box[3], box[4], -box[5]) < 0
    return inside


@helper
def _add_magnetization(at: np.ndarray, results: np.ndarray) -> None:
    """B is H + M inside, and M turns with the ground."""
    cosine, sine, east, north, up = (
        at[_COS],
        at[_SIN],
        at[_M] * 4 * math.pi,
        at[_M + 1] * 4 * math.pi,
        at[_M + 2] * 4 * math.pi,
    )
    outward, along = up * cosine - north * sine, up * sine + north * cosine
    radius = (at[_ACROSS] + at[_HEIGHT]) * cosine
    curve = at[_ACROSS] ** 3 * (1 - at[_E2]) / at[_A] ** 2 + at[_HEIGHT]
    own, going_east, going_north = (outward, east, along), (-east, outward, 0.0), (-along, 0.0, outward)
    for k in range(3):
        results[1 + k] += own[k]
        results[4 + 3 * k] -= going_north[k] * sine / curve
        results[5 + 3 * k] += going_east[k] / radius
        results[6 + 3 * k] += going_north[k] * cosine / curve


def _near(table: Any, given: Any, out: Any) -> None:
    inputs, outputs = numba.carray(given, (_INPUTS, WIDTH)), numba.carray(out, (RESULTS, WIDTH))
    start, magnetized, highest = int(inputs[13, 0]), inputs[14, 0] > 0, int(inputs[15, 0])
    world = numba.carray(table, start + WORLD + _PIECE * int(table[start + 3]))[start:]
    stack, room, sums = np.empty((_DEEPEST + 1, 8)), np.empty(5 * WIDTH), np.empty(10 * WIDTH)
    at, bounds, results = np.empty(_AT), np.empty(6), np.empty(RESULTS)
    at[_A], at[_E2] = world[0], world[1]
    for lane in range(WIDTH):
        if not inputs[0, lane]:
            continue
        for k in range(6):
            bounds[k] = inputs[4 + k, lane]
        for k in range(3):
            at[_M + k] = inputs[10 + k, lane]
        for k in range(10):
            store(sums, k * WIDTH, filled(0.0))
        (longitude, latitude), inside = _locate(inputs[1, lane], inputs[2, lane], inputs[3, lane], at), False
        for first in range(WORLD, len(world), _PIECE):
            inside |= _add_piece(
                bounds, longitude, latitude, world[2], at, world[first:], magnetized, highest, stack, room, sums
            )
        for k, term in enumerate((0, 1, 2, 3, 4, 5, 6, 5, 7, 8, 6, 8, 9)):
            results[k] = lane_sum(load(sums, term * WIDTH)) if term < 4 or highest > 1 else 0.0
        if inside and magnetized:
            _add_magnetization(at, results)
        cosine, sine = math.cos(math.radians(longitude)), math.sin(math.radians(longitude))
        for i, j in ((1, 2), (4, 5), (7, 8), (10, 11), (4, 7), (5, 8), (6, 9)):
            results[i], results[j] = cosine * results[i] - sine * results[j], sine * results[i] + cosine * results[j]
        for k in range(RESULTS):
            outputs[k, lane] = results[k]


@functools.cache
def link() -> Any:
    """Compiled once, for the kernels of all components."""
    compiled = c_function(_near, types.void(*[types.CPointer(types.float64)] * 3), "")
    llvmlite.binding.add_symbol(SYMBOL, compiled.address)
    return compiled
