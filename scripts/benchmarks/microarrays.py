"""Layouts of DNA probes on a chip, after de Carvalho and Rahmann's two models (2006).

A probe's 25 bases are laid down in some of 100 steps, each at the first step that offers it. Light
for one spot strays to those around it, and harms the probes that are masked in that step.
"""

import numpy as np

import qapexp

_BASES, _STEPS = 25, 100
_REACH = 3  # spots, over which light strays


def _lit(count: int) -> np.ndarray:
    """For each of some random probes, 1 in the steps that add a base."""
    waits = np.random.default_rng(0).integers(1, 5, (count, _BASES))
    lit = np.zeros((count, _STEPS), np.int64)
    np.put_along_axis(lit, waits.cumsum(axis=1) - 1, 1, axis=1)
    return lit


def _offsets(side: int) -> np.ndarray:
    spots = np.array(np.divmod(np.arange(side**2), side))
    return np.asarray(np.abs(spots[:, :, None] - spots[:, None]))


def border_length(side: int, best_known: int) -> qapexp.Problem:
    """Adjacent spots pay for each step in which only one of them is lit."""
    lit, adjacent = _lit(side**2), _offsets(side).sum(axis=0) == 1
    differences = (lit[:, None] != lit).sum(axis=2)
    name = f"border{side**2}"
    return qapexp.Problem(adjacent.astype(int), differences, name=name, best_known=best_known)


def conflict_index(side: int, best_known: int) -> qapexp.Problem:
    """Light fades with the square of the distance, and does most harm in a probe's middle."""
    lit, offsets = _lit(side**2), _offsets(side)
    squares = (offsets**2).sum(axis=0)
    light = np.where((offsets.max(axis=0) <= _REACH) & (squares > 0), 100 / squares.clip(1), 0)
    done = lit.cumsum(axis=1)
    harm = (1 - lit) * np.exp(5 / _BASES * np.minimum(done, _BASES - done))
    flow, distance = (np.rint(each).astype(int) for each in (light, harm @ lit.T))
    return qapexp.Problem(flow, distance, name=f"conflict{side**2}", best_known=best_known)
