"""Products between the series of boxes: across, up to parents and down to children."""

from __future__ import annotations

import numpy as np

from ...kernels.tree.translations import translate
from ..progress import Progress
from .partition import Side
from .tables import DOWN, UP, Tables, link_cost

_TARGETS = 64  # boxes in one task, which share each matrix while it is in the cache


class Links:
    """Products ``out[to] += matrix @ given[from]``, sorted into tasks that write to separate boxes."""

    def __init__(self, to: np.ndarray, origin: np.ndarray, codes: np.ndarray) -> None:
        """`codes` are 8 matrix + mirror. The kernel has a matrix of its own for each image along z."""
        slots = codes >> 3 << 1 | codes & 1
        places = ((to // _TARGETS).astype(np.int64) * 128 + slots) * _TARGETS + to % _TARGETS
        keys = np.sort(places << 32 | np.arange(len(to)))
        rows = np.column_stack([to, origin, 4 * slots + (codes >> 1 & 3)])
        self.rows = rows.astype(np.int32, copy=False).take(keys & 0xFFFFFFFF, axis=0)
        self.bounds = np.r_[np.flatnonzero(np.diff(self.rows[:, 0] // _TARGETS, prepend=-1)), len(keys)]

    def apply(self, tables: Tables, given: np.ndarray, out: np.ndarray, progress: Progress) -> None:
        arguments = self.bounds, self.rows, *tables.matrices, given, out
        translate(
            len(self.bounds) - 1, *arguments, work=len(self.rows) * link_cost(tables.degree), done=progress.advance
        )


class End:
    """One side's series. Only boxes that are linked, or lie within one that is, need any."""

    def __init__(self, side: Side, linked: np.ndarray) -> None:
        self.side, used = side, np.bincount(linked, minlength=len(side.levels)) > 0
        self._shifts = []
        for level in range(1, side.levels[-1] + 1):
            boxes = np.flatnonzero((side.levels == level) & used[side.parents])
            used[boxes], parents, mirrors = True, side.parents[boxes], side.mirrors[boxes]
            if len(boxes):
                self._shifts.append(
                    (Links(parents, boxes, 8 * UP + mirrors), Links(boxes, parents, 8 * DOWN + mirrors))
                )
        self.runs = side.runs[side.own][used[side.runs[side.own, 2]]]

    def upward(self, tables: Tables, series: np.ndarray, progress: Progress) -> None:
        for up, _ in reversed(self._shifts):
            up.apply(tables, series, series, progress)

    def downward(self, tables: Tables, series: np.ndarray, progress: Progress) -> None:
        for _, down in self._shifts:
            down.apply(tables, series, series, progress)
