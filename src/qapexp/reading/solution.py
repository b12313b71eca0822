"""QAPLIB's .sln files: writing them, and checking them and result.json against a problem."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from qapexp.errors import QapError
from qapexp.problem.problem import Goal, Problem
from qapexp.reading.arrays import parse_json
from qapexp.reading.source import Reading, decode, read_bytes
from qapexp.reading.tables.grid import COMMENT


def format_sln(goal: Goal, permutation: list[int]) -> str:
    return f"{len(permutation)} {goal}\n{' '.join(str(place + 1) for place in permutation)}\n"


@dataclass(frozen=True)
class Verdict:
    permutation: np.ndarray
    goal: Goal
    stated: Goal | None
    form: str  # how the permutation was written
    matches: bool


def check_solution(problem: Problem, path: Path) -> Verdict:
    """Try every usual way to write a permutation, and keep the first that has the stated cost."""
    text = decode(read_bytes(path, sized=False), str(path), Reading())
    is_json = text.lstrip().startswith("{")
    stated, listed = (_from_json if is_json else _from_sln)(text, str(path), problem.n)
    commas = ", comma-separated" if not is_json and re.search(r"\d\s*,\s*\d", text) else ""

    readings = []
    for base in (0,) if is_json else (1, 0):
        try:
            places = problem.checked(np.array(listed) - base)
        except (QapError, TypeError, ValueError):
            continue
        readings.append((places, f"{base}-based{commas}"))
        if problem.n == problem.n_locations and not (is_json or problem.capacities):
            readings.append((np.argsort(places), f"{base}-based{commas}, inverse"))
    if not readings:
        raise QapError(
            f"{path}: the list is not a permutation. It must name {problem.n} "
            f"{'different ' * (not problem.capacities)}locations of the {problem.n_locations}, "
            "counted from 0 or from 1."
        )
    if problem.capacities and stated is None and len(readings) > 1:
        raise QapError(
            f"{path}: it is ambiguous whether its locations count from 0 or from 1. Put n and the "
            "goal on a line above them."
        )
    goals = [problem.cost(places) for places, _ in readings]
    good = [k for k, goal in enumerate(goals) if stated is None or _agrees(goal, stated)]
    best = good[0] if good else min(range(len(goals)), key=lambda k: abs(goals[k] - (stated or 0)))
    places, form = readings[best]
    return Verdict(places, goals[best], stated, form, bool(good))


def _agrees(goal: Goal, stated: Goal) -> bool:
    return goal == stated if isinstance(goal, int) else math.isclose(goal, stated, rel_tol=1e-7)


def _from_json(text: str, origin: str, n: int) -> tuple[Goal | None, list[Goal]]:
    record = parse_json(text, origin)
    stated, listed = record.get("goal"), record.get("permutation")
    if not isinstance(listed, list) or not isinstance(stated, int | float | None):
        raise QapError(f"{origin}: expected a result.json, with a permutation and a goal.")
    return stated, listed


def _from_sln(text: str, origin: str, n: int) -> tuple[Goal | None, list[Goal]]:
    """n and the cost, then the permutation. Either may be missing."""
    numbers: list[Goal] = []
    for line_number, line in enumerate(text.split("\n"), 1):
        for word in re.findall(r"[^\s,;\[\]()]+", COMMENT.split(line, maxsplit=1)[0]):
            if not re.fullmatch(r"[+-]?\d{1,30}(\.\d*)?([eE][+-]?\d{1,2})?", word):
                raise QapError(f"{origin}, line {line_number}: '{word[:40]}' is not a number.")
            numbers.append(int(word) if word.lstrip("+-").isdecimal() else float(word))
    header, listed = numbers[:-n], numbers[-n:]
    if len(listed) < n or len(header) > 2 or (len(header) == 2 and header[0] != n):
        raise QapError(
            f"{origin} has {len(numbers)} numbers, but a solution for n = {n} has n, the cost and "
            f"{n} locations. Is it truncated, or for another instance?"
        )
    return (None if header in ([], [n]) else header[-1]), listed
