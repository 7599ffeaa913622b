"""Stations on the faces and edges of tesseroids, which are moved off them as in `settling`."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.special import cosdg

from ...common.globe import Globe, local_axes
from .groups import Group
from .settling import OCTANTS, Model, Settled, chosen_octants

_ON, _STEP = 4e-15, 1.6e-14  # of the globe's radius: how far rounding moves a point, and a step that is clear of that
# Third derivatives of cells cancel along an edge that they share, so there the step is this much of their size instead.
_EDGE_STEP = 2e-7
_SLANT = np.array([[0.6180339887498949], [1], [1]])  # so that a step from a pole follows no meridian of a grid


@dataclass(frozen=True, eq=False)
class Tesseroids(Model):
    group: Group
    globe: Globe
    order: int  # of the highest derivative

    def _pairs(self, stations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each station, with the tesseroids that it may touch."""
        from scipy.spatial import KDTree  # slow to import

        row, tree = self.group.columns, KDTree(stations.T)
        radii = np.linalg.norm(row.halves, axis=1) * (1 + 1e-5) + 4 * _STEP * self.globe.radius
        cells = np.flatnonzero(tree.query_ball_point(row.center, radii, return_length=True))
        found = tree.query_ball_point(row.center[cells], radii[cells])
        return np.fromiter(itertools.chain(*found), int), np.repeat(cells, [len(each) for each in found])

    def _gaps(self, places: np.ndarray, bounds: np.ndarray) -> np.ndarray:
        """How far each place lies beyond its bounds along each axis, in m. Between them it is negative."""
        (low, high), metres = bounds.T, np.radians(self.globe.radius + places[2])
        turns = 360 * np.round((places[0] - (low[0] + high[0]) / 2) / 360)
        shifted = places - np.outer([1, 0, 0], turns)
        return np.maximum(low - shifted, shifted - high) * [metres * cosdg(places[1]), metres, np.ones_like(metres)]

    def settle(self, stations: np.ndarray, any_values: bool = False) -> Settled:
        row, places, margin = self.group.columns, self.globe.geodetic(stations), _ON * self.globe.radius
        near = np.flatnonzero(
            (places[2] >= row.bounds[:, 2].min() - margin) & (places[2] <= row.bounds[:, 2].max() + margin)
        )
        if not near.size:
            return Settled(stations, near, near)
        owners, cells = self._pairs(stations[:, near])
        gaps = self._gaps(places[:, near[owners]], row.bounds[cells])
        touched = abs(gaps.max(axis=0)) <= margin
        chosen = np.unique(owners[touched])
        if not chosen.size:
            return Settled(stations, chosen, chosen)
        kept = np.isin(owners, chosen) & (gaps.max(axis=0) <= margin)
        near, owners, cells, gaps = near[chosen], np.searchsorted(chosen, owners[kept]), cells[kept], gaps[:, kept]

        on, sizes, level = np.zeros((len(near), 3), bool), np.full(len(near), np.inf), abs(gaps) <= margin
        np.logical_or.at(on, owners, level.T)
        np.minimum.at(sizes, owners, np.where(level, np.sqrt(row.squared_size[cells]), -gaps).min(axis=0))
        wide = _EDGE_STEP * sizes * (on.sum(axis=1) > 1) * (self.order > 2)
        steps = on.T * np.maximum(_STEP * self.globe.radius, wide) * _SLANT
        axes = local_axes(*places[:2, near])

        def moved(ways: np.ndarray) -> np.ndarray:
            return stations[:, near] + np.einsum("kn,kin->in", ways * steps, axes)

        around = np.zeros((len(OCTANTS), len(near), self.group.strengths.shape[1]))
        for strengths, octant in zip(around, OCTANTS, strict=True):
            within = (self._gaps(self.globe.geodetic(moved(octant[:, None]))[:, owners], row.bounds[cells]) < 0).all(
                axis=0
            )
            np.add.at(strengths, owners[within], self.group.strengths[cells[within]])
        ways, on_edge = chosen_octants(around, on.T, any_values)
        settled = stations.copy()
        settled[:, near] = moved(ways)
        return Settled(settled, near[on_edge], near[:0])
