"""The transmitter, packed for the kernels."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..bodies import protocol
from ..bodies.base import Sources, as_sources
from ..bodies.packing.elements import WIRES
from ..bodies.packing.groups import Group, frozen, merged
from ..bodies.packing.lattice import as_group
from ..common import checks
from ..engine.direct import Request, add_group
from ..engine.progress import Progress
from ..kernels.coupling.batches import Coils
from ..kernels.coupling.judging import CIRCLE, DIPOLE, WireRow
from ..kernels.coupling.walks import wire_distances
from ..kernels.shapes.round import point
from ..kernels.sums.tile import Entries, tile_kernel

_FIELD = Request(("me", "mn", "mu"), np.zeros(3))


def _ball(groups: list[Group], wires: list[np.ndarray]) -> np.ndarray:
    """The row that stands for all the `wires` from afar."""
    ends, each = np.concatenate([group.extents() for group in groups]), WireRow.view(np.concatenate(wires))
    center = (ends[:, ::2].min(axis=0) + ends[:, 1::2].max(axis=0)) / 2
    radius = (np.linalg.norm(each.point - center, axis=1) + each.length * (each.kind == CIRCLE)).max()
    moment = (each.moment * each.share).sum()
    none = dict.fromkeys(("direction", "current", "share"), 0)
    return WireRow.pack(1, kind=DIPOLE, point=center, length=radius, size=each.size.min(), moment=moment, **none)


@dataclass(frozen=True, eq=False)
class Transmitter:
    groups: list[Group]  # whose kernels give H
    wires: np.ndarray
    moving: bool

    @classmethod
    def of(cls, given: Sources, moving: bool) -> "Transmitter":
        if not isinstance(moving, bool | np.bool_):
            raise TypeError(f"moving must be True or False, got {checks.brief(moving)}")
        fault = f"transmitter must be a Loop, CircularLoop or Dipole, or a list of them, got {checks.brief(given)}"
        try:
            sources = as_sources(given)
        except TypeError:
            raise TypeError(fault) from None
        for source in sources:
            if not protocol.has(source, "magnetic") or any(each.shape not in WIRES for each in protocol.groups(source)):
                raise TypeError(fault)
        terms = [as_group(term) for source in sources for term in protocol.magnetic_terms(source, None, False)]
        groups = [replace(group, strengths=group.strengths / (4 * math.pi)) for group in merged(terms)]
        if not any(group.strengths.any() for group in groups):
            raise ValueError("the transmitter has no current or moment")
        wires = [WIRES[group.shape](group, 4 * math.pi * np.linalg.norm(group.strengths, axis=1)) for group in groups]
        return cls(groups, frozen(np.concatenate([_ball(groups, wires), *wires])), bool(moving))

    @property
    def center(self) -> np.ndarray:
        return WireRow.view(self.wires).point[0]

    def field(self, points: np.ndarray) -> np.ndarray:
        """H in A/m, shaped as `points` are: (3, n)."""
        sums = _FIELD.zeros(points.shape[1])
        for group in self.groups:
            add_group(group, _FIELD, points, sums, Progress())
        return sums

    def distances(self, points: np.ndarray) -> np.ndarray:
        """From the nearest wire."""
        found = np.zeros(points.shape[1])
        wire_distances(len(found), self.wires, frozen(points.T), found, work=0)
        return found

    def with_receiver(self, channels: tuple[str, ...]) -> Coils:
        """Addresses hold only within one process, so this is not kept."""
        arrays = [array.ravel() for each in self.groups for array in (each.geometry, each.strengths, each.table)]
        starts = np.cumsum([0, *map(len, arrays)])[:-1].reshape(-1, 3)
        kernels = [
            (tile_kernel(group.shape, _FIELD.channels).address, *own, *group.geometry.shape[::-1])
            for group, own in zip(self.groups, starts, strict=True)
        ]
        receiver, axes = tile_kernel(point, channels, Entries).address, ["enu".index(each[-1]) for each in channels]
        numbers = frozen(np.concatenate(arrays))
        return Coils(self.wires, np.array(kernels, np.int64), numbers, self.moving, receiver, np.array(axes, np.int64))
