"""A word of text to the nearest double, inside kernels, by the C library's strtod.

NumPy's `loadtxt` takes five times as long, on one thread. SciPy's `mmread` stops at the first
character that it does not expect, so it takes "1,5" and "1.0D+02" for 1.
"""

import ctypes
import sys
from typing import NamedTuple

import numpy as np
from llvmlite.binding import add_symbol
from numba.core import types

from cccg._jit import step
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
_SPELLING = np.frombuffer(bytes.maketrans(b"DdExX", b"eee??"), np.uint8)
"""Fortran's exponent becomes C's, and nothing passes for hexadecimal."""


class Word(NamedTuple):
    """Workspace for one number."""

    letters: Array
    end: Array
    spelling: Array = _SPELLING
    locale: np.uintp = _C_LOCALE


def new_word(longest: int) -> Word:
    return Word(np.empty(longest + 1, np.uint8), np.zeros(1, np.uintp))


@step
def to_double(word: Word, length: int) -> tuple[float, bool]:
    """The value of the first `length` letters, and whether all of them belong to a number."""
    word.letters[length] = 0
    value = _strtod(word.letters.ctypes.data, word.end.ctypes.data, word.locale)
    return value, word.end[0] - word.letters.ctypes.data == length
