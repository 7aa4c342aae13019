"""python -m experiments.carmo2005 --out DIR"""

import argparse
import re
import sys
from pathlib import Path

import scipy.sparse as sp

import cccg
from cccg._output.atomic import write_text
from cccg._types import Sparse
from cccg.study.layout import LEGEND, Grid, as_markdown
from cccg.study.report import Picture, Section, best_section, write_report
from experiments.carmo2005 import agreement, exhibits
from experiments.carmo2005.variants import ORDERINGS
from experiments.common import load_or_none, published

_INFERENCE = (
    "Inferred, not measured. Where a variant agrees with a printed column far better than the "
    "correct ordering does, the thesis's Fortran runs probably applied something like it. "
    "No variant gives a printed column exactly, so this is no proof. The protocol is inferred too: "
    "the thesis does not state its b or its tolerance. docs/carmo2005.md reads these tables."
)


def _at_hand() -> tuple[dict[str, Sparse], list[str]]:
    """A matrix whose order or size is not the printed one is a look-alike: it is missing."""
    matrices, missing = {}, []
    for row in published("carmo2005_matrices"):
        A = load_or_none(f"{row['group']}/{row['matrix']}")
        if A is not None and (A.shape[0], sp.tril(A).nnz) == (row["n"], row["nnz_lower"]):
            matrices[row["matrix"]] = A
        else:
            missing.append(row["matrix"])
    return matrices, missing


def _save_exhibits(sections: list[Section], folder: Path) -> None:
    (folder / "figures").mkdir(exist_ok=True)
    items = [item for section in sections for item in section.items]
    for item in items:
        if isinstance(item, Picture):
            name = re.sub(r"\W+", "-", item.caption.partition(":")[0].lower())
            (folder / "figures" / f"{name}.png").write_bytes(item.png)
    write_text(
        folder / "comparison.md",
        "\n\n".join(as_markdown(i) for i in items if isinstance(i, Grid)) + "\n",
    )


def reproduce(out: Path, jobs: int = 1) -> str:
    """Write everything to `out`, and return the summary."""
    matrices, missing = _at_hand()
    if not matrices:
        raise cccg.DatasetError(
            "none of the thesis's matrices can be had; set CCCG_DATA, or allow downloads"
        )
    # A missing matrix goes in as nothing, so that the study lists its cells as not run.
    subjects = {
        row["matrix"]: matrices.get(row["matrix"], out / "missing" / f"{row['matrix']}.mtx")
        for row in published("carmo2005_matrices")
    }
    table = cccg.study.run(
        subjects, ORDERINGS, out=out, jobs=jobs, progress=True, **agreement.PROTOCOL
    )
    summary: list[exhibits.Item] = [
        f"{len(matrices)} of the 15 matrices are at hand. Missing: {', '.join(missing) or 'none'}.",
        "Measured:",
        agreement.agreement_grid(table),
        agreement.verdict_grid(table),
        agreement.column_count_grid(matrices),
        _INFERENCE,
    ]
    sections = [
        Section("Agreement", summary),
        Section("Complete factors", list(exhibits.complete_factors(load_or_none("HB/662_bus")))),
        Section("The matrices", list(exhibits.listed_matrices(matrices))),
        Section(
            "Factors and spectra",
            [*exhibits.matlab_tables(matrices), *exhibits.factors_and_spectra(matrices)],
        ),
        Section("Fill and iterations", [LEGEND, *exhibits.fill_and_iterations(table, matrices)]),
        Section("Times", list(exhibits.timings(table, matrices))),
    ]
    _save_exhibits(sections, out)
    sections.append(best_section(table.select(ordering=exhibits.FOUR, matrix=list(matrices))))
    write_report(out / "report.html", "Carmo (2005), reproduced", sections, table.metadata)
    text = (
        "\n\n".join(as_markdown(item) if isinstance(item, Grid) else str(item) for item in summary)
        + "\n"
    )
    write_text(out / "summary.md", text)
    return text


def main() -> None:
    parser = argparse.ArgumentParser(description="Regenerate chapter 6 of Carmo (2005).")
    parser.add_argument("--out", type=Path, default=Path("out/carmo2005"))
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    try:
        print(reproduce(arguments.out, arguments.jobs))
    except cccg.InputError as error:
        print(f"error: {error}", file=sys.stderr)
        raise SystemExit(2) from None


if __name__ == "__main__":
    main()
