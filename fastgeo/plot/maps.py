"""Maps of grids, scattered stations and flight lines."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from ..bodies import protocol
from ..bodies.base import Sources, as_sources
from ..fields.components import GRAVITY, MAGNETIC
from ..surveys.crs import is_geographic
from .canvas import axes_or_new, colorbar, label, library
from .geology import outlines
from .selection import is_in_degrees, parts, quantity, station_dims, strided

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_AMPLITUDES = ("b_amplitude", "b_horizontal")
# More than these would be smaller than the pixels of a printed page.
_MOST_NODES, _MOST_CURVED_NODES, _MOST_STATIONS = 1500, 500, 60_000


def anomaly_map(
    result: xr.Dataset | xr.DataArray,
    component: str | None = None,
    *,
    sources: Sources | None = None,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Map a grid, scattered stations or flight lines, on equal axes, with a colour bar.

    A signed field gets a diverging scale centred on zero, and an amplitude a sequential one. Where a few peaks would
    wash out the rest they are clipped, and the bar ends in an arrow. A large survey is thinned before it is loaded.

    Parameters
    ----------
    result
        With the coordinates ``easting`` and ``northing``, or ``longitude`` and ``latitude``, and one
        level, frequency and realization.
    component
        A variable's name. By default ``tfa``, ``g_z`` or the first; of a complex quantity, the real part.
    sources
        Sources to draw in outline.
    ax
        The matplotlib Axes to draw on. By default, those of a new figure.
    **style
        For matplotlib, such as ``cmap``, ``vmin``, ``vmax`` or ``norm``. A lone ``vmax`` keeps zero in the centre.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    data, bodies = map_data(parts(result, component)[0]), as_sources([] if sources is None else sources)
    ax = axes_or_new(ax, (6.8, 5.2))
    style = _scale(data, style)
    if data.ndim == 2 and min(data.shape) > 1 and not (data.easting.isnull().any() or data.northing.isnull().any()):
        artist, ground = _draw_grid(ax, data, style), "0.82"
    else:
        artist, ground = _draw_stations(ax, data, style), "0.6"  # darker, or thin lines near zero would not show
    below, above = bool((data < artist.norm.vmin).any()), bool((data > artist.norm.vmax).any())
    colorbar(ax, artist, label(data, width=42), ("neither", "min", "max", "both")[below + 2 * above])
    degrees = is_in_degrees(data)
    if other := next((body for body in bodies if is_geographic(protocol.crs(body)) != degrees), None):
        raise ValueError(f"of the map and a {type(other).__name__}, one is in degrees and one in metres")
    ax.set(aspect="equal", facecolor=ground)  # grey is no data, not zero
    _write_ticks_in_full(ax)
    if bodies:
        outlines(bodies, ax=ax)
    if degrees:  # true to shape at the middle latitude
        aspect = 1 / max(np.cos(np.radians(np.mean(ax.get_ylim()))), 0.2)
        ax.set(xlabel="longitude (degrees)", ylabel="latitude (degrees)", aspect=aspect)
    else:
        ax.set(xlabel="easting (m)", ylabel="northing (m)")
    return ax


def map_data(data: xr.DataArray) -> xr.DataArray:
    """The values that a map shows, loaded."""
    if not {"easting", "northing"} <= set(data.coords):
        raise ValueError(f"a map needs the coordinates easting and northing, but {data.name} has {list(data.coords)}")
    dims = station_dims(data)
    data = data.squeeze([dim for dim, size in data.sizes.items() if size == 1 and dim not in dims])
    if extra := [dim for dim in data.dims if dim not in dims]:
        raise ValueError(
            f"a map shows one {extra[0]}, but {data.name} has {data.sizes[extra[0]]}: "
            f"choose with result.isel({extra[0]}=0), or draw several with overview(result)"
        )
    curved = max(data.easting.ndim, data.northing.ndim) > 1
    return strided(data, dims, _MOST_STATIONS if len(dims) < 2 else _MOST_CURVED_NODES if curved else _MOST_NODES)


def _scale(data: xr.DataArray, given: dict[str, Any]) -> dict[str, Any]:
    """The colour map and its limits, beside what the caller has `given`."""
    values, name = data.values[~np.isnan(data.values)], quantity(data.name)
    values = values if values.size else np.zeros(1)
    straddles = values.min() < 0 < values.max() or not values.any()
    near_zero = abs(values).min() < 0.3 * abs(values).max()  # the gravity of terrain, for one, is not
    signed = name not in _AMPLITUDES and (straddles or (near_zero and (name in MAGNETIC or name in GRAVITY)))
    colors = {"cmap": "RdBu_r" if signed else "YlOrRd"}
    if "norm" in given:
        return colors | given
    if not signed and name not in _AMPLITUDES:  # heights or readings, whose zero means nothing
        middle = np.median(values)
        limit, ends = _clipped(abs(values - middle)), (values.min(), values.max())
        clipped = limit < abs(values - middle).max() / 2
        return (
            colors
            | (
                dict(zip(("vmin", "vmax"), np.clip(ends, middle - limit, middle + limit), strict=True))
                if clipped
                else {}
            )
            | given
        )
    limit = given.get("vmax", _clipped(abs(values)) or 1.0)
    return colors | {"vmin": -limit if signed else 0, "vmax": limit} | given


def shared_scale(maps: list[xr.DataArray]) -> dict[str, Any]:
    """One colour map and pair of limits for several maps of one quantity."""
    values = xr.DataArray(np.concatenate([each.values.ravel() for each in maps]), name=maps[0].name)
    ends = {"vmin": float(values.min()), "vmax": float(values.max())} if values.notnull().any() else {}
    return ends | _scale(values, {})


def _clipped(sizes: np.ndarray) -> float:
    """The greatest size that gets a colour of its own."""
    peak, bulk, most, median = np.percentile(sizes, [100, 99.8, 98, 50])
    if peak > 4 * most and 0 < most < 25 * median:  # the rest has a texture of its own, as field data do
        return most
    # Otherwise it is only the peaks' tails, and clipping far would make one compact anomaly a blot.
    return peak if peak < 1.3 * bulk or not bulk else max(bulk, np.sqrt(bulk * peak) / 2)


def _draw_grid(ax: Axes, data: xr.DataArray, style: dict[str, Any]) -> Any:
    style = {"rasterized": True} | style  # a vector file would hold every cell
    if data.easting.ndim > 1 or data.northing.ndim > 1:
        east, north = (data[axis].broadcast_like(data).transpose(*data.dims) for axis in ("easting", "northing"))
        return ax.pcolormesh(east, north, data, shading="gouraud", **style)
    data = data.sortby(["northing", "easting"]).transpose(*data.northing.dims, *data.easting.dims)
    axes = data.easting.values, data.northing.values
    if any(np.ptp(np.diff(axis)) >= 1e-3 * np.diff(axis).mean() for axis in axes):
        return ax.pcolormesh(*axes, data, **style)
    extent: Any = [end for x in axes for end in (1.5 * x[0] - 0.5 * x[1], 1.5 * x[-1] - 0.5 * x[-2])]
    return ax.imshow(data, origin="lower", extent=extent, **style)


def _draw_stations(ax: Axes, data: xr.DataArray, style: dict[str, Any]) -> Any:
    def flat(name: str) -> np.ndarray:
        return data[name].broadcast_like(data).transpose(*data.dims).values.ravel()

    places, values = np.column_stack([flat("easting"), flat("northing")]), data.values.ravel()
    labels = [flat(name) for name in ("line", "line_type") if "line" in data.coords and name in data.coords]
    joined = _joined(places, labels)
    if joined.sum() <= len(joined) / 2:  # no lines, or not in the order flown
        style = {"s": np.clip(25_000 / len(values), 1.5, 36), "linewidths": 0, "rasterized": True} | style
        artist = ax.scatter(places[:, 0], places[:, 1], c=values, **style)
    else:
        width = np.clip(280 / (1 + np.count_nonzero(~joined)), 0.8, 3.5)
        limits = style.pop("vmin", None), style.pop("vmax", None)
        artist = library("collections").LineCollection(
            np.stack([places[:-1], places[1:]], axis=1)[joined],
            array=((values[:-1] + values[1:]) / 2)[joined],
            **{"linewidths": width, "capstyle": "round", "rasterized": True} | style,
        )
        artist.set_clim(*limits)
        artist.autoscale_None()
        ax.add_collection(artist)
    _frame(ax, places[np.isfinite(places).all(axis=1)])
    return artist


def _joined(places: np.ndarray, labels: list[np.ndarray]) -> np.ndarray:
    """Whether each station and the next are neighbours on one flight line."""
    steps = np.hypot(*np.diff(places, axis=0).T)
    joined = np.isfinite(steps) & bool(labels)
    for values in labels:
        joined &= values[1:] == values[:-1]
    return joined & (steps <= 10 * np.median(steps[joined])) if joined.any() else joined


def _frame(ax: Axes, places: np.ndarray) -> None:
    """Limits around stations. A single line of them still gets a map of some width."""
    if len(places):
        low, high = places.min(axis=0), places.max(axis=0)
        size = (high - low).max() or 2.0
        half = np.maximum((high - low) / 2, size / 8) + 0.02 * size
        ax.set_xlim(*(low + high)[0] / 2 + half[0] * np.array([-1, 1]))
        ax.set_ylim(*(low + high)[1] / 2 + half[1] * np.array([-1, 1]))


def _write_ticks_in_full(ax: Axes) -> None:
    """No offsets or exponents, and as few eastings as fit side by side."""
    ax.ticklabel_format(useOffset=False, style="plain")
    ax.apply_aspect()
    inches, digits = ax.bbox.width / ax.figure.dpi, max(len(f"{end:.0f}") for end in ax.get_xlim())
    bins = int(np.clip(inches / (0.09 * digits + 0.3), 1, 7))
    ax.locator_params(axis="x", nbins=bins, steps=[1, 2, 2.5, 5, 10], min_n_ticks=min(bins, 2))
