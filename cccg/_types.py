"""Names for the array types used throughout.

One vocabulary for compressed storage: ``ptr`` holds int64 offsets, and ``idx``, ``adj`` and
``rows`` hold int32 indices. ``perm[k]`` is the old index at new position k; ``position`` is its
inverse.
"""

import sys
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
MatrixLike: TypeAlias = Any
"""Any SciPy sparse array or matrix, a dense array, or nested lists."""
Sparse: TypeAlias = Any
"""A SciPy sparse array."""

NONE = -1
"""The end of a linked list, or "no such index"."""
EPSILON = sys.float_info.epsilon
