"""The covariance, between stations, of the field of endless layers of random sources.

For two stations a level distance r apart, whose heights above a layer add up to Z, it is a sum over j of

    Re(a_j w^j) p_j(Z / R) / R^(2 n),    R^2 = r^2 + Z^2,    w = ((x + i y) / (R + Z))^2,

for a component that is the nth derivative of 1/r. See docs/reference/physics.md.
"""

import math

import numpy as np

from ..compiling import helper
from ..simd.elementary import inverse_root, polynomial
from ..simd.lanes import WIDTH, Lanes, Real
from ..simd.vectors import filled, load, on_vectors, spread, store
from ..threads import RangeTasks

HARMONICS, POWERS = 4, 6  # j, and the terms of each polynomial


@on_vectors(4)
def _geometry(x: Lanes, y: Lanes, z: Lanes) -> list[Real]:
    squared = x * x + y * y + z * z
    inverse = inverse_root(squared, 1)
    fourth = inverse_root(squared * inverse + z, 1)
    scale = (fourth * fourth) * (fourth * fourth)
    return [(x * x - y * y) * scale, 2 * x * y * scale, z * inverse, inverse * inverse]


@on_vectors(1)
def _polynomial(x: Lanes, *terms: Lanes) -> list[Real]:
    return [polynomial(x, terms)]


@helper
def _fill(own: np.ndarray, order: int, factors: np.ndarray, polynomials: np.ndarray, matrix: np.ndarray) -> None:
    """The upper triangle, and a little more."""
    size = len(matrix)
    for i in range(size):
        for first in range(i // WIDTH * WIDTH, size, WIDTH):
            x, y, total = (
                load(own, first) - spread(own, i),
                load(own, size + first) - spread(own, size + i),
                filled(0.0),
            )
            for at in range(2 * size, own.size, 2 * size):
                real, imag, cosine, step = _geometry((x, y, load(own, at + first) + spread(own, at + i)))
                a = b = filled(0.0)
                for j in range(order, -1, -1):
                    p = polynomials[j]
                    (value,) = _polynomial((cosine, p[0], p[1], p[2], p[3], p[4], p[5]))
                    a, b = (
                        a * real - b * imag + value * spread(factors, 2 * j),
                        a * imag + b * real + value * spread(factors, 2 * j + 1),
                    )
                for _ in range(order):
                    a = a * step
                total += a * load(own, at + size + first) * spread(own, at + size + i)
            store(matrix, i * size + first, total)


@RangeTasks
def whiten(
    indices: tuple[int, int],
    bunches: np.ndarray,
    places: np.ndarray,
    noise: np.ndarray,
    order: int,
    factors: np.ndarray,
    polynomials: np.ndarray,
    out: np.ndarray,
) -> None:
    """For each bunch of stations, the last rows of the inverse of its covariance's Cholesky factor.

    A row of `places` has easting and northing, and for each layer the height above it and the deviation of its sources
    there. `factors` has the parts of each a_j. A station numbered -1 is absent. LAPACK's calls alone would take longer.
    """
    size, last = bunches.shape[1], out.shape[1]
    own, upper, solved = np.empty((places.shape[1], size)), np.empty((size, size)), np.empty((size, last))
    for index in range(indices[0], indices[1]):
        bunch = bunches[index]
        for i in range(size):
            for k in range(len(own)):
                own[k, i] = places[max(bunch[i], 0), k] * (bunch[i] >= 0 or k < 2 or k % 2 == 0)
        _fill(own, order, factors, polynomials, upper)
        for i in range(size):
            least = noise[bunch[i]] + 1e-12 * upper[i, i]
            upper[i, i] += least
            for first in range(i // WIDTH * WIDTH, size, WIDTH):
                row = load(upper, i * size + first)
                for k in range(i):
                    row = row - spread(upper, k * size + i) * load(upper, k * size + first)
                store(upper, i * size + first, row)
            scale = filled(1 / math.sqrt(max(upper[i, i], least)))
            for first in range(i // WIDTH * WIDTH, size, WIDTH):
                store(upper, i * size + first, load(upper, i * size + first) * scale)
        for i in range(size - 1, -1, -1):
            for n in range(last):
                solved[i, n] = i == size - last + n and bunch[i] >= 0
            for first in range(0, last, WIDTH):
                row = load(solved, i * last + first)
                for k in range(i + 1, size):
                    row = row - spread(upper, i * size + k) * load(solved, k * last + first)
                store(solved, i * last + first, row * filled(1 / upper[i, i]))
            for n in range(last):
                out[index, n, i] = solved[i, n]
