"""What numbers stand for, by what their container says of them: gaps, packing, unit and sense."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .messages import brief, warn
from .units import conversion, is_quantity, magnitude

_FILLS = ("_FillValue", "missing_value", "nodata", "nodatavals")
_RANGES = ("valid_range", "valid_min", "valid_max")
ENCODING_ATTRS = (*_FILLS, *_RANGES, "scale_factor", "add_offset", "_Unsigned")  # untrue of decoded values
_UNWRITTEN = 9.969209968386869e36  # NetCDF's default fill for real numbers
_UNWRITTEN_WHOLE = {"int16": -32767, "uint16": 65535, "int32": -2147483647, "uint32": 4294967295}


def _without_quantities(name: str, value: Any, unit: str | None) -> Any:
    if is_quantity(value):
        return magnitude(name, value, unit)
    if isinstance(value, list | tuple) and _holds_quantities(value):
        return [_without_quantities(name, item, unit) for item in value]
    return value


def _holds_quantities(items: list[Any] | tuple[Any, ...]) -> bool:
    return any(
        _holds_quantities(item)
        if isinstance(item, list | tuple)
        else not isinstance(item, int | float) and is_quantity(item)
        for item in items[:32]  # which stand for a long list
    )


def _real(name: str, value: Any) -> np.ndarray:
    """With NaN where it is masked."""
    if isinstance(value, pd.Series | pd.DataFrame) and not all(isinstance(t, np.dtype) for t in np.ravel(value.dtypes)):
        numeric = all(each.kind in "iuf" for each in np.ravel(value.dtypes))  # pandas' own types, which hold pd.NA
        value = value.to_numpy(float, na_value=np.nan) if numeric else value
    try:
        array = np.asanyarray(value)
    except ValueError:
        raise ValueError(f"{name} must be a rectangular array of numbers, but its rows differ in length") from None
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name} must be a real number or an array of them, got {brief(value)}")
    return array.astype(float).filled(np.nan) if np.ma.is_masked(array) else np.asarray(array)  # type: ignore[attr-defined]


def _outside(array: np.ndarray, attrs: Mapping[Any, Any], encoding: Mapping[Any, Any]) -> Any:
    """Which values lie outside the valid range. That is stated for packed numbers, which xarray may have unpacked."""
    ends = np.ravel(attrs.get("valid_range", [attrs.get("valid_min", -np.inf), attrs.get("valid_max", np.inf)]))
    packed = all(np.asarray(attrs[key]).dtype.kind in "iu" for key in _RANGES if key in attrs)
    if packed and {"scale_factor", "add_offset"} & set(encoding):
        ends = (ends + np.array([-0.5, 0.5])) * encoding.get("scale_factor", 1) + encoding.get("add_offset", 0)
    return (array < ends.min()) | (array > ends.max())


def _gaps(name: str, array: np.ndarray, attrs: Mapping[Any, Any], encoding: Mapping[Any, Any]) -> Any:
    fills = [fill for key in _FILLS for fill in np.ravel(attrs.get(key, ())) if fill is not None and fill == fill]
    gaps = array == np.float64(_UNWRITTEN)
    if "source" in encoding and not fills and encoding.get("_FillValue") is None:
        unwritten = _UNWRITTEN_WHOLE.get(str(encoding.get("dtype")), np.nan)
        step = encoding.get("scale_factor", 1)
        gaps = gaps | (abs(array - float(unwritten * step + encoding.get("add_offset", 0))) < abs(step) / 2)
    for fill in map(float, fills):
        with np.errstate(over="ignore"):  # a fill is often stated in more digits than its array has
            own = (array == fill) | (array == np.float32(fill))
        # Arithmetic changes the value, and xarray keeps the attribute.
        if not own.any() and abs(fill) >= 9999:
            near = abs(array / fill - 1) < 0.2
            if near.any() and not near.all() and not (abs(array[~near] / fill) > 0.5).any():
                warn(
                    f"{name} has the fill value {fill:g} nowhere, but has {array[near].flat[0]:g}. If that was a gap "
                    "before some arithmetic, mask it first: open the file with masked=True, or use read_grid"
                )
        gaps = gaps | own
    return gaps | _outside(array, attrs, encoding) if set(_RANGES) & set(attrs) else gaps


def unpacked(name: str, array: np.ndarray, attrs: Mapping[Any, Any], encoding: Mapping[Any, Any]) -> np.ndarray:
    """By the CF conventions, with NaN in the gaps. It is `array` itself if they change nothing."""
    gaps, scale, offset = _gaps(name, array, attrs, encoding), attrs.get("scale_factor", 1), attrs.get("add_offset", 0)
    if str(attrs.get("_Unsigned")).lower() == "true" and array.dtype.kind == "i":
        array = array.astype(f"u{array.itemsize}")
    array = np.where(gaps, np.nan, array.astype(float)) if gaps.any() else array
    if scale == 1 and offset == 0:
        return array
    if (array % 1 > 0).any():
        warn(
            f"{name} was unpacked with its scale_factor {scale:g} and add_offset {offset:g}, though it is not whole "
            "numbers. If it was unpacked before, drop those attributes"
        )
    return array.astype(float) * float(scale) + float(offset)


def is_depth(attrs: Mapping[Any, Any]) -> bool:
    if "positive" in attrs:
        return str(attrs["positive"]).lower() == "down"
    return "depth" in str(attrs.get("standard_name", "")).split("_")


def decoded(name: str, value: Any, unit: str | None, upward: bool = False) -> np.ndarray:
    """Real numbers in `unit`, or as they stand if that is None. They may share memory with `value`."""
    if not isinstance(value, xr.DataArray | xr.Variable | pd.Series | pd.DataFrame):
        return _real(name, _without_quantities(name, value, unit))
    attrs, held = value.attrs, value
    if isinstance(value, xr.DataArray | xr.Variable):
        held = value.data
    elif isinstance(value, pd.Series):
        held = getattr(value.array, "quantity", value)
    array = _real(name, _without_quantities(name, held, unit))
    array = unpacked(name, array, attrs, getattr(value, "encoding", {}) if held is not value else {})
    multiple, offset = (
        (1.0, 0.0) if unit is None or is_quantity(held) else conversion(name, attrs.get("units", ""), unit)
    )
    if upward and is_depth(attrs):
        if (array < 0).any() and not (array > 0).any():
            warn(f"{name} says that it is a depth, and so changed sign. If it is a height already, drop that attribute")
        multiple = -multiple
    array = array if multiple == 1 else array.astype(float) * multiple
    return array.astype(float) + offset if offset else array
