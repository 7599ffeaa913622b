"""Series of cells that recur from box to box, at the same place in each, as those of a mesh do."""

import numpy as np

from ..simd.lanes import WIDTH
from ..simd.scratch import borrow, give_back
from ..simd.vectors import add_lane_sums, filled, load, spread, store
from ..threads import LeanTasks


@LeanTasks
def exchange_repeated(
    indices: tuple[int, int],
    reading: bool,
    spans: np.ndarray,
    kinds: np.ndarray,
    rows: np.ndarray,
    values: np.ndarray,
    series: np.ndarray,
) -> None:
    """As `series.gather` or `series.read`. `rows` is the series of a unit value, shaped (value, kind, pattern)."""
    rank, places, amounts = series.shape[1], borrow(4, np.int64), borrow(4)
    for index in range(indices[0], indices[1]):
        start, stop, own = spans[index, 0], spans[index, 1], index * rank
        for k in range(0, 0 if reading else rank, WIDTH):
            store(series, own + k, filled(0.0))
        for v in range(len(values)):
            for n in range(start, stop, 4):  # four cells share each load of the series
                for k in range(4):
                    places[k] = (v * rows.shape[1] + kinds[np.uint64(min(n + k, stop - 1))]) * rank
                    amounts[k] = values[v, np.uint64(n + k)] if n + k < stop else 0
                p, q, r, s = places[0], places[1], places[2], places[3]
                if reading:
                    a = b = c = d = filled(0.0)
                    for k in range(0, rank, WIDTH):
                        terms = load(series, own + k)
                        a, b = a + terms * load(rows, p + k), b + terms * load(rows, q + k)
                        c, d = c + terms * load(rows, r + k), d + terms * load(rows, s + k)
                    add_lane_sums(amounts, 0, a, b, c, d)
                    for k in range(min(4, stop - n)):
                        values[v, np.uint64(n + k)] = amounts[k]
                else:
                    a, b, c, d = spread(amounts, 0), spread(amounts, 1), spread(amounts, 2), spread(amounts, 3)
                    for k in range(0, rank, WIDTH):
                        terms = load(series, own + k) + a * load(rows, p + k) + b * load(rows, q + k)
                        store(series, own + k, terms + c * load(rows, r + k) + d * load(rows, s + k))
    give_back((places, amounts))
