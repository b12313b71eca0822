"""Keeps a timed run of `auto` from standing still, once it has an answer, in order to compile.

What the plan cannot do without is compiled before the search. Anything else that turns out not to
be in the cache is left to another process, and joins the run in a later round if it is ready.
"""

from collections.abc import Callable
from contextlib import nullcontext
from functools import partial

from qapexp.host.compiling import NotCompiled, cached_only, compiling
from qapexp.solvers.ahead import processes
from qapexp.solvers.auto.plan import Entry, Plan
from qapexp.solvers.core import Setting
from qapexp.solvers.core.runner import Finding
from qapexp.solvers.methods import METHODS

_MOST_BUILT_AHEAD = 1000  # locations, since the kernels' build takes the real tables


class Readiness:
    def __init__(self, plan: Plan, setting: Setting) -> None:
        self._plan, self._setting = plan, setting
        self._optional: set[str] = set()
        self.left_out: set[str] = set()

    def prepare(self) -> None:
        setting, steps = self._setting, self._plan.steps
        if not setting.stop.seconds or setting.crew:
            return
        for entry in steps:
            method, part = METHODS[entry.method], self._part_of(entry)
            is_needed = entry in self._plan.entries("contender")[:1]
            is_needed |= entry.part == "opener" and not method.is_a_long_shot
            if part and not is_needed and processes.may_leave_out(part):
                self._optional.add(entry.method)
                if not method.is_a_long_shot:  # even loading Numba's cache takes most of a second
                    self.attempt(entry, "rival", partial(self._rehearse, part))
            elif part:
                processes.wait_for_all()
                self._rehearse(part)
            elif entry is not steps[0] and setting.instance.m <= _MOST_BUILT_AHEAD:
                method.compile(setting)

    def attempt(
        self, entry: Entry, role: str, stint: Callable[[], Finding | None]
    ) -> Finding | None:
        """Return None if the method has still to be compiled. The last round's leader must run."""
        may_wait = entry.method in self._optional and role != "main"
        try:
            with cached_only() if may_wait else nullcontext():
                finding = stint()
        except NotCompiled:
            with compiling():
                processes.begin(self._part_of(entry), self._setting.device)
            self.left_out.add(entry.method)
            return None
        self.left_out.discard(entry.method)
        return finding

    def _rehearse(self, part: str) -> None:
        with compiling():
            from qapexp.solvers.ahead.rehearsals import rehearse
        rehearse(part, self._setting.device)

    def _part_of(self, entry: Entry) -> str:
        part = METHODS[entry.method].part
        return "partition" if part == "multilevel" and self._setting.instance.capacities else part
