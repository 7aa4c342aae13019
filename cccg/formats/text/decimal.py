"""A word of text to the nearest double, inside kernels, by the C library's strtod.

NumPy's `loadtxt` takes five times as long, on one thread. SciPy's `mmread` stops at the first
character that it does not expect, so it takes "1,5" and "1.0D+02" for 1.
"""

import ctypes
import sys
from typing import Any, NamedTuple

import numpy as np
from llvmlite.binding import add_symbol
from numba.core import types

from cccg._jit import inline
from cccg._types import Array

_LIBRARY, _STRTOD, _NEW_LOCALE = (
    ("ucrtbase", "_strtod_l", "_create_locale")
    if sys.platform == "win32"
    else (None, "strtod_l", "newlocale")
)
_c = ctypes.CDLL(_LIBRARY)
add_symbol("cccg_strtod", ctypes.cast(_c[_STRTOD], ctypes.c_void_p).value)
_strtod = types.ExternalFunction("cccg_strtod", types.double(types.uintp, types.uintp, types.uintp))
_new_locale = ctypes.CFUNCTYPE(ctypes.c_size_t, ctypes.c_int, ctypes.c_char_p, ctypes.c_void_p)
_C_LOCALE = np.uintp(_new_locale((_NEW_LOCALE, _c))(0, b"C", None))
"""The program's own locale may have a decimal comma."""
_D, _E, _X, _LOWER_CASE = b"dex "


class Letters(NamedTuple):
    """Workspace for text as strtod takes it, which must end in a zero."""

    text: Array
    end: Array
    locale: np.uintp


def new_letters(count: int) -> Letters:
    return Letters(np.zeros(count + 1, np.uint8), np.zeros(1, np.uintp), _C_LOCALE)


@inline
def spelled(byte: int) -> int:
    """Fortran's exponent becomes C's, and nothing passes for hexadecimal."""
    lower = byte | _LOWER_CASE
    return _E if (lower == _D) | (lower == _E) else byte + (lower == _X)


@inline
def to_double(letters: Letters, p: int) -> tuple[float, Any]:
    """The number that starts at p, and where it ends: at p, if there is none."""
    start = letters.text.ctypes.data
    value = _strtod(start + np.uintp(p), letters.end.ctypes.data, letters.locale)
    return value, np.int64(letters.end[0] - start)
