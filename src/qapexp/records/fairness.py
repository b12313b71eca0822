"""What makes a comparison of finished runs unfair, in words for whoever reads it."""

import statistics
from collections import defaultdict
from collections.abc import Iterator

from qapexp.records.config import SvConfig, SxConfig
from qapexp.records.folders import StoredRun

_UNEQUAL = 1.5  # the ratio of two configurations' evaluations, from which it is worth a word
_MOST_NAMED = 5
_FLYING = ("pso", "hybrid")  # the solvers that use the config's Sv and Sx


def fairness_notes(runs: list[StoredRun]) -> list[str]:
    by_instance: dict[str, list[StoredRun]] = defaultdict(list)
    for run in runs:
        if run.result:
            by_instance[run.result.fingerprint].append(run)
    notes = [*_overruns(runs), *_partings(runs), *_versions(runs)]
    for check in (_unequal_evaluations, _unequal_back_ends):
        notes += [*filter(None, map(check, by_instance.values()))][:1]
    return notes


def listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
    return ", ".join(names[:_MOST_NAMED]) + more


def _overruns(runs: list[StoredRun]) -> Iterator[str]:
    late = [
        f"{run.job.name} ({run.result.seconds:.2f} s)"
        for run in runs
        if run.result and run.result.overran
    ]
    if late:
        yield f"{len(late)} run(s) overran their budget: {listed(late)}."


def _partings(runs: list[StoredRun]) -> Iterator[str]:
    parted = [
        f"{run.job.name} (by iteration {run.result.baseline.parted_at})"
        for run in runs
        if run.result and run.result.baseline and run.result.baseline.parted_at is not None
    ]
    if parted:
        yield (
            f"A kernel and its Python twin disagree in {listed(parted)}. They differ in their "
            "rule, or in how they round."
        )


def _versions(runs: list[StoredRun]) -> Iterator[str]:
    versions: dict[str, dict[str, None]] = defaultdict(dict)
    for run in sorted(runs, key=lambda run: run.job.started):
        for code in run.job.code:
            versions[f"{code.section}={code.name}"][code.version] = None
    for name, own in versions.items():
        if len(own) > 1:
            yield f"{name} ran in {len(own)} versions, shown apart. Oldest first: {', '.join(own)}."


def _unequal_evaluations(runs: list[StoredRun]) -> str | None:
    """Runs with the same budget of iterations, or none, need not have done the same work."""
    counts: dict[object, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for run in runs:
        config, result = run.job.config, run.result
        is_free = config.stop.seconds is None and config.stop.evaluations is None
        if result and result.evaluations and is_free and result.stop_reason == "iterations":
            method = repr([config.solver, config.swarm, config.search])
            counts[repr(config.stop)][method].append(result.evaluations)
    for methods in counts.values():
        low, *_, high = 2 * sorted(statistics.median(own) for own in methods.values())
        if high >= _UNEQUAL * low:
            return (
                f"The budgets are not equal: the configurations made from {low:,.0f} to "
                f"{high:,.0f} evaluations. For equal ones, set stop.evaluations or stop.seconds."
            )
    return None


def _unequal_back_ends(runs: list[StoredRun]) -> str | None:
    """A Python procedure takes the swarm off its device, which the user may not have meant."""
    on_host, is_mixed = dict[str, None](), False
    for config in (run.job.config for run in runs):
        is_timed = config.stop.seconds is not None and config.device.name != "sequential"
        if is_timed and not config.solver.own:
            both: dict[str, SxConfig | SvConfig] = {"sx": config.sx, "sv": config.sv}
            both = both if config.solver.name in _FLYING else {}
            plain = [f"{key}={own.name}" for key, own in both.items() if own.own and not own.kernel]
            on_host |= dict.fromkeys(plain)
            is_mixed |= not plain
    if not (on_host and is_mixed):
        return None
    return (
        f"The swarm ran sequentially for {listed(list(on_host))}, and others ran on OpenCL, so "
        "equal seconds are not fair. Compare them by evaluations."
    )
