"""Working memory for `lean` code, which counts no references and so cannot use ``np.empty``."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.np.arrayobj import populate_array
from numba.np.numpy_support import as_dtype

from ..compiling import intrinsic
from .lanes import INT64, call_llvm

_LINE = 64  # bytes


@intrinsic
def borrow(typing_context: Any, count: Any, dtype: Any = None) -> Any:
    """Zeros, by default float64, which start on a cache line. Whatever is borrowed must be given back."""
    kind = types.Array(getattr(dtype, "dtype", types.float64), 1, "C")

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        step = INT64(as_dtype(kind.dtype).itemsize)
        block = call_llvm(builder, "calloc", cgutils.voidptr_t, [builder.add(values[0], INT64(_LINE)), step])
        with builder.if_then(cgutils.is_null(builder, block), likely=False):
            context.call_conv.return_user_exc(builder, MemoryError, ("no memory for a kernel to work in",))
        start = builder.and_(builder.add(builder.ptrtoint(block, INT64), INT64(_LINE - 1)), INT64(-_LINE))
        array = context.make_array(kind)(context, builder)
        data = builder.inttoptr(start, array.data.type)
        populate_array(array, data, [values[0]], [step], step, meminfo=None, parent=block)
        return array._getvalue()

    return kind(types.int64, types.none if dtype is None else dtype), generate


@intrinsic
def give_back(typing_context: Any, arrays: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        for kind, value in zip(arrays, cgutils.unpack_tuple(builder, values[0]), strict=True):
            block = context.make_array(kind)(context, builder, value).parent
            call_llvm(builder, "free", ir.VoidType(), [block])
        return context.get_dummy_value()

    return types.void(arrays), generate
