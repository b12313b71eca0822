"""Counts of letter pairs in a sheet or a frame, or in text that a spreadsheet has saved."""

from qapexp.errors import QapError
from qapexp.reading.formats import bigrams
from qapexp.reading.formats.common import Document
from qapexp.reading.numbers import is_number
from qapexp.reading.tables.grid import Grid, label
from qapexp.reading.tables.parsed import Kind, ParsedTable
from qapexp.reading.tables.trimming import trimmed_names


def parse_if_letter_pairs(grid: Grid, table: ParsedTable) -> bool:
    """Two-letter codes with numbers look the same, so the user or a heading must say so."""
    is_asked = grid.named == "bigrams"
    said = (",".join(label(cell) for cell in row if cell != "") for row in grid.rows[:5])
    if not is_asked and (
        grid.named or table.reading.columns or not any(map(bigrams.is_named, said))
    ):
        return False
    grid = trimmed_names(grid.bulk.whole() if grid.bulk else grid, own := table.fresh())
    body = grid.cut(grid.width > 1 and not is_number(grid.rows[0][1]))
    pairs = list(map(label, body.column(0)))
    odd = next((k for k, pair in enumerate(pairs) if len(pair) != 2), None)
    if grid.width < 2 or not pairs or not all(map(is_number, body.column(1))) or odd is not None:
        if not is_asked:
            return False
        raise QapError(
            f"{body.place(odd) if odd is not None else grid.origin}: expected two characters, and "
            "their count beside them. A cell loses its spaces, so save pairs with a space as JSON."
        )
    table.reading.adopt(own.reading)
    if grid.width > 2:
        table.note(grid.origin, "its second column was read as the count.")
    counts = body.numbers(table.reading, [1])[:, 0]
    document = Document("", grid.origin, "letter-pair counts", table.reading)
    table.kind = Kind.PAIRS
    table.edges = bigrams.graph_of(document, zip(body.lines, pairs, map(str, counts), strict=True))
    return True
