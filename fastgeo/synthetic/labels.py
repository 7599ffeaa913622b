"""The true parameters of an ensemble's sources, as coordinates."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from ..bodies import protocol
from ..bodies.base import Source
from ..bodies.gridded import Gridded
from ..bodies.kinds import EDGES, ROTATION, SYSTEM, Kind, kinds_of
from ..common import checks
from ..common.memory import require_memory
from ..materials import models
from ..materials.relaxation import Relaxation
from ..materials.susceptibility import Anisotropic, Effective

Parameters: TypeAlias = dict[str, tuple[np.ndarray, Kind]]  # each with a row per body

Labels: TypeAlias = dict[str, xr.Variable]

_MATRIX = Kind("material", "1", (3, 3), label_dims=("tensor_row", "tensor_column"))
_VECTOR = Kind("material", "1", (3,), label_dims=("vector",))


class Drawn(NamedTuple):
    """A source object, and the realization that each of its bodies is in: one number if it is the same for all."""

    name: str
    source: Source
    owners: Any
    extra: Parameters  # what its arguments were made from


def type_name(kind: Any) -> str:
    """A class's or function's name in snake case."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", kind.__name__).lower()


def _parameters(source: Source) -> Parameters:
    found = {}
    for name, kind in kinds_of(type(source)).items():
        key, value = name, getattr(source, name)
        if value is None or kind is SYSTEM:
            continue
        if isinstance(value, Anisotropic):
            key, value, kind = f"{name}_tensor", value.tensor, _MATRIX
        elif isinstance(value, Effective):
            key, value, kind = f"{name}_vector", value.vectors, _VECTOR
        elif kind is ROTATION:
            value, kind = value.as_matrix(), _MATRIX
        array = np.asarray(models.static(value) if isinstance(value, Relaxation) else value, float)
        if isinstance(source, Gridded):  # a whole model counts as one body
            cells = () if kind is EDGES else protocol.batch(source)
            own = array.shape[len(cells) :] if array.shape[: len(cells)] == cells else array.shape
            found[key] = np.broadcast_to(array, cells + own)[None], kind
        else:
            found[key] = protocol.rows_of(source, name, array), kind
    return found


def _padded(size: int, what: str, parts: Sequence[tuple[np.ndarray, ...]], bodies: int) -> np.ndarray:
    """Rows at their realizations and slots, with NaN where there are fewer bodies or shorter arrays."""
    shape = [size, bodies, *map(max, zip(*(rows.shape[1:] for *_, rows in parts), strict=True))]
    require_memory(8 * np.prod(shape, dtype=float), f"the label {what}", "Draw fewer realizations at a time")
    values = np.full(shape, np.nan)
    for owners, slots, rows in parts:
        place: Any = (owners, slots, *map(slice, rows.shape[1:]))
        values[place] = rows
    return values


def source_labels(size: int, drawn: Sequence[Drawn]) -> dict[str, xr.Variable]:
    """``NAME_ARGUMENT`` on (realization, NAME, ...) for every argument, and ``NAME_count``."""
    counts: dict[str, np.ndarray] = {}
    columns: dict[tuple[str, str, Kind], list[Any]] = {}
    gridded = {item.name for item in drawn if isinstance(item.source, Gridded)}
    for name, source, owners, extra in drawn:
        owners = np.broadcast_to(owners, 1 if name in gridded else len(source))
        if name not in counts:
            counts[name] = np.zeros(size, np.int32)
        slots = counts[name][owners] + np.arange(len(owners)) - np.searchsorted(owners, owners)
        np.add.at(counts[name], owners, np.int32(1))
        for key, (rows, kind) in (_parameters(source) | extra).items():
            columns.setdefault((name, key, kind), []).append((owners, slots, rows))
    labels = {
        f"{name}_count": xr.Variable("realization", count, {"units": "1", "long_name": f"number of {name} sources"})
        for name, count in counts.items()
    }
    for (name, key, kind), parts in columns.items():
        values = _padded(size, f"{name}_{key}", parts, max(counts[name].max(), 1))
        last = kind.label_dims
        others = (f"{name}_{key}_axis{k}" for k in range(values.ndim - 2 - len(last)))
        attrs = {"units": kind.unit, "long_name": f"true {key} of each {name}".replace("_", " ")}
        labels[f"{name}_{key}"] = xr.Variable(("realization", name, *others, *last), values, attrs)
    return labels


def own_labels(given: Sequence[Mapping[str, Any]], first: int) -> dict[str, xr.Variable]:
    """The labels that a user's function returned, one mapping per realization from the `first`."""
    labels = {}
    for k, mapping in enumerate(given, first):
        if mapping.keys() != given[0].keys():
            raise ValueError(f"realization {k} has the labels {list(mapping)}, but {first} has {list(given[0])}")
    for name in given[0]:
        if len(shapes := {np.shape(mapping[name]) for mapping in given}) > 1:
            raise ValueError(f"label {name!r} must have one shape in all realizations, got {sorted(shapes)}")
        values = np.array([mapping[name] for mapping in given])
        if not isinstance(name, str) or values.dtype.kind not in "biufU":
            raise TypeError(
                f"labels must be named numbers, arrays or text, got {name!r}: {checks.brief(given[0][name])}"
            )
        dims = ("realization", *(f"{name}_axis{k}" for k in range(values.ndim - 1)))
        labels[name] = xr.Variable(dims, values, {"long_name": name})
    return labels


def widest(one: Labels, other: Labels) -> Labels:
    """Labels of one realization, with room for what either has."""
    found = {}
    for name in one | other:
        a, b = one.get(name, other.get(name)), other.get(name, one.get(name))
        assert a is not None and b is not None
        if a.dims != b.dims:
            raise ValueError(f"label {name!r} must have one shape in all realizations")
        shape = (1, *np.maximum(a.shape, b.shape)[1:])
        found[name] = xr.Variable(a.dims, np.broadcast_to(np.zeros((), np.result_type(a, b)), shape), a.attrs)
    return found


def shaped_like(models: Labels, labels: Labels, chosen: slice, padded: set[str]) -> dict[str, np.ndarray]:
    """The `labels` of some realizations, as wide as their `models`. Only those of sources may be `padded`."""
    count, arrays = chosen.stop - chosen.start, {}
    for name in models | labels:
        model, own = models.get(name), labels.get(name)
        if (
            model is not None
            and own is not None
            and own.shape[1:] == model.shape[1:]
            and np.can_cast(own.dtype, model.dtype)
        ):
            arrays[name] = own.values.astype(model.dtype, copy=False)
            continue
        if (
            model is None
            or name not in padded
            or (own is not None and (own.dims != model.dims or np.greater(own.shape, model.shape)[1:].any()))
        ):
            raise ValueError(
                f"in realizations {chosen.start:,} to {chosen.stop - 1:,}, the label {name!r} does not fit the shape "
                "and type that the first ones gave it. Leave out chunks, or have the function always give "
                "as many bodies of each kind, with the same properties, and labels of one shape and type (0.0, not 0)"
            )
        arrays[name] = np.full((count, *model.shape[1:]), np.nan if model.dtype.kind == "f" else 0, model.dtype)
        if own is not None:
            arrays[name][tuple(map(slice, own.shape))] = own.values
    return arrays
