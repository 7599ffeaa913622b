"""Round each station, sloping ground in place of the flat-topped columns of a grid.

What lies between the station's own level and each column's top is taken away, as boxes. What lies between that level
and a smooth surface is put back, as upright rods on rings. Both fade out together, so level ground changes nothing.
"""

import math

import numpy as np

from ..compiling import helper
from ..shapes.box import BoxRow
from ..shapes.line import LineRow
from ..simd.lanes import WIDTH
from ..simd.vectors import filled, lane_sum, load_some
from ..threads import RangeTasks
from .tile import call_kernel

WINDOW = 6  # cells, out to which steps are replaced
_FADING = 2.5  # cells, from which less and less is
_SPOKES, _LINE = 32, 4 * 32 + WIDTH
_SIDE = 2 * WINDOW + 3
_GAUSS = 0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3)
_TURNS = np.array([f((np.arange(_SPOKES) + 0.5) * 2 * np.pi / _SPOKES) for f in (np.cos, np.sin)])
_AXES, _LENGTH, _AREA = (LineRow.column(name) for name in ("axes", "length", "area"))
_ROD, _BOX, _REACH = LineRow.width, BoxRow.width, BoxRow.column("reach")

# A station's columns: its indices, from the first node; its cells' widths; its height; the level of the ground under
# it, and that of the grid's own surface; the surface's slopes per cell; and the cells over which the two levels meet.
U, V, DX, DY, HEIGHT, LEVEL, APEX, SLOPE_U, SLOPE_V, BLEND = range(10)


@helper
def _fade(share: float) -> float:
    share = min(max(share, 0.0), 1.0)
    return 1 - share * share * (3 - 2 * share)


@helper
def _node(values: np.ndarray, i: int, j: int, periodic: bool) -> float:
    rows, columns = values.shape
    return values[min(max(j, 0), rows - 1), i % columns if periodic else min(max(i, 0), columns - 1)]


@helper
def _share(shares: np.ndarray, i: int, j: int, periodic: bool) -> float:
    return _node(shares, i, j, periodic) * (0 <= j < shares.shape[0] and (periodic or 0 <= i < shares.shape[1]))


@helper
def _push(
    rows: np.ndarray,
    own: np.ndarray,
    count: int,
    x: float,
    y: float,
    dx: float,
    dy: float,
    start: float,
    stop: float,
    sea: float,
    rock: float,
    under_water: float,
) -> int:
    """Rock from one level up to another, in a part above the `sea` and a part below. With no widths it is a rod."""
    low, high = min(start, stop), max(start, stop)
    for bottom, top, density in ((low, min(high, sea), under_water), (max(low, sea), high, rock)):
        if top - bottom > 1e-9 and density != 0:
            own[count] = density if stop > start else -density
            if dx:
                for k, bound in enumerate((x - dx / 2, x + dx / 2, y - dy / 2, y + dy / 2, bottom, top)):
                    rows[k * _LINE + count] = bound
            else:
                rows[count], rows[_LINE + count], rows[2 * _LINE + count] = x, y, bottom
                rows[_LENGTH * _LINE + count] = top - bottom
            count += 1
    return count


@helper
def _add(
    address: int,
    rows: np.ndarray,
    own: np.ndarray,
    count: int,
    origin: np.ndarray,
    entries: np.ndarray,
    sums: np.ndarray,
) -> None:
    call_kernel(
        address, (rows, own, origin, origin, origin, entries), (0, 0, 0, 0, 0, 0), (_LINE, _LINE, 1, _LINE, count, 1)
    )
    for channel in range(len(sums)):
        total = filled(0.0)
        for n in range(0, count, WIDTH):
            total += load_some(entries, channel * _LINE + n, count - n)
        sums[channel] += lane_sum(total)


@helper
def _surface(
    station: np.ndarray, heights: np.ndarray, periodic: bool, distances: np.ndarray, a: float, b: float, distance: float
) -> float:
    """So many cells from the station. It meets the nodes, and is exact for a plane and for a cone about there."""
    i, j = math.floor(station[U] + a), math.floor(station[V] + b)
    right, up = station[U] + a - i, station[V] + b - j
    k, n = i - math.floor(station[U]) + WINDOW + 1, j - math.floor(station[V]) + WINDOW + 1
    height, mean, near = 0.0, 0.0, 0 <= k < _SIDE - 1 and 0 <= n < _SIDE - 1
    own = _node(heights, i + (right > 0.5), j + (up > 0.5), periodic)
    for p, q in ((0, 0), (1, 0), (0, 1), (1, 1)):
        weight, node = (right if p else 1 - right) * (up if q else 1 - up), _node(heights, i + p, j + q, periodic)
        height += weight * (own if math.isnan(node) else node)
        mean += weight * (distances[n + q, k + p] if near else distance)
    plane = station[APEX] + station[SLOPE_U] * a + station[SLOPE_V] * b
    return station[APEX] if math.isnan(height) else plane + (height - plane) * (distance / mean)


@RangeTasks
def slope_corrections(
    indices: tuple[int, int],
    kernels: tuple[int, int],
    stations: np.ndarray,
    heights: np.ndarray,
    shares: np.ndarray,
    dry: np.ndarray,
    periodic: bool,
    rock: float,
    water: float,
    curvature: float,
    sums: np.ndarray,
) -> None:
    """`kernels` are those of `Entries`, for boxes and for rods. `sums` is (station, channel), along the grid's axes."""
    boxes, rods, own = np.zeros(_BOX * _LINE), np.zeros(_ROD * _LINE), np.zeros(_LINE)
    origin, entries, distances = np.zeros(3), np.empty(sums.shape[1] * _LINE), np.empty((_SIDE, _SIDE))
    for n in range(_LINE):
        boxes[_REACH * _LINE + n] = np.inf
        for k in (_AXES, _AXES + 4, _AXES + 8, _AREA):
            rods[k * _LINE + n] = 1
    for index in range(indices[0], indices[1]):
        station, out = stations[index], sums[index]
        u, v, dx, dy, level = station[U], station[V], station[DX], station[DY], station[LEVEL]
        home = math.floor(u + 0.5), math.floor(v + 0.5)
        for n in range(_SIDE):
            count, j = np.int64(0), math.floor(v) - WINDOW - 1 + n
            for k in range(_SIDE):
                i = math.floor(u) - WINDOW - 1 + k
                x, y = (i - u) * dx, (j - v) * dy
                distances[n, k] = math.sqrt(x * x + y * y)
                weight = _fade((math.sqrt((i - u) ** 2 + (j - v) ** 2) - _FADING) / (WINDOW - _FADING))
                weight *= 1 if (i, j) == home else _share(shares, i, j, periodic)
                nearest = math.sqrt(max(abs(x) - dx / 2, 0) ** 2 + max(abs(y) - dy / 2, 0) ** 2)
                sea = -station[HEIGHT] - curvature * nearest * (2 * distances[n, k] - nearest) / 2
                if weight:
                    below = weight * (rock - water * (1 - _node(dry, i, j, periodic)))
                    top = _node(heights, i, j, periodic)
                    count = _push(boxes, own, count, x, y, dx, dy, top + sea, level + sea, sea, weight * rock, below)
            _add(kernels[0], boxes, own, count, origin, entries, out)

        clearance = (station[HEIGHT] - level) / max(dx, dy)
        inner, outer = 0.0, min(max(clearance / 4, 1e-3), 0.25) if clearance else 0.25
        while inner < max(WINDOW, station[BLEND]):
            for place in _GAUSS:
                count, ring = np.int64(0), inner + (outer - inner) * place
                area = math.pi / _SPOKES * ring * (outer - inner) * dx * dy
                rise, fade = (
                    (level - station[APEX]) * _fade(ring / station[BLEND]),
                    _fade((ring - _FADING) / (WINDOW - _FADING)),
                )
                for spoke in range(_SPOKES):
                    a, b = ring * _TURNS[0, spoke], ring * _TURNS[1, spoke]
                    x, y, i, j = a * dx, b * dy, math.floor(u + a + 0.5), math.floor(v + b + 0.5)
                    distance = math.sqrt(x * x + y * y)
                    sea = -station[HEIGHT] - curvature * distance * distance / 2
                    smooth = _surface(station, heights, periodic, distances, a, b, distance) + sea
                    weight = fade * (1 if (i, j) == home else _share(shares, i, j, periodic))
                    below = rock - water * (1 - _node(dry, i, j, periodic))
                    for start, part in ((level + sea, weight * area), (smooth, (1 - weight) * area)):
                        count = _push(
                            rods, own, count, x, y, 0.0, 0.0, start, smooth + rise, sea, part * rock, part * below
                        )
                _add(kernels[1], rods, own, count, origin, entries, out)
            inner, outer = outer, outer + min(outer, max(0.5, outer / 4))
