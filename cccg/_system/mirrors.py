"""One pass that tells whether CSR arrays are sorted, finite, without zeros, and symmetric."""

from functools import partial

import numpy as np

from cccg._check.sparse import SMALL_ORDER, row_of_entries
from cccg._jit import inline, kernel
from cccg._jit.hints import keep_rolled, prefetch
from cccg._jit.team import repaid_threads, run_each
from cccg._types import NONE, Array

SYMMETRY_TOLERANCE = 1e-5
"""|aᵢⱼ − aⱼᵢ| may be this fraction of √(aᵢᵢaⱼⱼ): one unit of a sixth digit."""
ASYMMETRY_OF_DOUBLES = 1e-14
"""Assembly leaves this much, and either triangle of A then serves as well as their mean."""
_FAR, _SHORT_ROW, _AHEAD = 20_000, 30, 4
"""Short rows that reach far back miss the cache at every mirror image, unless that is fetched."""
_PER_MIRROR = 1.2
"""Nanoseconds."""


@inline
def _fetch_mirrors(ptr: Array, idx: Array, values: Array, unmatched: Array, i: int) -> None:
    for p in range(ptr[i + _AHEAD], ptr[i + _AHEAD + 1]):
        keep_rolled()
        j = min(idx[p], i)
        prefetch(idx, unmatched[j])
        prefetch(values, unmatched[j])


@inline
def _is_entry(value: complex) -> bool:
    return value != 0 and value - value == 0


@kernel
def _match_columns(rows: tuple, unmatched: Array, diagonal: Array, first: int, end: int) -> float:
    """Rows are taken in order, so the entry (j, i) is always the first unmatched one of row j. A
    cursor that runs into a later row stays behind row i, and is caught at the end."""
    (ptr, idx, values), asymmetry = rows, 0.0
    for i in range(first, diagonal.size):
        here, stop, limit, widest = ptr[i], ptr[i + 1], min(i, end), 0.0
        if 0 < stop - here <= _SHORT_ROW and i - idx[here] > _FAR and i + _AHEAD < diagonal.size:
            _fetch_mirrors(ptr, idx, values, unmatched, i)
        while here < stop and idx[here] < first:
            here += 1
        previous = first - 1
        while here < stop and idx[here] < limit:
            j = idx[here]
            if j <= previous or idx[unmatched[j]] != i or not _is_entry(values[here]):
                return NONE
            mirror, previous = unmatched[j], j
            unmatched[j] = mirror + 1
            if values[here] != values[mirror].conjugate():
                if not _is_entry(values[mirror]):
                    return NONE
                gap = abs(values[here] - values[mirror].conjugate())
                widest = max(widest, gap / np.sqrt(diagonal[j]))
            here += 1
        if i >= end and widest == 0:
            continue
        while here < stop and idx[here] < i:
            here += 1
        if here == stop or idx[here] != i or values[here].real < 0 or not _is_entry(values[here]):
            return NONE
        own = values[here].real
        if widest > 0 or values[here].imag != 0:
            asymmetry = max(asymmetry, widest / np.sqrt(own), abs(values[here].imag) / own)
            if asymmetry > SYMMETRY_TOLERANCE:
                return NONE
        if i < end:
            unmatched[i], diagonal[i] = here + 1, own
    all_matched = True
    for j in range(first, end):
        all_matched &= unmatched[j] == ptr[j + 1]
    return asymmetry if all_matched else NONE


def _match_with_kernel(rows: tuple[Array, Array, Array], diagonal: Array, threads: int) -> float:
    """Each thread reads all later rows, so there are at most two."""
    n, work = diagonal.size, _PER_MIRROR * rows[1].size
    cuts = (0, 4 * n // 9, n) if repaid_threads(work, threads) > 1 else (0, n)
    unmatched = np.empty(n, np.int64)
    match = partial(_match_columns, rows, unmatched, diagonal)
    found = run_each(lambda k: match(*cuts[k : k + 2]), len(cuts) - 1, work, threads)
    return NONE if NONE in found else max(found)


def _match_with_numpy(ptr: Array, idx: Array, values: Array, diagonal: Array) -> float:
    rows, by_columns = row_of_entries(ptr), idx.astype(np.int16).argsort(kind="stable")
    places, own = rows * SMALL_ORDER + idx, values[rows == idx].real
    is_sound = (idx * SMALL_ORDER + rows).take(by_columns) == places
    is_sound[1:] &= places[1:] > places[:-1]
    is_sound &= np.isfinite(values) & (values != 0)
    if not is_sound.all() or np.count_nonzero(own > 0) < diagonal.size:
        return NONE
    diagonal[:], gaps = own, values - values.take(by_columns).conj()
    if not gaps.any():
        return 0.0
    root = np.sqrt(own)
    return float((abs(gaps) / root[rows] / root[idx] / (1 + (rows == idx))).max())


def match_mirrors(rows: tuple[Array, Array, Array], diagonal: Array, threads: int = 1) -> float:
    """The largest |aᵢⱼ − āⱼᵢ| / √(aᵢᵢaⱼⱼ), or NONE if the matrix needs a closer look.

    It fills in the diagonal.
    """
    if diagonal.size < SMALL_ORDER:
        asymmetry = _match_with_numpy(*rows, diagonal)
    else:
        asymmetry = _match_with_kernel(rows, diagonal, threads)
    return asymmetry if asymmetry <= SYMMETRY_TOLERANCE else NONE
