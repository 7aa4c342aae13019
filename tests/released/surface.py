"""All that a program can name in cccg, one fact a line.

``python tests/released/surface.py > tests/released/COMMIT.txt`` pins the cccg that is installed.
"""

import dataclasses
import importlib
import inspect
import pkgutil
import types

import typer

import cccg

RECEIVED_ONLY = {"Factor", "Coloring"}
"""Their constructors take private types, so programs get them and cannot make them."""
DUNDERS = {"__call__", "__getitem__", "__iter__", "__len__", "__matmul__"}


def public_modules():
    yield cccg
    for found in pkgutil.iter_modules(cccg.__path__, "cccg."):
        if "._" not in found.name:
            yield importlib.import_module(found.name)


def parameters(name, function):
    """A call breaks if a parameter goes, moves, loses its default, or is new and has none."""
    given = inspect.signature(function).parameters.values()
    named = [p for p in given if p.name != "self" and p.kind is not p.VAR_KEYWORD]
    for place, p in enumerate(named):
        yield f"{name}({p.name}=)"
        if p.kind is p.POSITIONAL_OR_KEYWORD:
            yield f"{name}({p.name}) at {place}"
        if p.default is not p.empty:
            yield f"{name}({p.name}) optional"
    yield f"{name} needs ({', '.join(p.name for p in named if p.default is p.empty)})"


def broken(released, offered):
    """The released facts that no longer hold. A function may come to need fewer arguments."""

    def needs(facts):
        pairs = (fact.removesuffix(")").split(" needs (") for fact in facts if " needs (" in fact)
        return {name: set(needed.split(", ")) - {""} for name, needed in pairs}

    gone, now = set(released) - set(offered), needs(offered)
    eased = {name for name, needed in needs(gone).items() if name in now and now[name] <= needed}
    return sorted(
        fact
        for fact in gone
        if fact.partition(" needs (")[0] not in eased or " needs (" not in fact
    )


def members(name, cls):
    for base in cls.__mro__[1:-1]:
        if not base.__name__.startswith("_"):
            yield f"{name} is a {base.__name__}"
    if issubclass(cls, BaseException):
        return
    if cls.__name__ not in RECEIVED_ONLY:
        yield from parameters(name, cls)
    ours = [base for base in cls.__mro__ if base.__module__.startswith("cccg")]
    fields = [f.name for f in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    for member in sorted({*fields, *(key for base in ours for key in vars(base))}):
        if not member.startswith("_") or member in DUNDERS:
            yield f"{name}.{member}"
            if inspect.isfunction(method := getattr(cls, member, None)):
                yield from parameters(f"{name}.{member}", method)


def python_names():
    described = set()
    for module in public_modules():
        for key in getattr(module, "__all__", ()):
            name, value = f"{module.__name__}.{key}", getattr(module, key)
            yield name
            if isinstance(value, types.FunctionType | type) and value not in described:
                described.add(value)
                yield from (members if isinstance(value, type) else parameters)(name, value)


def instance_attributes():
    A = cccg.gallery.poisson(4)
    solver = cccg.Solver(A, eta=0)
    for instance in (solver, solver.factor, cccg.coloring.color(A), cccg.study.Table([], {})):
        for key in vars(instance):
            if not key.startswith("_"):
                yield f"a {type(instance).__name__} has {key}"


def command_line():
    program = typer.main.get_command(importlib.import_module("cccg.cli.app").app)
    for name, command in {"": program, **program.commands}.items():
        line = f"$ cccg {name}".strip()
        yield line
        for parameter in command.params:
            for flag in (*parameter.opts, *parameter.secondary_opts):
                yield f"{line} {flag}" + " VALUE" * (not getattr(parameter, "is_flag", False))


def surface():
    orderings = (f"ordering {name}" for name in cccg.orderings.names())
    return sorted({*python_names(), *instance_attributes(), *command_line(), *orderings})


if __name__ == "__main__":
    print("\n".join(surface()))
