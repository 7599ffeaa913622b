"""What a bug report should say about the installation."""

import platform
from importlib import metadata

import numba
from llvmlite import binding

from ..common.memory import available_bytes, readable
from ..kernels.compiling import cache_folder
from ..kernels.simd.lanes import WIDTH
from ..version import __version__

_LIBRARIES = {
    "required": ("numba", "llvmlite", "numpy", "scipy", "xarray", "pandas", "netCDF4", "psutil"),
    "extra plot": ("matplotlib",),
    "extra geo": ("pyproj", "ppigrf", "rasterio", "trimesh"),
    "extra files": ("python-calamine", "pyarrow", "ezdxf", "harmonica"),
    "extra large": ("dask", "distributed", "zarr"),
    "extra simpeg": ("simpeg",),
}
_VECTOR_FEATURES = ("sse2", "avx", "avx2", "fma", "avx512f", "neon", "sve")


def _version(library: str) -> str:
    try:
        return f"{library} {metadata.version(library)}"
    except metadata.PackageNotFoundError:
        return f"{library} (not installed)"


def report() -> str:
    features = [name for name in _VECTOR_FEATURES if binding.get_host_cpu_features().get(name)]
    rows = {
        "fastgeo": __version__,
        "python": f"{platform.python_version()} on {platform.platform()}",
        **{group: ", ".join(map(_version, libraries)) for group, libraries in _LIBRARIES.items()},
        "cpu": f"{binding.get_host_cpu_name()} ({' '.join(features)}), {WIDTH} stations per vector",
        "threads": f"{numba.get_num_threads()} ({numba.threading_layer()})",
        "free memory": readable(available_bytes()),
        "kernel cache": cache_folder() or "none: no folder is writable, so every process compiles anew",
    }
    return "\n".join(f"{name:<14}{value}" for name, value in rows.items())
