"""The public call: nest the grids, sum their columns, and mend the ground near each station."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..bodies.packing.groups import Group
from ..common import checks
from ..common.results import labelled
from ..common.types import Components, Earth, SurveyLike
from ..engine.direct import Request
from ..fields.call import Call
from ..fields.components import GRAVITY, Recipe
from ..fields.placement import Frame, one_frame
from ..surveys.crs import mapping_attrs
from ..surveys.layout import Layout
from ..surveys.stations import Stations
from . import columns
from .columns import Densities
from .disc import add_within
from .footing import Footing, add_slopes, footing, guessed_on_ground
from .ground import FlatChart, Ground, as_layer
from .nesting import Used, holes, used

_CELLS, _BLOCKS, _FINE_BLOCKS = 12, 24, 48  # the fewest of each that span the radius


class _Terrain:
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
            parts = (ground.around(self.chart, x, y, radius) for ground in grounds)
            grounds = [part.refined(radius / _CELLS) for part in parts if part]
        self.grids: list[Used] = []
        for ground in grounds:
            self.grids.append(used(ground, self.grids, self.tree, _dry(ground, mask)))
        self.under: Footing = footing(self.grids, self.chart, x, y)

    def warn_of_gaps(self) -> None:
        off, size = int((self.under.grid < 0).sum()), len(self.height)
        if off == size and np.isfinite(self.radius):
            raise ValueError(
                "no station lies over ground: check that they and the grid are in the systems that they state"
            )
        if off:
            checks.warn(
                f"{off:,} of {size:,} stations lie beyond ground, or over a gap, so what is under them is missing"
            )
        positions, areas = holes(self.grids, with_rim=bool(np.isfinite(self.radius)))
        if not areas.size:
            return
        distances = self.tree.query(
            positions.T, distance_upper_bound=self.chord if np.isfinite(self.radius) else np.inf
        )[0]
        if not np.isfinite(self.radius):
            share = sum(np.isnan(each.ground.heights).sum() for each in self.grids) / sum(
                each.shares.size for each in self.grids
            )
            checks.warn(
                f"ground has gaps, which add nothing: {len(areas):,} cells are missing ({areas.sum() / 1e6:,.4g} km2, "
                f"at most {100 * share:.3g}%), the nearest {distances.min():,.0f} m from a station. Fill them, or add "
                "a coarser grid"
            )
        elif np.isfinite(distances).any():
            nearest = self.tree.query(positions[:, np.argsort(distances)[:200]].T)[1]
            checks.warn(
                f"ground does not fill the radius of {self.radius:,.0f} m: it ends, or has a gap, "
                f"{distances.min():,.0f} m from a station, and about {self._missing(np.unique(nearest)):.2g}% of that "
                "station's circle is missing. That part adds nothing: add a wider grid, or lower the radius"
            )

    def _missing(self, stations: np.ndarray) -> float:
        """The greatest percentage of these stations' circles that no grid covers."""
        covered = np.zeros(len(stations))
        for grid in self.grids:
            step = max(1, int(np.sqrt(grid.shares.size / 4e4)))
            starts = [np.arange(0, size, step) for size in grid.shares.shape]
            totals = np.add.reduceat(np.add.reduceat(grid.shares, starts[0]), starts[1], 1).ravel()
            v, u = (
                np.minimum(own.ravel() + step / 2, size - 0.5)
                for own, size in zip(np.meshgrid(*starts, indexing="ij"), grid.shares.shape, strict=True)
            )
            widths, centers = grid.ground.widths(u, v), grid.ground.position(u, v).T
            for k, position in enumerate(self.tree.data[stations]):
                within = (self.chord - np.linalg.norm(centers - position, axis=1)) / (step * widths.max(axis=0)) + 0.5
                covered[k] += (totals * widths.prod(axis=0)) @ within.clip(0, 1)
        return float(max(100 * (1 - covered.min() / (np.pi * self.chord**2)), 0.1))

    def _wholly_within(self, ground: Ground) -> bool:
        lattice = np.meshgrid(*(np.linspace(0, size, 9) for size in ground.heights.shape[::-1]))
        corners = abs(ground.position(*lattice).reshape(3, -1).T[:, None] - [self.tree.mins, self.tree.maxes]).max(
            axis=1
        )
        return not np.isfinite(self.radius) or 1.02 * np.linalg.norm(corners, axis=1).max() < self.chord

    def sums(self, densities: Densities, recipe: Recipe, tolerance: float | None) -> tuple[np.ndarray, str]:
        """The tree knows of no radius. So it sums the cells less some blocks that match them from afar, and the blocks
        within the radius are put back station by station."""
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


def _dry(ground: Ground, mask: Ground | bool) -> np.ndarray:
    if isinstance(mask, bool):
        return np.full(ground.heights.shape, mask)
    places = ground.place(*np.meshgrid(*(np.arange(size) + 0.5 for size in ground.heights.shape[::-1])))
    return mask.at(mask.heights, mask.index(ground.chart, *places), 0) > 0


def _on_ground(given: Any, survey: Layout, present: np.ndarray, terrain: _Terrain, recipe: Recipe) -> np.ndarray:
    if isinstance(given, str):
        checks.one_of("on_ground", given, ["auto"])
        standing = guessed_on_ground(terrain.under, terrain.height)
        if sunk := int((standing & terrain.under.wet & (terrain.height < 0)).sum()):
            checks.warn(
                f"{sunk:,} stations below sea level were taken to lie on the sea floor. If they are on dry land, say "
                "where that is with land=; if not, pass on_ground="
            )
    else:
        standing = (survey.per_station("on_ground", given)[present] > 0) & (terrain.under.grid >= 0)
    if standing.any() and (gradients := [name for name, own in recipe.components.items() if len(own.channels[0]) > 2]):
        raise ValueError(
            f"{gradients[0]} on the ground depends on its slope within a few metres, which no grid has, and "
            f"{standing.sum():,} stations are on it. Give the sensor's own height, with on_ground=False"
        )
    return standing


def terrain_effect(
    ground: xr.DataArray | Sequence[xr.DataArray],
    survey: SurveyLike,
    *,
    density: float = 2670,
    water_density: float = 1030,
    radius: float | None = None,
    earth: Earth = "ellipsoid",
    components: Components = "g_z",
    tolerance: float | None = 1e-5,
    land: xr.DataArray | bool = False,
    on_ground: ArrayLike | Literal["auto"] = "auto",
) -> xr.Dataset:
    """The attraction of the rock above sea level, and of sea water in place of rock below it.

    Take it from a gravity disturbance to get the complete Bouguer anomaly. Near each station the ground slopes, and
    further off it is flat-topped columns.

    Parameters
    ----------
    ground
        Heights in m, on a map or in degrees; or several such grids, from the finest to the coarsest. Each counts only
        where those before it have no value.
    survey, earth, components, tolerance
        As in `gravity`. The stations' heights must be above the same sea level as the grids'.
    density, water_density
        In kg/m³.
    radius
        In m along the surface, round each station. None takes all of the grids.
    land
        Where ground below sea level is dry: a grid that is true there, or True for everywhere.
    on_ground
        Which stations stand on the ground: one truth value, or one per station. The grid's surface is brought smoothly
        to their height. ``"auto"`` takes those under the surface, and those so little above it that the grid's error
        explains it, unless the whole survey keeps clear of the ground.

    Returns
    -------
    xarray.Dataset
        A variable per component, and ``height_mismatch``: how far in m each station on the ground lay above the grid's
        surface. It is NaN for those that were taken to be afloat or in the air.

    Examples
    --------
    >>> import fastgeo as fg
    >>> plateau = fg.grid((-5e4, 5e4, -5e4, 5e4), spacing=1000, upward=np.full((101, 101), 100.0)).upward
    >>> round(terrain_effect(plateau, fg.points(0, 0, 100), earth="flat").g_z.item(), 1)
    11.2
    """
    recipe = Recipe(GRAVITY, components)
    densities = Densities(
        checks.number("density", density, "kg m-3"), checks.number("water_density", water_density, "kg m-3")
    )
    if any(1 < value < 10 for value in densities):
        checks.warn(f"density and water_density are in kg/m3, but {min(densities):g} looks like g/cm3")
    reach = np.inf if radius is None else checks.positive("radius", radius, "m")
    layers = [
        as_layer("ground", each) for each in (ground if isinstance(ground, list | tuple) and ground else [ground])
    ]
    mask = [] if isinstance(land, bool) else [as_layer("land", land)]
    frame = one_frame([*layers, *mask], survey, None, list(recipe.components), "terrain_effect", earth)
    laid_out, points = frame.survey, frame.survey.stations.packed()
    present = np.isfinite(points).all(axis=0)
    values = np.full((len(recipe.channels) + 1, len(present)), np.nan)
    attrs: dict[str, Any] = {"density": densities.rock, "water_density": densities.water, "method": "direct"}
    if present.any():
        listed = Layout(("station",), {}, Stations(tuple(points[:, present])), laid_out.axes)
        terrain = _Terrain(layers, mask[0] if mask else land, frame._replace(survey=listed), reach)
        terrain.warn_of_gaps()
        standing = _on_ground(on_ground, laid_out, present, terrain, recipe)
        sums, attrs["method"] = terrain.sums(densities, recipe, tolerance)
        request = Request(recipe.channels, recipe.direction)
        add_slopes(terrain.grids, terrain.under, terrain.height, standing, densities, terrain.radius, request, sums)
        values[:, present] = np.r_[sums, [np.where(standing, terrain.height - terrain.under.surface, np.nan)]]
    values, mapping = values.reshape(-1, *laid_out.stations.shape), mapping_attrs(laid_out.coords)
    variables = {
        name: (laid_out.dims, own.scale * values[recipe.channels.index(own.channels[0])], own.attrs | mapping)
        for name, own in recipe.components.items()
    }
    described = {"units": "m", "long_name": "height of a ground station above the grid's surface"}
    variables["height_mismatch"] = (laid_out.dims, values[-1], described | mapping)
    attrs |= ({} if radius is None else {"radius": reach}) | (frame.setting.attrs if frame.setting else {})
    return labelled(variables, laid_out.coords, "Terrain effect", **attrs)
