"""The permittivity of porous rock, as a mixture of matrix, water and air."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common import checks
from ..kernels.dispersion import media
from ..kernels.dispersion.terms import Operand, Value
from .axes import Arrays
from .model import Dielectric, Model
from .parameters import Meaning
from .relaxation import Relaxation

Permittivity = Relaxation | Dielectric
_CONSTITUENTS = ("matrix", "water", "air")
_LEAST_EXPONENT = 0.01  # rounding errors grow as its reciprocal


class _Unstated(float):
    """A default that is left out of a model's parameters, and so out of results' coordinates and of Jacobians."""


SQUARE_ROOT = _Unstated(0.5)


@dataclass(frozen=True, eq=False, repr=False)
class CRIM(Dielectric):
    """The complex refractive index model: a rock's √ε is the mean, by volume, of its constituents' √ε.

    Parameters
    ----------
    porosity, saturation
        The fraction of the rock that is pores, and of the pores that is water, each from 0 to 1.
    matrix, water, air
        Relative permittivities: each a number, an array, or a model such as `water` gives.
    exponent
        The power of ε that is averaged, as in the law of Lichtenecker and Rother (1931): from -1, for layers across the
        field, through 1, for layers along it, to 2, but not within 0.01 of zero. Clay-rich soil at 50 MHz needs about 1
        or more. It becomes a coordinate of results only if it is given.

    Examples
    --------
    >>> import fastgeo as fg
    >>> rock = fg.CRIM(porosity=0.4, saturation=[0.25, 0.5, 1], matrix=4, water=81)
    >>> fg.permittivity(rock, frequency=1e8).permittivity_real.values.round(6)
    array([ 5.76, 10.24, 23.04])
    """

    porosity: ArrayLike
    saturation: ArrayLike
    matrix: ArrayLike | Permittivity
    water: ArrayLike | Permittivity = 80
    air: ArrayLike | Permittivity = 1
    exponent: ArrayLike = SQUARE_ROOT

    def _arguments(self) -> dict[str, Any]:
        return {name: value for name, value in super()._arguments().items() if not isinstance(value, _Unstated)}

    def _checked(self, name: str, value: Any) -> Any:
        if name in _CONSTITUENTS and isinstance(value, Permittivity):
            require_ends_above(0, value, f"{name}: ")
            return value
        array = super()._checked(name, value)
        if name == "exponent":
            checks.require(name, array, ~(abs(array) < _LEAST_EXPONENT), f"at least {_LEAST_EXPONENT} away from zero")
        return array

    def _models(self) -> dict[str, Model]:
        """The constituents that are models."""
        return {name: part for name in _CONSTITUENTS if isinstance(part := getattr(self, name), Model)}

    def _conducts(self) -> bool:
        return any(part._conducts() for part in self._models().values())

    def _check_use(self, frequency: np.ndarray, arrays: Arrays) -> None:
        if self._conducts():
            checks.require("frequency", frequency, frequency != 0, "positive in a mixture whose constituents conduct")
        for name, part in self._models().items():
            part._check_use(frequency, within(name, part, arrays))

    def _powers(self, omega: Operand, arrays: Arrays) -> list[Value]:
        """The real and imaginary parts of each constituent's permittivity, raised to the exponent."""
        powers, parts = [], self._models()
        for name in _CONSTITUENTS:
            value: Any = (
                parts[name]._spectrum(omega, within(name, parts[name], arrays))
                if name in parts
                else (arrays[name], 0.0)
            )
            powers += media.root(*value) if _by_roots(arrays) else media.complex_power(*value, arrays["exponent"])
        return powers

    def _spectrum(self, omega: Operand, arrays: Arrays) -> list[Value]:
        powers = self._powers(omega, arrays)
        if _by_roots(arrays):
            return media.crim(arrays["porosity"], arrays["saturation"], *powers)
        return media.undone_power(*_mean(arrays["porosity"], arrays["saturation"], powers), arrays["exponent"])

    def _saturation(self, permittivity: Operand, omega: Operand, arrays: Arrays) -> list[Value]:
        porosity, powers = arrays["porosity"], self._powers(omega, arrays)
        if _by_roots(arrays):
            return media.crim_saturation(permittivity, porosity, *powers)
        return media.power_saturation(
            permittivity, arrays["exponent"], *_mean(porosity, 0.0, powers), *_mean(porosity, 1.0, powers)
        )


def _by_roots(arrays: Arrays) -> bool:
    return bool(np.all(arrays.get("exponent", 0.5) == 0.5))


def _mean(porosity: Operand, saturation: Value | np.ndarray | float, powers: list[Value]) -> list[Value]:
    return [media.volume_mean(porosity, saturation, *powers[part::2])[0] for part in (0, 1)]


def within(name: str, part: Model, arrays: Arrays) -> Arrays:
    """The arrays of the constituent `name`, under its own names for them."""
    return {key: arrays[f"{name}_{key}"] for key in part._parameters()}


def with_exponents(model: Any) -> Any:
    """The same model, with the exponent of every mixture in it among its parameters."""
    if not isinstance(model, CRIM):
        return model
    parts = {name: with_exponents(part) for name, part in model._models().items()}
    return dataclasses.replace(model, exponent=model._arguments().get("exponent", 0.5), **parts)


def require_ends_above(least: float, model: Model, prefix: str = "") -> None:
    """A relaxation's two ends must suit the property that it stands for."""
    if isinstance(model, Relaxation):
        for name in ("static", "infinite"):
            Meaning(name, least=least).check(prefix + name, np.asarray(getattr(model, name)))
