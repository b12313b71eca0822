"""Children for large sparse problems: coarsen the graph, and anneal each level on the way back.

A founder gets a new start on the coarsest graph. Any other child merges only nodes that share a
location in both of its parents, so that it can take over either one's boundaries.
"""

from collections.abc import Generator

import numpy as np

from qapexp.host.compiling import compiling
from qapexp.solvers.capacitated.costs import Costs
from qapexp.solvers.capacitated.levels import SizedLevel, coarsen
from qapexp.solvers.capacitated.machine import Machine
from qapexp.solvers.capacitated.packing import pack
from qapexp.solvers.capacitated.refinement import Refinement, entered
from qapexp.solvers.capacitated.search import AssignmentEvolution
from qapexp.solvers.capacitated.starts import FounderStarts
from qapexp.solvers.core import Allowance, Setting, Stages, Starts, Step, Steps
from qapexp.solvers.evolving.breeding import Birth, ChildRequest, Member
from qapexp.solvers.graph.placement import Net
from qapexp.solvers.graph.space import NO_TABLE, space_of

Array = np.ndarray
Coarsening = Generator[float, None, tuple[list[SizedLevel], Array]]  # and the last one's places
_CHILDREN = 300  # that each thread should make in a time budget, if they are not too short then
_FIRST_SWEEPS, _FEWEST_SWEEPS = 100, 50  # at each level
_HEAT = (0.3, 1.6)  # at which a level begins, in typical edges. Each child draws its own
_FOUNDERS_HEAT = (0.5, 2.0)  # at the coarsest level
_COARSEST = 20  # nodes for each location, of a founder
_LARGEST = (1, 25)  # a location over the largest node, of a child
_FOUNDERS_LARGEST = (4, 10)  # and of a founder
_CROSSING = 0.7  # the share of children with two parents


class Cycles(AssignmentEvolution):
    """`solver=multilevel` under capacities."""

    size, patience = 16, 40

    def __init__(self, setting: Setting, rng: np.random.Generator) -> None:
        super().__init__(setting, rng, costs := Costs.of(setting.instance).with_neighbours_near())
        with self.stages.timed("prepare"):
            linear = NO_TABLE if costs.linear is None else costs.linear.astype(np.float32)
            self._top = SizedLevel(Net.of(costs.both_ways), self.room, linear)
            space = space_of(self.instance.distances)
            self._machine, self._sweeps = Machine.of(costs, space, self.room), float(_FIRST_SWEEPS)
            with compiling("the multilevel search"):
                self._founders = FounderStarts(space, self.instance.distances)
                self._compile()

    def default_iterations(self) -> int:
        n = self.instance.n
        return max(1, min(25, n, 10**6 // (n + self.costs.flows.nnz)))

    def advance(self, allowance: Allowance, starts: Starts) -> Steps:
        if not self.details["children"]:
            # In case the time ends before the first child: runs of neighbours are a fair answer.
            runs = pack(self.room, self.rng, np.arange(self.instance.n))
            yield Step(places=None if self.room.overload(runs) else self.to_instance(runs))
        yield from super().advance(allowance, starts)

    def member(self, places: Array) -> Member:
        state, cost = entered(self._machine, self._top, places)
        return Member(state.places, cost, self.room.excess(state.loads))

    def child(self, request: ChildRequest) -> Birth:
        sweeps, allowance = self._sweeps, request.allowance
        levels, places = yield from (self._inherit if request.parents else self._found)(request)
        heats = [_log_uniform(request.rng, *_HEAT)] * len(levels)
        heats[-1] = heats[-1] if request.parents else _log_uniform(request.rng, *_FOUNDERS_HEAT)
        coarsening = request.work
        places = yield from Refinement(self._machine, int(sweeps), request).run(
            levels, places, heats
        )
        if self.setting.stop.is_time_alone:
            whole = allowance.work + allowance.work_left
            wanted = max(whole / _CHILDREN, 3 * coarsening * bool(request.parents))
            fitting = sweeps * wanted / (request.work - coarsening)
            self._sweeps = min(max(fitting, _FEWEST_SWEEPS), 4 * sweeps)
        return self.member(places)

    def _found(self, request: ChildRequest) -> Coarsening:
        top, usual = self._top, self.room.usual_limit()
        fewest = int(_COARSEST * max(10, top.room.sizes.sum() / usual))
        labels = np.zeros(top.n, np.int64)
        largest = int(usual / _log_uniform(request.rng, *_FOUNDERS_LARGEST))
        levels = yield from coarsen(top, labels, fewest, largest, request.rng, request.stages)
        with request.stages.timed("place"):
            return levels, (yield from self._founders.places(levels[-1], request))

    def _inherit(self, request: ChildRequest) -> Coarsening:
        rng, room, places = request.rng, self._top.room, request.parents[0].places
        other = request.parents[-1].places if rng.random() < _CROSSING else places
        labels = places.astype(np.int64) * len(room.limits) + other
        largest = int(room.usual_limit() / _log_uniform(rng, *_LARGEST))
        levels = yield from coarsen(self._top, labels, 2, largest, rng, request.stages)
        for level in levels[1:]:
            places = level.coarse(places)
        return levels, places

    def _compile(self) -> None:
        """Run each step on two nodes. A helper thread could not stop the clock to compile."""
        top, request = self._top, ChildRequest([], np.random.default_rng(0), Stages(), Allowance())
        net = Net(np.zeros(3, np.uint32), top.net.others[:0], top.net.weights[:0])
        room = top.room._replace(sizes=np.ones(2, np.int64), kinds=np.zeros(2, np.int32))
        level, refinement = SizedLevel(net, room, NO_TABLE), Refinement(self._machine, 0, request)
        list(coarsen(level, np.zeros(2, np.int64), 1, 2, request.rng, request.stages))
        state = entered(self._machine, level, np.zeros(2))[0]
        refinement.sweep(level, state, np.zeros(0), np.zeros(0))
        refinement.pass_on(level, state)


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())
