"""The best answer within the budget, chosen from the matrices' statistics and the budget."""

from qapexp.solvers.pso.settings import Swarm
from qapexp.solvers.search.hybrid import OVERRIDE, choose_plan, evolve
from qapexp.solvers.search.structure import compare_rows
from qapexp.solvers.search.terms import build_terms
from qapexp.solvers.task import Effort, Task


def run_auto(task: Task) -> Effort:
    terms = build_terms(task.model)
    rows = compare_rows(terms.a[0]), compare_rows(terms.b[0])
    return evolve(task, terms, rows, choose_plan(*rows), Swarm(**OVERRIDE.get("swarm", {"c1": 0})))
