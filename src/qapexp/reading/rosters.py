"""Tables with a row for each facility or location, whose columns say something about it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qapexp.errors import QapError
from qapexp.problem.labels import Labels, fold, unique_labels
from qapexp.problem.naming import Names
from qapexp.reading.numbers import is_blank
from qapexp.reading.source import Reading
from qapexp.reading.tables import totals
from qapexp.reading.tables.body import canonical
from qapexp.reading.tables.grid import Grid, label
from qapexp.reading.tables.headings import ID, Column, columns_of
from qapexp.reading.tables.trimming import trimmed_names

_NAME = (
    rf"{ID}|(.* )?(name|label|guest|member|person|article|sku|item|facility|department|machine"
    r"|location|slot|place|room|bay)"
)


def text_of(cell: Any) -> str:
    return "" if is_blank(cell) else canonical(label(cell))


@dataclass(frozen=True)
class Roster:
    body: Grid
    columns: list[Column]
    name_column: Column | None  # None if the rows go by their order

    @classmethod
    def of(cls, grid: Grid, known: Labels | None, other_than: str = "$^") -> "Roster":
        """The names are in the column that has most of the `known` ones, or that looks like it.

        Where that leaves a choice, its heading is `other_than` that pattern.
        """
        grid = trimmed_names(grid)
        body, columns, names = (
            grid.cut(1),
            columns_of(grid, headed=True),
            set(map(fold, known or ())),
        )
        if not body.rows:
            raise QapError(f"{grid.origin} has only a heading. Add a row for each name.")

        def merit(column: Column) -> tuple[int, bool, bool, bool]:
            cells = {fold(text_of(cell)) for cell in body.column(column.index)}
            is_own = len(cells) == len(body.rows) and not column.says(other_than)
            is_headed = column.says(_NAME) and not column.says("[xyz]")
            found = len(cells & names) * (column.is_wordy or is_headed or not column.index)
            return (
                found,
                is_own and is_headed and column.is_wordy,
                is_own and column.is_wordy,
                is_headed,
            )

        best = max(columns, key=merit)
        body = totals.without_last_total(body, [best.index], known)
        return cls(body, columns, best if any(merit(best)) else None)

    @property
    def origin(self) -> str:
        return self.body.origin

    @property
    def names(self) -> Labels | None:
        if self.name_column is None:
            return None
        names = self.texts(self.name_column)
        if "" in names:
            raise QapError(f"{self.body.place(names.index(''))}: the name is missing. Write it in.")
        return unique_labels(names, self.origin, "row")

    @property
    def others(self) -> list[Column]:
        return [each for each in self.columns if each is not self.name_column and each.heading]

    def texts(self, column: Column) -> list[str]:
        return list(map(text_of, self.body.column(column.index)))

    def numbers(self, column: Column, reading: Reading) -> np.ndarray:
        """Return a column with NaN for each blank."""
        stated = [k for k, text in enumerate(self.texts(column)) if text]
        values = np.full(len(self.body.rows), np.nan)
        if stated:
            values[stated] = self.body.keep(stated).numbers(reading, [column.index])[:, 0]
        return values

    def owners(self, names: Names) -> Sequence[int]:
        """Return whose each row is."""
        if (own := self.names) is None:
            if len(self.body.rows) != names.count:
                raise QapError(
                    f"{self.origin} has no column of names, so it needs {names.count:,} rows below "
                    f"its headings: one for each {names.what}."
                )
            return range(names.count)
        owners = []
        for row, name in enumerate(own):
            try:
                owners.append(names.index(name))
            except QapError as error:
                raise QapError(f"{self.body.place(row)}: {error}") from None
        return owners
