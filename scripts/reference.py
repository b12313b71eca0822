"""Prints the reference part of docs/python.md, from the docstrings. With --write, updates it."""

import inspect
import re
import sys
import textwrap
from collections.abc import Callable, Iterator
from pathlib import Path

import qapexp

PAGE = Path(__file__).resolve().parents[1] / "docs/python.md"
MARK = "<!-- scripts/reference.py writes the rest of this page. -->\n"
# In the order in which a newcomer needs them.
NAMES = [
    "load",
    "Problem",
    "FloorProblem",
    "RowProblem",
    "solve",
    "Result",
    "front",
    "Front",
    "Swarm",
    "Kernel",
    "Search",
    "Run",
]
NAMES += ["results", "quadratic_assignment", "QapError"]
MADE_BY_US = ("Result", "Front", "Run", "QapError")  # so their constructors are of no interest
# What only qapexp calls. Earlier references listed these, so they keep working.
UNLISTED = [
    "checked",
    "ways",
    "may_be_negative",
    "all_layers",
    "with_answer",
    "runners_up",
    "rule_book",
    "take_rules",
    "centres",
    "length",
    "spacing",
    "misfit",
    "facts",
    "least_sides",
    "overload",
    "plus_linear",
    "with_costs",
    "penalised",
    "violation",
    "require_rules",
    "require_pins",
    "target_within",
    "fingerprint",
    "constraints",
    "closest_bound",
    "postponed_proof",
    "has_own_procedure",
    "barred_picks",
    "own_kernels",
    "own_functions",
    "needs_opencl",
    "stages",
    "require_function",
    "program",
]
_COLUMNS = {"Args": "Argument", "Attributes": "Attribute"}


def call(name: str, function: Callable[..., object]) -> str:
    """With its defaults but without its types, which the descriptions give in words."""
    parameters = inspect.signature(function).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    return f"{name}{inspect.Signature(bare)}"


def entries(section: str) -> list[tuple[str, str]]:
    """The `name: description` items of a docstring's section."""
    items = re.split(r"\n(?=\S)", textwrap.dedent(section).strip())
    return [(item.partition(": ")[0], " ".join(item.partition(": ")[2].split())) for item in items]


def paragraphs(documented: object) -> Iterator[str]:
    for paragraph in (inspect.getdoc(documented) or "").split("\n\n"):
        heading, _, section = paragraph.partition(":\n")
        if heading in _COLUMNS:
            rows = [
                f"| `{name}` | {text} |" for name, text in entries(section) if name not in UNLISTED
            ]
            yield "\n".join([f"| {_COLUMNS[heading]} | Meaning |", "|---|---|", *rows])
        elif heading == "Raises":
            yield from (f"**Raises `{name}`.** {text}" for name, text in entries(section))
        elif heading == "Returns":
            yield f"**Returns.** {' '.join(section.split())}"
        else:
            yield paragraph


def members(name: str, kind: type) -> Iterator[str]:
    """The public methods and properties that have a docstring."""
    rows = []
    for key, member in vars(kind).items():
        if (
            key.startswith("_")
            or key in UNLISTED
            or not (isinstance(member, property) or inspect.isfunction(member))
        ):
            continue
        if text := " ".join(" ".join(p for p in paragraphs(member) if p[:1] != "|").split()):
            shown = key if isinstance(member, property) else call(key, member)
            rows.append(f"| `{shown}` | {text} |")
    if rows:
        yield "\n".join([f"| Member of `{name}` | Meaning |", "|---|---|", *rows])


def section(name: str) -> Iterator[str]:
    public = getattr(qapexp, name)
    yield f"## {name}"
    if name not in MADE_BY_US:
        lines = textwrap.fill(call(f"qapexp.{name}", public), 96, subsequent_indent="    ")
        yield f"```text\n{lines}\n```"
    yield from paragraphs(public)
    if isinstance(public, type):
        yield from members(name, public)


def main() -> None:
    assert sorted(NAMES) == sorted(qapexp.__all__)
    text = MARK + "".join(f"\n{part}\n" for name in NAMES for part in section(name))
    if sys.argv[1:] == ["--write"]:
        PAGE.write_text(PAGE.read_text("utf-8").partition(MARK)[0] + text, "utf-8")
    else:
        sys.stdout.write(text)


if __name__ == "__main__":
    main()
