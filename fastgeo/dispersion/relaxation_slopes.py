"""The derivatives of relaxation models, and of Pelton's, by their parameters."""

import numpy as np
from scipy.special import log1p  # NumPy's loses the digits of a small complex number

from ..materials import models
from ..materials.axes import Arrays
from ..materials.distribution import RelaxationDistribution
from ..materials.model import Model
from ..materials.relaxation import ColeCole, LogUniform, Pelton, Relaxation
from .evaluation import fill

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)  # exact to rounding for a Debye pole across one e-fold
_COLE_COLE = ColeCole(1, 0, 1, 1)  # lends Pelton its response, which reads the parameters from the arrays


class _Response:
    """A relaxation's response G, which falls from 1 to 0, and 1 - G. Each keeps its digits where it is small."""

    def __init__(self, kept: np.ndarray, lost: np.ndarray) -> None:
        self.kept, self.lost = kept, lost

    @classmethod
    def of_power(cls, z: np.ndarray) -> "_Response":
        return cls(1 / (1 + z), z / (1 + z))

    @property
    def slope(self) -> np.ndarray:
        """The derivative of 1 / (1 + z) by ln z."""
        return -self.kept * self.lost

    def __sub__(self, other: "_Response") -> np.ndarray:
        return np.where(self.kept.real + other.kept.real > 1, other.lost - self.lost, self.kept - other.kept)


def _power_law(omega: np.ndarray, arrays: Arrays, response: _Response) -> Arrays:
    """The slopes of the Havriliak-Negami response, of which Cole-Cole and Debye are cases."""
    tau, alpha, beta = arrays["tau"], arrays.get("alpha", 1.0), arrays.get("beta", 1.0)
    z = (omega * tau) ** alpha * (np.sin((1 - alpha) * np.pi / 2) + 1j * np.sin(alpha * np.pi / 2))
    by_log = -beta * response.kept * (z / (1 + z))
    logarithm = np.log(np.where(omega == 0, 1, omega * tau)) + 0.5j * np.pi  # z ln z vanishes with z
    slopes = {"tau": by_log * alpha / tau, "alpha": by_log * logarithm, "beta": -response.kept * log1p(z)}
    return {name: slope for name, slope in slopes.items() if name in arrays}


def _log_uniform(omega: np.ndarray, arrays: Arrays, response: _Response) -> Arrays:
    tau1, tau2 = arrays["tau1"], arrays["tau2"]
    span = np.log1p((tau2 - tau1) / tau1)
    # G is the mean of Debye's response over the span. Its slopes are differences that cancel when the span is
    # narrow, and there they are taken as means of Debye's slope instead, weighted towards the end that moves.
    low = high = np.zeros(())
    for place, weight in zip((_NODES + 1) / 2, _WEIGHTS / 2, strict=True):
        slope = weight * _Response.of_power(1j * omega * tau1 * np.exp(place * span)).slope
        low, high = low + (1 - place) * slope, high + place * slope
    wide, divisor = span > 1, np.maximum(span, 1)
    return {
        "tau1": np.where(wide, (response - _Response.of_power(1j * omega * tau1)) / divisor, low) / tau1,
        "tau2": np.where(wide, (_Response.of_power(1j * omega * tau2) - response) / divisor, high) / tau2,
    }


def _poles(omega: np.ndarray, arrays: Arrays, response: _Response) -> Arrays:
    each = _Response.of_power(1j * omega[..., None] * arrays["tau"])
    mean = _Response(response.kept[..., None], response.lost[..., None])
    # Since weights are scaled to a sum of 1, raising one lowers all the others.
    return {"tau": arrays["weights"] * each.slope / arrays["tau"], "weights": each - mean}


def chained(factor: np.ndarray, slopes: Arrays, prefix: str = "") -> Arrays:
    """Slopes times a factor over the cube, which lacks their axis of poles."""
    return {
        prefix + name: slope * (factor[..., None] if slope.ndim > factor.ndim else factor)
        for name, slope in slopes.items()
    }


def relaxation_slopes(
    model: Model, omega: np.ndarray, arrays: Arrays, shape: tuple[int, ...]
) -> tuple[np.ndarray, Arrays]:
    """The value without any conduction, and its derivative by each parameter."""
    relaxation = model if isinstance(model, Relaxation) else _COLE_COLE
    kept, lost, lag = fill(models.response(relaxation, omega, arrays), shape)
    response, static = _Response(kept - 1j * lag, lost + 1j * lag), arrays["static"]
    if isinstance(model, Pelton):
        change = static * arrays["chargeability"]
        relative = response.kept + (1 - arrays["chargeability"]) * response.lost
        value, ends = static * relative, {"static": relative, "chargeability": -static * response.lost}
    else:
        change, value = static - arrays["infinite"], static * response.kept + arrays["infinite"] * response.lost
        ends = {"static": response.kept, "infinite": response.lost}
    rule = {LogUniform: _log_uniform, RelaxationDistribution: _poles}
    slopes = next((rule[kind] for kind in rule if isinstance(model, kind)), _power_law)(omega, arrays, response)
    return value, ends | chained(change, slopes)
