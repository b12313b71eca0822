"""Where the sweeps begin, and a short search for any lawful answer, whatever it costs."""

import functools

import numpy as np

from qapexp.host.compiling import compiling
from qapexp.problem.instance import Instance
from qapexp.problem.problem import Problem
from qapexp.solvers.capacitated.room import new_seed
from qapexp.solvers.entangled.state import breaches, new_assignment, with_fields
from qapexp.solvers.entangled.sweeps import NO_SAMPLE, Climate, sweep
from qapexp.solvers.entangled.tables import Laws, Parties, no_flows

Array = np.ndarray
PREPARING = "the search under rules"
_PROPOSALS = 4_000_000  # at most, which take about 0.2 s
_ROUNDS = 8
# A breach costs 1 at first. Each round begins hot enough to leave a dead end.
_SEEKING = Climate(0.3, 1.0, 1.1, 0.99, 1.0, homesickness=0.0, stops_when_lawful=True)
_HOMESICKNESS = 0.6  # in the first round, so that the answer stays near today's


def party_places(
    instance: Instance, parties: Parties, laws: Laws, rng: np.random.Generator, near: Array | None
) -> Array:
    """Return places for the parties that keep pins and allowed locations: `near`, or any."""
    if instance.capacities:
        drawn = rng.integers(instance.m, size=parties.count)
        return laws.room.lawful(drawn if near is None else near[parties.heads], rng)
    return instance.mended(instance.random_places(rng) if near is None else near)


def closest_attempt(instance: Instance, rng: np.random.Generator, near: Array | None) -> Array:
    """Return a lawful answer, or else the one with the fewest breaches that a short search saw."""
    compile_sweeps()
    laws = (parties := Parties(instance)).laws()
    flows, n = no_flows(parties.count), parties.count
    places = closest = party_places(instance, parties, laws, rng, near)
    sweeps, fewest = int(np.clip(_PROPOSALS / _ROUNDS / n, 10, 100 * n)), np.inf
    for attempt in range(_ROUNDS):
        state = new_assignment(flows, laws, places, 1.0)
        climate = _SEEKING._replace(cooling=0.1 ** (1 / sweeps))
        if near is not None and not attempt:
            climate = climate._replace(heat=0.0, homesickness=_HOMESICKNESS)
        if breaches(laws, state.counts):
            sweep(flows, laws, state, sweeps, climate, new_seed(rng), NO_SAMPLE)
        if (count := breaches(laws, state.counts)) < fewest:
            closest, fewest = state.places, count
        if not count:
            break
        places = state.places
    return np.asarray(closest[parties.of], np.int64)


@functools.cache
def compile_sweeps() -> None:
    laws, flows = Parties(Instance.of(Problem([[0]], [[0]]))).laws(), no_flows(1)
    with compiling(PREPARING):
        state = with_fields(flows, new_assignment(flows, laws, np.zeros(1), 1.0))
        sweep(flows, laws, state, 0, _SEEKING, 1, NO_SAMPLE)
        breaches(laws, state.counts)
