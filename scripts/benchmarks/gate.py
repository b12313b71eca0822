"""How often `compare` is right about real timed sweeps."""

import itertools

import qapexp
from benchmarks.common import Bench, show
from qapexp.report.reference import Measurement, Reference, Series
from qapexp.report.regression import compare_sweeps

_SWEEPS, _SEEDS, _SECONDS = 41, 6, 0.05


def _sweep(bench: Bench, first_seed: int, tabus_share: float = 1) -> Reference:
    """The record names the full budget in any case, so only the goals can give a cut away."""
    series = []
    for name in ("tai50a", "tai100a"):
        problem, seeds = qapexp.load(name), range(first_seed, first_seed + _SEEDS)
        for solver, share in [("pso", 1), ("tabu", tabus_share)]:
            results = (
                bench.solve(problem, solver, seconds=share * _SECONDS, seed=s) for s in seeds
            )
            runs = [Measurement(result.seed, result.goal) for result in results]
            settings = {"solver": solver, "stop.seconds": _SECONDS}
            series.append(Series(instance=name, fingerprint=name, settings=settings, runs=runs))
    return Reference(format_version=1, series=series)


def _failures(pairs: list[tuple[Reference, Reference]]) -> float:
    return sum(any(c.fails for c in compare_sweeps(*pair)) for pair in pairs) / len(pairs)


def gate(bench: Bench) -> None:
    same = [_sweep(bench, 0) for _ in range(_SWEEPS)]
    fresh = [_sweep(bench, _SEEDS * k) for k in range(_SWEEPS)]
    cut = [_sweep(bench, 0, tabus_share=0.1) for _ in range(20)]
    shares = [
        _failures(list(itertools.pairwise(same))),
        _failures(list(itertools.pairwise(fresh))),
        _failures(list(zip(same, cut, strict=False))),
    ]
    print("The share of sweeps that fail")
    show(dict.fromkeys(["same seeds", "other seeds", "a tenth of the time"], ".1%"), [shares])
    bench.at_most("false alarms", max(shares[:2]), 0.05)
    bench.at_least("cuts that are noticed", shares[2], 0.95)
