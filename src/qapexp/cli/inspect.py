"""`inspect`: what the readers understood and what `auto` would do, without solving."""

import argparse

import numpy as np

from qapexp.cli.instance_words import instance_from, is_setting, stop_from
from qapexp.experiment.instances import load_instance
from qapexp.problem.blocks.base import BlockProblem
from qapexp.problem.blocks.floor import FloorProblem
from qapexp.problem.blocks.rows import RowProblem
from qapexp.problem.instance import Instance
from qapexp.problem.naming import Names
from qapexp.problem.precision import readable
from qapexp.problem.problem import Problem
from qapexp.problem.storage import SquareMatrix
from qapexp.report.tables import Table, printable
from qapexp.solvers.auto.policy import make_plan

_SHOWN = 12  # rows and columns
_MOST_RULES = 100


def inspect(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        "qapexp inspect",
        usage="%(prog)s [INSTANCE] [instance.KEY=VALUE ...]",
        description="Show how a problem's files are read and what solver=auto would do, without "
        "solving it. INSTANCE is a QAPLIB name or a file. A run's other settings may stay on the "
        "line, and all but its budget are ignored.",
    )
    parser.add_argument("words", nargs="+", help=argparse.SUPPRESS)
    words = parser.parse_args(argv).words
    names = [word for word in words if "=" not in word]
    stop = stop_from(words)
    problem = load_instance(instance_from(names, list(filter(is_setting, words))))
    facilities, locations = problem.names()
    aim = "maximise" if problem.maximize else "minimise"
    size = f"{problem.n:,} facilities, {problem.n_locations:,} locations"
    if isinstance(problem, BlockProblem):
        size = f"{problem.n:,} {problem.member}s"
    print(f"{printable(problem.name)}: {size}, to {aim}\n")
    for line in problem.account:
        print(printable(line))
    for notice in problem.notices:
        print(f"note: {printable(notice)}")
    for title, square, labels in [
        ("flow", problem.flows, facilities),
        ("distance", problem.distances, locations),
    ][: 1 if isinstance(problem, BlockProblem) else 2]:
        some = np.arange(min(square.n, _SHOWN))
        _print_corner(title + _summary(square), square.at(some[:, None], some), labels, labels)
    for number, (flows, distances) in enumerate(problem.layers, 2):
        print(f"\nlayer {number}\nflow{_summary(flows)}\ndistance{_summary(distances)}")
    if problem.criteria:
        print(f"\nthe flow sums the criteria {printable(', '.join(problem.criteria.names))}")
    if problem.linear is not None:
        _print_corner("linear cost", problem.linear[:_SHOWN, :_SHOWN], facilities, locations)
    if problem.capacities:
        _print_amounts("sizes", problem.capacities.sizes, facilities)
        _print_amounts("capacity", problem.capacities.capacity, locations)
    if problem.min_load is not None:
        _print_amounts("min_load", problem.min_load, locations)
    _print_sizes(problem)
    _print_rules(problem)
    print(f"\nplan of solver=auto\n{make_plan(Instance.of(problem), stop)}")
    return 0


def _summary(square: SquareMatrix) -> str:
    if square.n > 2000:
        return ""
    rows, columns, amounts = square.entries
    shape = "symmetric" if (square.at(columns, rows) == amounts).all() else "not symmetric"
    return f": {len(amounts):,} entries, which add up to {amounts.sum():,.12g}, {shape}"


def _print_corner(title: str, values: np.ndarray, rows: Names, columns: Names) -> None:
    headings = {" ": ""} | {columns[k]: ".10g" for k in range(values.shape[1])}
    lines = [[rows[k], *row] for k, row in enumerate(values.tolist())]
    cut = f" (the first {_SHOWN} rows and columns)" if columns.count > _SHOWN else ""
    print(f"\n{title}{cut}\n{Table('', headings, lines).text()}")


def _print_amounts(title: str, amounts: np.ndarray, owners: Names) -> None:
    some = [f"{owners[k]}: {amount:,.12g}" for k, amount in enumerate(amounts[:_SHOWN].tolist())]
    each = ", ".join(some) + ", …" * (len(amounts) > _SHOWN)
    if not np.ptp(amounts):
        each = f"{amounts[0]:,.12g} each"
    print(f"\n{title}: {amounts.sum():,.12g} in all\n{printable(each)}")


def _print_sizes(problem: Problem) -> None:
    facilities = problem.names()[0]
    if isinstance(problem, RowProblem):
        _print_amounts("lengths", problem.lengths, facilities)
        rows = f"{problem.rows} row(s), {problem.aisle:g} apart"
        print(f"\n{rows}, with a clearance of {problem.clearance:g}")
    if isinstance(problem, FloorProblem):
        places = {i: ", ".join(map(readable, place)) for i, place in problem.placed.items()}
        limits = np.c_[problem.areas, problem.max_aspect, problem.min_side].tolist()
        lines = [
            [facilities[i], *(each or None for each in row), places.get(i)]
            for i, row in enumerate(limits)
        ]
        columns = {
            "department": "",
            "area": ".7g",
            "max aspect": "g",
            "min side": "g",
            "placed at": "",
        }
        print(f"\n{Table('', columns, lines[:_MOST_RULES]).without_empty_columns().text()}")
        print(
            f"\nThe floor is {problem.floor[0]:g} × {problem.floor[1]:g}, with "
            f"{len(problem.blocked)} blocked rectangle(s). An area of "
            f"{readable(problem.free_area)} stays free."
        )


def _print_rules(problem: Problem) -> None:
    facilities, locations = problem.names()
    lines = [
        f"{facilities[i]} is pinned to {locations[place]}" for i, place in problem.fixed.items()
    ]
    if rules := problem.rules:
        lines += [
            f"{facilities[i]} may {rules.whereabouts(i, locations).replace(' at ', ' be at ', 1)}"
            for i in np.flatnonzero(rules.bars.kinds)[:_MOST_RULES].tolist()
        ]
    if book := problem.rule_book:
        lines += map(str, book.stated[:_MOST_RULES])
    if lines:
        print("\nrules\n" + "\n".join(map(printable, lines[:_MOST_RULES])))
