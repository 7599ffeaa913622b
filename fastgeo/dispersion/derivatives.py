"""The Jacobian of a dispersion model over a cube: check, run, label."""

import math

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..common import checks
from ..common.memory import require_memory
from ..common.results import complex_parts, labelled
from ..common.types import Components
from ..materials import models
from ..materials.axes import crossed
from ..materials.conduction import Archie, medium
from ..materials.mixing import with_exponents
from ..materials.model import Model
from ..materials.parameters import swept
from ..materials.relaxation import Pelton
from ..surveys.crs import mapping_attrs
from .medium_slopes import differentiated
from .spectra import TIME_DEPENDENCE


def spectral_jacobian(
    model: Model,
    frequency: ArrayLike,
    parameters: Components | None = None,
    *,
    conductivity: ArrayLike | Archie | None = None,
) -> xr.Dataset:
    """The derivatives of a dispersion model's complex value by its parameters, in closed form.

    Parameters
    ----------
    model
        Any model. Its value is the default component of `susceptibility`, `permittivity` or `resistivity`.
    frequency
        In Hz: a number, a 1-D array or a DataArray.
    parameters
        Names of the model's arguments; by default all, in their order. Those of a model within a `CRIM` are named
        as in ``water_tau``. A mixture's ``exponent`` is among the default ones only if it was given.
    conductivity
        As for `permittivity`. It is then a last parameter, ``conductivity``, or `Archie` adds its three.

    Returns
    -------
    xarray.Dataset
        ``NAME_real`` and ``NAME_imag`` for each parameter, in the value's unit per unit of the parameter, on the
        dimensions that the forward call gives. A distribution's ``tau`` and ``weights`` also have its dimension of
        poles. The weights are those that it keeps, with a sum of 1: if you gave it others, divide their derivatives by
        their sum. `jacobian_matrix` makes the array that optimizers take.

    Examples
    --------
    >>> import fastgeo as fg
    >>> slopes = fg.spectral_jacobian(fg.Debye(static=3, infinite=1, tau=0.5 / np.pi), frequency=1)
    >>> complex(fg.as_complex(slopes, "static").round(12))
    (0.5-0.5j)
    """
    if not isinstance(model, Model):
        raise TypeError(f"model must be a relaxation model, Pelton, CRIM or a soil, got {checks.brief(model)}")
    whole, fuller = (
        each if conductivity is None else medium(each, conductivity) for each in (model, with_exponents(model))
    )
    offered, possible = models.parameters(whole), models.parameters(fuller)
    chosen = offered if parameters is None else [parameters] if isinstance(parameters, str) else parameters
    names = list(dict.fromkeys(checks.one_of("parameter", name, possible) for name in chosen))
    if not names:
        raise ValueError(f"parameters must list some of: {', '.join(possible)}")
    if not offered.keys() >= set(names):
        whole, offered = fuller, possible
    axes = crossed({"frequency": swept("frequency", frequency)} | offered)
    hertz = axes.arrays["frequency"]
    if conductivity is not None or models.conducts(model):
        checks.require("frequency", hertz.ravel(), hertz.ravel() != 0, "positive for derivatives of conduction")
    models.check_use(whole, hertz, axes.arrays)
    dims, shape = tuple(axes.sizes), tuple(axes.sizes.values())
    poles = {name: {each.poles: each.value.shape[-1]} if each.poles else {} for name, each in offered.items()}
    entries = sum(math.prod(sizes.values()) for sizes in poles.values())
    require_memory(16 * math.prod(shape) * (3 * entries + 8), "the Jacobian", "Shorten an axis")

    with np.errstate(
        invalid="ignore", divide="ignore"
    ):  # NaN marks missing data, and dry soil may have infinite slopes
        _, slopes = differentiated(whole, 2 * np.pi * hertz, axes.arrays, shape)
    variables: dict[str, xr.Variable] = {}
    unit = "ohm m" if isinstance(model, Pelton) else "1"
    for name in names:
        meaning, slope = offered[name].meaning, np.broadcast_to(slopes[name], (*shape, *poles[name].values()))
        attrs = {"units": f"({unit})/({meaning.units})", "long_name": f"derivative by {name}"}
        variables |= complex_parts(
            name, (*dims, *poles[name]), slope.real.copy(), slope.imag.copy(), attrs | mapping_attrs(axes.coords)
        )
    header = {"model": repr(model), "time_dependence": TIME_DEPENDENCE, "data_dimensions": ", ".join(map(str, dims))}
    return labelled(variables, axes.coords, "Spectral Jacobian", **header)
