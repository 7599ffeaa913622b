"""Columns between two gridded surfaces."""

import copy
import itertools
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..common import checks
from ..common.types import Checked
from ..surveys.coordinates import GEOGRAPHIC, lengths
from ..surveys.mapped import MAP, in_degrees
from .gridded import Gridded, edges_around
from .kinds import HEIGHTS, argument, declared
from .packing.boxes import cells_of
from .packing.groups import Group
from .packing.lattice import Lattice, Term
from .packing.pillars import LayerCells
from .packing.settling import cell_index, snap
from .surfaces import Pillars

_SKIN = 1e-6  # of a column's width
_BESIDE = list(itertools.product((-1, 0, 1), repeat=2))


@declared
class Layer(Gridded):
    """Flat-topped columns between two surfaces, such as terrain or a basin's fill: one centred on each grid node.

    Parameters
    ----------
    top, bottom
        Heights in m. Each is a DataArray on northing and easting, and one of them may be a number instead. A column
        with NaN in either, or in any property, is inactive; one of no thickness adds nothing. For a curved Earth they
        may be on latitude and longitude. Columns then end at the poles, and any that repeat round the globe count once.
    susceptibility, density
        SI, and kg/m³: one value, or an array shaped (northing, easting). The density may be a function of height.
    remanence
        (east, north, up) in A/m: one vector, or an array shaped (northing, easting, 3).
    crs
        The coordinate system, by default that of the grids. Stations in another are transformed to it.
    """

    top: Checked[xr.DataArray | ArrayLike, Any] = argument(HEIGHTS)
    bottom: Checked[xr.DataArray | ArrayLike, Any] = argument(HEIGHTS)

    @cached_property
    def _dims(self) -> tuple[str, ...]:
        grids = [surface for surface in (self.top, self.bottom) if isinstance(surface, xr.DataArray) and surface.ndim]
        renamed = in_degrees(grids[0]) if grids else None
        return MAP if renamed is None or not set(GEOGRAPHIC) <= set(renamed.dims) else ("latitude", "longitude")

    def _centers(self) -> dict[str, np.ndarray]:
        for surface in (self.top, self.bottom):
            if isinstance(surface, xr.DataArray) and set(self._dims) <= set(surface.indexes):
                return {dim: checks.numbers(dim, lengths(dim, surface[dim])) for dim in self._dims}
        raise ValueError(
            "top or bottom must be a DataArray with the dimensions and coordinates northing and easting, "
            "or latitude and longitude"
        )

    def _buried(self, points: np.ndarray, at_all: bool) -> np.ndarray | bool:
        tops = np.where(self._active, self._heights[1], np.nan)[self._ascending]
        points = points[:, points[2] < np.fmax.reduce(tops, axis=None, initial=-np.inf)]
        if self._geographic:
            points[0] = (points[0] - self._edges[0][0]) % 360 + self._edges[0][0]
        (east, in_east), (north, in_north) = map(cell_index, self._edges, points[:2])
        own, width = tops[north, east], np.diff(self._edges[0]).min()
        around = [tops[(north + i).clip(0, len(tops) - 1), (east + j).clip(0, tops.shape[1] - 1)] for i, j in _BESIDE]
        # A station on the true ground may lie as low as the columns beside its own.
        lowest = np.fmin.reduce([own, *around])
        floor = lowest - 0.02 * (min(1e5 * width, 1e3) if self._geographic else width)
        if at_all:
            on_side = np.any(
                [snap(v, edges, 1e-9 * width)[1] for v, edges in zip(points, self._edges, strict=False)], axis=0
            )
            floor = np.where(on_side, lowest, own) - 1e-9 * width
        return in_east & in_north & ~np.isnan(own) & (points[2] < floor)

    def _check(self) -> None:
        thickness = self._heights[1] - self._heights[0]
        advice = "at least 0 (model what lies below a reference level as a second Layer)"
        checks.require("top minus bottom", thickness, ~(thickness < 0), advice)
        self._edges  # noqa: B018 (raises now if the axes are not in order)

    @cached_property
    def _heights(self) -> np.ndarray:
        return np.array([np.broadcast_to(surface, self._batch) for surface in (self.bottom, self.top)])

    @cached_property
    def _ascending(self) -> tuple[slice, ...]:
        """The flips that sort (northing, easting); images often run north to south."""
        return tuple(slice(None, None, 1 if values[-1] >= values[0] else -1) for values in self._centers().values())

    @cached_property
    def _edges(self) -> list[np.ndarray]:
        """Easting and northing, ascending."""
        flipped = zip(self._centers().items(), self._ascending, strict=True)
        north, east = (edges_around(dim, values[flip]) for (dim, values), flip in flipped)
        if not self._geographic:
            return [east, north]
        # Axes are often stored as float32, which must leave neither a gap nor an overlap round the globe.
        east = np.where(east > east[0] + 360 - 0.01 * np.diff(east).min(), east[0] + 360, east)
        return [east, np.where(abs(north) > 90 - 0.01 * np.diff(north).min(), np.copysign(90, north), north)]

    def _solid(self) -> np.ndarray:
        return (self._heights[1] > self._heights[0]) & self._once

    @property
    def _once(self) -> np.ndarray:
        """Which columns do not repeat others round the globe."""
        return (np.diff(self._edges[0]) > 0)[self._ascending[1]]

    def _skin(self, name: str) -> "Layer":
        """A thin layer just under the `top` or the `bottom`, even where those meet, with the same materials."""
        heights = np.where(np.isnan(self._heights).any(axis=0), np.nan, self._heights[int(name == "top")])
        width = np.diff(self._edges[1]).min() * (1e5 if self._geographic else 1)
        skin = copy.copy(self)
        vars(skin).pop("_active", None)
        vars(skin)["_heights"] = np.array([heights - _SKIN * width, heights])
        return skin

    def _pack(self) -> list[Group]:
        members = np.arange(len(self)).reshape(self._batch)[self._ascending]
        active, (east, north) = self._active[self._ascending], self._edges
        faces = east[:-1], east[1:], north[:-1, None], north[1:, None], *self._heights[:, *self._ascending]
        bounds = np.stack([np.broadcast_to(face, active.shape)[active] for face in faces]).T
        return [cells_of(bounds, members[active])] if len(bounds) else []

    def _surface(self) -> Pillars:
        return Pillars(self._edges, self._heights, self._ascending)

    def _as_voxels(self, values: np.ndarray) -> list[Term]:
        """One layer of voxels with a value each, if its top and bottom are level."""
        heights = self._heights[:, self._active]
        if not heights.size or np.ptp(heights, axis=1).any():
            return []
        cube, active = (each.reshape(self._batch)[self._ascending][None] for each in (values, self._active))
        return [Lattice((*self._edges, heights[:, 0]), ((cube, np.ones(1)),), active, self._crs)]

    def _carrying(self, strengths: np.ndarray) -> list[Term]:
        heights = np.where(self._active, self._heights, np.nan)[:, *self._ascending]
        columns = LayerCells(self._edges, heights, strengths.reshape(*self._batch, -1)[self._ascending])
        return [replace(group.carrying(strengths), model=columns, crs=self._crs) for group in self._groups]
