"""Laying out any survey, once: the labels that its results keep, and the stations that the engine sums at."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..common import checks
from ..common.alignment import aligned
from ..common.types import SurveyLike
from .coordinates import AXES, broadcast_stations, coordinate, lengths
from .crs import stated_crs
from .mapped import on_map
from .stations import Stations, computed, span

_DIMS = {1: ("station",), 2: ("row", "column"), 3: ("level", "row", "column")}


def _as_xarray(survey: Any) -> xr.Dataset | xr.DataArray:
    if isinstance(survey, xr.Dataset | xr.DataArray):
        survey = on_map("survey", survey)
        stacked = [dim for dim in survey.dims if isinstance(survey.indexes.get(dim), pd.MultiIndex)]
        return survey.reset_index(stacked) if stacked else survey  # NetCDF cannot hold a MultiIndex
    if isinstance(survey, pd.DataFrame):
        table = survey.reset_index() if set(AXES) & set(survey.index.names) else survey
        columns = {name: ("station", lengths(name, table[name])) for name in AXES if name in table}
        columns |= {name: ("station", np.asarray(table[name])) for name in ("line", "line_type") if name in table}
        plain = isinstance(table.index, pd.MultiIndex) or table.index.equals(pd.RangeIndex(len(table)))
        index = (
            table.index.tz_convert(None) if getattr(table.index, "tz", None) else table.index
        )  # NetCDF times are UTC
        return xr.Dataset(coords=columns | ({} if plain else {"station": index.to_numpy()}))
    if isinstance(survey, tuple) and len(survey) == 3:  # a list of three could as well be three stations
        if all(isinstance(axis, xr.DataArray) or np.ndim(axis) == 0 for axis in survey) and any(map(np.ndim, survey)):
            given = aligned(dict(zip(AXES, survey, strict=True)))
            coords = {name: axis.variable if np.ndim(axis) else lengths(name, axis) for name, axis in given.items()}
            crs = next(filter(None, map(stated_crs, survey)), None)
            return on_map("survey", xr.Dataset(coords=coords, attrs={"crs_wkt": crs} if crs else {}))
        arrays = broadcast_stations(*survey)
        dims = _DIMS.get(arrays[0].ndim) or tuple(f"axis_{k}" for k in range(arrays[0].ndim))
        return xr.Dataset(coords={name: (dims, array) for name, array in zip(AXES, arrays, strict=True)})
    raise TypeError(
        "survey must come from grid, points, profile or read_survey, or be an xarray object, a DataFrame or "
        f"a tuple of three arrays (easting, northing, upward); got {checks.brief(survey)}"
    )


class Layout(NamedTuple):
    dims: tuple[Any, ...]
    coords: dict[Any, xr.Variable]
    stations: Stations

    def loaded(self) -> "Layout":
        """With no dask arrays among its three axes."""
        if not self.stations.lazy:
            return self
        values = computed(*self.stations.axes, *(self.coords[name].data for name in AXES))
        axes = {name: self.coords[name].copy(deep=False, data=own) for name, own in zip(AXES, values[3:], strict=True)}
        checked = {name: coordinate(name, axis.dims, axis) for name, axis in axes.items()}
        return Layout(self.dims, self.coords | checked, Stations(values[:3]))

    @property
    def bounds(self) -> np.ndarray:
        """The least and greatest easting and northing, shaped (2, 2). Dask arrays are not loaded whole."""
        spans = np.array(
            computed(*(span(axis) for axis in self.stations.axes[:2])) if self.stations.size else [[1, 0]] * 2, float
        )
        return np.where(spans[:, :1] <= spans[:, 1:], spans, np.nan)


def _checked_axis(name: str, axis: xr.Variable, keep_lazy: bool) -> xr.Variable:
    if not (keep_lazy and axis.chunks and axis.size > 1):
        return coordinate(name, axis.dims, axis)
    # Its type and unit can be checked now, and its values only as they are computed.
    described = axis.dims, axis.attrs, axis.encoding
    example = coordinate(name, axis.dims, xr.Variable(axis.dims, np.zeros((1,) * axis.ndim, axis.dtype), axis.attrs))
    return xr.Variable(axis.dims, axis.data.map_blocks(_decoded_block, name, *described, dtype=float), example.attrs)


def _decoded_block(block: np.ndarray, name: str, dims: Any, attrs: Any, encoding: Any) -> np.ndarray:
    return lengths(name, xr.Variable(dims, block, attrs, encoding))


def layout(survey: SurveyLike, keep_lazy: bool = False) -> Layout:
    """With `keep_lazy`, coordinates that are dask arrays stay so, unless they are only the axes of a grid."""
    given = _as_xarray(survey)
    variables = given.coords.variables if isinstance(given, xr.DataArray) else given.variables
    if missing := [name for name in AXES if name not in variables]:
        found = list(survey.columns if isinstance(survey, pd.DataFrame) else variables)
        raise ValueError(
            f"survey has no {' or '.join(missing)}; it needs easting, northing and upward, and has {found}"
        )
    dims = tuple(dict.fromkeys(dim for name in reversed(AXES) for dim in variables[name].dims))
    if isinstance(given, xr.DataArray):
        dims = tuple(dim for dim in given.dims if dim in dims)
    else:
        dims = next((example.dims for example in variables.values() if set(example.dims) == set(dims)), dims)
    kept = (name for name in given.coords if set(variables[name].dims) <= set(dims))
    coords = {name: variables[name].copy(deep=name not in AXES) for name in kept}
    for name in AXES:
        coords[name] = _checked_axis(name, variables[name], keep_lazy and variables[name].ndim >= min(len(dims), 2))
    return Layout(dims, coords, Stations.of(dims, coords))
