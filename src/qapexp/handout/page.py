"""The printable page, and the small table that a notebook shows."""

import base64
import functools
from pathlib import Path
from typing import Any

from qapexp.handout import content
from qapexp.handout.parts import Picture
from qapexp.problem.answer import Answer
from qapexp.problem.problem import Goal

_MOST_ROWS = 2000
_NOTEBOOK_ROWS = 20


def page(answer: Answer, bound: Goal | None, pictures: list[Picture]) -> str:
    """One file, which needs no other."""
    first, *others = content.sections(answer)
    kept = len(first.headings) - 2 * (answer.steps is not None)  # the moves stand beside it
    first = first._replace(headings=first.headings[:kept], rows=[row[:kept] for row in first.rows])
    return _rendered(
        "page.html",
        problem=answer.problem,
        summary=content.summary(answer, bound),
        meaning=content.meaning(answer.problem),
        sections=[first, *others],
        pictures=[(each.description, base64.b64encode(each.png).decode()) for each in pictures],
        most=_MOST_ROWS,
    )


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
