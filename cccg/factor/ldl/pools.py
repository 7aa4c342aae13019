"""Where the finished supernodes are kept. Delays make their sizes unknown beforehand, so each
thread claims room as it goes, and the factorization pauses when a pool has to grow."""

from typing import NamedTuple

import numpy as np

from cccg._check.memory import fits, require_memory
from cccg._check.vectors import places_in_runs
from cccg._jit import inline
from cccg._jit.member import take_tickets
from cccg._types import Array
from cccg.factor.blocks import OVERREAD
from cccg.factor.ldl.front import Pivots, room_for_pivots
from cccg.factor.storage import BYTES_PER_COLUMN
from cccg.factor.supernodes import MAX_WIDTH, Supernodes

FINISHED, DELAYED, PIVOTS, FRONT = range(4)
"""The three pools, and the front, whose size is the number of delayed columns that it takes."""
_ADVICE = "allow more, or solve iteratively, as with SciPy's minres"
_LARGEST_CHUNK, _SPARE = 2**15, 1.3


class Pools(NamedTuple):
    finished: Array
    """The columns of L. Those of a supernode have the rows of its whole front."""
    delayed: Array
    """The columns that a supernode passes to its parent, without the rows that it eliminated."""
    pivots: Pivots
    room: Array
    used: Array
    chunk: Array
    """These three have an entry for each pool. A thread takes a chunk at a time."""
    place: Array
    """[supernode, pool]."""
    width: Array
    """Of each front: its own columns, and those that its children delayed."""
    eliminated: Array


@inline
def claim(P: Pools, own: Array, pool: int, size: int) -> int:
    """The place of so many entries, or minus the room that is lacking.

    The thread's present chunk is ``own[pool, 0]:own[pool, 1]``.
    """
    if own[pool, 0] + size > own[pool, 1]:
        is_large = 8 * size > P.chunk[pool]
        taken = size if is_large else P.chunk[pool]
        place = take_tickets(P.used, pool, taken)
        if place + taken > P.room[pool]:
            return -taken
        if is_large:
            return place
        own[pool, 0], own[pool, 1] = place, place + taken
    own[pool, 0] += size
    return own[pool, 0] - size


def _room_for_values(needed: int, held: int, S: Supernodes, max_memory: int | None) -> int:
    """With some to spare. So many values are `held` already, and no longer count as free."""
    rest = 4 * S.rows.size + 2 * BYTES_PER_COLUMN * int(S.first[-1])
    if max_memory and 8 * needed + rest > max_memory:
        require_memory("the LDLᵀ factor", 8 * needed + rest, _ADVICE, max_memory)
    what = "the rest of the LDLᵀ factor" if held else "the LDLᵀ factor"
    require_memory(what, 8 * (needed - held) + rest, _ADVICE)
    room = int(_SPARE * needed) if fits(8 * (_SPARE * needed - held) + rest) else needed
    # It is even, so that complex numbers stay aligned.
    return (min(room, (max_memory - rest) // 8) if max_memory else room) // 2 * 2


def _planes(D: Pivots) -> int:
    return D.diagonal.itemsize // 8


def new_pools(S: Supernodes, like: Pivots, max_memory: int | None) -> Pools:
    n, count, needed = int(S.first[-1]), S.parent.size, _planes(like) * int(S.value_ptr[-1])
    finished = _room_for_values(needed, 0, S, max_memory)
    room = np.array([finished, needed // 16, 2 * n, MAX_WIDTH], np.int64)
    return Pools(
        finished=np.zeros(finished + OVERREAD),
        delayed=np.zeros(room[DELAYED]),
        pivots=room_for_pivots(room[PIVOTS], like),
        room=room,
        used=np.zeros_like(room),
        chunk=np.minimum(room // 512 * 2, _LARGEST_CHUNK),
        place=np.zeros((count, 3), np.int64),
        width=np.zeros(count, np.int64),
        eliminated=np.zeros(count, np.int64),
    )


def _without_spent_delays(P: Pools, S: Supernodes, is_done: Array) -> Pools:
    """Only the columns that still wait for their parent are kept."""
    waiting = np.flatnonzero(is_done & ~is_done[S.parent] & (P.eliminated < P.width))
    counts, below = (P.width - P.eliminated)[waiting], (np.diff(S.row_ptr) - np.diff(S.first))
    sizes = _planes(P.pivots) * counts * (counts + below[waiting])
    kept, wanted = int(sizes.sum()), -int(P.place[:, DELAYED].min())
    P.used[DELAYED], P.room[DELAYED] = kept, max(P.room[DELAYED], 4 * (kept + wanted))
    require_memory("the delayed pivots", 8 * P.room[DELAYED], _ADVICE)
    delayed = np.zeros(P.room[DELAYED])
    delayed[:kept] = P.delayed[places_in_runs(P.place[waiting, DELAYED], sizes)]
    P.place[waiting, DELAYED] = sizes.cumsum() - sizes
    return P._replace(delayed=delayed)


def grown(P: Pools, S: Supernodes, is_done: Array, max_memory: int | None) -> Pools:
    """With more room wherever a claim has failed."""
    is_full = P.used > P.room
    if is_full[FINISHED]:
        ahead = _planes(P.pivots) * np.diff(S.value_ptr)[~is_done].sum()
        needed, P.used[FINISHED] = int(P.used[FINISHED] + ahead), P.room[FINISHED]
        P.room[FINISHED] = _room_for_values(needed, int(P.room[FINISHED]), S, max_memory)
        P.finished.resize(P.room[FINISHED] + OVERREAD, refcheck=False)
    if is_full[PIVOTS]:
        P.room[PIVOTS] = 2 * P.used[PIVOTS]
        for each in P.pivots[:3]:
            each.resize(P.room[PIVOTS], refcheck=False)
    if is_full[FRONT]:
        P.room[FRONT] = 2 * P.used[FRONT]
    return _without_spent_delays(P, S, is_done) if is_full[DELAYED] else P
