"""Reading stations from files."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from ..common import checks
from ..common.results import labelled
from ..common.types import CRSLike, PathLike
from ..surveys.coordinates import coordinate
from ..surveys.crs import grid_mapping, is_geographic, mapping_attrs
from ..surveys.patterns import points
from .companions import crs_beside
from .delimited import delimited_table
from .gdf2 import gdf2_pair, gdf2_table
from .headers import axis_of, distinct, matching, split_unit
from .icgem import icgem_table
from .netcdf import NETCDF_SIGNATURES, netcdf_table
from .places import Given, choose_axes, roles_in, unit_of
from .positions import heights, horizontal_place, without_dummies
from .sheets import parquet_table, workbook_table
from .table import Table
from .text import Opened, first_reading, opened
from .ubc_observations import ubc_table


def read_survey(
    path: PathLike,
    *,
    easting: str | None = None,
    northing: str | None = None,
    upward: str | float | None = None,
    crs: CRSLike | None = None,
    sheet: str | None = None,
    project: bool = True,
) -> xr.Dataset:
    """Stations from a file, along the dimension ``station``, in m. Other columns become variables.

    Parameters
    ----------
    path
        CSV or other delimited text, a workbook, Parquet, Geosoft XYZ, ASEG-GDF2, UBC-GIF observations, ICGEM or NetCDF.
        It may be compressed.
    easting, northing, upward
        Names of the columns, where they are not the usual ones or several could be meant. The first two may be
        longitude and latitude in degrees, which are projected and also kept. `upward` may be one height in m.
    crs
        The projected coordinate system of the result, which may be another survey's ``crs``. Degrees (on WGS 84), and
        a file that states another system, are transformed to it; degrees by default to their UTM zone. A geographic
        one says that the columns are degrees on its datum.
    sheet
        Of a workbook, where several hold stations.
    project
        With False, columns in degrees are only ``longitude`` and ``latitude``, for a curved Earth.

    Returns
    -------
    xarray.Dataset
        The coordinates ``easting``, ``northing`` and ``upward``, and a variable for each other column.
    """
    given: dict[str, Any] = {"easting": easting, "northing": northing, "upward": upward}
    height = None if isinstance(upward, str | None) else checks.number("upward", given.pop("upward"))
    for axis, name in given.items():
        if not isinstance(name, str | None):
            raise TypeError(f"{axis} must be the name of a column, got {checks.brief(name)}")
    with opened(path) as file:
        table = _table(file, given, sheet)
        table.crs = table.crs or crs_beside(file.path)
        roles = roles_in(table, given, table.crs is not None or crs is not None)
        axes = choose_axes(roles, given)
        for axis, name in axes.items():
            if name in table.repeated and given[axis] is None:
                raise ValueError(f"two columns are named {name!r}: choose with {axis}={name!r} or '{name}_2'")
        place = horizontal_place(table, axes["easting"], axes["northing"], crs, project)
        if height is None:
            up = heights(table, axes["upward"], roles, place.system, named=given["upward"] is not None)
        up = np.where(place.no_fix, np.nan, up) if height is None else np.full(len(place.easting), height)
        if is_geographic(place.crs):
            stations = xr.Dataset(
                coords={"upward": coordinate("upward", ("station",), up)} | grid_mapping(place.crs, degrees=True)
            )
        else:
            stations = points(place.easting, place.northing, up, place.crs)
        _warn_of_feet(file, table, list(axes.values()))
        file.__dict__.pop("text", None)  # which is as large as the columns to come
        if roles.get(axes.get("upward", "")) == "clearance" and not given["upward"]:
            del axes["upward"]  # which is worth keeping beside the height
        gaps = np.flatnonzero(np.isnan(place.easting + place.northing + stations.upward.values))
        if gaps.size:
            checks.warn(
                f"{path}: {gaps.size} stations lack a coordinate, first at {table.place(gaps[0])}; they are NaN"
            )
        coords = dict(stations.coords.variables) | place.degrees
        variables = _others(table, [name for name in table.columns if name not in axes.values()], coords)
    coords |= {name: variables.pop(name) for name in ("line", "line_type") if name in variables}
    numbering = [name for name in variables if re.fullmatch(r"(flight)?.?line.?(no|number|id)?", name, re.IGNORECASE)]
    if len(numbering) == 1 and "line" not in coords:  # plots and noise follow the coordinate of this name
        coords["line"] = variables[numbering[0]]
    types = [name for name in variables if re.fullmatch(r"line.?type", name, re.IGNORECASE)]
    if len(types) == 1 and "line_type" not in coords:
        coords["line_type"] = variables[types[0]]
    return labelled(variables, coords, "Survey", **table.attrs).assign_attrs(history="Read by fastgeo")


def _netcdf(file: Opened, given: Given) -> Table | None:
    return netcdf_table(file.path, given) if file.start.startswith(NETCDF_SIGNATURES) else None


# Each reader returns None for a file that is not its own. What none of them knows is read as delimited text.
_READERS: dict[str, Callable[[Opened, Given], Table | None]] = {
    "NetCDF": _netcdf,
    "Parquet": lambda file, given: parquet_table(file),
    "ASEG-GDF2": lambda file, given: gdf2_table(*pair) if (pair := gdf2_pair(file.path)) else None,
    "UBC-GIF observations": lambda file, given: ubc_table(file.text),
    "ICGEM": lambda file, given: icgem_table(file.text),
}


def _table(file: Opened, given: Given, sheet: str | None) -> Table:
    def known(header: str) -> bool:
        return bool(axis_of(header)) or any(matching(name, [header]) for name in given.values() if name)

    return (
        workbook_table(file, known, sheet) or first_reading(_READERS, file, given) or delimited_table(file.text, known)
    )


def _warn_of_feet(file: Opened, table: Table, names: list[str]) -> None:
    """Where the start of a file speaks of feet, a coordinate with no unit may well be in them."""
    bare = [name for name in names if unit_of(name, table.details.get(name, {})) is None]
    if bare and not table.crs and re.search(r"\b(feet|ft)\b", file.__dict__.get("text", "")[:2000], re.IGNORECASE):
        checks.warn(
            f"{file.name} mentions feet, but column {bare[0]!r} states no unit and was read as metres. "
            f"Write '{bare[0]} (ft)' or '{bare[0]} (m)' in the header"
        )


def _others(table: Table, headers: list[str], coords: dict[Any, xr.Variable]) -> dict[str, xr.Variable]:
    """The remaining columns, under names that NetCDF allows and that hide no coordinate."""
    parts = [split_unit(header) for header in headers]
    legal = (re.sub(r"^[^\w]|[/\x00-\x1f\x7f]", "_", name)[:60].strip() for name, _ in parts)
    variables = {}
    for name, header, (_, unit) in zip(distinct(legal, [*coords, "crs"]), headers, parts, strict=True):
        attrs = {"long_name": header} | ({"units": unit} if unit else {}) | table.details.get(header, {})
        variables[name] = xr.Variable(
            "station", without_dummies(table, header, table.values(header)), attrs | mapping_attrs(coords)
        )
    return variables
