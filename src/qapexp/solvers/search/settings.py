"""The searches' parameters."""

from dataclasses import dataclass

from qapexp.errors import require_choice, require_range


@dataclass(frozen=True)
class Search:
    """The settings of the local searches.

    Args:
        replicas: The number of tabu searches, temperatures or hybrid particles. None leaves it to
            the solver. With 1, `tabu` is Taillard's single search.
        recombination: How the hybrid makes new starts: "swarm", or "restart" to compare with.

    Raises:
        QapError: If a setting is of the wrong type or out of range.
    """

    replicas: int | None = None
    recombination: str = "swarm"

    def __post_init__(self) -> None:
        if self.replicas is not None:
            require_range("search.replicas", self.replicas, 1, 65536, whole=True)
        require_choice("search.recombination", self.recombination, ["swarm", "restart"])
