"""Software prefetching: a hint to the processor, which numba has no word for. It changes no result."""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from selmix.core.arrays import Ints

_helpers: Any = cgutils
# The options of llvm.prefetch.
_FOR_READING = 0
_KEEP_IN_EVERY_CACHE = 3
_DATA_CACHE = 1


def _prefetch(typing: Any, table: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        table_value, row_value = values
        array = context.make_array(table)(context, builder, table_value)
        first_column = context.get_constant(types.intp, 0)
        start = _helpers.get_item_pointer(context, builder, table, array, [row_value, first_column])
        word = _helpers.ir.IntType(32)
        address = _helpers.voidptr_t
        kind = _helpers.ir.FunctionType(_helpers.ir.VoidType(), [address, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address], kind)
        options = [word(_FOR_READING), word(_KEEP_IN_EVERY_CACHE), word(_DATA_CACHE)]
        builder.call(function, [builder.bitcast(start, address), *options])

    return types.void(table, types.intp), generate


prefetch: Callable[[Ints, int], None] = intrinsic(_prefetch)  # type: ignore[assignment]
"""Start bringing a table's row into the cache."""
