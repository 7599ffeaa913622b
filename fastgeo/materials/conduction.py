"""Conduction beside a permittivity: a given conductivity, or Archie's law."""

import dataclasses
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ..common import checks
from ..kernels.dispersion import media, relaxation, soils
from ..kernels.dispersion.terms import Operand, Value
from .axes import Arrays, greatest_sum
from .mixing import CRIM, Permittivity, require_ends_above
from .model import Model, Parametric
from .parameters import Parameter, swept
from .water import Brine, BrineRelaxation, saline_properties

_AGREEMENT = 1.1  # how far saline water's own conductivity may exceed the one that replaces it, without a warning


@dataclass(frozen=True, eq=False, repr=False)
class Archie(Parametric):
    """Conductivity by Archie's law: ``water_conductivity porosity^cementation saturation^saturation_exponent``.

    Give it as the ``conductivity`` of a `CRIM` rock, whose porosity and saturation it takes. If the rock's water is
    saline, this law takes the place of that water's own conduction. It has no conduction along the surfaces of clay.

    Parameters
    ----------
    water_conductivity
        Of the pore water, in S/m. `water_conductivity` gives it from a salinity.
    cementation
        From 1 to 6: about 1.3 in loose sand, and 2 in sandstone.
    saturation_exponent
        Above 0 and at most 10.

    References
    ----------
    Archie (1942), The electrical resistivity log as an aid in determining some reservoir characteristics, Transactions
    of the AIME 146, 54.

    Examples
    --------
    >>> import fastgeo as fg
    >>> sand = fg.CRIM(porosity=0.4, saturation=[0, 0.5, 1], matrix=5)
    >>> fg.permittivity(sand, 1e8, Archie(0.05), components="attenuation").attenuation.values.round(2)
    array([0.  , 0.98, 2.66])
    """

    water_conductivity: ArrayLike
    cementation: ArrayLike = 2
    saturation_exponent: ArrayLike = 2


@dataclass(frozen=True, eq=False, repr=False)
class Medium(Model):
    """A permittivity with the conductivity that a call adds to it. Make one with `medium`."""

    dielectric: Model
    conduction: Archie | Parameter

    def __post_init__(self) -> None:
        """Both parts are checked already."""

    def _parameters(self) -> dict[str, Parameter]:
        own = self.conduction
        return self.dielectric._parameters() | (own._parameters() if isinstance(own, Archie) else {"conductivity": own})

    def _conducts(self) -> bool:
        return (
            isinstance(self.conduction, Archie)
            or bool((self.conduction.value > 0).any())
            or self.dielectric._conducts()
        )

    def _check_use(self, frequency: np.ndarray, arrays: Arrays) -> None:
        self.dielectric._check_use(frequency, arrays)
        if not isinstance(self.conduction, Archie):
            if self.dielectric._conducts() and (arrays["conductivity"] > 0).any():
                checks.warn(
                    "the model holds its own conduction, and conductivity was added to that: it may count twice"
                )
        elif isinstance(getattr(self.dielectric, "water", None), BrineRelaxation):
            own = saline_properties(arrays["water_temperature"], arrays["water_salinity"])["conductivity"]
            if greatest_sum(own, -_AGREEMENT * arrays["water_conductivity"]) > 0:
                checks.warn(
                    "Archie's water_conductivity replaces that of the rock's saline water, which is higher. To keep "
                    "that, give Archie(water_conductivity(temperature, salinity))"
                )

    def _spectrum(self, omega: Operand, arrays: Arrays) -> list[Value]:
        value = self.dielectric._spectrum(omega, arrays)
        if isinstance(self.conduction, Archie):
            pores = relaxation.power(arrays["porosity"], arrays["cementation"])
            filling = relaxation.power(arrays["saturation"], arrays["saturation_exponent"])
            return media.conducting(*value, omega, *soils.archie(arrays["water_conductivity"], *pores, *filling))
        return media.conducting(*value, omega, arrays["conductivity"]) if arrays["conductivity"].any() else value

    def _saturation(self, permittivity: Operand, omega: Operand, arrays: Arrays) -> list[Value]:
        """That of the rock alone, since the conduction beside it has no real part."""
        return cast(CRIM, self.dielectric)._saturation(permittivity, omega, arrays)


def medium(model: Any, conductivity: Any) -> Medium:
    """A call's `model` and `conductivity`, checked as a permittivity."""
    if not isinstance(model, Permittivity):
        allowed = "a relaxation model, such as Debye(...) or ColeCole(...), or CRIM(...), Topp(...) or Peplinski(...)"
        raise TypeError(f"model must be {allowed}, got {checks.brief(model)}")
    require_ends_above(0, model)
    if not isinstance(conductivity, Archie):
        return Medium(model, swept("conductivity", conductivity))
    if isinstance(model, CRIM) and isinstance(model.water, Brine):
        model = dataclasses.replace(model, water=BrineRelaxation(model.water.temperature, model.water.salinity))
    if model._conducts():
        raise ValueError(f"this {model._name()} holds its own conduction, which Archie would count twice")
    if not isinstance(model, CRIM):
        raise TypeError(
            f"Archie takes porosity and saturation from the model, but this {model._name()} has none: use CRIM, or "
            "give the conductivity in S/m"
        )
    return Medium(model, conductivity)
