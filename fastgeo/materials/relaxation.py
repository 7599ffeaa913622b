"""Relaxation models, which serve for susceptibility and permittivity alike, and Pelton's model of resistivity."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..common import checks
from ..kernels.dispersion import decays, relaxation
from ..kernels.dispersion.terms import Formula, Operand, Value
from . import readings
from .axes import Arrays, crossed, paired
from .model import Model
from .parameters import MEANINGS, Meaning

_WORTH_FACTORING = 64  # cells that share each end of a log-uniform model, for its terms to be small enough to keep


@dataclass(frozen=True, eq=False, repr=False)
class Relaxation(Model):
    """A property that relaxes from `static` at zero frequency to `infinite`: the base class of such models."""

    static: ArrayLike
    infinite: ArrayLike

    @abstractmethod
    def _response(self, omega: Operand, arrays: Arrays) -> list[Value]:
        """The three parts of the response that `kernels.dispersion.relaxation` describes."""

    @abstractmethod
    def _decay(self, time: Operand, arrays: Arrays) -> list[Value]:
        """The step-off decay from 1, and its rate."""

    def _spectrum(self, omega: Operand, arrays: Arrays) -> list[Value]:
        return relaxation.spectrum(arrays["static"], arrays["infinite"], *self._response(omega, arrays))


def _fractional_power(omega: Operand, arrays: Arrays) -> list[Value]:
    """The factors of (i omega tau)^alpha."""
    alpha = arrays["alpha"]
    return [*relaxation.power(omega, alpha), *relaxation.power(arrays["tau"], alpha), *relaxation.power_of_i(alpha)]


def _on_contour(formula: Formula, *operands: Operand) -> list[Value]:
    nodes = len(decays.CONTOUR)
    return formula(*operands, 0, nodes, table=decays.CONTOUR, repeats=nodes)


@dataclass(frozen=True, eq=False, repr=False)
class Debye(Relaxation):
    """A single relaxation time: ``infinite + (static - infinite) / (1 + iωτ)``.

    Parameters
    ----------
    static, infinite
        The susceptibility (SI) or relative permittivity at zero and at infinite frequency.
    tau
        The relaxation time, in s.

    Examples
    --------
    >>> Debye(static=6e-3, infinite=1e-3, tau=[1e-4, 1e-3])
    Debye(static=0.006, infinite=0.001, tau=(0.0001, 0.001))
    """

    tau: ArrayLike

    def _response(self, omega: Operand, arrays: Arrays) -> list[Value]:
        return relaxation.debye(omega, arrays["tau"])

    def _decay(self, time: Operand, arrays: Arrays) -> list[Value]:
        return decays.debye(time, arrays["tau"])


@dataclass(frozen=True, eq=False, repr=False)
class ColeCole(Relaxation):
    """A symmetric spread of relaxation times: ``infinite + (static - infinite) / (1 + (iωτ)^alpha)``.

    Parameters
    ----------
    static, infinite
        The susceptibility (SI) or relative permittivity at zero and at infinite frequency.
    tau
        The central relaxation time, in s.
    alpha
        In (0, 1], where 1 is `Debye`. The dielectric literature often writes this exponent as 1 - alpha.
    """

    tau: ArrayLike
    alpha: ArrayLike

    def _response(self, omega: Operand, arrays: Arrays) -> list[Value]:
        return relaxation.cole_cole(*_fractional_power(omega, arrays))

    def _spectrum(self, omega: Operand, arrays: Arrays) -> list[Value]:
        return relaxation.cole_cole_spectrum(arrays["static"], arrays["infinite"], *_fractional_power(omega, arrays))

    def _decay(self, time: Operand, arrays: Arrays) -> list[Value]:
        return _on_contour(decays.cole_cole, time, arrays["tau"], arrays["alpha"])


@dataclass(frozen=True, eq=False, repr=False)
class HavriliakNegami(Relaxation):
    """A skewed spread of relaxation times: ``infinite + (static - infinite) / (1 + (iωτ)^alpha)^beta``.

    Parameters
    ----------
    static, infinite
        The susceptibility (SI) or relative permittivity at zero and at infinite frequency.
    tau
        The relaxation time, in s.
    alpha, beta
        Each in (0, 1]. ``beta=1`` is `ColeCole`, and ``alpha=1`` is Cole-Davidson.
    """

    tau: ArrayLike
    alpha: ArrayLike
    beta: ArrayLike

    def _response(self, omega: Operand, arrays: Arrays) -> list[Value]:
        return relaxation.havriliak_negami(*_fractional_power(omega, arrays), arrays["beta"])

    def _decay(self, time: Operand, arrays: Arrays) -> list[Value]:
        return _on_contour(decays.havriliak_negami, time, arrays["tau"], arrays["alpha"], arrays["beta"])


@dataclass(frozen=True, eq=False, repr=False)
class LogUniform(Relaxation):
    """Relaxation times spread evenly in their logarithm: the usual model of viscous soil.

    The value is ``static - (static - infinite) ln((1 + iωτ₂) / (1 + iωτ₁)) / ln(τ₂/τ₁)``.

    Parameters
    ----------
    static, infinite
        The susceptibility (SI) or relative permittivity at zero and at infinite frequency.
    tau1, tau2
        The shortest and longest relaxation times, in s. Where they are equal, this is `Debye`.
    """

    tau1: ArrayLike
    tau2: ArrayLike

    def __post_init__(self) -> None:
        super().__post_init__()
        # Plain arrays may yet be paired or crossed. Refuse now what is wrong either way, and the rest on use.
        ends = {name: parameter for name, parameter in self._parameters().items() if name.startswith("tau")}
        plain = {end.value.shape for end in ends.values() if not isinstance(end.value, xr.DataArray)}
        if len(plain) == 2 and all(len(shape) == 1 for shape in plain):
            _require_order(**crossed(ends).arrays)
        elif not plain or () in plain or not any(isinstance(end.value, xr.DataArray) for end in ends.values()):
            _require_order(**paired(ends)[1])

    @classmethod
    def from_dual_frequency(
        cls,
        low_reading: ArrayLike,
        high_reading: ArrayLike,
        tau1: float = 1e-8,
        tau2: float = 10,
        *,
        low_frequency: float = 465,
        high_frequency: float = 4650,
    ) -> "LogUniform":
        """The model whose real part passes through both readings of a dual-frequency susceptibility meter.

        Parameters
        ----------
        low_reading, high_reading
            The in-phase volume susceptibility (SI) at the lower and at the higher frequency. Arrays are paired, and
            give a model for each place; 1-D ones without a dimension of their own lie along ``reading``. Above 1
            they give a warning, since meters often read in 1e-5 SI.
        tau1, tau2
            The span of relaxation times, in s, which two readings cannot tell. It sets `static` and `infinite`, but
            hardly changes the loss or the rate of decay well within it.
        low_frequency, high_frequency
            In Hz. The defaults are those of the Bartington MS2B.

        Returns
        -------
        LogUniform
            Readings that rise with frequency, or fall so fast that `infinite` would be negative, are an error.

        Examples
        --------
        >>> soil = LogUniform.from_dual_frequency(5.0e-3, 4.5e-3)
        >>> print(f"{soil.static:.2e}, {soil.infinite:.2e}")
        7.23e-03, 2.73e-03
        """
        unit = cls(1, 0, checks.positive("tau1", tau1, "s"), checks.positive("tau2", tau2, "s"))
        static, infinite = readings.ends(unit, low_reading, high_reading, low_frequency, high_frequency)
        return cls(static, infinite, unit.tau1, unit.tau2)

    def _span(self, arrays: Arrays) -> list[Value]:
        _require_order(arrays["tau1"], arrays["tau2"])
        return relaxation.log_span(arrays["tau1"], arrays["tau2"])

    def _response(self, omega: Operand, arrays: Arrays) -> list[Value]:
        operands = (omega, arrays["tau1"], arrays["tau2"], *self._span(arrays))
        return relaxation.log_uniform_real(*operands) + relaxation.log_uniform_lag(*operands)

    def _spectrum(self, omega: Operand, arrays: Arrays) -> list[Value]:
        taus = arrays["tau1"], arrays["tau2"]
        shared = np.broadcast(*taus).size >= _WORTH_FACTORING * max(1, *(tau.size for tau in taus))
        if not (shared and np.fmin.reduce(taus[1], None) > 1.1 * np.fmax.reduce(taus[0], None)):
            return super()._spectrum(omega, arrays)
        ends = (value for tau in taus for value in relaxation.log_uniform_end(omega, tau))
        return relaxation.log_uniform_spectrum(arrays["static"], arrays["infinite"], self._span(arrays)[1], *ends)

    def _decay(self, time: Operand, arrays: Arrays) -> list[Value]:
        tails = (decays.tail_integral(time, arrays[end])[0] for end in ("tau1", "tau2"))
        return decays.log_uniform(time, arrays["tau2"], *tails, *self._span(arrays))


def _require_order(tau1: np.ndarray, tau2: np.ndarray) -> None:
    """Compares only the extremes along axes that the two do not share, since their product may be huge."""
    ndim = max(tau1.ndim, tau2.ndim)
    tau1, tau2 = np.array(tau1, ndmin=ndim, copy=None), np.array(tau2, ndmin=ndim, copy=None)
    apart = tuple(k for k in range(ndim) if tau1.shape[k] != tau2.shape[k])
    if apart:
        tau1, tau2 = np.fmax.reduce(tau1, apart, initial=0), np.fmin.reduce(tau2, apart, initial=np.inf)
    if np.any(wrong := tau2 < tau1):
        raise ValueError(
            f"tau2 must be at least tau1, got tau2 = {tau2[wrong][0]:.12g} with tau1 = {tau1[wrong][0]:.12g}"
            + ". Separate axes meet in every combination; DataArrays on one dimension are paired" * (len(apart) > 1)
        )


@dataclass(frozen=True, eq=False, repr=False)
class Pelton(Model):
    """Complex resistivity for induced polarization: ``static (1 - chargeability (1 - 1 / (1 + (iωτ)^alpha)))``.

    Parameters
    ----------
    static
        The resistivity at zero frequency, in ohm m.
    chargeability
        The fraction of it that is gone at infinite frequency, from 0 to 1 (V/V).
    tau
        The relaxation time of the resistivity, in s. The same material's conductivity follows the Cole-Cole model
        with the shorter time ``tau (1 - chargeability)^(1 / alpha)``.
    alpha
        The exponent that is often written c, in (0, 1].
    """

    static: ArrayLike
    chargeability: ArrayLike
    tau: ArrayLike
    alpha: ArrayLike

    _meanings = MEANINGS | {"static": Meaning("resistivity at zero frequency", "ohm m", 0)}

    def _spectrum(self, omega: Operand, arrays: Arrays) -> list[Value]:
        response = relaxation.cole_cole(*_fractional_power(omega, arrays))
        return relaxation.pelton_spectrum(arrays["static"], arrays["chargeability"], *response)

    def _decay(self, time: Operand, arrays: Arrays) -> list[Value]:
        return _on_contour(decays.cole_cole, time, arrays["tau"], arrays["alpha"])
