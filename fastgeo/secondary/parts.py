"""Bodies of one shape, as the walks take them."""

from dataclasses import dataclass

import numpy as np

from ..bodies.packing.elements import ELEMENTS
from ..bodies.packing.groups import Group, frozen
from ..common.memory import require_memory
from ..engine.progress import Progress
from ..kernels.coupling.ground import NEARLY, Ground
from ..kernels.coupling.judging import Goal
from ..kernels.coupling.pieces import STRAIGHT, VOLUMES, ElementRow
from ..kernels.coupling.walks import ON_BODY, ON_STATION, ON_TRANSMITTER, TOO_MANY, walk_stations
from ..kernels.shapes.potential import Shape
from ..kernels.sums.tile import order, tile_kernel
from .branches import Level, grown, packed, spatial_order
from .responses import Response
from .transmitter import Transmitter

MOST_NODES = 60_000_000  # for one station or element, beyond those that every element needs
NODE_COST = 25  # nanoseconds
EVERYWHERE = frozen(np.zeros(0))  # in place of a survey, for a walk that takes nothing as summed already
_SECOND = ("see", "sen", "seu", "snn", "snu", "suu")


class UnresolvedError(ValueError):
    """Refining could not reach an answer."""


@dataclass(frozen=True, eq=False)
class Aim:
    """What a sum is for."""

    transmitter: Transmitter
    channels: tuple[str, ...]  # all of the field, or all of its gradient
    scales: np.ndarray  # one over each reading's peak
    accuracy: float
    cost: float = 1e5  # nanoseconds for each station


@dataclass(frozen=True, eq=False)
class Part:
    name: str
    shape: Shape
    ground: Ground  # without what depends on the aim
    owners: np.ndarray  # the body of each element
    curves: np.ndarray
    sizes: np.ndarray  # (branch, column): amounts without their signs
    leans: np.ndarray  # and their moments about the centroid
    thickness: float

    @classmethod
    def of(cls, name: str, group: Group, response: Response, scene: np.ndarray) -> "Part":
        """The group's strengths are its bodies' rows in the `response`, counted from 1, or zero to leave one out."""
        if group.shape not in ELEMENTS:
            raise TypeError(f"secondary_field cannot integrate over a {name}")
        count, columns = len(group.geometry), len(response.curves)
        require_memory(count * (900 + 200 * columns), f"a {name} of {count:,} cells", "Use fewer cells or readings")
        kind, rows, owners, charged = ELEMENTS[group.shape](group, scene)
        if charged and len(response.tensors):
            raise ValueError(f"secondary_field needs the susceptibility of a {name} to be isotropic")
        numbers = group.strengths[:, 0].astype(int)
        kept = np.flatnonzero((numbers > 0) & (np.bincount(owners, minlength=count) > 0))
        places, codes = spatial_order(rows[np.searchsorted(owners, kept), :3])
        bodies = kept[places]
        starts, stops = np.searchsorted(owners, [bodies, bodies + 1])
        counts = stops - starts
        firsts = np.cumsum(counts) - counts
        rows = rows[np.arange(counts.sum()) + np.repeat(starts - firsts, counts)]

        amounts, own = response.amounts[numbers[bodies] - 1].T, ElementRow.view(rows)
        halves = own.halves.T.copy()
        halves[0] *= 1 + abs(own.taper)
        reach, center = np.einsum("kn,nki->in", halves, abs(own.axes)), own.center.T
        measure = np.add.reduceat(own.weight, firsts) * VOLUMES[kind]
        sizes = abs(amounts) * measure
        level = Level(
            np.minimum.reduceat(center - reach, firsts, axis=1),
            np.maximum.reduceat(center + reach, firsts, axis=1),
            np.maximum.reduceat(np.sqrt((halves**2).sum(axis=0)), firsts) * (1 if kind == STRAIGHT else 2),
            measure,
            amounts * measure,
            sizes,
            (sizes / sizes.max(axis=1, keepdims=True).clip(1e-300)).sum(axis=0),
            center[:, firsts],
            np.zeros((columns, 3, len(bodies))),
            firsts,
            firsts + counts,
        )
        tree = grown(level, codes)
        tensors = response.tensors[numbers[bodies] - 1] if len(response.tensors) > 1 else response.tensors
        lumps = len(rows) == len(bodies) and not own.taper.any() and len(tensors) < 2
        leans = np.sqrt((tree.moments**2).sum(axis=1)) / tree.measure
        ground = Ground(
            kind,
            charged,
            len(bodies),
            elements=frozen(rows),
            branches=frozen(packed(tree)),
            amounts=frozen((tree.totals / tree.measure).T),
            tensors=frozen(tensors),
            masses=np.zeros(0),
            leans=np.zeros(0),
            exact=0,
            geometry=frozen(group.geometry[bodies].ravel()),
            table=frozen(group.table.ravel()),
        )
        widths = np.sort(tree.high[:, -1] - tree.low[:, -1])
        thickness = 0.0 if charged else float(tree.measure[-1] / max(widths[1] * widths[2], 1e-100))
        return cls(
            name,
            group.shape,
            ground,
            np.repeat(np.arange(len(bodies)), counts),
            response.curves,
            (tree.sizes / tree.measure).T,
            leans.T if lumps else leans.T[:0],
            thickness,
        )

    @property
    def box(self) -> np.ndarray:
        return self.ground.branches[-1, :6].reshape(2, 3)

    def channels(self, aim: Aim) -> tuple[str, ...]:
        """Those of its nodes, which are dipoles or charges."""
        return tuple("s" + each[1:] if self.ground.charged else each for each in aim.channels)

    @property
    def most_nodes(self) -> int:
        return MOST_NODES + 2000 * len(self.owners)

    def column_scales(self, aim: Aim) -> np.ndarray:
        """The greatest share of any reading's peak that a unit of each column makes."""
        return (abs(self.curves) * aim.scales).max(axis=1)

    def prepared(self, aim: Aim) -> tuple[Ground, Goal]:
        scales = self.column_scales(aim)
        masses = self.sizes @ scales
        leans = self.leans @ scales / masses[: len(self.leans)].clip(1e-300)
        goal = Goal(float(aim.accuracy), order(self.channels(aim)[0]) + 1, self.thickness)
        return self.ground._replace(masses=frozen(masses), leans=frozen(leans)), goal

    def walk(
        self, aim: Aim, points: np.ndarray, survey: np.ndarray = EVERYWHERE, progress: Progress | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The sums at `points`, (3, n), shaped (station, channel, column); and the nodes that each station took."""
        ground, goal = self.prepared(aim)
        stations, (low, high) = frozen(points.T), self.box
        slack = 2 * NEARLY * (high - low).min() + 4e-12 * (high - low).max() + 1e-13 * abs(self.box).max()
        if ((stations >= low - slack) & (stations <= high + slack)).all(axis=1).any():
            ground = ground._replace(exact=tile_kernel(self.shape, _SECOND).address)
        coils, count = aim.transmitter.with_receiver(self.channels(aim)), len(stations)
        sums, counts = np.zeros((count, len(aim.channels), len(self.curves))), np.zeros(count, np.int64)
        arguments = ground, coils, goal, survey, self.most_nodes, stations, sums, counts
        walk_stations(count, *arguments, work=count * aim.cost, done=(progress or Progress()).advance)
        sums[counts == ON_STATION] = np.nan
        self.refuse(counts, aim, stations)
        return sums, counts

    def refuse(self, counts: np.ndarray, aim: Aim, stations: np.ndarray | None = None) -> None:
        if not len(failed := np.flatnonzero((counts < 0) & (counts != ON_STATION))):
            return
        place = "" if stations is None else ", ".join(f"{value:.12g}" for value in stations[failed[0]])
        when = f" at the station ({place})" * aim.transmitter.moving
        faults = {
            ON_BODY: f"the station ({place}) is in or on a susceptible {self.name}, where secondary_field gives no "
            "gradient. Raise it, or ask for b_e, b_n and b_u",
            ON_TRANSMITTER: f"the transmitter{when} touches the surface of a susceptible {self.name}. Move it clear"
            if self.ground.charged
            else f"a dipole of the transmitter{when} is in or on a susceptible {self.name}, where its effect has no "
            "one value. Raise it, or use a loop",
            TOO_MANY: f"the transmitter's wire{when} runs in or too close to a susceptible {self.name} for this "
            "tolerance. Raise the tolerance, or keep the wire clear of it by a thousandth of its length",
        }
        raise UnresolvedError(faults[counts[failed[0]]])
