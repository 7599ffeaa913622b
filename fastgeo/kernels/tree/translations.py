"""Many small matrix products that share a few matrices: shifting and translating the boxes' series.

A link mirrored along x or y has the same matrix, but for the sign of entries whose row and column differ in parity
along that axis. So the links that bring mirror images of one offset to one box take a single product: each entry
meets a sum of their series, with the signs for its difference in parity. A pattern's parity, 2 x + y, is its number
modulo 4, which makes that difference the exclusive or of row and column.
"""

import numpy as np

from ..simd.lanes import WIDTH
from ..simd.scratch import borrow, give_back
from ..simd.vectors import filled, load, spread_four, store, store_exchanged
from ..threads import LeanTasks

_TOGETHER = 8  # products that share each load of a matrix
COLUMNS = 64  # at a time, so that their sums stay in the nearest cache
_LINE = 4 * COLUMNS + 8  # one product's sums, shaped (difference, column)
_SIGNS = np.repeat([1.0, -1.0], 4)


@LeanTasks
def translate(
    indices: tuple[int, int],
    bounds: np.ndarray,
    links: np.ndarray,
    entries: np.ndarray,
    places: np.ndarray,
    panels: np.ndarray,
    given: np.ndarray,
    out: np.ndarray,
) -> None:
    """For `links`, rows of (to, from, 4 matrix + mirror) sorted by matrix and to: ``out[to] += matrix given[from]``.

    `entries` is a list of vectors, and `places` says which four sums each multiplies. ``panels[matrix]`` has a range
    of that list for each run of `COLUMNS` and each vector of rows, and then the number of those columns in use.
    """
    rank = given.shape[1]
    sums, firsts, rows = borrow(_TOGETHER * _LINE), borrow(_TOGETHER + 1, np.int64), borrow(_TOGETHER, np.int64)
    link, stop = bounds[indices[0]], bounds[indices[1]]
    while link < stop:
        matrix, count = links[link, 2] >> 2, 0
        while count < _TOGETHER and link < stop and links[link, 2] >> 2 == matrix:
            firsts[count], to = link, links[link, 0]
            while link < stop and links[link, 2] >> 2 == matrix and links[link, 0] == to:
                link += 1
            count += 1
        firsts[count] = link
        # Short of a full batch, the last product is repeated, and stores the same result again.
        for n in range(_TOGETHER):
            rows[n] = links[firsts[min(n, count - 1)], 0] * rank
        for run in range(panels.shape[1]):
            for n in range(_TOGETHER):
                own = min(n, count - 1)
                for k in range(0, panels[matrix, run, -1], WIDTH):
                    a = b = c = d = filled(0.0)
                    for each in range(firsts[own], firsts[own + 1]):
                        series = load(given, links[each, 1] * rank + run * COLUMNS + k)
                        x, y = (
                            spread_four(_SIGNS, 2 * (links[each, 2] & 2)),
                            spread_four(_SIGNS, 4 * (links[each, 2] & 1)),
                        )
                        turned = x * series
                        a, b, c, d = a + series, b + y * series, c + turned, d + y * turned
                    store_exchanged(sums, n * _LINE + k, COLUMNS, a, b, c, d)
            for panel in range(rank // WIDTH):
                if panels[matrix, run, panel] == panels[matrix, run, panel + 1]:
                    continue
                a, b = load(out, rows[0] + panel * WIDTH), load(out, rows[1] + panel * WIDTH)
                c, d = load(out, rows[2] + panel * WIDTH), load(out, rows[3] + panel * WIDTH)
                e, f = load(out, rows[4] + panel * WIDTH), load(out, rows[5] + panel * WIDTH)
                g, h = load(out, rows[6] + panel * WIDTH), load(out, rows[7] + panel * WIDTH)
                for k in range(panels[matrix, run, panel], panels[matrix, run, panel + 1]):
                    entry, at = load(entries, k * WIDTH), np.int64(places[np.uint64(k)])
                    a += entry * spread_four(sums, at)
                    b += entry * spread_four(sums, at + _LINE)
                    c += entry * spread_four(sums, at + 2 * _LINE)
                    d += entry * spread_four(sums, at + 3 * _LINE)
                    e += entry * spread_four(sums, at + 4 * _LINE)
                    f += entry * spread_four(sums, at + 5 * _LINE)
                    g += entry * spread_four(sums, at + 6 * _LINE)
                    h += entry * spread_four(sums, at + 7 * _LINE)
                for n, vector in enumerate((a, b, c, d, e, f, g, h)):
                    store(out, rows[n] + panel * WIDTH, vector)
    give_back((sums, firsts, rows))
