"""`check`: recompute a solution's cost."""

import argparse
from pathlib import Path

import numpy as np

from qapexp.cli.instance_words import instance_from, is_setting
from qapexp.cli.printing import rules_table
from qapexp.errors import QapError
from qapexp.experiment.instances import load_instance, problem_of
from qapexp.problem.blocks.base import BlockProblem
from qapexp.problem.constraints import movers
from qapexp.problem.precision import readable
from qapexp.problem.problem import Problem
from qapexp.reading.blocks import check_plan
from qapexp.reading.initial_layout import is_solution_file, read_layout
from qapexp.reading.solution import Verdict, check_solution
from qapexp.records.folders import PROGRESS, job_folders, read_run
from qapexp.records.moves import current_config


def check(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        "qapexp check",
        usage="%(prog)s [INSTANCE] SOLUTION [instance.KEY=VALUE ...]",
        description="Recompute the cost of a .sln file, a result.json, or every result in a "
        "folder. INSTANCE is a QAPLIB name or a file; separate files go in as instance.flow=… and "
        "so on. A solution that is still in its run's folder needs neither.",
    )
    parser.add_argument("words", nargs="+", help=argparse.SUPPRESS)
    words = parser.parse_args(argv).words
    settings = list(filter(is_setting, words))
    names = [word for word in words if word not in settings]
    if len(names) not in (1, 2):
        parser.error("give an instance and a solution")
    for solution in _solutions(Path(names[-1])):
        _check(_problem(names[:-1], settings, solution), solution)
    return 0


def _solutions(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    results = [folder / "result.json" for folder in job_folders(path)]
    results = [each if each.exists() else each.with_name(PROGRESS) for each in results]
    if not (found := [result for result in results if result.exists()]):
        raise QapError(f"{path} holds no result.json. Name a run's folder, or a solution file.")
    return found


def _check(problem: Problem, solution: Path) -> None:
    for notice in problem.notices:
        print(f"note: {notice}")

    is_plan = isinstance(problem, BlockProblem)
    verdict = _verdict(problem, solution)
    what = "plan" if is_plan else "permutation"
    print(
        f"{solution}: the {what} is {verdict.form}, and its goal on {problem.name} is "
        f"{verdict.goal}."
    )
    if not verdict.matches:
        raise QapError(
            f"The stated cost {verdict.stated} is wrong: the {what} gives {verdict.goal}."
        )
    if (criteria := problem.criteria) and all(criteria.problems):
        goals = map(readable, criteria.goals(verdict.permutation))
        print(f"By criterion: {', '.join(map(' '.join, zip(criteria.names, goals, strict=True)))}.")
    if states := problem.rule_states(verdict.permutation):
        print(f"\n{rules_table(states).text()}\n")
    if breach := problem.breach(verdict.permutation):
        raise QapError(f"The {what} puts {breach}.")
    if is_plan:
        print("Every block has its size and its shape, and no two overlap.")
    if problem.capacities:
        print("No location holds more than its capacity.")
    if problem.min_load is not None:
        print("No location holds less than its least load.")
    if limit := problem.move_limit:
        moves = movers(verdict.permutation, limit.homes).sum()
        print(f"It makes {moves:,} of the {limit.most:,} moves that are allowed.")
    print("No cost is stated." if verdict.stated is None else "The stated cost is right.")
    if (best := problem.best_known) is not None:
        gap = problem.gap_percent(verdict.goal)
        beaten = " New best! This beats it." if gap is not None and gap < -1e-7 else ""
        print(f"Best known: {best}" + ("." if gap is None else f" (gap {gap:.3f}%).{beaten}"))


def _verdict(problem: Problem, solution: Path) -> Verdict:
    if isinstance(problem, BlockProblem):
        return check_plan(problem, solution)
    if solution.suffix.lower() not in (".csv", ".xlsx") or is_solution_file(solution):
        return check_solution(problem, solution)
    places = read_layout(problem, solution)
    if len(missing := np.flatnonzero(places < 0)):
        raise QapError(
            f"{solution} has no location for {problem.names()[0].some(missing)}. Add one."
        )
    return Verdict(places, problem.cost(places), None, "a table of names", True)


def _problem(names: list[str], settings: list[str], solution: Path) -> Problem:
    if not names and not settings:
        if not (solution.parent / "job.json").exists():
            raise QapError(f"Name the instance too: check INSTANCE {solution}")
        return problem_of(current_config(read_run(solution.parent)))
    return load_instance(instance_from(names, settings))
