"""Between values by source or station and values by item, of which each of those may be several."""

import numpy as np

from ..threads import LeanTasks

_SPAN = 256  # items whose values, in all rows, stay in the cache


@LeanTasks
def _spread(indices: tuple[int, int], items: np.ndarray, values: np.ndarray, out: np.ndarray) -> None:
    for first in range(indices[0] * _SPAN, indices[1] * _SPAN, _SPAN):
        for column in range(values.shape[0]):
            for row in range(values.shape[1]):
                for n in range(first, min(first + _SPAN, len(items))):
                    out[column, row, np.uint64(n)] = values[column, row, np.uint64(items[np.uint64(n)])]


@LeanTasks
def _collect(indices: tuple[int, int], items: np.ndarray, values: np.ndarray, out: np.ndarray) -> None:
    for row in range(indices[0], indices[1]):
        for n in range(len(items)):
            out[row, np.uint64(items[n])] += values[row, n]


def by_item(items: np.ndarray, values: np.ndarray) -> np.ndarray:
    """``values[..., items]`` of three dimensions, which is quick however they are laid out."""
    out = np.empty((*values.shape[:2], len(items)))
    _spread(-(-len(items) // _SPAN), items, values, out, work=2 * out.size)
    return out


def collect(items: np.ndarray, values: np.ndarray, out: np.ndarray) -> None:
    """Add each row of `values`, which has a number per item, to that of `out`, which has one per source or station."""
    _collect(len(values), items, values, out, work=2 * values.size)
