"""Dispersion over frequency x parameter cubes: check, run, label."""

import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, DTypeLike
from scipy.constants import mu_0

from ..common import checks
from ..common.memory import require_memory
from ..common.types import Chunks, Components
from ..kernels.dispersion import media
from ..kernels.dispersion.relaxation import angular
from ..kernels.dispersion.terms import Value
from ..materials import models
from ..materials.axes import Axes, crossed, paired
from ..materials.conduction import Archie, medium
from ..materials.mixing import Permittivity, require_ends_above
from ..materials.model import Model
from ..materials.parameters import checked, swept
from ..materials.relaxation import Pelton, Relaxation
from .cube import Cube, Quantity
from .evaluation import fill

TIME_DEPENDENCE = "exp(+i omega t)"
_A_RELAXATION = "a relaxation model, such as Debye(...) or ColeCole(...)"


def susceptibility(
    model: Relaxation,
    frequency: ArrayLike,
    *,
    components: Components | None = None,
    dtype: DTypeLike = "float64",
    chunks: Chunks | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Complex magnetic susceptibility over frequency and every axis of a model's parameters.

    Parameters
    ----------
    model
        A relaxation model of the susceptibility (SI). A 1-D parameter becomes a dimension of its own name, and
        DataArrays broadcast by name.
    frequency
        In Hz: a number, a 1-D array or a DataArray.
    components
        Complex, as ``NAME_real`` and ``NAME_imag``: ``susceptibility`` (SI, the default), ``permeability`` (H/m) and
        ``relative_permeability``. Real: ``phase`` of the susceptibility (degrees). Loss is a negative imaginary part.
    dtype
        ``"float64"`` or ``"float32"``, for the result. The arithmetic is always float64.
    chunks
        ``"auto"``, or a mapping from dimension to length, for a lazy result that dask computes a chunk at a time.
    progress
        Whether to show a bar. None shows one on long work in a terminal or notebook.

    Returns
    -------
    xarray.Dataset
        A variable per real component and two per complex one, on frequency and the parameters' dimensions.

    Examples
    --------
    >>> import fastgeo as fg
    >>> model = fg.ColeCole(static=6e-3, infinite=1e-3, tau=[1e-4, 1e-3], alpha=[0.3, 0.5, 1])
    >>> dict(susceptibility(model, frequency=np.logspace(0, 6, 7)).sizes)
    {'frequency': 7, 'tau': 2, 'alpha': 3}
    """
    require_ends_above(-1, _of_kind(model, Relaxation, _A_RELAXATION))
    models.require_no_conduction(model)
    axes, _, value = _sweep(model, frequency)
    offered = {
        "susceptibility": Quantity("magnetic susceptibility", "1", value),
        "permeability": Quantity("magnetic permeability", "H m-1", media.permeability(*value, mu_0)),
        "relative_permeability": Quantity("relative magnetic permeability", "1", media.permeability(*value, 1)),
        "phase": Quantity("phase of the susceptibility", "degree", media.phase(*value)),
    }
    return _spectral("Magnetic susceptibility", model, axes, offered, components, dtype).compute(chunks, progress)


def permittivity(
    model: Permittivity,
    frequency: ArrayLike,
    conductivity: ArrayLike | Archie = 0,
    *,
    components: Components | None = None,
    dtype: DTypeLike = "float64",
    chunks: Chunks | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Complex relative permittivity, and the plane waves that it allows in a non-magnetic medium.

    Parameters not listed here are those of `susceptibility`.

    Parameters
    ----------
    model
        A relaxation model of the relative permittivity, `water`, `CRIM`, `Topp` or `Peplinski`.
    conductivity
        Of the whole medium, in S/m. It adds ``-i conductivity / (ω ε0)``, and may be an axis, a DataArray or, for a
        `CRIM` rock, `Archie`. Saline water and `Peplinski` hold their own, so adding a number to them gives a warning.
    components
        Complex: ``permittivity`` (relative, the default). Real: ``loss_tangent``, ``velocity`` (of the phase, m/s),
        ``attenuation`` (dB/m) and ``skin_depth`` (m).

    Returns
    -------
    xarray.Dataset
        A variable per real component and two per complex one, on frequency and the parameters' dimensions.

    Examples
    --------
    >>> import fastgeo as fg
    >>> result = permittivity(fg.water(temperature=20), frequency=1e8, components="velocity")
    >>> print(f"{result.velocity:.3g} m/s")
    3.35e+07 m/s
    """
    axes, omega, value = _sweep(medium(model, conductivity), frequency)
    velocity, attenuation, skin_depth = media.plane_wave(*media.root(*value), omega)
    offered = {
        "permittivity": Quantity("relative permittivity", "1", value),
        "loss_tangent": Quantity("loss tangent", "1", media.loss_tangent(*value)),
        "velocity": Quantity("phase velocity", "m s-1", [velocity]),
        # UDUNITS has no decibel, but a bare "m-1" would be read as nepers.
        "attenuation": Quantity("attenuation", "dB m-1", [attenuation]),
        "skin_depth": Quantity("skin depth", "m", [skin_depth]),
    }
    return _spectral("Dielectric permittivity", model, axes, offered, components, dtype).compute(chunks, progress)


def resistivity(
    model: Pelton,
    frequency: ArrayLike,
    *,
    components: Components | None = None,
    dtype: DTypeLike = "float64",
    chunks: Chunks | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Complex resistivity, for spectral induced polarization.

    Parameters not listed here are those of `susceptibility`.

    Parameters
    ----------
    model
        A `Pelton` model.
    components
        Complex: ``resistivity`` (ohm m, the default) and ``conductivity`` (S/m). Real: the resistivity's ``amplitude``
        (ohm m) and ``phase`` (degrees, negative).

    Returns
    -------
    xarray.Dataset
        A variable per real component and two per complex one, on frequency and the parameters' dimensions.

    Examples
    --------
    >>> model = Pelton(static=100, chargeability=0.2, tau=0.5 / np.pi, alpha=1)
    >>> round(resistivity(model, frequency=1).resistivity_imag.item(), 6)
    -10.0
    """
    axes, _, value = _sweep(_of_kind(model, Pelton, "Pelton(...)"), frequency)
    offered = {
        "resistivity": Quantity("resistivity", "ohm m", value),
        "conductivity": Quantity("conductivity", "S m-1", media.reciprocal(*value)),
        "amplitude": Quantity("amplitude of the resistivity", "ohm m", media.amplitude(*value)),
        "phase": Quantity("phase of the resistivity", "degree", media.phase(*value)),
    }
    return _spectral("Complex resistivity", model, axes, offered, components, dtype).compute(chunks, progress)


def frequency_dependence(
    model: Model,
    low_frequency: ArrayLike = 465,
    high_frequency: ArrayLike = 4650,
    *,
    dtype: DTypeLike = "float64",
    chunks: Chunks | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """The percent by which a model's real part falls between two frequencies: ``100 (low - high) / low``.

    Parameters not listed here are those of `susceptibility`.

    Parameters
    ----------
    model
        Any model. For a susceptibility, the result is what a dual-frequency meter reports.
    low_frequency, high_frequency
        In Hz: each a number, a 1-D array or a DataArray. The defaults are those of the Bartington MS2B.

    Returns
    -------
    xarray.Dataset
        ``frequency_dependence``, in percent, on the dimensions of the arguments. It is NaN where `low` is zero.

    Examples
    --------
    >>> import fastgeo as fg
    >>> soil = fg.LogUniform(static=6e-3, infinite=1e-3, tau1=1e-8, tau2=10)
    >>> print(f"{frequency_dependence(soil).frequency_dependence:.1f}%")
    15.8%
    """
    _of_kind(model, Model, "a dispersion model, such as LogUniform(...)")
    given = {"low_frequency": low_frequency, "high_frequency": high_frequency}
    axes = crossed({name: swept(name, value) for name, value in given.items()} | models.parameters(model))
    low, high = (axes.arrays[name] for name in given)
    checks.require("high_frequency", high, ~(high <= low), "above low_frequency")
    models.check_use(model, np.append(low, high), axes.arrays)
    readings = (models.spectrum(model, angular(each)[0], axes.arrays)[0] for each in (low, high))
    offered = {"frequency_dependence": Quantity("frequency dependence", "percent", media.percent_fall(*readings))}
    return Cube.of("Frequency dependence", axes, offered, list(offered), dtype, model=repr(model)).compute(
        chunks, progress
    )


def complex_values(model: Model, frequency: ArrayLike) -> np.ndarray:
    """A model's values with its parameters paired, as one per body, in shape (frequencies, *models.shape(model))."""
    frequencies = checked("frequency", np.ravel(frequency))
    shape, arrays = paired(models.parameters(model))
    (omega,) = angular(frequencies.reshape(-1, *[1] * len(shape)))
    shape = (len(frequencies), *shape)
    require_memory(32 * math.prod(shape), "the model at every frequency", "Ask for fewer frequencies at a time")
    values = np.empty(shape, complex)
    values.real, values.imag = fill(models.spectrum(model, omega, arrays), shape)
    return values


def _of_kind(model: Any, kind: Any, allowed: str) -> Model:
    if not isinstance(model, kind):
        raise TypeError(f"model must be {allowed}, got {checks.brief(model)}")
    return model


def _sweep(model: Model, frequency: Any) -> tuple[Axes, Value, list[Value]]:
    """The cube's axes, and over them the angular frequency and the model's complex value."""
    axes = crossed({"frequency": swept("frequency", frequency)} | models.parameters(model))
    models.check_use(model, axes.arrays["frequency"], axes.arrays)
    (omega,) = angular(axes.arrays["frequency"])
    return axes, omega, models.spectrum(model, omega, axes.arrays)


def _spectral(
    title: str, model: Model, axes: Axes, offered: dict[str, Quantity], components: Any, dtype: DTypeLike
) -> Cube:
    """The first of the `offered` quantities is the default."""
    chosen = next(iter(offered)) if components is None else components
    return Cube.of(title, axes, offered, chosen, dtype, model=repr(model), time_dependence=TIME_DEPENDENCE)
