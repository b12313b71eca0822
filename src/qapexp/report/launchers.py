"""An answer as the file with which Open MPI, Slurm or Cray MPICH places a program's ranks."""

import math
import re
import warnings
from collections import Counter
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from qapexp.errors import QapError
from qapexp.problem.capacities import Capacities
from qapexp.problem.problem import Problem
from qapexp.problem.topology import Shape, Tree


class Ranks(NamedTuple):
    """Where the ranks of an MPI program go. All fields but `hosts` are indexed by rank."""

    places: np.ndarray
    cores: np.ndarray  # how many it takes
    first_cores: np.ndarray  # of its place, on that place's host
    host_of: np.ndarray
    hosts: list[str] | None  # None if they have no names


def ranks_of(
    problem: Problem,
    places: np.ndarray,
    hosts: list[str] | None,
    slots: Mapping[str, int] | None = None,
) -> Ranks:
    """Place the ranks. With fewer hosts than locations, each host has an equal run of them.

    `slots` has the cores of those hosts for which they were stated.
    """
    capacities = problem.capacities or Capacities.one_each(problem.n, problem.n_locations)
    order, (cores, room) = _in_order_of_rank(problem), _cores(capacities, places)
    kept = np.arange(problem.n_locations)
    if not isinstance(problem.distances, Shape) and len(hosts or ()) != len(kept):
        kept = np.union1d(np.flatnonzero(capacities.capacity), places)  # a switch is no host
    if hosts is None and problem.locations and not all(map(str.isdecimal, problem.locations)):
        hosts = [problem.locations[k] for k in kept]
    if hosts and len(kept) % len(hosts) and len(set(hosts)) < len(hosts):  # once for each core
        slots, hosts = {**Counter(hosts), **(slots or {})}, list(dict.fromkeys(hosts))
    if hosts is not None and len(kept) % len(hosts):
        raise QapError(
            f"--hosts names {len(hosts):,} hosts for {len(kept):,} locations. Name one for each, "
            "or a number that divides them evenly."
        )
    numbers = {name: k for k, name in enumerate(dict.fromkeys(hosts or ()))}
    host_of = np.arange(len(kept)) // (1 if hosts else _locations_of_a_host(problem))
    if hosts:
        host_of = np.repeat([numbers[name] for name in hosts], len(kept) // len(hosts))
    first_cores, places = _before_each(room[kept], host_of), kept.searchsorted(places[order])
    ranks = Ranks(places, cores[order], first_cores[places], host_of[places], list(numbers) or None)
    _require_slots(ranks, slots or {})
    return ranks


def _locations_of_a_host(problem: Problem) -> int:
    """The top of a tree of two levels is its nodes. With more levels, it might be racks."""
    tree = problem.distances
    if isinstance(tree, Tree) and len(tree.sizes) > 2:
        raise QapError(
            f"Which level of this tree is the hosts? Name them with --hosts: {tree.sizes[0]} for "
            f"the top level, or {tree.sizes[0] * tree.sizes[1]} for the next."
        )
    return math.prod(tree.sizes[1:]) if isinstance(tree, Tree) else 1


def _require_slots(ranks: Ranks, slots: Mapping[str, int]) -> None:
    ends = ranks.first_cores + _before_each(ranks.cores, ranks.places) + ranks.cores
    for number, name in enumerate(ranks.hosts or ()):
        if (needed := ends[ranks.host_of == number].max(initial=0)) > slots.get(name, needed):
            raise QapError(
                f"{name} has {slots[name]:,} slots, but the answer needs {needed:,} there. Name "
                "more hosts, or solve it with a smaller instance.capacity."
            )


def _in_order_of_rank(problem: Problem) -> np.ndarray:
    """The facilities, by the numbers in their names."""
    if not (names := problem.facilities):
        return np.arange(problem.n)
    prefix = names[0].rstrip("0123456789")
    numbers = [name.removeprefix(prefix) for name in names]
    ranks = np.array([int(each) if each.isdecimal() and len(each) < 19 else -1 for each in numbers])
    first = int(ranks.min())
    if first not in (0, 1) or (np.sort(ranks) != first + np.arange(problem.n)).any():
        raise QapError(
            f"A launcher needs ranks from 0 to {problem.n - 1}, but the facilities are named "
            f"{problem.names()[0].some(range(problem.n))}. Name each by its rank, and list any "
            "that has no traffic in instance.sizes."
        )
    if first:
        warnings.warn(f"The facilities count from 1, so {prefix}1 became rank 0.", stacklevel=2)
    return np.argsort(ranks)


def _cores(capacities: Capacities, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the cores of each facility and of each location. Whole sizes count cores."""
    if not capacities.decimals and capacities.demands.min() > 0:
        return capacities.demands, capacities.capacity.clip(max=2**31).astype(np.int64)
    return np.ones(len(places), np.int64), np.bincount(places, minlength=len(capacities.limits))


def _before_each(amounts: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """The sum of the earlier amounts in the same group."""
    order = np.argsort(groups, kind="stable")
    before, found = np.cumsum(amounts[order]) - amounts[order], np.empty_like(amounts)
    found[order] = before - before[groups[order].searchsorted(groups[order])]
    return found


def _host_names(ranks: Ranks) -> list[str]:
    assert ranks.hosts
    for name in ranks.hosts:
        if not re.fullmatch(r"[\w.+:@-]+", name):
            raise QapError(f"'{name}' cannot be a host's name. Name the hosts with --hosts.")
    return [ranks.hosts[host] for host in ranks.host_of]


def rankfile(ranks: Ranks) -> list[str]:
    """Return an Open MPI rankfile's lines. Without names, `+n0` is the allocation's first host."""
    hosts = _host_names(ranks) if ranks.hosts else [f"+n{host}" for host in ranks.host_of]
    firsts = ranks.first_cores + _before_each(ranks.cores, ranks.places)
    return [
        f"rank {rank}={host} slot={first}" + f"-{first + cores - 1}" * (cores > 1)
        for rank, (host, first, cores) in enumerate(
            zip(hosts, firsts.tolist(), ranks.cores.tolist(), strict=True)
        )
    ]


def slurm_hostfile(ranks: Ranks) -> list[str]:
    if not ranks.hosts:
        raise QapError("Slurm needs the hosts' names. Add --hosts, as in --hosts node[1-4].")
    if ranks.first_cores.any():
        warnings.warn(
            "Slurm's host file names only each rank's node, so its socket or core there is lost. "
            "To bind those too, use --to rankfile with Open MPI.",
            stacklevel=2,
        )
    return _host_names(ranks)


def cray_rank_order(ranks: Ranks) -> list[str]:
    """The ranks in the order of their places. The launcher deals them out to its nodes in turn."""
    counts = np.bincount(ranks.host_of)
    if (counts[:-1] != counts[0]).any() or counts[-1] > counts[0]:
        shown = ", ".join(map(str, counts[:32])) + ", …" * (len(counts) > 32)
        warnings.warn(
            f"The order holds only if the launcher gives its nodes {shown} ranks. It usually "
            "fills each alike, so choose a capacity that leaves no room to spare.",
            stacklevel=2,
        )
    order = np.lexsort([ranks.places, ranks.host_of])
    return [",".join(map(str, order.tolist()))]


LAUNCHERS: dict[str, Callable[[Ranks], list[str]]] = {
    "rankfile": rankfile,
    "slurm": slurm_hostfile,
    "cray": cray_rank_order,
}
