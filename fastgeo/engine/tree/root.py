"""The cube that holds everything. Its place and size decide those of all the boxes."""

import numpy as np
from scipy.spatial.distance import cdist

_WORTH_FITTING = 1e9  # pairs
_PROBES, _SAMPLE = 32, 8000


def _bounds(rows: np.ndarray) -> np.ndarray:
    """The least and the greatest coordinates, shaped (2, 3)."""
    step = 1 if rows.shape[1] == 3 else 2
    # Reducing long lines is many times faster than reducing short rows.
    whole, rest = rows[: len(rows) // 256 * 256].reshape(-1, 256 * rows.shape[1]), rows[len(rows) // 256 * 256 :]
    ends = ((np.min, np.inf, 0), (np.max, -np.inf, step - 1))
    lines = [
        (f, np.r_[f(whole, 0, initial=start).reshape(256, -1), rest][:, k : 3 * step : step]) for f, start, k in ends
    ]
    return np.array([extreme(line, axis=0) for extreme, line in lines])


def _neighbours(centers: np.ndarray, others: np.ndarray, reaches: np.ndarray) -> np.ndarray:
    """How many of the `others` lie within a cube of each half-width round one of the `centers`, on average."""
    rng = np.random.default_rng(0)
    picked = (
        rows[rng.integers(len(rows), size=count), :6][:, :: rows.shape[1] // 3]
        for rows, count in ((centers, _PROBES), (others, _SAMPLE))
    )
    distances = cdist(*picked, "chebyshev")
    return np.searchsorted(np.sort(distances[distances < reaches.max()]), reaches) * (len(others) / distances.size)


def _best_width(sources: np.ndarray, stations: np.ndarray, extent: float, costs: tuple[float, float]) -> float:
    """That of the boxes at which near pairs and links, at these `costs` each, cost least. Small sums get `extent`."""
    if len(sources) * len(stations) < _WORTH_FITTING:
        return extent
    widths = extent * 2 ** (-np.arange(18, 60) / 6)
    near, within = _neighbours(stations, sources, np.outer([1.5, 3], widths))
    # Too few samples share a box, so its count is carried down from cubes two and four times as wide.
    counts = (_neighbours(rows, rows, np.outer([1, 2], widths)) + 1 for rows in (sources, stations))
    ours, theirs = (np.maximum(twice**2 / fourfold, 1) for twice, fourfold in counts)
    total = costs[0] * near + 2 * costs[1] * (within - near) / (ours * theirs)
    seen = near * _PROBES * _SAMPLE > 50 * len(sources)
    return widths[seen][total[seen].argmin()] if seen.any() else extent


def fitted_root(sources: np.ndarray, stations: np.ndarray, costs: tuple[float, float]) -> tuple[np.ndarray, float]:
    """A corner, and a width that halves down to the best."""
    ours, theirs = _bounds(sources), _bounds(stations)
    low, high = np.minimum(ours[0], theirs[0]), np.maximum(ours[1], theirs[1])
    extent = (high - low).max() * (1 + 1e-9) + 1e-9
    best = _best_width(sources, stations, extent, costs)
    width = step = extent * 2 ** (np.log2(best / extent) % 1)
    # Stations near the floor of their boxes touch only one layer of those below, which halves the work.
    floor = theirs[0, 2] - np.clip(theirs[0, 2] - ours[1, 2], best / 50, best / 8)
    while (step := step / 2) > 0.9 * best:
        if high[2] + extent * 1e-9 < (bottom := low[2] - (low[2] - floor) % step) + width:
            return np.r_[low[:2], bottom], width
    return low, width


def aligned_root(boxes: np.ndarray, stations: np.ndarray, costs: tuple[float, float]) -> tuple[np.ndarray, float]:
    """A corner and a width whose planes cut few of the `boxes`."""
    both = np.r_[_bounds(boxes), _bounds(stations)]
    low, high = both.min(axis=0), both.max(axis=0)
    some = boxes[np.random.default_rng(0).integers(len(boxes), size=1000), :6].reshape(-1, 3, 2)
    widths = some[..., 1] - some[..., 0]
    model = np.argsort(widths[:, :2].min(axis=1))[len(widths) // 10]  # one of the smallest, which are the most
    origin, step = some[model, :, 0], widths[model, :2].min()
    if np.isclose(widths[:, :2], step).mean() > 0.9:  # a box may then be any whole number of cells wide
        cells = _best_width(boxes, stations, (high - low).max(), costs) / step
        step *= min((1, 3, 5), key=lambda odd: abs(np.log2(cells / odd / 2 ** max(0, round(np.log2(cells / odd))))))
    inner = some + 0.01 * widths.min(axis=1)[:, None, None] * [1, -1]
    while step < min(widths.min(axis=1).max(), (high - low).max()):
        # Every other plane is kept: of the two ways, that which cuts fewer.
        cuts = [
            np.diff((inner - start[:, None]) // (2 * step)).any(axis=2).sum(axis=0) for start in (origin, origin + step)
        ]
        origin, step = origin + step * (cuts[1] < cuts[0]), 2 * step
    origin = origin + step * np.floor((low - origin) / step + 1e-9)
    origin = np.where(origin > low + 1e-6 * widths.min(), origin - step, origin)
    return origin, step * 2.0 ** np.ceil(np.log2((high - origin).max() / step * (1 - 1e-9)))
