"""A stand-in for `scipy.optimize.quadratic_assignment`."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from qapexp.errors import QapError, require_choice, require_type, suggest
from qapexp.host.guest import filters_kept
from qapexp.problem.matrix import as_matrix, with_size
from qapexp.problem.problem import Problem
from qapexp.solvers.quick import quick_start
from qapexp.solvers.solve import SOLVERS, solve

_SCIPY_METHODS = ("faq", "2opt")
_BUDGETS = ("seconds", "iterations", "target")
_PASSED_ON = (*_BUDGETS, "device", "layout", "swarm", "search")
_IGNORED = ("maxiter", "tol", "shuffle_input", "disp")  # they steer FAQ's own iteration
_OPTIONS = ("maximize", "partial_match", "partial_guess", "P0", "rng", *_PASSED_ON, *_IGNORED)


@filters_kept()
def quadratic_assignment(
    A: Any, B: Any, method: str = "auto", options: Mapping[str, Any] | None = None
) -> Any:
    """Minimise `sum(A * B[p][:, p])`. Returns SciPy's result type with `col_ind`, `fun`, `nit`.

    Without a budget among the options, it takes a few times as long as SciPy's does.

    Args:
        A: A square matrix, which may be sparse.
        B: Another. The smaller is filled up with zeros, so an entry of `col_ind` beyond B's size
            means that this row of A has no partner.
        method: Any qapexp solver. SciPy's `faq` and `2opt` both run `auto`.
        options: SciPy's, and `solve`'s `seconds`, `iterations`, `target` and `device`.

    Raises:
        QapError: If a matrix or an option is wrong. It is a ValueError, as SciPy's are.
    """
    from scipy.optimize import OptimizeResult, OptimizeWarning  # slow to import

    require_type("options", options, Mapping | None, "a dictionary")
    method, options = str(method).lower(), dict(options or {})
    require_choice("method", method, [*SOLVERS, *_SCIPY_METHODS])
    for name in options.keys() - set(_OPTIONS):
        warnings.warn(f"Unknown option '{name}'.{suggest(name, _OPTIONS)}", OptimizeWarning, 2)
    if getattr(A, "shape", None) == getattr(B, "shape", None) == (0, 0):
        return OptimizeResult(col_ind=np.empty(0, int), fun=0, nit=0)
    # SciPy goes by position, so a frame's labels play no part.
    a, b = (
        as_matrix(np.asarray(m) if hasattr(m, "iloc") else m, k, sparse_if_large=True)
        for k, m in [("A", A), ("B", B)]
    )
    real, n = a.square().height, max(a.height, b.square().height)
    b = replace(b, values=with_size(b.values, n)) if b.height < n else b
    pins = _pairs(options, "partial_match", real, n)
    problem = Problem(a, b, fixed=pins, maximize=bool(options.get("maximize", False)))

    rng = _generator(options.get("rng"))
    seed, solver = int(rng.integers(2**63)), "auto" if method in _SCIPY_METHODS else method
    start = _start(pins, _pairs(options, "partial_guess", real, n), options.get("P0"), real, n, rng)
    given = {name: options[name] for name in _PASSED_ON if name in options}
    is_quick = solver == "auto" and all(given.get(name) is None for name in _BUDGETS)
    answers, evaluations = quick_start(problem, rng) if is_quick else ([], None)
    result = solve(problem, solver, seed=seed, initial=start, evaluations=evaluations, **given)
    best = (max if problem.maximize else min)([result.permutation, *answers], key=problem.cost)
    return OptimizeResult(
        col_ind=best, fun=problem.cost(best), nit=result.iterations + len(answers)
    )


def _generator(rng: Any) -> np.random.Generator:
    if isinstance(rng, np.random.RandomState):
        rng = rng.randint(2**31)
    return np.random.default_rng(np.random.randint(2**31) if rng is None else rng)


def _pairs(options: dict[str, Any], name: str, real: int, n: int) -> dict[int, int]:
    if options.get(name) is None or not np.size(options[name]):
        return {}
    pairs = np.atleast_2d(options[name])
    if (
        pairs.ndim != 2
        or pairs.shape[1] != 2
        or not np.isin(pairs, np.arange(n)).all()
        or pairs[:, 0].max() >= real
    ):
        raise QapError(f"{name} must have two columns of indices from 0 to {n - 1}.")
    if any(len(np.unique(column)) != len(pairs) for column in pairs.T):
        raise QapError(f"{name} uses an index twice in one column.")
    return dict(pairs.astype(int).tolist())


def _start(
    pins: dict[int, int],
    guess: dict[int, int],
    p0: Any,
    real: int,
    n: int,
    rng: np.random.Generator,
) -> np.ndarray | None:
    """The pins and the guesses that fit them, completed at random. Or, with P0, odds."""
    if isinstance(p0, str):
        require_choice("P0", p0, ["barycenter", "randomized"])
        p0 = None
    if p0 is None and not guess:
        return None
    if p0 is None:
        taken = set(pins.values())
        pins = pins | {
            i: place for i, place in guess.items() if i not in pins and place not in taken
        }
    rows = np.setdiff1d(np.arange(real), list(pins))
    columns = np.setdiff1d(np.arange(n), list(pins.values()))
    if p0 is None:
        start = np.empty(real, np.int64)
        start[list(pins)], start[rows] = list(pins.values()), rng.permutation(columns)[: len(rows)]
        return start

    weights, shape = np.atleast_2d(np.array(p0, float)), (len(rows), len(columns))
    if (
        weights.shape != shape
        or (weights < 0).any()
        or not np.allclose(weights.sum(axis=1), 1)
        or weights.sum(axis=0).max() > 1 + 1e-4
    ):
        raise QapError(f"P0 must be a doubly stochastic matrix of shape {shape}.")
    for row, column in guess.items():
        weights[np.ix_(rows == row, columns == column)] += n + 1
    odds = np.zeros((real, n))
    odds[list(pins), list(pins.values())] = 1
    odds[np.ix_(rows, columns)] = weights / weights.sum(axis=1, keepdims=True)
    return odds
