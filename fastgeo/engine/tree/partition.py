"""Sorting sources and stations into boxes, as deep as pays, and deciding how each pair of boxes interacts."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from ...kernels.tree.octants import STAYS, hand_down, judge_extents, judge_points
from .root import aligned_root, fitted_root

_SPAN = 1 << 15  # items in one task
_ITEM_COST = 6  # nanoseconds to hand an item down a level
_MOST_PIECES = 8  # per source, on average
_OCTANTS = np.array(list(itertools.product((0, 1), repeat=3)))
_VERDICTS = np.array(list(itertools.product(range(3), repeat=3)))
# Whether each verdict sends an item to each octant; the ninth home is the box itself.
_GOES = np.block(
    [[((_VERDICTS[:, None] == _OCTANTS) | (_VERDICTS[:, None] == 2)).all(axis=2), np.zeros((27, 1))], [np.eye(9)[8]]]
).astype(np.int32)  # a product of floats would wake BLAS, whose threads then spin beside ours
_HOMES = np.array([[row.sum(), *np.argsort(-row, kind="stable")] for row in _GOES]).astype(np.uint8)


class Items(NamedTuple):
    """Sources or stations, as the tree sees them."""

    rows: np.ndarray  # positions, or rows that start with (west, east, south, north, bottom, top)
    cut: bool = False  # whether they are boxes, which may be cut into pieces
    reach: float = np.inf  # otherwise: how many half-widths they may reach from the centre of their box


class Side(NamedTuple):
    """The boxes of one side, level by level, and runs of the items in them. An item may be in several runs."""

    levels: np.ndarray  # by box
    parents: np.ndarray
    mirrors: np.ndarray  # the axes along which a box is its parent's lower half
    frames: np.ndarray  # see `kernels.tree.pieces`
    items: np.ndarray
    runs: np.ndarray  # rows of (start, stop, box)
    own: np.ndarray  # the runs that go no deeper. Together they hold everything once


class Partition(NamedTuple):
    sources: Side
    stations: Side
    near: np.ndarray  # rows of (run of stations, run of sources)
    far: np.ndarray  # rows of (box of stations, box of sources, 8 matrix + mirror)

    @property
    def near_pairs(self) -> float:
        stations, sources = (np.diff(side.runs[:, :2])[:, 0] for side in (self.stations, self.sources))
        return float(stations[self.near[:, 0]].astype(float) @ sources[self.near[:, 1]])


def in_spans(starts: np.ndarray, stops: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Ranges cut into spans of at most so many, as rows of (start, stop), and the range that each is from."""
    counts = -(-(stops - starts) // most)
    owners = np.repeat(np.arange(len(counts)), counts)
    firsts = starts[owners] + most * (np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners])
    return np.column_stack([firsts, np.minimum(firsts + most, stops[owners])]), owners


class _Growing:
    """One side, of which the latest level is being divided. Its boxes are numbered from 0 within that level."""

    def __init__(self, given: Items, origin: np.ndarray, width: float) -> None:
        self.given, self.origin, self.width = given, origin, width
        self.cells, self.counts = np.zeros((1, 3), np.int64), np.array([len(given.rows)])
        self.items, self.first_box = np.arange(len(given.rows), dtype=np.int32), 0
        self._boxes = [(self.cells, np.zeros(1, int), np.full(1, width))]
        self._runs: list[tuple[np.ndarray, ...]] = []

    def judged(self, boxes: np.ndarray, may_cut: bool = True) -> np.ndarray:
        """How many of each box's items would stay in it, for the `boxes` that are marked."""
        ends, chosen = np.cumsum(self.counts), np.flatnonzero(boxes)
        self._spans, owners = in_spans((ends - self.counts)[chosen], ends[chosen], _SPAN)
        self._owners, (rows, cut, reach) = chosen[owners], self.given
        middles = self.origin + (2 * self.cells[self._owners] + 1) * (self.width / 2)
        middles = np.c_[middles, np.full(len(owners), self.width / 4)]
        self._verdicts, tally = np.empty(len(self.items), np.uint8), np.zeros((len(owners), STAYS + 1), np.int32)
        arguments = len(owners), self._spans, middles, self.items, rows, self._verdicts, tally
        work = _ITEM_COST * self.counts[chosen].sum()
        if rows.shape[1] == 3:
            judge_points(*arguments, work=work)
        else:
            judge_extents(*arguments, cut, self.width / 4 * (may_cut if cut else reach), work=work)
        self._shares = (tally @ _GOES).astype(np.int64)
        return np.bincount(self._owners, self._shares[:, 8], len(boxes)).astype(np.int64)

    def _add_runs(self, items: np.ndarray, counts: np.ndarray, own: np.ndarray) -> np.ndarray:
        """Record a run for each box with a count, and return each box's run."""
        boxes, before = np.flatnonzero(counts), sum(len(runs[1]) for runs in self._runs)
        self._runs.append((items, counts[boxes], self.first_box + boxes, own[boxes]))
        return before + np.cumsum(counts > 0) - 1

    def divide(self, boxes: np.ndarray, near: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Divide judged `boxes`, keeping the items of the others and of those marked `near`.

        Returns each box's run of all its items, its run of those that stay, and its eight halves: -1 where empty.
        """
        kept = near | ~boxes
        whole = self._add_runs(
            self.items[np.repeat(kept, self.counts)] if kept.any() else self.items[:0], self.counts * kept, ~boxes
        )
        chosen = boxes[self._owners]
        spans, owners, shares = self._spans[chosen], self._owners[chosen], self._shares[chosen]
        totals = np.zeros((len(boxes), 9), np.int64)
        np.add.at(totals, owners, shares)
        moving, staying = totals[:, :8].ravel(), totals[:, 8]
        starts = np.c_[(np.cumsum(moving) - moving).reshape(-1, 8), moving.sum() + np.cumsum(staying) - staying]
        earlier = np.cumsum(shares, axis=0) - shares
        places, out = (
            starts[owners] + earlier - earlier[np.searchsorted(owners, owners)],
            np.empty(totals.sum(), np.int32),
        )
        hand_down(len(spans), spans, self.items, self._verdicts, _HOMES, places, out, work=_ITEM_COST * len(out) / 2)
        stay = self._add_runs(out[moving.sum() :].copy(), staying, boxes)

        parents, octants = np.nonzero(totals[:, :8])
        self.cells, self.width = 2 * self.cells[parents] + _OCTANTS[octants], self.width / 2
        self._boxes.append((self.cells, self.first_box + parents, np.full(len(parents), self.width)))
        self.items, self.counts, self.first_box = out[: moving.sum()], moving[moving > 0], self.first_box + len(boxes)
        return whole, stay, np.where(moving > 0, np.cumsum(moving > 0) - 1, -1).reshape(-1, 8)

    def finished(self, loose: float) -> Side:
        cells, parents, widths = map(np.concatenate, zip(*self._boxes, strict=True))
        levels = np.repeat(np.arange(len(self._boxes)), [len(boxes[0]) for boxes in self._boxes])
        steps = widths[:, None]
        bounds = [self.origin + (cells + end) * steps for end in (0, 1)]
        frames = np.column_stack(
            [*bounds, np.broadcast_to(self.origin, cells.shape), (cells + 0.5) * steps, 2 / loose / widths]
        )
        items, counts, boxes, own = map(np.concatenate, zip(*self._runs, strict=True))
        runs = np.column_stack([np.cumsum(counts) - counts, np.cumsum(counts), boxes])
        return Side(levels, parents, (1 - cells % 2) @ [4, 2, 1], frames, items, runs, np.flatnonzero(own))


def partition(
    sources: Items, stations: Items, loose: float, pair_cost: float, link_cost: float, depth: int
) -> Partition:
    """Costs are in nanoseconds: of one source at one station, and of one translation between boxes."""
    root = (aligned_root if sources.cut else fitted_root)(sources.rows, stations.rows, (pair_cost, link_cost))
    ours, theirs = _Growing(sources, *root), _Growing(stations, *root)
    source, station = np.zeros((2, 1), np.int64)  # pairs of boxes that touch
    near, far = [], []

    def pays(movable: np.ndarray, receiving: np.ndarray) -> np.ndarray:
        # Of the pairs of their halves, about a quarter touch again. Stations mostly lie on a surface.
        links = np.minimum(movable, 6) * np.minimum(receiving, 4) * link_cost
        return 0.75 * pair_cost * movable * receiving > links + 2 * (movable + receiving)

    for level in range(depth + 1):
        divided = pays(ours.counts[source], theirs.counts[station]) & (level < depth)
        may_cut = len(ours.items) < _MOST_PIECES * len(sources.rows) + 4 * len(stations.rows)
        staying = ours.judged(_marked(source[divided], ours), may_cut)
        divided &= pays((ours.counts - staying)[source], theirs.counts[station])
        theirs.judged(_marked(station[divided], theirs))
        stays = divided & (staying[source] > 0)
        whole, stay, halves = ours.divide(_marked(source[divided], ours), _marked(source[~divided], ours))
        runs, _, parts = theirs.divide(_marked(station[divided], theirs), _marked(station[~divided | stays], theirs))
        near += [
            np.c_[runs[station[~divided]], whole[source[~divided]]],
            np.c_[runs[station[stays]], stay[source[stays]]],
        ]
        if not divided.any():
            break
        station, source = np.broadcast_arrays(parts[station[divided], :, None], halves[source[divided], None, :])
        real = (station >= 0) & (source >= 0)
        station, source = station[real], source[real]
        # Each coordinate's last three bits are enough, since these boxes are at most three apart.
        codes = _CODES[
            ((theirs.cells & 7) @ [256, 16, 1] + 0x888)[station] - ((ours.cells & 7) @ [256, 16, 1])[source] & 0x777
        ]
        apart = codes >= 0
        far.append(
            np.column_stack([theirs.first_box + station[apart], ours.first_box + source[apart], codes[apart]]).astype(
                np.int32
            )
        )
        station, source = station[~apart], source[~apart]
    links = np.concatenate([np.zeros((0, 3), np.int32), *far])
    return Partition(ours.finished(loose), theirs.finished(loose), np.concatenate(near), links)


def _marked(boxes: np.ndarray, side: _Growing) -> np.ndarray:
    return np.bincount(boxes, minlength=len(side.counts)) > 0


def _codes() -> np.ndarray:
    """By an offset's last three bits along each axis: 8 matrix + mirror, or -1 for boxes that touch."""
    offsets = np.array(list(itertools.product(range(-3, 4), repeat=3)))
    codes = np.zeros(0x778, np.int32)
    own = 8 * (abs(offsets) @ [16, 4, 1]) + (offsets < 0) @ [4, 2, 1]
    codes[(offsets & 7) @ [256, 16, 1]] = np.where(abs(offsets).max(axis=1) > 1, own, -1)
    return codes


_CODES = _codes()
