"""Which variable of a workspace is the matrix, or the vector."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from cccg._check.sparse import checked_sparse
from cccg.errors import FormatError
from cccg.formats.entries import Content, assemble
from cccg.formats.limits import check_shape
from cccg.formats.request import Request

_PROBLEM = "Problem."
"""The struct in which the SuiteSparse collection keeps A, b and the places of A's stored zeros."""
_MOST_LISTED = 30


class Variable(NamedTuple):
    """A numeric variable. The fields of a struct are variables too, named as in "model.K"."""

    shape: tuple[int, ...]
    is_sparse: bool
    load: Callable[[], Any]


def _not_settled(names: list[str], request: Request) -> FormatError:
    listed = ", ".join(names[:_MOST_LISTED]) + ", …" * (len(names) > _MOST_LISTED)
    if not names:
        return FormatError("it holds no numeric variable")
    flag = "--rhs-variable" if request.vector else "--variable"
    return FormatError(f"it holds {listed}; choose with variable= ({flag} on the command line)")


def pick(names: list[str], request: Request, usual: tuple[str, ...]) -> str:
    """The variable that was named; or the only one; or the only one with a usual name."""
    wanted = usual if request.variable is None else (request.variable,)
    likely = [name for name in names if name in wanted]
    if len(names) == 1 and request.variable is None:
        return names[0]
    if len(likely) != 1:
        raise _not_settled(names, request)
    return likely[0]


def _fitting(variables: dict[str, Variable], request: Request) -> list[str]:
    """The names that remain when each preference that some variable meets is applied in turn."""
    preferences: list[Callable[[str, Variable], bool]] = [
        lambda _, v: len(v.shape) == 2 and v.shape[0] * v.shape[1] > 1,
        lambda name, _: "." not in name,
        lambda _, v: (min(v.shape) == 1) == request.vector,
        lambda _, v: request.length in v.shape,
        lambda _, v: v.is_sparse or request.vector,
    ]
    names = list(variables)
    for prefers in preferences:
        names = [name for name in names if prefers(name, variables[name])] or names
    return names


def _name(variables: dict[str, Variable], request: Request) -> str:
    named, usual = request.variable, ("b", "B") if request.vector else ("A",)
    is_problem = any(name.startswith(_PROBLEM) for name in variables)
    if named is None and not is_problem:
        return pick(_fitting(variables, request), request, usual)
    field = named or usual[0]
    for name in (_PROBLEM + field, field, f"{field}.{usual[0]}"):
        if name in variables:
            return name
    raise _not_settled(list(variables), request)


def choose(variables: dict[str, Variable], request: Request) -> Content:
    name = _name(variables, request)
    A, zeros = variables[name].load(), variables.get(_PROBLEM + "Zeros")
    if not sp.issparse(A):
        return Content(np.require(A, requirements="W"))
    check_shape(A.shape[0], A.shape[1], A.nnz)
    if name != _PROBLEM + "A" or zeros is None:
        return Content(A)
    A, places = checked_sparse(A).tocoo(), checked_sparse(zeros.load()).tocoo()
    if A.shape != places.shape:
        raise FormatError("it is damaged: Problem.Zeros has another shape than Problem.A")
    rows, columns = np.append(A.row, places.row), np.append(A.col, places.col)
    return assemble(rows, columns, np.append(A.data, np.zeros(places.nnz)), A.shape, "general")
