"""Lining parameters up: crossed as the named axes of a cube, or paired as one value per body."""

import re
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..common import checks
from .parameters import MEANINGS, Meaning, Parameter, checked

Arrays = dict[str, np.ndarray]


class Axes(NamedTuple):
    """A cube's dimensions and labels, and each parameter as a view that broadcasts to its shape."""

    sizes: dict[Any, int]
    coords: dict[Any, xr.Variable]
    arrays: Arrays


def label(dims: Any, values: Any, meaning: Meaning) -> xr.Variable:
    attrs = {"long_name": meaning.long_name, "units": meaning.units}
    if meaning.units == "degree_Celsius":
        attrs["units_metadata"] = "temperature: on_scale"
    return xr.Variable(dims, values, attrs)


def as_axis(name: str, value: Any) -> Any:
    """A checked argument that carries its own coordinate, so that all that is computed from it stays paired."""
    array = checked(name, value)
    if not isinstance(array, xr.DataArray) and array.ndim > 1:
        return array
    bare = xr.DataArray(array, dims=getattr(array, "dims", (name,) * array.ndim))
    return xr.DataArray(bare.values, bare.coords, bare.dims).assign_coords(
        {name: label(bare.dims, bare.values, MEANINGS[name])}
    )


def greatest_sum(*terms: np.ndarray) -> float:
    """Ignores NaN, and does not cross the axes that only one term has, since their product may be huge."""
    arrays = [np.array(term, ndmin=max(map(np.ndim, terms)), copy=None) for term in terms]
    alone = tuple(k for k in range(arrays[0].ndim) if sum(array.shape[k] != 1 for array in arrays) < 2)
    total = sum(np.fmax.reduce(array, alone, keepdims=True, initial=-np.inf) for array in arrays)
    return float(np.fmax.reduce(total, None, initial=-np.inf))


def _dims(name: str, parameter: Parameter) -> tuple[Any, ...]:
    """A parameter's dimensions in the cube."""
    value, poles = parameter.value, parameter.poles is not None
    if isinstance(value, xr.DataArray):
        return value.dims[: value.ndim - poles]
    if value.ndim > 1:
        raise ValueError(
            f"{name} has shape {value.shape}, but only a 1-D array can name its own dimension. "
            f"Name them with xarray.DataArray({name}, dims=[...])"
        )
    return (name,) * (value.ndim - poles)


def _require_one_water(key: Any, *names: str) -> None:
    """For two parameters that disagree on `key`. `water` derives its own, whose names mean nothing to a caller."""
    given = [re.sub(r"(^|_)(static|infinite|tau|temperature|salinity)$", "", name) or "the model" for name in names]
    if key in ("temperature", "salinity") and given[0] != given[1]:
        raise ValueError(
            f"{given[0]} and {given[1]} disagree on {key}: give both the same {key}, or give a conductivity as plain "
            "numbers, with .values"
        )


def _lined_up(parameters: dict[str, Parameter]) -> tuple[dict[Any, int], Arrays]:
    sizes: dict[Any, int] = {}
    owners: dict[Any, str] = {}
    own = {name: _dims(name, parameter) for name, parameter in parameters.items()}
    for name, dims in own.items():
        for dim, size in zip(dims, parameters[name].value.shape, strict=False):
            owner = owners.setdefault(dim, name)
            if sizes.setdefault(dim, size) != size:
                _require_one_water(dim, owner, name)
                raise ValueError(f"dimension {dim!r} has length {sizes[dim]} in {owner} but {size} in {name}")
    arrays = {}
    for name, dims in own.items():
        array = np.asarray(parameters[name].value)
        order = [dims.index(dim) for dim in sizes if dim in dims] + list(range(len(dims), array.ndim))
        arrays[name] = array.transpose(order)[(*(slice(None) if dim in dims else None for dim in sizes), ...)]
    return sizes, arrays


def _inherited(parameters: dict[str, Parameter]) -> tuple[dict[Any, xr.Variable], dict[Any, str]]:
    """The coordinates that DataArrays bring, which must agree, and who brought each."""
    coords: dict[Any, xr.Variable] = {}
    owners: dict[Any, str] = {}
    for name, parameter in parameters.items():
        for key, coordinate in getattr(parameter.value, "coords", {}).items():
            if key not in coords:
                coords[key], owners[key] = coordinate.variable.copy(deep=False), name
            elif not coords[key].broadcast_equals(coordinate.variable):
                _require_one_water(key, owners[key], name)
                raise ValueError(f"{owners[key]} and {name} disagree on coordinate {key!r}: align them, or rename one")
    return coords, owners


def crossed(parameters: dict[str, Parameter]) -> Axes:
    """A 1-D array is a dimension of its own name, and DataArrays broadcast by name. Every parameter is a coordinate."""
    sizes, arrays = _lined_up(parameters)
    coords, owners = _inherited(parameters)
    for name, parameter in parameters.items():
        dims = _dims(name, parameter) + (parameter.poles,) * (parameter.poles is not None)
        variable = label(dims, np.asarray(parameter.value), parameter.meaning)
        if parameter.poles in sizes:
            raise ValueError(f"dimension {parameter.poles!r} is summed over in {name}, so nothing else may have it")
        if name in sizes and dims != (name,):
            raise ValueError(f"{name} clashes with another argument's dimension {name!r}: rename that dimension")
        if name in coords and not coords[name].broadcast_equals(variable):
            raise ValueError(f"{name} differs from the coordinate {name!r} of {owners[name]}: drop or rename that")
        coords[name] = variable
    for name, variable in coords.items():
        if variable.dims in ((), (name,)):  # CF allows no fill value on a dimension's own coordinate
            variable.encoding = variable.encoding | {"_FillValue": None}
    return Axes(sizes, coords, arrays)


def paired(parameters: dict[str, Parameter]) -> tuple[tuple[int, ...], Arrays]:
    """The shape that parameters broadcast to as in NumPy, once any DataArrays among them are lined up by name."""
    labelled = {name: p for name, p in parameters.items() if isinstance(p.value, xr.DataArray)}
    _inherited(labelled)
    arrays = {name: p.value for name, p in parameters.items()} | _lined_up(labelled)[1]
    shapes = {name: arrays[name].shape[: -1 if p.poles else None] for name, p in parameters.items()}
    return checks.broadcast(**shapes), arrays
