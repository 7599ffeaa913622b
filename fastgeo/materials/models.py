"""All that other packages may ask of a dispersion model. As in `bodies.protocol`, its methods stay private."""

from typing import Any

import numpy as np
import xarray as xr

from ..kernels.dispersion.terms import Operand, Value
from .axes import Arrays, paired
from .conduction import Medium
from .mixing import CRIM
from .model import Model
from .parameters import Parameter
from .relaxation import Pelton, Relaxation


def parameters(model: Model) -> dict[str, Parameter]:
    """In argument order. Those of a model within this one have its argument's name in front."""
    return model._parameters()


def name(model: Model) -> str:
    """What messages call it."""
    return model._name()


def shape(model: Model) -> tuple[int, ...]:
    """The shape of the parameters when they are paired, as one value per body."""
    return paired(model._parameters())[0]


def static(model: Relaxation) -> np.ndarray:
    """The value at zero frequency, in that shape. It is NaN wherever any parameter is."""
    require_no_conduction(model)
    given = model._parameters()
    size, arrays = paired(given)
    values = np.broadcast_to(arrays["static"], size)
    for name, array in arrays.items():
        if (missing := np.isnan(array)).any():
            values = np.where(missing.any(axis=-1) if given[name].poles else missing, np.nan, values)
    return values


def spectrum(model: Model, omega: Operand, arrays: Arrays) -> list[Value]:
    """The real and imaginary parts, given the `parameters` as arrays that broadcast."""
    return model._spectrum(omega, arrays)


def response(model: Relaxation, omega: Operand, arrays: Arrays) -> list[Value]:
    """The three parts that `kernels.dispersion.relaxation` describes."""
    return model._response(omega, arrays)


def decay(model: Relaxation | Pelton, time: Operand, arrays: Arrays) -> list[Value]:
    """The step-off decay from 1, and its rate."""
    return model._decay(time, arrays)


def saturation(model: CRIM | Medium, permittivity: Operand, omega: Operand, arrays: Arrays) -> list[Value]:
    """The saturation at which the real part is `permittivity`."""
    return model._saturation(permittivity, omega, arrays)


def conducts(model: Model) -> bool:
    """Whether the value includes a loss by conduction."""
    return model._conducts()


def require_no_conduction(model: Model) -> None:
    if model._conducts():
        raise ValueError("this model holds a conductivity, so it is a permittivity and cannot be a susceptibility")


def check_use(model: Model, frequency: np.ndarray, arrays: Arrays) -> None:
    """Errors and warnings that depend on the frequency, or on how the parameters are lined up."""
    model._check_use(frequency, arrays)


def labelled(model: Model) -> dict[str, Any]:
    """For each parameter that came with labels, something that has them."""
    arrays = {name: value for name, value in model._arguments().items() if isinstance(value, xr.DataArray)}
    return model.__dict__.get("_rows", {}) | {
        name: value for name, value in arrays.items() if value.dims[:1] not in ((), ("pole",))
    }
