"""Water saturation from a measured permittivity."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, DTypeLike

from ..common import checks
from ..common.types import Chunks
from ..engine.dask_arrays import warn_from_task
from ..kernels.dispersion.relaxation import angular
from ..materials import models
from ..materials.axes import crossed
from ..materials.conduction import Archie, medium
from ..materials.mixing import CRIM, SQUARE_ROOT, Permittivity
from ..materials.parameters import swept
from ..materials.water import Brine
from .cube import Cube, Quantity


def saturation(
    permittivity: ArrayLike,
    porosity: ArrayLike,
    matrix: ArrayLike | Permittivity,
    water: ArrayLike | Permittivity = 80,
    air: ArrayLike | Permittivity = 1,
    exponent: ArrayLike = SQUARE_ROOT,
    *,
    frequency: ArrayLike = 0,
    conductivity: ArrayLike | Archie | None = None,
    dtype: DTypeLike = "float64",
    chunks: Chunks | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """The water saturation at which a `CRIM` rock has a measured permittivity.

    A measurement that no saturation from 0 to 1 explains gives a value outside that range, with one warning. Where
    water makes no difference, as at zero porosity, the result is NaN.

    Parameters not listed here are those of `susceptibility`.

    Parameters
    ----------
    permittivity
        The real part of the relative permittivity: (c / velocity)² in rock of low loss.
    porosity, matrix, water, air, exponent
        As for `CRIM`.
    frequency
        Of the measurement, in Hz. It matters only if a constituent is a model, and saline water needs it.
    conductivity
        What `permittivity` would be given. It matters only for saline water, whose conduction raises a mixture's real
        part unless `Archie` replaces it. Give 0 to keep that conduction; leaving it out does so with a warning.

    Returns
    -------
    xarray.Dataset
        ``saturation``, as a fraction, on the dimensions of the arguments.

    Examples
    --------
    >>> saturation([5.76, 10.24], porosity=0.4, matrix=4, water=81).saturation.values.round(6)
    array([0.25, 0.5 ])
    """
    rock = CRIM(porosity, 0, matrix, water, air, exponent)
    whole = rock if conductivity is None else medium(rock, conductivity)
    known = {name: parameter for name, parameter in models.parameters(whole).items() if name != "saturation"}
    measured = {"frequency": swept("frequency", frequency), "permittivity": swept("permittivity", permittivity)}
    axes = crossed(measured | known)
    models.check_use(whole, axes.arrays["frequency"], axes.arrays)
    if conductivity is None and isinstance(water, Brine):
        checks.warn(
            "saline water's conduction was mixed into the rock, which changes the saturation. Give "
            "conductivity=Archie(...) if that law replaces it, as in permittivity, or conductivity=0 to keep it"
        )
    value = models.saturation(whole, axes.arrays["permittivity"], angular(axes.arrays["frequency"])[0], axes.arrays)
    offered = {"saturation": Quantity("water saturation", "1", value)}
    cube = Cube.of("Water saturation", axes, offered, "saturation", dtype, model="CRIM")
    return cube.compute(chunks, progress, _warn_if_unexplained)


def _warn_if_unexplained(values: np.ndarray) -> None:
    rounding = 1e-6
    if outside := np.count_nonzero(values < -rounding) + np.count_nonzero(values > 1 + rounding):
        message = f"saturation is outside [0, 1] at {outside} of {values.size} places: check porosity and matrix"
        warn_from_task(message, UserWarning)
