"""Tesseroids: boxes in longitude, latitude and height on a sphere or an ellipsoid, in Earth-centred axes.

From afar, a Gauss rule along each of the three makes point sources, and nearer stations take more of them. The nearest
go to `tesseroid_near`. A magnetization is east, north and up at each point, so it turns from one to the next.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Annotated

from ..simd.control import choose
from ..simd.lanes import Lanes, Real, Vector, dot, where
from .graded import Node
from .potential import Answer, Derivative, Pair, offset, point_source, shape
from .rows import Row, Span, Triple
from .tesseroid_near import RESULTS, SYMBOL, link


class TesseroidRow(Row):
    center: Triple  # of the upright box that holds it
    halves: Triple
    bounds: Annotated[list[list[Lanes]], 3, 2]  # degrees east, degrees north, and metres up
    squared_size: Lanes  # of its longest half-side
    tiers: Span
    meridians: Span  # where its rules along each axis start. Each tier says which of them to take
    parallels: Span
    levels: Span
    world: Span  # the globe, the accuracy and the density, as `tesseroid_near` reads them


class Tier(Row):
    """The rules for stations within a range of squared distances, in squared sizes."""

    nearest: Lanes
    farthest: Lanes
    rules: Annotated[list[list[Lanes]], 3, 2]  # along each axis: its place among that axis's rules, and its nodes


class Meridian(Row):
    cosine: Lanes
    sine: Lanes
    weight: Lanes


class Parallel(Meridian):
    across: Lanes  # the radii of curvature across the meridian and along it
    along: Lanes
    polar: Lanes  # the length of the normal, down to the equator's plane


def _by_rules(row: TesseroidRow, tier: Tier, pair: Pair) -> list[Lanes]:
    table, count, (bottom, top) = pair.table, len(pair.requests), row.bounds[2]
    starts = row.meridians[0], row.parallels[0], row.levels[0]
    meridians, parallels, levels = ([start + at, size] for start, (at, size) in zip(starts, tier.rules, strict=True))

    def turned(m: Vector, parallel: Parallel, meridian: Meridian) -> Vector:
        outward = m[2] * parallel.cosine - m[1] * parallel.sine
        cosine, sine = meridian.cosine, meridian.sine
        return (
            outward * cosine - m[0] * sine,
            outward * sine + m[0] * cosine,
            m[2] * parallel.sine + m[1] * parallel.cosine,
        )

    def of_ring(parallel: Parallel, level: Node) -> list[Real]:
        height = bottom + (top - bottom) * level.place
        radius = (parallel.across + height) * parallel.cosine
        weight = radius * (parallel.along + height) * (parallel.weight * level.weight * (top - bottom))

        def of_point(meridian: Meridian) -> list[Real]:
            place = radius * meridian.cosine, radius * meridian.sine, (parallel.polar + height) * parallel.sine
            requests = pair.requests
            if pair.magnetized:
                requests = [(turned(m, parallel, meridian), *rest) for m, *rest in requests]
            return point_source(offset(pair.station, place), requests, weight * meridian.weight)

        return list(table.total(meridians, Meridian.width, count, lambda record: of_point(Meridian(record))))

    def of_parallel(parallel: Parallel) -> list[Lanes]:
        return table.total(levels, Node.width, count, lambda record: of_ring(parallel, Node(record)))

    return table.total(parallels, Parallel.width, count, lambda record: of_parallel(Parallel(record)))


def _nearby(row: TesseroidRow, pair: Pair, wanted: Lanes) -> list[Real]:
    highest, found = max(map(len, pair.requests)) - pair.magnetized, {}

    def value(request: Derivative) -> Real:
        m, along = (request[0], request[1:]) if pair.magnetized else ((0.0, 0.0, 0.0), request)
        if (key := tuple(m)) not in found:
            bounds = [end for ends in row.bounds for end in ends]
            inputs = [wanted, *pair.station, *bounds, *m, row.world[0], float(pair.magnetized), float(highest)]
            found[key] = pair.table.hand_to(SYMBOL, inputs, RESULTS)
        results = found[key]
        if len(along) < 2:
            return dot(along[0], results[1:4]) if along else results[0]
        return dot(along[0], [dot(along[1], results[4 + 3 * k : 7 + 3 * k]) for k in range(3)])

    return [value(request) for request in pair.requests]


@shape(TesseroidRow, cost=3, link=link)
def tesseroid(row: TesseroidRow, pair: Pair) -> Answer:
    """Inside, its values are of B already. For second derivatives, stations must have been moved off its faces."""
    x, count = offset(pair.station, row.center), len(pair.requests)
    ratio = dot(x, x) / row.squared_size

    def add_tier(state: list[Lanes], record: Sequence[Lanes]) -> list[Real]:
        tier, sums = Tier(record), state[1:]
        within = (ratio >= tier.nearest) & (ratio < tier.farthest)
        return [tier.nearest, *choose(within, count, partial(_by_rules, row, tier, pair), lambda: sums)]

    nearest, *sums = pair.table.fold(row.tiers, Tier.width, [math.inf, *[0.0] * count], add_tier)
    near = ratio < nearest
    return Answer(choose(near, count, lambda: _nearby(row, pair, where(near, 1.0, 0.0)), lambda: sums))
