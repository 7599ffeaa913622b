"""Reading gridded surfaces, such as terrain and drapes."""

import contextlib
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..common import checks
from ..common.decoding import is_depth
from ..common.memory import require_memory
from ..common.types import CRSLike, PathLike
from ..surveys.coordinates import GEOGRAPHIC, coordinate
from ..surveys.crs import Metric, crs_of, grid_mapping, have_library, known, mapping_attrs, metric, vertical_factor
from ..surveys.mapped import MAP, Heights, vertical_attrs
from ..surveys.patterns import grid
from ..surveys.projection import (
    WGS84,
    Transform,
    between,
    bounds_of,
    datum_and_target,
    degrees_in_disguise,
    fault_of,
    local_utm,
    warn_if_untrue,
)
from .companions import crs_beside
from .dummies import without_marks
from .headers import DEGREES, in_metres, place_unit
from .rasters import READERS, Raster, axis, on_lattice
from .regridding import cropped_for, regridded
from .surveys import read_survey
from .text import first_reading, opened


def read_grid(
    path: PathLike,
    *,
    variable: str | None = None,
    spacing: ArrayLike | None = None,
    crs: CRSLike | None = None,
    project: bool = True,
) -> xr.DataArray:
    """A surface on ascending (northing, easting) in m, for a `Layer` or a drape. Gaps are NaN.

    Parameters
    ----------
    path
        NetCDF, any raster that GDAL reads, a Geosoft or ICGEM grid, or points: UBC-GIF topography or any file that
        `read_survey` reads unaided. Lengths that the file says are in feet, or are depths, are converted.
    variable
        The variable, band or column to read, where there are several.
    spacing
        In m, where the surface has to be interpolated: from scattered points, or into another coordinate system.
    crs
        The coordinate system of a file that states none. A file that states another is resampled into this one.
    project
        Whether to resample a grid in degrees, or on a map that is not east, north and true to scale, into `crs` or
        its own UTM zone. With False, degrees stay on (latitude, longitude).

    Returns
    -------
    xarray.DataArray
        Heights or other values on (northing, easting), with the coordinate system if there is one.
    """
    with opened(path) as file:
        if raster := first_reading(READERS, file, variable):
            raster = raster._replace(
                values=without_marks(str(path), raster.values), crs=raster.crs or crs_beside(file.path)
            )
        else:
            raster, spacing = _from_points(read_survey(path, crs=crs), spacing, variable), None
        return _finished(raster, crs, spacing, project)


def _in_metres(raster: Raster, system: Metric | None, degrees: bool, crs: str | None) -> tuple[Heights, dict[str, Any]]:
    """On ascending axes, which stay degrees if they are; and the attributes of its values."""
    attrs = {"long_name": raster.name} | vertical_attrs("the grid", raster.attrs, system)
    values = raster.values.astype(float)
    with contextlib.suppress(ValueError):  # they may be no lengths at all
        if attrs.get("units"):
            values, attrs["units"] = values * in_metres("", attrs["units"]), "m"
    if is_depth(attrs):
        values, attrs["long_name"] = -values, "upward"
    axes = []
    for k, (name, own) in enumerate((("northing", raster.y), ("easting", raster.x))):
        unit, plain = own.attrs.get("units"), degrees or raster.turn is not None
        nodes = checks.numbers(name, own.values) * (
            1 if plain else in_metres(name, unit) if unit else system.horizontal if system else 1
        )
        nodes = np.unwrap(nodes, period=360) if degrees and k and abs(np.diff(nodes)).max(initial=0) < 360 else nodes
        axes.append(np.sort(nodes))
        checks.require(name, axes[-1][1:], np.diff(axes[-1]) > 0, "distinct")
        values = values.take(np.argsort(nodes), axis=k)
    return Heights(axes[0], axes[1], values, crs), {
        k: v for k, v in attrs.items() if k not in ("positive", "standard_name")
    }


def _labelled(surface: Heights, name: str, attrs: dict[str, Any], degrees: bool = False) -> xr.DataArray:
    dims = ("latitude", "longitude") if degrees else MAP
    coords = {
        dim: xr.Variable(dim, nodes, GEOGRAPHIC[dim], {"_FillValue": None})
        if degrees
        else coordinate(dim, (dim,), nodes)
        for dim, nodes in zip(dims, (surface.northing, surface.easting), strict=True)
    }
    coords |= (
        {"crs": xr.Variable((), np.int32(0), known(surface.crs).to_cf())} if degrees else grid_mapping(surface.crs)
    )
    return xr.DataArray(surface.values, coords, dims, name, attrs | mapping_attrs(coords))


def _from_degrees(raster: Raster, crs: Any, spacing: Any, project: bool) -> xr.DataArray:
    datum, target = datum_and_target(raster.crs, crs)
    third = known(raster.crs or crs or datum).axis_info[2:]
    vertical = Metric(datum, 1, vertical_factor(third[0])) if third else None
    surface, attrs = _in_metres(raster, vertical, True, datum)
    if raster.turn is None:
        checks.within("latitude", surface.northing, -90.001, 90.001)
        if not project:
            return _labelled(surface, raster.name, attrs, degrees=True)
        surface = cropped_for(surface, target)
    center = [surface.easting.mean(), surface.northing.mean(), 1]
    longitude, latitude = center[:2] if raster.turn is None else raster.turn @ center
    surface = regridded(surface, raster.turn, target or known(local_utm(longitude, latitude)).to_wkt(), spacing)
    warn_if_untrue(surface.crs, surface.easting, surface.northing)
    return _labelled(surface, raster.name, attrs)


def _finished(raster: Raster, crs: Any, spacing: Any, project: bool) -> xr.DataArray:
    units = [own.attrs.get("units") for own in (raster.x, raster.y)]
    own = raster.crs or (None if crs is None else known(crs).to_wkt())
    geographic = own and have_library() and known(own).is_geographic
    if DEGREES in map(place_unit, filter(None, units)) or (geographic and not any(units)):
        return _from_degrees(raster, crs, spacing, project)
    system = metric(own) if own else None
    surface, attrs = _in_metres(raster, system, False, system.crs if system else None)
    ends = (nodes[[0, min(1, len(nodes) - 1), -1]] for nodes in (surface.easting, surface.northing))
    if (
        not raster.crs
        and not any(units)
        and raster.turn is None
        and degrees_in_disguise(next(ends), next(ends), surface.crs)
    ):
        doubt = "the grid's coordinates look like degrees. If they are, pass crs='EPSG:4326'"
        if own:
            raise ValueError(doubt)
        checks.warn(f"{doubt}. They were read as metres")
    turn = raster.turn if raster.turn is None or system is None else raster.turn * system.horizontal
    bounds, target = bounds_of(surface.easting, surface.northing), surface.crs
    bounds = (
        bounds if turn is None else bounds_of(*turn @ np.r_[np.reshape(np.meshgrid(*bounds), (2, -1)), np.ones((1, 4))])
    )
    wanted = None if crs is None or known(crs).is_geographic else metric(known(crs).to_wkt()).crs
    if between(surface.crs, wanted, bounds):
        target = wanted
    elif project and target and (fault := fault_of(target, bounds)):
        target = known(local_utm(*Transform(target, WGS84)(*bounds.mean(axis=1)))).to_wkt()
        checks.warn(
            f"{fault}, so the grid was resampled into {known(target).name}. Give stations a crs, or use that one"
        )
    if turn is not None or target != surface.crs:
        surface = regridded(surface, turn, target, spacing)
    elif spacing is not None:
        raise ValueError("is already a grid, and spacing is only for what has to be interpolated: leave it out")
    return _labelled(surface, raster.name, attrs)


def _from_points(stations: xr.Dataset, spacing: Any, variable: str | None) -> Raster:
    placed = stations.isel(station=np.isfinite(stations.easting.values + stations.northing.values))
    columns = ["upward", *(str(name) for name, own in placed.data_vars.items() if own.dtype.kind in "iuf")]
    chosen = placed[checks.one_of("variable", variable or "upward", columns)]
    north, east, heights = placed.northing.values, placed.easting.values, chosen.values
    described: dict[str, Any] = {
        "name": str(chosen.name),
        "attrs": {key: chosen.attrs[key] for key in ("units",) if key in chosen.attrs},
    }
    crs = crs_of(stations.coords)
    if spacing is None:
        if "longitude" in placed.coords and (
            raster := on_lattice(placed.longitude.values, placed.latitude.values, heights, units="degrees")
        ):
            return raster._replace(**described) if variable else raster
        if raster := on_lattice(east, north, heights, units="m"):
            return raster._replace(crs=crs, **described if variable else {})
        raise ValueError("its points are scattered: give spacing= in m, to interpolate them onto a grid")
    nodes = grid(bounds_of(east, north).ravel(), spacing=spacing)
    northing, easting = nodes.northing.values, nodes.easting.values
    values = _interpolated(north, east, heights, northing, easting)
    return Raster(values, axis(easting, units="m"), axis(northing, units="m"), crs=crs, **described)


def _interpolated(
    north: np.ndarray, east: np.ndarray, heights: np.ndarray, northing: np.ndarray, easting: np.ndarray
) -> np.ndarray:
    from scipy.interpolate import LinearNDInterpolator  # slow to import, and seldom needed
    from scipy.spatial import QhullError

    require_memory(32 * northing.size * easting.size, "the grid", "Check the spacing, which is in metres")
    try:  # from the corner, since large coordinates spoil the triangulation
        surface = LinearNDInterpolator(np.c_[north - northing[0], east - easting[0]], heights)
    except QhullError:
        raise ValueError("its points lie on one line, so they make no surface") from None
    return surface((northing - northing[0])[:, None], easting - easting[0])
