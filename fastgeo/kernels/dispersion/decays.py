"""Relaxation after a steady field is switched off. Each model gives a decay that falls from 1 to 0, and its rate."""

import math
from collections.abc import Sequence

import numpy as np

from ..simd.control import Table, choose
from ..simd.elementary import log
from ..simd.exponentials import exp, exp_and_expm1, exponential_integral
from ..simd.lanes import Lanes, Real, where
from .complexes import Complex, exponentials, log1p, over, stretched, times
from .relaxation import over_poles, unsigned_zero
from .terms import formula


def _contour(count: int = 22, vertex: float = 2.5, step: float = 3 / 16) -> np.ndarray:
    """Half of a parabola around the negative axis, to invert Laplace transforms at unit time: f = Im sum(weight F(s)).

    A row has s, ln s, the weight, and the weight over s, each as its real and imaginary parts. A vertex near the origin
    keeps the weights small, and so the rounding error.
    """
    root = 1 + 1j * step * (np.arange(count) + 0.5)
    s = vertex * root**2
    weight = np.exp(s) * 2j * vertex * root * step / math.pi
    return np.column_stack([s, np.log(s), weight, weight / s]).view(float)


CONTOUR = _contour()


@formula(outputs=2, cost=1.5)
def debye(time: Lanes, tau: Lanes) -> list[Lanes]:
    decay = exp(-time / tau)
    return [decay, -decay / tau]


@formula(outputs=2, cost=4)
def cole_cole(time: Lanes, tau: Lanes, alpha: Lanes, start: Lanes, count: Lanes, *, table: Table) -> list[Lanes]:
    """The Mittag-Leffler function, as Debye's decay plus the inverse transform of what the spectra differ by.

    That difference is z (q - 1) / ((q + z) (1 + z)), with z = s tau / t and q = z^(1 - alpha). It vanishes with
    1 - alpha, so the algebraic tail keeps its digits however faint it is.
    """
    ratio, deficit = tau / time, 1 - alpha
    log_ratio = log(ratio)

    def node(row: list[Lanes]) -> list[Lanes]:
        z = (row[0] * ratio, row[1] * ratio)
        q, excess = exponentials(stretched((row[2] + log_ratio, row[3]), deficit))
        above, below = times(z, excess), times((q[0] + z[0], q[1] + z[1]), (1 + z[0], z[1]))
        difference, scale = times(above, (below[0], -below[1])), 1 / (below[0] * below[0] + below[1] * below[1])
        return [times(difference, (row[k], row[k + 1]))[1] * scale for k in (6, 4)]

    decay, rate = debye.trace(time, tau)
    slower, steeper = table.total((start, count), CONTOUR.shape[1], 2, node)
    at_start = time.equals(0) & (ratio > 0) & (deficit >= 0)  # which leaves NaN parameters out
    first_rate = where(deficit > 0, -math.inf, rate)
    return [where(at_start, 1.0, decay - slower), where(at_start, first_rate, rate - steeper / time)]


@formula(outputs=2, cost=20)
def havriliak_negami(
    time: Lanes, tau: Lanes, alpha: Lanes, beta: Lanes, start: Lanes, count: Lanes, *, table: Table
) -> list[Lanes]:
    """As the Cole-Davidson decay plus the inverse transform of what the spectra differ by, like `cole_cole`.

    The former is the incomplete gamma function Q(beta, t / tau). Its transform is shifted by 1 / tau, which takes out
    exp(-t / tau) and leaves (z^-beta - 1) / (1 - z), so that tail keeps its digits too.
    """
    ratio, deficit = tau / time, 1 - alpha
    log_ratio = log(ratio)

    def difference(z: Complex, log_z: Complex) -> Complex:
        """(1 + z^alpha)^-beta - (1 + z)^-beta, from the logarithm of the ratio of the two bases."""
        plain, bent = log1p(z), log1p(exponentials(stretched(log_z, alpha))[0])
        excess = over(times(z, exponentials(stretched(log_z, -deficit))[1]), (1 + z[0], z[1]))
        close = abs(excess[0]) + abs(excess[1]) < 0.5
        real, imag = (where(close, near, a - b) for near, a, b in zip(log1p(excess), bent, plain, strict=True))
        return times(exponentials(stretched(plain, -beta))[0], exponentials(stretched((real, imag), -beta))[1])

    def node(row: list[Lanes]) -> list[Lanes]:
        z, log_z, weight = (row[0] * ratio, row[1] * ratio), (row[2] + log_ratio, row[3]), (row[4], row[5])
        shifted = over(exponentials(stretched(log_z, -beta))[1], (1 - z[0], -z[1]))
        reciprocal_gamma = exponentials(stretched((row[2], row[3]), -beta))[1]
        rest = difference(z, log_z)
        return [times(part, weight)[1] for part in (shifted, reciprocal_gamma, rest)] + [
            times(rest, (row[6], row[7]))[1]
        ]

    shifted, reciprocal_gamma, steeper, slower = table.total((start, count), CONTOUR.shape[1], 4, node)
    fading = exp(-time / tau)
    decay = fading * shifted * ratio - slower
    rate = -(fading * exp(-beta * log_ratio) * reciprocal_gamma + steeper) / time
    at_start = time.equals(0) & (ratio > 0) & (alpha * beta > 0)  # which leaves NaN parameters out
    return [where(at_start, 1.0, decay), where(at_start, where(alpha * beta < 1, -math.inf, -1 / tau), rate)]


@formula(outputs=1, cost=6)
def tail_integral(time: Lanes, tau: Lanes) -> list[Lanes]:
    return [exponential_integral(time / tau)]


@formula(outputs=2, cost=4)
def log_uniform(time: Lanes, tau2: Lanes, tail1: Lanes, tail2: Lanes, gap: Lanes, height: Lanes) -> list[Lanes]:
    """`tail1` and `tail2` are E1(t/tau) at the two ends."""

    def spread() -> list[Lanes]:
        slowest, width = exp(-time / tau2), time / tau2 * gap

        def by_quadrature() -> list[Lanes]:
            nodes, weights = np.polynomial.legendre.leggauss(7)
            mean = sum(w / 2 * exp(-width * x) / (1 + gap * x) for x, w in zip((nodes + 1) / 2, weights, strict=True))
            return [slowest * mean * gap]

        # Across a narrow distribution the two exponential integrals would cancel.
        decay = choose((gap < 0.25) & (width < 1), 1, by_quadrature, lambda: [tail2 - tail1])[0] * height
        at_start = width.equals(0)
        rate = where(at_start, -gap / tau2, slowest * exp_and_expm1(-width)[1] / time) * height
        return [where(at_start, 1.0, decay), rate]

    return choose(gap.equals(0), 2, lambda: debye.trace(time, tau2), spread)


@formula(outputs=2, cost=2)
def poles(time: Lanes, start: Lanes, count: Lanes, *, table: Table) -> list[Lanes]:
    return over_poles(table, start, count, 2, lambda tau: debye.trace(time, tau))


@formula(outputs=2, cost=0.2)
def scaled(static: Lanes, infinite: Lanes, decay: Lanes, rate: Lanes) -> list[Lanes]:
    change = static - infinite
    # With nothing to relax, even an infinite rate counts for nothing.
    return [change * decay, unsigned_zero(change * where(change.equals(0), decay, rate))]


@formula(outputs=2, cost=0.2)
def pelton(static: Lanes, chargeability: Lanes, decay: Lanes, rate: Lanes) -> Sequence[Real]:
    return scaled.trace(static * chargeability, 0.0, decay, rate)
