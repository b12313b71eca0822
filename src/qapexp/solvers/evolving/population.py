"""The members of a search: who gets a child, and who makes way."""

import math
import threading

import numpy as np

from qapexp.solvers.evolving.breeding import Member

_FOUNDING = 0.25  # of the budget, at most, for filling the population


class Population:
    def __init__(self, size: int, patience: int, members: list[Member]) -> None:
        """The population shrinks from `size` to 1. `patience` failed children oust a member."""
        self._size, self._patience, self.lock = size, patience, threading.Lock()
        self.members = sorted(members, key=lambda member: member.rank)
        self.progress, self.births = 0.0, 0

    @property
    def _wanted(self) -> int:
        return math.ceil(self._size * (1 - self.progress)) or 1

    def parents(self, rng: np.random.Generator) -> list[Member]:
        count = len(self.members)
        may_found = self.progress < _FOUNDING or self.births > 4 * self._patience
        if not self.births or not count or (count < self._wanted and may_found):
            return []
        first = int(rng.integers(count, size=2).min())
        others = [(first + int(rng.integers(1, count))) % count] if count > 1 else []
        return [self.members[k] for k in (first, *others)]

    def admit(self, child: Member, parents: list[Member]) -> None:
        """Let a child take its first parent's place if it is no worse. That keeps lines apart."""
        self.births += 1
        rival = parents[0] if parents and parents[0] in self.members else None
        is_copy = any(
            each.overload == child.overload and math.isclose(each.cost, child.cost, rel_tol=1e-9)
            for each in self.members
            if each is not rival
        )
        if rival and not is_copy and child.rank <= rival.rank:
            child.failures = rival.failures + 1 if child.rank == rival.rank else 0
            self.members.remove(rival)
            self.members.append(child)
        elif rival:
            rival.failures += 1
            if rival.failures > self._patience and rival is not self.members[0]:
                self.members.remove(rival)
        elif not is_copy:
            self.members = [m for m in self.members if not (m.is_start and child.rank < m.rank)]
            self.members.append(child)
        self.members.sort(key=lambda member: member.rank)
        del self.members[self._wanted :]
