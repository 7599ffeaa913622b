"""Many random models over one survey, labelled with their true parameters."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, get_args

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, DTypeLike

from ..bodies import protocol
from ..bodies.base import Source, Sources, as_sources
from ..bodies.protocol import Cause
from ..common import checks
from ..common.blocks import Block
from ..common.limits import require_within_limit
from ..common.memory import require_memory
from ..common.results import labelled
from ..common.types import Chunks, ClosedForm, Components, SurveyLike
from ..engine import chunking
from ..engine.dask_arrays import lazy_arrays
from ..engine.progress import Progress
from ..fields.components import GRAVITY, MAGNETIC, Recipe
from ..fields.jobs import Filled, warn_of_singular, warn_of_singular_chunk
from ..fields.placement import one_frame, warn_if_buried
from ..materials.field import InducingField, checked_field, field_attrs
from ..surveys.crs import mapping_attrs
from ..surveys.layout import layout
from .labels import Drawn, own_labels, source_labels, type_name
from .ranges import RandomSources
from .streams import Stream, checked_seed
from .sweep import Sweep

_DRAWN_BYTES = 1000  # the least that a source object takes, with its labels
Labels = dict[str, xr.Variable]
Draw: TypeAlias = Callable[[np.random.Generator], Sources | tuple[Sources, Mapping[str, ArrayLike]]]
Random: TypeAlias = RandomSources | Sequence[RandomSources | Source] | Draw


def ensemble(
    sources: Random,
    survey: SurveyLike,
    field: InducingField | None = None,
    *,
    size: int,
    seed: int,
    components: Components | None = None,
    demagnetization: ClosedForm = "auto",
    dtype: DTypeLike = "float64",
    chunks: Chunks | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """The fields of many random models, on (realization, the survey's dimensions).

    The true parameters are coordinates, such as ``sphere_radius`` on (realization, sphere), and ``sphere_count``.
    They are NaN where a realization has fewer bodies than another.

    Parameters not listed here are those of `magnetic`. The sums are exact to rounding.

    Parameters
    ----------
    sources
        A `RandomSources`, or a list of them in which ordinary sources are a background common to all realizations.
        Or a function that takes a NumPy ``Generator`` and returns one realization's sources, or a pair of those and a
        mapping of further labels. It is called here, once per realization, even if the result is lazy.
    size
        The number of realizations. A larger ensemble starts with the realizations of a smaller one.
    seed
        A whole number. The same one gives the same ensemble, whatever the chunks or the number of workers.
    components
        Any of those of `magnetic` and `gravity`. The default is the default of each that the sources allow.
    demagnetization
        ``"auto"`` or ``"none"``.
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
    dtype = checks.float_dtype(dtype)
    closed_form = checks.one_of("demagnetization", demagnetization, get_args(ClosedForm)) == "auto"
    names = None if components is None else checks.selection(components, MAGNETIC | GRAVITY)
    laid_out, advice = layout(survey), "Draw fewer at a time, with different seeds"
    require_within_limit("realizations from a function" if callable(sources) else "realizations", size, advice)
    if callable(sources):  # which is called before the size of the result is known
        require_memory(
            size * (_DRAWN_BYTES + (chunks is None) * dtype.itemsize * laid_out.stations.size),
            f"drawing {size:,} realizations",
            advice,
        )
    fixed, drawn, own = _called(sources, size, seed) if callable(sources) else _stated(sources, size, seed)
    everything = [*fixed, *(item.source for item in drawn)]
    names = names or _default_components(everything, field)
    frame = one_frame(everything, laid_out, field, names, "ensemble")
    (dims, coords, stations, _), field = frame.survey, frame.field
    warn_if_buried(frame._replace(sources=fixed), magnetic=any(name in MAGNETIC for name in names))
    labels = _labels(size, drawn, own, taken={*dims, *coords, *names})

    realization_bytes = stations.size * len(names) * dtype.itemsize
    chunks, dims = chunking.requested(chunks, size * realization_bytes), ("realization", *dims)
    wanted = None if chunks is None else chunking.lengths(chunks, dims)
    sweeps, attrs = [], dict[str, Any](seed=seed)

    def add_sweep(recipe: Recipe, cause: Cause, terms_of: Callable[[Source], list]) -> None:
        active = set(protocol.having(everything, cause))
        common, own = [source for source in fixed if source in active], [d for d in drawn if d.source in active]
        sweeps.append(Sweep.of(recipe, stations, size, common, own, terms_of))

    if magnetic := [name for name in names if name in MAGNETIC]:
        if closed_form:
            protocol.warn_if_left_linear(everything)
        add_sweep(
            Recipe(MAGNETIC, magnetic, field), "magnetic", lambda s: protocol.magnetic_terms(s, field, closed_form)
        )
        attrs |= field_attrs(field) | {"demagnetization": demagnetization}
    if gravity := [name for name in names if name in GRAVITY]:
        add_sweep(Recipe(GRAVITY, gravity), "gravity", protocol.gravity_terms)

    job = _Job(sweeps, names, dtype, stations.shape)
    arrays = job.now(size, progress) if wanted is None else job.later(size, dims, wanted)
    variables = {
        name: xr.Variable(dims, array, (MAGNETIC | GRAVITY)[name].attrs | mapping_attrs(coords))
        for name, array in zip(names, arrays, strict=True)
    }
    kept = {name: variable for name, variable in coords.items() if name not in variables}
    return labelled(variables, kept | labels, "Ensemble of synthetic surveys", **attrs)


def _stated(sources: Any, size: int, seed: int) -> tuple[list[Source], list[Drawn], Labels]:
    items = list(sources) if isinstance(sources, list | tuple) else [sources]
    random = [item for item in items if isinstance(item, RandomSources)]
    fixed = as_sources([item for item in items if not isinstance(item, RandomSources)])
    if not random:
        raise ValueError("sources must be a function or include a RandomSources, or all realizations would be the same")
    drawn, seen = [], Counter[str]()
    for item in random:
        seen[item._name] += 1
        drawn.append(item._draw(size, seed, item._name + f"_{seen[item._name]}" * (seen[item._name] > 1)))
    if len({item.name for item in drawn}) < len(drawn):
        raise ValueError(f"the names of the random sources clash: {', '.join(item.name for item in drawn)}")
    return fixed, drawn, {}


def _called(function: Callable[..., Any], size: int, seed: int) -> tuple[list[Source], list[Drawn], Labels]:
    stream, drawn, labels = Stream(seed, "ensemble"), [], []
    for k in range(size):
        try:
            result = function(stream.generator(k))
            paired = isinstance(result, tuple) and len(result) == 2 and isinstance(result[1], Mapping)
            sources, own = result if paired else (result, {})
            drawn += [Drawn(type_name(type(source)), source, k, {}) for source in as_sources(sources)]
        except Exception as error:
            error.add_note(f"while drawing realization {k}")
            raise
        labels.append(dict(own))
    return [], _gathered(drawn), own_labels(labels)


def _gathered(drawn: list[Drawn]) -> list[Drawn]:
    """The objects of each class as one, if they are all alike. Otherwise that would reorder their labels."""
    by_name: dict[str, list[Drawn]] = {}
    for item in drawn:
        by_name.setdefault(item.name, []).append(item)
    gathered = []
    for name, items in by_name.items():
        (source, places), *others = protocol.combined([item.source for item in items])
        if others or len(places) == 1:
            gathered += items
        else:
            owners = np.repeat([item.owners for item in items], [len(item.source) for item in items])
            gathered.append(Drawn(name, source, owners, {}))
    return gathered


def _default_components(sources: list[Source], field: InducingField | None) -> tuple[str, ...]:
    magnetic = ("b_e", "b_n", "b_u") + ("tfa",) * (field is not None)
    gravity = ("g_z",) * any(protocol.has(source, "gravity") for source in sources)
    return magnetic * (not gravity or any(protocol.has(source, "magnetic") for source in sources)) + gravity


def _labels(size: int, drawn: list[Drawn], own: Labels, taken: set[Any]) -> Labels:
    number = xr.Variable("realization", np.arange(size, dtype=np.int32), {"long_name": "realization", "units": "1"})
    labels: Labels = {}
    for part in ({"realization": number}, source_labels(size, drawn), own):
        names = {*part, *(dim for variable in part.values() for dim in variable.dims if dim != "realization")}
        if clashes := names & taken:
            raise ValueError(f"the label or dimension {min(map(str, clashes))!r} is in the result already: rename it")
        labels, taken = labels | part, taken | names
    return labels


@dataclass(frozen=True, eq=False)
class _Job:
    sweeps: list[Sweep]
    names: tuple[str, ...]
    dtype: np.dtype
    shape: tuple[int, ...]  # of the survey

    def _filled(self, chosen: slice, progress: Progress) -> tuple[list[np.ndarray], int]:
        parts: list[Filled] = [sweep.fill(chosen, self.dtype, progress) for sweep in self.sweeps]
        arrays = {name: array.reshape(len(array), *self.shape) for part in parts for name, array in part.arrays.items()}
        return [arrays[name] for name in self.names], max(part.singular for part in parts)

    def now(self, size: int, show: bool | None) -> list[np.ndarray]:
        with Progress(size * sum(sweep.work for sweep in self.sweeps), show) as progress:
            arrays, singular = self._filled(slice(0, size), progress)
        warn_of_singular(singular)
        return arrays

    def fill(self, block: Block) -> list[np.ndarray]:
        arrays, singular = self._filled(block[0], Progress())
        warn_of_singular_chunk(singular)
        return arrays

    def later(self, size: int, dims: tuple[Any, ...], wanted: dict[Any, Any]) -> list[Any]:
        """Dask arrays, whose tasks fill whole realizations."""
        realization_bytes = math.prod(self.shape) * len(self.names) * self.dtype.itemsize
        cells = chunking.cells_per_chunk(size, realization_bytes, sum(sweep.work for sweep in self.sweeps))
        chunks = (*chunking.cuts({dims[0]: size}, wanted, cells), *((length,) for length in self.shape))
        others = {dim: length for dim, length in wanted.items() if dim != dims[0]}
        return [
            chunking.recut(a, dims, others) for a in lazy_arrays(_Job.fill, self, [], chunks, self.names, self.dtype)
        ]
