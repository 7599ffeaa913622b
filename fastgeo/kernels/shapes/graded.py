"""Upright boxes whose density is a function of height, given as pieces of polynomials.

Let F(z) be the field of the part of a uniform box that lies below z. By parts, the field of the graded box is

    density(top) F(top) - the integral of density'(z) F(z) dz,

where a jump in the density adds a term of its own. F is analytic but for the station's level, plus or minus i times the
station's distance from the box's sides. So the panels of the quadrature shrink towards that level.
"""

import copy
from typing import Annotated

from ..simd.control import iterate
from ..simd.elementary import polynomial, sqrt
from ..simd.lanes import Lanes, Real, larger, smaller, where
from .box import BoxRow, box_formula
from .potential import Answer, Pair, shape
from .rows import Row, Span

TERMS = 17  # of each polynomial
NODES = 10  # in a panel
_TOWARDS, _AWAY = 0.55, 1.25  # a panel's length, over its start's distance from the singularity
_MOST_PANELS = 100


class Piece(Row):
    """The density between two heights, as powers of a variable that runs from -1 to 1."""

    low: Lanes
    high: Lanes
    following: Lanes  # the density just above it
    greatest: Lanes  # bounds on the size of the density, and of its slope
    steepest: Lanes
    powers: Annotated[list[Lanes], TERMS]


class Node(Row):
    """Of a rule from 0 to 1."""

    place: Lanes
    weight: Lanes


class GradedRow(BoxRow):
    pieces: Span
    nodes: Span  # the last lies at 1 and has no weight


def _graded(row: GradedRow, pair: Pair, shared: bool) -> Answer:
    (bottom, top), level, count = row.bounds[2], pair.station[2], len(pair.requests)
    gaps = [larger(low - x, x - high) for x, (low, high) in zip(pair.station[:2], row.bounds, strict=False)]
    gap = larger(*gaps)
    # On a side, F's singularity is so weak that the panels need not shrink for ever.
    least = larger((top - bottom) * (1e-8 if max(map(len, pair.requests)) > 1 else 1e-4), 1e3 * row.margin)
    aside = larger(abs(gap), least)

    def below(height: Lanes) -> list[Real]:
        part = copy.copy(row)
        part.bounds = [*row.bounds[:2], [bottom, height]]
        return list(box_formula(part, pair.station, pair.requests, shared).values)

    def of_piece(piece: Piece) -> list[Lanes]:
        end, scale = smaller(piece.high, top), 2 / (piece.high - piece.low)
        slopes = [power * k for k, power in enumerate(piece.powers)][1:]
        jump = polynomial((end - piece.low) * scale - 1, piece.powers) - where(end < top, piece.following, 0.0)

        def add_panel(state: list[Lanes]) -> list[Real]:
            start, *sums = state
            distance, under = sqrt((level - start) * (level - start) + aside * aside), start < level
            stop = smaller(start + distance * where(under, _TOWARDS, _AWAY), end)
            stop = where(under & (gap < least), smaller(stop, level), stop)

            def of_node(node: Node) -> list[Real]:
                last = node.weight.equals(0)
                height = where(last, stop, start + (stop - start) * node.place)
                slope = polynomial((height - piece.low) * scale - 1, slopes) * scale
                weight = where(last & (stop >= end), jump, slope * (start - stop) * node.weight)
                return [where(weight.equals(0), 0.0, weight * value) for value in below(height)]

            panel = pair.table.total(row.nodes, Node.width, count, lambda record: of_node(Node(record)))
            return [stop, *(total + part for total, part in zip(sums, panel, strict=True))]

        start = [larger(piece.low, bottom), *[0.0] * count]
        return iterate(start, lambda state: state[0] < end, add_panel, _MOST_PANELS)[1:]

    return Answer(pair.table.total(row.pieces, Piece.width, count, lambda record: of_piece(Piece(record))))


@shape(GradedRow, cost=100, afar="box", graded=True)
def graded_box(row: GradedRow, pair: Pair) -> Answer:
    return _graded(row, pair, shared=False)


@shape(GradedRow, cost=100, afar="box", graded=True)
def graded_cell(row: GradedRow, pair: Pair) -> Answer:
    """As `box.cell`."""
    return _graded(row, pair, shared=True)
