"""The index and the archives of the SuiteSparse Matrix Collection (Davis and Hu 2011)."""

import csv
import gzip
import io
import itertools
import lzma
import re
import shutil
import tarfile
import tempfile
import zlib
from pathlib import Path
from typing import IO, NamedTuple

from cccg._check.memory import format_bytes
from cccg._check.options import suggestion
from cccg._output.atomic import atomic_write
from cccg.datasets.download import download, mirror
from cccg.errors import DatasetError
from cccg.formats.limits import expansion_limit

DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, tarfile.TarError)
NAME = re.compile(r"[\w+-][\w.+-]*", re.ASCII)
INDEX_FILE = "ssstats.csv"
_INDEX_LIMIT = 32 * 2**20
_MOST_MEMBERS = 100_000
_BYTES_PER_ENTRY = 200
"""More than any line of a Matrix Market file, so the index bounds what an archive may expand to."""


class Entry(NamedTuple):
    group: str
    name: str
    shape: tuple[int, int]
    entries: int

    def __str__(self) -> str:
        return f"{self.group}/{self.name}"


class Transfer(NamedTuple):
    max_bytes: int
    timeout: float
    progress: bool


def _parse_index(content: bytes) -> list[Entry]:
    """A count line, a date line, and then a row for each matrix."""
    lines = content.decode("utf-8", "replace").splitlines()
    try:
        rows = [row for row in csv.reader(lines[2:]) if row]
        entries = [
            Entry(row[0], row[1], (int(row[2]), int(row[3])), max(map(int, row[4:5] + row[12:13])))
            for row in rows
        ]
    except (ValueError, IndexError, csv.Error):
        return []
    return [each for each in entries if NAME.fullmatch(each.group) and NAME.fullmatch(each.name)]


def cached_index(cache: Path) -> list[Entry]:
    path = cache / INDEX_FILE
    return _parse_index(path.read_bytes()) if path.is_file() else []


def _fresh_index(cache: Path, transfer: Transfer) -> list[Entry]:
    url, body = f"{mirror()}/files/{INDEX_FILE}", io.BytesIO()
    download(url, body, _INDEX_LIMIT, transfer.timeout, progress=False)
    entries = _parse_index(body.getvalue())
    if not entries:
        raise DatasetError(f"{url} is not the collection's index")
    with atomic_write(cache / INDEX_FILE) as file:
        file.write(body.getvalue())
    return entries


def matching(index: list[Entry], group: str, name: str) -> list[Entry]:
    """The entries of this name; if there is none, those that differ in letter case alone."""
    wanted = f"{group}/{name}" if group else name
    spelled = [(entry, str(entry) if group else entry.name) for entry in index]
    exact = [entry for entry, text in spelled if text == wanted]
    return exact or [entry for entry, text in spelled if text.lower() == wanted.lower()]


def ambiguous(name: str, candidates: list[str]) -> DatasetError:
    return DatasetError(f"the name {name!r} is ambiguous; ask for {' or '.join(candidates)}")


def look_up(group: str, name: str, cache: Path, transfer: Transfer) -> Entry:
    index = cached_index(cache)
    if not matching(index, group, name):
        index = _fresh_index(cache, transfer)
    found = matching(index, group, name)
    if len(found) > 1:
        raise ambiguous(name, [str(entry) for entry in found])
    if not found:
        elsewhere = " or ".join(map(str, matching(index, "", name)))
        names = [entry.name for entry in index]
        hint = f"; did you mean {elsewhere}?" if elsewhere else suggestion(name, names)
        raise DatasetError(f"the collection has no matrix {f'{group}/{name}'.lstrip('/')!r}{hint}")
    return found[0]


def _check_header(head: bytes, entry: Entry) -> None:
    lines = [line for line in head.splitlines() if line.strip()]
    if not lines or b"matrixmarket" not in lines[0].lower():
        raise DatasetError(f"the download of {entry} is no Matrix Market file")
    sizes = next((line.split()[:2] for line in lines if not line.lstrip().startswith(b"%")), [])
    if sizes != [str(size).encode() for size in entry.shape]:
        found = " × ".join(size.decode("latin-1") for size in sizes)
        raise DatasetError(
            f"the download of {entry} has the shape {found}, but the index says "
            f"{entry.shape[0]} × {entry.shape[1]}"
        )


def _extract(archive: IO[bytes], entry: Entry, target: Path, limit: int) -> None:
    """Copy Name/Name.mtx and nothing else. No path from the archive reaches the file system.

    Other members are passed over and never stored, so the limit is for the matrix alone.
    """
    wanted = f"{entry.name}/{entry.name}.mtx"
    most = min(limit, 2**24 + _BYTES_PER_ENTRY * entry.entries)
    with gzip.open(archive) as plain, tarfile.open(fileobj=plain, mode="r|") as tar:
        for member in itertools.islice(tar, _MOST_MEMBERS):
            is_wanted = member.name.removeprefix("./") == wanted and member.isfile()
            content = tar.extractfile(member) if is_wanted else None
            if content is None:
                continue
            if member.size > most:
                raise DatasetError(
                    f"the archive of {entry} expands beyond the size limit of {format_bytes(most)}"
                )
            head = content.read(2**22)
            _check_header(head, entry)
            target.parent.mkdir(parents=True, exist_ok=True)
            with atomic_write(target) as file, gzip.open(file, "wb", compresslevel=1) as packed:
                packed.write(head)
                shutil.copyfileobj(content, packed)
                # Only gzip's own checksum, at the very end, vouches for what was copied.
                while plain.read(2**20):
                    pass
            return
    raise DatasetError(f"the archive of {entry} does not hold {wanted}")


def download_matrix(entry: Entry, target: Path, cache: Path, transfer: Transfer) -> None:
    with tempfile.TemporaryFile(dir=cache) as archive:
        download(f"{mirror()}/MM/{entry}.tar.gz", archive, *transfer)
        limit = expansion_limit(archive.seek(0, io.SEEK_END))
        archive.seek(0)
        try:
            _extract(archive, entry, target, limit)
        except DAMAGE as error:
            raise DatasetError(f"the archive of {entry} is damaged or truncated: {error}") from None
