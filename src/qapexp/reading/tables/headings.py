"""The columns of a list: what their headings say, what they hold, and which the user chose."""

import re
from dataclasses import dataclass
from typing import Any

from qapexp.errors import QapError, suggest
from qapexp.problem.labels import fold
from qapexp.reading.numbers import in_one_unit, is_blank, is_text
from qapexp.reading.tables.grid import Grid, label
from qapexp.reading.tables.parsed import ParsedTable, listed

ID = r"(\w+ )?(id|no|nr|idx|index|code|key)|#|s n|row|line|edge|record|unnamed \d+"
AMOUNT = (
    r".*\b(amounts?|flows?|weights?|values?|quantity|qty|volumes?|trips?|counts?|loads?|moves"
    r"|pallets|frequency|freq|demand|traffic|units|menge)\b.*"
)
LENGTH = r".*\b(dist|distances?|lengths?|entfernung|distancia)\b.*|k?m|met(er|re)s|ft|feet|miles"
SIZE = r".*\b(areas?|size|width|length|height|depth|breadth|sq ?(m|ft)|m 2|breite|länge)\b.*"
# The headings of a list's two ends.
_NODE = r"((node|vertex)?(id|name|index)?)"
DIRECTED_ENDS = [
    (rf"(from|source|src|origin){_NODE}( .*)?", rf"(to|target|destination|dest|dst){_NODE}( .*)?"),
    (r"\w+ from|von|de|desde|origen|origine?|start", r"\w+ to|nach|para|hacia|destino|vers|end"),
    *(
        (rf"{start}{_NODE}( (id|name|node|key|char|letter))?", rf"{end}{_NODE}( \w+)?")
        for start, end in [
            ("tail", "head"),
            ("pre", "post"),
            ("first", "second"),
            ("left", "right"),
        ]
    ),
    (r"start (node|vertex)( id)?", r"end (node|vertex)( id)?"),
]
LIKE_ENDS = [("i", "j"), ("u", "v"), (r"([^\W\d]{3,}|id) [1ai]", r"([^\W\d]{3,}|id) [2bj]")]
_SAMPLE = 200


@dataclass(frozen=True)
class Column:
    index: int
    heading: str  # "" if it has none
    cells: list[Any]  # the first few that are not blank

    def says(self, pattern: str) -> bool:
        return re.fullmatch(pattern, words(self.heading)) is not None

    @property
    def name(self) -> str:
        return self.heading or f"column {self.index + 1}"

    @property
    def is_wordy(self) -> bool:
        return 2 * sum(map(is_text, self.cells)) > len(self.cells) and not in_one_unit(self.cells)

    @property
    def is_numeric(self) -> bool:
        return bool(self.cells) and not self.is_wordy

    @property
    def counts_rows(self) -> bool:
        return len(self.cells) > 1 and is_count(self.cells)


def words(heading: str) -> str:
    """`CentroidX_m` as `centroid x m`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower()
    return " ".join(re.findall(r"[^\W\d_]+|\d+|#", spaced))


def names_the_ends(row: list[Any], in_order: bool = False) -> bool:
    """Whether it is a header with a from and a to."""
    said = [words(cell) if isinstance(cell, str) else "" for cell in row[:64]]
    starts, ends = (said[:1], said[1:2]) if in_order else (said, said)
    return any(
        any(re.fullmatch(a, each) for each in starts)
        and any(re.fullmatch(b, each) for each in ends)
        for a, b in DIRECTED_ENDS
    )


def is_count(cells: list[Any]) -> bool:
    """0, 1, 2, … or 1, 2, 3, …"""
    names = list(map(label, cells))
    return any(names == [str(k + base) for k in range(len(cells))] for base in (0, 1))


def columns_of(grid: Grid, headed: bool) -> list[Column]:
    body = grid.rows[headed : headed + _SAMPLE]
    return [
        Column(
            k,
            label(grid.rows[0][k]) if headed else "",
            [row[k] for row in body if not is_blank(row[k])],
        )
        for k in range(grid.width)
    ]


def only(columns: list[Column], pattern: str) -> Column | None:
    found = [column for column in columns if column.says(pattern)]
    return found[0] if len(found) == 1 else None


def chosen_columns(grid: Grid, wanted: list[str], key: str) -> tuple[bool, list[int]]:
    """Whether the list has a header, and the columns that the user named or counted from 1."""
    headings = {fold(label(cell)): k for k, cell in enumerate(grid.rows[0])}
    if all(name.isdecimal() and 0 < int(name) <= grid.width for name in wanted):
        found = [int(name) - 1 for name in wanted]
        return grid.headed or any(
            is_text(grid.rows[0][k]) and not is_text(grid.rows[-1][k]) for k in range(grid.width)
        ), found
    for name in wanted:
        if fold(name) not in headings:
            known = [label(cell) for cell in grid.rows[0] if cell != ""]
            raise QapError(
                f"{grid.place(0)}: {key} names no column '{name}'.{suggest(name, known)}"
            )
    return True, [headings[fold(name)] for name in wanted]


def account_for_columns(
    grid: Grid, columns: list[Column], uses: dict[int, str], table: ParsedTable, guessed: bool
) -> None:
    """Says what each column was taken for, as a note if that was `guessed` or left any out."""
    spare = [column for column in columns if column.index not in uses and column.cells]
    text = ", ".join(f"'{columns[k].name}' as {use}" for k, use in uses.items())
    text = f"used {text}" + (f", and left out {listed(c.name for c in spare)}" if spare else "")
    if (guessed or spare) and not table.reading.columns.get(table.role):
        table.note(grid.origin, f"{text}. To choose, set {table.columns_key}.")
    else:
        table.account(grid.origin, text)
