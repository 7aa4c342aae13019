"""A study's folder: results.csv and metadata.json, in format version 1."""

import contextlib
import csv
import importlib.metadata
import io
import json
import os
import platform
from collections.abc import Iterable, Iterator
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

from cccg._jit.cores import available_cores
from cccg._output.atomic import write_text
from cccg._output.locks import has_system_locks
from cccg._version import __version__
from cccg.errors import FormatError, InputError
from cccg.study.row import COLUMNS, Row

FORMAT_VERSION = 1
RESULTS, METADATA = "results.csv", "metadata.json"
_FORMULA_STARTS = ("=", "+", "-", "@", "'")
"""A spreadsheet would run text that starts so. An apostrophe in front keeps it text."""
_TYPES = {"str": str, "int": int, "float": float, "bool": lambda text: text.lower() == "true"}


def new_metadata(settings: dict[str, Any]) -> dict[str, Any]:
    versions = {"cccg": __version__, "python": platform.python_version()}
    for package in ("numpy", "scipy", "numba", "scikit-sparse"):
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions[package] = importlib.metadata.version(package)
    return {
        "format_version": FORMAT_VERSION,
        "created": datetime.now(timezone.utc).isoformat(timespec="seconds"),
        "settings": settings,
        "fingerprints": {},
        "versions": versions,
        "machine": {
            "system": platform.system(),
            "architecture": platform.machine(),
            "processor": processor_name(),
            "cores": available_cores(),
        },
    }


def processor_name() -> str:
    with contextlib.suppress(OSError), open("/proc/cpuinfo", encoding="utf-8") as info:
        for line in info:
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor()


def _encode(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value)
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def csv_lines(rows: Iterable[Row]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerows(map(_encode, row.values()) for row in rows)
    return text.getvalue()


def csv_text(rows: Iterable[Row]) -> str:
    return ",".join(COLUMNS) + "\n" + csv_lines(rows)


def _decode(record: dict[str, str]) -> Row:
    values: dict[str, Any] = {}
    for name, annotation in Row.__annotations__.items():
        kind = getattr(annotation, "__args__", [annotation])[0].__name__
        text = record[name]
        values[name] = _TYPES[kind](text.removeprefix("'")) if text else None  # type: ignore[operator]
    return Row(**values)


def read_rows(path: Path) -> list[Row]:
    """A last line without its end was being written when the study was killed, and is left out."""
    content = path.read_bytes()
    whole_lines = content[: content.rfind(b"\n") + 1].decode("utf-8-sig", "replace")
    reader = csv.DictReader(io.StringIO(whole_lines, newline=""))
    rows = []
    try:
        for record in reader:
            if None in record or None in record.values():
                raise ValueError(f"it does not have {len(COLUMNS)} fields")
            rows.append(_decode(record))
    except (ValueError, KeyError, csv.Error) as error:
        raise FormatError(f"{path}: line {reader.line_num} is damaged: {error}") from None
    return rows


def read_metadata(path: Path) -> dict[str, Any]:
    try:
        metadata = json.loads(path.read_text("utf-8-sig"))
        version = metadata["format_version"]
        if version == FORMAT_VERSION:
            dict(metadata["settings"]), dict(metadata["fingerprints"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise FormatError(f"{path} is not the metadata of a study: {error}") from None
    if version != FORMAT_VERSION:
        raise FormatError(
            f"{path} has format version {version}, but this cccg reads {FORMAT_VERSION}; upgrade"
        )
    return metadata


class Store:
    """Without a folder, it keeps everything in memory."""

    def __init__(self, folder: Path | None, settings: dict[str, Any]) -> None:
        self.folder = folder
        self.metadata = new_metadata(settings)
        self.rows: dict[tuple[str, str, int], Row] = {}
        if folder and (folder / METADATA).exists():
            self._resume(folder, settings)
        elif folder and (folder / RESULTS).exists():
            raise InputError(
                f"{folder} holds a {RESULTS} without its {METADATA}; choose another folder"
            )

    def _resume(self, folder: Path, settings: dict[str, Any]) -> None:
        self.metadata = read_metadata(folder / METADATA)
        for name, now in settings.items():
            before = self.metadata["settings"].get(name)
            if before != now:
                raise InputError(
                    f"{folder} holds a study with other settings: {name} was {before}, and is now "
                    f"{now}; use those settings to resume it, or another folder"
                )
        if (folder / RESULTS).exists():
            self.rows = {row.key: row for row in read_rows(folder / RESULTS)}

    def check_fingerprint(self, name: str, fingerprint: str) -> bool:
        """Record what the matrix of this name is. Returns whether that is news."""
        known = self.metadata["fingerprints"].get(name)
        if known not in (None, fingerprint):
            raise InputError(
                f"the matrix {name!r} has changed since the study in {self.folder} began; "
                "restore it, or use another folder"
            )
        self.metadata["fingerprints"][name] = fingerprint
        return known is None

    def save_metadata(self) -> None:
        if self.folder:
            write_text(self.folder / METADATA, json.dumps(self.metadata, indent=2) + "\n")

    def rewrite(self, rows: Iterable[Row]) -> None:
        self.rows = {row.key: row for row in rows}
        if self.folder:
            write_text(self.folder / RESULTS, csv_text(self.rows.values()))

    def append(self, row: Row) -> None:
        self.rows[row.key] = row
        if self.folder:
            with (self.folder / RESULTS).open("ab") as file:
                file.write(csv_lines([row]).encode())
                file.flush()
                os.fsync(file.fileno())


@contextlib.contextmanager
def locked(folder: Path | None) -> Iterator[None]:
    """Keeps a second study out of the folder. Without flock, a file marks it as taken."""
    if folder is None:
        yield
        return
    import filelock

    try:
        folder.mkdir(parents=True, exist_ok=True)
        is_soft = not has_system_locks(folder)
        kind, name = (filelock.SoftFileLock, ".busy") if is_soft else (filelock.FileLock, ".lock")
        lock = kind(folder / name, timeout=0)
        lock.acquire()
    except filelock.Timeout:
        advice = f"; if it was killed, delete {folder / name}" * is_soft
        raise InputError(f"another study is running in {folder}{advice}") from None
    except OSError as error:
        raise InputError(f"cannot use {folder} as the study's folder: {error}") from None
    try:
        yield
    finally:
        lock.release()
