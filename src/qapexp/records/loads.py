"""What each location of a result holds, as rows for a table."""

from collections import Counter

from qapexp.problem.problem import Goal
from qapexp.records.schema import ResultRecord

LOAD_COLUMNS = ("location", "load", "capacity", "facilities")


def load_rows(result: ResultRecord) -> list[tuple[str, Goal, Goal, int]]:
    """None without capacities."""
    counts = Counter(result.permutation)
    amounts = zip(result.loads or (), result.capacity or (), strict=True)
    return [
        (result.locations[k] if result.locations else str(k), load, capacity, counts[k])
        for k, (load, capacity) in enumerate(amounts)
    ]
