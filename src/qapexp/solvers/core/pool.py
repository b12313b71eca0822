"""A run's best answers, kept apart so that they are not all copies of one."""

from typing import NamedTuple

import numpy as np

from qapexp.problem.problem import Goal

_SIZE = 8
_APART = 0.25  # the share of the facilities that must stand elsewhere in any two members


class Candidate(NamedTuple):
    """An answer that keeps every constraint."""

    cost: Goal
    places: np.ndarray
    iteration: int  # of the run, in which it was found
    moves: int = 0  # from `initial`

    @property
    def rank(self) -> tuple[Goal, int]:
        return self.cost, self.moves


class Pool:
    def __init__(self) -> None:
        self.members: list[Candidate] = []  # from the best on

    def admit(self, candidate: Candidate) -> bool:
        """Take it in place of any worse members like it, and return whether it is the best."""
        if len(self.members) == _SIZE and candidate.rank >= self.members[-1].rank:
            return False
        kept = []
        for member in self.members:
            if np.count_nonzero(member.places != candidate.places) >= _APART * len(member.places):
                kept.append(member)
            elif member.rank <= candidate.rank:
                return False
        self.members = sorted([*kept, candidate], key=lambda member: member.rank)[:_SIZE]
        return self.members[0] is candidate
