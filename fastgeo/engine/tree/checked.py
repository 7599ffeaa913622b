"""One sum through the tree, whose degree is raised until its error is seen to be small enough."""

import itertools
from collections.abc import Callable

import numpy as np

from ...bodies.packing.groups import Group
from ...kernels.tree.sorting import collect
from ..direct import Request, add_group
from ..progress import Progress
from .layout import STEP_BACK, Tree

_CHECKED = 16  # stations summed exactly
_DOUBTED = 1.5  # times the allowance: a likely error up to which the exact sums have the last word
_MENDABLE = 2.5  # times the allowance. Stations whose error may be within this factor of it are summed exactly too


def checked_sum(
    tree: Tree,
    group: Group,
    request: Request,
    points: np.ndarray,
    allowed: Callable[[np.ndarray], np.ndarray],
    progress: Progress,
) -> np.ndarray | None:
    """The field at `points`, or None if no degree brings each channel's error within what is `allowed` for that field.

    The change from a lower degree shows the error at every station. Those where it is greatest are summed exactly.
    """
    items, values = tree.boxes.stations.items, group.strengths.T.take(tree.boxes.sources.items, axis=1)

    def at_stations(by_item: np.ndarray) -> np.ndarray:
        sums = request.zeros(points.shape[1])
        collect(items, by_item, sums)
        return sums

    def far_field(degree: int) -> np.ndarray:
        tree.refine(degree)
        sums = request.zeros(len(items))
        tree.far.multiply(False, values, sums, progress)
        return sums

    near, degree = request.zeros(len(items)), tree.degree
    tree.prepare()
    tree.near.add_field(request, near, progress)
    if not len(tree.boxes.far):
        return at_stations(near)
    step, before = STEP_BACK, far_field(degree - STEP_BACK)
    while True:
        far = far_field(degree)
        total, change = at_stations(near + far), np.abs(np.subtract(far, before, out=before), out=before)
        allowance = np.maximum(allowed(total), 1e-300)
        error = tree.likely_error(change.max(axis=1), step)
        worst, lenient = items[_worst_items(change)], np.zeros(1, bool)
        excess = (error / allowance).max()
        if 1 < excess <= _MENDABLE:  # errors peak at a few stations, which may cost less to sum than another degree
            likely = tree.likely_error(change, step) / allowance[:, None]
            doubtful = np.flatnonzero((likely > 1 / _MENDABLE).any(axis=0))
            if len(doubtful) * len(group.geometry) * group.cost < tree.cost / 2:
                worst, lenient, excess = items[doubtful], likely[:, doubtful] > 1, 1
        if excess <= _DOUBTED:
            exact = request.zeros(len(worst))
            add_group(group, request, points.take(worst, axis=1), exact, Progress())
            finite = np.isfinite(exact)  # at a singular station neither sum is
            misses = np.where(finite, abs(total[:, worst] - exact), 0) / np.where(lenient, _MENDABLE, 1)
            seen = 1.2 * max(excess, 1) * np.fmax.reduce(misses, axis=1)
            if (seen <= allowance).all():
                total[:, worst] = np.where(finite, exact, total[:, worst])
                return total
            error = np.maximum(error, seen)
        if (more := tree.degrees_needed(float((error / allowance).max()))) is None:
            return None
        step, degree, before = more, degree + more, far


def _worst_items(change: np.ndarray) -> np.ndarray:
    """Each channel's worst item in each of some runs, so that they do not all lie together."""
    runs = np.linspace(0, change.shape[1], max(_CHECKED // len(change), 2) + 1).astype(int)
    return np.unique(
        [start + change[:, start:stop].argmax(axis=1) for start, stop in itertools.pairwise(np.unique(runs))]
    )
