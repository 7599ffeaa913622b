"""Complex arithmetic on pairs of `Lanes`."""

import math

from ..simd.elementary import atan2, log, log_ratio
from ..simd.exponentials import exp_and_expm1, sin
from ..simd.lanes import Lanes, Real

Complex = tuple[Lanes, Lanes]


def times(a: Complex, b: Complex) -> Complex:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


def over(a: Complex, b: Complex) -> Complex:
    return stretched(times(a, (b[0], -b[1])), 1 / (b[0] * b[0] + b[1] * b[1]))


def stretched(z: Complex, factor: Real) -> Complex:
    return z[0] * factor, z[1] * factor


def exponentials(z: Complex) -> tuple[Complex, Complex]:
    """e^z and e^z - 1, for an imaginary part between -pi and pi."""
    modulus, growth = exp_and_expm1(z[0])
    half_sine, half_cosine = sin(0.5 * z[1]), sin(math.pi / 2 - 0.5 * abs(z[1]))
    versine, imag = 2 * half_sine * half_sine, 2 * modulus * half_sine * half_cosine
    return (modulus * (1 - versine), imag), (growth - modulus * versine, imag)


def log1p(z: Complex) -> Complex:
    """ln(1 + z), which keeps its digits where z is small."""
    real, imag = 1 + z[0], z[1]
    return 0.5 * log_ratio(real * real + imag * imag, 1.0, z[0] * (2 + z[0]) + imag * imag), atan2(imag, real)


def raised(z: Complex, exponent: Lanes) -> Complex:
    """The principal power, whose angle must lie between -pi and pi."""
    return exponentials(stretched((0.5 * log(z[0] * z[0] + z[1] * z[1]), atan2(z[1], z[0])), exponent))[0]
