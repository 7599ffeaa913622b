"""Cutting arrays into blocks: for the cache, for memory, and for dask."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from .limits import require_within_limit

Block: TypeAlias = tuple[slice, ...]
Cuts: TypeAlias = tuple[tuple[int, ...], ...]  # the lengths of the pieces along each axis, as in dask


def split(shape: Sequence[int], cells: int, square: int = 0, lengths: Sequence[int | None] | None = None) -> Cuts:
    """Cut axes to the given `lengths`, and those without one so that a block has at most `cells` cells.

    Those are kept whole from the last backwards, except that the last `square` of them get about equal lengths.
    """
    steps = dict(enumerate(lengths or [None] * len(shape)))
    free = [axis for axis in reversed(steps) if steps[axis] is None]
    room = cells // max(1, math.prod(min(step, shape[axis]) for axis, step in steps.items() if step is not None))
    even = sorted(free[:square], key=shape.__getitem__)
    for k, axis in enumerate(even + free[square:]):
        most = max(1, int(room ** (1 / max(len(even) - k, 1)) + 1e-6))
        steps[axis] = step = math.ceil(shape[axis] / max(1, math.ceil(shape[axis] / most)))
        room //= max(1, step)
    if lengths:  # which make a dask graph
        count = math.prod(-(-size // (steps[axis] or 1)) for axis, size in enumerate(shape))
        require_within_limit("chunks", count, "Ask for larger chunks, or compute a part at a time")
    return tuple(_pieces(size, steps[axis] or 1) for axis, size in enumerate(shape))


def _pieces(size: int, step: int) -> tuple[int, ...]:
    return (step,) * (size // step) + (size % step,) * bool(size % step) if size else (0,)


def blocks_of(cuts: Cuts) -> dict[tuple[int, ...], Block]:
    """Where each block lies, by its index."""
    spans = [list(itertools.starmap(slice, itertools.pairwise(itertools.accumulate(c, initial=0)))) for c in cuts]
    return dict(zip(itertools.product(*(range(len(c)) for c in cuts)), itertools.product(*spans), strict=True))


def part_of(array: np.ndarray, block: Block) -> np.ndarray:
    """What broadcasts to a block, of an array that broadcasts to the whole."""
    array = array[(None,) * (len(block) - array.ndim) + (...,)]
    parts = tuple(part if size != 1 else slice(None) for size, part in zip(array.shape, block, strict=True))
    return array[parts or ...]


def is_lazy(array: Any) -> bool:
    return hasattr(array, "dask")
