"""The manual stays true: its examples print what it shows, and its links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT, random_problem
from manual_blocks import PAGES, Example, examples_of, first_missing_line

import qapexp


def run(example, work):
    command = [sys.executable] if example.language == "python" else ["bash", "-e"]
    environment = {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    (work.folder / "tmp").mkdir(exist_ok=True)  # keeps other tests' jobs off "our" device
    done = subprocess.run(
        [*command, "-c", example.code],
        cwd=work.folder,
        env=os.environ | environment | {"TMPDIR": str(work.folder / "tmp")},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    assert done.returncode == 0, example.code + done.stdout
    return done.stdout


@pytest.fixture(scope="module")
def compiled_proof():
    """The pages show what is printed once the proof has been compiled."""
    assert qapexp.solve(random_problem("symmetric", 8), "exact").optimal


@pytest.mark.system
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_print_what_the_page_shows(page, work, compiled_proof):
    (work.folder / "examples").symlink_to(ROOT / "examples")
    for example in examples_of(page):
        if example.runs:
            printed = run(example, work)
            assert first_missing_line(example, printed) is None, example.code + printed


def test_a_wrong_goal_is_noticed_and_another_time_is_not():
    example = Example("sh", "", True, "goal   578\n…\nin 0.25 s\n")
    assert first_missing_line(example, "goal 578\nmore\nin 13.1 s") is None
    assert first_missing_line(example, "goal 579\nin 0.25 s") == "goal   578"
    assert first_missing_line(example, "in 0.25 s\ngoal 578") == "in 0.25 s"


@pytest.mark.parametrize("page", sorted(ROOT.glob("docs/*.md")), ids=lambda page: page.name)
def test_a_page_opens_with_its_reader_and_an_example_with_its_output(page):
    assert page.read_text().split("\n\n")[1].startswith("This page is for ")
    assert examples_of(page)[0].output


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_file_and_a_heading(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)(?:#([^)]*))?\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings], name


def test_the_reference_is_what_the_docstrings_say():
    made = subprocess.check_output([sys.executable, ROOT / "scripts/reference.py"], text=True)
    assert (ROOT / "docs/python.md").read_text().endswith(made), "run scripts/reference.py --write"
