"""The public call: nest the grids, sum their columns, and mend the ground near each station."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..common import checks
from ..common.results import labelled
from ..common.types import Components, Earth, SurveyLike
from ..engine.direct import Request
from ..fields.components import GRAVITY, Recipe
from ..fields.placement import one_frame
from ..surveys.crs import mapping_attrs
from ..surveys.layout import Layout
from ..surveys.stations import Stations
from .columns import Densities
from .footing import add_slopes, guessed_on_ground
from .gaps import warn_of_gaps
from .ground import as_layer
from .surroundings import Surroundings


def _on_ground(given: Any, survey: Layout, present: np.ndarray, terrain: Surroundings, recipe: Recipe) -> np.ndarray:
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
        terrain = Surroundings(layers, mask[0] if mask else land, frame._replace(survey=listed), reach)
        warn_of_gaps(terrain)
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
