"""What follows from a complex material property: mixtures, conduction, plane waves and other ways to state it."""

import math
from collections.abc import Sequence

from scipy import constants

from ..simd.control import choose, iterate
from ..simd.elementary import atan2, copysign, log, sqrt
from ..simd.exponentials import exp_and_expm1
from ..simd.lanes import Lanes, Real, where
from .complexes import over, raised, times
from .relaxation import unsigned_zero
from .terms import formula

_DECIBELS_PER_NEPER = 20 / math.log(10)
_SETTLED = 1e-9  # a relative misfit from which one more of Newton's steps reaches rounding


@formula(outputs=2, cost=1.2)
def root(real: Lanes, imag: Lanes) -> list[Lanes]:
    """The square root of a number whose real part is positive."""
    larger = sqrt(0.5 * (sqrt(real * real + imag * imag) + real))
    return [larger, 0.5 * imag / larger]


@formula(outputs=2, cost=6)
def complex_power(real: Lanes, imag: Lanes, exponent: Lanes) -> list[Lanes]:
    """Of a number whose real part is positive. An exponent of a half gives the bits of `root`."""
    return choose(exponent.equals(0.5), 2, lambda: root.trace(real, imag), lambda: raised((real, imag), exponent))


def _by_volume(porosity: Lanes, saturation: Lanes, matrix: Lanes, water: Lanes, air: Lanes) -> Lanes:
    return (1 - porosity) * matrix + porosity * (saturation * water + (1 - saturation) * air)


@formula(outputs=1, cost=0.2)
def volume_mean(porosity: Lanes, saturation: Lanes, matrix: Lanes, water: Lanes, air: Lanes) -> list[Lanes]:
    return [_by_volume(porosity, saturation, matrix, water, air)]


@formula(outputs=2, cost=6)
def undone_power(real: Lanes, imag: Lanes, exponent: Lanes) -> list[Lanes]:
    """Undoes `complex_power`."""
    real, imag = choose(
        exponent.equals(0.5), 2, lambda: _squared(real, imag), lambda: raised((real, imag), 1 / exponent)
    )
    return [real, unsigned_zero(imag)]


def _squared(real: Lanes, imag: Lanes) -> list[Lanes]:
    return [(real - imag) * (real + imag), 2 * real * imag]


@formula(outputs=2, cost=0.4)
def crim(
    porosity: Lanes,
    saturation: Lanes,
    matrix_real: Lanes,
    matrix_imag: Lanes,
    water_real: Lanes,
    water_imag: Lanes,
    air_real: Lanes,
    air_imag: Lanes,
) -> list[Lanes]:
    """The mixture's permittivity, from the square roots of its constituents'."""
    real = _by_volume(porosity, saturation, matrix_real, water_real, air_real)
    imag = _by_volume(porosity, saturation, matrix_imag, water_imag, air_imag)
    return _squared(real, imag)


@formula(outputs=1, cost=1)
def crim_saturation(
    permittivity: Lanes,
    porosity: Lanes,
    matrix_real: Lanes,
    matrix_imag: Lanes,
    water_real: Lanes,
    water_imag: Lanes,
    air_real: Lanes,
    air_imag: Lanes,
) -> list[Lanes]:
    """Undoes `crim`, whose real part is a S^2 + 2 b S + c. The root is that nearer the dry rock."""
    dry = [(1 - porosity) * m + porosity * air for m, air in ((matrix_real, air_real), (matrix_imag, air_imag))]
    gain = [porosity * (water_real - air_real), porosity * (water_imag - air_imag)]
    a, b, c = (x[0] * y[0] - x[1] * y[1] for x, y in ((gain, gain), (dry, gain), (dry, dry)))
    excess = permittivity - c
    return [where(b.equals(0), math.nan, excess / (b + copysign(sqrt(b * b + a * excess), b)))]


@formula(outputs=1, cost=30)
def power_saturation(
    permittivity: Lanes, exponent: Lanes, dry_real: Lanes, dry_imag: Lanes, wet_real: Lanes, wet_imag: Lanes
) -> list[Lanes]:
    """The saturation for any exponent, given the `volume_mean` of the powers in dry and in saturated rock.

    Newton's method runs on the real part to that power, which without loss is linear in saturation.
    """
    gain = (wet_real - dry_real, wet_imag - dry_imag)

    def improved(state: Sequence[Real]) -> list[Lanes]:
        mean = (dry_real + state[0] * gain[0], dry_imag + state[0] * gain[1])
        value = raised(mean, 1 / exponent)
        shortfall = exp_and_expm1(exponent * log(permittivity / value[0]))[1]
        return [state[0] + value[0] * shortfall / times(value, over(gain, mean))[0], abs(shortfall)]

    # Above an exponent of 1, loss may make the real part dip before it rises: start beyond the dip.
    saturation, shortfall = iterate(improved([where(exponent > 1, 1.0, 0.0)]), lambda s: s[1] > _SETTLED, improved, 50)
    return [where((shortfall <= _SETTLED) & (abs(saturation) < math.inf), saturation, math.nan)]


@formula(outputs=2, cost=0.4)
def conducting(real: Lanes, imag: Lanes, omega: Lanes, conductivity: Lanes) -> list[Lanes]:
    loss = where(conductivity.equals(0), 0.0, conductivity / (omega * constants.epsilon_0))
    return [where(conductivity >= 0, real, math.nan), imag - loss]


@formula(outputs=1, cost=0.4)
def loss_tangent(real: Lanes, imag: Lanes) -> list[Lanes]:
    return [unsigned_zero(-imag / real)]


@formula(outputs=3, cost=0.8)
def plane_wave(index_real: Lanes, index_imag: Lanes, omega: Lanes) -> list[Lanes]:
    """Phase velocity, attenuation in dB/m and skin depth, from the refractive index of a non-magnetic medium."""
    # A conductor's index is infinite at zero frequency, but grows more slowly than 1 / omega.
    nepers = unsigned_zero(where(index_real.equals(math.inf), 0.0, index_imag * omega * (-1 / constants.c)))
    return [constants.c / index_real, nepers * _DECIBELS_PER_NEPER, 1 / nepers]


@formula(outputs=2, cost=0.2)
def permeability(real: Lanes, imag: Lanes, vacuum: Lanes) -> list[Lanes]:
    return [vacuum * (1 + real), vacuum * imag]


@formula(outputs=2, cost=0.4)
def reciprocal(real: Lanes, imag: Lanes) -> list[Lanes]:
    scale = 1 / (real * real + imag * imag)
    return [real * scale, unsigned_zero(-imag * scale)]


@formula(outputs=1, cost=0.4)
def amplitude(real: Lanes, imag: Lanes) -> list[Lanes]:
    return [sqrt(real * real + imag * imag)]


@formula(outputs=1, cost=1)
def phase(real: Lanes, imag: Lanes) -> list[Lanes]:
    return [atan2(imag, real) * (180 / math.pi)]


@formula(outputs=1, cost=0.4)
def percent_fall(first: Lanes, second: Lanes) -> list[Lanes]:
    return [where(first.equals(0), math.nan, 100 * (first - second) / first)]
