"""A look at the first lines of a text, and at how their numbers are written."""

import itertools
import re

from cccg.formats.source import Line, Source

_WHOLE = re.compile(r"-?[0-9]{1,18}")
_REAL = re.compile(r"[+-]?(\d*\.\d+|\d+\.|\d+(?=[ed]))([ed][+-]?\d+)?", re.IGNORECASE)
_MOST_COMMENT_LINES = 1000
_MOST_BYTES = 2**18


def first_lines(source: Source, count: int, start: int = 0, comments: str = "#%") -> list[Line]:
    """Up to `count` that are neither blank nor comments. Of very long lines, only three."""
    lines: list[Line] = []
    for line in itertools.islice(source.filled_lines(start), count + _MOST_COMMENT_LINES):
        if line.text.lstrip()[0] not in comments:
            lines.append(line)
        if len(lines) == count or (lines[2:] and line.following - lines[0].offset > _MOST_BYTES):
            break
    return lines


def is_real(word: str) -> bool:
    """Whether it is written with a point or an exponent."""
    return _REAL.fullmatch(word) is not None


def whole_numbers(words: list[str]) -> list[int]:
    """Their values if all are written as "3" is and "3.0" is not, and otherwise none."""
    return [int(word) for word in words] if all(map(_WHOLE.fullmatch, words)) else []
