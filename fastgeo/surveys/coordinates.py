"""Checked coordinates in metres, with their CF attributes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..common import checks
from ..common.alignment import aligned, by_name, rounding_of
from ..common.decoding import ENCODING_ATTRS, is_depth

AXES = ("easting", "northing", "upward")
IN_DEGREES = ("longitude", "latitude", "upward")
GEOGRAPHIC = {
    "longitude": {"units": "degrees_east", "standard_name": "longitude", "long_name": "longitude"},
    "latitude": {"units": "degrees_north", "standard_name": "latitude", "long_name": "latitude"},
}


_ATTRS = GEOGRAPHIC | {
    "easting": {"units": "m", "long_name": "easting", "standard_name": "projection_x_coordinate", "axis": "X"},
    "northing": {"units": "m", "long_name": "northing", "standard_name": "projection_y_coordinate", "axis": "Y"},
    "upward": {"units": "m", "long_name": "upward", "standard_name": "altitude", "positive": "up", "axis": "Z"},
    "distance": {"units": "m", "long_name": "distance along the profile"},
}


def lengths(name: str, values: Any) -> np.ndarray:
    """In metres, or degrees for longitude and latitude, and perhaps still in the caller's memory."""
    array = checks.numbers(
        name, values, "degree" if name in GEOGRAPHIC else "m", upward=name == "upward", finite=False, copy=False
    )
    if name in GEOGRAPHIC:
        limit = 90 if name == "latitude" else 720
        checks.require(name, array, ~(abs(array) > limit + 1e-5), f"between -{limit} and {limit} degrees")
        return array if name == "longitude" else array.clip(-90, 90)
    return array


def _copied(array: np.ndarray) -> np.ndarray:
    """Read-only, and still taking no memory along the axes over which it is broadcast."""
    return np.broadcast_to(
        array[(*(slice(None) if stride else slice(1) for stride in array.strides), ...)].copy(), array.shape
    )


def coordinate(name: str, dims: Any, values: Any) -> xr.Variable:
    """A checked float64 copy with CF attributes, and those of its own that stay true. NaN marks a missing station."""
    array, own = _copied(lengths(name, values)), getattr(values, "attrs", {})
    checks.require(name, array, ~np.isinf(array), "finite, or NaN for a missing station")
    stale = {"units", "actual_range", *ENCODING_ATTRS, *(_ATTRS[name] if is_depth(own) else ())}
    attrs = _ATTRS[name] | {key: value for key, value in own.items() if key not in stale}
    # CF allows no fill value on a dimension's own coordinate.
    return xr.Variable(dims, array, attrs, {"_FillValue": None} if tuple(dims) in ((), (name,)) else {})


def evened(axis: np.ndarray) -> np.ndarray:
    """The even float64 axis that a float32 one was rounded from, if there is one."""
    if axis.dtype != np.float32 or len(axis) < 3:
        return axis
    steps = np.arange(len(axis)) - (len(axis) - 1) / 2
    exact = axis.astype(float)
    even = exact.mean() + steps * (steps @ (exact - exact.mean())) / (steps @ steps)
    return even if abs(even - exact).max() <= rounding_of(axis) and np.ptp(np.diff(exact)) else exact


def warn_if_transposed(values: Mapping[str, Any], dims: tuple[Any, ...]) -> None:
    """Warn of an array without names that would fit as well in the order of a labelled one, which is not `dims`."""
    for owner, grid in values.items():
        own = tuple(dim for dim in getattr(grid, "dims", ()) if dim in dims)
        if len(own) < len(dims) or own == dims:
            continue
        shape = tuple(grid.sizes[dim] for dim in own)
        for name, value in values.items():
            bare = isinstance(value, np.ndarray | list) and np.shape(value)[: len(dims)] == shape
            if bare and shape == tuple(grid.sizes[dim] for dim in dims):
                checks.warn(
                    f"{name} has no dimension names and was taken as {dims}, but {owner} is on {own}. "
                    f"If {name} is too, make it a DataArray; if not, transpose {owner}"
                )
        return


def broadcast_stations(easting: Any, northing: Any, upward: Any) -> list[np.ndarray]:
    given = aligned(dict(zip(AXES, (easting, northing, upward), strict=True)))  # in the order of the eastings
    given = by_name(dict(reversed(given.items())))
    arrays = {name: lengths(name, given[name]) for name in AXES}
    shape = checks.broadcast(**{name: array.shape for name, array in arrays.items()})
    return [np.broadcast_to(array, shape or (1,)) for array in arrays.values()]
