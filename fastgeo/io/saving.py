"""Saving results."""

import contextlib
import math
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..common import checks
from ..common.blocks import Block, is_lazy
from ..common.types import PathLike
from ..surveys.crs import mapping_attrs
from ..surveys.mapped import MAP
from .atomic import replacing, require_room, writable
from .streaming import Chunk, stream
from .writers import WRITERS
from .zarr_store import bytes_written, require_replaceable, write_zarr

NETCDF, ZARR = (".nc", ".nc4", ".cdf", ".netcdf"), ".zarr"
_LARGEST_CHUNK = (1 << 31) - 1  # bytes that HDF5 and Blosc both take at once


def check_destination(path: PathLike, size: int = 0, compression: bool | int | None = None) -> tuple[str, int]:
    """Raise now, before any long computation, if `save` could not write `size` bytes to `path`.

    Returns the suffix and the level of compression.
    """
    suffix = checks.one_of(f"suffix of {path}:", Path(path).suffix.lower(), (*NETCDF, ZARR, *WRITERS))
    level = 0 if compression is None else checks.whole("compression", compression, least=0)
    checks.within("compression", level, 0, 9, unit="")
    if level and suffix in WRITERS:
        raise ValueError(f"compression is for NetCDF and Zarr, not for a {suffix} file")
    target = writable(path)
    if suffix == ZARR:
        require_replaceable(target)
        size -= bytes_written(target)
    require_room(target, size, certain=not level and suffix not in WRITERS)
    return suffix, level


def save(
    dataset: xr.Dataset,
    path: PathLike,
    *,
    compression: bool | int | None = None,
    resume: bool = True,
    progress: bool | None = None,
) -> None:
    """Write a Dataset. Nothing appears at `path`, and an earlier file there stays whole, until all of it is written.

    Parameters
    ----------
    dataset
        A lazy one goes to NetCDF or Zarr a chunk at a time, computed on dask's threads or on the cluster in use.
    path
        Its suffix chooses the format: NetCDF (``.nc``), Zarr (``.zarr``), GeoTIFF (``.tif``), ``.csv``, Geosoft
        ``.xyz``, or UBC-GIF observations (``.mag``, ``.grv``, ``.obs``).
    compression
        Lossless, for NetCDF and Zarr: a level from 1 (fastest, also True) to 9 (smallest).
    resume
        Whether to carry on from an interrupted Zarr run to this path, computing only the chunks that are missing.
        That is refused if the inputs have changed. False discards such a run.
    progress
        Whether to show a bar. None shows one on long work in a terminal or notebook.
    """
    if not isinstance(dataset, xr.Dataset):
        raise TypeError(f"dataset must be an xarray Dataset, got {type(dataset).__name__}")
    if resume not in (True, False):
        raise TypeError(f"resume must be True or False, got {checks.brief(resume)}")
    suffix, level = check_destination(path, dataset.nbytes, compression)
    if suffix == ZARR:
        write_zarr(_storable(dataset), writable(path), level, resume, progress)
    elif suffix in NETCDF:
        with replacing(path) as temporary:
            _write_netcdf(_storable(dataset), temporary, level, progress)
    else:
        WRITERS[suffix].check(dataset)
        with replacing(path) as temporary:
            WRITERS[suffix].write(dataset.compute(), temporary)


def _is_mapped(dataset: xr.Dataset) -> bool:
    grids = (MAP, ("latitude", "longitude"))
    return bool(mapping_attrs(dict(dataset.variables))) or any(set(dims) <= set(dataset.dims) for dims in grids)


def _extremes(values: np.ndarray) -> np.ndarray:
    return np.array([extreme.reduce(values, axis=None) for extreme in (np.fmin, np.fmax)])


def _set_range(variable: xr.Variable) -> None:
    """Record the extremes, for GIS tools. That is done only now, since cropping or arithmetic would outdate them."""
    variable.attrs = {key: value for key, value in variable.attrs.items() if key != "actual_range"}
    if variable.chunks is None and variable.ndim and variable.size and variable.dtype.kind == "f":
        ends = _extremes(variable.values)
        if np.isfinite(ends).all():
            variable.attrs["actual_range"] = ends


def _storable(dataset: xr.Dataset) -> xr.Dataset:
    """A shallow copy in which what is lazy is numbers, in chunks of one size, as both formats need."""
    dataset, mapped = dataset.copy(), _is_mapped(dataset)
    for variable in dataset.variables.values():
        if mapped or "actual_range" in variable.attrs:
            _set_range(variable)
        if variable.chunks is None:
            continue
        if variable.dtype.kind not in "fiu" or not variable.size:
            variable.load()
            continue
        steps = list(variable.data.chunksize)
        while math.prod(steps) * variable.dtype.itemsize > _LARGEST_CHUNK:
            steps[steps.index(max(steps))] = -(-max(steps) // 2)
        variable.data = variable.data.rechunk(tuple(steps))
    return dataset


class _Deferred:
    """Stands in for xarray's writer, to keep the encoded lazy arrays and their places in the file for later."""

    def __init__(self) -> None:
        self.arrays: dict[str, Any] = {}
        self.targets: dict[str, Any] = {}

    def add(self, source: Any, target: Any, region: Any = None) -> None:
        if is_lazy(source):
            self.arrays[target.variable_name], self.targets[target.variable_name] = source, target
        else:
            target[...] = source


def _write_netcdf(dataset: xr.Dataset, path: Path, level: int, show: bool | None) -> None:
    from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

    for variable in dataset.variables.values():
        storage: dict[str, Any] = {}
        if level and variable.ndim and variable.size and variable.dtype.kind in "fiub":
            storage |= {"zlib": True, "complevel": level, "shuffle": True, "contiguous": False}
        if variable.chunks:  # otherwise HDF5 would first fill the whole variable with NaN
            storage |= {"chunksizes": variable.data.chunksize, "original_shape": variable.shape, "contiguous": False}
        variable.encoding = variable.encoding | storage
    # On a cluster, xarray's default lock would go through the scheduler, though only this process writes.
    store = xr.backends.NetCDF4DataStore.open(str(path), mode="w", lock=NETCDF4_PYTHON_LOCK)
    with contextlib.closing(store):
        later = _Deferred()
        dataset.dump_to_store(store, writer=later, unlimited_dims=dataset.encoding.get("unlimited_dims"))
        file = store.ds  # which takes the lock itself
        with NETCDF4_PYTHON_LOCK:
            for name in later.arrays:  # each chunk is written once and whole, so a cache would only hold memory
                file[name].set_var_chunk_cache(size=1)
        ends: dict[str, np.ndarray] = {}

        def write(at: Chunk, block: Block, values: np.ndarray) -> None:
            later.targets[at.variable][block or ...] = values
            ends[at.variable] = _extremes(np.r_[ends.get(at.variable, values.ravel()[:0]), _extremes(values)])

        stream(later.arrays, write, show)
        with NETCDF4_PYTHON_LOCK:
            for name, own in ends.items():
                if (
                    _is_mapped(dataset)
                    and np.isfinite(own).all()
                    and own.dtype == dataset[name].dtype
                    and own.dtype.kind == "f"
                ):
                    file[name].setncattr("actual_range", own)
