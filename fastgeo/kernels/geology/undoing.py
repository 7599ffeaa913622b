"""The rock at points, found by undoing a history. That is a table of steps, so no history needs its own build."""

import math
from typing import Any

import numpy as np

from ..compiling import inlined
from ..simd import lanes
from ..simd.exponentials import sin
from ..simd.lanes import Lanes, call, larger, smaller, where
from ..simd.vectors import filled, load_some, on_vectors, store, store_some
from ..threads import RangeTasks

# A step's kind; the matrix and offset that give a point's three coordinates u in its frame; and its own numbers.
KIND, FRAME, OWN, WIDTH = 0, 1, 13, 25
MOVE = 0  # to u. Own: none
BEND = 1  # back by a vector times cos(2 pi u0). Own: the vector, the hinge, the greatest slope, a level bed's direction
SLIDE = 2  # back by a vector, where u0 is above 1/2, and by a share of it from -1/2. Own: the vector
SLAB = 3  # a rock. Own: its number, and the least and greatest u0
SOLID = 4  # a rock. Own: its number, the least and greatest u2, and the quadratic in u2 that bounds u0^2 + u1^2
BED = 5  # another rock for the upper part of the slab before. Own: its number, and the least u0
NO_ROCK = 255
TILE, _LANES = 256, lanes.WIDTH


@on_vectors(1)
def _dot(x: Lanes, y: Lanes, z: Lanes, a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> list[Lanes]:
    return [a * x + (b * y + (c * z + d))]


@on_vectors(3)
def _bent(x: Lanes, y: Lanes, z: Lanes, u: Lanes, a: Lanes, b: Lanes, c: Lanes) -> list[Lanes]:
    share = sin((0.25 - abs(u - call("floor", u + 0.5))) * (2 * math.pi))
    return [x - a * share, y - b * share, z - c * share]


@on_vectors(3)
def _slid(x: Lanes, y: Lanes, z: Lanes, u: Lanes, a: Lanes, b: Lanes, c: Lanes) -> list[Lanes]:
    share = smaller(larger(u + 0.5, 0.0), 1.0)
    return [x - a * share, y - b * share, z - c * share]


@on_vectors(1)
def _vacant(rock: Lanes, u: Lanes, high: Lanes) -> list[Lanes]:
    return [where(rock.equals(NO_ROCK) & (u < high), u, math.nan)]


@on_vectors(1)
def _above(rock: Lanes, u: Lanes, own: Lanes, low: Lanes) -> list[Lanes]:
    return [where(low <= u, own, rock)]


@on_vectors(1)
def _in_solid(rock: Lanes, u: Lanes, v: Lanes, w: Lanes, *own: Lanes) -> list[Lanes]:
    number, low, high, a, b, c = own
    return [
        where(rock.equals(NO_ROCK) & (low <= w) & (w <= high) & (u * u + v * v <= a + w * (b + w * c)), number, rock)
    ]


@inlined
def _along(steps: np.ndarray, k: int, axis: int, x: Any, y: Any, z: Any) -> Any:
    at = FRAME + 4 * axis
    return _dot((x, y, z, steps[k, at], steps[k, at + 1], steps[k, at + 2], steps[k, at + 3]))[0]


@inlined
def _undo(steps: np.ndarray, k: int, x: Any, y: Any, z: Any, u: Any, rock: Any) -> tuple:
    kind, a, b, c = steps[k, KIND], steps[k, OWN], steps[k, OWN + 1], steps[k, OWN + 2]
    if kind == BED:
        return x, y, z, u, _above((rock, u, a, b))[0]
    u = _along(steps, k, 0, x, y, z)
    if kind == SLAB:
        (u,) = _vacant((rock, u, c))
        (rock,) = _above((rock, u, a, b))
    elif kind == BEND:
        x, y, z = _bent((x, y, z, u, a, b, c))
    elif kind == SLIDE:
        x, y, z = _slid((x, y, z, u, a, b, c))
    else:
        v, w = _along(steps, k, 1, x, y, z), _along(steps, k, 2, x, y, z)
        if kind == MOVE:
            x, y, z = u, v, w
        else:
            (rock,) = _in_solid((rock, u, v, w, a, b, c, steps[k, OWN + 3], steps[k, OWN + 4], steps[k, OWN + 5]))
    return x, y, z, u, rock


def _rocks(
    indices: tuple, steps: np.ndarray, east: np.ndarray, north: np.ndarray, up: np.ndarray, out: np.ndarray
) -> None:
    """`out` is shaped (level, column). `up` has one height for each level, or one for each column."""
    rocks, tiles = np.empty(TILE), -(-len(east) // TILE)
    for index in range(indices[0], indices[1]):
        level, start = index // tiles, index % tiles * TILE
        count, written = min(TILE, len(east) - start), out[level, start:]
        for i in range(0, count, _LANES):
            x, y = load_some(east, start + i, count - i), load_some(north, start + i, count - i)
            z = load_some(up, start + i, count - i) if up.shape[1] > 1 else filled(up[level, 0])
            u, rock = z, filled(NO_ROCK)
            for k in range(len(steps)):
                x, y, z, u, rock = _undo(steps, k, x, y, z, u, rock)
            store(rocks, i, rock)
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
        raised = up - step[OWN + 6] * math.sin(2 * math.pi * phase) * across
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
    rocks, phases, size = np.empty((len(steps), _LANES)), np.empty((len(steps), _LANES)), points.shape[1]
    for start in range(indices[0] * TILE, min(indices[1] * TILE, size), _LANES):
        count = min(_LANES, size - start)
        x, y, z = (
            load_some(points, start, count),
            load_some(points, size + start, count),
            load_some(points, 2 * size + start, count),
        )
        u, rock = z, filled(NO_ROCK)
        for k in range(len(steps)):
            x, y, z, u, rock = _undo(steps, k, x, y, z, u, rock)
            store(phases, k * _LANES, u)
            store(rocks, k * _LANES, rock)
        store_some(points, start, count, x)
        store_some(points, size + start, count, y)
        store_some(points, 2 * size + start, count, z)
        for i in range(count if len(vectors) else 0):
            vector = vectors[start + i]
            for axis in range(3):
                vector[axis] = remanences[int(rocks[-1, i]), axis]
            for k in range(len(steps) - 1, -1, -1):
                if rocks[k, i] == NO_ROCK:  # the step is younger than the rock
                    _turn(steps[k], phases[k, i], vector)


find_rocks, find_origins = RangeTasks(_rocks), RangeTasks(_origins)
