"""The particles' best positions, kept good and apart."""

import numpy as np


class Elite:
    """Solutions from best to worst."""

    def __init__(self, twin: np.ndarray) -> None:
        self._twin = twin.astype(np.int16)
        self.permutations = np.empty((0, len(twin)), np.int64)
        self.costs = np.empty(0, np.int64)

    def __len__(self) -> int:
        return len(self.costs)

    def admit(self, permutations: np.ndarray, costs: np.ndarray, size: int, apart: float) -> None:
        """Keep the best `size` that differ in at least `apart` places, else the most different."""
        costs = np.concatenate([self.costs, costs])
        order = np.argsort(costs, kind="stable")
        pool = np.concatenate([self.permutations, permutations])[order]
        # Exchanging twins changes nothing, so compare what kind of facility each location holds.
        held = np.empty(pool.shape, np.int16)
        held[np.arange(len(pool))[:, None], pool] = self._twin
        distances = (held[:, None] != held).sum(axis=2, dtype=np.int16)
        np.fill_diagonal(distances, -1)
        nearest = np.full(len(pool), max(1, int(apart)), np.int16)
        chosen = []
        for _ in range(min(size, len(pool))):
            chosen.append(nearest.argmax())  # capped at `apart`, so the first such is the best
            np.minimum(nearest, distances[chosen[-1]], out=nearest)
        chosen.sort()
        self.permutations, self.costs = pool[chosen], costs[order[chosen]]

    def pairs(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Two different members for each offspring, each the better of two drawn."""
        first, second = rng.integers(len(self), size=(2, 2, count)).min(axis=0)
        other = (first + rng.integers(1, len(self), count)) % len(self)
        return self.permutations[first], self.permutations[np.where(first == second, other, second)]
