"""``cccg study`` and ``cccg spectrum``."""

from pathlib import Path
from typing import Annotated, Any

import typer

import cccg
from cccg._output.text import aligned
from cccg.cli import common
from cccg.cli.common import option, output_option
from cccg.errors import InputError

_EXACT_UP_TO = 4000
_ESTIMATE = f"By Lanczos; the default above order {_EXACT_UP_TO}."
_AS_GIVEN = ("out", "rtol", "stop", "maxiter", "rhs", "reference", "jobs")
_FORMAT_ALIASES = {"md": "markdown", "tex": "latex"}


def _listed(default: str) -> Any:
    return option("Separated by commas.", default_is=default)


def study(
    matrices: Annotated[list[str], typer.Argument(help="Files, SuiteSparse or gallery names.")],
    orderings: Annotated[list[str] | None, _listed("natural,amd,rcm,colcount")] = None,
    etas: Annotated[list[str] | None, _listed("0,5,10,15,20,30,40,50")] = None,
    out: Annotated[Path | None, option("A folder for the results. Run again to resume.")] = None,
    jobs: Annotated[int, option("Processes to run cells in.", "--jobs", "-j")] = 1,
    rtol: common.Rtol = 1e-8,
    stop: common.Stop = "residual",
    maxiter: common.Maxiter = None,
    rhs: Annotated[str, option("b is A times: ones, or random.")] = "ones",
    reference: Annotated[bool, option("Compare with CHOLMOD, if it is installed.")] = True,
    style: Annotated[str, option("Print as text, markdown or latex.", "--format")] = "text",
    timings: Annotated[bool, option("Print the tables of times too.", "--timings")] = False,
    as_json: common.Json = False,
) -> None:
    """Solve every matrix under every ordering and eta."""
    from cccg._check.options import choice
    from cccg.study.sweep import THESIS_ETAS, THESIS_ORDERINGS

    keywords = {name: value for name, value in locals().items() if name in _AS_GIVEN}
    style = choice("format", style, ("text", "markdown", "latex"), _FORMAT_ALIASES)
    # "--etas 0 5" hands the 5 over as a matrix.
    strays = [word for word in matrices if not Path(word).exists()]
    stray_etas = [word for word in strays if etas and word.lstrip("-").isdigit()]
    stray_orderings = [word for word in strays if orderings and word in cccg.orderings.names()]
    table = cccg.study.run(
        [word for word in matrices if word not in stray_etas + stray_orderings],
        common.words(orderings + stray_orderings) if orderings else THESIS_ORDERINGS,
        [common.eta_value(eta) for eta in common.words(etas + stray_etas)] if etas else THESIS_ETAS,
        progress=True,
        **keywords,
    )
    if all(count is None for count in table["nnz_l"]):
        raise InputError("no cell could be solved: " + "; ".join(table.problems()))
    if as_json:
        common.print_json({"metadata": table.metadata, "rows": table.rows})
    else:
        typer.echo(getattr(table, f"to_{style}")(timings=timings), nl=False)
    if out:
        common.note(
            f"Wrote results.csv, metadata.json, tables.md, tables.tex and report.html in {out}"
        )


def spectrum(
    matrix: common.Matrix,
    eta: Annotated[list[str] | None, _listed("0,5,10,20")] = None,
    ordering: common.Ordering = "amd",
    output: Annotated[Path | None, output_option("Draw the spectra: .png, .pdf or .svg.")] = None,
    estimate: Annotated[bool | None, option(_ESTIMATE, "--estimate/--exact")] = None,
    triangle: common.Triangle = None,
    index_base: common.IndexBase = None,
    decimal: common.Decimal = None,
    variable: common.Variable = None,
    layout: common.Layout = None,
    as_json: common.Json = False,
) -> None:
    """Show the eigenvalues of the preconditioned matrix."""
    from cccg._system.matrix import check_matrix
    from cccg.datasets.catalog import display_name
    from cccg.orderings.registry import ordering_name

    if output:
        common.check_figure_path(output)
    name = ordering_name(ordering)
    A = check_matrix(common.load(locals()), triangle)
    levels = [common.eta_value(word, A.n) for word in common.words(eta or ["0,5,10,20"])]
    if not levels or not A.n:
        raise InputError("a spectrum needs at least one eta, and a matrix that is not empty")
    is_estimate = A.n > _EXACT_UP_TO if estimate is None else estimate
    perm, spectra, rows = cccg.order(A.to_scipy(), name), {}, []
    for level in levels:
        F = cccg.factorize(A, eta=level, ordering=perm)
        w: Any = cccg.estimate_spectrum(A, F) if is_estimate else cccg.spectrum(A, F)
        spectra[level], (smallest, largest) = w, (w.nodes if is_estimate else w)[[0, -1]].tolist()
        extremes = {"smallest": smallest, "largest": largest}
        rows.append({"eta": level, "nnz": F.nnz, "shift": F.shift} | extremes)
    title = f"{display_name(matrix)}, {name}" + " (Lanczos estimate)" * is_estimate
    if output:
        from cccg.plot.solves import spectrum_panels

        common.save_figure(spectrum_panels(spectra, name, title), output)
    if as_json:
        about = {"matrix": matrix, "ordering": name, "estimate": is_estimate}
        common.print_json(about | {"spectra": rows})
    else:
        lines = aligned(list(rows[0]), [list(row.values()) for row in rows])
        typer.echo("\n".join([title, *("  ".join(line) for line in lines)]))
