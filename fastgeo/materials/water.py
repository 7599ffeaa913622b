"""The permittivity and conductivity of fresh and saline water."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..common import checks
from ..common.alignment import aligned
from ..kernels.dispersion import media, relaxation
from ..kernels.dispersion.terms import Operand, Value
from .axes import Arrays, as_axis, crossed, label
from .model import Dielectric
from .parameters import MEANINGS, checked
from .relaxation import Debye

_WARMEST_BRINE = 40  # degrees Celsius


def _kaatze(celsius: Any) -> dict[str, Any]:
    kelvin = celsius + 273.15
    return {
        "static": 10 ** (1.94404 - 1.991e-3 * celsius),
        "infinite": 5.77 - 2.74e-2 * celsius,
        "tau": 3.745e-15 * (1 + 7e-5 * (kelvin - 300.65) ** 2) * np.exp(2295.7 / kelvin),
    }


def _stogryn(t: Any, s: Any) -> Any:
    """The conductivity of standard sea water, times its ratio at 15 degrees, times the drift of that ratio."""
    standard = 2.903602 + t * (8.607e-2 + t * (4.738817e-4 - t * (2.991e-6 - 4.3047e-9 * t)))
    ratio = s * (37.5109 + s * (5.45216 + 1.4409e-2 * s)) / (1004.75 + s * (182.283 + s))
    drift = (6.9431 + s * (3.2841 - 9.9486e-2 * s)) / (84.850 + s * (69.024 + s))
    return standard * ratio * (1 + drift * (t - 15) / (49.843 - s * (0.2276 - 0.198e-2 * s) + t))


def saline_properties(temperature: Any, salinity: Any) -> dict[str, Any]:
    """Debye's three parameters and the conductivity. Klein and Swift's factors for salt are 1 in pure water."""
    pure, s = _kaatze(temperature), salinity
    return {
        "static": pure["static"] * (1 + s * (1.613e-5 * temperature - 3.656e-3 + s * (3.210e-5 - 4.232e-7 * s))),
        "infinite": pure["infinite"],
        "tau": pure["tau"] * (1 + s * (2.282e-5 * temperature - 7.638e-4 - s * (7.760e-6 - 1.105e-8 * s))),
        "conductivity": _stogryn(temperature, salinity),
    }


@dataclass(frozen=True, eq=False, repr=False)
class BrineRelaxation(Dielectric):
    """Saline water without its conduction, for a rock in which another law gives that."""

    temperature: ArrayLike
    salinity: ArrayLike

    _band = (0, 57e9)

    def _name(self) -> str:
        return "saline water"

    def _spectrum(self, omega: Operand, arrays: Arrays) -> list[Value]:
        own = saline_properties(arrays["temperature"], arrays["salinity"])
        value = relaxation.spectrum(own["static"], own["infinite"], *relaxation.debye(omega, own["tau"]))
        return media.conducting(*value, omega, own["conductivity"]) if self._conducts() else value


@dataclass(frozen=True, eq=False, repr=False)
class Brine(BrineRelaxation):
    """Saline water, with its conduction: what `water` gives for a salinity."""

    def _conducts(self) -> bool:
        return True  # even at a salinity of 0, where the slope by salinity is nearly all conduction

    def __repr__(self) -> str:
        return super().__repr__().replace(type(self).__name__, "water", 1)


def _brine(temperature: ArrayLike, salinity: ArrayLike) -> Brine:
    given = aligned({"temperature": temperature, "salinity": salinity})
    celsius, salt = (as_axis(name, value) for name, value in given.items())
    if np.any(salt > 0) and np.any(celsius > _WARMEST_BRINE):
        checks.warn(f"the effect of salinity is extrapolated at a temperature above {_WARMEST_BRINE} degrees Celsius")
    return Brine(celsius, salt)


def water(temperature: ArrayLike, salinity: ArrayLike = 0) -> Debye | Brine:
    """The relative permittivity of liquid water: Kaatze's (1989) fit, with Klein and Swift's (1977) effect of salt.

    Parameters
    ----------
    temperature
        In degrees Celsius, from -4.1 to 60, or to 40 with salt. The fit is to measurements up to 57 GHz, and only
        saline water warns above that. A 1-D array becomes the dimension ``temperature``.
    salinity
        Sea salt in g/kg, from 0 to 40. A 1-D array becomes the dimension ``salinity``.

    Returns
    -------
    Debye or Brine
        The model, for `permittivity` or as a constituent of `CRIM`. A single salinity of 0 gives a `Debye`. Otherwise
        its parameters are the temperature and salinity, and **its value includes the loss by `water_conductivity`**.

    References
    ----------
    Klein and Swift (1977), An improved model for the dielectric constant of sea water at microwave frequencies, IEEE
    Transactions on Antennas and Propagation 25, 104. The coefficients are as SMRT 1.7 has them.

    Examples
    --------
    >>> model = water(temperature=20)
    >>> print(f"{model.static:.1f}, {model.tau:.1e} s")
    80.2, 9.5e-12 s
    """
    if (salt := checked("salinity", salinity)).ndim == 0 and salt == 0:
        return Debye(**_kaatze(as_axis("temperature", temperature)))
    return _brine(temperature, salinity)


def water_conductivity(temperature: ArrayLike, salinity: ArrayLike) -> xr.DataArray:
    """The conductivity of saline water, from the fit of Stogryn and others (1995).

    It is within 0.1% of the Practical Salinity Scale from 4 g/kg up, and 2% too low at 1 g/kg and 7% at 0.1.

    Parameters
    ----------
    temperature, salinity
        As for `water`.

    Returns
    -------
    xarray.DataArray
        In S/m, on the dimensions that `water` gives the same arguments, so that in `Archie` it is paired with them.

    References
    ----------
    Stogryn, Bull, Rubayi and Iravanchy (1995), The microwave dielectric properties of sea and fresh water, GenCorp
    Aerojet, equations 14 to 18. The coefficients are as SMRT 1.7 has them, but for 1004.75 in place of its 10004.75:
    the ratio must be 1 at 35 g/kg.

    Examples
    --------
    >>> print(f"{water_conductivity(temperature=15, salinity=35):.2f} S/m")
    4.29 S/m
    """
    axes = crossed(_brine(temperature, salinity)._parameters())
    values = saline_properties(**axes.arrays)["conductivity"]
    variable = label(tuple(axes.sizes), values, MEANINGS["water_conductivity"])
    return xr.DataArray(variable, axes.coords, name="water_conductivity")
