"""One HTTP download, with a time-out, retries and a size limit."""

import http.client
import os
import time
import urllib.error
import urllib.request
from typing import IO

from cccg._check.memory import format_bytes
from cccg._output.progress import progress_bar
from cccg._version import __version__
from cccg.errors import DatasetError

DEFAULT_MIRROR = "https://sparse.tamu.edu"
ATTEMPTS = 3
FIRST_PAUSE = 0.25
_CHUNK = 2**18
_WORTH_RETRYING = {408, 425, 429, 500, 502, 503, 504}


def is_offline() -> bool:
    return os.environ.get("CCCG_OFFLINE", "").strip().lower() not in ("", "0", "false", "no")


def mirror() -> str:
    address = os.environ.get("CCCG_MIRROR", "").strip().rstrip("/") or DEFAULT_MIRROR
    if "://" not in address:
        raise DatasetError(f"CCCG_MIRROR must be an address such as https://host, not {address!r}")
    return address


def _too_large(url: str, limit: int) -> DatasetError:
    return DatasetError(
        f"{url} is larger than the size limit of {format_bytes(limit)}; raise max_bytes"
    )


def _attempt(url: str, out: IO[bytes], limit: int, timeout: float, progress: bool) -> None:
    request = urllib.request.Request(url, headers={"User-Agent": f"cccg/{__version__}"})
    with urllib.request.urlopen(request, timeout=timeout) as response:
        length = response.headers.get("Content-Length", "")
        promised = int(length) if length.isdigit() else None
        if promised and promised > limit:
            raise _too_large(url, limit)
        with progress_bar(url.rpartition("/")[2], progress) as report:
            while chunk := response.read(_CHUNK):
                if not out.tell() and chunk.lstrip()[:1] == b"<":
                    # The collection answers an unknown path with a redirect to such a page.
                    raise DatasetError(f"{url} gave an HTML page in place of the file")
                out.write(chunk)
                if out.tell() > limit:
                    raise _too_large(url, limit)
                report(out.tell() / promised if promised else 0.0, format_bytes(out.tell()))
    if promised and out.tell() < promised:
        raise ConnectionError(f"the body was truncated at {out.tell()} of {promised} bytes")


def download(url: str, out: IO[bytes], limit: int, timeout: float, progress: bool) -> None:
    """Fill `out` with the body, and rewind it."""
    for attempt in range(ATTEMPTS):
        time.sleep(FIRST_PAUSE * (2**attempt - 1))
        out.seek(0)
        out.truncate()
        try:
            _attempt(url, out, limit, timeout, progress)
        except urllib.error.HTTPError as error:
            error.close()
            problem = f"the server answered HTTP {error.code} {error.reason}"
            if error.code not in _WORTH_RETRYING:
                raise DatasetError(f"cannot download {url}: {problem}") from None
        except (OSError, http.client.HTTPException) as error:
            problem = str(getattr(error, "reason", error))
        else:
            out.seek(0)
            return
    raise DatasetError(f"cannot download {url} in {ATTEMPTS} attempts: {problem}")
