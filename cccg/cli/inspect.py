"""``cccg info``, ``order``, ``color`` and ``fetch``: commands about one matrix, without a solve."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import cccg
from cccg._output.atomic import check_writable
from cccg._types import Array, Sparse
from cccg.cli import common
from cccg.cli.common import option, output_option

_METHODS = "natural, largest-first, smallest-last, incidence-degree, rlf, random, star, acyclic"


def _measures(A: Sparse, perm: Array | None = None) -> dict[str, int]:
    measures = (cccg.orderings.bandwidth, cccg.orderings.profile, cccg.orderings.complete_fill)
    return {measure.__name__: measure(A, perm) for measure in measures}


def _objection(A: Sparse) -> str | None:
    from cccg._check.sparse import check_square
    from cccg._system.fixed import admit_with_fixed
    from cccg._system.matrix import whole_matrix
    from cccg._system.symmetric import admit_symmetric

    try:
        try:
            admit_with_fixed(whole_matrix(A, None))
        except (cccg.NotPositiveDefiniteError, cccg.NotSymmetricError):
            admit_symmetric(check_square(A))
    except cccg.InputError as error:
        return str(error)
    return None


def info(
    matrix: common.Matrix,
    index_base: common.IndexBase = None,
    decimal: common.Decimal = None,
    variable: common.Variable = None,
    layout: common.Layout = None,
    as_json: common.Json = False,
) -> None:
    """Describe a matrix, and say whether the solver takes it."""
    from cccg._check.sparse import PATTERN_SOURCE
    from cccg._system.matrix import unequal_entries

    A = common.load(locals())
    (rows, columns), objection = A.shape, _objection(A)
    field = "complex" if A.dtype.kind == "c" else "real"
    fields: dict[str, Any] = {
        "rows": rows,
        "columns": columns,
        "nnz": A.nnz,
        "stored_zeros": int((A.data == 0).sum()),
        "values": "pattern" if hasattr(A, PATTERN_SOURCE) else field,
        "symmetric": rows == columns and not unequal_entries(A, A.conj().T).nnz,
    }
    if rows == columns:
        fields |= _measures(A)
    if as_json:
        size = {"matrix": matrix, "n": rows, "shape": A.shape}
        common.print_json(size | fields | {"accepted": objection is None, "objection": objection})
    else:
        verdict = f"refuses it: {objection}" if objection else "accepts it"
        common.print_summary(matrix, fields | {"solver": verdict})


def order(
    matrix: common.Matrix,
    ordering: common.Ordering = "amd",
    output: Annotated[Path | None, output_option("Write the permutation here, from 0.")] = None,
    index_base: common.IndexBase = None,
    decimal: common.Decimal = None,
    variable: common.Variable = None,
    layout: common.Layout = None,
    as_json: common.Json = False,
) -> None:
    """Reorder a matrix, and show its bandwidth, profile and fill."""
    from cccg.orderings.registry import ordering_name

    name = ordering_name(ordering)
    if output:
        check_writable(output)
    A = common.load(locals())
    perm = cccg.order(A, name)
    if output:
        cccg.write_vector(output, perm)
    before, after = _measures(A), _measures(A, perm)
    if as_json:
        about = {"matrix": matrix, "n": A.shape[0], "ordering": name}
        common.print_json(about | after | {"before": before, "perm": perm})
    else:
        changes = {measure: f"{before[measure]:,} -> {after[measure]:,}" for measure in after}
        common.print_summary(f"{matrix}: order {A.shape[0]:,}, reordered by {name}", changes)


def color(
    matrix: common.Matrix,
    partition: Annotated[str, option("column, row, bidirectional or symmetric.")] = "column",
    method: Annotated[str | None, option(f"{_METHODS} or best.")] = None,
    seed: Annotated[int, option("For the bidirectional searches.")] = 0,
    output: Annotated[Path | None, output_option("Write the colours here, columns first.")] = None,
    plot: Annotated[Path | None, option("Draw the pattern and its compression here.")] = None,
    index_base: common.IndexBase = None,
    decimal: common.Decimal = None,
    variable: common.Variable = None,
    layout: common.Layout = None,
    as_json: common.Json = False,
) -> None:
    """Group columns or rows so that few products determine the matrix."""
    import numpy as np

    if plot:
        common.check_figure_path(plot)
    if output:
        check_writable(output)
    A = common.load(locals())
    c = cccg.coloring.color(A, partition, method, seed=seed)
    if output:
        sides = {"row": [c.row_colors], "bidirectional": [c.column_colors, c.row_colors]}
        cccg.write_vector(output, np.concatenate(sides.get(c.partition, [c.column_colors])))
    if plot:
        from cccg.plot.style import panel_row

        figure, (ax,) = panel_row(1, 6.0, 5.0)
        cccg.plot.coloring(c, ax)
        common.save_figure(figure, plot)
    names = ("partition", "method", "n_groups", "n_column_groups", "n_row_groups", "lower_bound")
    fields = {name: getattr(c, name) for name in names}
    if as_json:
        colors = {"column_colors": c.column_colors, "row_colors": c.row_colors}
        common.print_json({"matrix": matrix, "shape": c.shape} | fields | colors)
    else:
        title = f"{matrix}: {A.shape[0]:,} × {A.shape[1]:,}, {A.nnz:,} entries"
        common.print_summary(title, {key.removeprefix("n_"): fields[key] for key in fields})


def fetch(
    names: Annotated[list[str], typer.Argument(help="Names such as 1138_bus or HB/1138_bus.")],
    timeout: Annotated[float, option("Seconds of silence before an attempt fails.")] = 30.0,
    max_bytes: Annotated[str, option("The largest archive to accept.")] = "2 GB",
    as_json: common.Json = False,
) -> None:
    """Download SuiteSparse matrices, and print where they are."""
    paths, is_watched = {}, sys.stderr.isatty()
    for name in names:
        found = cccg.datasets.fetch(name, progress=is_watched, timeout=timeout, max_bytes=max_bytes)
        paths[name] = str(found)
        if not as_json:
            typer.echo(found)
    if as_json:
        common.print_json({"paths": paths})
