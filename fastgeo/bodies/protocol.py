"""All that the rest of fastgeo may ask of a source. Nothing outside this package needs to know which shape it has.

These are functions, as ``len`` is, so that the methods behind them need not become public.
"""

import functools
import itertools
from collections.abc import Iterable
from typing import Any, Literal, TypeAlias, TypeVar, cast

import numpy as np
from scipy.constants import mu_0

from ..common import checks
from ..materials.field import InducingField
from ..materials.igrf import VaryingField
from ..materials.relaxation import Relaxation
from ..materials.susceptibility import Anisotropic, Demagnetizing, Effective, uniform_magnetization
from ..surveys.projection import bounds_of
from .base import Body, Source, Sources, as_sources
from .faceted import Faceted
from .gridded import Gridded
from .kinds import ROTATION, SUSCEPTIBILITY, kinds_of
from .layer import Layer
from .loops import Wired
from .packing.groups import Group
from .packing.lattice import Term, as_group
from .packing.laws import graded, in_pieces, values_of
from .surfaces import Mesh, Pillars, Surface
from .voxels import VoxelModel

Inducing: TypeAlias = InducingField | VaryingField | None
Cause: TypeAlias = Literal["magnetic", "gravity"]
_Source = TypeVar("_Source", bound=Source)
_SMALL = 10_000  # bodies in an object, below which copying them costs less than a call of its own
_LAWS = (Anisotropic, Effective, Relaxation)
_PROPERTIES = {"magnetic": "susceptibility, remanence or moment", "gravity": "density or mass"}


# Its bodies and their arguments.


def batch(source: Source) -> tuple[int, ...]:
    """The shape of a value per body or cell: () for a single body."""
    return source._batch


def labels(source: Source) -> tuple[tuple[str, ...], dict[str, Any]]:
    """The dimensions and coordinates of such a value."""
    return source._labels()


def active(source: Source) -> np.ndarray:
    """Which bodies or cells take part."""
    return source._active


def per_body(source: Source, values: Any, *trailing: int) -> np.ndarray:
    """`values` with a row per body."""
    return source._each(values, *trailing)


def rows_of(source: Source, name: str, values: np.ndarray | None = None) -> np.ndarray:
    """An argument, or `values` that stand for it, with a row per body."""
    values = getattr(source, name) if values is None else values
    return source._each(values, *values.shape[len(source.__dict__["_batches"].get(name, ())) :])


def changed(source: _Source, **changes: Any) -> _Source:
    """A copy with other values of the same shapes, unchecked: a difference may step just past a limit."""
    copy = object.__new__(type(source))
    copy.__dict__.update({name: source.__dict__[name] for name in ("_batches", *kinds_of(type(source)))} | changes)
    copy.__dict__.setdefault("_system", source.__dict__.get("_system"))
    return copy


def in_system(source: _Source, crs: str | None) -> _Source:
    """A copy that keeps a coordinate system, though its class takes none."""
    return changed(source, _system=crs)


def around_vertex(source: Source, vertex: int, shifts: np.ndarray, depths: np.ndarray) -> Source:
    """A stand-in whose field changes as the source's does when one vertex of each body moves, and is far cheaper.

    Its bodies reach at least their `depths` behind the vertex, which must exceed the `shifts`.
    """
    faceted, copy = cast(Faceted, source), changed(source)
    copy.__dict__["_surfaces"] = [
        faceted._corner(k, vertex, *each) for k, each in enumerate(zip(shifts, depths, strict=True))
    ]
    return copy


def single(source: _Source, body: int) -> _Source:
    """One of the bodies, without its susceptibility."""
    changes: dict[str, Any] = {"_batches": {}}
    for name, count in source.__dict__["_batches"].items():
        if kinds_of(type(source))[name] is SUSCEPTIBILITY:
            changes[name] = None
        elif count:
            changes[name] = getattr(source, name)[body if count[0] > 1 else 0]
    return changed(source, **changes)


def _likeness(source: Source, geometry_only: bool) -> Any:
    """Equal for sources that can be joined, whose arguments are arrays of one shape per body, or rotations, or None."""
    values, names = source.__dict__, _joinable(type(source), geometry_only)
    plain = names and not isinstance(values.get("susceptibility"), _LAWS) and not callable(values.get("density"))
    return (type(source), source._crs, *[values[name] is None for name in names]) if plain else object()


@functools.cache
def _joinable(cls: Any, geometry_only: bool) -> tuple[str, ...]:
    kinds = kinds_of(cls)
    if any(None in kind.shape for kind in kinds.values()):
        return ()
    return tuple(name for name, kind in kinds.items() if not geometry_only or kind.role != "material")


def combined(sources: list[Source], geometry_only: bool = False) -> list[tuple[Source, list[int]]]:
    """Sources that are alike as one object each, with their places in the list. One is much cheaper than many."""
    alike: dict[Any, list[int]] = {}
    for place, source in enumerate(sources):
        small = len(sources) > 1 and len(source) < _SMALL
        alike.setdefault(_likeness(source, geometry_only) if small else (place,), []).append(place)
    return [(_joined([sources[k] for k in places], geometry_only), places) for places in alike.values()]


def _joined(sources: list[Source], geometry_only: bool) -> Source:
    if len(sources) == 1:
        return sources[0]
    singles, cls = not any(source._batch for source in sources), type(sources[0])
    changes = dict.fromkeys(kinds_of(cls))
    for name in (name for name in _joinable(cls, geometry_only) if getattr(sources[0], name) is not None):
        values = [source.__dict__[name] for source in sources]
        if kinds_of(cls)[name] is ROTATION:
            turns = [source._each(turn.as_quat(), 4) for source, turn in zip(sources, values, strict=True)]
            changes[name] = type(values[0]).from_quat(np.concatenate(turns))
        else:
            changes[name] = np.array(values) if singles else np.concatenate([rows_of(each, name) for each in sources])
    count = (sum(map(len, sources)),)
    return changed(sources[0], _batches={name: count for name in changes if changes[name] is not None}, **changes)


# Its shape.


def groups(source: Source) -> list[Group]:
    """Its packing, without strengths."""
    return source._groups


def crs(source: Source) -> str | None:
    """Its coordinate system. A source that has none is in the survey's."""
    return source._crs


def map_bounds(source: Source) -> np.ndarray:
    """Its least and greatest easting and northing, shaped (2, 2), to within a cell."""
    if isinstance(source, Gridded):
        return bounds_of(*(source._centers()[axis] for axis in source._dims[:-3:-1]))
    extents = np.concatenate([np.zeros((0, 4)), *(group.extents()[:, :4] for group in source._groups)])
    return bounds_of(extents[:, :2], extents[:, 2:])


def map_area(source: Source) -> float:
    """Of the boxes that hold its bodies, seen from above."""
    if isinstance(source, Gridded):
        return float(np.ptp(map_bounds(source), axis=1).prod())
    return float(sum(np.diff(group.extents()[:, :4])[:, ::2].prod(axis=1).sum() for group in source._groups))


def count_buried(source: Source, points: np.ndarray, at_all: bool) -> int:
    """How many `points`, (3, n), lie well under the top of a layer; or do so `at_all`."""
    return int(np.sum(source._buried(points, at_all))) if isinstance(source, Gridded) else 0


def lowest_order(source: Source) -> int:
    """Derivatives of V below this order diverge, because the source is endless."""
    if isinstance(source, Gridded):  # known without packing the cells
        return 0
    return max((group.shape.lowest_order for group in source._groups), default=0)


def surface(source: Source) -> Surface:
    """The surface of a `single` body, or of a whole model of cells."""
    return source._surface()


def cells(model: Gridded) -> Mesh | Pillars:
    """The `surface` of a model of cells."""
    return cast(Mesh | Pillars, model._surface())


def mean_factors(body: Body) -> Demagnetizing | None:
    """The demagnetizing factors averaged over the volume, if they have a closed form."""
    return body._factors()


def uniform_factors(body: Body) -> Demagnetizing | None:
    """The demagnetizing factors of a shape that magnetizes uniformly, and None for any other."""
    if not body._uniform:
        return None
    if (factors := body._factors()) is None:
        raise TypeError(f"{type(body).__name__} magnetizes uniformly, so it must give its demagnetizing factors")
    return factors


# Its strengths.


@functools.cache
def causing(cls: Any, cause: Cause) -> tuple[str, ...]:
    """The arguments that give a class of sources this field. The last is the one that needs no inducing field."""
    return tuple(name for name, kind in kinds_of(cls).items() if kind.causes == cause)


def has(source: Source, cause: Cause) -> bool:
    return any(getattr(source, name) is not None for name in causing(type(source), cause))


def having(sources: Sources, cause: Cause) -> list[Source]:
    """The sources that have this field; an error if there are none."""
    if found := [source for source in as_sources(sources) if has(source, cause)]:
        return found
    raise ValueError(f"none of the sources was given a {_PROPERTIES[cause]}, so there is no field to compute")


def static_susceptibility(source: Source) -> np.ndarray | Anisotropic:
    """At zero frequency; zero if it has none."""
    return source._static if isinstance(source, Body) else np.zeros(())


def fixed_magnetization(source: Source) -> np.ndarray:
    """Its remanence or moment; or for a loop, its current times a unit vector."""
    return source._fixed


def strongest(source: Source) -> float:
    """The greatest susceptibility, by magnitude, of any body in any direction."""
    values = getattr(getattr(source, "susceptibility", None), "vectors", static_susceptibility(source))
    if isinstance(values, Anisotropic):
        values = np.linalg.eigvalsh(values.tensor)
    return float(max(np.fmax.reduce(values, axis=None, initial=0), -np.fmin.reduce(values, axis=None, initial=0)))


def inducing(source: Source, field: Inducing) -> np.ndarray:
    """The field in A/m, per body if it varies; an error if there is none, and the source needs one."""
    if field is None and strongest(source):
        raise ValueError(f"{type(source).__name__} has a susceptibility, so field must be an InducingField, got None")
    if isinstance(field, VaryingField):
        return field.b(*np.moveaxis(source._middles(), -1, 0), source._crs) * (1e-9 / mu_0)
    return np.zeros(3) if field is None else field.h


def magnetized(source: Source, field: Inducing, demagnetize: bool, susceptibility: Any = None) -> np.ndarray:
    """Its magnetization or moment, not expanded to a row per body. A complex `susceptibility` may replace its own."""
    if not isinstance(source, Body):
        return fixed_magnetization(source)
    if isinstance(source.susceptibility, Effective):  # which has any demagnetization in it
        return source.susceptibility.vectors * np.linalg.norm(
            inducing(source, field), axis=-1, keepdims=True
        ) + fixed_magnetization(source)
    factors = uniform_factors(source) if demagnetize and source.susceptibility is not None else None
    susceptibility = source._static if susceptibility is None else susceptibility
    return uniform_magnetization(susceptibility, inducing(source, field), fixed_magnetization(source), factors)


def masses(source: Source) -> np.ndarray:
    """Its density or mass, shaped (bodies, 1). That of a source whose density is a function is 1: see `weighed`."""
    if callable(getattr(source, "density", None)):
        return np.ones((len(source), 1))
    return source._each(getattr(source, causing(type(source), "gravity")[-1]))[:, None]


def carrying(source: Source, strengths: np.ndarray) -> list[Term]:
    """What the engine sums, for any strengths with a row per body."""
    return source._carrying(strengths)


def carrying_as_voxels(source: Source, values: np.ndarray) -> list[Term]:
    """The same for one number per body, with a level `Layer` as the voxel model that it is."""
    return (source._as_voxels(values) if isinstance(source, Layer) else []) or source._carrying(values[:, None])


def magnetic_terms(source: Source, field: Inducing, demagnetize: bool) -> list[Term]:
    if isinstance(source, VoxelModel) and (terms := source._lean_terms(inducing(source, field))):
        return terms
    return source._carrying(source._each(magnetized(source, field, demagnetize), 3))


def gravity_terms(source: Source) -> list[Term]:
    terms = source._carrying(masses(source))
    if not callable(getattr(source, "density", None)):
        return terms
    return [weighed(source, as_group(term)) for term in terms]


def densities(source: Source, heights: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Those of the `chosen` bodies, at a height in each."""
    law = getattr(source, "density", None)
    return values_of(law, heights[chosen]) if callable(law) else masses(source)[chosen, 0]


def middle_densities(body: Body) -> np.ndarray:
    if not callable(body.density):
        return np.asarray(body.density)
    values = np.full(body._batch, np.nan)
    values[body._active] = values_of(body.density, body._middles()[body._active][:, 2])
    return values


def weighed(source: Source, group: Group) -> Group:
    """One of its groups, with any law that its density follows."""
    if not callable(law := getattr(source, "density", None)) or not len(group.geometry):
        return group
    heights = group.columns.bounds[:, 2]
    return graded(group, in_pieces(law, heights.min(), heights.max()))


def skin(source: Source, name: str) -> tuple[Source, np.ndarray, np.ndarray]:
    """A thin layer under a `Layer`'s ``top`` or ``bottom``, with each column's height and thickness, flat."""
    if not isinstance(source, Layer):
        raise ValueError(f"parameter {name!r} is for a Layer. For the size of a {type(source).__name__}, use jacobian")
    thin = source._skin(name)
    return thin, thin._heights.mean(axis=0).ravel(), np.diff(thin._heights, axis=0).ravel()


def refuse_iron_in_loops(sources: list[Source]) -> None:
    """Demagnetization is driven by a scalar potential, and that of a loop jumps across the surface that it spans."""
    for loop in (source for source in sources if isinstance(source, Wired) and len(source)):
        bodies = [group for source in sources if strongest(source) for group in source._groups]
        for body, box in itertools.product(bodies, loop._groups[0].extents()):
            ends = body.extents()[:, :6]
            if ((ends[:, ::2] <= box[1::2]) & (ends[:, 1::2] >= box[::2])).all(axis=1).any():
                raise ValueError(
                    f"a susceptible body reaches the box that holds a {type(loop).__name__}, so "
                    "demagnetization='full' cannot apply. Move it clear, or use secondary_field, which is linear"
                )


def warn_if_left_linear(sources: Iterable[Source]) -> None:
    """Warn, once, if a body with no closed-form factor is magnetic enough to demagnetize itself."""
    for source in sources:
        linear = isinstance(source, Body) and not source._uniform and not isinstance(source.susceptibility, Effective)
        if linear and (greatest := strongest(source)) > 0.1:
            checks.warn(
                f"{type(source).__name__} has a susceptibility of {greatest:g} SI, but the self-demagnetization of "
                "flat-faced bodies is ignored, which matters above 0.1. "
                "Pass demagnetization='full' to solve for it, or 'none' to accept that"
            )
            return
