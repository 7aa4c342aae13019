"""``cccg modes``."""

import sys
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import cccg
from cccg._output.atomic import check_writable
from cccg._output.text import aligned
from cccg._types import Array, Sparse
from cccg.cli import common
from cccg.cli.common import option, output_option

_Mass = Annotated[str | None, typer.Argument(help="M, likewise. By default the identity.")]


def _columns(K: Sparse, M: Sparse | None, vectors: Array, values: Array) -> dict[str, Array]:
    """An eigenvalue that is negative by rounding alone has the frequency 0, and any other none."""
    from cccg.eigen.pairs import measure
    from cccg.eigen.pencil import check_pencil

    pairs = measure(check_pencil(K, M, 1), vectors)
    squares = np.where(values >= -pairs.roundings, np.maximum(values, 0), np.nan)
    frequencies = np.sqrt(squares) / (2 * np.pi)
    return {"eigenvalues": values, "frequencies": frequencies, "residuals": pairs.backward_errors}


def _print_table(title: str, columns: dict[str, Array]) -> None:
    forms = {
        "eigenvalues": ("eigenvalue", ".10g"),
        "frequencies": ("frequency", ".8g"),
        "residuals": ("residual", ".1e"),
    }
    cells = [
        [None if np.isnan(value) else format(value, forms[name][1]) for value in values]
        for name, values in columns.items()
    ]
    rows = [[number, *row] for number, row in enumerate(zip(*cells, strict=True), 1)]
    lines = aligned(["mode", *(forms[name][0] for name in columns)], rows)
    typer.echo("\n".join([title, *("  " + "  ".join(line) for line in lines)]))


def modes(
    matrix: common.Matrix,
    mass: _Mass = None,
    count: Annotated[int, option("How many modes.", "-k", "--count")] = 6,
    sigma: Annotated[float | None, option("Find those nearest to this eigenvalue.")] = None,
    buckling: Annotated[
        bool, option("M is a geometric stiffness. It needs --sigma.", "--buckling")
    ] = False,
    output: Annotated[Path | None, output_option("Write the vectors here, as columns.")] = None,
    tol: Annotated[float, option("The backward error.", default_is="1e-10")] = 0.0,
    threads: common.Threads = None,
    max_memory: common.MaxMemory = None,
    triangle: common.Triangle = None,
    index_base: common.IndexBase = None,
    decimal: common.Decimal = None,
    variable: common.Variable = None,
    mass_variable: Annotated[str | None, option("M, in a file with several variables.")] = None,
    layout: common.Layout = None,
    as_json: common.Json = False,
) -> None:
    """Find the lowest modes of K x = λ M x, and their frequencies √λ / 2π."""
    from cccg._system.matrix import whole_matrix
    from cccg.eigen.problem import NoConvergence
    from cccg.formats.readers.abaqus import numbered_like
    from cccg.formats.write import check_vector_format

    if output:
        check_writable(output)
    stored, M = common.load(given := locals()), None
    if mass or mass_variable:
        M = common.load(given | {"matrix": mass or matrix, "variable": mass_variable})
        M = whole_matrix(numbered_like(M, stored), triangle, "M")
    K = whole_matrix(stored, triangle)
    if output:
        check_vector_format(output, any(A is not None and A.dtype.kind == "c" for A in (K, M)))
    keywords: dict[str, Any] = {"tol": tol, "threads": threads, "max_memory": max_memory}
    keywords |= {
        "which": "SA" if sigma is None else "LM",
        "mode": "buckling" if buckling else "normal",
    }
    try:
        shows = sys.stderr.isatty() and K.nnz > 100_000
        wide = K.astype(np.result_type(K.dtype, float), copy=False)
        values, vectors = cccg.eigsh(wide, count, M, sigma, progress=shows, **keywords)
    except NoConvergence as error:
        common.note(f"cccg: not converged: {error}")
        raise typer.Exit(common.NOT_CONVERGED) from None
    if output:
        cccg.write_vector(output, vectors)
    columns = _columns(K, M, vectors, values)
    if buckling:
        del columns["frequencies"]
    if as_json:
        about = {"matrix": matrix, "mass": mass, "n": K.shape[0]}
        common.print_json(about | columns | {"output": output and str(output)})
    else:
        _print_table(f"{matrix}: order {K.shape[0]:,}", columns)
        common.note(
            f"Vectors written to {output}." if output else "--output FILE writes the vectors."
        )
