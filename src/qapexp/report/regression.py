"""Whether a sweep has got worse than an earlier one."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from qapexp.errors import QapError
from qapexp.problem.precision import readable
from qapexp.records.fairness import listed
from qapexp.report.ranks import LEVEL, effect_in_words, holm, mann_whitney
from qapexp.report.reference import BUDGETS, Measurement, Reference, Series

Verdict = Literal[
    "same", "better", "worse", "missing", "no difference shown", "too few runs", "new"
]
_ROUNDING = 1e-9  # of a goal in floats
_ALL = "all instances"


@dataclass
class Change:
    """What became of one configuration on one instance, or on all of them."""

    instance: str
    configuration: str
    verdict: Verdict
    old: Series | None = None
    new: Series | None = None
    detail: str = ""
    percent: float | None = None  # by which the mean goal is worse
    p: float | None = None  # these two are for timed runs, and p is corrected by Holm's method
    a12: float | None = None  # the odds that an old run beats a new one

    @property
    def fails(self) -> bool:
        return self.verdict in ("worse", "missing")


def compare_sweeps(old: Reference, new: Reference, tolerance: float = 0.0) -> list[Change]:
    """Return the changes. Goals that differ by at most `tolerance` percent count as the same."""
    for side, reference in [("OLD", old), ("NEW", new)]:
        _require_one_version(side, reference.series)
    pairs = [(before, _counterpart(before, old.series, new.series)) for before in old.series]
    changes, timed = [], []
    for before, after in pairs:
        changes.append(
            change := Change(before.instance, _name(before, old.series), "missing", before, after)
        )
        if not after:
            change.detail = _why_missing(before, new.series)
        elif before.is_timed or after.is_timed:
            timed.append(change)
        else:
            _judge_exact(change, before, after, tolerance)
    changes += _judge_timed(timed, tolerance)
    for change in changes:
        if change.old and change.new:
            _note_what_is_missing(change, change.old, change.new)
    others = [each for each in new.series if not any(each is after for _, after in pairs)]
    return changes + [
        Change(each.instance, _name(each, new.series), "new", None, each) for each in others
    ]


def _require_one_version(side: str, everything: list[Series]) -> None:
    versions = defaultdict(list)
    for series in everything:
        versions[series.fingerprint, repr(series.settings)].append("+".join(series.code) or "?")
    for several in [each for each in versions.values() if len(each) > 1][:1]:
        raise QapError(
            f"{side} has several versions of your code: {listed(several)}. Name a sweep with only "
            "one, or compare them in a report."
        )


def _counterpart(before: Series, old: list[Series], new: list[Series]) -> Series | None:
    """Return the same configuration, or else the only one that differs just in budget or device."""
    there = [after for after in new if after.fingerprint == before.fingerprint]
    same = [after for after in there if after.settings == before.settings]
    taken = [each.settings for each in old if each.fingerprint == before.fingerprint]
    alike = [a for a in there if _method(a) == _method(before) and a.settings not in taken]
    return same[0] if same else alike[0] if len(alike) == 1 else None


def _method(series: Series) -> dict[str, Any]:
    settings = series.settings.items()
    return {k: v for k, v in settings if k not in BUDGETS and k.partition(".")[0] != "device"}


def _why_missing(before: Series, new: list[Series]) -> str:
    if any(after.fingerprint == before.fingerprint for after in new):
        return "NEW has no finished run with these settings"
    if any(after.instance == before.instance for after in new):
        return "NEW's instance of that name has other content"
    return "NEW has no finished run on this instance"


def _judge_exact(change: Change, before: Series, after: Series, tolerance: float) -> None:
    """Runs without a clock repeat exactly, so a single seed can tell."""
    goals, sign = {run.seed: run.goal for run in after.runs}, -1 if before.maximize else 1
    shared = [(run.seed, run.goal, goals[run.seed]) for run in before.runs if run.seed in goals]
    worse, better = list[str](), list[str]()
    for seed, then, now in shared:
        slack = abs(then) * max(tolerance / 100, _ROUNDING * isinstance(then, float))
        if abs(now - then) > slack:
            words = f"seed {seed}: {readable(then)} became {readable(now)}"
            (worse if sign * (now - then) > 0 else better).append(words)
    change.verdict = "worse" if worse else "better" if better else "same"
    change.detail = listed(worse)
    if shared:
        change.percent = _percent([s[1] for s in shared], [s[2] for s in shared], sign)


def _judge_timed(changes: list[Change], tolerance: float) -> list[Change]:
    """Judge each by a rank test, and return a further change for each configuration as a whole.

    All the tests are one family, so unchanged code fails at most one in forty sweeps.
    """
    by_configuration, least_ps = defaultdict(list), []
    for change in changes:
        assert change.old and change.new
        then, now, sign = change.old.runs, change.new.runs, -1 if change.old.maximize else 1
        change.p, change.a12 = mann_whitney(*_ranks(then, now, sign))
        change.percent = _percent([run.goal for run in then], [run.goal for run in now], sign)
        least_ps.append(2 / math.comb(len(then) + len(now), len(then)))
        by_configuration[repr(change.old.settings)].append((change, least_ps[-1]))
    pooled = []
    for own in by_configuration.values():
        if len(own) > 1:
            pooled.append(_pooled([change for change, _ in own]))
            least_ps.append(_combined([least for _, least in own], [1.0] * len(own)))
    family = [*changes, *pooled]
    corrected = holm([change.p or 0.0 for change in family])
    for change, p, least in zip(family, corrected, least_ps, strict=True):
        change.p, a12 = p, change.a12 or 0.0
        is_tolerated = tolerance and abs(change.percent or 0) <= tolerance
        if p <= LEVEL and effect_in_words(a12) == "large" and not is_tolerated:
            change.verdict = "worse" if a12 > 0.5 else "better"
            change.detail = f"an old run beats a new one {a12:.0%} of the time (p = {p:.2g})"
        elif least * len(family) > LEVEL:
            change.verdict = "too few runs"
        else:
            change.verdict = "no difference shown"
    return pooled


def _ranks(then: list[Measurement], now: list[Measurement], sign: int) -> list[np.ndarray]:
    """Order both sides' runs: those that reached their target by time, then the rest by goal."""

    def score(run: Measurement) -> tuple[int, float]:
        return (1, sign * run.goal) if run.seconds_to_target is None else (0, run.seconds_to_target)

    order = {each: rank for rank, each in enumerate(sorted(set(map(score, then + now))))}
    return [np.array([order[score(run)] for run in side]) for side in (then, now)]


def _pooled(changes: list[Change]) -> Change:
    """A loss that is too slight to show on any one instance may show on all together."""
    a12s = [change.a12 or 0.0 for change in changes]
    percents = [change.percent for change in changes if change.percent is not None]
    return Change(
        _ALL,
        changes[0].configuration,
        "no difference shown",
        percent=float(np.mean(percents)) if percents else None,
        p=_combined([change.p or 0.0 for change in changes], a12s),
        a12=float(np.mean(a12s)),
    )


def _combined(ps: list[float], a12s: list[float]) -> float:
    """Combine two-sided tests by Fisher's method, in the direction that they take on average."""
    from scipy.stats import combine_pvalues  # slow to import

    agrees = (np.array(a12s) - 0.5) * (np.mean(a12s) - 0.5) > 0
    one_sided = np.where(agrees, np.array(ps) / 2, 1 - np.array(ps) / 2)
    return min(1.0, 2 * float(combine_pvalues(np.maximum(one_sided, 1e-300)).pvalue))


def _percent(then: list[Any], now: list[Any], sign: int) -> float | None:
    before, after = sum(then) / len(then), sum(now) / len(now)
    return 100 * sign * (after - before) / abs(before) + 0.0 if before else None


def _note_what_is_missing(change: Change, before: Series, after: Series) -> None:
    """Fewer runs or a smaller budget could hide a loss, so either fails by itself."""
    then, now, remarks, is_short = before.settings, after.settings, [], False
    for key in dict.fromkeys([*then, *now]):
        if then.get(key) != now.get(key):
            remarks.append(f"{key} was {then.get(key, 'unset')} and is {now.get(key, 'unset')}")
            is_short |= key in BUDGETS and now.get(key, math.inf) < then.get(key, math.inf)
    lost = {run.seed for run in before.runs} - {run.seed for run in after.runs}
    if len(after.runs) < len(before.runs) if before.is_timed else lost:
        remarks.append(f"NEW lacks seed {listed([*map(str, sorted(lost))])}")
        is_short = True
    if is_short and change.verdict != "worse":
        change.verdict, change.detail = "missing", ""
    change.detail = "; ".join(filter(None, [*remarks, change.detail]))


def _name(series: Series, among: list[Series]) -> str:
    """Name a series by its solver, and by the settings in which that solver's series differ."""
    own = series.settings
    peers = [each.settings for each in among if each.settings.get("solver") == own.get("solver")]
    varied = [key for key in own if any(peer.get(key) != own[key] for peer in peers)]
    return " ".join(f"{key}={own.get(key)}" for key in ["solver", *varied] if "._" not in key)
