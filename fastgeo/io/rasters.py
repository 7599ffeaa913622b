"""Grids as their files hold them, in whatever units and system."""

import importlib.util
import re
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..common import checks
from ..common.memory import require_memory
from ..surveys.coordinates import evened
from ..surveys.crs import stated_crs
from .companions import beside
from .icgem import icgem_table
from .netcdf import NETCDF_SIGNATURES, described, load
from .numerals import numbers_in
from .places import role_of
from .text import Opened

_SURFER_BLANK = 1.7e38
_SURELY_RASTERS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+", b"DSBB", b"DSRB")
_RASTER_SUFFIXES = (".asc", ".ers", ".gxf", ".img", ".bil", ".hgt", ".vrt", ".flt")
# Drivers that fetch from servers, or that would take a table of points or a format that we read better.
_NOT_USED = re.compile(
    r"XYZ|CSV|GSAG|HTTP|W[CM]T?S|DAAS|EEDAI?|PLMOSAIC|PLSCENES|OGCAPI|NGW|STAC.*|GTI|MRF|KMLSUPEROVERLAY"
)
_OPTIONS = {"AAIGRID_DATATYPE": "Float64", "GXF_DATATYPE": "Float64", "CPL_VSIL_CURL_ALLOWED_EXTENSIONS": ".none"}


class Raster(NamedTuple):
    values: np.ndarray  # (y, x)
    x: xr.Variable
    y: xr.Variable
    name: str = "upward"
    attrs: dict[str, Any] = {}  # noqa: RUF012 (never changed)
    crs: str | None = None
    turn: np.ndarray | None = None  # for a rotated grid: the (2, 3) matrix from (x, y, 1) to the map


def axis(values: Any, **attrs: Any) -> xr.Variable:
    return xr.Variable("node", values, attrs)


def chosen(variable: str | None, names: list[str]) -> str:
    if variable is None and len(names) > 1:
        raise ValueError(f"holds several grids: choose with variable= from {', '.join(names)}")
    return names[0] if variable is None else checks.one_of("variable", str(variable), names)


def _netcdf(file: Opened, variable: str | None) -> Raster | None:
    if not file.start.startswith(NETCDF_SIGNATURES):
        return None
    dataset = load(file.path)
    if {"x_range", "y_range", "z"} <= set(dataset.variables):  # GMT's old layout, which GDAL knows
        return None
    grids = {str(name): dataset[name].squeeze() for name in (*dataset.data_vars, *dataset.coords)}
    grids = {name: array for name, array in grids.items() if array.ndim == 2 and array.dtype.kind in "iuf"}
    if not grids:
        raise ValueError(f"holds no two-dimensional grid; its dimensions are {dict(dataset.sizes)}")
    preferred = [name for name in grids if name in dataset.data_vars]
    array = grids[chosen(variable, preferred if preferred and variable is None else list(grids))]
    if any(array[dim].attrs.get("standard_name") == "grid_longitude" for dim in array.indexes):
        raise ValueError("is on a rotated pole: regrid it to longitude and latitude")
    by_letter = {"X": "easting", "Y": "northing"}
    axes = {
        role_of(str(dim), described(array[dim])) or by_letter.get(array[dim].attrs.get("axis", "")): dim
        for dim in array.indexes
    }
    names = next(
        (pair for pair in (("easting", "northing"), ("longitude", "latitude")) if set(pair) == set(axes)), None
    )
    if names is None or any(array[dim].dtype.kind not in "iuf" for dim in axes.values()):
        raise ValueError(f"{array.name} must have easting and northing (or x and y) coordinates, got {array.dims}")
    degrees = {"units": "degrees"} if "longitude" in names else {}
    x, y = (axis(evened(array[axes[name]].values), **described(array[axes[name]]) | degrees) for name in names)
    values = array.transpose(axes[names[1]], axes[names[0]]).values
    return Raster(values, x, y, str(array.name), described(array), stated_crs(dataset))


def _geosoft(file: Opened, variable: str | None) -> Raster | None:
    size, sign = np.frombuffer(file.start.ljust(8, b"\xff"), "<i4")  # it has no signature, but these have few values
    if file.path.suffix.lower() != ".grd" or size % 1024 not in (1, 2, 4, 8) or size > 1032 or not 0 <= sign <= 3:
        return None
    harmonica = checks.optional("harmonica", "files", "a Geosoft grid")
    try:
        grid = harmonica.load_oasis_montaj_grid(file.path)
    except Exception as error:  # it raises whatever it happens to meet
        raise ValueError(f"is a Geosoft grid that is damaged, or is of colours ({error})") from error
    if grid.easting.ndim == 1:
        return Raster(grid.values, axis(grid.easting.values), axis(grid.northing.values))
    places = np.array([grid.easting.values, grid.northing.values])
    turn = np.c_[places[:, 0, 1] - places[:, 0, 0], places[:, 1, 0] - places[:, 0, 0], places[:, 0, 0]]
    return Raster(grid.values, axis(np.arange(grid.shape[1])), axis(np.arange(grid.shape[0])), turn=turn)


def _band(raster: Any, variable: str | None) -> Raster:
    if not raster.count:
        raise ValueError(f"holds several datasets, and no grid of its own: extract one of {raster.subdatasets}")
    if (transform := raster.transform).is_identity:
        raise ValueError("has no coordinates: georeference it")
    names = [name or str(band) for band, name in enumerate(raster.descriptions, 1)]
    band = names.index(chosen(variable, names))
    require_memory(24 * raster.width * raster.height, "the grid", "Crop it to the area of the survey")
    values = raster.read(band + 1, masked=True).astype(float).filled(np.nan)
    values[abs(values) >= _SURFER_BLANK] = np.nan
    x, y, turn = np.arange(raster.width) + 0.5, np.arange(raster.height) + 0.5, np.reshape(transform[:6], (2, 3))
    if not transform.b and not transform.d:
        x, y, turn = transform.c + transform.a * x, transform.f + transform.e * y, None  # type: ignore[assignment]
    attrs = {"units": raster.units[band]} if raster.units[band] else {}
    crs = raster.crs.to_wkt(version="WKT2_2019") if raster.crs else None
    values = values * raster.scales[band] + raster.offsets[band]
    return Raster(values, axis(x), axis(y), raster.descriptions[band] or "upward", attrs, crs, turn)


def _gdal(file: Opened, variable: str | None) -> Raster | None:
    sure, path = file.start[:4] in _SURELY_RASTERS, file.path.resolve()
    path = beside(path.with_name(f"{path.name}.x"), ".ers") or path  # ER Mapper's numbers have no suffix
    if not sure and path.suffix.lower() not in _RASTER_SUFFIXES and not importlib.util.find_spec("rasterio"):
        return None
    rasterio = checks.optional("rasterio", "geo", "a raster file")
    if file.start.lstrip().startswith(b"<") and re.search(r"<SourceFilename[^<]*(://|/vsi)", file.text, re.I):
        raise ValueError("refers to data on a server or in an archive: fetch or unpack that first")
    with (
        rasterio.Env(**_OPTIONS) as gdal,
        warnings.catch_warnings(category=rasterio.errors.NotGeoreferencedWarning, action="ignore"),
    ):
        try:
            with rasterio.io.DatasetReader(
                path, driver=[name for name in gdal.drivers() if not _NOT_USED.fullmatch(name)]
            ) as raster:
                sure = True
                return _band(raster, variable)
        except rasterio.errors.RasterioError as error:
            if sure:
                raise ValueError(f"is damaged or cut short ({error.__cause__ or error})") from error
    return None


def _surfer_ascii(file: Opened, variable: str | None) -> Raster | None:
    if not file.text.lstrip().startswith("DSAA"):
        return None
    numbers = numbers_in(file.text.replace("DSAA", "", 1))
    header, values = numbers[:8], numbers[8:]
    if len(header) < 8 or not ((header[:2] >= 2) & (header[:2] % 1 == 0) & (header[2:6:2] < header[3:6:2])).all():
        raise ValueError("DSAA must be followed by the numbers of columns and rows, then the ranges of x, y and z")
    columns, rows = int(header[0]), int(header[1])
    if values.size != rows * columns:
        raise ValueError(f"has {values.size:,} values, but its header promises {columns} x {rows}")
    values = np.where(values >= _SURFER_BLANK, np.nan, values).reshape(rows, columns)
    return Raster(
        values, axis(np.linspace(header[2], header[3], columns)), axis(np.linspace(header[4], header[5], rows))
    )


def on_lattice(x: np.ndarray, y: np.ndarray, heights: np.ndarray, **attrs: Any) -> Raster | None:
    """Points as the grid that they lie on, or None if they are scattered. `attrs` are those of the axes."""
    (ys, row), (xs, column) = (np.unique(values, return_inverse=True) for values in (y, x))
    if min(len(ys), len(xs)) < 2:
        raise ValueError("its points lie on one line, so they make no surface")
    even = all(np.ptp(np.diff(nodes)) < 1e-3 * np.diff(nodes).min() for nodes in (ys, xs))
    if len(ys) * len(xs) > len(heights) * (4 if even else 1):
        return None
    values = np.full((len(ys), len(xs)), np.nan)
    values[row, column] = heights
    if (clash := (values[row, column] != heights) & ~np.isnan(heights)).any():
        raise ValueError(f"has two heights at easting {x[clash][0]:.12g}, northing {y[clash][0]:.12g}")
    return Raster(values, axis(xs, **attrs), axis(ys, **attrs), attrs={"units": "m"})


def _icgem(file: Opened, variable: str | None) -> Raster | None:
    if (table := icgem_table(file.text)) is None:
        return None
    names = [name for name in table.columns if name not in ("longitude", "latitude")]
    name = names[-1] if variable is None else chosen(variable, names)
    raster = on_lattice(*map(table.numbers, ("longitude", "latitude", name)), units="degrees")
    return raster and raster._replace(name=name, attrs=table.details.get(name, {}))


# Each reader returns None for a file that is not its own.
READERS: dict[str, Callable[[Opened, str | None], Raster | None]] = {
    "NetCDF": _netcdf,
    "Geosoft": _geosoft,
    "whatever GDAL reads": _gdal,
    "ASCII Surfer": _surfer_ascii,
    "ICGEM": _icgem,
}
