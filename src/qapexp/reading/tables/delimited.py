"""CSV, TSV and space-separated text as a grid."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from qapexp.errors import QapError
from qapexp.problem.matrix import MAX_SIZE, check_size
from qapexp.reading.numbers import is_number
from qapexp.reading.tables.bulk import HEAD, LONG, TAIL, WIDEST, Bulk, split_columns
from qapexp.reading.tables.grid import COMMENT, SPACE, Grid, usual_width

_WORD = re.compile(r"[^ \t\u00a0]+")  # narrower spaces may separate thousands
_MARKDOWN_RULE = re.compile(r":?---[-:]*")
_QUOTED = re.compile(r'"((?:[^"]|"")*)"(?![^ \t])|([^ \t\u00a0]+)')


def commas_inside_numbers(lines: list[str]) -> bool:
    """Whether spaces separate the cells, so that commas mark decimals or thousands."""
    rows = [line.split()[-3:] for line in lines if re.search(r"\d,\d", line)]
    if not rows or any(re.search(r",(\s|$)", line) for line in lines):
        return False
    if any("," in line and len(line.split()) == 1 and not is_number(line) for line in lines):
        return False  # as the header above `Dock,Hall 2,15`
    return all(len(row) > 1 and all(map(is_number, row[1:])) for row in rows)


def _mixes_tabs_and_spaces(lines: list[str]) -> bool:
    """Whether numbers are separated by any gap, as in `1 2<tab>5`."""
    cells = (cell.strip() for line in lines for cell in line.split("\t"))
    return all(re.fullmatch(r"[-+.\d\s]+", line) for line in lines) and any(
        " " in cell and not is_number(cell) for cell in cells
    )


def _delimiter(text: str) -> str:
    unquoted = re.sub(r'"[^"]*"', "x", text[:200_000])
    lines = [line for line in unquoted.split("\n")[:200] if line.strip(" ")]
    lines = [line for line in lines if not COMMENT.match(line)] or lines
    for mark in ";\t|,":  # the first that nearly every line has, and equally often
        counts = Counter(line.count(mark) for line in lines)
        if 10 * counts[0] < len(lines):
            if len(counts) == 1 and len(lines) > 2 and mark in ";,":
                return " " if mark == "," and commas_inside_numbers(lines) else mark
            break
    numeric = [line for line in lines if re.search(r"\d", line)]
    lines = numeric if len(numeric) > 2 or 3 * len(numeric) >= len(lines) > 0 else lines
    for mark in ";\t|,":
        common = 2 * sum(mark in line.strip() for line in lines) > len(lines)
        if mark == "\t":  # blank cells leave tabs at the ends of lines
            common = 2 * sum(mark in line for line in lines) > len(lines)
            common &= any(mark in line.strip() for line in lines) or not re.search("[ ,]", unquoted)
            common &= not _mixes_tabs_and_spaces(lines)
        if common and not (mark == "," and commas_inside_numbers(lines)):
            return mark
    return " "


def read_grid(text: str, origin: str, in_bulk: bool = False) -> Grid:
    """Split a text file into cells. With `in_bulk`, the middle of a long list goes by column."""
    declared = re.match(r'"?sep=(.)"?.*\n', text)
    if declared:  # Excel's way to name the delimiter
        text = text[declared.end() - 1 :]
    delimiter = declared[1] if declared else _delimiter(text)
    long = in_bulk and re.match(rf"(?:.*\n){{{LONG + 1}}}", text)
    return (long and _long_grid(text, origin, delimiter)) or _grid(text, origin, delimiter)


def _long_grid(text: str, origin: str, delimiter: str) -> Grid | None:
    start, end = 0, len(text.rstrip())
    for _ in range(HEAD):
        start = text.index("\n", start) + 1
    for _ in range(TAIL):
        end = text.rfind("\n", 0, max(end, 0))
    head = _grid(text[:start], origin, delimiter)
    width = usual_width(head.rows)
    if not 1 < width <= WIDEST or end <= start or text.count('"', 0, start) % 2:
        return None
    if not (columns := split_columns(text[start : end + 1], delimiter, width)):
        return None
    bulk = Bulk(HEAD + 1, columns, lambda: _grid(text, origin, delimiter))
    tail = _grid(text[end + 1 :], origin, delimiter, HEAD + len(bulk))
    return replace(head, rows=head.rows + tail.rows, lines=head.lines + tail.lines, bulk=bulk)


def _grid(text: str, origin: str, delimiter: str, skipped: int = 0) -> Grid:
    rows, lines = [], []
    split = _words if delimiter == " " else _cells
    for number, row in split(text, origin, delimiter):
        if len(row) > MAX_SIZE + 64:  # with room for labels and notes
            check_size(len(row), f"{origin}, line {skipped + number}")
        if row and not (delimiter == "|" and _MARKDOWN_RULE.fullmatch("".join(row))):
            rows.append(row)
            lines.append(skipped + number)
    return Grid(origin, rows, lines, delimiter)


def _words(text: str, origin: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Quotes hold a name with spaces together, within one line."""
    for number, line in enumerate(text.split("\n"), 1):
        if '"' not in line:
            yield number, line.split() if line.isascii() else _WORD.findall(line)
        else:
            words = [(quoted.replace('""', '"'), bare) for quoted, bare in _QUOTED.findall(line)]
            yield (
                number,
                [bare or quoted.strip() or SPACE for quoted, bare in words if quoted or bare],
            )


def _cells(text: str, origin: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    padded = any(space in text for space in set(' \t\u00a0\u202f\u3000"') - {delimiter})
    # A cell of one space would be skipped like one before a value.
    if f" {delimiter}" in text or f"{delimiter} \n" in text:
        gap = re.escape(delimiter)
        lone = rf"(?<![^\n{gap}]) (?={gap})|(?<={gap}) (?=\n)"
        text = re.sub(rf'("(?:[^"]|"")*")|{lone}', lambda m: m[1] or '" "', text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            if padded:
                row = [cell.strip() or (SPACE if cell == " " else "") for cell in row]
            yield reader.line_num, row
    except csv.Error:
        raise QapError(f"{origin}, line {reader.line_num}: a quote is never closed.") from None
