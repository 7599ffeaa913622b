"""Tesseroids, packed with the quadrature rules that an accuracy asks for."""

import math
from typing import Any

import numpy as np
from scipy.special import cosdg, sindg

from ...common import checks
from ...common.globe import Globe
from ...kernels.shapes.graded import Node
from ...kernels.shapes.tesseroid import Meridian, Parallel, TesseroidRow, Tier, tesseroid
from . import extents
from .facets import gauss
from .groups import Group
from .laws import rule_through, uniform_piece

_COUNTS = list(range(1, 8))  # of nodes, in the rules along each axis
_TIERS = len(_COUNTS)  # one for each rule along the longest side
_PART = 1 << 15  # rows whose temporaries stay in the cache


def _thresholds(accuracy: float, order: int) -> np.ndarray:
    """For each rule: the distance, in half-sides, from which it gives a derivative of this `order` so accurately."""
    errors = [math.comb(2 * n + order, order) * 4**n / ((2 * n + 1) * math.comb(2 * n, n) ** 2) for n in _COUNTS]
    return (np.array(errors) / accuracy) ** (0.5 / np.array(_COUNTS))


def _agreeing(ends: np.ndarray, period: float = 0) -> np.ndarray:
    """Bounds that differ only by rounding, or by that and whole turns, made to agree exactly."""
    values, inverse = np.unique(ends, return_inverse=True)
    turns = np.floor(values / period) * period if period and np.ptp(values) > period / 2 else 0 * values
    step = np.spacing(max(abs(values).max(), abs(values - turns).max()))
    within = np.round((values - turns) / step) * step
    order = np.argsort(within)
    firsts = np.diff(within[order], prepend=-np.inf) > 16 * step
    within[order] = within[order][firsts][np.cumsum(firsts) - 1]
    if turns.any():
        within = np.where(within < 16 * step, 0, np.where(within > period - 16 * step, period, within))
    return (within + turns)[inverse].reshape(ends.shape)


def _distinct(ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows of two bounds, and the place of each given row among them."""
    pairs, places = np.unique(np.ascontiguousarray(ends).view(complex).ravel(), return_inverse=True)
    return pairs.view(float).reshape(-1, 2), places


def _rules(ends: np.ndarray) -> dict[str, np.ndarray]:
    """All rules in turn, for each pair of angles."""
    places, weights = map(np.concatenate, zip(*(gauss(count, graded=False) for count in _COUNTS), strict=True))
    angles = (ends[:, :1] + np.diff(ends) * places).ravel()
    return {
        "angle": angles,
        "cosine": cosdg(angles),
        "sine": sindg(angles),
        "weight": (np.radians(np.diff(ends)) * weights).ravel(),
    }


def _levels(law: np.ndarray | None, ends: np.ndarray) -> tuple[np.ndarray, Any, list[int]]:
    """The records, the place of each row's first, and the rules' counts. A law takes up half of a rule's degree."""
    counts = [count * (1 if law is None else 2) for count in _COUNTS]
    places, weights = map(np.concatenate, zip(*(gauss(count, graded=False) for count in counts), strict=True))
    if law is None:
        return Node.pack(len(places), place=places, weight=weights), 0, counts
    ranges, which = _distinct(ends)
    weights = np.hstack(rule_through(law, ranges[:, 0], ranges[:, 1], counts))
    return (
        Node.pack(weights.size, place=np.tile(places, len(ranges)), weight=weights.ravel()),
        which * len(places),
        counts,
    )


def _cosine_range(ends: np.ndarray) -> np.ndarray:
    """The least and the greatest cosine within each pair of angles."""
    values = cosdg(ends)
    reaches = [np.floor((ends[:, 1] - angle) / 360) >= np.ceil((ends[:, 0] - angle) / 360) for angle in (180, 0)]
    return np.array([np.where(reaches[0], -1, values.min(axis=1)), np.where(reaches[1], 1, values.max(axis=1))])


def _products(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The range of a product, from those of its factors."""
    corners = (a[:, None] * b).reshape(4, -1)
    return np.array([corners.min(axis=0), corners.max(axis=0)])


def _extent(row: Any) -> np.ndarray:
    return extents.around(row.center, row.halves)


def _tiers(code: int, thresholds: np.ndarray, heights: list[int]) -> np.ndarray:
    """A code has an octal digit per tier and axis: the rule to take, or 7 if none serves."""
    digits = np.array([code >> 3 * k & 7 for k in range(3 * _TIERS)]).reshape(_TIERS, 3)
    digits = digits[(digits < len(_COUNTS)).all(axis=1)]
    nearest = (thresholds[: len(digits)] + 1) ** 2
    rules = [
        np.c_[(np.cumsum(counts) - counts)[own] * record.width, np.array(counts)[own]]
        for own, counts, record in zip(digits.T, (_COUNTS, _COUNTS, heights), (Meridian, Parallel, Node), strict=True)
    ]
    return Tier.pack(len(digits), nearest=nearest, farthest=np.r_[np.inf, nearest][:-1], rules=np.stack(rules, axis=1))


def tesseroids(bounds: np.ndarray, globe: Globe, accuracy: float, order: int, law: np.ndarray | None = None) -> Group:
    """From `bounds`, (n, 3, 2). `accuracy` is relative to each one's own field, for derivatives up to `order`."""
    deepest = globe.radius * (1 - globe.squared_eccentricity)
    checks.require(
        "the bottom of a tesseroid", bounds[:, 2, 0], bounds[:, 2, 0] >= -deepest, f"at least {-deepest:.0f} m"
    )
    (longitudes, columns), (latitudes, bands) = _distinct(bounds[:, 0]), _distinct(bounds[:, 1])
    longitudes, latitudes = _agreeing(longitudes, 360), _agreeing(latitudes)
    east, north = _rules(longitudes), _rules(latitudes)
    del east["angle"]
    across, along = globe.radii(north.pop("angle"))
    meridians = Meridian.pack(len(east["sine"]), **east)
    parallels = Parallel.pack(
        len(along), **north, across=across, along=along, polar=across * (1 - globe.squared_eccentricity)
    )
    levels, first_levels, heights = _levels(law, bounds[:, 2])
    pieces = uniform_piece(bounds[:, 2, 0].min(), bounds[:, 2, 1].max()) if law is None else law
    world = np.r_[globe.radius, globe.squared_eccentricity, accuracy, len(pieces), pieces.ravel()]
    records = [world, meridians, parallels, levels]
    starts = np.cumsum([each.size for each in records])

    widest, turns = _cosine_range(latitudes), [_cosine_range(longitudes - angle) for angle in (0, 90)]
    surface = globe.position(0, np.c_[latitudes, np.clip(0, *latitudes.T)].T, 0)
    axial, polar, sines = np.sort(surface[0], axis=0)[::2], surface[2, :2], sindg(latitudes.T)
    angles = [np.radians(np.diff(ends)[:, 0]) / 2 for ends in (longitudes, latitudes)]
    thresholds, rows = _thresholds(accuracy, order), np.zeros((len(bounds), TesseroidRow.width))
    codes = np.zeros(len(bounds), np.int64)
    for part in (slice(start, start + _PART) for start in range(0, len(bounds), _PART)):
        row, column, band, height = TesseroidRow.view(rows[part]), columns[part], bands[part], bounds[part, 2].T
        radius = (axial[:, band] + _products(height, widest[:, band])).clip(0)
        box = np.array(
            [
                *(_products(radius, turn[:, column]) for turn in turns),
                polar[:, band] + _products(height, sines[:, band]),
            ]
        )
        row.center[:], row.halves[:] = (box[:, 1] + box[:, 0]).T / 2, (box[:, 1] - box[:, 0]).T / 2
        row.bounds[:, 0], row.bounds[:, 1], row.bounds[:, 2] = longitudes[column], latitudes[band], height.T
        outer, thickness = globe.radius + height[1], (height[1] - height[0]) / 2
        halves = np.array([radius[1] * angles[0][column], outer * angles[1][band], thickness])
        size = halves.max(axis=0)
        row.squared_size[:] = size * size
        # However far the station, a side's own curve calls for some nodes.
        for axis, curve in enumerate((angles[0][column], angles[1][band], thickness / outer)):
            for tier in range(_TIERS):
                ratio = np.minimum(thresholds[tier] * (size / halves[axis]), 1 / curve)
                codes[part] |= np.searchsorted(-thresholds, -ratio) << 3 * (3 * tier + axis)
    row = TesseroidRow.view(rows)
    row.meridians[:, 0] = starts[0] + columns * (sum(_COUNTS) * Meridian.width)
    row.parallels[:, 0] = starts[1] + bands * (sum(_COUNTS) * Parallel.width)
    row.levels[:, 0] = starts[2] + first_levels * Node.width
    kinds, which = np.unique(codes, return_inverse=True)
    tiers = [_tiers(code, thresholds, heights) for code in kinds.tolist()]
    counts = np.array([len(each) for each in tiers])
    row.tiers[:, 0], row.tiers[:, 1] = (starts[3] + (np.cumsum(counts) - counts) * Tier.width)[which], counts[which]
    return Group(tesseroid, rows, _extent, table=np.concatenate([each.ravel() for each in (*records, *tiers)]))
