"""Setting bodies that keep their shape on a globe, each along the map's axes at its own centre."""

from dataclasses import replace

import numpy as np

from ...common import checks
from ...surveys.charts import Chart
from .facets import Shell
from .groups import Group, joined, rounding_margin

_PLACES = ("center", "position", "origin")  # one of which every row has
_NOTICED = 0.01  # of a body's height


def _shell_on(chart: Chart, shell: Shell, center: np.ndarray, axes: np.ndarray) -> Shell:
    if shell.section is None:  # triangles stay flat wherever their corners go
        return Shell.of_mesh(chart.position(*(shell.center + shell.vertices).T).T, shell.triangles)
    return replace(shell, center=center, vertices=shell.vertices @ axes, normals=shell.normals @ axes, section=None)


def _warn_if_straight(group: Group, radius: float) -> None:
    sizes = np.diff(group.extents()[:, :6].reshape(-1, 3, 2))[..., 0]
    lengths = np.hypot(sizes[:, 0], sizes[:, 1])
    for k, shell in enumerate(group.shells):
        lengths[k] = np.hypot(*np.diff(shell.vertices[shell.halves[:, :2]], axis=1)[:, 0, :2].T).max()
    sags = lengths**2 / (8 * radius)
    if (noticed := sags > np.maximum(_NOTICED * sizes[:, 2], 1)).any():
        checks.warn(
            f"a body or an edge {lengths[noticed].max() / 1000:,.0f} km long stays straight, where the Earth curves by "
            f"{sags[noticed].max():,.0f} m. Cut it into shorter ones, or use a Layer or prisms, which bend"
        )


def placed(group: Group, chart: Chart) -> tuple[Group, np.ndarray]:
    """The group in Earth-centred axes, and for each row the matrix that takes a vector on the map into them."""
    rows = group.geometry.copy()
    row = group.shape.row.view(rows)
    place = next(getattr(row, name) for name in _PLACES if hasattr(row, name))
    if chart.geographic:
        if group.shells or hasattr(row, "bounds"):
            raise ValueError("a body whose corners are in metres needs a survey with a projected crs")
        allowed = "in degrees, as the survey is. For metres, give the survey a projected crs"
        checks.require("the position of a body", place[:, :2], abs(place[:, :2]) <= [360, 90], allowed)
    if group.shape.afar != "point":
        _warn_if_straight(group, chart.globe.radius)
    axes = np.moveaxis(chart.axes(*place.T[:2]), -1, 0)
    place[:] = chart.position(*place.T).T
    if group.shells:
        packed = joined([_shell_on(chart, *each).pack() for each in zip(group.shells, place, axes, strict=True)])
        return replace(packed, strengths=group.strengths, shells=()), axes.swapaxes(1, 2)
    if hasattr(row, "axes"):
        row.axes[:] = row.axes @ axes
    if hasattr(row, "margin"):
        row.margin[:] += rounding_margin(place)
    return replace(group, geometry=rows, model=None, crs=None), axes.swapaxes(1, 2)
