"""Instrument noise, drift and levelling errors."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..common import checks
from ..common.blocks import Block, blocks_of, is_lazy, split
from ..common.memory import require_memory
from ..common.streams import Stream, checked_seed
from ..common.types import Components
from ..engine.dask_arrays import lazy_arrays

_BLOCK = 1 << 15  # cells that are given noise at a time, whose intermediate arrays stay in the cache
_KNOTS = range(-5, 7)  # that weigh on a station, counted from the one behind it; they are half a drift_length apart
_KNOT_ROOM = 1 << 40  # positions in a stream that each line's drift may use


def add_noise(
    data: xr.Dataset,
    *,
    floor: float | Mapping[str, float] = 0,
    percent: float | Mapping[str, float] = 0,
    drift: float | Mapping[str, float] = 0,
    drift_length: float | None = None,
    levelling: float | Mapping[str, float] = 0,
    along: str | None = None,
    components: Components | None = None,
    seed: int,
) -> xr.Dataset:
    """A result with Gaussian noise. ``NAME_clean`` keeps each true value, and ``NAME_std`` the noise's total size.

    The four kinds are independent, so their variances add. Each is one standard deviation, or a mapping from
    component to one. A lazy result stays lazy, and gets the same numbers as it would in memory.

    Parameters
    ----------
    floor, percent
        Independent at every station: in the component's unit, and in percent of its true value.
    drift, drift_length
        Smooth along each line, in the component's unit. At a distance d (m) its correlation is exp(-(d / length)²).
    levelling
        Constant on each line, in the component's unit.
    along
        On a grid, the dimension that the lines run along. Other surveys have a ``line`` coordinate or are a `profile`.
    components
        The variables that get noise: by default, all that hold real numbers.
    seed
        A whole number. The same one gives the same noise.

    Returns
    -------
    xarray.Dataset
        `data`, with ``NAME``, ``NAME_clean`` and ``NAME_std`` for each noisy component.

    Examples
    --------
    >>> clean = xr.Dataset({"tfa": ("station", [0.0, 200.0], {"units": "nT"})})
    >>> add_noise(clean, floor=3, percent=2, seed=1).tfa_std.values
    array([3., 5.])
    """
    if not isinstance(data, xr.Dataset):
        raise TypeError(f"data must be an xarray Dataset, got {type(data).__name__}")
    seed, names = checked_seed(seed), _chosen(data, components)
    given = {"floor": floor, "percent": percent, "drift": drift, "levelling": levelling}
    levels = {kind: _levels(kind, value, data, names) for kind, value in given.items()}
    noisy = [name for name in names if any(level[name] for level in levels.values())]
    if not noisy:
        raise ValueError("no noise was asked for: give a floor, percent, drift or levelling")
    if any(levels["drift"].values()) != (drift_length is not None):
        raise ValueError("drift and drift_length go together: give both or neither")
    length = None if drift_length is None else checks.positive("drift_length", drift_length, "m")
    lines = _lines(data, along, length) if length or any(levels["levelling"].values()) else None
    eager = sum(data[name].nbytes for name in noisy if not data[name].chunks)
    require_memory(3 * eager, "the noisy result", "Compute it with chunks='auto' and write it with fastgeo.save")

    data, variables = data.copy(deep=True), {}  # the result must not change with what it was made from
    for name in noisy:
        clean = data.variables[name]
        noise = _Noise(seed, name, clean.shape, **{kind: level[name] for kind, level in levels.items()})
        values, std = _applied(noise, clean, lines if noise.drift or noise.levelling else None)
        label = clean.attrs.get("long_name", name)
        kept = {key: clean.attrs[key] for key in ("units", "grid_mapping") if key in clean.attrs}
        record = {f"noise_{kind}": level[name] for kind, level in levels.items()} | {"noise_seed": seed}
        record |= {"noise_drift_length": length} if length and noise.drift else {}
        variables[name] = xr.Variable(clean.dims, values, clean.attrs | record)
        variables[f"{name}_clean"] = xr.Variable(
            clean.dims, clean.data, kept | {"long_name": f"{label}, without noise"}
        )
        described = kept | {"long_name": f"standard deviation of the noise in {label}"}
        variables[f"{name}_std"] = xr.Variable(clean.dims, std, described)
    return data.assign(variables)


def _chosen(data: xr.Dataset, components: Any) -> tuple[str, ...]:
    real = [str(name) for name, array in data.items() if array.dtype.kind == "f"]
    names = checks.selection(real if components is None else components, real)
    for name in names:
        if f"{name}_clean" in data or f"{name}_std" in data:
            raise ValueError(f"{name} already has noise: start from the clean result, and give all kinds in one call")
    return names


def _levels(kind: str, value: Any, data: xr.Dataset, names: tuple[str, ...]) -> dict[str, float]:
    given = value if isinstance(value, Mapping) else dict.fromkeys(names, value)
    levels = dict.fromkeys(names, 0.0)
    for name, level in given.items():
        levels[checks.one_of(f"component in {kind}:", name, names)] = checks.number(kind, level)
        checks.require(kind, level, level >= 0, "at least 0")
    units = sorted({str(data[name].attrs.get("units")) for name in names})
    if given is not value and value and kind != "percent" and len(units) > 1:
        raise ValueError(
            f"one {kind} cannot serve components in {' and '.join(units)}: "
            f"give a mapping, such as {{{names[0]!r}: {value}}}, or choose components"
        )
    return levels


def _lines(data: xr.Dataset, along: str | None, drift_length: float | None) -> tuple[Any, np.ndarray, np.ndarray]:
    """The dimension of flight and, along it, each station's line (from 0) and its place on the line in knots."""
    flown = "line" in data.variables and data["line"].ndim == 1
    if along is None and not flown and "distance" not in data.dims:
        raise ValueError(
            "drift and levelling need lines: a survey with a line coordinate, such as flight_lines makes, "
            f"or along= one of the dimensions {', '.join(map(str, data.dims))}"
        )
    default = data["line"].dims[0] if flown else "distance"
    dim = default if along is None else checks.one_of("dimension for along:", along, map(str, data.dims))
    line = np.zeros(data.sizes[dim], int)
    if flown and dim == default:  # a tie may have the same number as a line
        labels = pd.DataFrame({name: data[name].values for name in ("line", "line_type") if name in data.variables})
        line = labels.groupby(list(labels), sort=False, dropna=False).ngroup().to_numpy()
    if drift_length is None:
        return dim, line, np.zeros(len(line))
    axes = {name: data[name].values for name in ("easting", "northing") if name in data and data[name].dims == (dim,)}
    if not axes:
        raise ValueError(f"drift needs distances along {dim}, but neither easting nor northing lies along it alone")
    steps = pd.DataFrame(axes).groupby(line).ffill().groupby(line).diff()
    knots = 2 / drift_length * np.sqrt((steps**2).sum(axis=1)).groupby(line).cumsum().to_numpy()
    if knots.max(initial=0) > _KNOT_ROOM / 2:
        raise ValueError(f"drift_length of {drift_length:g} m is too short for these lines: use floor instead")
    return dim, line, knots


@dataclass(frozen=True)
class _Noise:
    """The noise in one variable."""

    seed: int
    name: str
    shape: tuple[int, ...]
    floor: float
    percent: float
    drift: float
    levelling: float

    def stream(self, kind: str) -> Stream:
        return Stream(self.seed, "noise", self.name, kind)

    def wander(self, series: np.ndarray, knots: np.ndarray) -> np.ndarray:
        """White noise on knots, smoothed by a Gaussian. Each line starts at a random place in the stream."""
        first, behind = self.stream("start").bits(series), np.floor(knots)
        total, power, stream = 0.0, 0.0, self.stream("drift")
        for k in _KNOTS:
            weight = np.exp(-0.5 * (behind + k - knots) ** 2)
            total = total + weight * stream.normal(first + (behind + k - _KNOTS.start).astype(np.uint64))
            power = power + weight**2
        return total / np.sqrt(power)


def _positions(block: Block, shape: tuple[int, ...], skip: int | None = None) -> Any:
    """The places of a block's cells in the flattened whole, as if the axis `skip` were not there."""
    places: Any = np.zeros((1,) * len(shape), int)
    for axis, index in enumerate(np.ix_(*(np.arange(part.start, part.stop) for part in block))):
        places = places if axis == skip else places * shape[axis] + index
    return places


def _fill(job: tuple[_Noise, int, int], block: Block, clean: np.ndarray, *lines: np.ndarray) -> list[np.ndarray]:
    noise, axis, count = job
    std = np.hypot(noise.floor, noise.percent / 100 * clean.astype(float, copy=False))
    values = clean + std * noise.stream("white").normal(_positions(block, noise.shape))
    if lines:
        series = _positions(block, noise.shape, skip=axis) * count + lines[0]
        if noise.levelling:
            values += noise.levelling * noise.stream("levelling").normal(series)
        if noise.drift:
            values += noise.drift * noise.wander(series, lines[1])
        std = np.hypot(std, np.hypot(noise.drift, noise.levelling))
    return [np.asarray(array, clean.dtype) for array in (values, std)]


def _applied(noise: _Noise, clean: xr.Variable, lines: tuple[Any, np.ndarray, np.ndarray] | None) -> list[Any]:
    """The noisy values and their standard deviation."""
    job, inputs = (noise, 0, 0), [clean.data]
    if lines:
        dim, line, knots = lines
        if dim not in clean.dims:
            raise ValueError(f"{noise.name} does not lie along {dim}, so it can have no drift or levelling error")
        job = noise, clean.dims.index(dim), int(line.max(initial=0)) + 1
        inputs += [xr.Variable(dim, values).set_dims(clean.dims).data for values in (line, knots)]
    if is_lazy(clean.data):
        return lazy_arrays(_fill, job, inputs, clean.data.chunks, ["noisy", "std"], clean.dtype)
    results = [np.empty(clean.shape, clean.dtype) for _ in range(2)]
    for block in blocks_of(split(clean.shape, _BLOCK)).values():
        parts = (np.broadcast_to(array, clean.shape)[block or ...] for array in inputs)
        for result, part in zip(results, _fill(job, block, *parts), strict=True):
            result[block or ...] = part
    return results
