"""The public call: check the data, place the sources, and choose the damping."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from ...bodies import protocol
from ...bodies.points import Dipole, PointMass
from ...common import checks
from ...common.types import SurveyLike
from ...common.units import FACTORS
from ...engine.plan import checked_tolerance
from ...fields.components import GRAVITY, MAGNETIC, Recipe
from ...fields.placement import frames
from ...io.dummies import without_marks
from ...materials.field import InducingField, checked_field
from ...surveys.layout import Layout, layout
from .layers import source_layers, station_gap
from .products import Kernel
from .result import EquivalentSources
from .solving import Data, Problem

_POOR = 0.5
_DEPTH, _SPACING = 0.8, 0.6  # of the gap between lines
_DAMPING, _TRIED = 0.3, (0.03, 0.1, 0.3, 1.0, 3.0)


def _values(name: str, given: Any, survey: Any, laid_out: Layout, unit: str | None) -> np.ndarray:
    if isinstance(given, str):
        names = (
            survey.variables
            if isinstance(survey, xr.Dataset)
            else getattr(survey, "columns", getattr(survey, "coords", ()))
        )
        given = survey[checks.one_of(f"variable for {name}:", given, map(str, names))]
    values = laid_out.per_station(name, given, unit)
    checks.require(name, values, ~np.isinf(values), "finite, or NaN for a gap")
    return values


def _left_out(laid_out: Layout, kept: np.ndarray, points: np.ndarray, gap: float) -> np.ndarray:
    """Every fifth line, or with no lines a fifth of the squares that are one gap wide."""
    if "line" in laid_out.coords:
        lines = laid_out.coords["line"].set_dims(dict(zip(laid_out.dims, laid_out.stations.shape, strict=True)))
        numbers, names = pd.factorize(lines.values.ravel()[kept])
        if len(names) >= 5:
            return numbers % 5 == 2
    east, north = (points[:2] - points[:2].min(axis=1, keepdims=True)) // gap
    return (east + 2 * north) % 5 == 2


def equivalent_sources(
    survey: SurveyLike,
    data: str | ArrayLike,
    field: InducingField | None = None,
    *,
    component: str | None = None,
    weights: str | ArrayLike | None = None,
    depth: float | None = None,
    spacing: float | None = None,
    damping: float | Sequence[float] | Literal["lines"] | None = None,
    tolerance: float | None = 1e-4,
) -> EquivalentSources:
    """Fit scattered magnetic or gravity data with layers of dipoles or masses, on a flat Earth. No matrix is stored.

    Parameters
    ----------
    survey
        As in `magnetic`, on a map.
    data
        The name of one of the survey's variables, or a value per station, in nT or mGal. It must be an anomaly, with
        the main field or normal gravity taken off. NaN is left out, and counted in a warning.
    field
        The inducing field, for magnetic data. The dipoles point along it.
    component
        What the data are. By default ``tfa`` if there is a field, and otherwise ``g_z``.
    weights
        One over each datum's standard deviation, in any unit; or a variable's name.
    depth, spacing
        Of the first layer, in m below the stations and between its sources. By default 0.8 and 0.6 of the
        distance between lines. Each further layer is twice as deep and as coarse.
    damping
        The misfit expected, relative to the field of the first layer: by default 0.3, and also the noise that the data
        show. More gives a smoother fit. With a list of
        values, or ``"lines"`` for those from 0.03 to 3, the one is taken that best predicts every fifth line from
        the rest.
    tolerance
        Of the predictions, as in `magnetic`. The fit stops within 30 to 300 times this, of the spread of the data.

    Returns
    -------
    EquivalentSources
        With `predict` and `reduced_to_pole`.

    Examples
    --------
    >>> import fastgeo as fg
    >>> body = fg.Sphere((500, 500, -200), radius=100, density=1000)
    >>> observed = fg.gravity(body, fg.flight_lines((0, 1000, 0, 1000), line_spacing=50, sample_spacing=10, upward=40))
    >>> above = fg.points(500, 500, 100)
    >>> [round(g.g_z.item(), 2) for g in (equivalent_sources(observed, "g_z").predict(above), fg.gravity(body, above))]
    [0.31, 0.31]
    """
    laid_out, tolerance = layout(survey), checked_tolerance(tolerance)
    field = frames([], laid_out, checked_field(field))[1]
    named = isinstance(data, str) and data in MAGNETIC | GRAVITY  # a variable that is named after its component
    name = checks.one_of("component", component or (data if named else "tfa" if field else "g_z"), MAGNETIC | GRAVITY)
    if name in MAGNETIC and not field:
        raise ValueError(f"component {name!r} needs field to be an InducingField, got None")
    field = field if name in MAGNETIC else None
    recipe = Recipe(MAGNETIC if field else GRAVITY, name, field)
    recipe.require_linear("equivalent sources")
    if name == "gravity_potential":
        raise ValueError("gravity_potential fades too slowly with distance to be fitted: use g_z")
    own = recipe.components[name]
    given = values = without_marks(
        "data", _values("data", data, survey, laid_out, own.units if own.units in FACTORS else None)
    )
    weighted = np.ones(len(values)) if weights is None else _values("weights", weights, survey, laid_out, None)
    checks.require("weights", weighted, ~(weighted < 0), "at least 0")
    points = laid_out.stations.packed()
    known = np.isfinite(values + points.sum(axis=0))
    if gaps := int((~known | np.isnan(weighted)).sum()):
        checks.warn(f"{gaps:,} of {len(values):,} stations have a NaN datum, weight or coordinate, and were left out")
    points, values, weighted = points[:, known], values[known], np.nan_to_num(weighted[known])
    if not weighted.any() or not np.ptp(points[:2, weighted > 0], axis=1).any():
        raise ValueError("a fit needs data at two or more places on the map")
    if field and abs(np.median(values)) > 0.4 * field.intensity and own.units == "nT":
        checks.warn(
            f"the data's median is {np.median(values):,.0f} nT, which looks like a total field: take off the main field"
        )

    gap = station_gap(points[:, weighted > 0])
    depth, spacing = (
        None if value is None else checks.positive(key, value, "m")
        for key, value in (("depth", depth), ("spacing", spacing))
    )
    spacing = spacing or min(depth or np.inf, _DEPTH * gap) * _SPACING / _DEPTH
    depth = depth or spacing * _DEPTH / _SPACING
    if depth < spacing:
        checks.warn(
            f"sources {spacing:.4g} m apart and only {depth:.4g} m deep each show in the fit: lower the spacing"
        )
    layers = source_layers(points, spacing, depth)
    positions = np.concatenate([layer.positions for layer in layers])
    kernel = Kernel(own.channels[0].replace("m", "F"), recipe.direction, own.scale, tolerance or 1e-8)

    def problem(chosen: np.ndarray) -> Problem:
        chosen = chosen & (weighted > 0)
        return Problem(Data(points[:, chosen], values[chosen], weighted[chosen]), layers, kernel)

    if isinstance(damping, str):
        checks.one_of("damping", damping, ["lines"])
        damping = _TRIED
    tried, scores = checks.numbers("damping", _DAMPING if damping is None else damping).ravel(), None
    checks.require("damping", tried, tried > 0, "positive")
    with threadpool_limits(1, "blas"):  # whose idle threads would spin beside ours
        if len(tried) != 1:
            out = _left_out(laid_out, known, points, gap)
            if not weighted[out].any() or not weighted[~out].any():
                raise ValueError("there are too few stations to leave some out: give one value for damping")
            others, there = problem(~out), kernel.between(positions, points[:, out])
            misses = (values[out] - there @ fit.strengths - fit.level for fit in map(others.solved, tried))
            errors = np.sqrt([np.average(miss**2, weights=weighted[out] ** 2) for miss in misses])
            scores = xr.DataArray(errors, {"damping": tried}, name="rms_error", attrs={"units": own.units})
        chosen = float(tried[0 if scores is None else scores.values.argmin()])
        whole = problem(np.ones(len(values), bool))
        strengths, iterations, converged, level = solution = whole.solved(chosen, noisy=damping is None)
    if converged and (share := whole.unexplained(solution)) > _POOR:
        checks.warn(
            f"the fit leaves {share:.0%} of the data's spread. Unless that is noise, lower damping, or depth from "
            f"{depth:.4g} m"
        )
    if not converged:
        checks.warn(
            f"the fit did not converge in {iterations} iterations: see its residual, and raise damping or lower depth"
        )
    sources = Dipole(positions, np.outer(strengths, field.direction)) if field else PointMass(positions, strengths)
    observed = xr.DataArray(given.reshape(laid_out.stations.shape), laid_out.coords, laid_out.dims)
    hidden: Any = {
        "_component": name,
        "_field": field,
        "_layer": layers[0],
        "_tolerance": tolerance,
        "_observed": observed,
    }
    return EquivalentSources(
        protocol.in_system(sources, laid_out.crs), depth, spacing, chosen, level, iterations, scores, **hidden
    )
