"""Sorting the items of boxes into their eight halves.

An item's verdict is 9 x + 3 y + z, where along each axis 0 is the lower half, 1 the upper and 2 both; or `STAYS`.
"""

import numpy as np

from ..threads import LeanTasks
from .pieces import least_width, slack_of

STAYS = 27


@LeanTasks
def judge_points(
    indices: tuple[int, int],
    spans: np.ndarray,
    middles: np.ndarray,
    items: np.ndarray,
    rows: np.ndarray,
    verdicts: np.ndarray,
    counts: np.ndarray,
) -> None:
    """One span of a box's items, whose `rows` are positions. A row of `middles` starts with the box's centre."""
    for index in range(indices[0], indices[1]):
        x, y, z = middles[index, 0], middles[index, 1], middles[index, 2]
        for n in range(spans[index, 0], spans[index, 1]):
            item = np.uint64(items[np.uint64(n)])
            verdict = 9 * (rows[item, 0] >= x) + 3 * (rows[item, 1] >= y) + (rows[item, 2] >= z)
            verdicts[np.uint64(n)] = verdict
            counts[index, np.uint64(verdict)] += 1


@LeanTasks
def judge_extents(
    indices: tuple[int, int],
    spans: np.ndarray,
    middles: np.ndarray,
    items: np.ndarray,
    rows: np.ndarray,
    verdicts: np.ndarray,
    counts: np.ndarray,
    cut: bool,
    limit: float,
) -> None:
    """The same for `rows` that start with a low and a high end per axis.

    If they may be `cut`, those that lie across a plane stay if they are thicker than `limit`. Otherwise an item goes
    where its centre is, and stays if it would reach further than `limit` from that half's centre. A row of `middles`
    ends with a quarter of the box's width.
    """
    for index in range(indices[0], indices[1]):
        for n in range(spans[index, 0], spans[index, 1]):
            item, verdict, stays = np.uint64(items[np.uint64(n)]), 0, False
            slack = slack_of(rows, item) if cut else 0.0
            for axis in range(3):
                start, stop, middle = rows[item, 2 * axis], rows[item, 2 * axis + 1], middles[index, axis]
                if cut:
                    below, above = start + slack < middle, stop - slack >= middle
                    side, stays = np.int64(above) + (below & above), stays | (below & above)
                else:
                    side = np.int64(start + stop >= 2 * middle)
                    center = middle + middles[index, 3] * (2 * side - 1)
                    stays |= max(stop - center, center - start) > limit
                verdict = 3 * verdict + side
            if stays and (not cut or least_width(rows, item) > limit):
                verdict = STAYS
            verdicts[np.uint64(n)] = verdict
            counts[index, np.uint64(verdict)] += 1


@LeanTasks
def hand_down(
    indices: tuple[int, int],
    spans: np.ndarray,
    items: np.ndarray,
    verdicts: np.ndarray,
    homes: np.ndarray,
    places: np.ndarray,
    out: np.ndarray,
) -> None:
    """Copy one span's items to their `places`. ``homes[verdict]`` is how many those are, and then which."""
    for index in range(indices[0], indices[1]):
        for n in range(spans[index, 0], spans[index, 1]):
            verdict = verdicts[np.uint64(n)]
            for k in range(homes[verdict, 0]):
                home = homes[verdict, k + 1]
                out[np.uint64(places[index, home])] = items[np.uint64(n)]
                places[index, home] += 1
