"""Laying out any survey, once: the labels that its results keep, and the stations that the engine sums at."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..common import checks
from ..common.alignment import aligned
from ..common.types import SurveyLike
from .coordinates import AXES, GEOGRAPHIC, IN_DEGREES, broadcast_stations, coordinate, lengths
from .crs import WGS84, crs_of, grid_mapping, stated_crs
from .mapped import CURVED, in_degrees, on_map
from .stations import Stations, computed, span

_DIMS = {1: ("station",), 2: ("row", "column"), 3: ("level", "row", "column")}


def _as_xarray(survey: Any, curved: bool) -> tuple[xr.Dataset | xr.DataArray, tuple[str, ...]]:
    """And the names of its axes. Only on a `curved` Earth may they be degrees."""
    if isinstance(survey, xr.Dataset | xr.DataArray):
        geographic = in_degrees(survey) if curved else None
        survey = on_map("survey", survey) if geographic is None else geographic
        stacked = [dim for dim in survey.dims if isinstance(survey.indexes.get(dim), pd.MultiIndex)]
        survey = survey.reset_index(stacked) if stacked else survey  # NetCDF cannot hold a MultiIndex
        return survey, AXES if geographic is None else IN_DEGREES
    if isinstance(survey, pd.DataFrame):
        axes = IN_DEGREES if curved and set(GEOGRAPHIC) <= {*survey.columns, *survey.index.names} else AXES
        table = survey.reset_index() if set(axes) & set(survey.index.names) else survey
        columns = {name: ("station", lengths(name, table[name])) for name in axes if name in table}
        columns |= {name: ("station", np.asarray(table[name])) for name in ("line", "line_type") if name in table}
        plain = isinstance(table.index, pd.MultiIndex) or table.index.equals(pd.RangeIndex(len(table)))
        # NetCDF times are UTC.
        index = table.index.tz_convert(None) if getattr(table.index, "tz", None) else table.index
        return xr.Dataset(coords=columns | ({} if plain else {"station": index.to_numpy()})), axes
    return _from_arrays(survey), AXES


def _from_arrays(survey: Any) -> xr.Dataset:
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
    axes: tuple[str, ...] = AXES

    @property
    def crs(self) -> str | None:
        return crs_of(self.coords) or (WGS84 if self.axes == IN_DEGREES else None)

    def in_order(self, name: str, data: Any) -> Any:
        """Values that are labelled by the survey's dimensions, as a vector in the order of its stations."""
        named = isinstance(data, xr.DataArray) and set(data.dims) == set(self.dims)
        if not named and not (isinstance(data, pd.Series) and self.stations.shape == data.shape):
            return data
        own = {dim: self.coords[dim] for dim in self.dims if dim in self.coords}
        # The stations of a table with no index of its own are numbered from 0, which a Series may or may not follow.
        numbered = {self.dims[0]: np.arange(len(data))} if not own and not named else {}
        survey = xr.DataArray(np.empty(self.stations.shape, bool), own | numbered, self.dims)
        data = aligned({"the survey": survey, name: data}, strict=not numbered)[name]
        return data.transpose(*self.dims) if named else data

    def per_station(self, name: str, given: Any, unit: str | None = None) -> np.ndarray:
        """One value or one for each station, as a flat vector. NaN is allowed."""
        given = self.in_order(name, given)
        values = checks.numbers(
            name, np.asarray(given, float) if np.asarray(given).dtype == bool else given, unit, finite=False
        )
        if values.shape not in ((), self.stations.shape, (self.stations.size,)):
            raise ValueError(f"{name} must have a value per station, shape {self.stations.shape}, got {values.shape}")
        return np.broadcast_to(values.ravel(), self.stations.size)

    def loaded(self) -> "Layout":
        """With no dask arrays among its three axes."""
        if not self.stations.lazy:
            return self
        values = computed(*self.stations.axes, *(self.coords[name].data for name in self.axes))
        axes = {
            name: self.coords[name].copy(deep=False, data=own) for name, own in zip(self.axes, values[3:], strict=True)
        }
        checked = {name: coordinate(name, axis.dims, axis) for name, axis in axes.items()}
        return self._replace(coords=self.coords | checked, stations=Stations(values[:3]))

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


def layout(survey: SurveyLike, keep_lazy: bool = False, curved: bool = False) -> Layout:
    """With `keep_lazy`, coordinates that are dask arrays stay so, unless they are only the axes of a grid."""
    given, axes = _as_xarray(survey, curved)
    variables = given.coords.variables if isinstance(given, xr.DataArray) else given.variables
    if missing := [name for name in axes if name not in variables]:
        found = list(survey.columns if isinstance(survey, pd.DataFrame) else variables)
        hint = f". As for degrees, {CURVED}" if not curved and set(GEOGRAPHIC) <= set(found) else ""
        raise ValueError(
            f"survey has no {' or '.join(missing)}; it needs {axes[0]}, {axes[1]} and upward, and has {found}{hint}"
        )
    dims = tuple(dict.fromkeys(dim for name in reversed(axes) for dim in variables[name].dims))
    if isinstance(given, xr.DataArray):
        dims = tuple(dim for dim in given.dims if dim in dims)
    else:
        dims = next((example.dims for example in variables.values() if set(example.dims) == set(dims)), dims)
    kept = (name for name in given.coords if set(variables[name].dims) <= set(dims))
    coords: dict[Any, xr.Variable] = {name: variables[name].copy(deep=name not in axes) for name in kept}
    for name in axes:
        coords[name] = _checked_axis(name, variables[name], keep_lazy and variables[name].ndim >= min(len(dims), 2))
    if axes == IN_DEGREES and not crs_of(coords):
        coords |= grid_mapping(stated_crs(given) or WGS84, degrees=True)
    return Layout(dims, coords, Stations.of(dims, coords, axes), axes)
