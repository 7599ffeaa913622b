"""Coordinate reference systems: finding them on labelled data, and recording them the CF way."""

import functools
import importlib.util
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..common import checks

WGS84 = "EPSG:4326"


def library() -> Any:
    return checks.optional("pyproj", "geo", "a crs, or longitude and latitude,")


@functools.cache
def have_library() -> bool:
    """Without it, data in one system can still be computed and labelled."""
    return importlib.util.find_spec("pyproj") is not None


@functools.lru_cache(maxsize=64)
def _parsed(text: str) -> Any:
    return library().CRS.from_user_input(text)


def known(crs: Any) -> Any:
    """`crs` as a ``pyproj.CRS``. It may be a survey or a grid, or the ``crs`` coordinate of one."""
    if isinstance(crs, xr.DataArray | xr.Dataset) and (crs := stated_crs(crs)) is None:
        raise ValueError("crs is a labelled array or dataset, but has no coordinate system")
    pyproj = library()
    try:
        return _parsed(crs) if isinstance(crs, str) else pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise ValueError(f"crs {checks.brief(crs)} is not a known coordinate system, such as 'EPSG:32754'") from None


def describes_crs(attrs: Mapping[Any, Any]) -> bool:
    return "crs_wkt" in attrs or "spatial_ref" in attrs or "grid_mapping_name" in attrs


def stated_crs(data: Any) -> str | None:
    """The well-known text of the system that an xarray object states, in a grid mapping or a ``crs`` attribute."""
    if not isinstance(data, xr.DataArray | xr.Dataset):
        return None
    variables = data.variables if isinstance(data, xr.Dataset) else data.coords.variables
    every = (*(variable.attrs for variable in variables.values()), data.attrs)
    if (attrs := next(filter(describes_crs, every), None)) is None:
        return known(data.attrs["crs"]).to_wkt() if data.attrs.get("crs") and have_library() else None
    if text := attrs.get("crs_wkt") or attrs.get("spatial_ref"):
        return str(text)
    pyproj = library()
    try:
        return pyproj.CRS.from_cf(attrs).to_wkt()
    except (pyproj.exceptions.CRSError, KeyError) as error:
        raise ValueError(f"its grid mapping is not a known coordinate system ({error})") from error


class Metric(NamedTuple):
    """A map's system with its axes in metres, and the factors to those."""

    crs: str
    horizontal: float = 1.0
    vertical: float | None = None  # negative for depths; None if the system does not say


def _with_metres(definition: dict[str, Any]) -> dict[str, Any]:
    own = definition.get("source_crs", definition)  # a system may be wrapped with its datum shift
    own.pop("id", None)
    own["name"] += ", in metres"
    for axis in own["coordinate_system"]["axis"]:
        axis["unit"] = "metre"
    return definition


@functools.lru_cache(maxsize=64)
def metric(text: str) -> Metric:
    """For a projected system, or a local one such as a mine's grid."""
    if not have_library():
        return Metric(text)
    system = known(text)
    flat, first, third = horizontal(system), system.axis_info[0], system.axis_info[2:]
    if not (flat.is_projected or flat.is_engineering) or first.unit_name == "degree":
        raise ValueError(f"crs must be projected and in metres, but the unit of {system.name} is {first.unit_name}")
    vertical = vertical_factor(third[0]) if third else None
    if first.unit_conversion_factor != 1:
        text = library().CRS.from_json_dict(_with_metres(flat.to_json_dict())).to_wkt()
    elif vertical not in (None, 1):
        text = flat.to_wkt()
    return Metric(text, first.unit_conversion_factor, vertical)


def vertical_factor(axis: Any) -> float:
    return axis.unit_conversion_factor * (-1 if axis.direction == "down" else 1)


def horizontal(system: Any) -> Any:
    return system.sub_crs_list[0] if system.is_compound else system.to_2d() if len(system.axis_info) > 2 else system


def projected(crs: Any) -> Any:
    """`crs` as a ``pyproj.CRS``, for coordinates that are east, north and up in metres."""
    system = known(crs)
    if (own := metric(system.to_wkt())).horizontal != 1 or own.vertical not in (None, 1):
        axis = system.axis_info[0 if own.horizontal != 1 else 2]
        raise ValueError(
            f"crs must be projected and in metres, with heights up, but the unit of {system.name} is {axis.unit_name} "
            f"{axis.direction}. The readers convert a file in such a system, and crs= takes their result"
        )
    return system


@functools.lru_cache(maxsize=64)
def same_system(one: str, other: str) -> bool:
    """On the map. Heights are never transformed."""
    if one == other:
        return True
    a, b = (horizontal(known(text)) for text in (one, other))
    return a.equals(b, ignore_axis_order=True) or (a.to_epsg() or 0) == b.to_epsg()


def is_geographic(crs: str | None) -> bool:
    return crs == WGS84 or bool(crs and have_library() and known(crs).is_geographic)


def geographic(crs: Any) -> Any:
    """`crs` as a ``pyproj.CRS``, for coordinates that are longitude and latitude."""
    if not (system := known(crs)).is_geographic:
        raise ValueError(f"crs must be geographic, for longitude and latitude, but {system.name} is not")
    return system


def grid_mapping(crs: Any, degrees: bool = False) -> dict[str, xr.Variable]:
    """The scalar coordinate that describes `crs`, if there is one."""
    if crs is None or (crs == WGS84 and degrees and not have_library()):
        return {}
    bare = isinstance(crs, str) and "[" in crs and not have_library()
    attrs = {"crs_wkt": crs} if bare else (geographic if degrees else projected)(crs).to_cf()
    return {"crs": xr.Variable((), np.int32(0), attrs | {"long_name": "coordinate reference system"})}


def mapping_attrs(coords: Any) -> dict[str, str]:
    """The attribute that ties a variable to the coordinate system among `coords`."""
    names = [str(name) for name, variable in coords.items() if "crs_wkt" in variable.attrs]
    return {"grid_mapping": names[0]} if names else {}


def crs_of(coords: Any) -> str | None:
    """The well-known text of the coordinate system among `coords`."""
    return next((coords[name].attrs["crs_wkt"] for name in mapping_attrs(coords).values()), None)
