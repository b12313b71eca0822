"""The particles' best positions, kept good and apart."""

import numpy as np

_BYTE = 255  # locations whose differences are counted at once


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
        kept = order[_spread_out(distances.take(order, 0).take(order, 1), size, max(1, int(apart)))]
        self.permutations, self.costs = pool[kept], costs[kept]
        self._distances = distances.take(kept, 0).take(kept, 1)

    def _distances_within(self, pool: np.ndarray) -> np.ndarray:
        """Return the pool's distances. Those among the members, who come first, are known."""
        members = len(self)
        # Exchanging twins changes nothing, so compare what kind of facility each location holds.
        held = np.empty(pool.shape[::-1], np.int16)  # by location, so that the sums run along rows
        held[pool, np.arange(len(pool))[:, None]] = self._twin
        distances = np.empty((len(pool), len(pool)), np.int16)
        distances[:members, :members] = self._distances
        distances[members:] = 0
        for start in range(0, len(held), _BYTE):
            part = held[start : start + _BYTE]
            differs = (part[:, members:, None] != part[:, None]).view(np.uint8)
            distances[members:] += differs.sum(axis=0, dtype=np.uint8)
        distances[:members, members:] = distances[members:, :members].T
        np.fill_diagonal(distances, -1)
        return distances

    def pairs(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Two different members for each offspring, each the better of two drawn."""
        first, second = rng.integers(len(self), size=(2, 2, count)).min(axis=0)
        other = (first + rng.integers(1, len(self), count)) % len(self)
        return self.permutations[first], self.permutations[np.where(first == second, other, second)]


def _spread_out(distances: np.ndarray, size: int, apart: int) -> np.ndarray:
    """Choose each that is `apart` from all better ones, and fill up with the most different."""
    too_near = np.packbits(distances < apart, axis=1, bitorder="little")
    width, sets = too_near.shape[1], too_near.tobytes()
    chosen: list[int] = []
    open_, size = (1 << len(distances)) - 1, min(size, len(distances))  # a set, in bits
    while open_ and len(chosen) < size:
        chosen.append(best := (open_ & -open_).bit_length() - 1)
        open_ &= ~int.from_bytes(sets[best * width : (best + 1) * width], "little")
    nearest = distances[chosen].min(axis=0)
    for _ in range(size - len(chosen)):
        chosen.append(int(nearest.argmax()))
        np.minimum(nearest, distances[chosen[-1]], out=nearest)
    return np.sort(chosen)
