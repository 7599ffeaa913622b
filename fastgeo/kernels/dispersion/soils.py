"""Empirical laws for the permittivity and conductivity of soil. `materials.soils` gives their sources."""

import math
from typing import Any

from ..simd.elementary import log, polynomial
from ..simd.exponentials import exp
from ..simd.lanes import Lanes, where
from .relaxation import unsigned_zero
from .terms import formula

TOPP = (3.03, 9.3, 146.0, -76.7)  # by rising power of the water content

# Peplinski's model. Each regression is a constant, and its slopes by sand, clay and bulk density (kg/m3).
GRAIN_DENSITY, SHAPE = 2660.0, 0.65
GRAIN_EXCESS = (((1.01 + 0.44e-3 * GRAIN_DENSITY) ** 2 - 0.062) ** SHAPE - 1) / GRAIN_DENSITY
FREE_WATER = (80.1, 4.9, 0.58e-10 / (2 * math.pi))  # static, infinite and tau, at room temperature
GAIN, OFFSET = 1.15, -0.68  # the correction of the real part below 1.3 GHz
REAL_EXPONENT = (1.2748, -0.519, -0.152, 0.0)
LOSS_EXPONENT = (1.33797 / SHAPE, -0.603 / SHAPE, -0.166 / SHAPE, 0.0)
EFFECTIVE_CONDUCTIVITY = (0.0467, -0.4111, 0.6614, 0.2204e-3)


def regression(law: tuple[float, ...], *texture: Any) -> Any:
    """For `Lanes` or arrays of sand, clay and bulk density."""
    return sum((slope * x for slope, x in zip(law[1:], texture, strict=True) if slope), law[0])


@formula(outputs=2, cost=0.3)
def topp(omega: Lanes, water_content: Lanes) -> list[Lanes]:
    known = (omega >= 0) & (water_content >= 0)
    return [where(known, polynomial(water_content, TOPP), math.nan), where(known, 0.0, math.nan)]


@formula(outputs=4, cost=5)
def peplinski_terms(water_content: Lanes, sand: Lanes, clay: Lanes, density: Lanes) -> list[Lanes]:
    """All that does not depend on frequency: the three terms that `peplinski` takes, and the conductivity."""
    texture = sand, clay, density
    logarithm = log(water_content)
    share = exp(logarithm * regression(REAL_EXPONENT, *texture))
    # The published loss divides by the water content. Taken into the exponent, that leaves dry soil its limit of 0.
    loss = exp(logarithm * (regression(LOSS_EXPONENT, *texture) - 1))
    effective = regression(EFFECTIVE_CONDUCTIVITY, *texture)
    conductivity = where(effective < 0, 0.0, effective) * (1 - density * (1 / GRAIN_DENSITY)) * loss
    return [1 + density * GRAIN_EXCESS - water_content, share, loss * water_content, conductivity]


@formula(outputs=2, cost=2.5)
def peplinski(rest: Lanes, share: Lanes, loss: Lanes, water_power: Lanes, water_imag: Lanes) -> list[Lanes]:
    """Without conduction. `water_power` is the real part of free water to the power `SHAPE`."""
    mixed = exp(log(rest + share * water_power) * (1 / SHAPE))
    return [GAIN * mixed + OFFSET, where(mixed > 0, unsigned_zero(loss * water_imag), math.nan)]


@formula(outputs=1, cost=0.2)
def archie(water_conductivity: Lanes, porosity_power: Lanes, saturation_power: Lanes) -> list[Lanes]:
    return [water_conductivity * porosity_power * saturation_power]
