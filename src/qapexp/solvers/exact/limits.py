"""What a proof can reach, which is known without importing Numba."""

MOST_FREE = 40  # locations. The tree holds n⁵ bytes for each thread, and a node takes n⁴ steps
CHILD_ITERATIONS = 16  # that the semidefinite bound of a node below the root takes, as a rule
MOST_BOUNDED = 50  # locations, for the semidefinite bound, whose iteration takes n⁶ steps
ROUND_SECONDS = 0.01  # of work, which `exact` counts as an iteration
SURELY_QUICK = 14  # locations, up to which nothing is estimated
WORK_A_SECOND = 1.5e8  # of one ordinary core. Decisions go by work, so that they repeat


def splitting_seconds(n: int) -> float:
    """What an iteration of the semidefinite bound takes on one ordinary core."""
    return 1e-10 * n**6 + 4e-8 * n**4


def least_work(n: int) -> float:
    """What the easiest problems of a size take, such as those whose flows form a tree."""
    return float(100 * n**4 * 1.5 ** max(n - 16, 0))
