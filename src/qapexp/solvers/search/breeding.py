"""New starts from the elite: by the paper's Sv and Sx, or by moving whole clusters."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qapexp.solvers.core import Setting, Stages, Statistics
from qapexp.solvers.pso.settings import Swarm
from qapexp.solvers.pso.solver import open_swarm
from qapexp.solvers.search.crossing import cohesive_cross, exchange_blocks
from qapexp.solvers.search.elite import Elite
from qapexp.solvers.search.recipes import Recipe
from qapexp.solvers.search.structure import Likeness


class _Brood(NamedTuple):
    """Offspring whose flights may still be under way."""

    elite: Elite
    starts: np.ndarray  # only right for those that do not fly
    flies: np.ndarray


class Recombiner:
    def __init__(
        self,
        setting: Setting,
        swarm: Swarm,
        recipe: Recipe,
        likeness: tuple[Likeness, Likeness],
        rng: np.random.Generator,
    ) -> None:
        self._setting, self._settings, self._recipe = setting, swarm, recipe
        self._likeness, self._rng, self._stages = likeness, rng, Stages()
        self._count = self._flights = 0
        self._brood: _Brood | None = None

    def open(self, count: int) -> None:
        """Get ready to make so many offspring at a time."""
        self._brood = None
        if count != self._count:
            self.statistics()
            setting, each = self._setting, replace(self._settings, size=1, count=count)
            # Each particle is a swarm of its own, and so has its own PG.
            self._swarm = open_swarm(setting.model, each, setting.key, setting.device, tuned=False)
            self._count, self._flights = count, 0

    def forget_flights(self) -> None:
        """Have the next flight draw its velocities anew, so that no earlier one affects it."""
        self._flights = 0

    def breed_ahead(self, elite: Elite) -> None:
        """Begin the next `offspring` of this elite now, without waiting for the device."""
        self._brood = self._breed(elite)

    def offspring(self, elite: Elite) -> np.ndarray:
        brood, self._brood = self._brood, None
        if not brood or brood.elite is not elite:
            brood = self._breed(elite)
        return np.where(brood.flies[:, None], self._swarm.positions(), brood.starts)

    def statistics(self) -> Statistics:
        if self._count:
            seconds = self._swarm.take_seconds()
            self._stages.add({s: seconds[s] for s in ("velocity", "sv", "sx") if s in seconds})
        return Statistics(dict(self._stages))

    def _breed(self, elite: Elite) -> _Brood:
        rng, (facilities, locations) = self._rng, self._likeness
        own, guide = elite.pairs(self._count, rng)
        self._fly(own, guide)
        starts, lot = own.copy(), rng.random(self._count)
        if (crossed := lot < self._recipe.cohesive).any():
            starts[crossed] = cohesive_cross(own[crossed], guide[crossed], facilities, rng)
        if (exchanged := 1 - lot < self._recipe.blocks).any():
            starts[exchanged] = exchange_blocks(own[exchanged], locations, rng)
        return _Brood(elite, starts, ~(crossed | exchanged))

    def _fly(self, own: np.ndarray, guide: np.ndarray) -> None:
        """Move parents toward their guides, with one to three times SecondTarget's usual depth."""
        bars = self._settings.sx == "starget"
        depth = (own != guide).sum(axis=1) * self._settings.depth * bars
        barred = np.clip(depth * self._rng.uniform(1, 3, self._count), bars, own.shape[1] - 1)
        self._swarm.place(own, own, guide, barred.astype(np.int64))
        self._flights += 1
        for part in self._swarm.parts:
            self._swarm.move(part, self._flights)
        self._swarm.flush()
