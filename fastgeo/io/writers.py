"""Writing results for GIS programs, spreadsheets, Geosoft and UBC-GIF."""

import csv
import functools
import itertools
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..common import checks
from ..common.memory import require_memory
from ..surveys.coordinates import AXES
from ..surveys.crs import WGS84, crs_of, mapping_attrs
from ..surveys.mapped import MAP, in_degrees
from .delimited import LINE_TYPES
from .ubc_observations import ubc_content, write_observations

_MOST_BANDS = 65535


def _frame(dataset: xr.Dataset) -> pd.DataFrame:
    """A row for each station or combination of coordinates, with the place first."""
    dataset = dataset.drop_vars(list(mapping_attrs(dataset.variables).values()))
    widest = max(dataset.variables.values(), key=lambda variable: variable.ndim)
    sizes = dict(widest.sizes) | dict(dataset.sizes)
    names = dict.fromkeys([*(axis for axis in AXES if axis in dataset.variables), *dataset.coords, *dataset.data_vars])
    return pd.DataFrame({str(name): dataset.variables[name].set_dims(sizes).values.ravel() for name in names})


def _with_text(frame: pd.DataFrame, rewrite: Callable[[str], str]) -> pd.DataFrame:
    """A table with its headers and every cell of text rewritten."""

    def rewritten(cell: Any) -> Any:
        cell = cell.decode(errors="replace") if isinstance(cell, bytes) else cell
        return rewrite(cell) if isinstance(cell, str) else cell

    text = {name: column.map(rewritten) for name, column in frame.items() if column.dtype.kind in "OS"}
    return frame.assign(**text).rename(columns=rewrite)


def _inert(text: str) -> str:
    """Text that a spreadsheet shows, and does not run as a formula."""
    return f"'{text}" if re.match(r"\s*[-=+@]|[\t\r]", text) else text


def write_csv(dataset: xr.Dataset, path: Path) -> None:
    frame = _with_text(_frame(dataset), _inert)
    text = [*frame.columns, *(cell for _, column in frame.items() if column.dtype.kind == "O" for cell in column)]
    # Excel needs the mark to read anything beyond ASCII, and some other programs trip over it.
    encoding = "utf-8" if all(str(cell).isascii() for cell in text) else "utf-8-sig"
    # Unless quoted, such text could be taken for a comment, or split at a semicolon.
    risky = any(re.search(r"^\s*[#/!%]|[;\t]", str(cell)) for cell in text)
    quoting = csv.QUOTE_NONNUMERIC if risky else csv.QUOTE_MINIMAL
    frame.to_csv(path, index=False, encoding=encoding, quoting=quoting, compression=None)


def _word(text: str) -> str:
    return re.sub(r'[\s"]+', "_", text.strip()) or "*"


def write_xyz(dataset: xr.Dataset, path: Path) -> None:
    frame = _with_text(_frame(dataset), _word)
    flown = "line" in frame and frame["line"].astype(str).str.fullmatch(r"[\w.:-]+").all()
    labels = frame.pop("line").astype(str) if flown else pd.Series("0", frame.index)
    stated = frame.get("line_type", labels).astype(str).str.lower()
    # Geosoft's own names for tie lines are T and a number.
    types = stated.where(stated.isin(LINE_TYPES), np.where(labels.str.match(r"(?i)t(ie)?_?\d"), "tie", "line"))
    if flown and "line_type" in frame and (types == stated).all():
        del frame["line_type"]
    headings = types.str.title() + " " + labels
    starts = np.flatnonzero(headings != headings.shift())
    with path.open("w", encoding="utf-8", newline="") as file:
        if name := mapping_attrs(dataset.variables).get("grid_mapping"):
            file.write(f"/ crs: {' '.join(str(dataset[name].attrs.get('projected_crs_name', 'unnamed')).split())}\n")
        file.write(f"/ {' '.join(frame.columns)}\n")
        for start, end in itertools.pairwise([*starts, len(frame)]):
            file.write(f"{headings.iloc[start]}\n" * bool(flown))
            frame.iloc[start:end].to_csv(
                file, sep=" ", na_rep="*", header=False, index=False, date_format="%Y-%m-%dT%H:%M:%S.%f"
            )


def _as_map(dataset: xr.Dataset) -> tuple[xr.Dataset, str | None]:
    """With the names easting and northing for a grid's axes, even in degrees; and its coordinate system."""
    geographic = None if set(MAP) <= set(dataset.dims) else in_degrees(dataset)
    if geographic is None:
        return dataset, crs_of(dataset.variables)
    return geographic.drop_vars(MAP, errors="ignore").rename(longitude="easting", latitude="northing"), crs_of(
        dataset.variables
    ) or WGS84


def _step(dataset: xr.Dataset, axis: str) -> float:
    if axis not in dataset.indexes or dataset.sizes[axis] < 2:
        raise ValueError("a GeoTIFF holds a grid of at least 2 x 2 on a map or in degrees: save this as .nc or .csv")
    values = np.sort(dataset[axis].values.astype(float))
    even, step = np.linspace(values[0], values[-1], len(values), retstep=True)
    if not abs(values - even).max() < 1e-3 * step:
        raise ValueError(f"a GeoTIFF needs evenly spaced {axis}: save this as .nc")
    return float(step)


def _layers(dataset: xr.Dataset) -> dict[Any, xr.DataArray]:
    """The variables that go into a GeoTIFF, which must be all of them."""
    layers = {name: array for name, array in dataset.data_vars.items() if "crs_wkt" not in array.attrs}
    unfit = [str(k) for k, array in layers.items() if not set(MAP) <= set(array.dims) or array.dtype.kind not in "biuf"]
    if unfit or not layers:
        raise ValueError(f"a GeoTIFF holds only grids of numbers: {'drop ' + ', '.join(unfit) if unfit else 'add one'}")
    return layers


def _band_count(dataset: xr.Dataset) -> int:
    return sum(array.size for array in _layers(dataset).values()) // math.prod(dataset.sizes[dim] for dim in MAP)


def write_geotiff(dataset: xr.Dataset, path: Path) -> None:
    rasterio = checks.optional("rasterio", "geo", "a GeoTIFF")
    dataset, crs = _as_map(dataset)
    dx, dy = _step(dataset, "easting"), _step(dataset, "northing")
    dataset = dataset.sortby("easting").sortby("northing", ascending=False)
    layers = _layers(dataset)
    west, north = float(dataset.easting[0]) - dx / 2, float(dataset.northing[0]) + dy / 2  # stations are pixel centres
    dtype = np.result_type(np.float32, *(array.dtype for array in layers.values()))
    profile = {"width": dataset.sizes["easting"], "height": dataset.sizes["northing"], "count": _band_count(dataset)}
    profile |= {"crs": crs, "transform": rasterio.Affine(dx, 0, west, 0, -dy, north)}  # type: ignore[dict-item]
    storage = {"compress": "deflate", "predictor": 3, "interleave": "band", "tiled": True, "bigtiff": "if_safer"}
    with rasterio.open(path, "w", driver="GTiff", dtype=dtype, nodata=np.nan, **profile, **storage) as raster:
        raster.update_tags(**{re.sub(r"^(ns|bidx)$", r"\1_", str(k)): str(v) for k, v in dataset.attrs.items()})
        bands = itertools.count(1)
        for name, array in layers.items():
            array = array.transpose(..., *MAP)
            for index in np.ndindex(array.shape[:-2]):
                band, layer = next(bands), array[index]
                place = (f"{dim}={array[dim].values[k]}" for dim, k in zip(array.dims, index, strict=False))
                raster.write(layer.values.astype(dtype), band)
                raster.set_band_description(band, " ".join([str(name), *place]))
                raster.set_band_unit(band, array.attrs.get("units", ""))


def _check_geotiff(dataset: xr.Dataset) -> None:
    checks.optional("rasterio", "geo", "a GeoTIFF")
    dataset = _as_map(dataset)[0]
    for axis in MAP:
        _step(dataset, axis)
    if (count := _band_count(dataset)) > _MOST_BANDS:
        raise ValueError(f"a GeoTIFF holds at most {_MOST_BANDS:,} bands, and this needs {count:,}: save it as .nc")


def _check_table(suffix: str, dataset: xr.Dataset, axes: tuple[str, ...] = AXES) -> None:
    if not dataset.variables or 0 in dataset.sizes.values():
        raise ValueError("the dataset is empty, so there is nothing to write")
    if absent := [axis for axis in axes if axis not in dataset.variables]:
        raise ValueError(f"a {suffix} file holds stations, but the dataset has no {absent[0]}: save it as .nc or .csv")
    size = 16 * math.prod(dataset.sizes.values()) * len(dataset.variables)
    require_memory(size, f"a table for a {suffix} file", "Save it as .nc, which is written piece by piece")


def _check_ubc(suffix: str, dataset: xr.Dataset) -> None:
    _check_table(suffix, dataset)
    place = {dim for axis in AXES for dim in dataset[axis].dims}
    if extra := {str(dim) for name in ubc_content(suffix, dataset)[1] for dim in dataset[name].dims} - place:
        raise ValueError(f"a UBC file holds one value per station: select one {' and '.join(sorted(extra))}")


class Writer(NamedTuple):
    """A format that is written whole, from memory. NetCDF and Zarr are not: they are streamed."""

    write: Callable[[xr.Dataset, Path], None]
    check: Callable[[xr.Dataset], None]  # raises if the format cannot hold a Dataset, without computing it


WRITERS = {
    ".csv": Writer(write_csv, functools.partial(_check_table, ".csv", axes=())),
    ".xyz": Writer(write_xyz, functools.partial(_check_table, ".xyz")),
    **dict.fromkeys((".tif", ".tiff"), Writer(write_geotiff, _check_geotiff)),
    **{
        suffix: Writer(functools.partial(write_observations, suffix), functools.partial(_check_ubc, suffix))
        for suffix in (".mag", ".grv", ".obs")
    },
}
