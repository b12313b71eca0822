"""CSV that is safe to open in a spreadsheet."""

import csv
from collections.abc import Iterable
from types import SimpleNamespace
from typing import Any


def spreadsheet_csv(rows: Iterable[Iterable[Any]]) -> str:
    """CSV in which a spreadsheet takes no text for a formula."""

    def safe(cell: Any) -> Any:
        risky = isinstance(cell, str) and (
            cell.lstrip()[:1] in tuple("=+-@") or cell[:1] in tuple("\t\r")
        )
        return "'" + cell if risky else cell

    # The writer quotes a line break in a cell only if it would end lines with that character.
    lines: list[str] = []
    writer = csv.writer(SimpleNamespace(write=lines.append), lineterminator="\r\n")
    writer.writerows([safe(cell) for cell in row] for row in rows)
    text = "".join(line.removesuffix("\r\n") + "\n" for line in lines)
    # Excel needs a byte-order mark to see UTF-8, and other programs are better off without.
    return text if text.isascii() else "\ufeff" + text
