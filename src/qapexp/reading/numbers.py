"""Numbers as people write them: blanks, dashes, decimal commas, separators and units."""

import contextlib
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from qapexp.errors import QapError
from qapexp.problem.matrix import too_large
from qapexp.reading.source import Reading

DASHES = frozenset(["-", "--", "---", "–", "—", "−"])
_GAPS = " '’\u00a0\u202f\u2009"  # thousands separators that are never decimal marks
_NAMES = {".": "point", ",": "comma"}
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity|∞|n/?a|null|none)|#.*[!?Aa]", re.IGNORECASE)
_CURRENCY = r"[A-Z]{0,2}[$€£¥₹₩₺₽]|USD|EUR|GBP|CHF|PLN|SEK|INR|zł|kr\.?|Rs\.?"
_QUANTITY = re.compile(
    rf"(?P<sign>[+\-−]?)(?:(?P<before>{_CURRENCY})\s*)?(?P<number>[+\-−]?[.,]?\d[\d.,{_GAPS}]*?)"
    r"\s*(?P<after>(?:[^\W\d_]|[$€£¥₹₩₺₽%'′/])[^\d]{0,19})?"
)
_KNOWN_UNIT = re.compile(
    rf"({_CURRENCY}|%|[kcm]?m|ft|yd|mi|kg|t|lbs?|s|sec|min|h|pcs|met(er|re)s?|feet|trips?|loads?"
    r"|pallets?|units?|moves?)\.?(/\w+)?"
)


class Unreadable(str):
    """A worksheet's cell without a value. It is refused only if it is needed."""

    cause: str

    def __new__(cls, text: str, cause: str) -> "Unreadable":
        cell = super().__new__(cls, text)
        cell.cause = cause
        return cell


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    gap = f"[{thousands}{_GAPS}]"
    whole = rf"(\d+|[1-9]\d{{0,2}}({gap}\d{{3}})+|[1-9]\d?({gap}\d\d)+{gap}\d{{3}})"
    return re.compile(rf"[+\-−]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eEdD][+-]?\d+)?")


_STYLES = {".": _pattern(".", ","), ",": _pattern(",", ".")}  # by decimal mark


def is_number(cell: Any) -> bool:
    return not isinstance(cell, str) or any(style.fullmatch(cell) for style in _STYLES.values())


def is_text(cell: Any) -> bool:
    """Whether a cell is a label or a title, rather than a good, missing or broken number."""
    if is_blank(cell) or is_number(cell) or _NOT_FINITE.fullmatch(cell):
        return False
    return not _KNOWN_UNIT.fullmatch(split_unit(cell)[1])


def is_blank(cell: Any) -> bool:
    return cell == "" or cell in DASHES


def is_zero(cell: Any) -> bool:
    if not isinstance(cell, str):
        return bool(cell == 0)
    return (
        is_blank(cell)
        or re.fullmatch(r"[+\-]?[0.,]+([eE][+-]?0+)?", split_unit(cell)[0]) is not None
    )


def split_unit(cell: str) -> tuple[str, str]:
    """`10 m` as ("10", "m"). Anything that is no number with a unit comes back whole."""
    found = _QUANTITY.fullmatch(cell)
    if not found or is_number(cell) or not is_number(found["sign"] + found["number"]):
        return cell, ""
    return found["sign"] + found["number"], (found["before"] or "") + (found["after"] or "")


def in_one_unit(cells: Sequence[Any]) -> bool:
    """Whether they are numbers that all have the same word after them, known to us or not."""
    words = [str(cell) for cell in cells if not is_zero(cell)]
    units = {_singular(split_unit(word)[1]) for word in words}
    return len(units) == 1 and "" not in units and all(" " in word for word in words)


def _singular(unit: str) -> str:
    return unit.rstrip(".").removesuffix("s") if len(unit) > 3 else unit


def parse_numbers(
    cells: Sequence[Any], place: Callable[[int], str], delimiter: str, reading: Reading
) -> np.ndarray:
    """`cells` are strings, or a workbook's numbers. `place(k)` says where cell k is."""
    with contextlib.suppress(ValueError, OverflowError):
        return _plain_numbers(cells, delimiter, reading)
    distinct = dict.fromkeys(cells)
    words = [c for c in distinct if isinstance(c, str) and c and c not in DASHES]

    def where(word: str) -> str:
        return place(cells.index(word))

    if odd := [word for word in words if not is_number(word)]:
        bare = _without_unit(distinct, odd, where, reading)
        return parse_numbers([bare.get(cell, cell) for cell in cells], place, delimiter, reading)
    decimal = _decimal_mark(words, where, delimiter, reading)
    plain = str.maketrans(f"{decimal}−dD", ".-ee", _GAPS + ".,".replace(decimal, ""))
    value: dict[Any, Any] = {c: 0 if isinstance(c, str) else c for c in distinct}
    for word in words:
        text = word.translate(plain)
        whole = text.lstrip("+-").isdecimal()
        if whole and (len(text) > 400 or abs(int(text)) >= 2**63):
            raise too_large(where(word))
        value[word] = int(text) if whole else float(text)
        if not np.isfinite(value[word]):
            raise QapError(f"{where(word)}: {word} is too large. Use larger units.")
    return np.array(list(map(value.__getitem__, cells)))


def _without_unit(
    cells: Iterable[Any], odd: list[str], where: Callable[[str], str], reading: Reading
) -> dict[str, str]:
    """The number in each of the `odd` cells, if every cell but the zeros has the same unit."""
    for word in odd:
        if isinstance(word, Unreadable):
            raise QapError(f"{where(word)} {word.cause}.")
    parts = {word: split_unit(word) for word in odd}
    unit = parts[odd[0]][1]
    bare = any(is_number(cell) and not is_zero(cell) for cell in cells)
    for word in [word for word in odd if not parts[word][1]] or (odd if bare else []):
        fix = "Write a number there" + (", or one unit on every number" if parts[word][1] else "")
        raise QapError(f"{where(word)}: '{word[:40]}' is not a number. {fix}.")
    for word in odd:
        if _singular(parts[word][1]) != _singular(unit):
            raise QapError(
                f"{where(word)}: '{word[:40]}' is not in the unit of '{odd[0]}'. Use one unit."
            )
    reading.notices.append(f"{where(odd[0])}: the unit '{unit}' on every number was left out.")
    return {word: number for word, (number, _) in parts.items()}


def _plain_numbers(cells: Sequence[Any], delimiter: str, reading: Reading) -> np.ndarray:
    """Numbers as programs write them, at C speed. Raises ValueError for anything else."""
    if not delimiter:
        if not set(map(type, cells)) <= {int, float}:
            raise ValueError
        return np.array(cells)
    text = " ".join(cells)
    marks = [mark for mark in _NAMES if mark in text]
    # A mark is certainly decimal where anything but three digits follows it.
    if len(marks) > 1 or (marks and not re.search(rf"[{marks[0]}](?!\d{{3}}\b)", text)):
        raise ValueError
    if marks and reading.decimal not in (None, _NAMES[marks[0]]):
        raise ValueError
    if "" in cells:
        text = " ".join([cell or "0" for cell in cells])
    line = [text.replace(",", ".")]
    values = np.loadtxt(line, np.float64 if marks else np.int64, comments=None, ndmin=1)
    if len(values) != len(cells) or not np.isfinite(values).all():
        raise ValueError
    return values


def _decimal_mark(
    words: list[str], where: Callable[[str], str], delimiter: str, reading: Reading
) -> str:
    marked = [word for word in words if "." in word or "," in word]
    marks = [mark for mark, name in _NAMES.items() if reading.decimal in (None, name)]
    misfit = {m: next((w for w in marked if not _STYLES[m].fullmatch(w)), "") for m in marks}
    possible = [mark for mark in marks if not misfit[mark]]
    if not possible:
        word = misfit[marks[0]]
        other = f", unlike '{misfit[',']}'" if len(marks) > 1 else ""
        raise QapError(
            f"{where(word)}: '{word}' is not written with a decimal {_NAMES[marks[0]]}{other}. "
            "Use one decimal mark throughout."
        )
    if len(possible) == 1 or not marked:
        return possible[0]

    # Every marked number looks like 1,234 or 1.234. The rest of the file may settle it.
    word = marked[0]
    mark, other = (".", ",") if "." in word else (",", ".")
    usual = "," if delimiter == ";" else "."
    bare = [w.lstrip("+-") for w in words if w.lstrip("+-").isdecimal()]
    # 1.200 beside 35 is not how decimals are written, and 1200 would have had its separator.
    grouped = (not delimiter or any(w.strip("0") for w in bare)) and any(
        w.endswith("0") for w in marked
    )
    if all(mark in w for w in marked):
        if any(len(w) > 3 for w in bare) or (mark == "." and delimiter in (",", " ")):
            return mark
        if (mark == usual and not grouped) or (mark != usual and (grouped or delimiter == ",")):
            role = "decimal mark" if mark == usual else "thousands separator"
            reading.notices.append(
                f"{where(word)}: the {_NAMES[mark]} in '{word}' was read as a {role}. "
                f"If it is not, set instance.decimal={_NAMES[other if mark == usual else mark]}."
            )
            return usual
    raise QapError(
        f"{where(word)}: '{word}' is ambiguous, as its {_NAMES[mark]} may mark decimals or "
        "thousands. Set instance.decimal=point or instance.decimal=comma."
    )
