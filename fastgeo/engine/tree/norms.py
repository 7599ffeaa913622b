"""Estimating the squared norms of a matrix's columns. Their terms are all positive, so a coarse rule serves."""

import functools
import math
from dataclasses import replace

import numpy as np

from ...bodies.packing.groups import Group, frozen
from ...kernels.shapes.round import point
from ...kernels.sums.tile import Squared, tile_kernel
from ...kernels.tree.norms import CLUSTER, STAND_INS, add_squares
from ..direct import Request

_TETRAHEDRON = np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)])


def halved(points: np.ndarray) -> np.ndarray:
    """Station numbers, shaped (2^levels, 5 to 8), such that every run of 2^k rows lies together. -1 pads them."""
    levels = max(0, math.ceil(math.log2(len(points) / 8)))
    order = np.full(-(-len(points) // 2**levels) * 2**levels, -1)
    order[: len(points)] = np.arange(len(points))
    for level in range(levels):
        rows = order.reshape(2**level, -1)
        places = points.T[:, rows]
        along = places[np.ptp(places, axis=2).argmax(axis=0), np.arange(len(rows))]
        order = np.take_along_axis(rows, np.argpartition(along, rows.shape[1] // 2, axis=1), axis=1)
    return order.reshape(2**levels, -1)


def _bunches(stations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For `add_squares`: four points with each bunch's total weight, mean position and covariance."""
    bunches, stand_ins = np.zeros((2 * len(stations), 4)), np.zeros((2 * len(stations), STAND_INS, 4))
    for count in 2 ** np.arange(len(stations).bit_length()):
        places, weights = np.split(stations.reshape(count, -1, 4), [3], axis=2)
        total = weights.sum(axis=1, keepdims=True)
        shares = (weights / np.maximum(total, 1e-300)).swapaxes(1, 2)
        center = places[:, :1] + shares @ (places - places[:, :1])
        apart = places - center
        variances, axes = np.linalg.eigh(apart.swapaxes(1, 2) * shares @ apart)
        own = slice(count, 2 * count)
        # The stand-ins miss a bunch's third moments, so a lopsided one counts as wider.
        squares = (apart[..., None] * apart[..., None, :]).reshape(count, -1, 9)
        skew = np.linalg.norm(apart.swapaxes(1, 2) * shares @ squares, axis=(1, 2)) + np.sqrt(
            6 * abs(variances.prod(axis=1))
        )
        radius = np.sqrt(((apart**2).sum(axis=2) * (shares[:, 0] > 0)).max(axis=1))
        bunches[own, :3], bunches[own, 3] = center[:, 0], np.maximum(radius, 4 * np.cbrt(skew))
        stand_ins[own, :, :3] = center + _TETRAHEDRON * np.sqrt(abs(variances))[:, None] @ axes.swapaxes(1, 2)
        stand_ins[own, :, 3:] = total / STAND_INS
    return bunches, stand_ins


def _by_place(extents: np.ndarray) -> np.ndarray:
    """The order along a Z-shaped curve."""
    corners, numbers = np.nan_to_num(extents[:, 0:6:2].T, neginf=0), np.arange(1024)
    corners = corners - corners.min(axis=1, keepdims=True)
    x, y, z = (corners * (1023.9 / (corners.max() or 1))).astype(np.int64)
    spaced = sum((numbers >> bit & 1) << 3 * bit for bit in range(10))
    return np.sort((spaced[x] | spaced[y] << 1 | spaced[z] << 2) << 32 | np.arange(len(x))) & 0xFFFFFFFF  # type: ignore[index]


def _simplified(
    group: Group, extents: np.ndarray, tolerance: float
) -> tuple[tuple[np.ndarray, np.ndarray], np.ndarray, np.ndarray]:
    """The rows and the centres; the squared distance from which each source is as good as a point; and its volume."""
    geometry, count = group.geometry, len(extents)
    if group.shape.afar != "box":
        return (geometry, frozen(np.zeros((count, 3)))), np.full(count, np.inf), np.ones(count)
    halves, geometry = (extents[:, 1::2] - extents[:, ::2]).T / 2, geometry.copy()
    longest, shortest = (functools.reduce(extreme, halves) ** 2 for extreme in (np.maximum, np.minimum))
    reach = group.shape.row.view(geometry).reach  # its multipole series is good enough from much nearer by
    np.minimum(reach, 4 * tolerance**-0.25 * longest, out=reach)
    # What a point leaves out is of the second order in the box's unevenness, and of the fourth in its size.
    far = np.maximum(12 / tolerance * (longest - shortest), np.sqrt(20 / tolerance) * longest)
    return (frozen(geometry), frozen(extents[:, ::2] + halves.T)), far, 8 * halves[0] * halves[1] * halves[2]


def estimated_squares(
    group: Group, unit: Request, points: np.ndarray, data: np.ndarray, tolerance: float
) -> np.ndarray:
    """``transposed(..., squared=True)``, with each root within about `tolerance`.

    Each cluster of sources is summed with ever smaller bunches of stations, until its norms have settled.
    """
    extents, order = group.extents()[:, :6], halved(points.T)
    placed, firsts = _by_place(extents), np.arange(0, len(extents), CLUSTER)
    group, extents = replace(group, geometry=group.geometry.take(placed, axis=0)), extents.take(placed, axis=0)
    geometries, far, volumes = _simplified(group, extents, tolerance)
    bounds = np.where([0, 1] * 3, np.maximum.reduceat(extents, firsts), np.minimum.reduceat(extents, firsts))
    bounds = np.c_[bounds, np.maximum.reduceat(far, firsts)]
    shapes = group.shape, point if np.isfinite(far[0]) else group.shape
    stations = [np.dstack([points.T[order], np.where(order < 0, 0, weights[order])]) for weights in data]
    trees, opening = [(*_bunches(each), each) for each in stations], 1.6 * tolerance**0.25
    result, unsettled = np.full((len(placed), len(unit.channels) // len(data)), np.nan), np.ones(len(firsts), bool)
    while unsettled.any():
        totals, clusters = np.zeros((2, *result.shape)), np.flatnonzero(unsettled)
        work = len(clusters) * CLUSTER * group.cost * min(points.shape[1], 20 / max(opening, 1e-9) ** 2)
        for k, tree in enumerate(trees):
            kernels = tuple(tile_kernel(shape, unit.channels[k :: len(data)], Squared).address for shape in shapes)
            arguments = kernels, bounds, geometries, frozen(group.table), frozen(unit.direction), *tree, opening, totals
            add_squares(len(clusters), clusters, *arguments, work=work)
        latest = totals[0] + totals[1] * volumes[:, None] ** 2
        redone = np.repeat(unsettled, CLUSTER)[: len(placed), None]
        settled = (abs(latest - result) <= 2 * tolerance * latest).all(axis=1)  # which is the tolerance, in the root
        np.copyto(result, latest, where=redone)
        unsettled &= ~np.logical_and.reduceat(settled, firsts) & (opening > 0)
        opening = opening / 2 if opening > 0.02 else 0.0
    restored = np.empty_like(result)
    restored[placed] = result
    return restored
