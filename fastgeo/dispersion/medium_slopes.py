"""The derivatives of mixtures, soils, water and conduction by their parameters."""

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval
from scipy.constants import epsilon_0
from scipy.special import xlogy

from ..common.results import joined_parts
from ..kernels.dispersion import soils
from ..materials import models
from ..materials.axes import Arrays
from ..materials.conduction import Archie, Medium
from ..materials.mixing import CRIM, within
from ..materials.model import Model
from ..materials.soils import TEXTURE, Peplinski, Topp
from ..materials.water import BrineRelaxation, saline_properties
from .evaluation import fill
from .relaxation_slopes import chained, relaxation_slopes

Slopes = tuple[np.ndarray, Arrays]  # a value, and its derivative by each parameter
_STEP = 2.0**-80  # along the imaginary axis, where a difference loses no digits


def differentiated(model: Model, omega: np.ndarray, arrays: Arrays, shape: tuple[int, ...]) -> Slopes:
    """For any model."""
    match model:
        case Medium(dielectric, conduction):
            law = _archie(arrays) if isinstance(conduction, Archie) else _itself("conductivity", arrays)
            return _conducting(differentiated(dielectric, omega, arrays, shape), law, omega)
        case CRIM():
            return _mixture(model, omega, arrays, shape)
        case BrineRelaxation():
            slopes = _brine(omega, arrays, models.conducts(model))
        case Peplinski():
            slopes = _peplinski(omega, arrays)
        case Topp():
            slopes = {"water_content": polyval(arrays["water_content"], polyder(soils.TOPP)) + 0j * omega}
        case _:
            poles = relaxation_slopes(model, omega, arrays, shape)
            return (
                _conducting(poles, _itself("fitted_conductivity", arrays), omega) if models.conducts(model) else poles
            )
    return joined_parts(*fill(models.spectrum(model, omega, arrays), shape)), slopes


def _itself(name: str, arrays: Arrays) -> Slopes:
    return arrays[name], {name: np.where(np.isnan(arrays[name]), np.nan, 1.0)}


def _conducting(dielectric: Slopes, conductivity: Slopes, omega: np.ndarray) -> Slopes:
    (value, slopes), (sigma, own), loss = dielectric, conductivity, -1 / (omega * epsilon_0)
    added = {name: joined_parts(0 * loss, slope * loss) + slopes.get(name, 0) for name, slope in own.items()}
    return value + 1j * sigma * loss, slopes | added


def _archie(arrays: Arrays) -> Slopes:
    porosity, saturation, water = arrays["porosity"], arrays["saturation"], arrays["water_conductivity"]
    m, n = arrays["cementation"], arrays["saturation_exponent"]
    pores, filling = porosity**m, saturation**n
    sigma = water * pores * filling
    return sigma, {
        "porosity": water * filling * m * porosity ** (m - 1),
        "saturation": water * pores * n * saturation ** (n - 1),
        "water_conductivity": pores * filling,
        "cementation": xlogy(sigma, porosity),
        "saturation_exponent": xlogy(sigma, saturation),
    }


def _mixture(model: CRIM, omega: np.ndarray, arrays: Arrays, shape: tuple[int, ...]) -> Slopes:
    porosity, saturation, exponent = arrays["porosity"], arrays["saturation"], arrays.get("exponent", 0.5)
    shares = {"matrix": 1 - porosity, "water": porosity * saturation, "air": porosity * (1 - saturation)}
    values, inner = {}, {}
    for name in shares:
        if isinstance(part := getattr(model, name), Model):
            values[name], inner[name] = differentiated(part, omega, within(name, part, arrays), shape)
        else:
            values[name] = arrays[name]
    powers = {name: np.asarray(value) ** exponent for name, value in values.items()}
    mean = np.asarray(sum(shares[name] * powers[name] for name in shares))
    lever = mean ** (1 / exponent - 1)
    mixed, by_mean = lever * mean, lever / exponent
    fluid = saturation * powers["water"] + (1 - saturation) * powers["air"]
    slopes = {
        "porosity": by_mean * (fluid - powers["matrix"]),
        "saturation": by_mean * porosity * (powers["water"] - powers["air"]),
    }
    for name, share in shares.items():
        slope = lever * share / np.asarray(values[name]) ** (1 - exponent)
        slopes |= chained(slope, inner[name], f"{name}_") if name in inner else {name: slope}
    if "exponent" in arrays:
        slopes["exponent"] = by_mean * sum(
            shares[name] * powers[name] * np.log(values[name] / mixed) for name in shares
        )
    return mixed, slopes


def _brine(omega: np.ndarray, arrays: Arrays, conducts: bool) -> Arrays:
    """Debye's slopes, times those of its parameters, which a complex step gives to rounding."""
    conditions = {name: arrays[name] for name in ("temperature", "salinity")}
    own = saline_properties(**conditions)
    kept = 1 / (1 + 1j * omega * own["tau"])
    by = {
        "static": kept,
        "infinite": 1j * omega * own["tau"] * kept,
        "tau": -1j * omega * kept**2 * (own["static"] - own["infinite"]),
    } | ({"conductivity": -1j / (omega * epsilon_0)} if conducts else {})
    stepped = {name: saline_properties(**conditions | {name: each + 1j * _STEP}) for name, each in conditions.items()}
    return {
        name: np.asarray(sum(by[key] * np.imag(moved[key]) / _STEP for key in by)) for name, moved in stepped.items()
    }


def _peplinski(omega: np.ndarray, arrays: Arrays) -> Arrays:
    wetness, texture = arrays["water_content"], [arrays[name] for name in TEXTURE]
    laws = soils.REAL_EXPONENT, soils.LOSS_EXPONENT, soils.EFFECTIVE_CONDUCTIVITY
    a, b, effective = (soils.regression(law, *texture) for law in laws)
    static, infinite, tau = soils.FREE_WATER
    free = infinite + (static - infinite) / (1 + 1j * omega * tau)
    water, porosity = free.real**soils.SHAPE, 1 - arrays["bulk_density"] / soils.GRAIN_DENSITY
    mean = 1 + arrays["bulk_density"] * soils.GRAIN_EXCESS - wetness + wetness**a * water
    by_mean = soils.GAIN / soils.SHAPE * mean ** (1 / soils.SHAPE - 1)
    # The imaginary part is wetness^b free.imag + per_conductivity max(effective, 0) porosity.
    per_conductivity, clipped = -(wetness ** (b - 1)) / (omega * epsilon_0), np.maximum(effective, 0)
    imag = wetness**b * free.imag + per_conductivity * clipped * porosity
    conduction = np.where(clipped == 0, 0, (b - 1) * wetness ** (b - 2) * clipped * porosity / (omega * epsilon_0))
    slopes = {
        "water_content": joined_parts(
            by_mean * (a * wetness ** (a - 1) * water - 1), b * wetness ** (b - 1) * free.imag - conduction
        )
    }
    for name, by_a, by_b, by_effective in zip(TEXTURE, *(law[1:] for law in laws), strict=True):
        real = by_mean * by_a * xlogy(wetness**a * water, wetness)
        slopes[name] = real + 1j * (
            by_b * xlogy(imag, wetness) + per_conductivity * porosity * by_effective * (effective > 0)
        )
    slopes["bulk_density"] = (
        slopes["bulk_density"] + by_mean * soils.GRAIN_EXCESS - 1j * per_conductivity * clipped / soils.GRAIN_DENSITY
    )
    return slopes
