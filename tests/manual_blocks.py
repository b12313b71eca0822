"""The manual's examples, and the comparison of what they print with what the manual shows.

An `sh` or `python` block is an example, and an `output` block after it shows what it prints. A
comment on the line above a block changes that:

    <!-- not run: REASON -->    above an example that is slow, or needs what a test lacks
    <!-- varies -->             above an output whose whole numbers depend on the machine too
"""

import re
from dataclasses import dataclass, replace

from helpers import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
_BLOCK = re.compile(r"^(?:<!-- (.*?) -->\n)?```(\w+)\n((?s:.*?))^```$", re.MULTILINE)


@dataclass(frozen=True)
class Example:
    language: str
    code: str
    runs: bool
    output: str = ""
    varies: bool = False


def examples_of(page):
    found = []
    for remark, language, text in _BLOCK.findall(page.read_text(encoding="utf-8")):
        if language in ("sh", "python"):
            found.append(Example(language, text, runs=not remark.startswith("not run: ")))
        elif language == "output":
            found[-1] = replace(found[-1], output=text, varies=remark == "varies")
    return found


def _steady(line, varies):
    """Without what differs from run to run: fractions, dates, the device and the spacing."""
    line = re.sub(r"\d{4}-\d\d-\d\d/[\d-]+", "DATE", line)
    line = re.sub(r"(solver \w+, on) .*", r"\1", line)
    line = re.sub(r"(?<!\w)-?\d[\d,.]*" if varies else r"\d+\.\d+", "#", line)
    return " ".join(re.sub(r"--+", "--", line).split())


def first_missing_line(example, printed):
    """The shown lines must be printed in their order. A line of `…` stands for any others."""
    lines = (_steady(line, example.varies) for line in printed.splitlines())
    shown = [line for line in example.output.splitlines() if line.strip() not in ("", "…")]
    return next((line for line in shown if _steady(line, example.varies) not in lines), None)
