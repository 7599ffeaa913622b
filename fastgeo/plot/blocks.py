"""Block diagrams of the lithology of an ensemble's models."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from ..common import checks
from .canvas import axes_or_new, library

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CELLS = ("model_upward", "model_northing", "model_easting")
_AWAY = np.array([0.42, 0.36])  # where a metre of northing goes on the page


def has_lithology(result: Any) -> bool:
    return (
        isinstance(result, xr.Dataset) and "lithology" in result.variables and set(_CELLS) <= set(result.lithology.dims)
    )


def _colors(count: int) -> np.ndarray:
    maps = library("cm")
    paired = np.r_[maps.tab20(np.r_[0:20:2, 1:20:2]), maps.tab20b(range(20))]
    return paired[:count] if count <= len(paired) else maps.turbo(np.arange(count) * 0.381966 % 1)


def block_diagram(result: xr.Dataset, *, legend: bool = True, ax: Axes | None = None) -> Axes:
    """Draw the top, south and east faces of one model of geology. A rock has the same colour in every realization.

    Parameters
    ----------
    result
        One realization of an `ensemble` of `RandomGeology`, such as ``result.isel(realization=0)``.
    legend
        Whether to name the rocks that show.
    ax
        The matplotlib Axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    if not has_lithology(result):
        raise ValueError(
            f"a block diagram needs a Dataset with the lithology of an ensemble, got {checks.brief(result)}"
        )
    if result.lithology.sizes.get("realization", 1) > 1:
        raise ValueError("a block diagram shows one realization: choose with result.isel(realization=0)")
    rocks = result.lithology.variable.transpose(..., *_CELLS).values.reshape([result.sizes[dim] for dim in _CELLS])
    up, north, east = (result[f"{dim}_edges"].values for dim in _CELLS)
    if rocks.shape != (len(up) - 1, len(north) - 1, len(east) - 1):
        raise ValueError("the model was cut, so cut its edges alike: model_easting_edges and the other two")
    ax, colors, north = axes_or_new(ax, (7, 4.6)), _colors(result.sizes["rock"]), north - north[0]
    faces = [
        (rocks[-1], (east, north[:, None], up[-1]), 1.0),
        (rocks[:, 0], (east, 0, up[:, None]), 0.9),
        (rocks[:, :, -1], (east[-1], north, up[:, None]), 0.76),
    ]
    for own, corners, light in faces:
        x, y, z = np.broadcast_arrays(*corners)
        across, upward = x + _AWAY[0] * y, z + _AWAY[1] * y
        ax.pcolormesh(across, upward, colors[own, :3] * light, rasterized=True)
        outline = [0, 0, -1, -1, 0], [0, -1, -1, 0, 0]
        ax.plot(across[outline], upward[outline], color="0.15", linewidth=0.7, clip_on=False)
    ax.set(aspect="equal", xlabel="easting (m)", ylabel="upward (m)", xticks=east[[0, -1]], yticks=up[[0, -1]])
    ax.ticklabel_format(useOffset=False, style="plain")
    ax.spines[:].set_visible(False)
    if legend:
        shown, names = np.unique(np.concatenate([own.ravel() for own, _, _ in faces])), result["rock"].values
        keys = [library("patches").Patch(color=colors[k], label=str(names[k]).replace("_", " ")) for k in shown]
        ax.legend(
            handles=keys, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize="small", handlelength=1
        )
    return ax
