"""The commands together, and what turns an error into a message and an exit status."""

import atexit
import gc
import json
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from cccg._version import __version__
from cccg.cli import compile, inspect, modes, research, solve
from cccg.cli.common import BAD_INPUT, compile_notice, note, option
from cccg.errors import ConvergenceWarning, InputError

app = typer.Typer(
    help="Solve sparse symmetric systems, find their modes, and study orderings.\n\n"
    "A MATRIX is a file, a SuiteSparse name such as 1138_bus, or a gallery name such as "
    "poisson:200x200. Exit status: 0 done, 1 not converged, 2 bad input.",
    no_args_is_help=True,
    rich_markup_mode=None,  # The boxed help shows a flag as if it took a <bool>.
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_COMMANDS = (solve.solve, modes.modes, research.study, research.spectrum, inspect.order)
for command in (*_COMMANDS, inspect.color, inspect.info, inspect.fetch, compile.compile):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"cccg {__version__}")
        raise typer.Exit


_VERSION = option("Show the version.", "--version", callback=_show_version, is_eager=True)


@app.callback()
def _options(version: Annotated[bool, _VERSION] = False) -> None:
    pass


def _show_warning(message: Any, *details: Any, **more: Any) -> None:
    note(f"cccg: warning: {message}")


def main(argv: Sequence[str] | None = None) -> None:
    atexit.register(gc.freeze)  # Python would spend 0.2 s at exit looking through numba's objects.
    arguments = list(sys.argv[1:] if argv is None else argv)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        with compile_notice(), warnings.catch_warnings():
            warnings.showwarning = _show_warning
            warnings.simplefilter("ignore", ConvergenceWarning)
            app(arguments, prog_name="cccg")
    except (InputError, OSError, MemoryError, ImportError) as error:
        note(f"cccg: error: {error or 'out of memory'}")
        if "--json" in arguments:
            typer.echo(json.dumps({"error": str(error)}))
        raise SystemExit(BAD_INPUT) from None
