"""The supernodes as tasks for threads: whole subtrees first, then those above them one by one."""

from typing import NamedTuple

import numpy as np

from cccg._jit import inline, kernel
from cccg._jit.member import take_tickets
from cccg._types import NONE, Array
from cccg.factor.supernodes import Supernodes, subtree_sums

WORK_BETWEEN_INTERRUPTS = 2e9
_LEAST_WORK_PER_THREAD = 5e6
_LEAST_WORK_PER_TASK = 2e4
_TASKS_PER_THREAD = 8


class Queue(NamedTuple):
    """Task t is the supernodes ``order[bounds[t]:bounds[t + 1]]``."""

    order: Array
    bounds: Array
    work: Array
    next_task: Array
    done: Array


@inline
def draw_task(queue: Queue) -> tuple[int, int]:
    """The first and the end of its turns in the order, or NONE if no task is left."""
    task = take_tickets(queue.next_task, 0, 1)
    if task >= queue.bounds.size - 1:
        return NONE, NONE
    return queue.bounds[task], queue.bounds[task + 1]


@kernel
def _cut_into_tasks(
    parent: Array, queue: Queue, below: Array, by_urgency: Array, grain: float
) -> int:
    """Cut the subtrees with less than `grain` of work into tasks; the rest go one to a task."""
    n_tasks = turn = 0
    gathered = 0.0
    queue.bounds[0] = 0
    for top in (False, True):
        for k in range(parent.size):
            s = by_urgency[k] if top else k
            if (below[s] > grain) == top:
                queue.order[turn] = s
                turn += 1
                gathered += queue.work[s]
                is_root = parent[s] == NONE or below[parent[s]] > grain
                if gathered >= (_LEAST_WORK_PER_TASK if top else grain / 2) and is_root:
                    n_tasks += 1
                    queue.bounds[n_tasks] = turn
                    gathered = 0.0
        if queue.bounds[n_tasks] < turn:
            n_tasks += 1
            queue.bounds[n_tasks] = turn
    return n_tasks


@kernel
def _sum_to_root(parent: Array, path: Array) -> None:
    for s in range(parent.size - 1, -1, -1):
        if parent[s] != NONE:
            path[s] += path[parent[s]]


def _by_urgency(parent: Array, work: Array) -> Array:
    """The longest way to the root first. Threads then share out branches, not one chain."""
    path = work.copy()
    _sum_to_root(parent, path)
    return np.argsort(-path)


class Schedule(NamedTuple):
    queue: Queue
    team: int
    """As many threads as it repays."""
    work: float
    tallest: int
    """The most rows of a supernode."""

    def anew(self) -> "Schedule":
        """For another factorization, with no task drawn."""
        queue = self.queue
        fresh = queue._replace(next_task=0 * queue.next_task, done=0 * queue.done)
        return self._replace(queue=fresh)


def schedule(S: Supernodes, threads: int) -> Schedule:
    count, heights = S.parent.size, np.diff(S.row_ptr)
    work = np.diff(S.value_ptr) * (heights + 16.0)
    total, tallest = float(work.sum()), int(heights.max(initial=0))
    worthwhile = total > 0.2 * _LEAST_WORK_PER_TASK * count
    team = max(1, min(threads, int(total / _LEAST_WORK_PER_THREAD))) if worthwhile else 1
    grain = total / (_TASKS_PER_THREAD * team) if team > 1 else np.inf
    order, bounds = np.empty(count, np.int32), np.empty(count + 1, np.int64)
    queue = Queue(order, bounds, work, np.zeros(1, np.int64), np.zeros(count, np.int64))
    by_urgency = _by_urgency(S.parent, work) if team > 1 else np.arange(count)
    n_tasks = _cut_into_tasks(S.parent, queue, subtree_sums(S.parent, work), by_urgency, grain)
    return Schedule(queue._replace(bounds=bounds[: n_tasks + 1]), team, total, tallest)
