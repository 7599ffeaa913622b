"""What every result has in common."""

from typing import Any

import numpy as np
import xarray as xr

from ..version import __version__


def labelled(variables: dict[str, Any], coords: Any, title: str, **attrs: str | float) -> xr.Dataset:
    """A Dataset with the global attributes of a fastgeo file."""
    stamp = f"fastgeo {__version__}"
    header = {"Conventions": "CF-1.11", "title": title, "source": stamp, "history": f"Computed by {stamp}"}
    return xr.Dataset(variables, coords, header | {"fastgeo_version": __version__, "fastgeo_format": 1} | attrs)


def joined_parts(real: Any, imag: Any) -> np.ndarray:
    """Unlike ``real + 1j * imag``, this keeps an infinite part from making the other NaN."""
    values = np.empty(np.broadcast(real, imag).shape, np.result_type(real, imag, 1j))
    values.real, values.imag = real, imag
    return values


def as_complex(dataset: xr.Dataset, name: str) -> xr.DataArray:
    """Join ``NAME_real`` and ``NAME_imag`` into one complex array, in the same units.

    Returns
    -------
    xarray.DataArray
        Complex, and named `name`.

    Examples
    --------
    >>> import xarray as xr
    >>> complex(as_complex(xr.Dataset({"b_real": 1.0, "b_imag": -2.0}), "b"))
    (1-2j)
    """
    if f"{name}_real" not in dataset or f"{name}_imag" not in dataset:
        present = [str(key).removesuffix("_real") for key in dataset.data_vars if str(key).endswith("_real")]
        raise ValueError(f"no complex quantity {name!r} here; the dataset has: {', '.join(present) or 'none'}")
    real, imag = dataset[f"{name}_real"], dataset[f"{name}_imag"]
    dtype = np.result_type(real.dtype, imag.dtype, 1j)
    joined = xr.apply_ufunc(
        joined_parts, real, imag, dask="parallelized", output_dtypes=[dtype], keep_attrs=True
    ).rename(name)
    joined.attrs = {key: real.attrs[key] for key in ("units", "grid_mapping") if key in real.attrs}
    joined.attrs["long_name"] = str(real.attrs.get("long_name", name)).removesuffix(", real part")
    return joined


def complex_parts(name: str, dims: Any, real: Any, imag: Any, attrs: dict[str, Any]) -> dict[str, xr.Variable]:
    """The two variables that hold a complex quantity, since NetCDF has no portable complex type."""
    parts = (("real", "real", real), ("imag", "imaginary", imag))
    return {
        f"{name}_{suffix}": xr.Variable(dims, values, attrs | {"long_name": f"{attrs['long_name']}, {word} part"})
        for suffix, word, values in parts
    }
