"""The preconditioner's entries in PETSc's options database: -[prefix]pc_ccf_eta and so on."""

from collections.abc import Callable
from typing import Any

from cccg._check.options import suggestion
from cccg.errors import InputError
from cccg.petsc.library import petsc

STEM = "pc_ccf_"
_FLAGS = dict.fromkeys(("", "1", "true", "yes", "on"), True)
_FLAGS |= dict.fromkeys(("0", "false", "no", "off"), False)


_PARSERS: dict[str, Callable[[str], Any]] = {
    "eta": lambda text: text if text.lower() == "auto" else int(text),
    "ordering": str,
    "drop_tol": float,
    "relax": float,
    "intermediate": int,
    "shift": str,
    "storage": str,
    "supernodal": lambda text: _FLAGS[text.lower()],
    "parts": int,
    "threads": int,
    "max_memory": str,
}


def read_options(prefix: str | None) -> dict[str, Any]:
    """Keywords for `cccg.factorize`."""
    database, stem = petsc().Options(), (prefix or "") + STEM
    keywords = {}
    for key in database.getAll():
        if not key.lower().startswith(stem.lower()):
            continue
        name, text = key[len(stem) :].lower(), database.getString(key, "") or ""
        if name not in _PARSERS:
            raise InputError(f"unknown option -{key}{suggestion(name, _PARSERS)}")
        try:
            keywords[name] = _PARSERS[name](text)
        except (ValueError, KeyError):
            raise InputError(f"cannot read the option -{key} {text}") from None
    return keywords
