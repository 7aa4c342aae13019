"""Whether a PETSc file's scalars are real or complex, which only their bits can show.

A complex single has the size of a double, and a quadruple that of a complex double. The low half of
a real number, taken for an imaginary part, is zero or else of any size at all.
"""

import numpy as np

from cccg._types import Array
from cccg.formats.request import ambiguous


def is_noise(halves: Array) -> Array:
    """Low halves have such a size three times in five as singles, and mostly as doubles."""
    return (halves != 0) & ~((abs(halves) > 1e-15) & (abs(halves) < 1e15))


def _have_few_digits(numbers: Array, digits: int) -> bool:
    few = np.char.mod(f"%.{digits}g", numbers[:100]).astype(float).astype(numbers.dtype)
    return bool((few == numbers[:100]).all())


def _nearness(pairs: Array) -> tuple[float, float]:
    """Within how many octaves of the high halves the low ones lie, and the chance that noise would.

    Thirds repeat their low halves, and a constant with rounding errors its high one.
    """
    ratios = abs(pairs.imag / np.where(pairs.real == 0, pairs.imag, pairs.real).astype(float))
    width = np.ptp([0, *np.quantile(np.nan_to_num(np.log2(ratios), nan=256), [0.05, 0.95])]) + 1
    count = min(np.unique(pairs.real).size, np.unique(pairs.imag.view(">u4") >> 16).size)
    return width, min(width / 128, 1) ** count * (1e-3 if _have_few_digits(pairs.imag, 4) else 1)


def _are_odd_as_doubles(doubles: Array) -> bool:
    """A single with no imaginary part passes for a double of 21 bits, about its eighth power."""
    singles, octaves = doubles.view(">c8").real, np.log2(abs(doubles))
    is_spread = np.ptp(np.quantile(octaves, [0.2, 0.8])) >= 8
    is_full = (np.unique(singles).view(">u4") & 15 > 0).mean() > 0.5
    is_extreme, are_whole = np.median(abs(octaves)) > 32, not (singles % 1).any()
    signs = [is_spread, are_whole, (doubles % 1).any(), is_full and not are_whole]
    return bool(is_extreme or sum(map(bool, signs)) > 1)


def kind_of_8_bytes(samples: list[Array]) -> str:
    doubles = np.concatenate([sample[sample != 0] for sample in samples], dtype=">f8")
    pairs = doubles.view(">c8")[doubles.view(">c8").imag != 0]
    if pairs.size:
        width, chance = _nearness(pairs)
        if (chance < 1e-6 and width < 24) or np.isin(pairs.conj(), pairs).all():
            return "complex"
        is_real = chance > 0.07 or width > 64 or _have_few_digits(pairs.view(">f8"), 9)
    else:
        longest = max((sample[sample != 0] for sample in samples), key=len)
        is_real = not longest.size or not _are_odd_as_doubles(longest)
    if not is_real:
        raise ambiguous(real="in double precision", complex="in complex single precision")
    return "real"


def kind_of_16_bytes(samples: list[Array]) -> str:
    """The high half of a quadruple between 10⁻⁴⁰ and 10⁴⁰ passes for a double of about 1."""
    pairs = np.concatenate([sample[sample != 0] for sample in samples], dtype=">c16")
    sizes, lows = abs(pairs.real), abs(pairs.imag[pairs.imag != 0])
    is_near = (lows > 1e-20) & (lows < 1e8) & (lows != 2)  # A double made quadruple may give 2.
    if not pairs.size or abs(np.log2(sizes)).max() > 9 or is_near.sum() > lows.size / 2:
        return "complex"
    if lows.size and is_noise(lows**0.25).mean() > 0.25:
        return "real"
    is_short = not (pairs.real.view(">u8") & 0xFFF).any() and 1 <= sizes.min() <= sizes.max() < 16
    if (4 * sizes % 1).any() and (is_short or 0.2 < sizes.max() < 1.6 * sizes.min()):
        raise ambiguous(complex="in complex double precision", real="in quadruple precision")
    return "complex"
