"""How much of each cell of an even grid a closed surface fills."""

import numpy as np

from ..bodies.packing.rings import cross_2d

SAMPLES = 5  # along each axis of a cell
_OFFSETS = (0.5013, 0.4979)  # of the sample columns, which must miss the edges of a regular mesh


def _fine_fill(triangles: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """For triangles in units of the samples: each sample's share of the inside, from where its column crosses them."""
    steps = np.zeros((counts[2] + 2, counts[1], counts[0]))
    for corners in triangles:
        area = cross_2d(corners[1] - corners[0], corners[2] - corners[0])
        spans = [
            np.arange(max(int(low), 0), min(int(high) + 1, n))
            for low, high, n in zip(corners.min(0)[:2], corners.max(0), counts, strict=False)
        ]
        east, north = (index.ravel() for index in np.meshgrid(*spans))
        apart = corners[:, None, :2] - (np.c_[east, north] + _OFFSETS)
        weights = cross_2d(np.roll(apart, -1, axis=0), np.roll(apart, -2, axis=0)) * np.sign(area)
        hit = (weights > 0).all(axis=0)
        level, part = np.divmod((corners[:, 2] @ weights[:, hit] / weights[:, hit].sum(axis=0)).clip(0, counts[2]), 1)
        # Everything below an upward face is inside, until a downward face takes it away again.
        steps[level.astype(int) + 1, north[hit], east[hit]] += np.sign(area) * part
        steps[level.astype(int), north[hit], east[hit]] += np.sign(area) * (1 - part)
    return np.cumsum(steps[::-1], axis=0)[::-1][1:-1]


def fill_fractions(triangles: np.ndarray, edges: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's filled fraction, shaped (third, second, first axis), and a point well within its material.

    That is measured from the cell's centre, in its widths.
    """
    counts, sizes = np.array([len(axis) - 1 for axis in edges]), np.array([axis[1] - axis[0] for axis in edges])
    fine = _fine_fill((triangles - [axis[0] for axis in edges]) / sizes * SAMPLES, counts * SAMPLES)
    cells = fine.reshape(counts[2], SAMPLES, counts[1], SAMPLES, counts[0], SAMPLES).transpose(0, 2, 4, 5, 3, 1)
    cells, offsets = cells.reshape(*counts[::-1], -1), (np.argwhere(np.ones((SAMPLES,) * 3)) + 0.5) / SAMPLES - 0.5
    fill = cells.mean(axis=-1).round(9).clip(0, 1)
    centers = cells @ offsets / np.maximum(cells.sum(axis=-1, keepdims=True), 1e-300)
    distances = (offsets**2).sum(axis=1) - 2 * centers @ offsets.T
    return fill, offsets[(cells - 0.1 * distances).argmax(axis=-1)]
