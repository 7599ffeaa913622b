"""Three ways from the sources or stations in a box to its series, and back."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ...bodies.packing.groups import Group
from ...kernels.simd.vectors import aligned_zeros
from ...kernels.threads import Tasks
from ...kernels.tree.pieces import CENTER, HIGHS, LOWS, ORIGIN, SCALE
from ...kernels.tree.repeated import exchange_repeated
from ...kernels.tree.series import gather, read
from ..direct import Request
from ..progress import Progress
from .links import End, Links
from .near import NearBlocks, Room
from .partition import in_spans
from .tables import FROM_PROBES, TO_PROBES, Tables, item_cost

_SPAN = 4096  # items in one task
_SORTED, _MOST_KINDS = 1 << 16, 20_000  # items at a time, and kinds of them
_RESOLUTION = 2.0**38  # per half-width of a box: places that differ by less are the same


def _derivatives(directions: Sequence[Sequence[np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    """For values that are each a derivative along some directions: the partial ones, and their amounts in each."""
    amounts: dict[tuple[int, ...], np.ndarray] = {}
    for value, along in enumerate(directions):
        for axes in itertools.product(range(3), repeat=len(along)):
            if factor := math.prod(direction[axis] for direction, axis in zip(along, axes, strict=True)):
                orders = (*map(axes.count, range(3)), len(axes))
                amounts.setdefault(orders, np.zeros(len(directions)))[value] += factor
    rows = sorted(amounts, key=lambda orders: orders[2])
    return np.array(rows), np.array([amounts[row] for row in rows])


class Expanded:
    """Points or boxes, whose series have a closed form. Each value is a derivative along its `directions`."""

    def __init__(
        self,
        end: End,
        rows: np.ndarray,
        boxes: bool,
        directions: Sequence[Sequence[np.ndarray]],
        law: np.ndarray | None = None,
    ) -> None:
        spans, owners = in_spans(end.runs[:, 0], end.runs[:, 1], _SPAN)
        self._boxes, side = end.runs[owners, 2], end.side
        self._items = (
            np.c_[spans, self._boxes],
            side.frames,
            side.items,
            rows,
            boxes or None,
            *_derivatives(directions),
            law,
        )
        self._count, self._firsts = np.diff(spans).sum(), np.flatnonzero(np.diff(owners, prepend=-1))

    def _exchange(
        self, kernel: Tasks, tables: Tables, values: np.ndarray, series: np.ndarray, progress: Progress
    ) -> None:
        shared = tables.blocks, tables.order, tables.classes, tables.patterns
        work = (self._count + 30 * len(series)) * item_cost(tables.degree)
        kernel(len(series), *self._items, *shared, values, series, work=work, done=progress.advance)

    def gather(self, tables: Tables, values: np.ndarray, series: np.ndarray, progress: Progress) -> None:
        parts = np.empty((len(self._boxes), tables.rank))
        self._exchange(gather, tables, values, parts, progress)
        series[self._boxes[self._firsts]] = (
            parts if len(parts) == len(self._firsts) else np.add.reduceat(parts, self._firsts)
        )

    def read(self, tables: Tables, series: np.ndarray, values: np.ndarray, progress: Progress) -> None:
        self._exchange(read, tables, values, series[self._boxes], progress)


class Repeated(Expanded):
    """Boxes of few kinds, by their size and their place in a box of the tree. Each kind's series is computed once."""

    def sorted_into_kinds(self) -> bool:
        """Whether there are few enough."""
        spans, frames, items, rows = self._items[:4]
        self._kinds, known, examples = np.zeros(len(items), np.int32), {}, []  # type: ignore[var-annotated]
        mixer = np.random.default_rng(0).integers(1 << 62, size=7) | 1
        for some in np.array_split(spans, 1 + self._count // _SORTED):
            counts = some[:, 1] - some[:, 0]
            places = np.arange(counts.sum()) + np.repeat(some[:, 1] - np.cumsum(counts), counts)
            boxes, bounds = np.repeat(some[:, 2], counts), rows.take(items[places], axis=0)[:, :6]
            own = frames[some[:, 2]]
            bounds -= np.repeat(own[:, LOWS:HIGHS].repeat(2, axis=1), counts, axis=0)
            scales = np.repeat(own[:, SCALE], counts)
            steps = np.rint(bounds * (scales * _RESOLUTION)[:, None])
            keys = np.column_stack([steps, np.rint(np.log2(scales / frames[0, SCALE]))]).astype(np.int64)
            # Sorting hashes is far quicker than sorting rows, but two kinds may share one.
            _, firsts, inverse = np.unique(keys @ mixer, return_index=True, return_inverse=True)
            if (keys != keys[firsts[inverse]]).any():
                return False
            unique = [row.tobytes() for row in keys[firsts]]
            for key, first in zip(unique, firsts, strict=True):
                if known.setdefault(key, len(examples)) == len(examples):
                    examples.append((places[first], places[first] + 1, boxes[first]))
                if len(examples) > min(_MOST_KINDS, self._count / 8):
                    return False
            self._kinds[places] = np.array([known[key] for key in unique], np.int32)[inverse]
        self._examples, self._degree = np.array(examples), 0
        return bool(examples)

    def _exchange(
        self, kernel: Tasks, tables: Tables, values: np.ndarray, series: np.ndarray, progress: Progress
    ) -> None:
        if self._degree != tables.degree:
            self._degree, self._rows = tables.degree, aligned_zeros(len(values), len(self._examples), tables.rank)
            for v, rows in enumerate(self._rows):
                unit = np.zeros(values.shape)
                unit[v, self._examples[:, 0]] = 1
                shared = tables.blocks, tables.order, tables.classes, tables.patterns
                gather(len(rows), self._examples, *self._items[1:], *shared, unit, rows, work=1e4 * len(rows))
        arguments = kernel is read, self._items[0], self._kinds, self._rows, values, series
        exchange_repeated(len(series), *arguments, work=self._count * len(values) * tables.rank / 10)


class Probed:
    """Sources of any other shape. Their own kernel gives their potential at some points, and that gives the series."""

    def __init__(self, end: End, group: Group, request: Request, tables: Tables, room: Room) -> None:
        self._boxes, letter = end.runs[:, 2], request.channels[0][0]
        frames, count = end.side.frames[self._boxes], len(end.runs)
        places = frames[:, None, CENTER:SCALE] + tables.probes / frames[:, SCALE, None, None]
        places = (frames[:, None, ORIGIN:CENTER] + places).reshape(-1, 3)
        runs = tables.rank * (np.arange(count)[:, None] + [0, 1])
        unit = request._replace(channels=tuple("ENU" if letter in "mh" else letter))
        blocks = NearBlocks(group, end.side, end.runs, places.T.copy(), runs)
        self._blocks = blocks.as_matrix(unit, 1, room, np.float64)  # the step to the series magnifies rounding
        # A magnetized body has no net charge. The slightest would outweigh its field, far enough away.
        self._scales = np.outer(1 / frames[:, SCALE], np.arange(tables.rank) >= (letter != "s"))
        numbers = np.arange(count)
        self._links = [Links(numbers, numbers, np.full(count, 8 * matrix)) for matrix in (FROM_PROBES, TO_PROBES)]

    def gather(self, tables: Tables, values: np.ndarray, series: np.ndarray, progress: Progress) -> None:
        potentials, own = np.zeros((2, *self._scales.shape))
        self._blocks.multiply(False, values[None], potentials.reshape(1, 1, -1), progress)
        self._links[0].apply(tables, potentials, own, progress)
        series[self._boxes] = own * self._scales

    def read(self, tables: Tables, series: np.ndarray, values: np.ndarray, progress: Progress) -> None:
        charges = np.zeros(self._scales.shape)
        self._links[1].apply(tables, series[self._boxes] * self._scales, charges, progress)
        self._blocks.multiply(True, values[None], charges.reshape(1, 1, -1), progress)
