"""Any distribution of relaxation times, as weighted Debye poles."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..common import checks
from ..common.reprs import summary
from ..kernels.dispersion import decays, media, relaxation
from ..kernels.dispersion.terms import Formula, Operand, Value
from . import fitting
from .axes import Arrays
from .conduction import Archie
from .model import Model
from .parameters import Parameter, checked
from .relaxation import Relaxation

_POLE = "pole"
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)  # enough for a Debye pole's response across one decade
_PANEL_ERROR = 1e-13  # of the whole integral
_MOST_PANELS = 4096


@dataclass(frozen=True, eq=False, repr=False)
class RelaxationDistribution(Relaxation):
    """A sum of Debye poles: ``infinite + (static - infinite) Σ weights / (1 + iωτ)``.

    Parameters
    ----------
    static, infinite
        The susceptibility (SI) or relative permittivity at zero and at infinite frequency.
    tau, weights
        Relaxation times in s, and the share of each, which is scaled to a sum of 1. The poles lie along the last axis
        or, in a DataArray, along the dimension ``pole`` or ``tau`` if it has one. Other dimensions join the result's.

    Examples
    --------
    >>> RelaxationDistribution(static=18, infinite=3, tau=[1e-9, 1e-10], weights=[3, 1]).weights
    array([0.75, 0.25])
    """

    tau: ArrayLike
    weights: ArrayLike

    def __post_init__(self) -> None:
        super().__post_init__()
        tau, weights = _poles_last(self.tau, self.weights)
        if tau.shape[-1] != weights.shape[-1]:
            raise ValueError(f"weights must have one value per tau, got {weights.shape[-1]} for {tau.shape[-1]}")
        total = np.asarray(weights).sum(axis=-1)
        checks.require("the sum of weights", total, total != 0, "positive")
        self.__dict__.update(tau=tau, weights=checked("weights", weights / total[..., None]))

    @classmethod
    def from_density(
        cls,
        static: ArrayLike,
        infinite: ArrayLike,
        density: Callable[[np.ndarray], ArrayLike],
        tau1: float,
        tau2: float,
    ) -> "RelaxationDistribution":
        """The distribution with a given density, by adaptive quadrature with at least 16 poles a decade.

        Parameters
        ----------
        static, infinite
            As for the class.
        density
            f(τ) per unit τ (not per unit ln τ), at any scale. It is called with a 1-D array of times in s.
        tau1, tau2
            The range of relaxation times, in s. Keep it close around a peak much narrower than 1% in τ.

        Returns
        -------
        RelaxationDistribution
            With the quadrature's nodes as its poles.

        Examples
        --------
        >>> RelaxationDistribution.from_density(6e-3, 1e-3, lambda tau: 1 / tau, tau1=1e-5, tau2=0.05).tau.size
        64
        """
        if not callable(density):
            raise TypeError(f"density must be a function of tau, got {checks.brief(density)}")
        tau1, tau2 = checks.positive("tau1", tau1, "s"), checks.positive("tau2", tau2, "s")
        checks.require("tau2", tau2, tau2 > tau1, f"above tau1 = {tau1:g}")
        return cls(static, infinite, *_quadrature(density, math.log(tau1), math.log(tau2)))

    @staticmethod
    def fitted(model: Model, frequency: ArrayLike, poles: int, conductivity: ArrayLike | Archie = 0) -> "FittedPoles":
        """A few Debye poles that follow a model across a band, as a time-domain simulator needs.

        The relative error of the complex value is made least in the mean square, over log-spaced frequencies. No pole
        is negative, so the result is passive, and a permittivity's `infinite` is at least 1.

        Parameters
        ----------
        model
            Any model but `Pelton`. If it has axes, each of their combinations is fitted in turn.
        frequency
            The band, in Hz: its two ends, or any frequencies that span it.
        poles
            How many, at most. Those that would not improve the fit get a weight of zero. Once the error is below
            1e-4, further ones stay within a decade of the band, or among the poles so far.
        conductivity
            As for `permittivity`.

        Returns
        -------
        RelaxationDistribution
            With two more attributes. ``misfit`` is the greatest ``|fit - model| / |model|`` in the band.
            ``conductivity`` (S/m) is fitted beside the poles if the medium conducts, and is then part of the result's
            value. The model's axes are kept, with ``model_`` in front of a name that the result needs, such as ``tau``.

        Examples
        --------
        >>> import fastgeo as fg
        >>> fit = RelaxationDistribution.fitted(fg.water(20, salinity=35), frequency=[1e8, 1e10], poles=1)
        >>> print(f"{fit.static:.1f}, {fit.conductivity:.2f} S/m, {fit.misfit < 1e-9}")
        72.5, 4.79 S/m, True
        """
        return FittedPoles(**fitting.fitted(model, frequency, poles, conductivity))

    def _parameters(self) -> dict[str, Parameter]:
        parameters = super()._parameters()
        return parameters | {name: parameters[name]._replace(poles=_POLE) for name in ("tau", "weights")}

    def _response(self, omega: Operand, arrays: Arrays) -> list[Value]:
        return _summed(relaxation.poles, omega, arrays)

    def _decay(self, time: Operand, arrays: Arrays) -> list[Value]:
        return _summed(decays.poles, time, arrays)


@dataclass(frozen=True, eq=False, repr=False)
class FittedPoles(RelaxationDistribution):
    """What `RelaxationDistribution.fitted` gives: poles, a conductivity beside them, and their misfit."""

    conductivity: ArrayLike
    misfit: Any

    def _arguments(self) -> dict[str, Any]:
        left_out = ("misfit",) if self._conducts() else ("misfit", "conductivity")
        return {name: value for name, value in super()._arguments().items() if name not in left_out}

    def _parameters(self) -> dict[str, Parameter]:
        # A call's own argument has the plain name.
        return {"fitted_" * (name == "conductivity") + name: each for name, each in super()._parameters().items()}

    def _name(self) -> str:
        return "fit"

    def _conducts(self) -> bool:
        return bool(np.any(np.asarray(self.conductivity) > 0))

    def _spectrum(self, omega: Operand, arrays: Arrays) -> list[Value]:
        value = super()._spectrum(omega, arrays)
        return media.conducting(*value, omega, arrays["fitted_conductivity"]) if self._conducts() else value

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}, misfit={summary(self.misfit)})"


def _summed(formula: Formula, variable: Operand, arrays: Arrays) -> list[Value]:
    table = np.ascontiguousarray(np.stack(np.broadcast_arrays(arrays["tau"], arrays["weights"]), axis=-1))
    *shape, count, _ = table.shape
    starts = np.arange(0.0, table.size, 2 * count).reshape(shape)
    return formula(variable, starts, count, table=table, repeats=count)


def _poles_last(tau: Any, weights: Any) -> list[Any]:
    """Both with the poles on their last axis, which in a DataArray is then `_POLE` and has no coordinates."""
    labelled = [array for array in (tau, weights) if isinstance(array, xr.DataArray) and array.ndim]
    if not labelled:
        return [np.atleast_1d(np.asarray(array)) for array in (tau, weights)]
    dim = next((name for name in (_POLE, "tau") if name in labelled[0].dims), labelled[0].dims[-1])
    if dim not in labelled[-1].dims:
        raise ValueError(f"weights must have the dimension {dim!r} of tau's poles, got {labelled[-1].dims}")
    labels = [array[dim].values for array in labelled if dim in array.coords]
    if labels and not np.array_equal(labels[0], labels[-1]):
        raise ValueError(f"tau and weights disagree on coordinate {dim!r}: align them")

    def moved(array: Any) -> Any:
        if not isinstance(array, xr.DataArray) or not array.ndim:
            return np.atleast_1d(np.asarray(array))
        bare = array.drop_vars([name for name, coordinate in array.coords.items() if dim in coordinate.dims])
        return bare.rename({} if dim == _POLE else {dim: _POLE}).transpose(..., _POLE)

    return [moved(tau), moved(weights)]


def _panels(density: Callable[[np.ndarray], ArrayLike], starts: np.ndarray, width: float) -> np.ndarray:
    """Times and weights of Gauss's rule on panels in ln(tau), shaped (2, panels, nodes)."""
    tau = np.exp(starts[:, None] + width * (_NODES + 1) / 2)
    values = checks.numbers("density(tau)", density(tau.flatten()))
    if values.shape not in ((), (tau.size,)):
        raise ValueError(f"density must return one value per tau, got shape {values.shape} for {tau.size} of them")
    checks.require("density(tau)", values, values >= 0, "zero or positive")
    return np.stack([tau, (values * tau.ravel()).reshape(tau.shape) * _WEIGHTS * (width / 2)])


def _quadrature(density: Callable[[np.ndarray], ArrayLike], low: float, high: float) -> np.ndarray:
    """Times and weights, from panels of a decade that are halved until a finer rule agrees on their integrals."""
    starts, width = np.linspace(low, high, math.ceil((high - low) / math.log(10)), endpoint=False, retstep=True)
    kept, total, finer = [], 0.0, 8
    while len(starts):
        if len(starts) > _MOST_PANELS:
            raise ValueError("density is too rough to integrate: pass tau and weights to RelaxationDistribution")
        panels = _panels(density, starts, width)
        parts = (starts[:, None] + np.arange(finer) * (width / finer)).ravel()
        better = _panels(density, parts, width / finer)[1].reshape(len(starts), -1).sum(axis=1)
        # A jump is resolved when its panel is too narrow to matter, or to halve.
        good = (abs(panels[1].sum(axis=1) - better) <= _PANEL_ERROR * (total + better.sum())) | (width < 1e-12)
        kept.append(panels[:, good].reshape(2, -1))
        total, width = total + better[good].sum(), width / 2
        starts = np.concatenate([starts[~good], starts[~good] + width])
    if not total > 0:
        raise ValueError("density is zero wherever it was sampled between tau1 and tau2")
    poles = np.concatenate(kept, axis=1)
    poles = poles[:, poles[1] > 0]
    return poles[:, np.argsort(poles[0])]
