"""The unbeaten answers so far, in compiled form. With two criteria, the third goal is 0."""

from typing import NamedTuple

import numpy as np

from qapexp.host.jit import inner_jit, lean_jit

Array = np.ndarray


class Archive(NamedTuple):
    goals: Array  # of the first `size` points, in the order of their first goal
    slots: Array  # each one's row of `places`. The free rows follow
    places: Array
    size: Array  # of one element
    slack: Array  # by which a point must beat all others in some goal


def new_archive(capacity: int, parties: int, slack: Array) -> Archive:
    places, size = np.zeros((capacity, parties), np.int16), np.zeros(1, np.int64)
    return Archive(np.zeros((capacity, 3)), np.arange(capacity), places, size, slack)


def answers_in(archive: Archive) -> Array:
    return np.asarray(archive.places[archive.slots[: archive.size[0]]])


@lean_jit(inline="always")
def _after(archive: Archive, first: float) -> int:
    low, high = 0, archive.size[0]
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if archive.goals[middle, 0] <= first else (low, middle)
    return low


@inner_jit()
def rival_of(archive: Archive, goals: Array, is_flat: bool) -> int:
    """Return a point that is as good in every goal, or -1."""
    second, third = goals[1] + archive.slack[1], goals[2] + archive.slack[2]
    for k in range(_after(archive, goals[0] + archive.slack[0]) - 1, -1, -1):
        if archive.goals[k, 1] <= second and archive.goals[k, 2] <= third:
            return k
        if is_flat:  # all earlier ones are worse in the second goal
            break
    return -1


@inner_jit()
def admit(archive: Archive, goals: Array, places: Array, is_flat: bool) -> bool:
    """Add a point in place of those that it beats. Return False if there was no room."""
    own, slots, size, slack = archive.goals, archive.slots, archive.size[0], archive.slack
    if rival_of(archive, goals, is_flat) >= 0:
        return True
    kept = _after(archive, goals[0] - slack[0])
    for k in range(kept, size):
        if own[k, 1] < goals[1] - slack[1] or own[k, 2] < goals[2] - slack[2]:
            own[kept, 0], own[kept, 1], own[kept, 2] = own[k, 0], own[k, 1], own[k, 2]
            slots[kept], slots[k], kept = slots[k], slots[kept], kept + 1
    if kept == len(slots):
        return False
    archive.size[0], slot, k = kept + 1, slots[kept], kept
    while k and own[k - 1, 0] > goals[0]:
        own[k, 0], own[k, 1], own[k, 2] = own[k - 1, 0], own[k - 1, 1], own[k - 1, 2]
        slots[k], k = slots[k - 1], k - 1
    own[k, 0], own[k, 1], own[k, 2], slots[k] = goals[0], goals[1], goals[2], slot
    for i in range(len(places)):
        archive.places[slot, i] = places[i]
    return True


@lean_jit()
def merge(archive: Archive, other: Archive, is_flat: bool) -> bool:
    """Admit all of `other`. Return False if there was no room."""
    for k in range(other.size[0]):
        if not admit(archive, other.goals[k], other.places[other.slots[k]], is_flat):
            return False
    return True
