"""Stations that lie on the faces, edges or nodes of a model made of cells.

Each cell alone would take the limit from its own outside, and be infinite on its edges. So such a station is moved by
one rounding step into a single octant around it: an empty one if there is any, and otherwise up, north and east.
"""

import itertools
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

OCTANTS = np.array(list(itertools.product((1, -1), repeat=3)))


class Settled(NamedTuple):
    stations: np.ndarray  # (3, n)
    singular: np.ndarray  # which lie on a true edge of the model, where second derivatives are infinite
    backward: np.ndarray  # which were moved down, south or west


def plane_margin(planes: np.ndarray) -> float:
    """How far rounding can have moved a plane of a mesh, even one found by adding up widths."""
    return float(8 * np.finfo(float).eps * abs(planes).max() + 2e-13 * np.ptp(planes))


def snap(values: np.ndarray, planes: np.ndarray, margin: float) -> tuple[np.ndarray, np.ndarray]:
    """`values` moved onto the sorted `planes` that they all but touch, and which those are."""
    nearest = planes[np.searchsorted((planes[1:] + planes[:-1]) / 2, values)]
    on = abs(values - nearest) <= margin
    return np.where(on, nearest, values), on


def rounding_step(values: np.ndarray) -> np.ndarray:
    """One ulp, or at zero a step that the kernels' own nudge of 1e-40 cannot change."""
    return np.maximum(np.spacing(abs(values)), 1e-22)


def chosen_octants(around: np.ndarray, on: np.ndarray, any_values: bool) -> tuple[np.ndarray, np.ndarray]:
    """The way that each station moves, (3, n), and whether it is on a true edge.

    `around` has the model's strengths in each of the `OCTANTS`, and `on` the axes along which a station is on a face.
    """
    ways = OCTANTS[np.argmax(~around.any(axis=2), axis=0)].T
    if any_values:
        return ways, (on.sum(axis=0) > 1) & around.any(axis=(0, 2))
    cube, rounding = around.reshape(2, 2, 2, *around.shape[1:]), 1e-14 * abs(around).max(axis=(0, 2))
    twists = [abs(np.diff(np.diff(cube, axis=a), axis=b)).max(axis=(0, 1, 2, 4)) for a, b in ((0, 1), (1, 2), (2, 0))]
    return ways, np.max(twists, axis=0) > rounding


class Model(ABC):
    """Sources that share faces."""

    @abstractmethod
    def settle(self, stations: np.ndarray, any_values: bool = False) -> Settled:
        """With `any_values`, every edge of a filled cell counts as singular, as it is for some model."""

    def compacted(self, group: Any) -> Any:
        """The `Group` of these cells, or one with the same field that suits the tree better."""
        return group


class Cells(Model):
    """A model on a flat Earth, whose value can be looked up at any point."""

    @abstractmethod
    def _box(self) -> np.ndarray:
        """The least and greatest coordinate along each axis, shape (3, 2)."""

    @abstractmethod
    def _snapped(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`snap` along all three axes, for points of shape (3, n)."""

    @abstractmethod
    def _strengths_at(self, points: np.ndarray) -> np.ndarray:
        """A row per point; zero outside the model."""

    def _within_box(self, stations: np.ndarray) -> np.ndarray:
        near = np.arange(stations.shape[1])
        for values, ends in zip(stations[::-1], self._box()[::-1], strict=True):
            near = near[abs(values[near] - ends.mean()) <= np.ptp(ends) / 2 + 2 * plane_margin(ends)]
        return near

    def on_rim(self, stations: np.ndarray) -> np.ndarray:
        """Which stations lie on the upright outer faces of the model's box."""
        near = self._within_box(stations)
        sides = [
            snap(values[near], ends, 2 * plane_margin(ends))[1]
            for values, ends in zip(stations[:2], self._box()[:2], strict=True)
        ]
        return near[sides[0] | sides[1]]

    def settle(self, stations: np.ndarray, any_values: bool = False) -> Settled:
        near = self._within_box(stations)
        points, on = self._snapped(stations[:, near])
        touching = on.any(axis=0)
        near, points, steps = near[touching], points[:, touching], (on * rounding_step(points))[:, touching]
        if not near.size:
            return Settled(stations, near, near)
        around = np.array([self._strengths_at(points + octant[:, None] * steps) for octant in OCTANTS])
        ways, on_edge = chosen_octants(around, steps != 0, any_values)
        moved = stations.copy()
        moved[:, near] = points + ways * steps
        return Settled(moved, near[on_edge], near[(ways * steps < 0).any(axis=0)])


def cell_index(edges: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nearest cell to each value along one axis, and whether the value is in it."""
    index = np.searchsorted(edges, values) - 1
    return index.clip(0, len(edges) - 2), (index >= 0) & (index < len(edges) - 1)
