"""The printable page, and the small table that a notebook shows."""

import base64
import functools
from pathlib import Path
from typing import Any

from qapexp.handout import content
from qapexp.handout.outcome import explanation, outcome
from qapexp.handout.parts import Picture, Section
from qapexp.problem.answer import Answer
from qapexp.problem.occasions import Occasion, occasion_of, title_of
from qapexp.problem.problem import Goal
from qapexp.reading.documents import ASSIGNMENT_SHEET

_MOST_ROWS = 2000
_NOTEBOOK_ROWS, _MOST_WISHES = 20, 40
_ORDER = ["Options", "What differs", "Moves", "By table", "By name", ASSIGNMENT_SHEET]
_WORDS = {
    Occasion.SEATING: {
        "facility": "guest",
        "facilities": "guests",
        "location": "table",
        "load": "taken",
        "capacity": "seats",
        "Locations": "By table",
        ASSIGNMENT_SHEET: "By name",
    },
    Occasion.WAREHOUSE: {"facility": "article", "location": "slot", "flow": "orders"},
    Occasion.CLUSTER: {"facility": "rank", "facilities": "ranks"},
}


def page(answer: Answer, bound: Goal | None, pictures: list[Picture]) -> str:
    """Return one file, which needs no other. It opens with a title, the picture and the result."""
    problem, drawn = (
        answer.problem,
        [(p.description, base64.b64encode(p.png).decode()) for p in pictures],
    )
    sections = [_for_the_page(each, answer) for each in content.sections(answer)]
    rank = {title: k for k, title in enumerate(_ORDER)}
    if answer.alternatives[1:]:  # the workbook has the details of the best
        sections = [each for each in sections if each.title in _ORDER[:2]]
    return _rendered(
        "page.html",
        title=title_of(problem),
        pictures=drawn,
        summary=outcome(answer, bound),
        meaning=explanation(problem),
        sections=sorted(sections, key=lambda each: rank.get(each.title, len(rank))),
        notices=problem.notices,
        most=_MOST_ROWS,
    )


def _for_the_page(section: Section, answer: Answer) -> Section:
    """Return a table in the occasion's own words, and without what the page says elsewhere."""
    words, rows, headings = (
        _WORDS.get(occasion_of(answer.problem), {}),
        section.rows,
        section.headings,
    )
    if section.title == ASSIGNMENT_SHEET and answer.blocks is None:
        rows, headings = (
            [row[:2] for k, row in enumerate(rows) if k != answer.problem.presentation.depot],
            headings[:2],
        )
        if words and answer.problem.facilities:
            rows.sort(key=lambda row: str(row[0]).casefold().rjust(20 * str(row[0]).isdecimal()))
    elif section.title == ASSIGNMENT_SHEET:
        rows = [
            [round(cell, 2) if isinstance(cell, float) else cell for cell in row] for row in rows
        ]
    elif section.title == "Moves" and "guest" in words.values():  # people need no order of steps
        rows, headings, section = (
            [row[:3] for row in rows],
            headings[:3],
            section._replace(note=section.note * (not rows)),
        )
    elif section.title == "Wishes not met" and len(rows) > _MOST_WISHES:
        note = f"These are the weightiest of {len(rows):,}. The workbook has them all."
        rows, section = rows[:_MOST_WISHES], section._replace(note=note)
    title = words.get(section.title, section.title)
    return Section(title, [words.get(each, each) for each in headings], rows, section.note)


def notebook_table(answer: Answer, bound: Goal | None, run: str) -> str:
    return _rendered(
        "notebook.html",
        problem=answer.problem,
        summary=content.summary(answer, bound),
        run=run,
        section=content.assignment(answer),
        most=_NOTEBOOK_ROWS,
    )


def _rendered(name: str, **values: Any) -> str:
    return str(_templates().get_template(name).render(values))


@functools.cache
def _templates() -> Any:
    import jinja2

    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    environment.filters["shown"] = content.shown
    return environment
