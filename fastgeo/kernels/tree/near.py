"""Blocks of sources and stations that are summed pair by pair, through the shape's own kernel.

A block is a row of (first station, stations, first source, sources, the sources' frame, where its entries are kept),
counted among the tree's items. A task is (first block, last block, start, stop): blocks that write to the same items,
and its share of those. `cut` is None for sources that are not boxes.
"""

from typing import Any

import numpy as np

from ..compiling import lean_helper
from ..simd.lanes import WIDTH
from ..simd.scratch import borrow, give_back
from ..simd.vectors import filled, lane_sum, load, load_some, spread, store_some
from ..sums.tile import call_kernel
from ..threads import LeanTasks
from .pieces import HIGHS, LOWS, SLACK, clipped

_SOURCES, _STATIONS = 256, 16  # at a time
_LINE = _SOURCES + WIDTH // 2  # keeps the lines of a buffer out of each other's cache sets
FEW = 12  # stations, below which the sources fill a vector better
FORWARD, TRANSPOSED, KEEP = range(3)


@lean_helper
def _take(
    rows: np.ndarray, items: np.ndarray, first: int, count: int, out: np.ndarray, at: int, by_lines: bool
) -> None:
    """Copy the `rows` of some `items`, from place `at` on: as rows, or with a line for each column."""
    step, line = (1, _LINE) if by_lines else (rows.shape[1], 1)
    for n in range(count):
        item, place = np.uint64(items[np.uint64(first + n)]), (at + n) * step
        for k in range(rows.shape[1]):
            out[np.uint64(place + k * line)] = rows[item, np.uint64(k)]


@lean_helper
def _cut(frames: np.ndarray, frame: int, count: int, out: np.ndarray, at: int, width: int, by_lines: bool) -> None:
    """Cut the boxes that were taken down to their pieces in one frame."""
    step, line = (1, _LINE) if by_lines else (width, 1)
    west, south, bottom = frames[frame, LOWS], frames[frame, LOWS + 1], frames[frame, LOWS + 2]
    east, north, top = frames[frame, HIGHS], frames[frame, HIGHS + 1], frames[frame, HIGHS + 2]
    for place in range(at * step, (at + count) * step, step):
        a, b, c = np.uint64(place), np.uint64(place + line), np.uint64(place + 2 * line)
        d, e, f = np.uint64(place + 3 * line), np.uint64(place + 4 * line), np.uint64(place + 5 * line)
        slack = SLACK * min(out[b] - out[a], out[d] - out[c], out[f] - out[e])
        out[a], out[b] = clipped(out[a], out[b], slack, west, east)
        out[c], out[d] = clipped(out[c], out[d], slack, south, north)
        out[e], out[f] = clipped(out[e], out[f], slack, bottom, top)


@LeanTasks
def add_near(
    indices: tuple[int, int],
    tasks: np.ndarray,
    blocks: np.ndarray,
    frames: np.ndarray,
    items: np.ndarray,
    cut: bool | None,
    by_stations: int,
    by_sources: int,
    geometry: np.ndarray,
    strengths: np.ndarray,
    table: np.ndarray,
    direction: np.ndarray,
    stations: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add the field of sources with these `strengths`. The kernels are the plain one and, or 0, that of `Entries`."""
    width, kinds, channels = geometry.shape[1], strengths.shape[1], sums.shape[0]
    rows, own, entries = borrow(_LINE * width), borrow(_LINE * kinds), borrow(FEW * channels * _LINE)
    for index in range(indices[0], indices[1]):
        block, last, taken = tasks[index, 0], tasks[index, 1], 0
        first, size = blocks[block, 0] + tasks[index, 2], tasks[index, 3] - tasks[index, 2]
        few = size < FEW and by_sources != 0
        while block < last:
            count: Any = np.int64(0)  # a plain 0 would compile the helpers twice
            while block < last and count < _SOURCES:
                start, more = blocks[block, 2] + taken, min(blocks[block, 3] - taken, _SOURCES - count)
                _take(geometry, items, start, more, rows, count, few)
                _take(strengths, items, start, more, own, count, few)
                if cut is not None:
                    _cut(frames, blocks[block, 4], more, rows, count, width, few)
                count, taken = count + more, taken + more
                if taken == blocks[block, 3]:
                    block, taken = block + 1, 0
            if few:
                sizes = _LINE, _LINE, stations.shape[1], _LINE, count, size
                call_kernel(by_sources, (rows, own, table, direction, stations, entries), (0, 0, 0, 0, first, 0), sizes)
                for line in range(size * channels):
                    total = filled(0.0)
                    for n in range(0, count, WIDTH):
                        total += load_some(entries, line * _LINE + n, count - n)
                    sums[line % channels, first + line // channels] += lane_sum(total)
            else:
                sizes = width, kinds, stations.shape[1], sums.shape[1], count, size
                call_kernel(
                    by_stations, (rows, own, table, direction, stations, sums), (0, 0, 0, 0, first, first), sizes
                )
    give_back((rows, own, entries))


@lean_helper
def _multiply_four(
    entries: np.ndarray,
    start: int,
    line: int,
    transposed: bool,
    values: np.ndarray,
    source: int,
    count: int,
    sums: np.ndarray,
    station: int,
    size: int,
) -> None:
    """As `_multiply`, for the first four columns, which share each load of an entry."""
    kinds, channels, ours, theirs = values.shape[1], sums.shape[1], values.size // len(values), sums.size // len(sums)
    if transposed:
        for k in range(kinds):
            for n in range(0, count, WIDTH):
                a = b = c = d = filled(0.0)
                for channel in range(channels):
                    for s in range(size):
                        entry = load_some(entries, start + ((s * kinds + k) * channels + channel) * line + n, count - n)
                        at = channel * sums.shape[2] + station + s
                        a, b = a + entry * spread(sums, at), b + entry * spread(sums, at + theirs)
                        c, d = c + entry * spread(sums, at + 2 * theirs), d + entry * spread(sums, at + 3 * theirs)
                for column, total in enumerate((a, b, c, d)):
                    at = column * ours + k * values.shape[2] + source + n
                    store_some(values, at, count - n, load_some(values, at, count - n) + total)
    else:
        for s in range(size):
            for channel in range(channels):
                a = b = c = d = filled(0.0)
                for k in range(kinds):
                    for n in range(0, count, WIDTH):
                        at, left = k * values.shape[2] + source + n, count - n
                        entry = load_some(entries, start + ((s * kinds + k) * channels + channel) * line + n, left)
                        a += entry * load_some(values, at, left)
                        b += entry * load_some(values, at + ours, left)
                        c += entry * load_some(values, at + 2 * ours, left)
                        d += entry * load_some(values, at + 3 * ours, left)
                for column, total in enumerate((a, b, c, d)):
                    sums[column, channel, np.uint64(station + s)] += lane_sum(total)


@lean_helper
def _multiply(
    entries: np.ndarray,
    start: int,
    line: int,
    transposed: bool,
    values: np.ndarray,
    source: int,
    count: int,
    sums: np.ndarray,
    station: int,
    size: int,
) -> None:
    """Entries shaped (station, strength, channel, source) times `values`, or their transpose times `sums`."""
    kinds, channels = values.shape[1], sums.shape[1]
    together = len(values) // 4 * 4
    for column in range(0, together, 4):
        _multiply_four(entries, start, line, transposed, values[column:], source, count, sums[column:], station, size)
    for column in range(together, len(values)):
        own, theirs = column * kinds * values.shape[2] + source, column * channels * sums.shape[2] + station
        if transposed:
            for k in range(kinds):
                for n in range(0, count, WIDTH):
                    total = load_some(values, own + k * values.shape[2] + n, count - n)
                    for c in range(channels):
                        for s in range(size):
                            entry = load_some(entries, start + ((s * kinds + k) * channels + c) * line + n, count - n)
                            total += entry * spread(sums, theirs + c * sums.shape[2] + s)
                    store_some(values, own + k * values.shape[2] + n, count - n, total)
        else:
            for s in range(size):
                for c in range(channels):
                    total = filled(0.0)
                    for k in range(kinds):
                        for n in range(0, count, WIDTH):
                            entry = load_some(entries, start + ((s * kinds + k) * channels + c) * line + n, count - n)
                            total += entry * load_some(values, own + k * values.shape[2] + n, count - n)
                    sums[column, c, np.uint64(station + s)] += lane_sum(total)


@LeanTasks
def near_products(
    indices: tuple[int, int],
    action: int,
    tasks: np.ndarray,
    blocks: np.ndarray,
    frames: np.ndarray,
    items: np.ndarray,
    cut: bool | None,
    address: int,
    by_sources: bool,
    geometry: np.ndarray,
    table: np.ndarray,
    direction: np.ndarray,
    stations: np.ndarray,
    kept: np.ndarray,
    values: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Multiply by the blocks' entries, or fill those that are to be `kept`. The others are computed, and rounded alike.

    `values` is (column, strength, source) and `sums` (column, channel, station).
    """
    lines, transposed = values.shape[1] * sums.shape[1], action == TRANSPOSED
    rows, ones = borrow(_LINE * geometry.shape[1]), borrow(_LINE)
    entries, rounded = borrow(_STATIONS * lines * _LINE), borrow(_STATIONS * lines * _LINE, kept.dtype)
    alone = borrow(lines * _STATIONS)
    for n in range(_LINE):
        ones[n] = 1
    for index in range(indices[0], indices[1]):
        for block in range(tasks[index, 0], tasks[index, 1]):
            station, source, sources, home = blocks[block, 0], blocks[block, 2], blocks[block, 3], blocks[block, 5]
            low, high = (0, blocks[block, 1]) if transposed else (tasks[index, 2], tasks[index, 3])
            begin, end = (tasks[index, 2], tasks[index, 3]) if transposed else (0, sources)
            if home >= 0 and action != KEEP:
                start = home + low * lines * sources + begin
                _multiply(
                    kept,
                    start,
                    sources,
                    transposed,
                    values,
                    source + begin,
                    end - begin,
                    sums,
                    station + low,
                    high - low,
                )
                continue
            for first in range(begin, end if home >= 0 or action != KEEP else 0, _SOURCES):
                count = min(_SOURCES, end - first)
                _take(geometry, items, source + first, count, rows, np.int64(0), by_sources)
                if cut is not None:
                    _cut(frames, blocks[block, 4], count, rows, np.int64(0), geometry.shape[1], by_sources)
                for s in range(low, high, _STATIONS):
                    size = min(_STATIONS, high - s)
                    if by_sources:
                        sizes = _LINE, _LINE, stations.shape[1], _LINE, count, size
                        starts = 0, 0, 0, 0, station + s, 0
                        call_kernel(address, (rows, ones, table, direction, stations, entries), starts, sizes)
                    for n in range(0 if by_sources else count):
                        starts, sizes = (
                            (n * geometry.shape[1], 0, 0, 0, station + s, 0),
                            (0, 0, stations.shape[1], size, 1, size),
                        )
                        call_kernel(address, (rows, ones, table, direction, stations, alone), starts, sizes)
                        for k in range(size * lines):
                            entries[(k % size * lines + k // size) * _LINE + n], alone[k] = alone[k], 0.0
                    out, start, line = (
                        (kept, home + s * lines * sources + first, sources) if home >= 0 else (rounded, 0, _LINE)
                    )
                    for k in range(size * lines):
                        for n in range(0, count, WIDTH):
                            store_some(out, start + k * line + n, count - n, load(entries, k * _LINE + n))
                    if home < 0:
                        _multiply(rounded, 0, _LINE, transposed, values, source + first, count, sums, station + s, size)
    give_back((rows, ones, entries, rounded, alone))
