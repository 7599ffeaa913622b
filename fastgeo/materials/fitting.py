"""Fitting a few Debye poles, and a conductivity, to a model across a band."""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.constants import epsilon_0

from ..common import checks
from ..common.memory import require_memory
from ..kernels.dispersion.eager import evaluated
from .axes import Axes, crossed
from .conduction import Archie, medium
from .model import Dielectric, Model
from .parameters import swept
from .relaxation import Pelton, Relaxation

_PER_DECADE, _LEAST_SAMPLES = 12, 32  # frequencies that are fitted
_FINER = 6  # the misfit is measured at this many times as many
_MOST_POLES = 30
_REACH = 1e3  # how far beyond the band a pole may lie
_REACH_BESIDE_CONDUCTION = 10  # a slower pole would only mimic a conductivity, with a huge strength
_ENOUGH = 1e-4  # a root-mean-square relative error below which further poles are spare
_SPARE_REACH = 10  # how far beyond the band those may lie, unless a needed pole lies further
_EXACT = 1e-13  # a root-mean-square relative error that no further pole can improve
_TAKEN = ("static", "infinite", "tau", "weights", "pole", "conductivity", "fitted_conductivity")


class _Fit(NamedTuple):
    static: float
    infinite: float
    tau: np.ndarray
    weights: np.ndarray
    conductivity: float
    misfit: float


def fitted(model: Any, frequency: Any, poles: int, conductivity: Any) -> dict[str, Any]:
    """The arguments of `distribution.FittedPoles`."""
    if not isinstance(model, Model):
        raise TypeError(
            f"model must be a dispersion model, such as ColeCole(...) or CRIM(...), got {checks.brief(model)}"
        )
    if isinstance(model, Pelton):
        raise TypeError("Pelton is a resistivity, but fitted poles stand for a permittivity or a susceptibility")
    poles = checks.whole("poles", poles)
    checks.require("poles", poles, poles <= _MOST_POLES, f"at most {_MOST_POLES}")
    added = isinstance(conductivity, Archie) or np.any(swept("conductivity", conductivity).value)
    whole = medium(model, conductivity) if added else model
    samples, parameters = _samples(frequency, poles), whole._parameters()
    axes = crossed({"frequency": swept("frequency", samples)} | parameters)
    whole._check_use(axes.arrays["frequency"], axes.arrays)
    require_memory(400 * math.prod(axes.sizes.values()), "the fit", "Shorten an axis of the model")
    real, imag = evaluated(whole._spectrum(2 * np.pi * axes.arrays["frequency"], axes.arrays))
    if (imag > 0).any():
        raise ValueError("the model gains energy, as when static is below infinite, so no passive poles can follow it")
    # A relaxation may be a susceptibility, whose limit is below the 1 that a simulator needs of a permittivity.
    floor = np.minimum(axes.arrays["infinite"], 1) if isinstance(model, Relaxation) else isinstance(model, Dielectric)
    values, floors = (
        np.broadcast_to(a, tuple(axes.sizes.values())).reshape(len(samples), -1) for a in (real + 1j * imag, floor)
    )
    omega, conducts = 2 * np.pi * samples, whole._conducts()
    fits = [_fit(omega, each, poles, float(least), conducts) for each, least in zip(values.T, floors[0], strict=True)]
    if not fits:
        raise ValueError("the model has an empty axis, so there is nothing to fit")
    columns = zip(_Fit.__annotations__, zip(*fits, strict=True), strict=True)
    return {name: _labelled(np.array(column), axes, set(parameters)) for name, column in columns}


def _samples(frequency: Any, poles: int) -> np.ndarray:
    given = checks.numbers("frequency", frequency, "Hz")
    checks.require("frequency", given, given > 0, "positive")
    if given.size < 2 or given.min() == given.max():
        raise ValueError(f"frequency must span a band, as in [1e8, 1e9], got {checks.brief(frequency)}")
    steps = max(_LEAST_SAMPLES, 2 * poles, math.ceil(_PER_DECADE * math.log10(given.max() / given.min())))
    return np.geomspace(given.min(), given.max(), _FINER * steps + 1)


def _labelled(values: np.ndarray, axes: Axes, parameters: set[str]) -> Any:
    """One row per fit, laid on the model's axes."""
    _, *dims = axes.sizes
    values = values.reshape((*(axes.sizes[dim] for dim in dims), *values.shape[1:]))
    if not dims:
        return values[()]
    coords = {
        name: each for name, each in axes.coords.items() if name in dims or name not in {"frequency", *parameters}
    }
    array = xr.DataArray(values, coords, [*dims, "_"][: values.ndim])
    names = {name: f"model_{name}" for name in _TAKEN if name in dims or name in coords}
    return array.rename(names).rename({"_": "pole"} if values.ndim > len(dims) else {})


def _fit(omega: np.ndarray, values: np.ndarray, poles: int, floor: float, conducts: bool) -> _Fit:
    """Poles are added one at a time where each helps most, and then all are moved. Only their times are searched for:
    the strengths follow from non-negative least squares."""
    from scipy.optimize import least_squares, nnls  # which is slow to import

    if np.isnan(values).any():
        return _Fit(math.nan, math.nan, np.full(poles, math.nan), np.full(poles, math.nan), math.nan, math.nan)
    size = np.where(values == 0, 1, abs(values))
    target, conduction = (values - floor) / size, [-1j * omega[0] / omega] * conducts

    def terms(log_tau: np.ndarray, rows: slice) -> np.ndarray:
        responses = 1 / (1 + 1j * omega[rows] * np.exp(log_tau)[:, None])
        return (
            np.vstack([responses, np.ones_like(omega[rows]), *(each[rows] for each in conduction)]).T / size[rows, None]
        )

    def solved(log_tau: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The strengths, and the residuals."""
        rows = slice(None, None, _FINER)
        matrix, wanted = (np.concatenate([part.real, part.imag]) for part in (terms(log_tau, rows), target[rows]))
        norms = np.linalg.norm(matrix, axis=0)
        strengths = nnls(matrix / norms, wanted, maxiter=100 * len(norms))[0] / norms
        return strengths, matrix @ strengths - wanted

    def error(log_tau: np.ndarray) -> float:
        return math.sqrt(np.mean(solved(log_tau)[1] ** 2))

    bounds = -math.log(_REACH * omega[-1]), math.log((_REACH_BESIDE_CONDUCTION if conducts else _REACH) / omega[0])
    candidates, log_tau = np.arange(bounds[0] + 0.1, bounds[1], 0.7), np.empty(0)
    while len(log_tau) < poles and (before := error(log_tau)) > _EXACT:
        if len(log_tau) and before < _ENOUGH:
            # Faster poles would cost a simulator a shorter time step, for no gain that matters.
            bounds = (
                min(log_tau[0], -math.log(_SPARE_REACH * omega[-1])),
                max(log_tau[-1], math.log(_SPARE_REACH / omega[0])),
            )
            candidates = candidates[(candidates > bounds[0]) & (candidates < bounds[1])]
        start = min((np.append(log_tau, each) for each in candidates), key=error)
        # Scaled by the error so far, since the solver's test of the gradient is absolute.
        moved = least_squares(
            lambda x, scale: solved(x)[1] / scale,
            start,
            bounds=bounds,
            args=(before,),
            ftol=1e-5,
            xtol=1e-14,
            gtol=1e-14,
            max_nfev=60,
        ).x
        if error(moved) > 0.99 * before:
            break
        log_tau = np.sort(moved)
    strengths, used = solved(log_tau)[0], len(log_tau)
    misfit = abs(terms(log_tau, slice(None)) @ strengths - target).max()
    infinite, change = floor + strengths[used], strengths[:used].sum()
    tau = np.pad(np.exp(log_tau), (0, poles - used), constant_values=1 / omega[0])
    weights = np.pad(strengths[:used], (0, poles - used)) if change else np.ones(poles)
    return _Fit(infinite + change, infinite, tau, weights, strengths[-1] * omega[0] * epsilon_0 * conducts, misfit)
