"""Explicit vectors for ordinary Numba code: a value of `WIDTH` float64 that has +, - and *.

`Lanes` suits formulas. These suit loops with much index arithmetic, whose inner step must stay in registers. An array
is read by its flat index, so it must be contiguous, and may hold float32.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import ConcreteTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from ..compiling import intrinsic
from .control import across_lanes
from .lanes import DOUBLES, INT32, INT64, WIDTH, Lanes, Real, call_llvm, raw, splat


class _VectorType(types.Type):
    pass


_VECTOR = _VectorType("fastgeo.vector")
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, DOUBLES))


def _define(operators: tuple[Callable[..., Any], ...], instruction: str) -> None:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*values, flags=("contract",))

    for each in operators:
        infer_global(each)(type("Template", (ConcreteTemplate,), {"cases": [_VECTOR(_VECTOR, _VECTOR)]}))
        lower_builtin(each, _VECTOR, _VECTOR)(generate)


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub,), "fsub")
_define((operator.mul,), "fmul")


def _place(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> tuple[Any, Any]:
    """A pointer to a vector within an array, and that vector's type."""
    stored = ir.VectorType(context.get_value_type(kind.dtype), WIDTH)
    start = builder.gep(context.make_array(kind)(context, builder, array).data, [index])
    return builder.bitcast(start, stored.as_pointer()), stored


def _picked(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(INT32, len(lanes)), lanes))


def _first(builder: Any, count: Any) -> Any:
    return builder.icmp_signed("<", ir.Constant(ir.VectorType(INT64, WIDTH), list(range(WIDTH))), splat(builder, count))


@intrinsic
def filled(typing_context: Any, value: Any) -> Any:
    """One number in every lane."""
    return _VECTOR(types.float64), lambda context, builder, signature, values: splat(builder, values[0])


@intrinsic
def spread(typing_context: Any, array: Any, index: Any) -> Any:
    """One of an array's numbers in every lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = context.make_array(array)(context, builder, values[0]).data
        return splat(builder, builder.load(builder.gep(start, [values[1]])))

    return _VECTOR(array, types.int64), generate


@intrinsic
def spread_four(typing_context: Any, array: Any, index: Any) -> Any:
    """Four of an array's numbers, again and again."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = builder.bitcast(
            _place(context, builder, array, *values)[0], ir.VectorType(DOUBLES.element, 4).as_pointer()
        )
        return _picked(builder, builder.load(place, align=8), [lane % 4 for lane in range(WIDTH)])

    return _VECTOR(array, types.int64), generate


@intrinsic
def store_exchanged(typing_context: Any, array: Any, index: Any, step: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Store four vectors a `step` apart. Lane n of the k-th is stored as lane ``n ^ k``."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        for k, vector in enumerate(values[3:]):
            place = _place(context, builder, array, values[0], builder.add(values[1], builder.mul(values[2], INT64(k))))
            builder.store(_picked(builder, vector, [lane ^ k for lane in range(WIDTH)]), place[0], align=8)
        return context.get_dummy_value()

    return types.void(array, types.int64, types.int64, _VECTOR, _VECTOR, _VECTOR, _VECTOR), generate


@intrinsic
def lane_sum(typing_context: Any, vector: Any) -> Any:
    return types.float64(_VECTOR), lambda context, builder, signature, values: across_lanes(Lanes(builder, values[0]))


@intrinsic
def add_lane_sums(typing_context: Any, array: Any, index: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Add the sums of four vectors to four of an array's numbers. It takes little longer than one `lane_sum`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def added(first: Any, second: Any, lanes: list[int], apart: int) -> Any:
            picks = (ir.Constant(ir.VectorType(INT32, len(lanes)), [k + step for k in lanes]) for step in (0, apart))
            return builder.fadd(*(builder.shuffle_vector(first, second, pick) for pick in picks))

        half = WIDTH // 2
        halved = [added(x, x, list(range(half)), half) for x in values[2:]]
        pairs = [added(halved[k], halved[k + 1], [n // 2 * 2 + n % 2 * half for n in range(half)], 1) for k in (0, 2)]
        total = added(pairs[0], pairs[1], [n // 4 * 4 + n % 2 + n // 2 % 2 * half for n in range(half)], 2)
        total = added(total, total, [0, 1, 2, 3], 4) if half > 4 else total
        place = builder.bitcast(_place(context, builder, array, *values[:2])[0], total.type.as_pointer())
        builder.store(builder.fadd(builder.load(place, align=8), total), place, align=8)
        return context.get_dummy_value()

    return types.void(array, types.int64, _VECTOR, _VECTOR, _VECTOR, _VECTOR), generate


@intrinsic
def load(typing_context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_place(context, builder, array, *values)[0], align=8)

    return _VECTOR(array, types.int64), generate


@intrinsic
def store(typing_context: Any, array: Any, index: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _place(context, builder, array, *values[:2])[0], align=8)
        return context.get_dummy_value()

    return types.void(array, types.int64, _VECTOR), generate


@intrinsic
def load_some(typing_context: Any, array: Any, index: Any, count: Any) -> Any:
    """At most `count` numbers, and then zeros."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (place, stored), bits = _place(context, builder, array, *values[:2]), array.dtype.bitwidth
        arguments = [place, INT32(bits // 8), _first(builder, values[2]), ir.Constant(stored, None)]
        value = call_llvm(builder, f"llvm.masked.load.v{WIDTH}f{bits}.p0", stored, arguments)
        return value if bits == 64 else builder.fpext(value, DOUBLES)

    return _VECTOR(array, types.int64, types.int64), generate


@intrinsic
def store_some(typing_context: Any, array: Any, index: Any, count: Any, vector: Any) -> Any:
    """At most `count` numbers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (place, stored), bits = _place(context, builder, array, *values[:2]), array.dtype.bitwidth
        value = values[3] if bits == 64 else builder.fptrunc(values[3], stored)
        arguments = [value, place, INT32(bits // 8), _first(builder, values[2])]
        call_llvm(builder, f"llvm.masked.store.v{WIDTH}f{bits}.p0", ir.VoidType(), arguments)
        return context.get_dummy_value()

    return types.void(array, types.int64, types.int64, _VECTOR), generate


def on_vectors(count: int) -> Callable[[Callable[..., Sequence[Real]]], Any]:
    """Decorates a formula on `Lanes` with `count` results. Compiled code gives it one tuple of vectors and floats."""

    def decorate(formula: Callable[..., Sequence[Real]]) -> Any:
        @intrinsic
        def evaluate(typing_context: Any, arguments: Any) -> Any:
            def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
                given = zip(arguments, cgutils.unpack_tuple(builder, values[0]), strict=True)
                lanes = (Lanes(builder, value if kind == _VECTOR else splat(builder, value)) for kind, value in given)
                return context.make_tuple(builder, signature.return_type, [raw(x) for x in formula(*lanes)])

            return types.UniTuple(_VECTOR, count)(arguments), generate

        return evaluate

    return decorate


def aligned_zeros(*shape: int) -> np.ndarray:
    """An array that starts on a cache line, so that its vectors do not straddle more lines than they must."""
    room = np.zeros(math.prod(shape) + 7)
    return room[-room.ctypes.data % 64 // 8 :][: math.prod(shape)].reshape(shape)
