"""python -m experiments.benchmarks [PART ...] [--out DIR] [--problems NAME ...] [--systems DIR]"""

import argparse
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

from experiments import heat
from experiments.benchmarks import (
    accuracy,
    against_peers,
    busy,
    complete,
    costs,
    dissection,
    drop_in,
    files,
    graphs,
    growth,
    kernels,
    published_method,
    settings,
    span,
    startup,
)
from experiments.benchmarks.applications import race
from experiments.benchmarks.applications.attempt import Pythons
from experiments.benchmarks.indefinite import race as indefinite
from experiments.benchmarks.modes import race as modes

_NEED_SYSTEMS = {"applications", "indefinite", "modes", "dissection"}


def main() -> None:
    parts: dict[str, Callable[..., str]] = {
        "peers": against_peers.run,
        "applications": race.run,
        "indefinite": indefinite.run,
        "modes": modes.run,
        "dissection": dissection.against_metis,
        "hubs": dissection.hubs,
        "spsolve": drop_in.run,
        "small": drop_in.small,
        "cholesky": complete.run,
        "accuracy": accuracy.run,
        "growth": growth.steps,
        "sweep": settings.sweep,
        "threads": span.run,
        "busy": busy.run,
        "bandwidth": kernels.bandwidth,
        "many": kernels.many,
        "adaptive": lambda out: heat.compare(),
        "scaling": kernels.scaling,
        "startup": startup.run,
        "costs": costs.run,
        "keywords": settings.factor_keywords,
        "published": published_method.pieces,
        "envelope": graphs.envelope_scaling,
        "coloring": graphs.coloring,
        "newton": graphs.newton,
        "files": files.reading,
    }
    parser = argparse.ArgumentParser(
        description="Speed and memory, as ratios to peers in the same run."
    )
    parser.add_argument(
        "parts", nargs="*", help=f"{', '.join(parts)}, or all; the default is peers"
    )
    parser.add_argument("--out", type=Path, default=Path("out/benchmarks"))
    parser.add_argument(
        "--problems", nargs="+", help="for peers, and the parts that need systems: which of them"
    )
    parser.add_argument(
        "--systems",
        type=Path,
        help="for applications, indefinite, modes, dissection and accuracy: a folder of systems",
    )
    parser.add_argument(
        "--petsc-python", default=sys.executable, help="for applications: one that has petsc4py"
    )
    parser.add_argument(
        "--mumps-python",
        default=sys.executable,
        help="for applications and indefinite: one that has python-mumps",
    )
    arguments = parser.parse_args()
    chosen = list(parts) if arguments.parts == ["all"] else arguments.parts or ["peers"]
    if unknown := set(chosen) - set(parts):
        parser.error(f"unknown part {unknown.pop()!r}")
    parts["peers"] = partial(against_peers.run, names=arguments.problems)
    if arguments.systems is None:
        if named := _NEED_SYSTEMS.intersection(arguments.parts):
            parser.error(f"the part {named.pop()} needs --systems DIR")
        chosen = [name for name in chosen if name not in _NEED_SYSTEMS]
    parts["applications"] = partial(
        race.run,
        folder=arguments.systems,
        names=arguments.problems,
        pythons=Pythons(arguments.petsc_python, arguments.mumps_python),
    )
    parts["indefinite"] = partial(
        indefinite.run,
        folder=arguments.systems,
        names=arguments.problems,
        mumps_python=arguments.mumps_python,
    )
    for name in ("modes", "dissection"):
        parts[name] = partial(parts[name], folder=arguments.systems, names=arguments.problems)
    parts["accuracy"] = partial(accuracy.run, folder=arguments.systems)
    arguments.out.mkdir(parents=True, exist_ok=True)
    for name in chosen:
        (arguments.out / f"{name}.md").write_text(parts[name](arguments.out), encoding="utf-8")


if __name__ == "__main__":
    main()
