"""Empirical models of the permittivity of mineral soil."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..common import checks
from ..kernels.dispersion import media, relaxation, soils
from ..kernels.dispersion.terms import Operand, Value
from .axes import Arrays, greatest_sum
from .model import Dielectric

TEXTURE = ("sand", "clay", "bulk_density")
_WETTEST = 0.55  # of Topp's samples
_ROUNDING = 1e-6  # of fractions that were stored in single precision


@dataclass(frozen=True, eq=False, repr=False)
class Topp(Dielectric):
    """The permittivity of mineral soil from its water content alone: ``3.03 + 9.3 θ + 146 θ² - 76.7 θ³``.

    It is real and the same at every frequency, so all loss must come from `permittivity`'s ``conductivity``. It holds
    from 20 MHz to 1 GHz, and other frequencies give a warning.

    Parameters
    ----------
    water_content
        θ, as a fraction of the soil's volume. Above 0.55 it gives a warning.

    References
    ----------
    Topp, Davis and Annan (1980), Electromagnetic determination of soil water content: measurements in coaxial
    transmission lines, Water Resources Research 16, 574.

    Examples
    --------
    >>> import fastgeo as fg
    >>> fg.permittivity(Topp([0, 0.1, 0.3]), frequency=5e8).permittivity_real.values.round(2)
    array([ 3.03,  5.34, 16.89])
    """

    water_content: ArrayLike

    _band = (20e6, 1e9)

    def __post_init__(self) -> None:
        super().__post_init__()
        if (wettest := greatest_sum(np.asarray(self.water_content))) > _WETTEST + _ROUNDING:
            checks.warn(
                f"Topp holds up to a water_content of {_WETTEST}, so its value at {wettest:g} is an extrapolation"
            )

    def _spectrum(self, omega: Operand, arrays: Arrays) -> list[Value]:
        return soils.topp(omega, arrays["water_content"])


@dataclass(frozen=True, eq=False, repr=False)
class Peplinski(Dielectric):
    """The complex permittivity of mineral soil at room temperature, from its water content and texture.

    **The value includes the soil's conduction.** It holds from 0.3 to 1.3 GHz, and other frequencies give a warning. So
    does more water than the pores hold, and loose sand, for which the fitted conductivity is negative and 0 is used.

    Parameters
    ----------
    water_content
        As a fraction of the soil's volume.
    sand, clay
        As fractions of the mass of the solids, which add up to at most 1.
    bulk_density
        Of the dry soil, in kg/m³. The grains have 2,660.

    References
    ----------
    Peplinski, Ulaby and Dobson (1995), Dielectric properties of soils in the 0.3-1.3-GHz range, IEEE Transactions on
    Geoscience and Remote Sensing 33, 803. The printed equation 2 lacks a -1. This is the corrected form, as in gprMax
    and SMRT, with the linear correction of the real part that gprMax applies.

    Examples
    --------
    >>> import fastgeo as fg
    >>> loam = Peplinski(water_content=0.2, sand=0.4, clay=0.2, bulk_density=1500)
    >>> print(f"{fg.as_complex(fg.permittivity(loam, frequency=5e8), 'permittivity').item():.1f}")
    13.1-2.1j
    """

    water_content: ArrayLike
    sand: ArrayLike
    clay: ArrayLike
    bulk_density: ArrayLike

    _band = (0.3e9, 1.3e9)

    def __post_init__(self) -> None:
        super().__post_init__()
        # Two arrays may yet be paired or crossed, so they are checked on use.
        if not (np.ndim(self.sand) and np.ndim(self.clay)):
            _require_whole(np.asarray(self.sand), np.asarray(self.clay))

    def _conducts(self) -> bool:
        return True

    def _check_use(self, frequency: np.ndarray, arrays: Arrays) -> None:
        _require_whole(arrays["sand"], arrays["clay"])
        super()._check_use(frequency, arrays)
        if (
            excess := greatest_sum(arrays["water_content"], arrays["bulk_density"] / soils.GRAIN_DENSITY) - 1
        ) > _ROUNDING:
            checks.warn(
                f"water_content exceeds the porosity, 1 - bulk_density / {soils.GRAIN_DENSITY:g}, by up to {excess:.3g}"
            )
        constant, *slopes = soils.EFFECTIVE_CONDUCTIVITY
        if greatest_sum(*(-slope * arrays[name] for slope, name in zip(slopes, TEXTURE, strict=True))) > constant:
            checks.warn(
                "Peplinski's effective conductivity is negative for soil so sandy and loose. It was taken as 0, so the "
                "loss is too low: use CRIM with Archie"
            )

    def _spectrum(self, omega: Operand, arrays: Arrays) -> list[Value]:
        *terms, conductivity = soils.peplinski_terms(arrays["water_content"], *(arrays[name] for name in TEXTURE))
        static, infinite, tau = soils.FREE_WATER
        real, imag = relaxation.spectrum(static, infinite, *relaxation.debye(omega, tau))
        value = soils.peplinski(*terms, *relaxation.power(real, soils.SHAPE), imag)
        return media.conducting(*value, omega, conductivity)


def _require_whole(sand: np.ndarray, clay: np.ndarray) -> None:
    if (total := greatest_sum(sand, clay)) > 1 + _ROUNDING:
        crossing = ". Separate axes meet in every combination; DataArrays on one dimension are paired"
        raise ValueError(f"sand + clay must be at most 1, got {total:.6g}" + crossing * (min(sand.size, clay.size) > 1))
