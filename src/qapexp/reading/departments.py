"""A table of departments or machines, with the columns that a planner would write."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qapexp.errors import QapError
from qapexp.problem.labels import Labels, fold
from qapexp.reading.rosters import Roster
from qapexp.reading.source import Reading
from qapexp.reading.tables.grid import Grid
from qapexp.reading.tables.headings import Column
from qapexp.reading.tables.parsed import listed

Array = np.ndarray
_UNIT = r"( (in )?(m|mm|cm|ft|met(er|re)s|feet))?"
AREA = (
    r"(.* )?(area|fläche|space|footprint)( .*)?|(size )?(m 2|m ²|m²|sq ?(m|ft)|sqm|square .*)|size"
)
LENGTH = rf"(machine )?(length|länge){_UNIT}"
_HEADINGS = {
    "max_aspect": r"(.* )?(aspect|ratio)( .*)?",
    "min_side": r"(min|minimum|least|shortest) (side|width|length|dimension)( .*)?",
    "x": rf"((fixed|placed|position|pos) )?(x|left){_UNIT}",
    "y": rf"((fixed|placed|position|pos) )?(y|bottom){_UNIT}",
    "width": rf"(fixed )?(w|width|breite){_UNIT}",
    "height": rf"(fixed )?(h|d|height|depth|tiefe){_UNIT}",
    "length": LENGTH,
    "area": AREA,
    "row": r"row( (no|nr|number))?",
    "position": r"position|order|place|sequence",
}
_STATUS = r"fixed|placed|stays|blocked|kind|type|status"
_BLOCKED = r"blocked|pillar|column|obstacle|aisle|wall|void|outside"
_PLACED = r"fixed|placed|stays|door|gate|point"
_TICK = r"x|1|y|yes|true|✓|✔"


@dataclass(frozen=True)
class DepartmentTable:
    roster: Roster
    names: list[str]  # "" if the table has none
    columns: dict[str, Column]
    reading: Reading

    @classmethod
    def of(cls, grid: Grid, known: Labels | None, reading: Reading) -> "DepartmentTable":
        roster, found = Roster.of(grid, known), dict[str, Column]()
        for column in (each for each in roster.others if not each.is_wordy):
            if role := next((r for r, said in _HEADINGS.items() if column.says(said)), None):
                if role in found:
                    raise QapError(
                        f"{grid.origin}: it is ambiguous whether '{found[role].name}' or "
                        f"'{column.name}' is the {role}. Rename the other."
                    )
                found[role] = column
        said = ", ".join(f"'{column.name}' as the {role}" for role, column in found.items())
        reading.account.append(f"{grid.origin}: used {said or 'no column of numbers'}")
        names = roster.texts(roster.name_column) if roster.name_column else []
        return cls(roster, names or [""] * len(roster.body.rows), found, reading)

    def numbers(self, *roles: str) -> Array:
        """Return the first of these columns that there is, with NaN for each blank."""
        for role in roles:
            if role in self.columns:
                return self.roster.numbers(self.columns[role], self.reading)
        return np.full(len(self.names), np.nan)

    def rectangles(self) -> Array:
        """Return each row's x, y, width and height. A length is whichever side is not stated."""
        across = "width" if "width" in self.columns else "length"
        up = ["height", *["length"] * (across == "width")]
        return np.c_[self.numbers("x"), self.numbers("y"), self.numbers(across), self.numbers(*up)]

    def blocked_rows(self) -> Array:
        return self._marked("blocked", _BLOCKED)

    def placed_rows(self) -> Array:
        """Those with an x and a y are placed, unless a column says which of them are."""
        has_place = ~np.isnan(self.rectangles()[:, :2]).all(axis=1) & ~self.blocked_rows()
        if (marked := self._marked("fixed|placed|stays", _PLACED)).any():
            self._refuse(marked & ~has_place, "is fixed, but has no x and y")
            return marked
        if any(column.says("fixed|placed|stays") for column in self.roster.others):
            return marked
        if (has_place | self.blocked_rows()).all():
            raise QapError(
                f"{self.roster.origin} gives every department an x and a y, so nothing could move. "
                "Tick those that stay in a column headed fixed. Today's plan goes in as initial."
            )
        return np.asarray(has_place)

    def places(self, rows: Array) -> Array:
        """Return the rectangles of the marked rows. One without any size is a point."""
        found, is_blank = self.rectangles(), np.isnan(self.rectangles())
        is_partial = is_blank[:, :2].any(axis=1) | (is_blank[:, 2] != is_blank[:, 3])
        self._refuse(rows & is_partial, "needs x, y, width and height, or x and y alone")
        return np.nan_to_num(found[rows])

    def _marked(self, heading: str, values: str) -> Array:
        marks = np.zeros(len(self.names), bool)
        for column in (each for each in self.roster.others if each.says(_STATUS)):
            wanted = f"{values}|{_TICK}" if column.says(heading) else values
            marks |= [bool(re.fullmatch(wanted, fold(text))) for text in self.roster.texts(column)]
        return marks

    def _refuse(self, rows: Array, fault: str) -> None:
        for row in np.flatnonzero(rows).tolist():
            raise QapError(
                f"{self.roster.body.place(row)}: {self.names[row] or 'it'} {fault}. Write that in."
            )

    def missing(self, what: str) -> QapError:
        headings = listed(column.name for column in self.roster.columns)
        return QapError(
            f"{self.roster.origin} has no column of {what}s among {headings}. Head one {what}."
        )


def unused_size(grid: Any, names: Sequence[str], of_facilities: bool) -> str | None:
    """Return a warning if a table of a plain QAP has a column of areas or lengths."""
    for k, row in enumerate(grid.rows[:6] if isinstance(grid, Grid) else ()):
        for index, cell in enumerate(row):
            if not isinstance(cell, str) or not index:
                continue
            below = [
                each[index]
                for each in grid.rows[k + 1 : k + 30]
                if each[index : index + 1] not in ([], [""])
            ]
            column = Column(index, cell.strip(), below)
            is_area = column.says(AREA) and not column.says("size")
            is_a_size = column.is_numeric and (is_area or (of_facilities and column.says(LENGTH)))
            if is_a_size and fold(column.heading) not in map(fold, names):
                key = "instance.floor=WIDTHxHEIGHT" if is_area else "instance.rows=1"
                fix = f"give it as instance.departments, with {key}"
                fix = fix if of_facilities else "give it as instance.capacity, with instance.sizes"
                return (
                    f"The column '{column.heading}' of {grid.origin} was not used, so the answer "
                    f"ignores whether things fit. To use it, {fix}."
                )
    return None
