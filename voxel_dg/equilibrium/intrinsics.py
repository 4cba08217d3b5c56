"""Two instructions of the processor that numba does not offer."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

_READ, _KEEP_NEAR, _DATA = 0, 3, 1  # the options of llvm.prefetch


@intrinsic
def count_ones(_: Any, bits: Any) -> Any:
    """The bits of a whole number that are set."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return bits(bits), generate


@intrinsic
def prefetch(_: Any, array: Any, entry: Any) -> Any:
    """Start to load an entry of a C-contiguous array, taken as flat, into the cache."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        address = builder.bitcast(builder.gep(data, [args[1]]), cgutils.voidptr_t)
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
        builder.call(function, [address, word(_READ), word(_KEEP_NEAR), word(_DATA)])
        return context.get_dummy_value()

    return types.void(array, types.uint64), generate
