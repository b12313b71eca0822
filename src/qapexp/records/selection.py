"""The one rule for choosing runs: however they were found, a job counts once."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass

from qapexp.records.config import SOURCE, Config, Flat, is_bookkeeping
from qapexp.records.fairness import fairness_notes
from qapexp.records.folders import Found, StoredRun

_PAPER_ROW = ("published.table", "published.row")  # two of the paper's rows have equal settings


@dataclass(frozen=True)
class Selection:
    runs: list[StoredRun]
    repeats: list[StoredRun]  # other attempts at the same jobs, left out
    unreadable: list[str]

    def notes(self) -> list[str]:
        """What a reader of any summary must know about the runs behind it."""
        finished = [run for run in self.runs if run.status == "FINISHED"]
        repeated = [run for run in self.repeats if run.status == "FINISHED"]
        notes = []
        if self.unreadable:
            notes.append(f"{len(self.unreadable)} run(s) could not be read, and are left out:")
            notes += [f"  {line}" for line in dict.fromkeys(self.unreadable)]
        if repeated:
            notes.append(
                f"{len(repeated)} repeat(s) of a job are left out: the last run counts, unless "
                "`repeat` made it."
            )
        if len(versions := code_versions(finished + repeated)) > 1:
            counted = code_versions(finished)
            listed = ", ".join(f"{counted[version]} from {version}" for version in versions)
            notes.append(f"The runs come from different code versions. Counted: {listed}.")
        for name, values in _differing(finished, lambda run: run.result and run.result.best_known):
            notes.append(f"{name} has different best_known values ({values}), shown apart.")
        for name, values in _differing(
            finished, lambda run: run.result and run.result.device, True
        ):
            notes.append(f"Times on {name} pool different devices: {values}.")
        return notes + fairness_notes(finished)


def select(found: Found) -> Selection:
    """Each job's last finished attempt, or else its last one, in the order found.

    An attempt by `repeat` is a check, and never takes the place of a finished original.
    """
    chosen = _best_attempts(_best_attempts(found.runs, _identity), _measurement)
    kept = {run.job.id for run in chosen}  # a copied folder is not even a repeat
    repeats = list({run.job.id: run for run in found.runs if run.job.id not in kept}.values())
    return Selection(chosen, repeats, found.unreadable)


def is_method_key(key: str) -> bool:
    """Whether a config key tells methods apart, rather than instances, seeds or bookkeeping."""
    if key.endswith(SOURCE):
        return False
    return key in _PAPER_ROW or not (
        is_bookkeeping(key) or key.partition(".")[0] in ("seed", "instance")
    )


def code_versions(runs: Iterable[StoredRun]) -> Counter[str]:
    return Counter(run.job.system.code_version for run in runs if run.job.system)


def _method(config: Config) -> str:
    chosen: Flat = {key: value for key, value in config.chosen().items() if is_method_key(key)}
    return repr(sorted(chosen.items()))


def _identity(run: StoredRun) -> Hashable:
    config = run.job.config
    if run.job.identity == "unknown":
        return repr(config.instance), _method(config), repr(config.seed)
    return run.job.identity, repr(config.labels.get("published"))


def _measurement(run: StoredRun) -> Hashable:
    """Identities may differ over keys that change nothing, such as a file's encoding."""
    if not (result := run.result):
        return run.job.id
    versions = tuple(code.hash for code in run.job.code)
    return result.fingerprint, result.best_known, _method(run.job.config), versions, result.seed


def _best_attempts(runs: list[StoredRun], job: Callable[[StoredRun], Hashable]) -> list[StoredRun]:
    ranked = sorted(
        runs,
        key=lambda r: (r.status == "FINISHED", bool(r.result), not r.job.repeats, r.job.started),
    )
    best = {id(run) for run in {job(run): run for run in ranked}.values()}
    return [run for run in runs if id(run) in best]


def _differing(
    runs: list[StoredRun], fact: Callable[[StoredRun], object], by_method: bool = False
) -> list[tuple[str, str]]:
    """The instances whose runs disagree on a fact, each with the values as text."""
    seen: dict[Hashable, dict[object, str]] = defaultdict(dict)
    for run in runs:
        if run.result:
            key = run.result.fingerprint, by_method and _method(run.job.config)
            seen[key][fact(run)] = run.result.instance
    mixed = [values for values in seen.values() if len(values) > 1]
    return list(dict.fromkeys((min(each.values()), ", ".join(map(str, each))) for each in mixed))
