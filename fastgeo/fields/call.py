"""What the field calls share: check the arguments, plan, run now or by chunks, and label."""

import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from ..bodies.packing.lattice import Term
from ..common import checks
from ..common.blocks import Block
from ..common.limits import require_within_limit
from ..common.results import labelled
from ..common.types import Chunks, MethodName
from ..engine import chunking
from ..engine.dask_arrays import lazy_arrays
from ..engine.direct import Request
from ..engine.plan import Planner, method_of
from ..engine.progress import Progress
from ..surveys.coordinates import AXES
from ..surveys.crs import mapping_attrs
from ..surveys.layout import Layout
from ..surveys.stations import Stations
from .components import Recipe
from .jobs import Filler, Job, StaticJob, calibrated, warn_of_singular, warn_of_singular_chunk
from .placement import Frame
from .sweeps import Sweep
from .turned import TurnedPlanner


class Call:
    def __init__(
        self,
        frame: Frame,
        recipe: Recipe,
        sweep: Sweep | None,
        method: MethodName,
        tolerance: float | None,
        dtype: DTypeLike,
        chunks: Chunks | None,
    ) -> None:
        sources, survey, setting = frame.sources, frame.survey, frame.setting
        self.recipe, self.request = recipe, Request(recipe.channels, recipe.direction)
        self.dtype = checks.float_dtype(dtype)
        recipe.require_finite(sources)
        self.attrs = {name: each.attrs | mapping_attrs(survey.coords) for name, each in recipe.components.items()}
        self.leading: dict[str, int] = {}  # the sizes of the dimensions before the survey's
        self.labels: dict[str, xr.Variable] = {}
        if sweep:
            self._add_sweep(sweep, survey)
        require_within_limit("stations", survey.stations.size, "Check the spacing, which is in metres")
        self.sizes = self.leading | dict(zip(survey.dims, survey.stations.shape, strict=True))
        self.station_bytes = math.prod(self.leading.values()) * len(self.attrs) * self.dtype.itemsize
        chunks = chunking.requested(chunks, survey.stations.size * self.station_bytes)
        self.chunks = None if chunks is None else chunking.lengths(chunks, tuple(self.sizes))
        self.survey = survey.loaded() if chunks is None else survey
        planned = self.survey.stations.stand_in(measured=tolerance is not None), method, tolerance
        self.plan = TurnedPlanner(*planned, setting) if setting else Planner(*planned)
        self.described = setting.attrs if setting else {}
        if self.dtype == np.float32 and tolerance is not None and tolerance < 2e-7:
            raise ValueError(
                f"dtype 'float32' cannot hold a tolerance of {tolerance:g}: use 'float64', or at least 2e-7"
            )

    def static(self, terms: list[Term]) -> StaticJob:
        return StaticJob(self.recipe, self.dtype, self.plan(terms, self.request))

    def _add_sweep(self, sweep: Sweep, survey: Layout) -> None:
        self.recipe.require_linear("complex amplitude")
        if sweep.name in survey.dims:
            raise ValueError(f"{sweep.name} must be one number or a list of them, and not a dimension of the survey")
        self.leading, self.labels = sweep.sizes, {sweep.name: sweep.label}
        if sweep.name in survey.coords:  # such as when each station was read
            self.labels[f"survey_{sweep.name}"] = survey.coords[sweep.name]
        self.attrs = {key: own for each in self.attrs.items() for key, own in sweep.variables(*each).items()}

    def run(self, job: Job, show: bool | None, title: str, attrs: dict[str, Any]) -> xr.Dataset:
        attrs = {"method": method_of(job.plans, self.plan.method)} | attrs
        job = calibrated(job, self.survey.stations, self.plan.tolerance, self.chunks is not None)
        methods = [method for plan in job.plans for method in plan.methods]
        large, cost = any(method.name != "direct" for method in methods), sum(method.cost for method in methods)
        return self.deliver(job, cost, large, show, title, attrs)

    def deliver(
        self, job: Filler, cost: float, large: bool, show: bool | None, title: str, attrs: dict[str, Any]
    ) -> xr.Dataset:
        """`cost` is in nanoseconds per station, and `large` says that the job gains from many stations at once."""
        stations = self.survey.stations
        if self.chunks is None:
            with Progress(cost * stations.size, show) as progress:
                arrays, singular = job.fill(stations, progress)
            warn_of_singular(singular)
        else:
            arrays = self._lazily(job, cost, large, self.chunks)
        dims, shape = tuple(self.sizes), tuple(self.sizes.values())
        variables = {name: xr.Variable(dims, arrays[name].reshape(shape), own) for name, own in self.attrs.items()}
        coords = {name: label for name, label in (self.survey.coords | self.labels).items() if name not in variables}
        return labelled(variables, coords, title, **attrs, **self.described)

    def _lazily(self, job: Filler, cost: float, large: bool, wanted: dict[Any, Any]) -> dict[str, Any]:
        """A dask array per variable. One pass over a chunk's stations fills the leading dimensions whole."""
        stations, names = self.survey.stations, list(self.attrs)
        cells = chunking.cells_per_chunk(stations.size, self.station_bytes, cost, large)
        cuts = chunking.cuts({dim: self.sizes[dim] for dim in self.survey.dims}, wanted, cells, square=2)
        cuts = (*((size,) for size in self.leading.values()), *cuts)
        arrays = lazy_arrays(_fill_chunk, (job, names, len(self.leading)), stations.axes, cuts, names, self.dtype)
        later = {dim: length for dim, length in wanted.items() if dim in self.leading}
        return {name: chunking.recut(each, tuple(self.sizes), later) for name, each in zip(names, arrays, strict=True)}


def _fill_chunk(shared: tuple[Filler, list[str], int], block: Block, *axes: np.ndarray) -> list[np.ndarray]:
    job, names, leading = shared
    # Lazy coordinates could not be checked before now.
    for name, axis in zip(AXES, axes, strict=True):
        if np.isinf(axis).any():
            raise ValueError(f"{name} must be finite, or NaN for a missing station, got inf")
    arrays, singular = job.fill(Stations(tuple(axis.reshape(axis.shape[leading:]) for axis in axes)), Progress())
    warn_of_singular_chunk(singular)
    return [arrays[name].reshape([part.stop - part.start for part in block]) for name in names]
