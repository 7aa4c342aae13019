"""The column colourings of Gower and Mello, beside ours: python -m experiments.gower_mello"""

from functools import partial

from cccg.coloring import color, intersection_graph
from experiments.common import load_or_none, published, race, show


def main() -> None:
    rows = []
    for printed in published("gower_column_coloring"):
        name, edges = printed["matrix"], printed["intersection_edges"]
        if (A := load_or_none(name)) is None:
            rows.append(
                [
                    f"{name} (missing)",
                    printed["colors_natural_order"],
                    None,
                    None,
                    edges,
                    None,
                    None,
                    None,
                    None,
                ]
            )
            continue
        bipartite = partial(color, A, method="natural")
        row = [
            name,
            printed["colors_natural_order"],
            bipartite().n_groups,
            color(A).n_groups,
            edges,
        ]
        if edges is None:  # The paper could not form this graph either.
            row += [None, None, 1000 * race(bipartite)[0], None]
        else:
            on_graph = partial(bipartite, model="intersection")
            same = bool((on_graph().column_colors == bipartite().column_colors).all())
            row += [
                intersection_graph(A).nnz // 2,
                same,
                *(1000 * t for t in race(bipartite, on_graph, rounds=2)),
            ]
        rows.append(row)
    header = [
        "matrix",
        "colours, printed",
        "natural",
        "best",
        "edges, printed",
        "ours",
        "models agree",
    ]
    show("Greedy column colouring", [*header, "bipartite, ms", "intersection, ms"], rows)


if __name__ == "__main__":
    main()
