"""Many random models over one survey, labelled with their true parameters."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias, get_args

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, DTypeLike

from ..bodies import protocol
from ..bodies.base import Source, Sources
from ..bodies.protocol import Cause
from ..common import checks
from ..common.limits import require_within_limit
from ..common.memory import require_memory
from ..common.results import labelled
from ..common.streams import checked_seed
from ..common.types import Chunks, ClosedForm, Components, SurveyLike
from ..engine import chunking
from ..engine.direct import Request
from ..engine.plan import checked_tolerance
from ..fields.components import GRAVITY, MAGNETIC, Recipe
from ..fields.placement import one_frame, warn_if_buried
from ..geology.random import RandomGeology
from ..materials.field import InducingField, checked_field, field_attrs
from ..surveys.crs import mapping_attrs
from ..surveys.layout import layout
from ..surveys.stations import Stations
from .draws import Batch, Called, Stated
from .geological import Geology
from .labels import Labels
from .ranges import RandomSources
from .reuse import Products
from .running import Job
from .sweep import Measurement

_DRAWN_BYTES = 1000  # the least that a source object takes, with its labels
_ADVICE = "Draw fewer at a time, with different seeds"
Draw: TypeAlias = Callable[[np.random.Generator], Sources | tuple[Sources, Mapping[str, ArrayLike]]]
Random: TypeAlias = RandomSources | RandomGeology | Sequence[RandomSources | RandomGeology | Source] | Draw


def ensemble(
    sources: Random,
    survey: SurveyLike,
    field: InducingField | None = None,
    *,
    size: int,
    seed: int,
    components: Components | None = None,
    demagnetization: ClosedForm = "auto",
    tolerance: float | None = None,
    dtype: DTypeLike = "float64",
    chunks: Chunks | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """The fields of many random models, on (realization, the survey's dimensions).

    The true parameters are coordinates, such as ``sphere_radius`` on (realization, sphere), and ``sphere_count``.
    They are NaN where a realization has fewer bodies than another. Geology gives ``lithology``, ``rock_density``,
    ``rock_susceptibility``, ``event_kind`` and the events' arguments, such as ``event_dip``.

    Parameters not listed here are those of `magnetic`.

    Parameters
    ----------
    sources
        A `RandomSources` or `RandomGeology`, or a list of them in which ordinary sources are a common background.
        Or a function that takes a NumPy ``Generator`` and returns one realization's sources, or a pair of those and a
        mapping of further labels. For a lazy result it is called when a chunk is read, and here for the first few.
    size
        The number of realizations. A larger ensemble starts with the realizations of a smaller one.
    seed
        A whole number. The same one gives the same ensemble, whatever the chunks or the number of workers.
    components
        Any of those of `magnetic` and `gravity`. By default each one's own; for geology, ``tfa`` and ``g_z``.
    demagnetization
        ``"auto"`` or ``"none"``.
    tolerance
        With one, geology and voxel models under stations that do not suit the FFT share one tree, as in `sensitivity`.
        All other sums are exact to rounding.
    chunks
        ``"auto"``, or such as ``{"realization": 500}``, for a lazy result.

    Returns
    -------
    xarray.Dataset
        A variable per component, and the labels as coordinates.

    Examples
    --------
    >>> import fastgeo as fg
    >>> from fastgeo.synthetic import Range
    >>> ore = RandomSources(fg.Sphere, count=2, center=Range((0, 0, -90), (99, 99, -40)), radius=9, density=800)
    >>> result = ensemble(ore, fg.grid((0, 99, 0, 99), shape=(8, 8)), size=100, seed=1)
    >>> result.g_z.shape, result.sphere_center.shape
    ((100, 8, 8), (100, 2, 3))
    """
    size, seed, field = checks.whole("size", size), checked_seed(seed), checked_field(field)
    dtype, tolerance = checks.float_dtype(dtype), checked_tolerance(tolerance)
    closed_form = checks.one_of("demagnetization", demagnetization, get_args(ClosedForm)) == "auto"
    names = None if components is None else checks.selection(components, MAGNETIC | GRAVITY)
    laid_out = layout(survey)
    require_within_limit("realizations from a function" if callable(sources) else "realizations", size, _ADVICE)
    drawer, first, models = _drawer(sources, size, seed, chunks, dtype.itemsize * laid_out.stations.size)
    geology, everything = drawer.geology, [*drawer.fixed, *(item.source for item in first.drawn)]
    names = names or (("tfa",) * (field is not None) + ("g_z",) if geology else _default_components(everything, field))
    frame = one_frame(everything, laid_out, field, names, "ensemble")
    (dims, coords, stations, _), field = frame.survey, frame.field
    magnetic, gravity = ([name for name in names if name in table] for table in (MAGNETIC, GRAVITY))
    warn_if_buried(frame._replace(sources=drawer.fixed), magnetic=bool(magnetic))
    shared = geology.fixed_labels if geology else {}
    _require_distinct(
        [{"realization": xr.Variable("realization", [0])}, *models[:2], models[2] | shared], {*dims, *coords, *names}
    )

    attrs, products, measurements = dict[str, Any](seed=seed), Products(stations, tolerance), []
    for cause, table, own in (("magnetic", MAGNETIC, magnetic), ("gravity", GRAVITY, gravity)):
        if own:
            recipe = Recipe(table, own, field if table is MAGNETIC else None)
            _require_cause(geology, everything, cause, recipe, stations)  # type: ignore[arg-type]
            measurements.append(Measurement.of(recipe, cause, closed_form, products, drawer.fixed))  # type: ignore[arg-type]
    if magnetic:
        protocol.warn_if_left_linear(everything if closed_form else [])
        attrs |= field_attrs(field) | {"demagnetization": demagnetization}

    templates = {name: label for part in models for name, label in part.items()}
    label_bytes = sum(label.nbytes // len(label) for label in templates.values())
    each, dims = stations.size * len(names) * dtype.itemsize + label_bytes, ("realization", *dims)
    job = Job(drawer, measurements, names, dtype, {protocol.crs(source) for source in everything})
    if (chunks := chunking.requested(chunks, size * each)) is None:
        whole = first if first.size == size and callable(sources) else drawer.draw(slice(0, size))
        arrays = job.now(whole, progress)
        labels = {
            name: label for part in (models if whole is first else whole.labels()) for name, label in part.items()
        }
    else:
        arrays, labels = job.later(size, first, models, each, dims, chunking.lengths(chunks, dims))
    variables = {
        name: xr.Variable(dims, arrays[name], (MAGNETIC | GRAVITY)[name].attrs | mapping_attrs(coords))
        for name in names
    }
    number = xr.Variable("realization", np.arange(size, dtype=np.int32), {"long_name": "realization", "units": "1"})
    kept = {name: variable for name, variable in coords.items() if name not in variables}
    return labelled(
        variables, kept | {"realization": number} | labels | shared, "Ensemble of synthetic surveys", **attrs
    )


def _drawer(
    sources: Any, size: int, seed: int, chunks: Any, field_bytes: int
) -> tuple[Stated | Called, Batch, list[Labels]]:
    """What draws the realizations; the first few, or all if they must be held; and labels shaped as all will be."""
    if not callable(sources):
        stated = Stated(sources, seed)
        return stated, *stated.preview(size)
    called = Called(sources, seed)
    if (
        chunks is not None
        and checks.optional("dask.array", "large", "a result in chunks")
        and (copy := called.frozen())
    ):
        return copy, *copy.preview(size)
    require_memory(size * (_DRAWN_BYTES + (chunks is None) * field_bytes), f"drawing {size:,} realizations", _ADVICE)
    return called, (whole := called.draw(slice(0, size))), whole.labels()


def _require_cause(
    geology: Geology | None, sources: list[Source], cause: Cause, recipe: Recipe, stations: Stations
) -> None:
    if not geology:
        protocol.having(sources, cause)
        return
    if cause == "magnetic" and recipe.field is None:
        raise ValueError("the magnetic field of a RandomGeology needs field to be an InducingField, got None")
    geology.require_outside(stations, Request(recipe.channels, recipe.direction).orders.max() >= 2)


def _default_components(sources: list[Source], field: InducingField | None) -> tuple[str, ...]:
    magnetic = ("b_e", "b_n", "b_u") + ("tfa",) * (field is not None)
    gravity = ("g_z",) * any(protocol.has(source, "gravity") for source in sources)
    return magnetic * (not gravity or any(protocol.has(source, "magnetic") for source in sources)) + gravity


def _require_distinct(parts: list[Labels], taken: set[Any]) -> None:
    for part in parts:
        names = {*part, *(dim for label in part.values() for dim in label.dims if dim != "realization")}
        if clashes := names & taken:
            raise ValueError(f"the label or dimension {min(map(str, clashes))!r} is in the result already: rename it")
        taken = taken | names - {"vector"}
