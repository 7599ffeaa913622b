"""Resampling a grid onto the axes of another coordinate system."""

from typing import Any

import numpy as np

from ..common import checks
from ..common.memory import require_memory
from ..surveys.crs import known
from ..surveys.mapped import Heights
from ..surveys.patterns import grid
from ..surveys.projection import Transform, bounds_of

_WIDEST = 40  # degrees that one map can hold
_PIECE = 1 << 20  # nodes at a time


def cropped_for(source: Heights, target: str | None) -> Heights:
    """A grid in degrees. If it is too wide for any one map, only the part that `target` is made for."""
    if max(np.ptp(source.easting) * np.cos(np.radians(abs(source.northing).min())), np.ptp(source.northing)) <= _WIDEST:
        return source
    if not (area := target and known(target).area_of_use):
        raise ValueError(
            f"spans {np.ptp(source.easting):.0f} by {np.ptp(source.northing):.0f} degrees, which no one map can hold. "
            "Give the crs of the area that you need, or keep the degrees with project=False"
        )
    east, first = np.unique((source.easting - area.west) % 360, return_index=True)
    kept, rows = (
        east <= (area.east - area.west) % 360.001,
        (source.northing >= area.south) & (source.northing <= area.north),
    )
    if min(kept.sum(), rows.sum()) < 2:
        raise ValueError(f"has too few nodes within the area of {known(target).name}")
    checks.warn(f"the grid is too wide for one map, and was cropped to the area of {known(target).name}")
    return source._replace(
        northing=source.northing[rows], easting=area.west + east[kept], values=source.values[rows][:, first[kept]]
    )


def _with_rim(source: Heights) -> Heights:
    """Out to the edges of its outer cells."""
    northing, easting = (
        np.r_[1.5 * a[0] - a[1] / 2, a, 1.5 * a[-1] - a[-2] / 2] for a in (source.northing, source.easting)
    )
    return source._replace(northing=northing, easting=easting, values=np.pad(source.values, 1, "edge"))


def regridded(source: Heights, turn: np.ndarray | None, target: str | None, spacing: Any) -> Heights:
    """Bilinearly, and by default with cells of about the same area. `turn` is as in `Raster`."""
    if min(source.values.shape) < 2:
        raise ValueError("has a single row or column, so it cannot be resampled")
    matrix = np.eye(3) if turn is None else np.r_[turn, [[0, 0, 1]]]
    transform = Transform(source.crs, target) if source.crs and target and source.crs != target else None
    degrees, source = bool(source.crs and known(source.crs).is_geographic), _with_rim(source)

    def mapped(by: np.ndarray, x: np.ndarray, y: np.ndarray) -> list[np.ndarray]:
        return [by[k, 0] * x + by[k, 1] * y + by[k, 2] for k in range(2)]

    outline = mapped(matrix, *np.meshgrid(*(np.linspace(a[0], a[-1], 65) for a in (source.easting, source.northing))))
    east, north = transform(*outline, strict=False) if transform else outline
    if np.isnan(east).all():
        raise ValueError(f"lies outside {known(target).name}: give another crs")
    if spacing is None:
        (east_by_y, east_by_x), (north_by_y, north_by_x) = np.gradient(east), np.gradient(north)
        area = 64**2 * np.nanmean(abs(east_by_x * north_by_y - east_by_y * north_by_x))
        spacing = float(f"{np.sqrt(area / np.prod(np.subtract(source.values.shape, 2))):.3g}")
    steps = np.broadcast_to(checks.numbers("spacing", spacing, "m"), 2)[::-1, None]
    checks.require("spacing", steps, steps > 0, "positive")
    with np.errstate(over="ignore"):
        ends = (np.floor(bounds_of(east, north) / steps) + np.arange(2)) * steps
    checks.require("spacing", steps, np.isfinite(ends), "large enough to cover the grid, in metres")
    nodes = grid(ends.ravel(), spacing=spacing)
    easting, northing = nodes.easting.values, nodes.northing.values
    require_memory(16 * easting.size * northing.size, "the grid", "Check the spacing, which is in metres")
    values, step = np.empty((northing.size, easting.size)), max(1, _PIECE // easting.size)
    for start in range(0, len(northing), step):
        x, y = np.meshgrid(easting, northing[start : start + step])
        x, y = transform.inverse()(x, y, strict=False) if transform else (x, y)
        x = (x - outline[0].min()) % 360 + outline[0].min() if degrees else x
        values[start : start + step] = source.at(*mapped(np.linalg.inv(matrix), x, y))
    rows, columns = (np.flatnonzero(np.isfinite(values).any(axis=k)) for k in (1, 0))
    if not rows.size:
        raise ValueError("has no values left once it is resampled: it is empty, or the spacing is too coarse")
    up, across = slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)
    return Heights(northing[up], easting[across], values[up, across], target)
