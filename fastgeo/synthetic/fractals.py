"""Random terrain and rock whose power spectra follow a power law."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..bodies import protocol
from ..bodies.voxels import VoxelModel
from ..common import checks
from ..common.memory import require_memory
from ..common.streams import Stream, checked_seed
from ..common.types import CRSLike
from ..surveys.coordinates import AXES
from ..surveys.crs import mapping_attrs
from ..surveys.patterns import grid


def fractal_terrain(
    region: ArrayLike,
    *,
    spacing: ArrayLike | None = None,
    shape: tuple[int, int] | None = None,
    std: float,
    mean: float = 0,
    exponent: float = 3.5,
    seed: int,
    crs: CRSLike | None = None,
) -> xr.DataArray:
    """Random heights on (northing, easting), for a drape, `flight_lines` or a `Layer`.

    Parameters
    ----------
    region, spacing, shape, crs
        As for `grid`.
    std, mean
        The standard deviation and the mean of the heights, in m. Both are met exactly.
    exponent
        The 2-D power spectrum falls as the wavenumber to this power: 3 is rugged, and 4 is rolling.
    seed
        A whole number. The same one gives the same terrain.

    Returns
    -------
    xarray.DataArray
        Heights in m.

    Examples
    --------
    >>> terrain = fractal_terrain((0, 900, 0, 600), spacing=30, mean=400, std=25, seed=1)
    >>> terrain.shape, round(terrain.mean().item(), 6), round(terrain.std().item(), 6)
    ((21, 31), 400.0, 25.0)
    """
    std, mean = _spread("std", std, "m"), checks.number("mean", mean, "m")
    nodes = grid(region, spacing=spacing, shape=shape, crs=crs).drop_vars("upward")
    axes = [nodes.northing.values, nodes.easting.values]
    heights = mean + std * _power_law(axes, exponent, Stream(checked_seed(seed), "terrain"))
    attrs = {"units": "m", "long_name": "height of the terrain"} | mapping_attrs(dict(nodes.coords.variables))
    return xr.DataArray(heights, nodes.coords, ("northing", "easting"), "terrain", attrs)


def fractal_model(
    easting_edges: ArrayLike,
    northing_edges: ArrayLike,
    upward_edges: ArrayLike,
    *,
    median: float,
    decades: float = 0.5,
    exponent: float = 3,
    seed: int,
) -> VoxelModel:
    """A block model whose susceptibility is log-normal, with a fractal logarithm.

    Parameters
    ----------
    easting_edges, northing_edges, upward_edges
        As for `VoxelModel`, in m, and evenly spaced along each axis.
    median
        The typical susceptibility (SI): exactly the geometric mean of the cells.
    decades
        The standard deviation of the susceptibility's logarithm to base 10.
    exponent
        The logarithm's 3-D power spectrum falls as the wavenumber to this power. Larger is smoother.
    seed
        A whole number. The same one gives the same model.

    Returns
    -------
    VoxelModel
        With a susceptibility in every cell.

    Examples
    --------
    >>> edges = np.arange(0, 801, 100)
    >>> model = fractal_model(edges, edges, [-300, -200, -100], median=0.01, seed=1)
    >>> model.susceptibility.shape, np.log10(model.susceptibility).mean().round(6).item()
    ((2, 8, 8), -2.0)
    """
    median, decades = checks.positive("median", median), _spread("decades", decades)
    mesh = VoxelModel(easting_edges, northing_edges, upward_edges)
    for axis in AXES:
        widths = np.diff(getattr(mesh, f"{axis}_edges"))
        if np.ptp(widths) > 1e-6 * widths.mean():
            raise ValueError(f"{axis}_edges must be evenly spaced, got steps of {widths.min():g} to {widths.max():g}")
    logarithm = _power_law(
        [protocol.labels(mesh)[1][axis].values for axis in AXES[::-1]], exponent, Stream(checked_seed(seed), "model")
    )
    return VoxelModel(easting_edges, northing_edges, upward_edges, susceptibility=median * 10 ** (decades * logarithm))


def _spread(name: str, value: Any, unit: str | None = None) -> float:
    result = checks.number(name, value, unit)
    checks.require(name, result, result >= 0, "at least 0")
    return result


def _power_law(axes: Sequence[np.ndarray], exponent: float, stream: Stream) -> np.ndarray:
    """Filtered white noise on evenly spaced axes, with a mean of 0 and a standard deviation of 1."""
    from scipy import fft  # slow to import

    exponent, shape = checks.number("exponent", exponent), [len(axis) for axis in axes]
    checks.within("exponent", exponent, 0, 10, unit="")
    if math.prod(shape) < 2:
        raise ValueError("a fractal needs at least two cells")
    # Twice the size is made, or opposite sides would match.
    padded = [fft.next_fast_len(2 * size - 1, real=True) for size in shape]
    require_memory(24 * math.prod(padded), f"a fractal of {' x '.join(map(str, shape))} cells", "Use larger cells")
    steps = [float(axis[1] - axis[0]) if len(axis) > 1 else 1.0 for axis in axes]
    wavenumbers = [fft.fftfreq(size, step) for size, step in zip(padded, steps, strict=True)]
    wavenumbers[-1] = fft.rfftfreq(padded[-1], steps[-1])
    squared: Any = sum(k**2 for k in np.ix_(*wavenumbers))
    squared.flat[0] = np.inf
    spectrum = fft.rfftn(stream.generator().standard_normal(padded))
    spectrum *= squared ** (-exponent / 4)
    values = fft.irfftn(spectrum, padded, overwrite_x=True)[tuple(map(slice, shape))]
    return (values - values.mean()) / values.std()
