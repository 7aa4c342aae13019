"""The fields of one line of CSV, and what a header says of the first column."""

import re

NUMBER = re.compile(
    r"[+\-−–]?((\d+[.,]?\d*|[.,]\d+)([de][+-]?\d+)?|nan|inf(inity)?)", re.IGNORECASE
)
_QUOTED = re.compile(r'"[^"]*"')
_COMMENT = re.compile(r'("[^"]*")|\s[#%].*')
_R_ROW = re.compile(r'\s*"(?![+-]?\d+,\d+")[^"]*".*[^"\s]\s*')
"""R quotes a row's name, and not its numbers."""


def separator_of(line: str) -> str:
    """A blank stands for any white space."""
    plain = _QUOTED.sub("", _COMMENT.sub(r"\1", line))
    return next((mark for mark in ";\t|," if mark in plain), " ")


def split_fields(line: str, separator: str) -> list[str]:
    """The fields without their quotes, inside which a separator counts for nothing."""
    line = _COMMENT.sub(r"\1", line)
    if separator == " ":
        fields = re.findall(r'(?:"[^"]*"|[^ \t])+', line)
    else:
        mark = re.escape(separator)
        fields = re.findall(rf'(?:^|{mark})((?:"[^"]*"|[^{mark}])*)', " " + line)
    return [field.strip(" \t\u00a0\"'") for field in fields]


def _numbers_the_columns(corner: str | None, names: list[str], row: list[str], mark: str) -> bool:
    """pandas counts its columns from 0 and R from 1, or they are numbered as the rows are.

    `corner` stands above the row's label, if anything does. A few numbers may also be a size line
    or a row of data, so that then they must count from 0.
    """
    if corner:
        stands_out = len(names) > 1 and all("." in value or "," in value for value in row[1:])
        is_title = len(names) == 1 and mark == " "
        if is_title or re.search(r"\d", corner) or not (NUMBER.fullmatch(row[0]) or stands_out):
            return False
    elif corner is None and len(names) == 1 and mark == ",":
        return False
    names = [re.sub(r"(?i)(\.0*)?(e\+0+)?$", "", name) for name in names]
    counts = [[str(first + k) for k in range(len(names))] for first in (0, 1)]
    if len(names) <= (3 if corner is None else 1):
        return names == counts[0]
    are_labels = all(map(str.isdecimal, names)) and len(set(names)) == len(names)
    return names in counts or (are_labels and row[0] in names)


def heads_an_index(header: str, line: str) -> bool:
    """Whether the header shows the line's first field to label it, as pandas and R write them."""
    header, line = (text.rstrip(" \t,;|") for text in (header, line))
    mark = separator_of(line)
    names, row = split_fields(header, mark), split_fields(line, mark)
    corner = names.pop(0) if len(names) == len(row) > 1 else None
    is_comment = header.lstrip().startswith(("#", "%"))
    if is_comment or not 0 < len(names) == len(row) - 1 or not all([row[0], *names]):
        return False
    if not any(map(NUMBER.fullmatch, row[1:])):
        return False
    if not corner and header.endswith('"') and _R_ROW.fullmatch(line):
        return True
    if all(map(NUMBER.fullmatch, names)):
        return _numbers_the_columns(corner, names, row, mark)
    is_indented_title = mark == "\t" and NUMBER.fullmatch(row[0]) and not row[0].isdecimal()
    return corner == "" and not NUMBER.fullmatch(names[0]) and not is_indented_title
