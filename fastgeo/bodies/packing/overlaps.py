"""Finding which of many boxes overlap, without trying every pair."""

from collections.abc import Iterator
from typing import Any

import numpy as np

_ASKED = 2048  # boxes that descend the hierarchy together
_FEW = 1 << 14  # pairs, which are quicker to try than to sort


def overlapping(ours: np.ndarray, theirs: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The indices of pairs that overlap or touch, some at a time. Boxes are shaped (box, low or high, axis)."""

    def meeting(mine: np.ndarray, others: np.ndarray) -> Any:
        return ((mine[..., 0, :] <= others[..., 1, :]) & (others[..., 0, :] <= mine[..., 1, :])).all(axis=-1)

    if len(ours) * len(theirs) <= _FEW:
        first, second = np.nonzero(meeting(ours[:, None], theirs))
        yield first, second
        return
    from scipy.spatial import KDTree  # slow to import

    order = KDTree(theirs.sum(axis=1), leafsize=1).indices  # which keeps neighbours together
    levels = [np.full((1 << (len(order) - 1).bit_length(), *theirs.shape[1:]), np.nan)]
    levels[0][np.arange(len(order)) * len(levels[0]) // len(order)] = theirs[order]
    owners = order[np.cumsum(~np.isnan(levels[0][:, 0, 0])) - 1]
    while len(below := levels[-1]) > 1:
        levels.append(np.stack([f(below[::2, k], below[1::2, k]) for k, f in enumerate((np.fmin, np.fmax))], axis=1))
    for start in range(0, len(ours), _ASKED):
        asked = np.arange(start, min(start + _ASKED, len(ours)))
        nodes = 0 * asked
        for level in reversed(levels[:-1]):
            asked, nodes = np.repeat(asked, 2), (2 * nodes[:, None] + np.arange(2)).ravel()
            met = meeting(ours.take(asked, axis=0), level.take(nodes, axis=0))
            asked, nodes = asked[met], nodes[met]
        met = meeting(ours[asked], levels[0][nodes])
        yield asked[met], owners[nodes[met]]


def boxes_around(points: np.ndarray, margin: float = 0) -> np.ndarray:
    """One for each row of `points`, which is shaped (box, point, axis)."""
    return np.stack([points.min(axis=1) - margin, points.max(axis=1) + margin], axis=1)
