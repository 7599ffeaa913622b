"""The one loop over sources and stations, compiled per shape and list of channels.

A channel is a word. Its first letter says what each source carries: ``s`` a scalar (density), ``m`` a vector
(magnetization), or ``E``, ``N``, ``U``, ``F`` a scalar times that unit vector. Each further letter is a derivative:
``e``, ``n``, ``u``, or ``f`` along the inducing field. So ``su`` is dV/du times density, and ``mfe`` the east gradient
of the total-field anomaly, both before units. ``h`` is ``m`` giving H instead of B inside a body.

Every build has one C signature, so the engine's loops are compiled once and know nothing of shapes.
"""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils

from ..compiling import c_function, identity, intrinsic
from ..shapes.potential import Pair, Shape
from ..shapes.rows import Row
from ..simd.control import Table, Variables, across_lanes, anywhere
from ..simd.lanes import DOUBLES, INT32, INT64, WIDTH, Lanes, Real, Vector, call_llvm, dot, fixed, raw, splat, where

TILE = 256  # stations whose coordinates and sums stay in the first-level cache
_AXES = {"e": (1.0, 0.0, 0.0), "n": (0.0, 1.0, 0.0), "u": (0.0, 0.0, 1.0)}
_POINTER = types.CPointer(types.float64)
_SIGNATURE = types.void(*[_POINTER] * 6, *[types.int64] * 6)
_body: Any = None  # bound per build


class _Call(NamedTuple):
    """A kernel's arguments: six pointers, four row strides, and the numbers of sources and stations."""

    geometry: Any
    strengths: Any
    table: Any
    direction: Any
    stations: Any
    sums: Any
    geometry_stride: Any
    strength_stride: Any
    station_stride: Any
    sum_stride: Any
    sources: Any
    size: Any


def order(channel: str) -> int:
    """Which derivative of V a channel needs."""
    return len(channel) - channel.startswith("s")


def _evaluate(
    shape: Shape, channels: tuple[str, ...], row: Row, pair: Pair, strength: Vector, field: list[Lanes]
) -> list[Real]:
    """Poisson's theorem: each channel as a derivative of the shape's potential."""
    directions: dict[str, Vector] = {**_AXES, "f": field, "m": strength, "h": strength}
    requests = [tuple(directions[letter] for letter in channel.removeprefix("s").lower()) for channel in channels]
    values, inside = shape.formula(row, pair._replace(requests=requests, magnetized=channels[0][0] != "s"))
    results = []
    for channel, request, value in zip(channels, requests, values, strict=True):
        if channel[0] not in "sh" and len(request) == 2:  # B is H + M inside
            value = value + inside * (4 * math.pi * dot(*request))
        results.append(value if channel[0] in "mh" else value * strength[0])
    return results


class _Window:
    """A vector of stations within rows of an array, which may end part of the way through it."""

    def __init__(self, builder: Any, start: Any, size: Any) -> None:
        self.builder, self.start = builder, start
        lanes = ir.Constant(ir.VectorType(INT64, WIDTH), list(range(WIDTH)))
        self.valid = builder.icmp_signed("<", lanes, splat(builder, builder.sub(size, start)))

    def _place(self, array: Any, stride: Any, row: int) -> Any:
        return self.builder.gep(array, [self.builder.add(self.start, self.builder.mul(stride, INT64(row)))])

    def load(self, array: Any, stride: Any, row: int, padding: Any = None) -> Any:
        """Lanes beyond the end take `padding`, or else repeat the first station."""
        place = self._place(array, stride, row)
        padding = padding or splat(self.builder, self.builder.load(place))
        name = f"llvm.masked.load.v{WIDTH}f64.p0"
        return call_llvm(self.builder, name, DOUBLES, [place, INT32(8), self.valid, padding])

    def add(self, array: Any, stride: Any, row: int, value: Any) -> None:
        total = self.builder.fadd(self.load(array, stride, row), value)
        arguments = [total, self._place(array, stride, row), INT32(8), self.valid]
        call_llvm(self.builder, f"llvm.masked.store.v{WIDTH}f64.p0", ir.VoidType(), arguments)


class _Tile:
    """Emits the three passes over a tile: load its stations, add every source, hand back the sums."""

    def __init__(self, builder: Any, shape: Shape, channels: tuple[str, ...], call: _Call) -> None:
        self.builder, self.shape, self.channels, self.call = builder, shape, channels, call
        self.slots = 3 + self._data_rows()  # per vector of stations: coordinates, then sums
        self.scratch = cgutils.alloca_once(builder, DOUBLES, size=TILE // WIDTH * self.slots)

    def _data_rows(self) -> int:
        return len(self.channels)

    def _slot(self, vector: Any, k: int) -> Any:
        return self.builder.gep(self.scratch, [self.builder.add(self.builder.mul(vector, INT64(self.slots)), INT64(k))])

    def _get(self, vector: Any, k: int) -> Lanes:
        return Lanes(self.builder, self.builder.load(self._slot(vector, k)))

    def _window(self, first: Any, vector: Any) -> _Window:
        return _Window(self.builder, self.builder.add(first, self.builder.mul(vector, INT64(WIDTH))), self.call.size)

    def emit(self) -> None:
        builder, call = self.builder, self.call
        with cgutils.for_range_slice(builder, INT64(0), call.size, INT64(TILE)) as (first, _):
            left = builder.sub(call.size, first)
            here = builder.select(builder.icmp_signed("<", left, INT64(TILE)), left, INT64(TILE))
            vectors = builder.udiv(builder.add(here, INT64(WIDTH - 1)), INT64(WIDTH))
            height = Table(builder, call.stations).read(
                builder.add(first, builder.mul(call.station_stride, INT64(2))), 1
            )[0]
            uneven = cgutils.alloca_once_value(builder, cgutils.false_bit)
            with cgutils.for_range(builder, vectors) as loop:
                window = self._window(first, loop.index)
                for k in range(self.slots):
                    value = window.load(call.stations, call.station_stride, k) if k < 3 else self._start(window, k - 3)
                    builder.store(value, self._slot(loop.index, k))
                differs = anywhere(~self._get(loop.index, 2).equals(height))
                builder.store(builder.or_(builder.load(uneven), differs), uneven)

            if self.shape.level_loop:
                with builder.if_else(builder.load(uneven)) as (draped, level):
                    with draped:
                        self._add_sources(vectors, None)
                    with level:
                        self._add_sources(vectors, height)
            else:
                self._add_sources(vectors, None)

            self._finish(first, vectors)

    def _start(self, window: _Window, row: int) -> Any:
        return raw(0.0)

    def _finish(self, first: Any, vectors: Any) -> None:
        with cgutils.for_range(self.builder, vectors) as loop:
            window = self._window(first, loop.index)
            for k in range(len(self.channels)):
                window.add(self.call.sums, self.call.sum_stride, k, self._get(loop.index, 3 + k).value)

    def _add_sources(self, vectors: Any, height: Lanes | None) -> None:
        """Sources outside and stations inside, so that whatever depends on the source alone is hoisted."""
        builder, call = self.builder, self.call
        field = Table(builder, call.direction).read(INT64(0), 3)
        with cgutils.for_range(builder, call.sources) as source:
            start = builder.mul(source.index, call.geometry_stride)
            row = self.shape.row(Table(builder, call.geometry).read(start, self.shape.row.width))

            def values(vector: Any, strength: Vector) -> list[Real]:
                station = [self._get(vector, 0), self._get(vector, 1), height or self._get(vector, 2)]
                pair = Pair(station, [], Table(builder, call.table))
                return _evaluate(self.shape, self.channels, row, pair, strength, field)

            self._add_source(builder.mul(source.index, call.strength_stride), vectors, values)

    def _add_source(self, offset: Any, vectors: Any, values: Callable[[Any, Vector], list[Real]]) -> None:
        builder = self.builder
        strength = Table(builder, self.call.strengths).read(offset, 3 if self.channels[0][0] in "mh" else 1)
        # A source of no strength costs nothing, and is not singular anywhere.
        active = anywhere(functools.reduce(operator.or_, (~value.equals(0) for value in strength)))
        with builder.if_then(active, likely=True), cgutils.for_range(builder, vectors) as loop:
            for k, value in enumerate(values(loop.index, strength), start=3):
                builder.store(raw(self._get(loop.index, k) + value), self._slot(loop.index, k))


class Transposed(_Tile):
    """The adjoint: `sums` holds data, and each source's field times the data is added to its strengths.

    The channels are one run for each strength, such as ``Ee En Ne Nn Ue Un`` for two rows of data.
    """

    power = 1

    def _data_rows(self) -> int:
        return sum(channel[0] == self.channels[0][0] for channel in self.channels)

    def _start(self, window: _Window, row: int) -> Any:
        return window.load(self.call.sums, self.call.sum_stride, row, padding=raw(0.0))

    def _finish(self, first: Any, vectors: Any) -> None:
        pass

    def _add_source(self, offset: Any, vectors: Any, values: Callable[[Any, Vector], list[Real]]) -> None:
        builder, rows = self.builder, self._data_rows()
        totals = Variables(builder, [0.0] * (len(self.channels) // rows))
        with cgutils.for_range(builder, vectors) as loop:
            fields = [math.prod([value] * self.power) for value in values(loop.index, [1.0])]  # type: ignore[type-var]
            data = [self._get(loop.index, 3 + k) for k in range(rows)]
            totals.store(
                [total + dot(data, fields[k * rows : (k + 1) * rows]) for k, total in enumerate(totals.load())]
            )
        for k, total in enumerate(totals.load()):
            place = builder.gep(self.call.strengths, [builder.add(offset, INT64(k))])
            builder.store(builder.fadd(builder.load(place), across_lanes(total)), place)


class Squared(Transposed):
    """The same with the fields squared, for the norms of columns."""

    power = 2


class Entries(_Tile):
    """Each pair's own field, with the sources in the lanes, which suits few stations. Not for shapes with a table.

    Geometry and strengths come a column to a row, padded to whole vectors, and `sums` is written with a row for each
    station and channel.
    """

    def emit(self) -> None:
        builder, call, channels = self.builder, self.call, self.channels
        field = Table(builder, call.direction).read(INT64(0), 3)

        def place(array: Any, row: Any, stride: Any, first: Any) -> Any:
            start = builder.gep(array, [builder.add(builder.mul(row, stride), first)])
            return builder.bitcast(start, DOUBLES.as_pointer())

        with cgutils.for_range_slice(builder, INT64(0), call.sources, INT64(WIDTH)) as (first, _):
            row, strength = (
                [
                    fixed(Lanes(builder, builder.load(place(array, INT64(k), stride, first), align=8)))
                    for k in range(count)
                ]
                for array, stride, count in (
                    (call.geometry, call.geometry_stride, self.shape.row.width),
                    (call.strengths, call.strength_stride, 3 if channels[0][0] in "mh" else 1),
                )
            )
            active = functools.reduce(operator.or_, (~value.equals(0) for value in strength))
            with cgutils.for_range(builder, call.size) as loop:
                starts = (builder.add(loop.index, builder.mul(call.station_stride, INT64(k))) for k in range(3))
                station = [Table(builder, call.stations).read(start, 1)[0] for start in starts]
                pair = Pair(station, [], Table(builder, call.table))
                for k, value in enumerate(_evaluate(self.shape, channels, self.shape.row(row), pair, strength, field)):
                    line = builder.add(builder.mul(loop.index, INT64(len(channels))), INT64(k))
                    builder.store(
                        raw(where(active, value, 0.0)), place(call.sums, line, call.sum_stride, first), align=8
                    )


def _tile(a: Any, b: Any, c: Any, d: Any, e: Any, f: Any, g: int, h: int, i: int, j: int, k: int, n: int) -> None:
    _body((a, b, c, d, e, f, g, h, i, j, k, n))  # named in _Call


@functools.cache
def tile_kernel(shape: Shape, channels: tuple[str, ...], kind: type[_Tile] = _Tile) -> Any:
    """The compiled loop. Pass its address to `add_sources`."""
    if shape.link:
        shape.link()

    @intrinsic
    def body(typing_context: Any, arguments: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            kind(builder, shape, channels, _Call(*cgutils.unpack_tuple(builder, values[0]))).emit()
            return context.get_dummy_value()

        return types.void(arguments), generate

    return c_function(_tile, _SIGNATURE, f"{identity(shape.formula)} {channels} {kind.__name__}", _body=body)


@intrinsic
def add_sources(
    typing_context: Any,
    address: Any,
    geometry: Any,
    strengths: Any,
    table: Any,
    direction: Any,
    stations: Any,
    sums: Any,
) -> Any:
    """In compiled code: add these sources' total, summed in order from zero, to `sums`.

    Shapes are (sources, columns), (sources, 1 or 3), (any,), (3,), (3, stations) and (channels, stations). The last
    axis of each must be contiguous.
    """
    kinds = (geometry, strengths, table, direction, stations, sums)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arrays = [context.make_array(kind)(context, builder, v) for kind, v in zip(kinds, values[1:], strict=True)]
        strides = [builder.sdiv(builder.extract_value(arrays[k].strides, 0), INT64(8)) for k in (0, 1, 4, 5)]
        sizes = [builder.extract_value(arrays[0].shape, 0), builder.extract_value(arrays[4].shape, 1)]
        arguments = [array.data for array in arrays] + strides + sizes
        function = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        builder.call(builder.inttoptr(values[0], function.as_pointer()), arguments)
        return context.get_dummy_value()

    return types.void(types.int64, *kinds), generate


@intrinsic
def call_kernel(typing_context: Any, address: Any, arrays: Any, starts: Any, sizes: Any) -> Any:
    """`add_sources` without slicing, which is slow to compile: six arrays, where each starts, and `_Call`'s sizes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given, offsets, numbers = (cgutils.unpack_tuple(builder, value) for value in values[1:])
        pointers = (context.make_array(kind)(context, builder, v).data for kind, v in zip(arrays, given, strict=True))
        arguments = [
            builder.gep(pointer, [offset]) for pointer, offset in zip(pointers, offsets, strict=True)
        ] + numbers
        function = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        builder.call(builder.inttoptr(values[0], function.as_pointer()), arguments)
        return context.get_dummy_value()

    return types.void(types.int64, arrays, *[types.UniTuple(types.int64, 6)] * 2), generate
