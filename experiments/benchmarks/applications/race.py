"""Wall time from the matrix to a residual of 1e-8, or to the rounding floor if that is higher."""

import sys
from pathlib import Path
from typing import Any

import numpy as np

from cccg.plot.style import label, panel_row
from experiments.benchmarks.applications.attempt import Attempt, Pythons, attempt, require_peers
from experiments.benchmarks.applications.entrants import ENTRANTS, OURS, OURS_ALONE, PEERS
from experiments.benchmarks.system import DRIFT, System, load_system, names_in
from experiments.common import geometric_mean, show

TIMEOUT, _FIRST_TIMEOUT = 60.0, 3.75
_CONTENDER, _ROUNDS = 1.3, 3
"""We, and peers this near the fastest, then run this often, and keep our best times."""


def _fastest_peer(best: list[Attempt]) -> float:
    return min(a.seconds for a, e in zip(best, ENTRANTS, strict=True) if e.solver in PEERS)


def _race(system: System, folder: Path, name: str, pythons: Pythons) -> dict[str, Attempt]:
    """The time allowed is doubled until some peer finishes in it."""
    rtol, best, allowed = system.tolerance(), [Attempt()] * len(ENTRANTS), _FIRST_TIMEOUT

    def enter(k: int, timeout: float) -> None:
        solver, new = ENTRANTS[k].solver, attempt(k, folder, name, rtol, timeout, pythons)
        if not new.failure and not system.residual(new.x) <= rtol * DRIFT ** (solver in PEERS):
            new = Attempt(failure="no convergence")
        print(name, solver, new.failure or f"{new.seconds:.2f} s", file=sys.stderr)
        best[k] = min(new, best[k], key=lambda each: each.seconds)

    peers = [k for k, entrant in enumerate(ENTRANTS) if entrant.solver in PEERS]
    while _fastest_peer(best) == np.inf and allowed <= TIMEOUT:
        for k in peers:
            fastest = _fastest_peer(best)
            limit = allowed if fastest == np.inf else 1 + _CONTENDER * fastest
            enter(k, max(limit, ENTRANTS[k].timeout))
        allowed *= 2
    for _ in range(_ROUNDS):
        for k in range(1 if system.coordinates is None else 2):
            enter(k, TIMEOUT)
        for k in peers:
            if best[k].seconds < _CONTENDER * _fastest_peer(best):
                enter(k, TIMEOUT)
    if system.coordinates is None:
        best[1] = best[0]
    slowest_first = sorted(zip(ENTRANTS, best, strict=True), key=lambda pair: -pair[1].seconds)
    return {entrant.solver: outcome for entrant, outcome in slowest_first}


def _against_fastest(system: System, outcomes: dict[str, Attempt]) -> list[Any]:
    """Our errors are taken against the peer that has the least residual."""
    finished = [peer for peer in PEERS if not outcomes[peer].failure]
    if not finished:
        return ["none", *[np.nan, 0, np.nan] * 2]
    rival = min(finished, key=lambda peer: outcomes[peer].seconds)
    reference = min((outcomes[peer].x for peer in finished), key=system.residual)
    row: list[Any] = [rival]
    for own in (outcomes[OURS], outcomes[OURS_ALONE]):
        error = own.failure or f"{system.error(own.x, reference):.0e}"
        row += [outcomes[rival].seconds / own.seconds, own.steps, error]
    return row


def _picture(ratios: list[list[Any]], path: Path) -> None:
    rows = sorted(ratios, key=lambda row: row[6])
    figure, (ax,) = panel_row(1, 7.0, 1.0 + 0.22 * len(rows))
    names = [f"{row[0]} ({row[2]})" for row in rows]
    bars = (3, 0.2, "with coordinates", "#56B4E9"), (6, -0.2, "matrix alone", "#0072B2")
    for column, offset, name, color in bars:
        places = np.arange(len(rows)) + offset
        ax.barh(places, [row[column] for row in rows], 0.4, color=color, label=name)
    ax.set_yticks(range(len(rows)), names)
    ax.axvline(1, color="black", linewidth=0.9)
    ax.legend(frameon=False, loc="lower right")
    label(ax, "speed-up over the fastest peer", "", grid="x")
    figure.savefig(path, dpi=130)


def run(out: Path, folder: Path, names: list[str] | None, pythons: Pythons) -> str:
    require_peers(pythons)
    solvers, times, memory = [OURS, OURS_ALONE, *PEERS], [], []
    ratios: list[list[Any]] = []
    for name in names or names_in(folder):
        system = load_system(folder, name)
        outcomes = _race(system, folder, name, pythons)
        in_order = [outcomes[solver] for solver in solvers]
        times.append([name, *(o.failure or o.seconds for o in in_order)])
        memory.append([name, *(None if o.failure else round(o.peak_bytes / 1e6) for o in in_order)])
        ratios.append([name, system.b.size, *_against_fastest(system, outcomes)])
    _picture(ratios, out / "applications.png")
    means = [geometric_mean(row[column] for row in ratios) for column in (3, 6)]
    ratios.append(["geometric mean", None, None, means[0], None, None, means[1], None, None])
    header = ["system", "unknowns", "fastest peer", "speed-up", "steps", "error of x"]
    header += ["speed-up, matrix alone", "steps", "error of x"]
    return "\n".join(
        [
            show("Seconds", ["system", *solvers], times),
            show("Peak memory above A and b, MB", ["system", *solvers], memory),
            show("Against the fastest peer", header, ratios),
        ]
    )
