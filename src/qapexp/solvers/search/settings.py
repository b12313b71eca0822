"""The searches' parameters."""

from dataclasses import dataclass

from qapexp.errors import require_choice, require_range


@dataclass(frozen=True)
class Search:
    """None leaves a choice to the solver.

    `replicas` is the number of tabu searches, temperatures or hybrid particles.
    `recombination` is how the hybrid makes new starts: `swarm`, or `restart` to compare with.
    """

    replicas: int | None = None
    recombination: str = "swarm"

    def __post_init__(self) -> None:
        if self.replicas is not None:
            require_range("search.replicas", self.replicas, 2, 65536, whole=True)
        require_choice("search.recombination", self.recombination, ["swarm", "restart"])
