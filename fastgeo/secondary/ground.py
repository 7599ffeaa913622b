"""All the susceptible sources, and their field at any stations."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..bodies import protocol
from ..bodies.base import Body
from ..bodies.packing.lattice import Lattice, Term, as_group
from ..bodies.packing.settling import Model, Settled
from ..engine.convolution import Convolution, NotAlignedError, core_and_padding
from ..engine.progress import Progress
from ..surveys.stations import Stations
from .convolved import Even
from .fixed import Magnetized
from .parts import NODE_COST, Aim, Part, UnresolvedError
from .responses import Response


class Answer(NamedTuple):
    fields: np.ndarray  # (station, channel, reading)
    cost: float  # nanoseconds per station of the walks


@dataclass(frozen=True, eq=False)
class Region:
    """A part, and the ways to sum it other than a walk from every station."""

    part: Part
    model: Model | None  # if its bodies share faces
    even: Even | None = None
    magnetized: Magnetized | None = None

    def settled(self, points: np.ndarray) -> Settled:
        return self.model.settle(points) if self.model else Settled(points, np.zeros(0, int), np.zeros(0, int))

    def convolution(self, stations: Stations, walking: float) -> Convolution | None:
        """If that serves, and beats `walking` nanoseconds per station."""
        with contextlib.suppress(NotAlignedError):
            if (
                self.even
                and self.even.cost(found := Convolution(self.even.cells.edges, stations)) < walking * stations.size
            ):
                return found
        return None

    def method(self, aim: Aim, stations: Stations, tolerance: float) -> str:
        if self.magnetized:
            return self.magnetized.method(aim, stations, tolerance)
        return "fft" if self.convolution(stations, aim.cost) else "direct"


def _split(term: Term, moving: bool) -> Iterator[tuple[Term, bool]]:
    """Its parts, and whether each is evenly spaced."""
    if isinstance(term, Lattice) and moving:
        with contextlib.suppress(NotAlignedError):
            core, padding = core_and_padding(term)
            yield from [(core, True), *((each, False) for each in padding)]
            return
    yield term, False


def regions_of(body: Body, response: Response, scene: np.ndarray, moving: bool) -> Iterator[Region]:
    amounts, name = response.amounts, type(body).__name__
    if not (filled := amounts.any(axis=1)).any():
        return
    # Cells meet in a true edge wherever they differ at all, so any mixture of their amounts will find those.
    mixture = (amounts / abs(amounts).max(axis=0)) @ np.sqrt(np.arange(2, 2 + amounts.shape[1]))
    if len(response.tensors) > 1:
        mixture *= response.tensors @ np.sqrt(np.arange(2, 11))
    numbered, mixed = (
        protocol.carrying_as_voxels(body, each) for each in (filled * np.arange(1.0, len(body) + 1), mixture)
    )
    for whole, other in zip(numbered, mixed, strict=True):
        for term, even in _split(whole, moving and len(response.tensors) < 2):
            if (group := as_group(term)).strengths.any():
                part = Part.of(name, group, response, scene)
                cells = Even(part, term, response) if even and isinstance(term, Lattice) else None
                yield Region(part, other if isinstance(other, Lattice) else other.model, cells)


def magnetized(regions: list[Region], aim: Aim, survey: np.ndarray) -> list[Region]:
    return [replace(region, magnetized=Magnetized.of(region.part, aim, survey)) for region in regions]


def shared_out(regions: list[Region], aim: Aim) -> list[tuple[Region, Aim]]:
    """Each with its rough share of the cost."""
    total = sum(len(region.part.owners) for region in regions)
    return [(region, replace(aim, cost=aim.cost * len(region.part.owners) / total)) for region in regions]


def answer(
    regions: list[Region], aim: Aim, stations: Stations, tolerance: float | None, progress: Progress | None = None
) -> Answer:
    """NaN where a station is missing or the field is infinite. With no `tolerance`, all sums are direct."""
    everywhere, missing = stations.packed(), stations.missing()
    present = slice(None) if missing is None else np.flatnonzero(~missing)
    points, progress = np.ascontiguousarray(everywhere[:, present]), progress or Progress()
    fields, nodes = np.zeros((points.shape[1], len(aim.channels), len(aim.scales))), 0
    for region, own in shared_out(regions, aim) if points.size else ():
        settled, sums = region.settled(points), None
        if region.magnetized:
            sums = region.magnetized.sums(own, settled.stations, tolerance, progress)
        elif region.even and tolerance and (convolution := region.convolution(stations, own.cost)):
            # The table has a cell at every offset, so it can fail where the transmitter is in an empty one.
            with contextlib.suppress(UnresolvedError):
                sums = region.even.sums(own, convolution)
                sums[settled.backward] = region.part.walk(own, settled.stations[:, settled.backward])[0]
                progress.advance(own.cost * stations.size)
        if sums is None or (region.even and np.isnan(sums).all()):
            sums, counts = region.part.walk(own, settled.stations, progress=progress)
            nodes += counts.clip(0).mean()
        sums[settled.singular] = np.nan
        fields += (sums.reshape(-1, sums.shape[2]) @ region.part.curves).reshape(fields.shape)
    if missing is not None:
        fields, found = np.full((len(missing), *fields.shape[1:]), np.nan), fields
        fields[present] = found
    return Answer(fields, NODE_COST * nodes)
