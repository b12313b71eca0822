"""The particles' best positions, kept good and apart."""

import numpy as np


class Elite:
    """Solutions from best to worst."""

    def __init__(self, twin: np.ndarray) -> None:
        self._twin = twin.astype(np.int16)
        self.permutations = np.empty((0, len(twin)), np.int64)
        self.costs = np.empty(0, np.int64)
        self._distances = np.empty((0, 0), np.int16)  # between members; -1 on the diagonal

    def __len__(self) -> int:
        return len(self.costs)

    def admit(self, permutations: np.ndarray, costs: np.ndarray, size: int, apart: float) -> None:
        """Keep the best `size` that differ in at least `apart` places, else the most different."""
        costs = np.concatenate([self.costs, costs])
        pool = np.concatenate([self.permutations, permutations])
        order = np.argsort(costs, kind="stable")
        distances = self._distances_within(pool)
        ranked = distances[order][:, order]
        nearest = np.full(len(pool), max(1, int(apart)), np.int16)
        chosen = []
        for _ in range(min(size, len(pool))):
            chosen.append(nearest.argmax())  # capped at `apart`, so the first such is the best
            np.minimum(nearest, ranked[chosen[-1]], out=nearest)
        kept = order[np.sort(chosen)]
        self.permutations, self.costs = pool[kept], costs[kept]
        self._distances = distances[kept][:, kept]

    def _distances_within(self, pool: np.ndarray) -> np.ndarray:
        """The pool begins with the members, whose distances to each other are known."""
        members = len(self)
        # Exchanging twins changes nothing, so compare what kind of facility each location holds.
        held = np.empty(pool.shape, np.int16)
        held[np.arange(len(pool))[:, None], pool] = self._twin
        distances = np.empty((len(pool), len(pool)), np.int16)
        distances[:members, :members] = self._distances
        distances[members:] = (held[members:, None] != held).sum(axis=2, dtype=np.int16)
        distances[:members, members:] = distances[members:, :members].T
        np.fill_diagonal(distances, -1)
        return distances

    def pairs(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Two different members for each offspring, each the better of two drawn."""
        first, second = rng.integers(len(self), size=(2, 2, count)).min(axis=0)
        other = (first + rng.integers(1, len(self), count)) % len(self)
        return self.permutations[first], self.permutations[np.where(first == second, other, second)]
