"""The parameters of dispersion models: what each means, and what it may be."""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..common import checks
from ..common.decoding import ENCODING_ATTRS
from ..common.units import MASS_FRACTION
from ..kernels.dispersion.soils import GRAIN_DENSITY

# Far beyond anything physical, and close enough to 1 that no formula overflows.
_SMALLEST, _LARGEST = 1e-30, 1e30


class Meaning(NamedTuple):
    """A parameter's labels and range. `least` itself is allowed only if `closed`."""

    long_name: str
    units: str = "1"
    least: float = -math.inf
    closed: bool = False
    most: float = math.inf
    hint: str = ""  # for values above `most`
    low_hint: str = ""  # for values below `least`
    by_mass: bool = False  # of a fraction

    def check(self, name: str, values: np.ndarray) -> None:
        """Raise for a value out of range. NaN marks missing data, and passes."""
        low = values < self.least if self.closed else values <= self.least
        if self.most < math.inf:
            allowed = f"between {self.least:g} and" if self.closed else f"above {self.least:g} and at most"
            high = values > self.most
            hint = self.hint if high.any() else self.low_hint
            checks.require(name, values, ~(low | high), f"{allowed} {self.most:g}" + f" ({hint})" * bool(hint))
        elif self.least > -math.inf:
            allowed = "zero or positive" if self.closed else "positive" if self.least == 0 else f"above {self.least:g}"
            checks.require(name, values, ~low, allowed)
        huge = (values > _LARGEST) | (values < -_LARGEST)
        checks.require(name, values, ~huge, f"finite, and at most {_LARGEST:g} in size")
        if self.units in ("Hz", "s"):
            checks.require(name, values, ~((values > 0) & (values < _SMALLEST)), f"at least {_SMALLEST:g} {self.units}")


def _fraction(long_name: str) -> Meaning:
    return Meaning(long_name, least=0, closed=True, most=1, hint="a fraction, not percent")


MEANINGS = {
    "frequency": Meaning("frequency", "Hz", 0, closed=True),
    "time": Meaning("time since the field was switched off", "s", 0, closed=True),
    "static": Meaning("value at zero frequency"),
    "infinite": Meaning("value at infinite frequency"),
    "tau": Meaning("relaxation time", "s", 0),
    "tau1": Meaning("shortest relaxation time", "s", 0),
    "tau2": Meaning("longest relaxation time", "s", 0),
    "alpha": Meaning("Cole-Cole exponent", least=0, most=1),
    "beta": Meaning("asymmetry exponent", least=0, most=1),
    "weights": Meaning("share of the relaxation", least=0, closed=True),
    "chargeability": _fraction("chargeability"),
    "porosity": _fraction("porosity"),
    "saturation": _fraction("water saturation"),
    "matrix": Meaning("relative permittivity of the matrix", least=0),
    "water": Meaning("relative permittivity of the water", least=0),
    "air": Meaning("relative permittivity of the air", least=0),
    "exponent": Meaning("mixing exponent", least=-1, closed=True, most=2),
    "water_content": _fraction("volumetric water content"),
    "sand": _fraction("sand content by mass")._replace(by_mass=True),
    "clay": _fraction("clay content by mass")._replace(by_mass=True),
    "bulk_density": Meaning(
        "dry bulk density", "kg m-3", 500, True, GRAIN_DENSITY, "that of the grains", "kg/m3, not g/cm3"
    ),
    "permittivity": Meaning("measured relative permittivity, real part", least=0),
    "conductivity": Meaning("conductivity", "S m-1", 0, closed=True),
    "water_conductivity": Meaning("conductivity of the pore water", "S m-1", 0, True, 100, "S/m, not mS/m or uS/cm"),
    "cementation": Meaning("cementation exponent", least=1, closed=True, most=6),
    "saturation_exponent": Meaning("saturation exponent", least=0, most=10),
    "salinity": Meaning("salinity", "g kg-1", 0, True, 40, "g/kg, not mg/L; the fit ends at that of sea water"),
    "low_frequency": Meaning("lower frequency", "Hz", 0, closed=True),
    "high_frequency": Meaning("higher frequency", "Hz", 0),
    "temperature": Meaning("temperature", "degree_Celsius", -4.1, True, 60, hint="degrees Celsius, not kelvin"),
}


class Parameter(NamedTuple):
    """A checked array or DataArray. With `poles`, its last axis has that name and is summed over."""

    value: Any
    meaning: Meaning
    poles: str | None = None


def checked(name: str, value: Any, meaning: Meaning | None = None) -> Any:
    """A read-only float64 copy of `value`, which stays a DataArray if it is one."""
    meaning, labelled = meaning or MEANINGS[name], isinstance(value, xr.DataArray)
    array = checks.numbers(name, value, MASS_FRACTION if meaning.by_mass else meaning.units, finite=False)
    meaning.check(name, array)
    if not labelled:
        return array
    result = value.copy(data=array)
    kept = {key: own for key, own in value.attrs.items() if key not in ENCODING_ATTRS}
    result.attrs, result.encoding = kept | ({"units": meaning.units} if "units" in kept else {}), {}
    # An axis such as ``data.frequency`` is its own coordinate, which must change unit with it.
    if name in value.coords and value[name].variable.equals(value.variable) and not result.equals(value):
        return result.assign_coords({name: result.variable})
    return result


def swept(name: str, value: Any) -> Parameter:
    """A call's own argument, such as its frequency."""
    return Parameter(checked(name, value), MEANINGS[name])
