"""Runs an external program as a solver: it gets a QAPLIB file, and prints permutations."""

import math
import os
import re
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from qapexp.errors import QapError
from qapexp.host.child import Child
from qapexp.problem.instance import Instance
from qapexp.problem.problem import Problem
from qapexp.solvers.core.runner import Runner
from qapexp.solvers.own.function import Run
from qapexp.solvers.stop import Stop

_PATIENCE_SECONDS = 1.0  # for a program that keeps the time itself, and prints only at its end
_NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?")


@dataclass(frozen=True)
class Program:
    """`command` is an argument list, with placeholders in braces.

    They are instance, seed, seconds, iterations, n, and any of `keys`. With `keys["inverse"]`, the
    program lists each location's facility.
    """

    command: list[Any]
    keys: Mapping[str, Any] = field(default_factory=dict)
    log: Path | None = None
    name: str | None = None
    is_external = True  # so its evaluations cannot be counted
    default_iterations = None  # without a budget, it runs until it ends

    def __post_init__(self) -> None:
        if not isinstance(self.command, list | tuple) or not self.command:
            raise QapError(
                "A solver's command must be a list of arguments, as in [./tabu, '{instance}']. It "
                "runs without a shell."
            )
        if any(isinstance(word, Mapping | list) for word in self.command):
            raise QapError("Put each placeholder of the command in quotes, as in '{instance}'.")

    @property
    def __name__(self) -> str:
        return self.name or Path(str(self.command[0])).name

    def check(self, instance: Instance, stop: Stop) -> None:
        if instance.has_blocks:
            raise QapError("An external program gets only matrices, and no sizes. Use solver=auto.")
        if instance.posed.constraints and not instance.capacities:
            raise QapError(
                "An external program gets only the matrices. Drop the pins, rules and layers."
            )
        if instance.capacities:
            raise QapError(
                "An external program gets only the matrices, and no capacities. Use solver=auto, "
                "annealing or multilevel, or a function of your own."
            )
        for key, value in [("seconds", stop.seconds), ("iterations", stop.iterations)]:
            if value is None and self._uses(key):
                raise QapError(f"The solver's command has {{{key}}}, so it needs stop.{key}.")

    def __call__(self, problem: Problem, run: Run) -> None:
        runner, deadline = run._runner, run._deadline
        with ExitStack() as stack:
            instance = Path(stack.enter_context(tempfile.TemporaryDirectory()), "instance.dat")
            _write_instance(problem, instance)
            values: dict[str, Any] = {
                "instance": instance,
                "seed": run.seed,
                "n": problem.n_locations,
            }
            # After a checkpoint, the program starts anew with the budget that is left.
            stop, before = runner.stop, runner.iteration
            values["seconds"] = stop.seconds and stop.seconds - runner.earlier_seconds
            values["iterations"] = stop.iterations and stop.iterations - before
            log = stack.enter_context((self.log or Path(os.devnull)).open("wb"))
            child = Child(self._arguments({**self.keys, **values}), log)
            stack.callback(child.close)
            for line in child.lines(lambda: self._is_over(runner, runner.iteration > before)):
                if (places := _permutation_in(line, problem.n_locations)) is not None:
                    if self._uses("seconds") and runner.iteration == before:
                        run._deadline = math.inf  # see `_PATIENCE_SECONDS`
                    runner.iteration += bool(runner.iterations_left)
                    run.offer(
                        (np.argsort(places) if self.keys.get("inverse") else places)[: problem.n]
                    )
                    run._deadline = deadline
        said = f" Its last line was: {child.last_line[:200]}" if child.last_line else ""
        if child.failure:
            raise QapError(f"its program {child.failure}.{said}")
        if not runner.iteration and not runner.curve:
            raise QapError(
                f"its program printed no permutation of {problem.n_locations} numbers on one "
                f"line.{said}"
            )

    def _uses(self, key: str) -> bool:
        return any(f"{{{key}}}" in str(word) for word in self.command)

    def _arguments(self, values: Mapping[str, Any]) -> list[str]:
        def filled(match: re.Match[str]) -> str:
            value = values.get(match[1], match[0])
            return f"{value:.15g}" if isinstance(value, float) else str(value)

        return [re.sub(r"\{(\w+)\}", filled, str(word)) for word in self.command]

    def _is_over(self, runner: Runner, has_answered: bool) -> bool:
        reason, allowed = runner.reason(), runner.stop.seconds or 0
        if reason == "seconds" and self._uses("seconds") and not has_answered:
            return runner.seconds > allowed + _PATIENCE_SECONDS
        # A program that was told the iterations counts them in its own way.
        return bool(reason) and not (
            reason == "iterations" and self._uses("iterations") and not runner.expired()
        )


def _write_instance(problem: Problem, path: Path) -> None:
    """Write a square QAPLIB file to be minimised, with a linear cost as a third matrix."""
    spare, sign = problem.n_locations - problem.n, -1 if problem.maximize else 1
    matrices = [sign * np.pad(problem.flow, (0, spare)), problem.distance]
    if problem.linear is not None:
        matrices.append(sign * np.pad(problem.linear, ((0, spare), (0, 0))))
    with path.open("w") as file:
        file.write(f"{problem.n_locations}\n")
        for matrix in matrices:
            file.write("\n" + "".join(" ".join(map(str, row)) + "\n" for row in matrix.tolist()))


def _permutation_in(line: str, n: int) -> np.ndarray | None:
    """The last n numbers in a row that are one, counted from 0 or from 1."""
    numbers = np.array(list(map(float, _NUMBER.findall(line))))
    for end in range(len(numbers), max(n, len(numbers) - 8) - 1, -1):
        window = numbers[end - n : end]
        if (base := window.min()) in (0, 1) and (np.sort(window) == np.arange(n) + base).all():
            return np.asarray(window - base, np.int64)
    return None
