"""Lists of membership: order lines, or guests with their groups. The flow counts shared sets."""

import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from qapexp.errors import QapError
from qapexp.problem.labels import Labels, fold
from qapexp.problem.matrix import MAX_SPARSE_SIZE, Matrix, check_size
from qapexp.reading.tables import headings, totals
from qapexp.reading.tables.body import Body
from qapexp.reading.tables.grid import Grid, label
from qapexp.reading.tables.headings import Column, columns_of, words
from qapexp.reading.tables.parsed import Kind, ParsedTable
from qapexp.reading.tables.trimming import trimmed_names

Array = np.ndarray
_NUMBER = r"( ?(id|no|nr|num|number|nummer|code|key|#))?"
_ORDER = (
    r"((sales|customer|pick) )?"
    rf"(order|basket|invoice|transaction|receipt|shipment|pick ?list|auftrags?|bill){_NUMBER}"
)
_ARTICLE = rf"(product|article|sku|item|stock|material|part|artikel)( ?name)?{_NUMBER}"
_GROUP = (
    r"(groups?|tags?|teams?|circles?|clubs?|interests?|categor(y|ies)|gruppen?)( (name|id|\d+))?"
)
_PARTY = r"party|family|household"
_PERSON = r"((guest|full|member) )?name|guests?|person|member|attendee|participant|student|gast"
_TOP = 25  # rows, among which the header is
_MOST_PAIRS = 12_000_000  # in both directions, which take about 0.7 GB while they are counted
_MOST_MEMBERS = 1000  # of one set
_DENSE_UP_TO = 1024


@dataclass(frozen=True, eq=False)
class Baskets(Matrix):
    """Flows that came from sets, with the number of sets that each member is in."""

    counts: dict[str, int] = field(default_factory=dict)
    are_people: bool = False
    roster: Grid | None = None  # the list itself, if it has one row for each member

    @property
    def picks(self) -> Array:
        return np.array([self.counts.get(name, 0) for name in self.rows or ()])


class _Columns(NamedTuple):
    sets: list[int]
    member: int
    are_people: bool = False
    is_headed: bool = True


def parse_if_baskets(grid: Grid, table: ParsedTable) -> bool:
    if grid.named != "baskets" and (grid.named or not any(map(_by_headings, grid.rows[:_TOP]))):
        return False
    wanted, is_asked = table.reading.columns.get("flow"), grid.named == "baskets"
    if wanted and not is_asked:
        return False
    grid = trimmed_names(grid, table)
    start = next((k for k, row in enumerate(grid.rows[:_TOP]) if _by_headings(row)), 0)
    grid = grid.keep(range(start, len(grid.rows)))
    found = (
        _chosen(grid, wanted, table)
        if wanted
        else _by_headings(grid.rows[0]) or _by_position(grid, table)
    )
    uses = dict.fromkeys(found.sets, "the set") | {found.member: "the member"}
    if found.are_people:  # the rules read that column
        parties = (c.index for c in columns_of(grid, found.is_headed) if c.says(_PARTY))
        uses = dict.fromkeys(parties, "the party") | uses
    headings.account_for_columns(
        grid, columns_of(grid, found.is_headed), uses, table, guessed=False
    )
    table.kind, table.baskets = Kind.BASKETS, _counted(grid, found, table)
    return True


def _by_headings(row: list[Any]) -> _Columns | None:
    said = [words(cell) if isinstance(cell, str) else "" for cell in row[:64]]

    def saying(pattern: str) -> list[int]:
        return [k for k, text in enumerate(said) if re.fullmatch(pattern, text)]

    if headings.names_the_ends(row) or saying(
        r"(step|op|operation|machine|work ?cent..|route)( .*)?"
    ):
        return None
    if (orders := saying(_ORDER)) and (articles := saying(_ARTICLE)):
        return _Columns(orders[:1], articles[0])
    if (people := saying(_PERSON)) and (groups := saying(_GROUP) or saying(_PARTY)):
        return _Columns(groups, people[0], are_people=True)
    return None


def _chosen(grid: Grid, wanted: list[str], table: ParsedTable) -> _Columns:
    is_headed, (*sets, member) = headings.chosen_columns(grid, wanted, table.columns_key)
    if not sets:
        raise QapError(f"{table.columns_key} needs the columns of the set and then of the member.")
    are_people = bool(re.fullmatch(_PERSON, words(label(grid.rows[0][member]))))
    return _Columns(sets, member, are_people, is_headed)


def _by_position(grid: Grid, table: ParsedTable) -> _Columns:
    if grid.width != 2:
        raise QapError(
            f"{grid.origin}: its headings do not say which column is the set and which the member. "
            f"Name them, as in {table.columns_key}=[ORDER,ARTICLE]."
        )
    first, columns = grid.rows[0], columns_of(grid, headed=True)
    is_headed = bool(grid.headed) or (len(grid.rows) > 2 and all(map(_heads, first, columns)))
    if is_headed and (columns[0].says(_PERSON) or columns[1].says(rf"{_GROUP}|{_ORDER}")):
        return _Columns([1], 0, columns[0].says(_PERSON))
    table.note(grid.origin, "its first column was read as the set, and its second as the member.")
    if is_headed:
        table.note(grid.place(0), "it was read as the header.")
    return _Columns([0], 1, columns[1].says(_PERSON), is_headed)


def _heads(cell: Any, column: Column) -> bool:
    """A heading comes nowhere below, and has no digits where the cells below have."""
    is_plain = not re.search(r"\d", label(cell)) or not re.search(
        r"\d", label(column.cells[0] if column.cells else "")
    )
    return isinstance(cell, str) and cell not in column.cells and is_plain and not cell.isdecimal()


def _counted(grid: Grid, columns: _Columns, table: ParsedTable) -> Baskets:
    from scipy.sparse import csr_array

    named = [*columns.sets, columns.member]
    body = Body(totals.without_last_total(grid.cut(columns.is_headed), named, None, table))
    if not len(body):
        raise QapError(f"{grid.origin} has only a heading. Add a row for each member.")
    names, members = _members(body, columns.member)
    rows, sets = _memberships(body, columns)
    holds = csr_array(
        (np.ones(len(rows), np.int32), (sets, members[rows])), (sets.max(initial=0) + 1, len(names))
    )
    holds.data[:] = 1  # an article may come twice in one order
    counts = dict(
        zip(names, np.bincount(holds.indices, minlength=len(names)).tolist(), strict=True)
    )
    holds = holds[_small_enough(np.diff(holds.indptr), table)]
    shared = (holds.T.tocsr() @ holds).tocsr()
    shared.data[shared.indices == np.repeat(np.arange(len(names)), np.diff(shared.indptr))] = 0
    shared.eliminate_zeros()
    shared.sort_indices()
    what = (
        "groups that two guests share" if columns.are_people else "orders that two articles share"
    )
    caveat = " That only approximates a picker's route." * (not columns.are_people)
    table.note(grid.origin, f"the flow counts the {what}, in both directions.{caveat}")
    values = shared.astype(np.int64)
    values = values.toarray() if len(names) <= _DENSE_UP_TO else values
    roster = grid if columns.are_people and columns.is_headed and len(names) == len(body) else None
    return Baskets(values, grid.origin, names, names, False, counts, columns.are_people, roster)


def _members(body: Body, column: int) -> tuple[Labels, Array]:
    """Return the names by number, or else as they first come, and which is in each row."""
    names, (codes,) = body.names([column])
    for blank in (k for k, name in enumerate(names) if not name.strip()):
        raise QapError(
            f"{body.place(int((codes == blank).argmax()))}: the member is missing. Write it in."
        )
    check_size(len(names), body.grid.origin, MAX_SPARSE_SIZE)
    firsts = np.zeros(len(names), np.int64)
    firsts[codes[::-1]] = np.arange(len(codes))[::-1]
    are_numbers = all(map(str.isdecimal, names))
    order = sorted(
        range(len(names)), key=lambda k: (len(names[k]), names[k]) if are_numbers else firsts[k]
    )
    return tuple(names[k] for k in order), np.argsort(order).astype(np.int32)[codes]


def _memberships(body: Body, columns: _Columns) -> tuple[Array, Array]:
    """Return rows and their sets. A guest may be in no group, or in several as in `choir; work`."""
    names, coded = body.names(columns.sets)
    rows, codes = np.tile(np.arange(len(body)), len(coded)), np.concatenate(coded)
    if not columns.are_people:
        for blank in {"", " "}.intersection(names):
            place = body.place(int(rows[(codes == names.index(blank)).argmax()]))
            raise QapError(f"{place}: the order or set is missing. Write it into every row.")
        return rows, codes.astype(np.int32)
    numbers: dict[str, int] = {}
    listed = [
        [
            numbers.setdefault(fold(tag.replace("’", "'")), len(numbers))
            for tag in re.split("[;,|]", name)
            if tag.strip(" -")
        ]
        for name in names
    ]
    pairs = [
        (row, each)
        for row, code in zip(rows.tolist(), codes.tolist(), strict=True)
        for each in listed[code]
    ]
    member_rows, sets = np.array(pairs, np.int32).reshape(-1, 2).T
    return member_rows, sets


def _small_enough(sizes: Array, table: ParsedTable) -> Array:
    """Return the sets whose pairs are counted. The largest say least about any two members."""
    lengths, numbers = np.unique(sizes.astype(np.int64), return_counts=True)
    fits = ((numbers * lengths * (lengths - 1)).cumsum() <= _MOST_PAIRS) & (
        lengths <= _MOST_MEMBERS
    )
    most = lengths[fits].max(initial=2)
    if count := np.count_nonzero(sizes > most):
        table.note(
            table.origin,
            f"{count:,} set(s) with over {most:,} members, the largest with {sizes.max():,}, would "
            "take too much memory. They count as picks, but link no pairs.",
        )
    return np.flatnonzero((sizes > 1) & (sizes <= most))
