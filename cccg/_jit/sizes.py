"""The largest of many sizes, in a form that vectorizes.

LLVM keeps a running maximum of floats serial, for the sake of NaN. Floats that are not negative
have the order of their bits, in which NaN is the largest of all.
"""

from typing import Any

from numba.core import types
from numba.extending import intrinsic


def _same_bits(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.bitcast(args[0], context.get_value_type(signature.return_type))


@intrinsic
def bits_of(typing: Any, size: Any) -> Any:
    return types.int64(types.float64), _same_bits


@intrinsic
def size_of(typing: Any, bits: Any) -> Any:
    return types.float64(types.int64), _same_bits
