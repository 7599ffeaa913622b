"""Branches, loops and memory reads for formulas written with `Lanes`.

A station's result never depends on which stations share its vector, so tiling and chunking cannot change a bit.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from .lanes import DOUBLES, INT32, INT64, WIDTH, Lanes, Mask, Real, call_llvm, fixed, raw, splat, where


class Variables:
    """Values that outlive a branch or an iteration. LLVM keeps them in registers."""

    def __init__(self, builder: Any, values: Sequence[Real]) -> None:
        self.builder = builder
        self.slots = [cgutils.alloca_once(builder, DOUBLES) for _ in values]
        self.store(values)

    def store(self, values: Sequence[Real]) -> None:
        for slot, value in zip(self.slots, values, strict=True):
            self.builder.store(raw(value), slot)

    def load(self) -> list[Lanes]:
        return [Lanes(self.builder, self.builder.load(slot)) for slot in self.slots]

    def update(self, mask: Mask, values: Sequence[Real]) -> None:
        self.store([where(mask, new, old) for new, old in zip(values, self.load(), strict=True)])


def anywhere(mask: Mask) -> Any:
    bits = mask.builder.bitcast(mask.value, ir.IntType(WIDTH))
    return mask.builder.icmp_unsigned("!=", bits, bits.type(0))


def across_lanes(x: Lanes) -> Any:
    """The sum of all lanes, as an LLVM scalar, by halving."""
    builder, vector = x.builder, x.value
    while (half := vector.type.count // 2) >= 1:
        halves = (ir.Constant(ir.VectorType(INT32, half), list(range(start, start + half))) for start in (0, half))
        vector = builder.fadd(*(builder.shuffle_vector(vector, vector, lanes) for lanes in halves))
    return builder.extract_element(vector, INT32(0))


def choose(
    mask: Mask, count: int, if_true: Callable[[], Sequence[Real]], if_false: Callable[[], Sequence[Real]]
) -> list[Lanes]:
    """Select `count` values per station, skipping a formula that no station in the vector needs."""
    results = Variables(mask.builder, [0.0] * count)
    with mask.builder.if_then(anywhere(mask)):
        results.store(if_true())
    with mask.builder.if_then(anywhere(~mask)):
        results.update(~mask, if_false())
    return results.load()


def iterate(
    start: Sequence[Any],
    unfinished: Callable[[list[Lanes]], Mask],
    step: Callable[[list[Lanes]], Sequence[Real]],
    limit: int,
) -> list[Lanes]:
    """Apply `step` to each station's state while it is `unfinished`, at most `limit` times."""
    builder = start[0].builder
    state = Variables(builder, start)
    with cgutils.for_range(builder, INT64(limit)) as loop:
        values = state.load()
        active = unfinished(values)
        with builder.if_then(builder.not_(anywhere(active))):
            loop.do_break()
        state.update(active, step(values))
    return state.load()


class Table:
    """Numbers in memory that all stations share, such as a mesh's edges."""

    def __init__(self, builder: Any, pointer: Any) -> None:
        self.builder, self.pointer = builder, pointer

    def hand_to(self, symbol: str, inputs: Sequence[Real], count: int) -> list[Lanes]:
        """`count` results of the C function ``symbol(table, inputs, results)``, whose arrays have a row per value."""
        builder = self.builder
        given, results = (cgutils.alloca_once(builder, DOUBLES, size=size) for size in (len(inputs), count))
        for k, value in enumerate(inputs):
            builder.store(raw(value), builder.gep(given, [INT64(k)]))
        arrays = [builder.bitcast(array, self.pointer.type) for array in (given, results)]
        call_llvm(builder, symbol, ir.VoidType(), [self.pointer, *arrays])
        return [Lanes(builder, builder.load(builder.gep(results, [INT64(k)]))) for k in range(count)]

    def _whole(self, number: Lanes) -> Any:
        return self.builder.fptosi(self.builder.extract_element(number.value, INT32(0)), INT64)

    def read(self, start: Any, count: int) -> list[Lanes]:
        """`count` numbers from an LLVM integer offset, each copied to every lane."""
        builder = self.builder
        places = (builder.gep(self.pointer, [builder.add(start, INT64(k))]) for k in range(count))
        return [fixed(Lanes(builder, splat(builder, builder.load(place)))) for place in places]

    def fold(
        self,
        span: Sequence[Lanes],
        columns: int,
        start: Sequence[Real],
        step: Callable[[list[Lanes], list[Lanes]], Sequence[Real]],
    ) -> list[Lanes]:
        """Run ``state = step(state, record)`` over records of `columns` numbers; `span` is (offset, record count)."""
        builder = self.builder
        state = Variables(builder, start)
        offset = self._whole(span[0])
        with cgutils.for_range(builder, self._whole(span[1])) as loop:
            record = self.read(builder.add(offset, builder.mul(loop.index, INT64(columns))), columns)
            state.store(step(state.load(), record))
        return state.load()

    def total(
        self, span: Sequence[Lanes], columns: int, count: int, term: Callable[[list[Lanes]], Sequence[Real]]
    ) -> list[Lanes]:
        """Sum the `count` values that `term` gives for each record."""
        return self.fold(
            span, columns, [0.0] * count, lambda sums, record: [a + b for a, b in zip(sums, term(record), strict=True)]
        )
