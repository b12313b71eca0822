"""Settles a tiny problem with alternatives, layers or criteria by trying every answer."""

import numpy as np

from qapexp.problem.listing import goals_of, lawful_answers
from qapexp.problem.pareto import unbeaten
from qapexp.problem.sameness import SamePlaces, Unlike
from qapexp.solvers.core import Allowance, Searcher, Starts, Step, Steps

Array = np.ndarray


class Listing(Searcher):
    finished = settled = True

    def advance(self, allowance: Allowance, starts: Starts) -> Steps:
        posed = self.instance.posed
        answers = lawful_answers(posed)
        costs = goals_of(posed, answers) * (-1 if posed.maximize else 1)
        answers = answers[np.argsort(costs, kind="stable")]
        if (criteria := posed.criteria) and len(answers):
            goals = np.stack([goals_of(each, answers) for each in criteria.known], axis=1)
            self.front = answers[unbeaten(goals * criteria.signs)].astype(np.int64)
        if posed.unlike:
            answers = _from_the_first_unlike(posed.unlike, answers)
        best = answers[0].astype(np.int64) if len(answers) else None
        yield Step(iterations=1, places=best, ending="optimal")


def _from_the_first_unlike(unlike: Unlike, answers: Array) -> Array:
    """Each answer that is too near shows a mirror image, which rules out many more at once."""
    sameness = unlike.sameness
    assert isinstance(sameness, SamePlaces)
    ranks = sameness.ranks(answers)
    while len(answers) and (image := unlike.too_near(answers[0].astype(np.int64))) is not None:
        differs = (~sameness.stays(image, answers, ranks)).sum(axis=1) >= unlike.least
        answers, ranks = answers[differs], ranks[differs]
    return answers
