"""What the benchmarks share."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import qapexp
from qapexp.opencl.devices import Device
from qapexp.report.tables import Table


@dataclass
class Bench:
    device: Device
    seeds: int
    scipy: bool
    disguise: bool
    missed: list[str] = field(default_factory=list)

    def solve(self, problem: qapexp.Problem, solver: str, **options: Any) -> qapexp.Result:
        return qapexp.solve(problem, solver, **{"device": self.device} | options)

    def at_most(self, what: str, value: float, limit: float) -> None:
        self._judge(what, value, f"at most {limit:,.10g}", value <= limit)

    def at_least(self, what: str, value: float, limit: float) -> None:
        self._judge(what, value, f"at least {limit:,.10g}", value >= limit)

    def _judge(self, what: str, value: float, target: str, met: bool) -> None:
        shown = f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"
        print(f"{'ok    ' if met else 'MISSED'} {what}: {shown} ({target})", flush=True)
        if not met:
            self.missed.append(what)


def show(columns: dict[str, str], rows: list[list[Any]]) -> None:
    print(Table("", columns, rows).without_empty_columns().text(), flush=True)


def timed(action: Callable[[], object]) -> float:
    began = time.perf_counter()
    action()
    return time.perf_counter() - began
