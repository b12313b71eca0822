"""CSV that is safe to open in a spreadsheet."""

import csv
import io
from collections.abc import Iterable
from typing import Any


def spreadsheet_csv(rows: Iterable[Iterable[Any]]) -> str:
    """CSV in which a spreadsheet takes no text for a formula."""

    def safe(cell: Any) -> Any:
        risky = isinstance(cell, str) and (
            cell.lstrip()[:1] in tuple("=+-@") or cell[:1] in tuple("\t\r")
        )
        return "'" + cell if risky else cell

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([safe(cell) for cell in row] for row in rows)
    # Excel needs a byte-order mark to see UTF-8, and other programs are better off without.
    return text.getvalue() if text.getvalue().isascii() else "\ufeff" + text.getvalue()
