"""The tree as one fixed matrix, with its exact transpose."""

import numpy as np

from ...common.memory import available_bytes, require_memory
from ...kernels.tree.sorting import by_item, collect
from ..direct import Request
from ..progress import Progress
from .layout import STEP_BACK, Tree
from .near import STORED_COST, Room

_MARGIN = 2.5  # for vectors less kind than those tried
_TIGHTEST = 2e-9  # beyond which a further margin would only rule the tree out
_SINGLE = 1e-5  # tolerance from which entries are kept as float32


def kept_pair_cost(cost: float, unit: Request) -> float:
    """What a near pair is reckoned at: a product with its entries, and a share of their `cost` to compute."""
    return STORED_COST * len(unit.channels) + cost / 80


def room_for(tolerance: float) -> Room:
    """A quarter of the free memory."""
    return Room(available_bytes() / 4, np.float32 if tolerance >= _SINGLE else np.float64)


class TreeMatrix:
    """From (column, strength, source) to (column, channel, station). `accurate` says whether it meets the tolerance.

    With none, the tree keeps its degree, and nothing is checked.
    """

    def __init__(
        self, tree: Tree, forward: Request, unit: Request, sizes: tuple[int, int], tolerance: float | None, room: Room
    ) -> None:
        self._tree, self._orders = tree, forward.orders
        self._items = tree.boxes.sources.items, tree.boxes.stations.items
        self._shapes = (len(unit.channels) // len(forward.channels), sizes[0]), (len(forward.channels), sizes[1])
        boxes = len(tree.boxes.sources.levels) + len(tree.boxes.stations.levels)
        require_memory(50 * tree.degree**2 * boxes + 24 * len(tree.boxes.far), "the operator", "Use a larger tolerance")
        tree.near.as_matrix(unit, len(forward.channels), room, room.dtype)
        tree.far.expect_many_products()
        if tolerance is None:
            tree.refine(tree.degree, room)
            return
        rng = np.random.default_rng(0)
        trials = [np.array([np.ones(shape), rng.normal(size=shape)]) for shape in self._shapes]
        near = [self.multiply(bool(way), trial, far=False) for way, trial in enumerate(trials)]
        self.singular = np.flatnonzero(~np.isfinite(near[0]).all(axis=(0, 1)))  # stations where a field is infinite
        self.accurate = not self.singular.size and self._calibrate(trials, near, tolerance)
        if self.accurate:
            tree.refine(tree.degree, room)

    def multiply(self, transposed: bool, given: np.ndarray, near: bool = True, far: bool = True) -> np.ndarray:
        ours, theirs = self._items[::-1] if transposed else self._items
        kinds, size = self._shapes[not transposed]
        both = by_item(ours, given), np.zeros((len(given), kinds, len(theirs)))
        values, sums = both[::-1] if transposed else both
        if near:
            self._tree.near.multiply(transposed, values, sums, Progress())
        for column in range(len(given) * far):
            self._tree.far.multiply(transposed, values[column], sums[column], Progress())
        out = np.zeros((len(given) * kinds, size))
        collect(theirs, both[1].reshape(len(out), -1), out)
        return out.reshape(len(given), kinds, size)

    def _calibrate(self, trials: list[np.ndarray], near: list[np.ndarray], tolerance: float) -> bool:
        """Raise the degree until products with ones and with random signs, both ways, have all but stopped changing."""
        tree = self._tree

        def far_fields(degree: int) -> list[np.ndarray]:
            tree.refine(degree)
            return [self.multiply(bool(way), trial, near=False) for way, trial in enumerate(trials)]

        degree = tree.degree
        step, before = STEP_BACK, far_fields(degree - STEP_BACK)
        while True:
            far, excess = far_fields(degree), 0.0
            for way in range(2):
                totals = near[way] + far[way]
                peaks = abs(totals).max(axis=2)
                # Where random signs give a smooth result, few numbers decide it, and another draw may nearly cancel.
                smoothness = (totals[1] ** 2).mean(axis=1) / np.maximum(peaks[1] ** 2, 1e-300)
                allowed = np.maximum(tolerance / (1 + 300 * smoothness**3), min(tolerance, _TIGHTEST)) / _MARGIN
                # Ones may cancel by symmetry, and so may a whole component.
                alike = self._orders[:, None] == self._orders if way == 0 else np.ones((peaks.shape[1],) * 2)
                peaks = np.maximum(peaks, np.maximum(0.03 * peaks[1], 1e-3 * (peaks[:, None] * alike).max(axis=2)))
                errors = tree.likely_error(abs(far[way] - before[way]).max(axis=2), step)
                excess = max(excess, float((errors / np.maximum(peaks, 1e-290) / allowed).max()))
            if excess <= 1:
                return True
            if (more := tree.degrees_needed(excess)) is None:
                return False
            step, degree, before = more, degree + more, far
