"""One thread of a team, as a kernel sees it: its shares of the rows, its sums, and its waits."""

import sys
from typing import Any, NamedTuple

import numpy as np
from numba.core import types
from numba.extending import intrinsic

from cccg._jit import fast_inline, inline
from cccg._jit.lanes import address, store
from cccg._jit.team import ABORTED, LINE
from cccg._types import Array

ROWS, PARTS, SEAMS = range(3)
"""What is shared out: the rows of vectors, and the two stages of a factor's columns."""
_SPINS_BEFORE_YIELD = 2000
_yield_core = types.ExternalFunction(
    "SwitchToThread" if sys.platform == "win32" else "sched_yield", types.int32()
)


class Member(NamedTuple):
    """The shares are fixed, so results do not depend on the team's size."""

    rank: int
    size: int
    signals: Array
    shares: Array
    """Share s of a kind is ``shares[kind, s]:shares[kind, s + 1]``."""
    sums: Array
    """[share, sum, column]."""
    channel: int = 0
    """Its barriers' place in a line of the signals. A smaller team within this one has another."""


def shares_by_rows(bounds: Array) -> Array:
    """With no parts and no seams."""
    shares = np.zeros((3, bounds.size), np.int64)
    shares[ROWS] = bounds
    return shares


@fast_inline
def own_shares(me: Member) -> range:
    return range(me.rank, me.shares.shape[1] - 1, me.size)


@fast_inline
def rows_in(me: Member, share: int) -> range:
    return range(me.shares[ROWS, share], me.shares[ROWS, share + 1])


@fast_inline
def columns_in(me: Member, stage: int, share: int) -> tuple[int, int]:
    """The first and the end."""
    return me.shares[stage, share], me.shares[stage, share + 1]


@fast_inline
def contribute(me: Member, share: int, which: int, value: Any) -> None:
    store(me.sums[share, which], 0, value)


@intrinsic
def acquire(typing: Any, flags: Any, i: Any) -> Any:
    """Read ``flags[i]``, and with it all that its writer did before `release`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load_atomic(address(context, builder, signature, args), "acquire", 8)

    return types.int64(flags, i), emit


@intrinsic
def release(typing: Any, flags: Any, i: Any, value: Any) -> Any:
    """Set ``flags[i]``, publishing every earlier write."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store_atomic(args[2], address(context, builder, signature, args), "release", 8)
        return context.get_dummy_value()

    return types.void(flags, i, types.int64), emit


@intrinsic
def take_tickets(typing: Any, counters: Any, i: Any, count: Any) -> Any:
    """Return ``counters[i]`` and add `count` to it, atomically."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        counter = address(context, builder, signature, args)
        return builder.atomic_rmw("add", counter, args[2], "acq_rel")

    return types.int64(counters, i, types.int64), emit


@inline
def signal_abort(signals: Array) -> None:
    release(signals, ABORTED, 1)


@inline
def aborted(signals: Array) -> bool:
    return acquire(signals, ABORTED) != 0


@inline
def wait_for(flags: Array, i: int, value: int, signals: Array) -> None:
    """Wait until ``flags[i] >= value``, or the team is aborted."""
    spins = 0
    while acquire(flags, i) < value and not aborted(signals):
        spins += 1
        if spins > _SPINS_BEFORE_YIELD:
            _yield_core()


@inline
def meet(me: Member) -> None:
    """Wait until every member has come here."""
    if me.size > 1:
        own = LINE * (me.rank + 1) + me.channel
        arrival = me.signals[own] + 1
        release(me.signals, own, arrival)
        for other in range(me.size):
            wait_for(me.signals, LINE * (other + 1) + me.channel, arrival, me.signals)
