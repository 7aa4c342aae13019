"""hypre's IJ matrices and vectors, which each rank writes a part of: NAME.00000, NAME.00001, …"""

import itertools
import os
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cccg._check.sparse import MAX_ORDER
from cccg._types import Array
from cccg.errors import FormatError
from cccg.formats.entries import Content, assemble
from cccg.formats.request import Request
from cccg.formats.source import Source, about
from cccg.formats.text.counted import open_text
from cccg.formats.text.sample import first_lines, is_real, whole_numbers
from cccg.formats.text.table import read_indexed

_PART_NAME = re.compile(r"(.+)\.([0-9]{5,6})((?:\.gz|\.bz2|\.xz)?)")


class _Part(NamedTuple):
    name: str
    ranges: list[range]
    """Its rows; and for a matrix, the columns that it owns."""
    indices: Array
    values: Array


def first_part(path: Path) -> Path:
    """`path`, unless there is no such file and it is the common stem of some parts."""
    parts = (f"{str(path).removesuffix('.')}.00000{end}" for end in ("", ".gz", ".bz2", ".xz"))
    return path if os.path.isfile(path) else Path(next(filter(os.path.isfile, parts), path))


def recognizes(source: Source, request: Request) -> bool:
    header, *entries = [line.words for line in first_lines(source, 3)] or [[]]
    ranges, is_numbered = whole_numbers(header), _PART_NAME.fullmatch(request.path.name)
    opens_a_part = len(ranges) in (2, 4) and min(np.diff(ranges)[::2]) >= -1
    if not entries or len(ranges) == 4:
        return opens_a_part and (len(entries[0]) == 3 if entries else bool(is_numbered))
    if len(entries[0]) != 2:
        return False
    # Two plain columns are told from a vector by the way in which hypre writes it.
    indices = whole_numbers([words[0] for words in entries])
    counts = opens_a_part and indices[:1] == ranges[:1] and indices[1:] in ([], [ranges[0] + 1])
    has_exponent = is_real(entries[0][-1]) and "e" in entries[0][-1].lower()
    if is_numbered and indices and header[0][0].isdigit():
        return counts or (has_exponent and not is_real(header[-1]))
    return counts and has_exponent


def _paths(path: Path) -> list[Path]:
    own = _PART_NAME.fullmatch(path.name)
    if own is None:
        return [path]
    others = filter(None, map(_PART_NAME.fullmatch, os.listdir(path.parent)))
    parts = {int(found[2]): found[0] for found in others if found.group(1, 3) == own.group(1, 3)}
    if missing := set(range(len(parts))) - parts.keys():
        raise FormatError(f"the part {own[1]}.{min(missing):05}{own[3]} is missing")
    return [path.with_name(parts[rank]) for rank in range(len(parts))]


def _read_part(source: Source, name: str, n_indices: int) -> _Part:
    lines = first_lines(source, 1)
    ranges = whole_numbers(lines[0].words) if lines else []
    if len(ranges) != 2 * n_indices or not -1 <= min(ranges) <= max(ranges) < MAX_ORDER:
        raise source.error(0, f"a part must open with its {2 * n_indices} first and last indices")
    indices, values = read_indexed(source, lines[0].following, 1, (MAX_ORDER,) * n_indices)
    owned = [range(ranges[k], ranges[k + 1] + 1) for k in range(0, len(ranges), 2)]
    return _Part(name, owned, indices, values[:, 0])


def _joined_range(parts: list[_Part], axis: int) -> range:
    filled = [(part.name, part.ranges[axis]) for part in parts if part.ranges[axis]]
    for (_, before), (name, owned) in itertools.pairwise(filled):
        if owned.start != before.stop:
            starts = f"starts at {('row', 'column')[axis]} {owned.start}, and not at {before.stop}"
            raise FormatError(f"the parts have a gap or overlap: {name} {starts}")
    return range(filled[0][1].start, filled[-1][1].stop) if filled else range(0)


def _indices(parts: list[_Part], axis: int, covered: range) -> Array:
    indices = np.concatenate([part.indices[axis] for part in parts]) - covered.start
    if (outside := (indices < 0) | (indices >= len(covered))).any():
        raise FormatError(
            f"the parts cover {covered.start} to {covered.stop - 1}, but an entry has the index "
            f"{indices[outside.argmax()] + covered.start}; a part is missing or damaged"
        )
    return indices


def _vector(parts: list[_Part]) -> Content:
    for name, (owned,), (indices,), _ in parts:
        expected = owned.start + np.arange(len(indices))
        if len(indices) != len(owned) or (np.sort(indices) != expected).any():
            raise FormatError(f"{name} is truncated or damaged: each of its rows needs one value")
    return Content(np.vstack([part.values[np.argsort(part.indices[0]), None] for part in parts]))


def _matrix(parts: list[_Part], rows: range, columns: range) -> Content:
    i, j = _indices(parts, 0, rows), _indices(parts, 1, columns)
    values = np.concatenate([part.values for part in parts])
    content = assemble(i, j, values, (len(rows), len(columns)), "general")
    # Nothing counts the entries. But if only the parts' last rows are empty, they are lost.
    ends = [(name, owned[0], indices[0].max(initial=-1) + 1) for name, owned, indices, _ in parts]
    lost = {name: range(max(end, owned.start), owned.stop) for name, owned, end in ends}
    n_empty_rows = (np.diff(content.data.indptr) == 0).sum()
    if rows == columns and 0 < n_empty_rows == sum(map(len, lost.values())):
        name = next(name for name in lost if lost[name])
        raise FormatError(f"{name} is truncated: it has no entries from row {lost[name][0]} on")
    return content


def read(source: Source, request: Request) -> Content:
    n_indices, parts = 1 + (len(first_lines(source, 1)[0].words) == 4), []
    for path in _paths(request.path):
        with about(path.name):
            text = source if path == request.path else open_text(path)
            parts.append(_read_part(text, path.name, n_indices))
    ranges = [_joined_range(parts, axis) for axis in range(n_indices)]
    if ranges[0].start > 1 and not _PART_NAME.fullmatch(request.path.name):
        raise FormatError(
            f"it is a part of a hypre file that starts at row {ranges[0].start}; name all the "
            "parts NAME.00000, NAME.00001, …"
        )
    return _vector(parts) if n_indices == 1 else _matrix(parts, *ranges)
