"""Checks of scalar options, which suggest the right spelling for a wrong one."""

import difflib
import math
import numbers
import operator
import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from cccg.errors import InputError

_BYTE_UNITS = {"": 0, "k": 1, "m": 2, "g": 3, "t": 4}


def suggestion(word: str, known: Collection[str]) -> str:
    """ "; did you mean ...?" if something known is close to `word`, else nothing."""
    close = difflib.get_close_matches(word.lower(), list(known), n=1, cutoff=0.6)
    return f"; did you mean {close[0]!r}?" if close else ""


def choice(
    name: str, value: Any, known: Collection[str], aliases: Mapping[str, str] | None = None
) -> str:
    """The member of `known` that `value` names, whatever its letter case."""
    if not isinstance(value, str):
        raise TypeError(f"{name} must be one of {', '.join(known)}, not {value!r}")
    if value in known:
        return value
    word = value.strip().lower().replace("_", "-").replace(" ", "-")
    word = (aliases or {}).get(word, word)
    if word not in known:
        raise InputError(
            f"unknown {name} {value!r} (choose from {', '.join(known)}){suggestion(word, known)}"
        )
    return word


def integer(name: str, value: Any, least: int | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if not math.isfinite(value) or value != math.floor(value):
        raise InputError(f"{name} must be an integer, not {value!r}")
    if least is not None and value < least:
        raise InputError(f"{name} must be at least {least}, not {value}")
    return operator.index(math.floor(value))


def real(name: str, value: Any, least: float = 0.0, most: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    number = float(value)
    if not (least <= number <= most and math.isfinite(number)):
        span = f"at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
        raise InputError(f"{name} must be a finite number, {span}, not {value}")
    return number


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def byte_count(name: str, value: Any) -> int:
    """A number of bytes, given as a number or as text such as "2 GB" or "512MiB"."""
    if not isinstance(value, str):
        return int(real(name, value))
    match = re.fullmatch(r"\s*(\d+\.?\d*(?:e\d+)?)\s*([kmgt]?)(i?)b?\s*", value.lower())
    if not match:
        raise InputError(
            f'{name} must be a number of bytes or a size such as "2 GB", not {value!r}'
        )
    return int(float(match[1]) * (1024 if match[3] else 1000) ** _BYTE_UNITS[match[2]])


def refuse_unknown(given: Collection[str], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            raise TypeError(f"unexpected keyword argument {name!r}{suggestion(name, known)}")
