"""The one table of costs, and what it predicts for each kind of work, in nanoseconds of one core.

No clock is read during a solve, so a choice repeats exactly. The benchmark part `costs` measures
every entry again, and prints it beside the value here. Only their ratios matter.
"""

import math

from cccg._system.matrix import Matrix

STEP_ENTRY = 0.6  # ns for each entry of A or of a factor that a step reads
STEP_ROW = 2.5  # ns for each row in the vector passes of a step
SWEEP_ROW = 6.0  # ns for each row in a pair of triangular solves
COPY_ENTRY = 3.0  # ns to scale and reorder one entry of A
CCF_ENTRY = 16.0  # ns to select and store one entry of an incomplete factor
COMPLETE_ENTRY = 10.0  # ns to clear, fill and scale one entry of a complete factor
SCALAR_FLOP = 0.6  # ns for each operation of a factor that is made by single columns or rows
BLOCK_FLOP = 0.035  # ns for each operation of a supernodal factor
SUPERNODE_ROW = 60.0  # ns for each row, to find and schedule the supernodes
AMD_ENTRY = 6.0  # ns for each entry of A, to order it by AMD
AMD_ROW = 400.0  # ns for each row, likewise
DISSECTION_EDGE = 160.0  # ns for each edge of a graph, to order it by nested dissection
DISSECTION_NODE = 1200.0  # ns for each node, likewise
RESTART = 5.0  # steps that the passes before and after an iteration cost
CYCLE = 7.0  # steps of scaling alone that one step with coarse levels costs
MODE_ROW = 10.0  # ns that each further mode adds to that, for each row
COARSENING = 100.0  # steps of scaling alone that the set-up of levels costs
LEARNING = 290.0  # the same, if their modes have to be learnt
PYTHON_STAGE = 1e5  # ns of Python around an ordering or a factorization
PYTHON_ITERATION = 1e6  # ns of Python around a whole iteration, with its reviews and its probe
PYTHON_CYCLE = 3e5  # ns of Python in each step with coarse levels
PYTHON_LEVELS = 3e6  # ns of Python in their set-up
PYTHON_DISSECTION = 2e7  # ns of Python in a nested dissection
SECOND_THREAD = 1.7  # times as fast with two threads as with one
EXTRA_COLUMN = 0.3  # separate solves that one more column of a 2-D b costs


def systems_in(columns: int) -> float:
    return 1 + EXTRA_COLUMN * max(columns - 1, 0)


def _speedup(threads: int) -> float:
    return SECOND_THREAD ** math.log2(threads)


def step(A: Matrix, threads: int, factor_entries: float = 0) -> float:
    """With scaling alone, or with a factor of so many entries."""
    sweeps = factor_entries and 2 * STEP_ENTRY * factor_entries + SWEEP_ROW * A.n
    return (STEP_ENTRY * A.nnz + STEP_ROW * A.n + sweeps) / _speedup(threads)


def cycle(A: Matrix, threads: int, modes: int = 1) -> float:
    transfers = MODE_ROW * (modes - 1) * A.n / _speedup(threads)
    return PYTHON_CYCLE + CYCLE * step(A, threads) + transfers


def levels(A: Matrix, threads: int, learns: bool) -> float:
    return PYTHON_LEVELS + (LEARNING if learns else COARSENING) * step(A, threads)


def incomplete_factor(A: Matrix, threads: int, entries: float) -> float:
    arithmetic = entries * (CCF_ENTRY + SCALAR_FLOP * entries / max(A.n, 1))
    return PYTHON_STAGE + COPY_ENTRY * A.nnz + arithmetic / _speedup(threads)


def simplicial_factor(A: Matrix, entries: float, flops: float) -> float:
    return PYTHON_STAGE + COPY_ENTRY * A.nnz + COMPLETE_ENTRY * entries + SCALAR_FLOP * flops


def supernodal_factor(A: Matrix, threads: int, entries: float, flops: float) -> float:
    shared = (COMPLETE_ENTRY * entries + BLOCK_FLOP * flops) / _speedup(threads)
    return 2 * PYTHON_STAGE + COPY_ENTRY * A.nnz + SUPERNODE_ROW * A.n + shared


def amd(A: Matrix) -> float:
    return PYTHON_STAGE + AMD_ENTRY * A.nnz + AMD_ROW * A.n


def dissection(A: Matrix, nodes: int, threads: int) -> float:
    """It gets a graph of so many nodes. The count of its fill costs half as much as AMD."""
    shared = DISSECTION_NODE * nodes + DISSECTION_EDGE * A.nnz * (nodes / max(A.n, 1)) ** 2
    return PYTHON_DISSECTION + amd(A) / 2 + shared / _speedup(threads)


def lanczos_step(M: Matrix, entries: float, width: int, basis: int) -> float:
    """On a block of this width, with a factor of so many entries."""
    sweeps = (2 * entries + 4 * M.nnz) * STEP_ENTRY * (width if M.is_complex else 1 + width / 25)
    dense = M.n * (4 * width * STEP_ROW + 2 * basis * (STEP_ENTRY + width * BLOCK_FLOP))
    return PYTHON_ITERATION / 2 + (sweeps + dense * (1 + 2 * M.is_complex)) / SECOND_THREAD


def _lanczos_steps(count: int, width: int) -> float:
    return 7 + 2.5 * count / width


def lanczos_width(M: Matrix, entries: float, count: int) -> int:
    """The cheapest one for so many eigenvalues."""

    def cost(width: int) -> float:
        return _lanczos_steps(count, width) * lanczos_step(M, entries, width, count + 6 * width)

    return min((4, 8, 16), key=cost)


def lanczos_systems(count: int) -> float:
    """The refined solves that cost as much as its steps."""
    return _lanczos_steps(count, 16) / 2


def lobpcg_step(A: Matrix, M: Matrix, width: int) -> float:
    """All but the preconditioner."""
    products = 2 * (A.nnz + M.nnz) * STEP_ENTRY * (width if A.is_complex else width / 4)
    dense = A.n * width * (4 * STEP_ROW + 24 * width * BLOCK_FLOP * (1 + 3 * A.is_complex))
    return PYTHON_ITERATION + (products + dense) / SECOND_THREAD
