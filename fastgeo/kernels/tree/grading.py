"""The series of boxes whose density is a function of height."""

import numpy as np

from ..compiling import helper
from ..shapes.graded import TERMS, Piece
from ..simd.lanes import WIDTH, Lanes, Real, larger, smaller
from ..simd.vectors import filled, load, on_vectors, spread, store
from .pieces import CENTER, ORIGIN, SCALE

_PLACES, _WEIGHTS = (np.polynomial.legendre.leggauss(18) + np.array([[1], [0]])) / 2  # exact for the highest degree
_LOW, _HIGH, _POWERS = (Piece.column(name) for name in ("low", "high", "powers"))


@on_vectors(3)
def _overlap(bottom: Lanes, top: Lanes, low: Lanes, high: Lanes) -> list[Real]:
    """Its start, its length, and its share of the box."""
    start = smaller(larger(bottom, low), high)
    length = larger(smaller(top, high) - start, 0.0)
    return [start, length, length / (top - bottom)]


@helper
def weigh(
    law: np.ndarray,
    frames: np.ndarray,
    frame: int,
    degrees: int,
    ends: np.ndarray,
    tables: np.ndarray,
    first: int,
    step: int,
) -> None:
    """Replace the mean of each T along z, for one vector of boxes, with its mean times the density."""
    middle, one = filled(frames[frame, ORIGIN + 2] + frames[frame, CENTER + 2]), filled(1.0)
    for k in range(degrees):
        store(tables, first + k * step, filled(0.0))
    for piece in law:
        start, length, share = _overlap((load(ends, 4 * WIDTH), load(ends, 5 * WIDTH), piece[_LOW], piece[_HIGH]))
        for node in range(len(_PLACES)):
            height, density = start + length * filled(_PLACES[node]), filled(0.0)
            place = (height - spread(piece, _LOW)) * filled(2 / (piece[_HIGH] - piece[_LOW])) - one
            for k in range(TERMS - 1, -1, -1):
                density = density * place + spread(piece, _POWERS + k)
            x, value = (height - middle) * filled(frames[frame, SCALE]), density * share * filled(_WEIGHTS[node])
            before = value * x
            for k in range(degrees):
                store(tables, first + k * step, load(tables, first + k * step) + value)
                value, before = (x + x) * value - before, value
