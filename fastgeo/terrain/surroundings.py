"""The grids round a list of stations: nested, cropped and summed."""

from typing import Any

import numpy as np

from ..bodies.packing.groups import Group
from ..common import checks
from ..engine.direct import Request
from ..fields.call import Call
from ..fields.components import Recipe
from ..fields.placement import Frame
from . import columns
from .columns import Densities
from .disc import add_within
from .footing import Footing, footing
from .ground import FlatChart, Ground
from .nesting import Used, used

_CELLS, _BLOCKS, _FINE_BLOCKS = 12, 24, 48  # the fewest of each that span the radius


class Surroundings:
    """The grids as the stations of one frame need them. Those stations are a list, and none is missing."""

    def __init__(self, layers: list[Any], land: Any, frame: Frame, radius: float) -> None:
        from scipy.spatial import cKDTree  # slow to import

        self.frame, self.chart = frame, frame.setting.survey if frame.setting else FlatChart()
        x, y, self.height = frame.survey.stations.axes
        self.tree, self.radius, self.chord = cKDTree(self.chart.position(x, y, 0.0).T), radius, radius
        if frame.setting:
            globe = frame.setting.survey.globe
            self.radius = radius if radius < np.pi * globe.radius else np.inf
            self.chord = 2 * globe.radius * np.sin(min(radius / globe.radius, np.pi) / 2)
        mask = land if isinstance(land, bool) else Ground.of(land, self.chart)
        grounds: list[Any] = [Ground.of(layer, self.chart) for layer in layers]
        if any(a.widest[1] > 1.5 * b.widest[1] for a, b in zip(grounds, grounds[1:], strict=False)):  # noqa: RUF007
            sizes = ", ".join(f"{ground.widest[1]:,.4g}" for ground in grounds)
            raise ValueError(
                f"ground must run from the finest grid to the coarsest, but their cells are {sizes} m wide"
            )
        if np.isfinite(self.radius):
            if radius < grounds[0].widest[1] / 2:
                checks.warn(
                    f"radius is in metres, and {radius:g} lies within one cell of {grounds[0].widest[1]:,.4g} m"
                )
            grounds = [part for ground in grounds if (part := _within(ground, self.chart, x, y, radius))]
        self.grids: list[Used] = []
        for ground in grounds:
            self.grids.append(used(ground, self.grids, self.tree, _dry(ground, mask)))
        self.under: Footing = footing(self.grids, self.chart, x, y)

    def _wholly_within(self, ground: Ground) -> bool:
        lattice = np.meshgrid(*(np.linspace(0, size, 9) for size in ground.heights.shape[::-1]))
        corners = abs(ground.position(*lattice).reshape(3, -1).T[:, None] - [self.tree.mins, self.tree.maxes]).max(
            axis=1
        )
        return not np.isfinite(self.radius) or 1.02 * np.linalg.norm(corners, axis=1).max() < self.chord

    def sums(self, densities: Densities, recipe: Recipe, tolerance: float | None) -> tuple[np.ndarray, str]:
        """The field of the columns, and the name of the method.

        The tree knows of no radius. So it sums the cells less some blocks that match them from afar, and the blocks
        within the radius are put back station by station.
        """
        request = Request(recipe.channels, recipe.direction)
        sums, everywhere = request.zeros(len(self.height)), list[Group]()
        blocks = _BLOCKS if (tolerance or 0) >= 1e-4 else _FINE_BLOCKS
        for grid in self.grids:
            cells, pieces = columns.whole_cells(grid, densities), columns.pieces(grid, densities)
            within, sides = self._wholly_within(grid.ground), np.maximum(self.radius / blocks / grid.ground.widest, 1)
            coarse = (
                []
                if within
                else [cells, pieces]
                if (sides < 2).all()
                else [columns.blocks(grid, densities, sides.astype(int))]
            )
            if len(coarse) < 2:
                everywhere += [cells.group if self.frame.setting else columns.as_model(cells), pieces.group]
                everywhere += [part._replace(densities=-part.densities).group for part in coarse]
            for part in (part for part in coarse if len(part.heights)):
                add_within(part, self.frame, self.tree, self.chord, request, tolerance, sums)
        call = Call(self.frame, recipe, None, "auto", tolerance, "float64", None)
        result = call.run(call.static([group for group in everywhere if len(group.geometry)]), None, "", {})
        for name, component in recipe.components.items():
            sums[recipe.channels.index(component.channels[0])] += result[name].values / component.scale
        return sums, result.attrs["method"]


def _within(ground: Ground | None, chart: Any, x: np.ndarray, y: np.ndarray, radius: float) -> Ground | None:
    """Cropped and refined in turn, since the margin that is cropped to is some cells wide."""
    while ground := ground and ground.around(chart, x, y, radius):
        if (finer := ground.refined(radius / _CELLS)) is ground:
            break
        ground = finer
    return ground


def _dry(ground: Ground, mask: Ground | bool) -> np.ndarray:
    if isinstance(mask, bool):
        return np.full(ground.heights.shape, mask)
    places = ground.place(*np.meshgrid(*(np.arange(size) + 0.5 for size in ground.heights.shape[::-1])))
    return mask.at(mask.heights, mask.index(ground.chart, *places), 0) > 0
