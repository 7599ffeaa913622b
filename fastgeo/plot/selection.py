"""Choosing what to draw from a result, without loading more of it than will be seen."""

import math
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import xarray as xr

from ..common import checks
from ..common.results import complex_parts
from ..surveys.coordinates import GEOGRAPHIC
from ..surveys.mapped import in_degrees

_MAIN = ("tfa", "tfa_real", "g_z")


def as_dataset(result: Any) -> xr.Dataset:
    """A result as a Dataset of real variables, of which there is at least one."""
    if isinstance(result, xr.DataArray):
        name = "value" if result.name is None else str(result.name)
        if result.dtype.kind == "c":
            attrs = {"long_name": name} | result.attrs
            return xr.Dataset(
                complex_parts(name, result.dims, result.data.real, result.data.imag, attrs), result.coords
            )
        result = result.drop_vars(name, errors="ignore").to_dataset(name=name)
    if not isinstance(result, xr.Dataset):
        raise TypeError(f"result must be an xarray Dataset or DataArray, got {checks.brief(result)}")
    # A file opened without decode_coords holds its grid mapping as a variable.
    names = [k for k, v in result.data_vars.items() if v.dtype.kind in "iuf" and "crs_wkt" not in v.attrs]
    if not names:
        raise ValueError("result has no numeric variable to draw: compute a field on the survey first")
    geographic = None if "easting" in result.variables else in_degrees(result)
    # Degrees are drawn as they are, and their units say what they are.
    for axis, name in () if geographic is None else (("easting", "longitude"), ("northing", "latitude")):
        geographic = result = geographic.set_coords(name).rename({name: axis}).copy()  # type: ignore[union-attr]
        result[axis].attrs = dict(GEOGRAPHIC[name])
    return result[names]


def is_in_degrees(data: xr.DataArray | xr.Dataset) -> bool:
    return str(data.northing.attrs.get("units")).startswith("degree")


def quantity(name: Hashable) -> str:
    """The name that both parts of a complex quantity share."""
    return str(name).removesuffix("_real").removesuffix("_imag")


def main_name(names: Iterable[Hashable]) -> str:
    listed = [str(name) for name in names]
    return next((name for name in _MAIN if name in listed), listed[0])


def parts(result: Any, component: str | None) -> list[xr.DataArray]:
    """The variable that `component` names, or both parts of a complex quantity."""
    dataset = as_dataset(result)
    names = [str(name) for name in dataset.data_vars]
    if component is None:
        component = quantity(main_name(names))
    checks.one_of("component", component, dict.fromkeys([*map(quantity, names), *names]))
    found = [dataset[name] for name in names if component in (name, quantity(name))]
    if not found[0].size:
        raise ValueError(f"{component} is empty: its sizes are {dict(found[0].sizes)}")
    return found


def station_dims(data: xr.DataArray) -> tuple[Hashable, ...]:
    """The one or two dimensions along which stations spread over the map."""
    if not {"easting", "northing"} <= set(data.coords):
        return ()
    return tuple(dim for dim in data.dims if dim in (*data.easting.dims, *data.northing.dims))[-2:]


def sweep_name(data: xr.DataArray) -> Hashable | None:
    """The coordinate that holds a list of frequencies or times. A scenario may have put a section's name before it."""
    for name, values in data.coords.items():
        swept = values.ndim == 1 and values.dtype.kind in "iuf" and values.dims[0] not in station_dims(data)
        if swept and str(name).rsplit("_", 1)[-1] in ("frequency", "time"):
            return name
    return None


def numbered(data: xr.DataArray, dims: Iterable[Hashable]) -> xr.DataArray:
    """With a coordinate on each of `dims`, so that a selection can say where it was made."""
    return data.assign_coords({dim: np.arange(data.sizes[dim]) for dim in dims if dim not in data.coords})


def typical(data: xr.DataArray, dims: Iterable[Hashable]) -> xr.DataArray:
    """The first level or realization along each of `dims`, or the middle of a sweep."""
    places = {dim: 0 if dim in ("upward", "realization") else data.sizes[dim] // 2 for dim in dims}
    return numbered(data, places).isel(places)


def spread(data: xr.DataArray, dim: Hashable, most: int) -> list[xr.DataArray]:
    """At most so many slices along `dim`, from the first to the last."""
    count, data = min(most, data.sizes[dim]), numbered(data, [dim])
    last = count - 1 if dim == "realization" else data.sizes[dim] - 1  # neighbours share a chunk, and are as random
    return [data.isel({dim: k}) for k in np.linspace(0, last, count).round().astype(int)]


def strided(data: xr.DataArray, dims: Iterable[Hashable], most: int) -> xr.DataArray:
    """Loaded, with at most so many values along each of `dims`, and NaN in place of infinity."""
    data = data.isel({dim: slice(None, None, math.ceil(data.sizes[dim] / most)) for dim in dims}).compute()
    return data.copy(data=np.where(np.isfinite(data.values), data.values, np.nan))
