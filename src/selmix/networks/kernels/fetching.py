"""A hint to the processor, which numba has no word for."""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from selmix.core.arrays import Ints

_helpers: Any = cgutils


def _prefetch(typing: Any, table: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        array, word, address = (
            context.make_array(table)(context, builder, values[0]),
            _helpers.ir.IntType(32),
            _helpers.voidptr_t,
        )
        start = _helpers.get_item_pointer(
            context, builder, table, array, [values[1], context.get_constant(types.intp, 0)]
        )
        kind = _helpers.ir.FunctionType(_helpers.ir.VoidType(), [address, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address], kind)
        builder.call(function, [builder.bitcast(start, address), word(0), word(3), word(1)])

    return types.void(table, types.intp), generate


send_for: Callable[[Ints, int], None] = intrinsic(_prefetch)  # type: ignore[assignment]
"""Start bringing a table's row into the cache. It changes no result."""
