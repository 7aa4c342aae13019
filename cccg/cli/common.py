"""Options and output that the commands share. Results go to stdout, and all else to stderr."""

import json
import math
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from cccg._output.atomic import atomic_write, check_writable
from cccg._output.text import cell_text, summary_table
from cccg._types import Sparse
from cccg.errors import InputError

NOT_CONVERGED, BAD_INPUT = 1, 2
_FIGURE_FORMATS = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg")


def option(help: str, *names: str, default_is: str | bool = True, **more: Any) -> Any:
    return typer.Option(*names, help=help, show_default=default_is, **more)


def output_option(help: str) -> Any:
    return option(help, "--output", "-o")


Matrix = Annotated[str, typer.Argument(help="A file, a SuiteSparse name, or a gallery name.")]
Json = Annotated[bool, option("Print one JSON object.", "--json")]
_ORDERINGS = "natural, colcount, rcm, md, mmd, amd, spectral, sloan, nd, redblack, weighted-rcm"
Ordering = Annotated[str, option(f"{_ORDERINGS} or auto.")]
Rtol = Annotated[float, option("The relative tolerance.", "--rtol", "--tol")]
Stop = Annotated[str, option("auto (residual and error), residual or preconditioned (the thesis).")]
Maxiter = Annotated[int | None, option("The most iterations.")]
Threads = Annotated[int | None, option("The most threads to use.")]
MaxMemory = Annotated[str | None, option("The largest factor or preconditioner, such as 2GB.")]
IndexBase = Annotated[int | None, option("0 or 1: how a triplet file counts.")]
Decimal = Annotated[str | None, option("The decimal mark of text files.")]
Variable = Annotated[str | None, option("The matrix, in a file with several variables.")]
Layout = Annotated[str | None, option("How to read a file that is ambiguous.")]
Triangle = Annotated[str | None, option("lower or upper: mirror this triangle.")]


def note(text: str) -> None:
    typer.echo(text, err=True)


def compile_notice() -> Any:
    """A context that says so, once, when a kernel has to be compiled and is not just loaded."""
    from numba.core import event

    class Notice(event.RecordingListener):
        def on_start(self, started: Any) -> None:
            if not self.buffer:
                note("Compiling kernels for this machine; later runs will find them cached.")
            super().on_start(started)

    return event.install_listener("numba:compile", Notice())


def load(arguments: Mapping[str, Any]) -> Sparse:
    """The matrix that a command's ``locals()`` name, read as they say."""
    from cccg.datasets.catalog import resolve

    reading = {name: arguments[name] for name in ("index_base", "decimal", "variable", "layout")}
    return resolve(arguments["matrix"], progress=sys.stderr.isatty(), **reading)


def words(values: list[str]) -> list[str]:
    """A list, from an option that is repeated or holds commas."""
    return [word for value in values for word in re.split(r"[,\s]+", value) if word]


def eta_value(text: str, n: int | None = None) -> int:
    if n is not None and text.lower() in ("n", "-n"):
        return n if text.lower() == "n" else -n
    try:
        return int(text)
    except ValueError:
        raise InputError(f"eta must be an integer, not {text!r}") from None


def _plain(value: Any) -> Any:
    """For strict JSON, which has no NaN."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, complex):
        return _plain([value.real, value.imag])
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(fields: Mapping[str, Any]) -> None:
    typer.echo(json.dumps(_plain(fields), allow_nan=False))


def print_summary(title: str, fields: Mapping[str, Any]) -> None:
    typer.echo(summary_table(title, {k.replace("_", " "): cell_text(v) for k, v in fields.items()}))


def check_figure_path(path: Path) -> None:
    if check_writable(path).suffix.lower() not in _FIGURE_FORMATS:
        raise InputError(
            f"cannot write {path}: a figure's name must end in {', '.join(_FIGURE_FORMATS)}"
        )


def save_figure(figure: Any, path: Path) -> None:
    with atomic_write(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=150)
