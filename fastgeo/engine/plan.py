"""Choosing how to sum, and doing it a block of stations at a time."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, get_args

import numpy as np

from ..bodies.packing.groups import merged
from ..bodies.packing.lattice import Lattice, Term
from ..bodies.packing.settling import Model, Settled
from ..common import checks
from ..common.blocks import Block
from ..common.types import MethodName
from ..surveys.stations import Stations
from .convolution import Convolution, NotAlignedError, core_and_padding
from .direct import Request
from .fitting import fitting_cost
from .interpolated import Resampling
from .methods import MOST_CELLS, Convolved, Direct, Fitted, Interpolated, Method, Multilevel, Targets, direct_cost
from .progress import Progress
from .tree.layout import LAST_DEGREE, expected_cost, first_degree
from .tree.matrix import kept_pair_cost

_MANY_TERMS = 8  # beyond which joining them saves more than it costs
_SMALL_BLOCK = 1 << 14  # stations whose coordinates and sums stay in the second-level cache
_LARGE_BLOCK = 1 << 22  # for methods that gain from seeing many stations at once


class Step(NamedTuple):
    """One source object's term: the methods that sum its parts, and its cells if it is a model of them."""

    methods: list[Method]
    model: Model | None


@dataclass(frozen=True, eq=False)
class Plan:
    steps: list[Step]
    request: Request
    allowance: np.ndarray  # the error that each approximate method may add to each channel
    share: float | None = None  # or, for the last method, this much of each channel's peak in a block

    @property
    def methods(self) -> list[Method]:
        return [method for step in self.steps for method in step.methods]

    def work(self, stations: Stations) -> float:
        return stations.size * sum(method.cost for method in self.methods)

    def measures_its_own_peak(self, stations: Stations) -> bool:
        """Whether its only approximate method completes the sums of the whole survey at once."""
        *others, last = self.methods
        whole = stations.size <= _LARGE_BLOCK and not any(method.approximate for method in others)
        return (
            whole
            and isinstance(last, Fitted | Multilevel)
            and not (isinstance(last.term, Lattice) and last.term.active.size > MOST_CELLS)
        )

    def directly(self) -> Plan:
        steps = [step._replace(methods=[Direct(m.term, 0) for m in step.methods]) for step in self.steps]
        return replace(self, steps=steps)

    def ambient(self, stations: Stations) -> Any:
        """The inducing field at these stations, if it is not the call's own."""
        return None

    def blocks(self, stations: Stations) -> list[Block]:
        large = any(method.name != "direct" for method in self.methods)
        return stations.blocks(_LARGE_BLOCK if large else _SMALL_BLOCK, square=large)

    def run(self, stations: Stations, progress: Progress) -> Iterator[tuple[Block, np.ndarray]]:
        """Blocks of the survey with their sums, shaped (channels, stations in the block)."""
        return self.run_blocks(stations, self.blocks(stations), progress)

    def run_blocks(
        self, stations: Stations, blocks: list[Block], progress: Progress
    ) -> Iterator[tuple[Block, np.ndarray]]:
        none = np.zeros(0, int)
        last, tightened = self.methods[-1] if self.steps else None, dict[Method, float]()
        for index in blocks:
            here = stations[index]
            points = here.packed()
            sums = self.request.zeros(points.shape[1])
            for methods, model in self.steps:
                settled = Settled(points, none, none) if model is None else model.settle(points)
                for method in methods:
                    share = self.share if method is last else None
                    at = Targets(
                        here, settled.stations, settled.backward, self.allowance, share, settled.singular, tightened
                    )
                    method.add(self.request, at, sums, progress)
                if settled.singular.size:
                    sums[np.ix_(self.request.orders >= 2, settled.singular)] = np.nan
            yield index, sums


def checked_tolerance(tolerance: float | None) -> float | None:
    if tolerance is not None:
        tolerance = checks.number("tolerance", tolerance)
        checks.within("tolerance", tolerance, 1e-10, 1e-3, unit="")
    return tolerance


class Planner:
    """Plans sums over one survey."""

    curved = False

    def __init__(self, stations: Stations, method: str, tolerance: float | None, *, linear: bool = False) -> None:
        self.linear = linear  # whether each method must be a fixed matrix, which the one-sided fit is not
        self.stations, self.method = stations, checks.one_of("method", method, get_args(MethodName))
        self.tolerance = checked_tolerance(tolerance)
        if tolerance is None and method == "multilevel":
            raise ValueError("method='multilevel' is approximate, so it needs a tolerance, such as 1e-6")

    def __call__(self, terms: list[Term], request: Request) -> Plan:
        return self.plain(terms, request)

    def plain(self, terms: list[Term], request: Request) -> Plan:
        """For terms and channels that are along the same axes as the stations."""
        if len(terms) > _MANY_TERMS or (self.tolerance is not None and self.method != "direct"):
            terms = merged(terms)
        steps = [
            Step(self._methods(term, request), term if isinstance(term, Lattice) else term.model) for term in terms
        ]
        if self.tolerance is not None:  # so that the dearest approximate method sees the whole field
            steps.sort(key=lambda step: sum(method.cost for method in step.methods if method.approximate))
        return Plan(steps, request, np.zeros(len(request.channels)))

    def _general(self, term: Term, request: Request) -> Method:
        """The best of the methods that serve any term."""
        direct, size = Direct(term, direct_cost(term)), min(self.stations.size, _LARGE_BLOCK)
        if self.tolerance is None or self.method == "direct" or not size:
            return direct
        count, pair = (term.count, term.shape.cost) if isinstance(term, Lattice) else (len(term.geometry), term.cost)
        forced, degree = self.method == "multilevel", first_degree(self.tolerance, request, term.shape.afar is None)
        other: Direct | Fitted = direct
        if not self.linear:
            flat = not self.curved and not np.ptp(self.stations.axes[2])
            fitted = Fitted(term, fitting_cost(direct.cost, size, len(request.channels), flat, self.tolerance))
            other = fitted if forced or fitted.cost < 0.7 * direct.cost else direct
        if term.shape.lowest_order or degree > LAST_DEGREE or not count:  # an endless body fits in no box
            return other
        near = kept_pair_cost(pair, request) if self.linear else pair
        cost = expected_cost(count, size, near, degree, term.shape.afar is None) / size * (1 if self.linear else 1.5)
        # The fit takes long to compile, so it has to win clearly.
        wins = cost < (2 * other.cost if isinstance(other, Fitted) else 0.7 * direct.cost)
        return Multilevel(term, cost, self.tolerance, other) if wins or (forced and self.linear) else other

    def _methods(self, term: Term, request: Request) -> list[Method]:
        general = self._general(term, request)
        if not isinstance(term, Lattice) or self.method not in ("auto", "fft"):
            return [general]
        try:
            core, padding = core_and_padding(term)
            methods = self._transformed(core, request) + [self._general(part, request) for part in padding]
        except NotAlignedError as error:
            if self.method == "fft":
                raise ValueError(f"method='fft' cannot apply: {error}") from None
            return [general]
        return methods if self.method == "fft" or sum(method.cost for method in methods) < general.cost else [general]

    def _transformed(self, core: Lattice, request: Request) -> list[Method]:
        tables = len(core.parts) * len(request.channels)
        try:
            return [Convolved(core, Convolution(core.edges, self.stations).cost(tables) / self.stations.size)]
        except NotAlignedError as error:
            if self.tolerance is None:
                raise NotAlignedError(
                    f"{error}. With a tolerance, it can interpolate to any stations above the model"
                ) from None
            reason = error
        methods: list[Method] = []
        for band in bands(core, self.stations):
            methods.append(self._general(band, request))
            try:
                accuracy = self.tolerance * 0.03
                cost = Resampling(band.edges, self.stations, accuracy).cost(tables) / self.stations.size
            except NotAlignedError as error:
                reason = error
                continue
            if cost < methods[-1].cost or (self.method == "fft" and len(methods) == 1):
                methods[-1] = Interpolated(band, cost, accuracy)
        if not any(isinstance(method, Interpolated) for method in methods):
            raise reason
        return methods


def bands(lattice: Lattice, stations: Stations) -> list[Lattice]:
    """Runs of layers, deepest first, whose clearance below the stations is within a factor of two."""
    clearance = np.fmin.reduce(stations.axes[2], axis=None, initial=np.inf) - lattice.edges[2][1:]
    octaves = np.log2(np.clip(clearance, 1e-300, 1e300)).astype(int)
    cuts = [0, *(np.flatnonzero(np.diff(octaves)) + 1), len(octaves)]
    return [lattice[start:stop, :, :] for start, stop in itertools.pairwise(cuts)]


def method_of(plans: list[Plan], asked: str) -> str:
    """The name of what these plans run."""
    used = {method.name for plan in plans for method in plan.methods} - {"direct"}
    if asked == "fft" and "fft" not in used:
        raise ValueError("method='fft' cannot apply: it needs a VoxelModel among the sources")
    return "+".join(sorted(used)) or "direct"
