"""Derivatives of a field by the parameters of its sources."""

import math
from typing import Any, get_args

import numpy as np
import xarray as xr

from ..bodies import protocol
from ..bodies.base import Body, Source, Sources, as_sources
from ..bodies.gridded import Gridded
from ..bodies.kinds import CURRENT, SUSCEPTIBILITY, Kind
from ..bodies.protocol import Cause
from ..common import checks
from ..common.memory import require_memory
from ..common.results import as_complex, labelled
from ..common.types import ClosedForm, Components, SurveyLike
from ..engine.direct import Request
from ..engine.separate import write_fields
from ..fields.components import GRAVITY, MAGNETIC, Recipe
from ..fields.placement import one_frame
from ..kernels.sums.tile import order
from ..materials.field import InducingField, checked_field, field_attrs
from ..materials.susceptibility import uniform_magnetization
from .refusals import refuse_missing, refuse_singular
from .stepping import Step, entry_shape, is_shift, parameters_of, stepper

_STENCILS = np.array(
    [[(1, 8), (1, 48)], [(-1, -8), (2, -36)], [(2, -1), (3, 16)], [(-2, 1), (4, -3)], [(0, 0), (0, -25)]]
)


class _Fields:
    """The channels of one component, for each body of a source on its own."""

    def __init__(self, recipe: Recipe, points: np.ndarray, cause: Cause, demagnetize: bool) -> None:
        self.recipe, self.points, self.cause, self.demagnetize = recipe, points, cause, demagnetize
        (self.component,) = recipe.components.values()

    def strengths(self, source: Source) -> np.ndarray:
        if not protocol.has(source, self.cause):
            return np.zeros((len(source), 3 if self.cause == "magnetic" else 1))
        if self.cause == "gravity":
            return protocol.masses(source)
        return protocol.per_body(source, protocol.magnetized(source, self.recipe.field, self.demagnetize), 3)

    def of(self, source: Source, strengths: np.ndarray | None = None, axes: tuple[str, ...] = ("",)) -> np.ndarray:
        """Shaped (body, axis, channel, station), differentiated along each of `axes` that is not empty."""
        channels = tuple(channel + axis for axis in axes for channel in self.component.channels)
        out = np.zeros((len(source), len(channels), self.points.shape[1]))
        scales = np.full(len(channels), self.component.scale)
        strengths = self.strengths(source) if strengths is None else strengths
        for group in protocol.groups(source):
            request, bodies = Request(channels, self.recipe.direction), np.arange(len(source))[group.members]
            group = protocol.weighed(source, group) if self.cause == "gravity" else group
            write_fields(group.carrying(strengths), request, self.points, bodies, scales, out)
        refuse_singular(self.points, np.flatnonzero(~np.isfinite(out).all(axis=(0, 1))))
        return out.reshape(len(source), len(axes), len(self.component.channels), -1)

    def differenced(self, step: Step) -> np.ndarray:
        """To fourth order. Each row of `_STENCILS` is an offset and its weight: centred, and one way."""
        total: Any = 0
        for pair in _STENCILS[: 4 + np.any(step.one_way)]:
            offsets, weights = np.where(np.broadcast_to(step.one_way, step.size.shape)[:, None], pair[1], pair[0]).T
            total = total + weights[:, None, None, None] * self.of(step.move(offsets * step.size))
        return total / (12 * step.size[:, None, None, None])

    def material_slopes(self, source: Source, kind: Kind) -> list[np.ndarray]:
        """The derivative of the strengths by each entry of a material parameter."""
        if kind.causes != self.cause:
            return [0 * self.strengths(source)] * (3 if kind.shape else 1)
        if self.cause == "gravity":
            if callable(getattr(source, "density", None)):
                raise ValueError("a derivative by density needs a density that is a plain number, and not a function")
            return [np.ones((len(source), 1))]
        if kind is CURRENT:
            return [self.strengths(protocol.changed(source, current=np.ones(())))]
        if not isinstance(source, Body):
            return [protocol.per_body(source, axis, 3) for axis in np.eye(3)]
        shape, pushes = protocol.uniform_factors(source) if self.demagnetize else None, list(np.eye(3))
        if kind is SUSCEPTIBILITY:
            if not isinstance(source.susceptibility, np.ndarray | None) or self.recipe.field is None:
                raise ValueError(
                    "a derivative by susceptibility needs a field, and a susceptibility that is a plain number"
                )
            own = 0 if shape is None else np.einsum("...ij,...j", shape.tensor(), self.strengths(source))
            pushes = [self.recipe.field.h - own]
        # Each acts as a little more remanence, which demagnetization reduces in turn.
        static = protocol.static_susceptibility(source)
        slopes = (uniform_magnetization(static, np.zeros(3), push, shape) for push in pushes)
        return [np.broadcast_to(slope, (len(source), 3)) for slope in slopes]

    def derivative(self, source: Source, name: str) -> np.ndarray:
        """Shaped (body, entry, channel, station)."""
        graded = self.cause == "gravity" and callable(getattr(source, "density", None))  # which does not move with it
        if is_shift(source, name) and not graded and order(self.component.channels[0]) < 3:
            return -self.of(source, axes=("e", "n", "u"))
        if (kind := parameters_of(source)[name]).role == "material":
            return np.concatenate([self.of(source, slope) for slope in self.material_slopes(source, kind)], axis=1)
        return np.concatenate([self.differenced(step) for step in stepper(source, name, self.points)], axis=1)

    def gradient(self, sources: list[Source]) -> np.ndarray:
        """The derivative of the component by each of its channels, shaped (channel, station)."""
        if self.component.combine is None:
            return np.ones((1, self.points.shape[1]))
        b = sum(self.of(source).sum(axis=(0, 1)) for source in sources)
        # These are smooth functions of b, so an imaginary step gives their slopes with no cancellation.
        steps = 1e-100j * np.eye(len(self.component.channels))[..., None]
        return np.array([self.component.combine(self.recipe.field, *(b + step)).imag * 1e100 for step in steps])


def jacobian(
    sources: Sources,
    survey: SurveyLike,
    field: InducingField | None = None,
    parameters: Components | None = None,
    component: str = "tfa",
    *,
    demagnetization: ClosedForm = "auto",
) -> xr.Dataset:
    """The derivatives of one component by parameters of its sources.

    Parameters
    ----------
    sources, survey, field
        As in `magnetic`. For voxel models and layers use `sensitivity`.
    parameters
        Names of the sources' arguments. Bodies with no position argument also have ``"center"``, a shift of the whole.
        Bodies with a ``rotation`` have the angles of `orientation`; ``"rotation"`` is a turn about east, north and up.
    component
        Any one magnetic or gravity component.
    demagnetization
        ``"auto"`` or ``"none"``.

    Returns
    -------
    xarray.Dataset
        A variable per parameter, in the component's unit per metre, degree or other unit of the argument. Its
        dimensions are ``body`` (for an object of n), those of the argument, and the survey's. With several source
        objects, names end in the object's place in the list, as ``radius_1``. `jacobian_matrix` makes the array that
        optimizers take.

    Examples
    --------
    >>> import fastgeo as fg
    >>> sphere = fg.Sphere((0, 0, -50), radius=10, density=500)
    >>> fg.jacobian(sphere, fg.points([0, 9], 0, 0), parameters=["center", "radius"], component="g_z").center.dims
    ('vector', 'station')
    """
    field, given = checked_field(field), as_sources(sources)
    table = MAGNETIC if checks.one_of("component", component, MAGNETIC | GRAVITY) in MAGNETIC else GRAVITY
    demagnetize = checks.one_of("demagnetization", demagnetization, get_args(ClosedForm)) == "auto"
    if gridded := [source for source in given if isinstance(source, Gridded)]:
        raise TypeError(
            f"a {type(gridded[0]).__name__} has a parameter per cell: use sensitivity, whose parameter may also be a "
            "Layer's 'top' or 'bottom'"
        )
    offered = list(dict.fromkeys(name for source in given for name in parameters_of(source)))
    if not parameters:
        raise ValueError(f"parameters must list some of: {', '.join(offered)}")
    names = [
        checks.one_of("parameter", name, offered)
        for name in ([parameters] if isinstance(parameters, str) else parameters)
    ]
    frame = one_frame(given, survey, field, [component], "jacobian")
    (dims, coords, stations, _), field = frame.survey, frame.field
    recipe = Recipe(table, component, field)
    recipe.require_finite(given)
    wanted = [
        (k, source, name, parameters_of(source)[name], entry_shape(source, name))
        for k, source in enumerate(given)
        for name in names
        if name in parameters_of(source)
    ]
    size = stations.size * sum(len(source) * math.prod(shape) for _, source, _, _, shape in wanted)
    require_memory(24 * size * len(recipe.channels), "the Jacobian", "Ask for fewer stations or parameters")
    fields = _Fields(recipe, stations.packed(), "magnetic" if table is MAGNETIC else "gravity", demagnetize)
    refuse_missing(fields.points)
    if demagnetize and table is MAGNETIC:
        protocol.warn_if_left_linear(given)

    gradient, variables = fields.gradient(given), {}
    for k, source, name, kind, shape in wanted:
        suffix = f"_{k}" * (len(given) > 1)
        values = (
            (fields.derivative(source, name) * gradient)
            .sum(axis=2)
            .reshape(*protocol.batch(source), *shape, *stations.shape)
        )
        own = [dim + suffix * (dim != "vector") for dim in ("body",) * len(protocol.batch(source)) + kind.dims]
        attrs = {
            "units": f"({fields.component.units})/({kind.unit})",
            "long_name": f"derivative of {component} by {name}",
        }
        variables[name + suffix] = xr.Variable((*own, *dims), values, attrs)
    attrs = {"component": component, "demagnetization": demagnetization, "data_dimensions": ", ".join(map(str, dims))}
    return labelled(variables, coords, "Jacobian", **attrs, **field_attrs(field))


def jacobian_matrix(derivatives: xr.Dataset) -> np.ndarray:
    """The result of `jacobian` or `spectral_jacobian` as the (data, parameters) array that ``least_squares`` takes.

    Returns
    -------
    numpy.ndarray
        Rows are the stations in C order; for a spectrum, all its real parts and then all its imaginary parts. Columns
        follow the parameters, and each parameter's entries in C order. The units are those of the variables.
    """
    if not isinstance(derivatives, xr.Dataset) or "data_dimensions" not in derivatives.attrs:
        raise TypeError(
            f"derivatives must be the result of jacobian or spectral_jacobian, got {checks.brief(derivatives)}"
        )
    dims = [dim for dim in derivatives.attrs["data_dimensions"].split(", ") if dim in derivatives.dims]
    rows, names = math.prod(derivatives.sizes[dim] for dim in dims), list(map(str, derivatives.data_vars))
    spectral = "time_dependence" in derivatives.attrs
    if spectral:
        columns = [as_complex(derivatives, name) for name in dict.fromkeys(name.rpartition("_")[0] for name in names)]
    else:
        columns = [derivatives[name] for name in names]
    matrix = np.hstack([column.transpose(*dims, ...).values.reshape(rows, -1) for column in columns])
    return np.vstack([matrix.real, matrix.imag]) if spectral else matrix
