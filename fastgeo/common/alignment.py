"""Matching pandas and xarray objects by their labels, before those are dropped."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

LABELLED = (xr.DataArray, pd.Series, pd.DataFrame)
_ROWS = ("rows",)  # the key of an axis that is matched whatever its name
_VERTICAL = "upward|up|u|z|elevation|elev|height|altitude|alt|rl|depth|down"
_VECTOR = [re.compile(words) for words in ("easting|east|e|x", "northing|north|n|y", _VERTICAL)]
_SIDES = [
    re.compile(f"{words}|{end}.?{axis}|{axis}.?{end}")
    for axis, pair in zip(
        "xyz", (("west|w|left", "east|e|right"), ("south|s", "north|n"), ("bottom|base", "top")), strict=True
    )
    for end, words in zip(("min", "max"), pair, strict=True)
]


def order_of(own: pd.Index, wanted: pd.Index) -> np.ndarray | None:
    """Where each `wanted` label is among `own`, or None unless they are the same labels, to within rounding."""
    if own.equals(wanted):
        return np.arange(len(own))
    if len(own) != len(wanted) or not (own.is_unique and wanted.is_unique):
        return None
    if (order := own.get_indexer(wanted)).min() >= 0:
        return order
    if {own.dtype.kind, wanted.dtype.kind} - set("iuf") or len(own) < 2:
        return None
    order = own.argsort()[wanted.argsort().argsort()]
    slack = max(0.01 * np.diff(np.sort(wanted)).min(), rounding_of(own.values), rounding_of(wanted.values))
    return order if (abs(own.values[order].astype(float) - wanted.values) <= slack).all() else None


def rounding_of(values: np.ndarray) -> float:
    """How far storing them can have moved coordinates."""
    return float(np.spacing(abs(values).max())) if values.dtype.kind == "f" else 0.0


def _indexes(value: Any, rows: bool) -> Iterator[tuple[Any, Any, pd.Index]]:
    """For each labelled axis: what it is matched under, its dimension, and its labels."""
    if isinstance(value, pd.Series | pd.DataFrame):
        yield _ROWS, None, value.index
    elif isinstance(value, xr.DataArray):
        for k, dim in enumerate(value.dims[: 1 if rows else None]):
            if dim in value.indexes:
                yield _ROWS if rows and k == 0 else dim, dim, value.indexes[dim]


def aligned(values: Mapping[str, Any], rows: bool = False, strict: bool = True) -> dict[str, Any]:
    """Each value in the order of the first that has the same axis: a dimension's name, or with `rows` the first axis.

    Labels that differ in more than their order are an error if `strict`, and otherwise left alone.
    """
    result, first = dict(values), dict[Any, tuple[str, pd.Index]]()
    series = any(isinstance(value, pd.Series) for value in values.values())
    for name, value in values.items():
        for key, dim, index in (
            _indexes(value, rows or (series and np.ndim(value) == 1)) if isinstance(value, LABELLED) else ()
        ):
            owner, wanted = first.setdefault(key, (name, index))
            if index.equals(wanted):
                continue
            if (order := order_of(index, wanted)) is not None:
                moved = result[name].iloc[order] if dim is None else result[name].isel({dim: order})
                result[name] = (
                    moved.assign_coords({dim: wanted.values}) if key == dim and wanted.nlevels == 1 else moved
                )
            elif strict:
                raise ValueError(
                    f"{owner} and {name} have different labels along {dim or 'their index'!s}, so they cannot be "
                    "matched. Align them, or pass .values to pair them by position"
                )
    return result


def components_in_order(value: Any) -> Any:
    """Vectors on the last axis, and in our order if their components have names such as northing and easting."""
    if not isinstance(value, LABELLED) or not value.ndim:
        return value
    if isinstance(value, xr.DataArray):
        named = (dim for dim in value.dims if dim == "vector" or _order_by_names(value.indexes.get(dim, ())))
        value = value.transpose(..., dim := next(named, value.dims[-1]))
        order = _order_by_names(value.indexes.get(dim, ()))
        return value.isel({dim: order}) if order else value
    order = _order_by_names(value.axes[-1])
    return value.take(order, axis=value.ndim - 1) if order else value


def _order_by_names(labels: Any) -> list[int]:
    """Where each component is, if the labels name them. One of them may have a name of its own."""
    if len(labels) not in (2, 3, 4, 6):
        return []
    words = [(text := str(label).lower(), re.split(r"[_ ]", text)[-1]) for label in labels]
    found = [
        next((k for k, forms in enumerate(words) if any(map(pattern.fullmatch, forms))), None)
        for pattern in (_VECTOR if len(words) < 4 else _SIDES)[: len(words)]
    ]
    known = [k for k in found if k is not None]
    if len(set(known)) < 2:
        return []
    rest = [k for k in range(len(words)) if k not in known]
    if len(rest) > 1 and any(k not in (None, place) for place, k in enumerate(found)):
        raise ValueError(f"the order of {list(labels)} is unclear: name them as the manual does, or pass .values")
    order = [rest.pop(0) if k is None else k for k in found]
    if len(order) == 3 and words[order[2]][1] in ("depth", "down"):
        raise ValueError(
            f"{labels[order[2]]!r} points down, but the third component is upward: change its sign and name"
        )
    return order


def by_name(values: Mapping[str, Any]) -> dict[str, Any]:
    """`aligned`, and with the DataArrays broadcast against each other, so that their positions match too."""
    result = aligned(values)
    named = {name: value for name, value in result.items() if isinstance(value, xr.DataArray) and value.ndim}
    if len({value.dims for value in named.values()}) < 2:
        return result
    if bare := [name for name, value in result.items() if name not in named and np.ndim(value)]:
        raise ValueError(f"{bare[0]} has no dimension names, but {' and '.join(named)} lie along different ones")
    for name, value in zip(named, xr.broadcast(*named.values()), strict=True):
        value.attrs, value.encoding, result[name] = named[name].attrs, named[name].encoding, value
    return result
