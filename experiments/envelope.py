"""Spectral, Sloan and RCM on mesh graphs: python -m experiments.envelope

Secchin (2009) reports that the spectral algorithm takes less time than RCM. This tests it.
"""

from functools import partial

import cccg
from cccg.orderings import envelope_size, envelope_work, two_sum, two_sum_bounds
from experiments.common import geometric_mean, matrices_at_hand, race, show

MESHES = ("barth4", "shuttle_eddy", "skirt", "can_1072", "dwt_2680", "blckhole")
METHODS = {
    "RCM": partial(cccg.order, ordering="rcm"),
    "spectral": partial(cccg.order, ordering="spectral"),
    "Sloan": partial(cccg.order, ordering="sloan"),
    "Sloan, spectral priority": partial(cccg.order, ordering="sloan", priority="spectral"),
}


def main() -> None:
    meshes = dict(matrices_at_hand(MESHES)) or {"poisson:60x40": cccg.gallery.poisson((60, 40))}
    sizes, works, times, sums = [], [], [], []
    for name, A in meshes.items():
        orders = [method(A) for method in METHODS.values()]
        sizes.append([name, *(envelope_size(A, perm) for perm in orders)])
        works.append([name, *(envelope_work(A, perm) / 1e6 for perm in orders)])
        times.append(
            (name, [1000 * t for t in race(*(partial(method, A) for method in METHODS.values()))])
        )
        low, high = two_sum_bounds(A)
        sums.append([name, *(two_sum(A, perm) / 1e6 for perm in orders), low / 1e6, high / 1e6])
    header = ["graph", *METHODS]
    show("Envelope size", header, sizes)
    show("Envelope work, millions", header, works)
    show("2-sum, millions", [*header, "lower bound", "upper bound"], sums)
    show("Milliseconds", header, ([name, *row] for name, row in times))
    ratios = [row[1] / row[0] for _, row in times]
    print(
        f"Spectral is faster than RCM on {sum(ratio < 1 for ratio in ratios)} of {len(ratios)} "
        "graphs. "
        f"It takes {geometric_mean(ratios):.0f} times as long, as a geometric mean."
    )


if __name__ == "__main__":
    main()
