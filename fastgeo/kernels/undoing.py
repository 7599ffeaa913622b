"""The rock at points, found by undoing a history. That is a table of steps, so no history needs its own build."""

import math

import numpy as np

from .compiling import inlined
from .threads import RangeTasks

# A step's kind; the matrix and offset that give a point's three coordinates u in its frame; and its own numbers.
KIND, FRAME, OWN, WIDTH = 0, 1, 13, 25
MOVE = 0  # to u. Own: none
BEND = 1  # back by a vector times cos(2 pi u0). Own: the vector, the hinge, the greatest slope, a level bed's direction
SLIDE = 2  # back by a vector, where u0 is above 1/2, and by a share of it from -1/2. Own: the vector
SLAB = 3  # a rock. Own: its number, and the least and greatest u0
SOLID = 4  # a rock. Own: its number, the least and greatest u2, and the quadratic in u2 that bounds u0^2 + u1^2
NO_ROCK = 255
TILE = 256
_SINE = tuple((-1) ** k * (2 * math.pi) ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(8, -1, -1))


@inlined
def _cosine(turns: float) -> float:
    """Without a library call, so that its loop is vectorized."""
    x, total = 0.25 - abs(turns - np.floor(turns + 0.5)), 0.0
    for coefficient in _SINE:
        total = total * (x * x) + coefficient
    return total * x


@inlined
def _along(step: np.ndarray, axis: int) -> tuple:
    first = FRAME + 4 * axis
    return step[first], step[first + 1], step[first + 2], step[first + 3]


@inlined
def _at(row: tuple, x: float, y: float, z: float) -> float:
    return row[0] * x + row[1] * y + row[2] * z + row[3]


@inlined
def _undo(step: np.ndarray, x: np.ndarray, y: np.ndarray, z: np.ndarray, rocks: np.ndarray, count: int) -> None:
    kind, first, second, third = step[KIND], _along(step, 0), _along(step, 1), _along(step, 2)
    a, b, c = step[OWN], step[OWN + 1], step[OWN + 2]
    if kind == MOVE:
        for i in range(count):
            p, q, r = x[i], y[i], z[i]
            x[i], y[i], z[i] = _at(first, p, q, r), _at(second, p, q, r), _at(third, p, q, r)
    elif kind == BEND:
        for i in range(count):
            share = _cosine(_at(first, x[i], y[i], z[i]))
            x[i], y[i], z[i] = x[i] - a * share, y[i] - b * share, z[i] - c * share
    elif kind == SLIDE:
        for i in range(count):
            share = min(max(_at(first, x[i], y[i], z[i]) + 0.5, 0.0), 1.0)
            x[i], y[i], z[i] = x[i] - a * share, y[i] - b * share, z[i] - c * share
    elif kind == SLAB:
        for i in range(count):
            u = _at(first, x[i], y[i], z[i])
            rocks[i] = a if (rocks[i] == NO_ROCK) & (u >= b) & (u < c) else rocks[i]
    else:
        d, e, f = step[OWN + 3], step[OWN + 4], step[OWN + 5]
        for i in range(count):
            u, v, w = _at(first, x[i], y[i], z[i]), _at(second, x[i], y[i], z[i]), _at(third, x[i], y[i], z[i])
            inside = (w >= b) & (w <= c) & (u * u + v * v <= d + w * (e + w * f))
            rocks[i] = a if (rocks[i] == NO_ROCK) & inside else rocks[i]


def _rocks(
    indices: tuple, steps: np.ndarray, east: np.ndarray, north: np.ndarray, up: np.ndarray, out: np.ndarray
) -> None:
    """`out` is shaped (level, column). `up` has one height for each level, or one for each column."""
    x, y, z, rocks, tiles = np.empty(TILE), np.empty(TILE), np.empty(TILE), np.empty(TILE), -(-len(east) // TILE)
    for index in range(indices[0], indices[1]):
        level, start = index // tiles, index % tiles * TILE
        count = min(TILE, len(east) - start)
        xs, ys, written = east[start:], north[start:], out[level, start:]
        for i in range(count):
            x[i], y[i], z[i], rocks[i] = xs[i], ys[i], up[level, 0], NO_ROCK
        if up.shape[1] > 1:
            for i in range(count):
                z[i] = up[level, start + i]
        for step in steps:
            _undo(step, x, y, z, rocks, count)
        for i in range(count):
            written[i] = np.int32(rocks[i])


@inlined
def _turn(step: np.ndarray, phase: float, vector: np.ndarray) -> None:
    """Turn a vector as the step turned the rock."""
    p, q, r = vector[0], vector[1], vector[2]
    if step[KIND] == MOVE:
        for axis in range(3):
            vector[axis] = step[FRAME + axis] * p + step[FRAME + 4 + axis] * q + step[FRAME + 8 + axis] * r
    elif step[KIND] == BEND:
        a, b, c, across, up = step[OWN + 3], step[OWN + 4], step[OWN + 5], step[OWN + 7], step[OWN + 8]
        raised = up - step[OWN + 6] * _cosine(phase - 0.25) * across
        length = math.sqrt(across * across + raised * raised)
        cos, sin = (across * across + raised * up) / length, across * (raised - up) / length
        kept = (a * p + b * q + c * r) * (1 - cos)
        vector[0] = p * cos + (b * r - c * q) * sin + a * kept
        vector[1] = q * cos + (c * p - a * r) * sin + b * kept
        vector[2] = r * cos + (a * q - b * p) * sin + c * kept


def _origins(
    indices: tuple, steps: np.ndarray, points: np.ndarray, remanences: np.ndarray, vectors: np.ndarray
) -> None:
    """Move the `points`, (3, n), back to before all steps. `vectors` get their rock's remanence as it lies today."""
    rocks, phases, ages = np.empty(TILE), np.empty((len(steps), TILE)), np.empty(TILE, np.int64)
    for start in range(indices[0] * TILE, indices[1] * TILE, TILE):
        count, x, y, z = min(TILE, points.shape[1] - start), points[0, start:], points[1, start:], points[2, start:]
        for i in range(count):
            rocks[i] = NO_ROCK
        for k in range(len(steps)):
            for i in range(count):
                phases[k, i] = _at(_along(steps[k], 0), x[i], y[i], z[i])
                ages[i] = k if rocks[i] == NO_ROCK else ages[i]
            _undo(steps[k], x, y, z, rocks, count)
        for i in range(count if len(vectors) else 0):
            vector = vectors[start + i]
            for axis in range(3):
                vector[axis] = remanences[int(rocks[i]), axis]
            for k in range(ages[i] - 1, -1, -1):
                _turn(steps[k], phases[k, i], vector)


find_rocks, find_origins = RangeTasks(_rocks), RangeTasks(_origins)
