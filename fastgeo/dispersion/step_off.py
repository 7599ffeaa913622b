"""Decays over time x parameter cubes: check, run, label."""

import xarray as xr
from numpy.typing import ArrayLike, DTypeLike

from ..common import checks
from ..common.types import Chunks, Components
from ..kernels.dispersion import decays
from ..materials import models
from ..materials.axes import crossed
from ..materials.mixing import require_ends_above
from ..materials.parameters import swept
from ..materials.relaxation import Pelton, Relaxation
from .cube import Cube, Quantity


def step_off(
    model: Relaxation | Pelton,
    time: ArrayLike,
    *,
    components: Components | None = None,
    dtype: DTypeLike = "float64",
    chunks: Chunks | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """The magnetization or voltage that lingers after a long-standing field or current is switched off.

    Parameters not listed here are those of `susceptibility`.

    Parameters
    ----------
    model
        A relaxation model of the susceptibility (SI), or `Pelton`.
    time
        Since the switch, in s: a number, a 1-D array or a DataArray. Zero means just after it.
    components
        ``decay`` and its derivative ``decay_rate``; both by default. For a susceptibility it is the magnetization per
        unit field (SI), and starts at ``static - infinite``. For `Pelton` it is the electric field per unit current
        density (ohm m), and starts at ``static * chargeability``: divide it by an array's geometric factor for V/A.

    Returns
    -------
    xarray.Dataset
        A variable per component, on time and the parameters' dimensions.

    Examples
    --------
    >>> import fastgeo as fg
    >>> step_off(fg.Debye(static=3, infinite=1, tau=0.5), time=[0, 0.5]).decay.values.round(4)
    array([2.    , 0.7358])
    """
    if not isinstance(model, Relaxation | Pelton):
        raise TypeError(
            f"model must be a relaxation model, such as Debye(...), or Pelton(...), got {checks.brief(model)}"
        )
    require_ends_above(-1, model)
    models.require_no_conduction(model)
    axes = crossed({"time": swept("time", time)} | models.parameters(model))
    arrays = axes.arrays
    shape = models.decay(model, arrays["time"], arrays)
    if isinstance(model, Pelton):
        decay, rate = decays.pelton(arrays["static"], arrays["chargeability"], *shape)
        name, units = "electric field per unit of the removed current density", ("ohm m", "ohm m s-1")
        axes.coords["time"].attrs["long_name"] = "time since the current was switched off"
    else:
        decay, rate = decays.scaled(arrays["static"], arrays["infinite"], *shape)
        name, units = "magnetization per unit of the removed field", ("1", "s-1")
    offered = {
        "decay": Quantity(name, units[0], [decay]),
        "decay_rate": Quantity(f"rate of change of {name}", units[1], [rate]),
    }
    chosen = list(offered) if components is None else components
    return Cube.of("Step-off decay", axes, offered, chosen, dtype, model=repr(model)).compute(chunks, progress)
