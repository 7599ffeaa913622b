"""Footprints and vertical slices of voxel models and layers."""

import math
from typing import Any, cast

import numpy as np
import xarray as xr

from ..bodies import protocol
from ..bodies.gridded import Gridded
from ..bodies.surfaces import Pillars
from ..materials.susceptibility import Anisotropic, Effective
from .shapes import View

_MOST_CELLS = 400  # along a side of a footprint


def _properties(model: Gridded) -> dict[tuple[str, str], np.ndarray]:
    """One number, or one per cell, by name and unit."""
    found: dict[tuple[str, str], np.ndarray] = {}
    if isinstance(model.susceptibility, Effective):
        found["susceptibility", "SI"] = np.linalg.norm(model.susceptibility.vectors, axis=-1)
    elif model.susceptibility is not None:
        static = protocol.static_susceptibility(model)
        mean = np.trace(static.tensor, axis1=-2, axis2=-1) / 3 if isinstance(static, Anisotropic) else static
        found["susceptibility", "SI"] = mean
    if model.remanence is not None:
        found["remanence", "A/m"] = np.linalg.norm(model.remanence, axis=-1)
    if model.density is not None:
        found["density", "kg m-3"] = protocol.middle_densities(model)
    return found


def _filled(model: Gridded) -> np.ndarray:
    """The active cells that have a field, or all of them in a model with no properties yet."""
    properties = _properties(model).values()
    filled = np.full(protocol.batch(model), not properties)
    for values in properties:
        filled |= values != 0
    return filled & protocol.active(model)


def footprint(model: Gridded) -> list[np.ndarray]:
    """The cell sides, seen from above, that bound the filled cells."""
    cells = protocol.cells(model)
    mask = _filled(model)[cells.ascending] if isinstance(cells, Pillars) else _filled(model).any(axis=0)
    edges = []
    for axis, values in enumerate(cells.edges[1::-1]):
        starts = np.arange(0, mask.shape[axis], math.ceil(mask.shape[axis] / _MOST_CELLS))
        mask = np.logical_or.reduceat(mask, starts, axis=axis)
        edges.append(np.r_[values[starts], values[-1]])
    corners, padded = np.stack(np.meshgrid(*edges[::-1]), axis=-1), np.pad(mask, 1)
    northward = np.stack([corners[:-1], corners[1:]], axis=2)[np.diff(padded[1:-1], axis=1)]
    eastward = np.stack([corners[:, :-1], corners[:, 1:]], axis=2)[np.diff(padded[:, 1:-1], axis=0)]
    return [*northward, *eastward]


def _crossed(model: Gridded, view: View, ends: Any) -> tuple[np.ndarray, tuple[Any, ...], np.ndarray]:
    """The distances at which a section changes column, the (north, east) of each column, and whether there is one."""
    plan = list(zip(protocol.cells(model).edges[:2], view.origin[:2], view.axes[0, :2], strict=True))
    crossings = [(edges - start) / step for edges, start, step in plan if step]
    distance = np.unique(np.clip(np.concatenate([ends, *crossings]), *ends))
    middles, inside, index = (distance[1:] + distance[:-1]) / 2, np.ones(len(distance) - 1, bool), []
    for edges, start, step in plan:
        places = start + step * middles
        inside &= (places >= edges[0]) & (places <= edges[-1])
        index.append(np.clip(np.searchsorted(edges, places) - 1, 0, len(edges) - 2))
    return distance, (index[1], index[0]), inside


def layer_cut(layer: Gridded, view: View, ends: Any) -> list[np.ndarray]:
    """A closed ring round each unbroken run of filled columns."""
    distance, index, inside = _crossed(layer, view, ends)
    _, heights, ascending = cast(Pillars, protocol.cells(layer))
    bottom, top = heights[:, *ascending][:, *index]
    filled = inside & _filled(layer)[ascending][index]
    rings = []
    for start, stop in np.flatnonzero(np.diff(np.pad(filled, 1))).reshape(-1, 2):
        x = np.repeat(distance[start : stop + 1], 2)[1:-1]
        upper, lower = (np.column_stack([x, np.repeat(heights[start:stop], 2)]) for heights in (top, bottom))
        rings.append(np.concatenate([upper, lower[::-1], upper[:1]]))
    return rings


def voxel_cut(model: Gridded, view: View, ends: Any) -> tuple[np.ndarray, xr.DataArray]:
    """The distances between columns, and on (upward, column) the first property that varies, NaN in empty cells."""
    distance, index, inside = _crossed(model, view, ends)
    properties = _properties(model) or {("active cells", ""): np.ones(())}
    (name, units), values = max(properties.items(), key=lambda item: item[1].ndim)
    shown = np.where(
        inside & _filled(model)[:, *index], np.broadcast_to(values, protocol.batch(model))[:, *index], np.nan
    )
    return distance, xr.DataArray(shown, attrs={"long_name": name, "units": units})
