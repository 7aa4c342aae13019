"""From a path to plain bytes: compression, archives and text encodings are undone here."""

import bz2
import contextlib
import gzip
import io
import json
import lzma
import re
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

import numpy as np

from cccg._check.memory import require_memory
from cccg.errors import FormatError, InputError
from cccg.formats.limits import MAX_NESTING, check_expansion, expansion_limit

_CHUNK = 8 * 2**20
_COMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_LINE: Any = re.compile(rb"([^\r\n]*)(?:\r*\n|\r|$)")
_BLANK_LINES: Any = re.compile(rb"(?:\s*[\r\n])?")
_LONGEST_HEADER_LINE = 2**20


class Line(NamedTuple):
    text: str
    offset: int
    following: int
    """The offset of the next line."""

    @property
    def words(self) -> list[str]:
        return re.split("[#%]", self.text, maxsplit=1)[0].split()


class Source:
    """The bytes of a file."""

    def __init__(self, content: bytes | memoryview, limit: int = 0) -> None:
        self.content = content
        self.data = np.frombuffer(memoryview(content).toreadonly(), np.uint8)
        self.limit = limit
        """How far anything inside may still expand."""

    def head(self, count: int = 4096) -> bytes:
        return bytes(self.content[:count])

    def up_to(self, end: int) -> "Source":
        return Source(self.data[:end].data)

    def translated(self, old: bytes, new: bytes) -> "Source":
        """A copy with each character of `old` replaced by that of `new`."""
        return Source(bytes(self.content).translate(bytes.maketrans(old, new)))

    def lines(self, offset: int = 0) -> Iterator[Line]:
        """Any code page will do."""
        while offset < self.data.size:
            line = _LINE.match(self.data, offset)
            stop = min(line.end(1), offset + _LONGEST_HEADER_LINE)
            text = self.data[offset:stop].tobytes().decode("utf-8", "replace")
            yield Line(text, offset, line.end())
            offset = line.end()

    def filled_lines(self, offset: int = 0) -> Iterator[Line]:
        """As `lines`, without the blank ones."""
        while line := next(self.lines(_BLANK_LINES.match(self.data, offset).end()), None):
            if line.text.strip():
                yield line
            offset = line.following

    def error(self, offset: int, problem: str) -> FormatError:
        """The error for a problem at this offset, with its line's number and text."""
        before = self.data[:offset].tobytes()
        number = 1 + (before.count(b"\n") or before.count(b"\r"))
        start = max(before.rfind(b"\n"), before.rfind(b"\r")) + 1
        text = next(self.lines(start), ("",))[0].strip()
        return FormatError(f"line {number}: {problem}" + (f": {text[:90]!r}" if text else ""))


@contextlib.contextmanager
def about(name: str) -> Iterator[None]:
    """Says which of several files a complaint is about."""
    try:
        yield
    except FormatError as error:
        raise FormatError(f"in {name}: {error}") from None


@contextlib.contextmanager
def complaints_as(problem: str) -> Iterator[None]:
    """Libraries raise errors of many kinds on a damaged file."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise FormatError(f"{problem}: {error}") from None


def read_limited(stream: IO[bytes], limit: int) -> bytes:
    content = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        check_expansion(content.tell() + len(chunk), limit)
        if content.tell() % (16 * _CHUNK) < len(chunk):
            require_memory("unpacking it", content.tell() / 4 + 8 * _CHUNK, "unpack it first")
        content.write(chunk)
    return content.getvalue()


def _pick_member(names: list[str], vector: bool) -> str:
    """The collection's Name/Name.mtx, or Name/Name_b.mtx for a vector, or else the only file."""
    paths = [PurePosixPath(name) for name in names]
    paths = [path for path in paths if path.name[:1] != "." and "readme" not in path.name.lower()]
    stems = {path.stem for path in paths}
    main = [path for path in paths if path.stem == path.parent.name]
    main = main or [p for p in paths if all(stem.startswith(p.stem) for stem in stems)]
    if len(main) > 1:
        main = [path for path in main if path.suffix != ".txt"]
    if vector and len(main) == 1:
        main = [path for path in paths if path.stem == f"{main[0].stem}_b"] or main
    if len(main) != 1:
        listed = ", ".join(names[:8]) or "nothing"
        raise FormatError(f"the archive holds {listed}; unpack it and name the file to read")
    return next(name for name in names if PurePosixPath(name) == main[0])


def decompressor(head: bytes) -> Callable[[Any], Any] | None:
    return next((opener for magic, opener in _COMPRESSORS.items() if head.startswith(magic)), None)


def _unwrap(source: Source, vector: bool) -> bytes | None:
    """What lies inside a compressed file or an archive; None if it is neither."""
    head = source.head()
    if opener := decompressor(head):
        return read_limited(opener(io.BytesIO(source.content)), source.limit)
    if head[257:262] == b"ustar":
        with tarfile.open(fileobj=io.BytesIO(source.content), mode="r:") as tar:
            name = _pick_member([member.name for member in tar if member.isfile()], vector)
            return read_limited(tar.extractfile(name) or io.BytesIO(), source.limit)
    if head.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
            names = [name for name in archive.namelist() if not name.endswith("/")]
            if "[Content_Types].xml" in names or "mimetype" in names:
                raise FormatError("it is a spreadsheet or document; save it as CSV")
            if not all(name.endswith(".npy") for name in names):
                return read_limited(archive.open(_pick_member(names, vector)), source.limit)
    return None


def open_source(path: Path, vector: bool) -> Source:
    require_memory("reading it", size := path.stat().st_size, "use a machine with more memory")
    with path.open("rb") as file:
        room: Any = np.empty(size, np.uint8).data  # NumPy's huge pages halve the time of reading.
        content = room[: file.readinto(room)] if size else read_limited(file, 2**32)
    source = Source(content, expansion_limit(len(content)))
    for _ in range(MAX_NESTING + 1):
        with complaints_as("the compressed data are damaged or truncated"):
            inner = _unwrap(source, vector)
        if inner is None:
            return source
        source = Source(inner, source.limit)
    raise FormatError(f"it is packed more than {MAX_NESTING} times over")


def as_text(source: Source) -> Source:
    """As UTF-8 without a byte-order mark. Other code pages agree with it in all but comments."""
    encoding = json.detect_encoding(source.head(4))
    if encoding != "utf-8":
        with complaints_as(f"it is neither a known binary format nor whole {encoding}"):
            source = Source(str(source.content, encoding).lstrip("\ufeff").encode())
    if b"\0" in source.head() or source.head(1) == b"\x80":
        raise FormatError(
            "it holds NUL or other binary bytes, but is of no known binary format "
            "(pickles are never loaded)"
        )
    return source
