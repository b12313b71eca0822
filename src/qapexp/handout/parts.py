"""The parts that a hand-out is made of."""

from typing import Any, NamedTuple

from qapexp.problem.problem import Goal


class Section(NamedTuple):
    title: str
    headings: list[str]
    rows: list[list[Any]]
    note: str = ""


class Figure(NamedTuple):
    """A line of the summary."""

    name: str
    value: Goal | str
    remark: str = ""


class Picture(NamedTuple):
    title: str
    description: str
    png: bytes
