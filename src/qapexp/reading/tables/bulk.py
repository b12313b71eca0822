"""The middle of a long list, held by column, so that a million lines make no Python objects.

The first and last rows stay in the `Grid`, where headers and footers are found as in a short list.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from qapexp.host.cores import thread_count

HEAD, TAIL = 1100, 50  # rows, which are more than any rule on the top or the end looks at
LONG = 5000  # rows, from which importing Arrow pays
WIDEST = 16


@dataclass(frozen=True, eq=False)
class Bulk:
    first_line: int  # its rows are on this line and those that follow it
    columns: dict[int, Any]  # Arrow arrays, by the grid's `places`
    whole: Callable[[], Any]  # the Grid with all its rows, for a table that is no list

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def coded(self, *places: int) -> tuple[list[Any], list[np.ndarray]]:
        """The different cells of these columns, and which of them each column has in each row."""
        import pyarrow

        columns = [self.columns[place] for place in places]
        if len({column.type for column in columns}) > 1:
            (first, own), (rest, more) = self.coded(places[0]), self.coded(*places[1:])
            return first + rest, own + [each + len(first) for each in more]
        cells = pyarrow.chunked_array([chunk for column in columns for chunk in column.chunks])
        if (numbers := _node_numbers(cells)) is not None:  # they index a table, and need no hashing
            is_used = np.zeros(numbers.max() + 1, bool)
            is_used[numbers] = True
            found = list(map(str, np.flatnonzero(is_used).tolist()))
            return found, np.split((np.cumsum(is_used) - 1)[numbers], len(places))
        encoded = cells.dictionary_encode()  # its chunks share one dictionary
        codes = np.concatenate([chunk.indices for chunk in encoded.chunks], dtype=np.int64)
        found = encoded.chunks[-1].dictionary.to_numpy(zero_copy_only=False).tolist()
        return found, np.split(codes, len(places))

    def plain_numbers(self, place: int, points_are_decimal: bool) -> np.ndarray | None:
        """A column as programs write numbers, or None if it takes more than that to read."""
        import pyarrow

        column = self.columns[place]
        is_text = pyarrow.types.is_string(column.type)
        texts = (chunk.buffers()[2].to_pybytes() for chunk in column.chunks if is_text)
        if any(b"x" in text or b"X" in text for text in texts):
            return None  # Arrow would read 0x10 as 16
        for kind in [pyarrow.int64(), *[pyarrow.float64()] * (points_are_decimal or not is_text)]:
            try:
                column.slice(0, HEAD).cast(kind)  # a cast that fails is slow
                values = np.asarray(column.cast(kind).to_numpy())
            except pyarrow.ArrowException:
                continue
            exact = values.dtype.kind == "i" or (np.abs(values) < 2.0**53).all()
            return values if exact else None
        return None


def _node_numbers(cells: Any) -> np.ndarray | None:
    """Texts that are all small whole numbers without signs or leading zeros, as those numbers."""
    import pyarrow
    from pyarrow import compute

    def all_of(holds: Any) -> bool:
        return bool(compute.all(holds).as_py())

    is_text = pyarrow.types.is_string(cells.type)
    if not is_text or not all(all_of(compute.ascii_is_decimal(c)) for c in (cells[:HEAD], cells)):
        return None
    lengths = compute.binary_length(cells).to_numpy()
    if lengths.max() > 7:
        return None
    numbers = np.asarray(cells.cast(pyarrow.int64()).to_numpy())
    least = np.array([0, 0, *(10**k for k in range(1, 7))])  # of each length
    return numbers if (numbers >= least[lengths]).all() else None


def split_columns(text: str, delimiter: str, width: int) -> dict[int, Any] | None:
    """Whole lines as columns of text. None if any line needs more care than splitting."""
    import pyarrow
    from pyarrow import csv

    # One character is found far more quickly than two.
    if "#" in text or "%" in text or ("/" in text and "//" in text) or not delimiter.isascii():
        return None
    if f"\n{delimiter * (width - 1)}\n" in text:
        return None  # an empty row, which may end the table
    if delimiter == " ":
        text = text.replace("\t", " ").replace("\u00a0", " ")
        if "  " in text or " \n" in text or "\n " in text or text.startswith(" "):
            text = re.sub(" +", " ", text).replace(" \n", "\n").replace("\n ", "\n").lstrip(" ")
    elif '"' in text and f'{delimiter} "' in text:
        return None
    names, data = list(map(str, range(width))), text.encode()
    try:
        table = csv.read_csv(
            pyarrow.py_buffer(data),
            csv.ReadOptions(column_names=names, use_threads=thread_count() > 1),
            csv.ParseOptions(delimiter=delimiter),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pyarrow.string())),
        )
    except (pyarrow.ArrowException, UnicodeError):
        return None
    regular = len(table) == np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n"))
    return dict(enumerate(table.columns)) if regular else None


def arrow_columns(columns: dict[int, Any]) -> dict[int, Any] | None:
    """Arrays or series as Arrow's. None unless each holds only text or only finite numbers."""
    import pyarrow

    found = {}
    for place, values in columns.items():
        try:
            column = pyarrow.table({"": pyarrow.array(values, from_pandas=True)}).column(0)
        except (pyarrow.ArrowException, OverflowError, TypeError):
            return None
        kind = str(getattr(column.type, "value_type", column.type))
        if column.null_count or not re.fullmatch(r"(large_)?string|u?int\d+|double|float", kind):
            return None
        found[place] = column.cast(pyarrow.string()) if "string" in kind else column.cast(kind)
    return found
