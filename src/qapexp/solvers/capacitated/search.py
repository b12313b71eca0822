"""What the populations of assignments under capacities share."""

import numpy as np

from qapexp.solvers import memory
from qapexp.solvers.capacitated.costs import Costs
from qapexp.solvers.capacitated.room import Room
from qapexp.solvers.core import Setting
from qapexp.solvers.evolving.breeding import Member
from qapexp.solvers.evolving.evolution import Evolution


class AssignmentEvolution(Evolution):
    """A member lists the facilities' locations in the order of `costs`."""

    def __init__(self, setting: Setting, rng: np.random.Generator, costs: Costs) -> None:
        instance = setting.instance
        goal_work = 1e-5 + 3e-8 * (costs.flows.nnz + instance.n)
        super().__init__(setting, rng, goal_work, memory.bytes_for_a_child(instance))
        self.costs, self.room = costs, Room.of(instance).in_order(costs.order)
        self._ranks = np.argsort(costs.order)

    def members_for(self, answer: np.ndarray) -> list[Member]:
        return [self.member(answer[self.costs.order])]

    def to_instance(self, places: np.ndarray) -> np.ndarray:
        return places[self._ranks].astype(np.int64)
