"""Decimal text to the nearest double, inside kernels.

The digits times a power of ten are formed in double-double arithmetic, good to 2⁻¹⁰⁰. That settles
the rounding unless the number lies almost halfway between two doubles or near the ends of their
range. Those few, and words such as "nan", are marked HARD and left to Python.
"""

import functools
import re
import sys
from fractions import Fraction
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from cccg._jit import step
from cccg._jit.lanes import address
from cccg._types import Array

GOOD, HARD, BAD = range(3)
_MAX_POWER = 270
_HEAD_DIGITS_FULL = 10**17
_DOT, _PLUS, _MINUS, _ZERO = b".+-0"
_D, _E, _I, _N = b"dein"
_LOWER_CASE = 0x20
_EACH_BYTE = 0x0101010101010101
_BARE_EXPONENT = re.compile(r"(?<=[\d.])(?=[+-])")


@functools.cache
def powers_of_ten() -> Array:
    """Row _MAX_POWER + q holds 10^q as a double and its remainder."""
    exact = [Fraction(10) ** q for q in range(-_MAX_POWER, _MAX_POWER + 1)]
    return np.array([(float(power), float(power - Fraction(float(power)))) for power in exact])


@intrinsic
def _fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    double = types.float64
    return double(double, double, double), lambda context, builder, _, args: builder.fma(*args)


@intrinsic
def _eight_bytes(typing: Any, text: Any, p: Any) -> Any:
    """``text[p:p + 8]`` as one little-endian integer."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = address(context, builder, signature, args, 8)
        word = builder.load(builder.bitcast(pointer, ir.IntType(64).as_pointer()), align=1)
        return word if sys.byteorder == "little" else builder.bswap(word)

    return types.int64(text, p), emit


@step
def _eight_digits(text: Array, p: int) -> int:
    """Their value, adding neighbours in three rounds; or −1 if some byte is no digit."""
    digits = _eight_bytes(text, p) ^ (_ZERO * _EACH_BYTE)
    if (digits | (digits + 6 * _EACH_BYTE)) & ~(0x0F * _EACH_BYTE):
        return -1
    pairs = (10 * digits + (digits >> 8)) & 0x00FF00FF00FF00FF
    fours = (100 * pairs + (pairs >> 16)) & 0x0000FFFF0000FFFF
    return 10_000 * (fours & 0xFFFF) + (fours >> 32)


@step
def digit_at(text: Array, p: int, end: int) -> int:
    """The digit at p, or a number above 9."""
    return (int(text[p]) - _ZERO) & 0xFF if p < end else 0xFF


@step
def _sign_at(text: Array, p: int, end: int) -> tuple[int, int]:
    if p < end and (text[p] == _MINUS or text[p] == _PLUS):
        return -1 if text[p] == _MINUS else 1, p + 1
    return 1, p


@step
def _scale(head: int, tail: float, q: int, powers: Array) -> tuple[float, int]:
    """(head + tail)·10^q, where tail < 1."""
    if head == 0:
        return 0.0, GOOD
    if abs(q) > _MAX_POWER:
        return 0.0, HARD
    high = float(head)
    low = float(head - np.int64(high)) + tail
    power, remainder = powers[_MAX_POWER + q, 0], powers[_MAX_POWER + q, 1]
    product = high * power
    error = _fma(high, power, -product) + (high * remainder + low * power)
    doubt = product * 2.0**-96
    value = product + (error - doubt)
    return value, GOOD if value == product + (error + doubt) else HARD


@step
def _digits(
    text: Array, p: int, end: int, head: int, tail: float, place: float
) -> tuple[int, float, float, int, int]:
    """Append digits to `head` while it has room, then to `tail`; the last result counts those."""
    while p + 8 <= end and head < 10**10 and _eight_digits(text, p) >= 0:
        head = 10**8 * head + _eight_digits(text, p)
        p += 8
    while digit_at(text, p, end) <= 9 and head < _HEAD_DIGITS_FULL:
        head = 10 * head + digit_at(text, p, end)
        p += 1
    head_end = p
    while digit_at(text, p, end) <= 9:
        place *= 0.1
        tail += digit_at(text, p, end) * place
        p += 1
    return head, tail, place, p, p - head_end


@step
def parse_real(
    text: Array, p: int, end: int, powers: Array, fortran: bool, decimals: int, scale: int
) -> tuple[float, int, int]:
    """The number at p: its value, where it ends, and GOOD, HARD or BAD.

    Under a `fortran` format the exponent's letter may be missing, a number without a point has
    `decimals` implied ones, and one without an exponent is divided by 10^scale.
    """
    sign, p = _sign_at(text, p, end)
    if p < end and (text[p] | _LOWER_CASE == _N or text[p] | _LOWER_CASE == _I):
        while p < end and text[p] >= 65:
            p += 1
        return 0.0, p, HARD
    first = p
    head, tail, place, p, unread = _digits(text, p, end, 0, 0.0, 1.0)
    n_digits, q = p - first, unread
    if p < end and text[p] == _DOT:
        first = p + 1
        head, tail, place, p, unread = _digits(text, first, end, head, tail, place)
        n_digits += p - first
        q -= p - first - unread
    else:
        q -= decimals
    lettered = p < end and (text[p] | _LOWER_CASE == _E or text[p] | _LOWER_CASE == _D)
    if lettered or (fortran and p < end and (text[p] == _PLUS or text[p] == _MINUS)):
        exponent_sign, p = _sign_at(text, p + lettered, end)
        exponent, first = 0, p
        while digit_at(text, p, end) <= 9:
            exponent = min(10 * exponent + digit_at(text, p, end), 10**15)
            p += 1
        q += exponent_sign * exponent
        n_digits *= p > first
    else:
        q -= scale
    value, verdict = _scale(head, tail, q, powers)
    return sign * value, p, verdict if n_digits else BAD


def parse_hard(word: bytes, decimals: int = 0, scale: int = 0) -> float:
    """The value of a word that `parse_real` left HARD. Raises ValueError if it has none."""
    text = word.decode("ascii").lower()
    if text.lstrip("+-").isalpha():
        return float(text)
    mantissa, _, exponent = _BARE_EXPONENT.sub("e", text.replace("d", "e")).partition("e")
    power = int(exponent) if exponent else -scale
    return float(f"{mantissa}e{power - (0 if '.' in mantissa else decimals)}")
