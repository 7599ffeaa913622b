"""Grids, profiles and scattered stations: Datasets whose easting, northing and upward broadcast together."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..common import checks
from ..common.alignment import aligned, components_in_order
from ..common.limits import require_within_limit
from ..common.memory import require_memory
from ..common.types import CRSLike
from .coordinates import AXES, broadcast_stations, coordinate, lengths
from .crs import WGS84, crs_of, grid_mapping, known, same_system, stated_crs
from .mapped import Heights
from .projection import look_like_degrees, warn_if_untrue


def _survey(crs: Any, **coords: tuple[Any, Any]) -> xr.Dataset:
    variables = {name: coordinate(name, dims, values) for name, (dims, values) in coords.items()} | grid_mapping(crs)
    warn_if_untrue(crs_of(variables), variables["easting"].values, variables["northing"].values)
    return xr.Dataset(coords=variables)


def draped(
    name: str, surface: xr.DataArray, easting: np.ndarray, northing: np.ndarray, crs: Any
) -> tuple[np.ndarray, Any]:
    """The heights of a gridded surface at stations, and their system: `crs`, or else the surface's."""
    heights = Heights.of(name, surface)
    return heights.under(name, easting, northing, crs), heights.crs if crs is None else crs


def checked_region(region: ArrayLike) -> np.ndarray:
    bounds = checks.numbers("region", components_in_order(region), "m")
    if bounds.shape != (4,):
        raise ValueError(f"region must be (west, east, south, north), got {checks.brief(region)}")
    if bounds[0] > bounds[1] or bounds[2] > bounds[3]:
        raise ValueError(f"region {tuple(bounds.tolist())} is reversed: it must be (west, east, south, north)")
    return bounds


def _pair(name: str, value: Any) -> list[Any]:
    if np.shape(value) != (2,):
        raise ValueError(f"{name} must be a (northing, easting) pair, got {checks.brief(value)}")
    return list(value)


def evenly(start: float, stop: float, spacing: float | None = None, size: int | None = None) -> np.ndarray:
    """From `start` to `stop` inclusive: `size` values, or the nearest spacing to `spacing` that fits."""
    advice = "Check the spacing, which is in metres"
    require_within_limit("stations along an axis", size or float(stop - start) / (spacing or 1), advice)
    if spacing is not None:
        size = max(round((stop - start) / spacing), int(stop > start)) + 1
    assert size is not None
    if (size == 1) != (start == stop):
        raise ValueError(f"{size} stations cannot run from {start:g} to {stop:g} with both ends included")
    require_memory(8 * size, f"an axis of {size:,} stations", advice)
    return np.linspace(start, stop, size)


def _grid_axes(region: Any, spacing: Any, shape: Any, unit: str) -> tuple[np.ndarray, np.ndarray]:
    west, east, south, north = region
    if (spacing is None) == (shape is None):
        raise ValueError("give either spacing or shape, and not both")
    if spacing is not None:
        spacing = checks.numbers("spacing", spacing, unit)
        steps = [
            checks.positive("spacing", step) for step in _pair("spacing", spacing if spacing.ndim else [spacing] * 2)
        ]
        northing, easting = evenly(south, north, spacing=steps[0]), evenly(west, east, spacing=steps[1])
    else:
        sizes = [checks.whole("shape", size) for size in _pair("shape", shape)]
        northing, easting = evenly(south, north, size=sizes[0]), evenly(west, east, size=sizes[1])

    return northing, easting


def _grid_heights(upward: Any, sizes: dict[str, int]) -> tuple[tuple[str, ...], np.ndarray]:
    heights, expected = lengths("upward", upward), tuple(sizes.values())
    if heights.ndim > 1 and heights.shape != expected:
        hint = ": transpose it" if heights.shape == expected[::-1] else ""
        raise ValueError(
            f"a draped upward must have the shape ({', '.join(sizes)}) = {expected}, got {heights.shape}{hint}"
        )
    if heights.ndim < 2:
        checks.require("upward", heights, np.isfinite(heights), "finite")
    return [(), ("upward",), tuple(sizes)][heights.ndim], heights


def grid(
    region: ArrayLike,
    *,
    spacing: ArrayLike | None = None,
    shape: tuple[int, int] | None = None,
    upward: ArrayLike = 0,
    crs: CRSLike | None = None,
) -> xr.Dataset:
    """A regular grid of stations, kept as 1-D axes.

    Parameters
    ----------
    region
        (west, east, south, north) in m, ends included.
    spacing
        In m: one number, or (northing, easting). It is adjusted to the nearest that fits the region.
    shape
        Numbers of stations, (northing, easting), in place of `spacing`.
    upward
        In m: one height, a list of levels, or a drape. A drape is an array of the grid's shape, or a DataArray on
        its own northing and easting, which is interpolated bilinearly.
    crs
        A projected or local coordinate system in metres, such as ``"EPSG:32754"``, or another survey's ``crs``. By
        default it is the drape's. A drape in another system is sampled at the same places on the ground.

    Returns
    -------
    xarray.Dataset
        A survey on (northing, easting), with ``upward`` in front for a list of levels.

    Examples
    --------
    >>> dict(grid((0, 100, 0, 50), spacing=10, upward=[10, 20]).sizes)
    {'upward': 2, 'northing': 6, 'easting': 11}
    """
    west, east, south, north = checked_region(region)
    if spacing is None and shape is None and np.ndim(upward) == 2:
        named = isinstance(upward, xr.DataArray) and upward.dims[0] in ("easting", "x")
        shape = np.shape(upward)[::-1] if named else np.shape(upward)
    northing, easting = _grid_axes((west, east, south, north), spacing, shape, "m")
    if isinstance(upward, xr.DataArray) and upward.ndim == 2:
        if upward.coords:
            upward, crs = draped("upward", upward, easting[None, :], northing[:, None], crs)
        elif upward.dims[0] == "easting":
            upward = upward.T
    dims, heights = _grid_heights(upward, {"northing": northing.size, "easting": easting.size})
    return _survey(crs, upward=(dims, heights), northing=(("northing",), northing), easting=(("easting",), easting))


def geographic_grid(
    region: ArrayLike, *, spacing: ArrayLike | None = None, shape: tuple[int, int] | None = None, upward: ArrayLike = 0
) -> xr.Dataset:
    """A regular grid of stations in longitude and latitude, on WGS 84, for a curved Earth.

    Parameters
    ----------
    region
        (west, east, south, north) in degrees, ends included. It may cross 180 degrees, as (170, -170) or (170, 190).
    spacing, shape
        As for `grid`, in degrees and as (latitude, longitude).
    upward
        In m: one height, a list of levels, or an array of the grid's shape.

    Returns
    -------
    xarray.Dataset
        A survey on (latitude, longitude), with ``upward`` in front for a list of levels.

    Examples
    --------
    >>> dict(geographic_grid((10, 30, -35, -20), spacing=0.5, upward=5000).sizes)
    {'latitude': 31, 'longitude': 41}
    """
    bounds = checks.numbers("region", components_in_order(region), "degree")
    if bounds.shape == (4,) and bounds[0] > bounds[1]:
        bounds = bounds + [0, 360, 0, 0]  # noqa: RUF005
    axes = dict(
        zip(("latitude", "longitude"), _grid_axes(checked_region(bounds), spacing, shape, "degree"), strict=True)
    )
    if isinstance(upward, xr.DataArray) and upward.ndim == 2:
        nodes = xr.DataArray(np.empty([axis.size for axis in axes.values()], bool), axes, list(axes))
        upward = aligned({"the grid": nodes, "upward": upward})["upward"].transpose(*axes)
    coords = {"upward": coordinate("upward", *_grid_heights(upward, {name: axis.size for name, axis in axes.items()}))}
    coords |= {name: coordinate(name, (name,), axis) for name, axis in axes.items()}
    return xr.Dataset(coords=coords | grid_mapping(WGS84, degrees=True))


def points(easting: ArrayLike, northing: ArrayLike, upward: ArrayLike, crs: CRSLike | None = None) -> xr.Dataset:
    """Scattered stations along one dimension, ``station``. The coordinates are in m and broadcast.

    Returns
    -------
    xarray.Dataset
        A survey with the coordinates ``easting``, ``northing`` and ``upward``.
    """
    stated = next(filter(None, map(stated_crs, (easting, northing))), None)
    if stated and crs is not None and not same_system(stated, known(crs).to_wkt()):
        raise ValueError(f"easting and northing are in {known(stated).name}, but crs is {known(crs).name}")
    arrays, crs = broadcast_stations(easting, northing, upward), stated if crs is None else crs
    if crs is not None and look_like_degrees(arrays[0].ravel(), arrays[1].ravel()):
        checks.warn("easting and northing look like degrees, but are taken as metres in crs: project them first")
    return _survey(crs, **{name: (("station",), array.ravel()) for name, array in zip(AXES, arrays, strict=True)})


def profile(
    start: ArrayLike,
    end: ArrayLike,
    *,
    spacing: float | None = None,
    size: int | None = None,
    upward: ArrayLike = 0,
    crs: CRSLike | None = None,
) -> xr.Dataset:
    """Evenly spaced stations on a straight line, along the dimension ``distance``.

    Parameters
    ----------
    start, end
        (easting, northing) in m, both included.
    spacing, size
        Either the step in m, adjusted to the nearest that fits, or the number of stations.
    upward
        In m: one height, one per station, or a gridded surface as a DataArray.
    crs
        As for `grid`.

    Returns
    -------
    xarray.Dataset
        A survey whose coordinate ``distance`` runs from `start`, in m.
    """
    first, last = (
        checks.numbers(name, components_in_order(place), "m") for name, place in (("start", start), ("end", end))
    )
    if first.shape != (2,) or last.shape != (2,):
        raise ValueError(f"start and end must each be (easting, northing), got shapes {first.shape} and {last.shape}")
    if np.array_equal(first, last):
        raise ValueError(f"start and end must differ, but both are {tuple(first.tolist())}")
    if (spacing is None) == (size is None):
        raise ValueError("give either spacing or size, and not both")
    step = None if spacing is None else checks.positive("spacing", spacing, "m")
    distance = evenly(
        0, float(np.hypot(*(last - first))), step, None if size is None else checks.whole("size", size, 2)
    )
    easting, northing = np.linspace(first, last, distance.size).T
    if isinstance(upward, xr.DataArray) and upward.ndim == 2:
        upward, crs = draped("upward", upward, easting, northing, crs)
    elif isinstance(upward, xr.DataArray) and upward.shape == distance.shape:
        upward = aligned({"the profile": xr.DataArray(distance, {"distance": distance}), "upward": upward})["upward"]
    heights = lengths("upward", upward)
    if heights.shape not in ((), distance.shape):
        raise ValueError(f"upward must be one height or {distance.size}, one per station, got shape {heights.shape}")
    values = zip(("distance", *AXES), np.broadcast_arrays(distance, easting, northing, heights), strict=True)
    return _survey(crs, **{name: (("distance",), array) for name, array in values})
