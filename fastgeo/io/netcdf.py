"""Reading NetCDF files from other programs."""

from pathlib import Path
from typing import Any

import xarray as xr

from ..common import checks
from ..common.decoding import ENCODING_ATTRS, unpacked
from ..common.types import PathLike
from ..surveys.crs import describes_crs, stated_crs
from .places import choose_axes, role_of
from .table import Table
from .text import signature

NETCDF_SIGNATURES = (b"CDF\1", b"CDF\2", b"CDF\5", b"\x89HDF")
_DESCRIPTIVE = ("units", "long_name", "standard_name", "positive")


def load(path: PathLike) -> xr.Dataset:
    # The NetCDF library reads the lost end of a classic file as zeros, where SciPy raises.
    classic = signature(path).startswith(NETCDF_SIGNATURES[:2])
    reader: dict[str, Any] = {"engine": "scipy", "mmap": False} if classic else {"engine": "netcdf4"}
    try:
        # A resolved path is never taken for a URL.
        dataset = xr.load_dataset(Path(path).expanduser().resolve(), decode_timedelta=False, **reader)
    except (OSError, RuntimeError, ValueError, TypeError, LookupError) as error:
        raise ValueError(f"is damaged or cut short ({error})") from error
    for name, variable in list(dataset.variables.items()):
        if variable.dtype.kind in "iuf" and variable.dims != (name,):  # xarray leaves two kinds of gap unmarked
            variable.data = unpacked(str(name), variable.values, variable.attrs, variable.encoding | {"source": path})
            variable.attrs = {key: value for key, value in variable.attrs.items() if key not in ENCODING_ATTRS}
    return dataset


def described(variable: xr.Variable | xr.DataArray) -> dict[str, Any]:
    """The attributes that stay true whatever is done to the values' order and extent."""
    return {key: str(variable.attrs[key]) for key in _DESCRIPTIVE if key in variable.attrs}


def netcdf_table(path: PathLike, given: dict[str, str | None]) -> Table:
    """The variables that have one value per station, with a grid's stations in a row."""
    dataset = load(path)
    variables = {
        str(name): variable for name, variable in dataset.variables.items() if not describes_crs(variable.attrs)
    }
    axes = choose_axes({name: role_of(name, described(own)) for name, own in variables.items()}, given)
    sizes = {dim: size for axis in reversed(given) for dim, size in variables[axes[axis]].sizes.items()}
    kept = {name: variable for name, variable in variables.items() if set(variable.dims) <= set(sizes)}
    if left := [name for name in variables if name not in kept]:
        checks.warn(f"left out {', '.join(left)} of {path}, which do not have one value per station")
    columns = {name: variable.set_dims(sizes).values.ravel() for name, variable in kept.items()}
    details = {name: described(variable) for name, variable in kept.items()}
    attrs = {key: value for key, value in dataset.attrs.items() if key.startswith(("field_", "anomaly_"))}
    return Table(columns, None, details, attrs, stated_crs(dataset))
