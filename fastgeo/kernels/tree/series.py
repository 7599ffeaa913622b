"""From points or box-shaped sources to the series of their box, and the transpose: from a series to the points.

An item meets a term through the mean over the item of a derivative of T_i(x) T_j(y) T_k(z). A point is a box of no
width. So the same two routines serve densities, magnetizations and every component.

A span is a row of (start, stop, frame), and has a row of `series`. `values` is shaped (value, item). `derivatives` has
rows of orders along x, y and z and in all, sorted by that along z, and `mixing` has the amount of each in each value.
`boxes` is None for points, so that what only boxes need is not compiled for them.
A `law` has the pieces of a density that varies with height, and is only for gathering.
`blocks`, `order`, `classes` and `patterns` are those of `engine.tree.tables`.
"""

from typing import Any

import numpy as np

from ..compiling import inlined, lean_helper
from ..simd.lanes import WIDTH
from ..simd.scratch import borrow, give_back
from ..simd.vectors import add_lane_sums, filled, lane_sum, load, load_some, spread, store, store_some
from ..threads import LeanTasks
from .grading import weigh
from .pieces import CENTER, HIGHS, LOWS, ORIGIN, SCALE, clipped, slack_of

TOGETHER = 4  # y degrees in a block of terms, which share each load
_VECTORS = 8  # of items that are gathered at a time
_DEGREE = 3 * WIDTH  # a table is shaped (axis, degree, derivative, lane)
_VOLUMES = 6 * WIDTH  # in `ends`, after the low and the high ends along each axis


@inlined
def _power(scale: float, order: int) -> float:
    return (scale if order & 1 else 1.0) * (scale * scale if order & 2 else 1.0)


@lean_helper
def _tabulate(
    rows: np.ndarray,
    items: np.ndarray,
    first: int,
    count: int,
    frames: np.ndarray,
    frame: int,
    boxes: bool | None,
    degrees: int,
    highest: int,
    ends: np.ndarray,
    tables: np.ndarray,
    start: int,
) -> None:
    """For one vector of items: the means of each T and its derivatives, up to the `highest`. Boxes stop at slopes."""
    for n in range(WIDTH):
        item, volume = np.uint64(items[np.uint64(first + min(n, count - 1))]), 1.0
        slack = 0.0 if boxes is None else slack_of(rows, item)
        for axis in range(3):
            if boxes is not None:
                low, high = frames[frame, LOWS + axis], frames[frame, HIGHS + axis]
                a, b = clipped(rows[item, 2 * axis], rows[item, 2 * axis + 1], slack, low, high)
                volume *= b - a
            else:
                a = b = rows[item, axis]
            ends[2 * axis * WIDTH + n], ends[(2 * axis + 1) * WIDTH + n] = a, b
        ends[_VOLUMES + n] = volume
    zero, one, scale = filled(0.0), filled(1.0), filled(frames[frame, SCALE])
    for axis in range(3):
        origin, center = filled(frames[frame, ORIGIN + axis]), filled(frames[frame, CENTER + axis])
        x = (load(ends, 2 * axis * WIDTH) - origin - center) * scale
        y = (load(ends, (2 * axis + 1) * WIDTH) - origin - center) * scale
        # A mean slope is a divided difference. Its recurrence does not cancel, however thin the box.
        value, value_before, slope, slope_before, curve, curve_before = one, x, zero, one, zero, zero
        for k in range(degrees):
            slope_after, at = (y + y) * slope + (value + value) - slope_before, start + (axis * degrees + k) * _DEGREE
            if boxes is not None and k:
                store(tables, at, slope_after * filled(0.5 / (k + 1)) - slope_before * filled(0.5 / max(k - 1, 1)))
            else:
                store(tables, at, value)
            if highest:
                store(tables, at + WIDTH, slope)
            if highest > 1:
                store(tables, at + 2 * WIDTH, curve)
            curve, curve_before = (x + x) * curve + filled(4.0) * slope - curve_before, curve
            value, value_before, slope, slope_before = (x + x) * value - value_before, value, slope_after, slope


@LeanTasks
def gather(
    indices: tuple[int, int],
    spans: np.ndarray,
    frames: np.ndarray,
    items: np.ndarray,
    rows: np.ndarray,
    boxes: bool | None,
    derivatives: np.ndarray,
    mixing: np.ndarray,
    law: np.ndarray | None,
    blocks: np.ndarray,
    order: np.ndarray,
    classes: np.ndarray,
    patterns: np.ndarray,
    values: np.ndarray,
    series: np.ndarray,
) -> None:
    """Write the `series` of the items' `values`."""
    degrees, count = (blocks[0, 2] + TOGETHER - 1) // TOGETHER * TOGETHER, len(derivatives)
    highest: Any = np.int64(0)  # a plain 0 would compile the helper twice
    for m in range(count):
        highest = max(highest, derivatives[m, 3])
    size = 3 * degrees * _DEGREE + WIDTH
    tables, ends, amounts = borrow(_VECTORS * size), borrow(7 * WIDTH), borrow(_VECTORS * count * WIDTH)
    weights, places = borrow(3 * _VECTORS * TOGETHER * WIDTH), borrow(3 * _VECTORS)
    terms, by_parity = borrow(blocks[-1, 3] + TOGETHER * blocks[-1, 2]), borrow(len(order))
    for index in range(indices[0], indices[1]):
        stop, frame = spans[index, 1], spans[index, 2]
        for k in range(len(terms)):
            terms[k] = 0
        for batch in range(spans[index, 0], stop, _VECTORS * WIDTH):
            vectors = min(_VECTORS, (stop - batch + WIDTH - 1) // WIDTH)
            for n in range(vectors):
                first = batch + n * WIDTH
                _tabulate(
                    rows, items, first, stop - first, frames, frame, boxes, degrees, highest, ends, tables, n * size
                )
                if law is not None:
                    weigh(law, frames, frame, degrees, ends, tables, n * size + 2 * degrees * _DEGREE, _DEGREE)
                for m in range(count):
                    amount, scale = filled(0.0), filled(_power(frames[frame, SCALE], derivatives[m, 3]))
                    for v in range(len(values)):
                        amount += load_some(values, v * values.shape[1] + first, stop - first) * filled(mixing[m, v])
                    store(amounts, (n * count + m) * WIDTH, amount * load(ends, _VOLUMES) * scale)

            for block in range(len(blocks)):
                i, j, used = blocks[block, 0], degrees + blocks[block, 1], 0
                for n in range(vectors):
                    a = b = c = d = filled(0.0)
                    for m in range(count):
                        along = load(tables, n * size + i * _DEGREE + derivatives[m, 0] * WIDTH)
                        along, y = (
                            along * load(amounts, (n * count + m) * WIDTH),
                            n * size + j * _DEGREE + derivatives[m, 1] * WIDTH,
                        )
                        a, b = a + along * load(tables, y), b + along * load(tables, y + _DEGREE)
                        c, d = c + along * load(tables, y + 2 * _DEGREE), d + along * load(tables, y + 3 * _DEGREE)
                        if m + 1 == count or derivatives[m + 1, 2] != derivatives[m, 2]:
                            at = used * TOGETHER * WIDTH
                            store(weights, at, a), store(weights, at + WIDTH, b)
                            store(weights, at + 2 * WIDTH, c), store(weights, at + 3 * WIDTH, d)
                            places[used], used = n * size + 2 * degrees * _DEGREE + derivatives[m, 2] * WIDTH, used + 1
                            a = b = c = d = filled(0.0)
                for k in range(blocks[block, 2]):
                    a = b = c = d = filled(0.0)
                    for n in range(used):
                        up, at = load(tables, np.int64(places[n]) + k * _DEGREE), n * TOGETHER * WIDTH
                        a, b = a + up * load(weights, at), b + up * load(weights, at + WIDTH)
                        c, d = c + up * load(weights, at + 2 * WIDTH), d + up * load(weights, at + 3 * WIDTH)
                    add_lane_sums(terms, blocks[block, 3] + k * TOGETHER, a, b, c, d)

        for k in range(len(order)):
            by_parity[k] = terms[np.uint64(order[k])]
        for p in range(len(classes)):
            total, start, length = filled(0.0), classes[p, 0], classes[p, 1] - classes[p, 0]
            for k in range(0, length, WIDTH):
                total += load_some(by_parity, start + k, length - k) * load(patterns, p * patterns.shape[1] + k)
            series[index, p] = lane_sum(total)
    give_back((tables, ends, amounts, weights, places, terms, by_parity))


@LeanTasks
def read(
    indices: tuple[int, int],
    spans: np.ndarray,
    frames: np.ndarray,
    items: np.ndarray,
    rows: np.ndarray,
    boxes: bool | None,
    derivatives: np.ndarray,
    mixing: np.ndarray,
    law: np.ndarray | None,
    blocks: np.ndarray,
    order: np.ndarray,
    classes: np.ndarray,
    patterns: np.ndarray,
    values: np.ndarray,
    series: np.ndarray,
) -> None:
    """Add to the items' `values` from the `series`."""
    degrees, count = (blocks[0, 2] + TOGETHER - 1) // TOGETHER * TOGETHER, len(derivatives)
    highest: Any = np.int64(0)
    for m in range(count):
        highest = max(highest, derivatives[m, 3])
    tables, ends, amounts = borrow(3 * degrees * _DEGREE), borrow(7 * WIDTH), borrow(count * WIDTH)
    terms, by_parity = borrow(blocks[-1, 3] + TOGETHER * blocks[-1, 2]), borrow(len(order) + WIDTH)
    summed = borrow(3 * len(blocks) * TOGETHER + WIDTH)  # over the z degrees, for items at one `level`
    for index in range(indices[0], indices[1]):
        stop, frame, level = spans[index, 1], spans[index, 2], np.nan
        for k in range(len(by_parity)):
            by_parity[k] = 0
        for p in range(len(classes)):
            for k in range(0, classes[p, 1] - classes[p, 0], WIDTH):
                at, pattern = classes[p, 0] + k, load(patterns, p * patterns.shape[1] + k)
                store(by_parity, at, load(by_parity, at) + pattern * filled(series[index, p]))
        for k in range(len(order)):
            terms[np.uint64(order[k])] = by_parity[k]

        for first in range(spans[index, 0], stop, WIDTH):
            _tabulate(
                rows, items, first, stop - first, frames, frame, boxes, degrees, highest, ends, tables, np.int64(0)
            )
            rises = load(ends, 5 * WIDTH) - spread(ends, 4 * WIDTH)
            flat = boxes is None and lane_sum(rises * rises) == 0
            known, level, m, at = flat and ends[4 * WIDTH] == level, ends[4 * WIDTH] if flat else np.nan, 0, 0
            while m < count:
                z, last = 2 * degrees * _DEGREE + derivatives[m, 2] * WIDTH, m
                while last < count and derivatives[last, 2] == derivatives[m, 2]:
                    store(amounts, last * WIDTH, filled(0.0))
                    last += 1
                for block in range(len(blocks)):
                    if known:
                        a, b, c, d = (
                            spread(summed, at),
                            spread(summed, at + 1),
                            spread(summed, at + 2),
                            spread(summed, at + 3),
                        )
                    else:
                        a = b = c = d = filled(0.0)
                        for k in range(blocks[block, 2]):
                            up, term = load(tables, z + k * _DEGREE), blocks[block, 3] + k * TOGETHER
                            a, b = a + up * spread(terms, term), b + up * spread(terms, term + 1)
                            c, d = c + up * spread(terms, term + 2), d + up * spread(terms, term + 3)
                        if flat:
                            # Their lanes are all alike, and each store's spare ones are overwritten by the next.
                            store(summed, at, a), store(summed, at + 1, b)
                            store(summed, at + 2, c), store(summed, at + 3, d)
                    at += TOGETHER
                    for n in range(m, last):
                        y = (degrees + blocks[block, 1]) * _DEGREE + derivatives[n, 1] * WIDTH
                        across = a * load(tables, y) + b * load(tables, y + _DEGREE)
                        across += c * load(tables, y + 2 * _DEGREE) + d * load(tables, y + 3 * _DEGREE)
                        along = load(tables, blocks[block, 0] * _DEGREE + derivatives[n, 0] * WIDTH)
                        store(amounts, n * WIDTH, load(amounts, n * WIDTH) + along * across)
                m = last
            for v in range(len(values)):
                total, at = filled(0.0), v * values.shape[1] + first
                for m in range(count):
                    total += load(amounts, m * WIDTH) * filled(
                        mixing[m, v] * _power(frames[frame, SCALE], derivatives[m, 3])
                    )
                store_some(values, at, stop - first, load_some(values, at, stop - first) + total * load(ends, _VOLUMES))
    give_back((tables, ends, amounts, terms, by_parity, summed))
