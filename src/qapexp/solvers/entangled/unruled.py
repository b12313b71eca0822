"""A good answer that ignores the pair rules and least loads, as a start for the search under them.

The other methods are far better at arranging whatever the rules leave free.
"""

from dataclasses import replace

import numpy as np

from qapexp.solvers.auto.policy import make_plan
from qapexp.solvers.core import Allowance, Candidate, Searcher, Setting, Stages, Starts, Step, Steps
from qapexp.solvers.methods import METHODS
from qapexp.solvers.stop import Stop

_FROM = 25  # facilities. With fewer, the search under the rules needs no help
_LARGE = 200  # and with more, it needs all of the time if the rules bind most of them
_SHARE = 0.2  # of a stint


class Unruled:
    def __init__(self, searcher: Searcher) -> None:
        self._searcher, self._pool = searcher, list[Candidate]()

    @classmethod
    def of(cls, setting: Setting, rng: np.random.Generator) -> "Unruled | None":
        """Return it if it can help. Under a limit on moves, the start must be today's layout."""
        instance, stop = setting.instance, setting.stop
        book = instance.posed.rule_book
        bound = len(np.union1d(book.firsts, book.seconds)) if book else 0
        is_mostly_bound = instance.n > _LARGE and 2 * bound > instance.n
        is_needless = instance.n < _FROM or not instance.is_entangled or is_mostly_bound
        is_held = instance.posed.move_limit or instance.posed.unlike
        if is_needless or is_held or stop.evaluations is not None:
            return None
        easier, stop = instance.disentangled(), stop if stop.is_time_alone else Stop()
        plan = make_plan(easier, stop)
        name = "relaxation" if "relaxation" in plan else plan.entries("contender")[0].method
        if name in (
            "annealing",
            "lawful annealing",
        ):  # which is no better than the search under the rules
            return None
        setting = replace(setting, instance=easier, stop=stop, crew=None, odds=None)
        METHODS[name].check(setting)
        return cls(METHODS[name].start(setting, rng))

    @property
    def best(self) -> np.ndarray | None:
        return self._pool[0].places if self._pool else None

    def advance(self, allowance: Allowance, stages: Stages) -> Steps:
        """Search for a share of each stint, or only once if time is not the only budget."""

        def noted(step: Step) -> Step:
            if step.places is not None and (places := easier.repaired(step.places)) is not None:
                found = Candidate(easier.cost(places), places, 0)
                self._pool = [min([*self._pool, found], key=lambda each: each.cost)]
            return Step(step.work, places=step.places)

        searcher, easier = self._searcher, self._searcher.instance
        is_timed = searcher.setting.stop.is_time_alone
        if self._pool and (searcher.finished or not is_timed):
            return
        starts = Starts(None, tuple(self._pool))
        iterations = None if is_timed else searcher.default_iterations()
        with stages.timed("unruled"):
            yield from allowance.lend(
                _SHARE, iterations, lambda part: searcher.advance(part, starts), noted
            )
