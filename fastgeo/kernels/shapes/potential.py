"""What a shape supplies, and the ways to build it.

A shape evaluates derivatives of V(p), the integral of 1/|p - q| over its volume. A request is a tuple of zero to three
directions, and asks for V differentiated once along each. Every field is one such request.
"""

import functools
import itertools
import math
import pkgutil
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

from ..simd.control import Table
from ..simd.elementary import inverse_root
from ..simd.lanes import Lanes, Mask, Real, Slope, Vector, dot, is_zero, where
from .rows import Row

Derivative: TypeAlias = tuple[Vector, ...]
Index: TypeAlias = tuple[int, ...]


class Pair(NamedTuple):
    """What one source is asked, for a vector of stations."""

    station: list[Lanes]
    requests: list[Derivative]
    table: Table  # records that do not fit in a row, such as a mesh's edges
    magnetized: bool = False  # whether each request starts with the magnetization


class Answer(NamedTuple):
    values: Sequence[Real]  # one per request
    inside: Real = 0.0  # 1 for stations inside the body


@dataclass(frozen=True)
class Shape:
    formula: Callable[[Any, Pair], Answer]
    row: type[Row]  # an endless shape's starts with a point of it
    cost: float  # rough nanoseconds per pair, for planning
    lowest_order: int = 0  # derivatives below this order diverge, because the body is endless
    level_loop: bool = False  # worth a second build of the loop, for stations at one height

    # Optional, and only for speed. From outside, is it a point at the row's first three numbers, or an upright box
    # whose bounds are its first six? A point's volume is 1, unless `volume` gives it from the named columns.
    afar: Literal["point", "box"] | None = None
    volume: Callable[[Any], Any] | None = None
    graded: bool = False  # a box whose density follows the law in its table: see `graded`
    link: Callable[[], Any] | None = None  # makes known the compiled functions that its formula calls by name

    def __reduce__(self) -> tuple[Any, ...]:
        # The decorator hides the formula behind its own name, so pickle has to be told.
        return pkgutil.resolve_name, (f"{self.formula.__module__}:{self.formula.__name__}",)


def shape(row: type[Row], cost: float, **traits: Any) -> Callable[[Any], Shape]:
    """Decorates ``formula(row, pair)`` as a `Shape`."""
    return lambda formula: Shape(formula, row, cost, **traits)


def offset(station: Vector, origin: Vector) -> list[Any]:
    return [a - b for a, b in zip(station, origin, strict=True)]


def resolve(
    axes: Sequence[Vector], position: Vector, requests: Sequence[Derivative]
) -> tuple[list[Any], list[Derivative]]:
    """Express a position and the requests along a body's own two or three axes."""

    def along_axes(vector: Vector) -> list[Any]:
        return [dot(axis, vector) for axis in axes]

    return along_axes(position), [tuple(map(along_axes, request)) for request in requests]


def grown_margin(margin: Lanes, along: Lanes) -> Lanes:
    """A body's rounding margin, plus what turning into its axes adds at this distance from its origin."""
    return margin + abs(along) * (4 * sys.float_info.epsilon)


def radial(
    x: Vector, ladder: Sequence[Real], requests: Sequence[Derivative], gain: Sequence[float] = (1, 1, 1, 1)
) -> list[Real]:
    """Derivatives of a function of r = |x|, from ``gain[k] * ladder[k] = ((1/r) d/dr)^k V``."""

    def derivative(request: Derivative) -> Real:
        order = len(request)
        outward = [dot(direction, x) for direction in request]
        total = math.prod(outward, start=ladder[order] * gain[order])
        for i, j in itertools.combinations(range(order), 2):
            rest = (outward[k] for k in range(order) if k not in (i, j))
            total = total + math.prod(rest, start=ladder[order - 1]) * (dot(request[i], request[j]) * gain[order - 1])
        return total

    return [derivative(request) for request in requests]


def point_source(x: Vector, requests: Sequence[Derivative], weight: Real = 1.0) -> list[Real]:
    """Derivatives of weight/|x|."""
    squared, top = dot(x, x), max(map(len, requests))
    factors = (1, -1, 3, -15)
    # Only the highest power needs a root; each lower one is a multiplication away.
    ladder = [inverse_root(squared, 2 * top + 1, factors[top]) * weight]
    while len(ladder) <= top:
        ladder.insert(0, ladder[0] * squared)
    return radial(x, ladder, requests, gain=[factor / factors[top] for factor in factors])


def cartesian(known: dict[Index, Real], requests: Sequence[Derivative]) -> list[Real]:
    """Contract partial derivatives, keyed by their sorted axes. Missing ones are derived from those in `known`."""
    slopes = [Slope(axis) for axis in range(3)]

    @functools.cache
    def partial(index: Index) -> Real:
        if index in known:
            return known[index]
        if len(index) == 3 and len(set(index)) == 1:  # Laplace's equation
            return -sum(partial(tuple(sorted((index[0], k, k)))) for k in range(3) if k != index[0])
        lower = {index[:k] + index[k + 1 :]: axis for k, axis in enumerate(index)}
        # Mixed derivatives make the best parents: their formulas are logarithms, smooth beside a face's plane.
        parent = max(lower, key=lambda i: (i in known, len(set(i)), i))
        return slopes[lower[parent]](partial(parent))

    def contract(request: Derivative, index: Index) -> Real:
        if not request:
            return partial(tuple(sorted(index)))
        return sum(c * contract(request[:-1], (*index, axis)) for axis, c in enumerate(request[-1]) if not is_zero(c))

    return [contract(request, ()) for request in requests]


def undefined(singular: Mask, values: Sequence[Real], requests: Sequence[Derivative], from_order: int) -> list[Real]:
    """Put NaN where the derivatives of `from_order` and above are infinite."""
    pairs = zip(values, requests, strict=True)
    return [where(singular, math.nan, value) if len(request) >= from_order else value for value, request in pairs]
