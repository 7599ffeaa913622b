"""How each station stands to the ground under it, and the correction for sloping ground round it."""

from typing import Any, NamedTuple

import numpy as np

from ..common import checks
from ..engine.direct import Request
from ..fields.spaces import View
from ..fields.turned import along_fixed_axes, mixing
from ..kernels.shapes.box import cell
from ..kernels.shapes.line import segment
from ..kernels.sums import slopes
from ..kernels.sums.tile import Entries, tile_kernel
from .columns import Densities
from .nesting import Used

_AROUND = np.array(np.meshgrid(np.arange(-1, 3), np.arange(-1, 3))).reshape(2, 1, -1)  # nodes, from the one before
_AFLOAT = 5.0  # m from sea level
_LEAST_ERROR = 10.0  # m, that any grid may have
_MAST = 3.0  # m above the ground, up to which a whole survey is taken to stand on it
_GENTLE = 20  # how many times as wide as high the ground is raised or lowered
_HIGH = 20  # cells above the ground, from where its steps no longer show
_PART = 1 << 15


class Footing(NamedTuple):
    """Per station. The grid is the finest under it, or -1."""

    grid: np.ndarray
    indices: np.ndarray  # (2, station)
    widths: np.ndarray
    slopes: np.ndarray  # per cell
    surface: np.ndarray  # bilinear
    summit: np.ndarray  # as high or low as the nodes around suggest, if the station is on a peak or in a pit
    relief: np.ndarray
    highest: np.ndarray
    wet: np.ndarray


def _fitted(grid: Used, index: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Rows of the slopes, `surface`, `summit`, `relief` and `highest`, by a plane and a cone through 16 nodes."""
    nodes = np.floor(index - 0.5)[..., None] + 0.5 + _AROUND
    heights, apart = grid.ground.at(grid.ground.heights, nodes, np.nan), nodes - index[..., None]
    known, values = np.isfinite(heights), np.nan_to_num(heights)
    bilinear = (1 - abs(apart)).clip(0).prod(axis=0) * known
    surface = (bilinear * values).sum(axis=1) / bilinear.sum(axis=1)
    terms = np.array([*apart, np.ones_like(values), np.hypot(*(apart * (widths / widths.max(axis=0))[..., None]))])
    weighted = (terms * (known / ((apart**2).sum(axis=0) + 1e-8))).swapaxes(0, 1)
    normal = weighted @ terms.transpose(1, 2, 0) + 1e-7 * np.eye(4)
    fit = np.linalg.solve(normal, weighted @ (values - surface[:, None])[..., None])[..., 0].T
    highest = np.nanmax(heights, axis=1)
    return np.array([*fit[:2], surface, surface + fit[2], highest - np.nanmin(heights, axis=1), highest])


def footing(grids: list[Used], chart: Any, x: np.ndarray, y: np.ndarray) -> Footing:
    which, values, wet = np.full(len(x), -1), np.full((10, len(x)), np.nan), np.zeros(len(x), bool)
    for k, grid in enumerate(grids):
        ground, left = grid.ground, np.flatnonzero(which < 0)
        for some in np.array_split(left, 1 + len(left) // _PART):
            index = ground.index(chart, x[some], y[some])
            on = np.isfinite(ground.at(ground.heights, index, np.nan))
            some, index = some[on], index[:, on]
            widths = ground.widths(*index).clip(1e-6)
            which[some], values[:, some] = k, np.r_[index, widths, _fitted(grid, index, widths)]
            wet[some] = (values[6, some] < 0) & ~ground.at(grid.dry, index, False)
    return Footing(which, values[:2], values[2:4], values[4:6], *values[6:], wet=wet)  # type: ignore[misc]


def guessed_on_ground(under: Footing, height: np.ndarray) -> np.ndarray:
    """A survey on the ground shows itself, and the grid's error, by the stations that lie under the grid's surface."""
    clearance = height - np.where(
        height > under.surface, np.fmax(under.surface, np.fmin(under.summit, height)), under.surface
    )
    over_land = (under.grid >= 0) & (~under.wet | (height < -_AFLOAT))
    buried, few = -clearance[over_land & (clearance <= 0)], over_land.sum() < 10
    if not few and buried.size < 0.05 * over_land.sum() and np.median(clearance[over_land]) > _MAST:
        return over_land & (clearance <= 0)
    error = _LEAST_ERROR + 3 * np.percentile(buried if buried.size else 0, 99.5)
    # A coarse grid may put a station on the shore out at sea.
    ashore = (height > _AFLOAT) & (under.highest >= 0) & bool(buried.size)
    standing = (over_land | ashore) & (clearance <= error + few * under.relief / 2)
    doubtful = over_land & (clearance > error) & (clearance <= np.maximum(2 * under.relief, 2 * error))
    if doubtful.any():
        checks.warn(
            f"{doubtful.sum():,} stations lie up to {clearance[doubtful].max():,.0f} m above the grid, which may be "
            f"its error or their height in the air. {(doubtful & standing).sum():,} were taken to be on the ground: "
            "say which are with on_ground="
        )
    return standing


def add_slopes(
    grids: list[Used],
    under: Footing,
    height: np.ndarray,
    on_ground: np.ndarray,
    densities: Densities,
    radius: float,
    request: Request,
    sums: np.ndarray,
) -> None:
    mismatch = np.where(on_ground, height - under.surface, 0)
    # So much of it as a peak or a pit between the nodes explains is left to the cell that the station is in.
    sharp = np.clip(mismatch, *np.sort([0 * mismatch, under.summit - under.surface], axis=0))
    blend = np.minimum(
        np.maximum(3, _GENTLE * abs(mismatch - sharp) / under.widths.min(axis=0)), radius / under.widths.max(axis=0)
    )
    level = np.where(on_ground, height, under.surface)
    rows = np.column_stack(
        [*under.indices - 0.5, *under.widths, height, level, under.surface + sharp, *under.slopes, blend]
    )
    wanted = abs(height - level) < _HIGH * under.widths.max(axis=0)
    for k, grid in enumerate(grids):
        ground, chart = grid.ground, grid.ground.chart
        some = np.flatnonzero(wanted & (under.grid == k))
        if chart.geographic:  # round a pole its cells are wedges
            some = some[
                abs(ground.place(0, under.indices[1, some])[1])
                < 90 - 2 * slopes.WINDOW * np.diff(ground.edges[1]).max()
            ]
        curved = hasattr(chart, "globe")
        turned = curved and not chart.geographic and bool(set("en") & set("".join(request.channels)))
        fixed, axes = along_fixed_axes(request, turned), None
        if turned:
            turn = chart.turn(*ground.place(*under.indices[:, some]))
            axes = np.array(
                [
                    [np.cos(turn), np.sin(turn), 0 * turn],
                    [-np.sin(turn), np.cos(turn), 0 * turn],
                    np.outer([0, 0, 1], 1 + 0 * turn),
                ]
            )
        parts, kernels = (
            np.zeros((len(some), len(fixed.channels))),
            tuple(tile_kernel(shape, fixed.channels, Entries).address for shape in (cell, segment)),
        )
        arrays = (np.ascontiguousarray(values, float) for values in (ground.heights, grid.shares, grid.dry))
        curvature = 1 / chart.globe.radius if curved else 0.0
        slopes.slope_corrections(
            len(some),
            kernels,
            rows[some],
            *arrays,
            bool(ground.periodic),
            *densities,
            curvature,
            parts,
            work=4e4 * len(some),
        )
        for channel, part, amount in mixing(request, fixed, View(None, axes)):  # type: ignore[arg-type]
            sums[channel, some] += amount * parts[:, part]
