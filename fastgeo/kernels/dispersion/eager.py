"""Expressions evaluated at once, each term at full size: for the few values from which a model is built.

Cubes go through `dispersion.evaluation`, which gives the same bits in tiles and on threads.
"""

import ctypes
import math
from collections.abc import Sequence

import numpy as np

from ..simd.lanes import WIDTH
from .terms import Expression, Operand, Value

_KERNEL = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 4)


def evaluated(values: Sequence[Operand]) -> list[np.ndarray]:
    """An array per value, in the shape that its operands broadcast to."""
    done: dict[Expression, list[np.ndarray]] = {}

    def array(operand: Operand) -> np.ndarray:
        if not isinstance(operand, Value):
            return operand
        if operand.term not in done:
            done[operand.term] = _applied(operand.term, [array(earlier) for earlier in operand.term.operands])
        return done[operand.term][operand.output]

    return [array(value) for value in values]


def _applied(term: Expression, operands: list[np.ndarray]) -> list[np.ndarray]:
    shape = np.broadcast_shapes(*(operand.shape for operand in operands))
    size = math.prod(shape)
    slots = np.zeros((len(operands) + term.formula.outputs, size + WIDTH))  # the last vector may run past the cells
    for slot, operand in zip(slots, operands, strict=False):
        slot[:size] = np.broadcast_to(operand, shape).ravel()
    homes, places = np.array([slot.ctypes.data for slot in slots], np.int64), np.arange(len(slots), dtype=np.int64)
    table = 0 if term.table is None else term.table.ctypes.data
    _KERNEL(term.formula.kernel.address)(homes.ctypes.data, places.ctypes.data, table, size)
    return [slot[:size].reshape(shape) for slot in slots[len(operands) :]]
