"""Between boxes that touch: pair by pair, once or as a matrix whose entries are kept."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...bodies.packing.groups import Group, frozen
from ...kernels.sums.tile import Entries, tile_kernel
from ...kernels.tree.near import FEW, FORWARD, KEEP, TRANSPOSED, add_near, near_products
from ..direct import Request, kernel_arguments
from ..progress import Progress
from .partition import Side, in_spans

_SHARE = 512  # of a box's stations or sources, in one task
STORED_COST = 0.3  # nanoseconds to multiply by an entry


@dataclass
class Room:
    """What is left of the memory for an operator's entries, and the type of those of near pairs."""

    size: float = 0
    dtype: type = np.float64


class NearBlocks:
    """Each of the `sources`, rows of (start, stop, box), with the same row of `stations`, a run of `points`."""

    def __init__(self, group: Group, side: Side, sources: np.ndarray, points: np.ndarray, stations: np.ndarray) -> None:
        self._group, self._points = group, points
        self._items = side.frames, side.items, group.shape.afar == "box" or None
        sizes, counts = stations[:, 1] - stations[:, 0], sources[:, 1] - sources[:, 0]
        blocks = np.column_stack([stations[:, 0], sizes, sources[:, 0], counts, sources[:, 2], np.full(len(sizes), -1)])
        self._blocks = blocks[np.argsort(blocks[:, 0], kind="stable")]
        self._pairs = self._blocks[:, 1] * self._blocks[:, 3]
        self._sorted: dict[bool, tuple[np.ndarray, np.ndarray]] = {}

    def _tasks(self, transposed: bool) -> tuple[np.ndarray, np.ndarray]:
        """The tasks and the blocks, in the order of what they write to."""
        if transposed not in self._sorted:
            blocks = self._blocks[np.argsort(self._blocks[:, 2], kind="stable")] if transposed else self._blocks
            firsts = np.flatnonzero(np.diff(blocks[:, 2 * transposed], prepend=-1))
            spans, owners = in_spans(0 * firsts, blocks[firsts, 2 * transposed + 1], _SHARE)
            self._sorted[transposed] = np.c_[firsts[owners], np.r_[firsts[1:], len(blocks)][owners], spans], blocks
        return self._sorted[transposed]

    def add_field(self, request: Request, sums: np.ndarray, progress: Progress) -> None:
        """Of the group with its own strengths."""
        group, (tasks, blocks) = self._group, self._tasks(False)
        address, *arrays = kernel_arguments(group, request)
        few = not group.shape.row.pointers and self._pairs[blocks[:, 1] < FEW].sum() > 0.05 * self._pairs.sum()
        kernels = address, tile_kernel(group.shape, request.channels, Entries).address if few else 0
        arguments = tasks, blocks, *self._items, *kernels, *arrays, self._points, sums
        add_near(len(tasks), *arguments, work=self._pairs.sum() * group.cost, done=progress.advance)

    def as_matrix(self, unit: Request, channels: int, room: Room, dtype: type) -> Self:
        """Keep as many entries as there is `room` for. `unit` has the `channels` for each strength in turn."""
        group, sizes = self._group, self._pairs * len(unit.channels)
        ends, by_sources = np.cumsum(sizes), not group.shape.row.pointers
        kept = ends * np.dtype(dtype).itemsize <= room.size
        self._blocks[kept, 5], self._kept = (ends - sizes)[kept], np.empty(sizes[kept].sum(), dtype)
        room.size -= self._kept.nbytes
        kernel = tile_kernel(group.shape, unit.channels, *[Entries] * by_sources)
        self._kernel = kernel.address, by_sources, group.geometry, frozen(group.table), frozen(unit.direction)
        self._work = STORED_COST * sizes.sum(), group.cost * self._pairs[~kept].sum()
        shapes = np.zeros((1, len(unit.channels) // channels, 0)), np.zeros((1, channels, 0))
        self._run(KEEP, *shapes, group.cost * self._pairs[kept].sum(), Progress())
        return self

    def _run(self, action: int, values: np.ndarray, sums: np.ndarray, work: float, progress: Progress) -> None:
        tasks, blocks = self._tasks(action == TRANSPOSED)
        arguments = action, tasks, blocks, *self._items, *self._kernel, self._points, self._kept, values, sums
        near_products(len(tasks), *arguments, work=work, done=progress.advance)

    def multiply(self, transposed: bool, values: np.ndarray, sums: np.ndarray, progress: Progress) -> None:
        """As in `FarField`, but with a leading axis of columns."""
        work = self._work[0] * len(values) + self._work[1]
        self._run(TRANSPOSED if transposed else FORWARD, values, sums, work, progress)
