"""CSV, TSV and space-separated text as a grid."""

import csv
import io
import re

from qapexp.errors import QapError
from qapexp.problem.matrix import MAX_SIZE, check_size
from qapexp.reading.numbers import is_number
from qapexp.reading.tables.grid import COMMENT, Grid


def commas_inside_numbers(lines: list[str]) -> bool:
    """Whether spaces separate the cells, so that commas mark decimals or thousands."""
    rows = [line.split()[-3:] for line in lines if re.search(r"\d,\d", line)]
    if not rows or any(re.search(r",(\s|$)", line) for line in lines):
        return False
    return all(len(row) > 1 and all(map(is_number, row[1:])) for row in rows)


def _delimiter(text: str) -> str:
    unquoted = re.sub(r'"[^"]*"', "x", text[:200_000])
    lines = [line for line in unquoted.split("\n")[:200] if line.strip(" ")]
    lines = [line for line in lines if not COMMENT.match(line)] or lines
    lines = [line for line in lines if re.search(r"\d", line)] or lines
    for mark in ";\t|,":
        common = 2 * sum(mark in line.strip() for line in lines) > len(lines)
        if mark == "\t":  # blank cells leave tabs at the ends of lines
            common = 2 * sum(mark in line for line in lines) > len(lines)
            common &= any(mark in line.strip() for line in lines) or not re.search("[ ,]", unquoted)
        if common and not (mark == "," and commas_inside_numbers(lines)):
            return mark
    return " "


def read_grid(text: str, origin: str) -> Grid:
    """Split a text file into cells."""
    declared = re.match(r'"?sep=(.)"?.*\n', text)
    if declared:  # Excel's way to name the delimiter
        text = text[declared.end() - 1 :]
    delimiter = declared[1] if declared else _delimiter(text)
    if delimiter == " ":
        text = re.sub(r"[\t\u00a0]", " ", text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    padded = any(space in text for space in set(' \t\u00a0\u202f\u3000"') - {delimiter})
    rows, lines = [], []
    try:
        for row in reader:
            if padded:
                row = list(map(str.strip, row))
            if delimiter == " ":
                row = list(filter(None, row))
            if len(row) > MAX_SIZE + 64:  # with room for labels and notes
                check_size(len(row), f"{origin}, line {reader.line_num}")
            if row:
                rows.append(row)
                lines.append(reader.line_num)
    except csv.Error:
        raise QapError(f"{origin}, line {reader.line_num}: a quote is never closed.") from None
    return Grid(origin, rows, lines, delimiter)
