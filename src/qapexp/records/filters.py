"""Choosing runs by their settings, as in `solver=pso,tabu` or `instance!=tai*b`."""

import fnmatch
import re

from qapexp.errors import QapError, suggest
from qapexp.records.config import Flat
from qapexp.records.folders import StoredRun


def filtered(runs: list[StoredRun], conditions: list[str]) -> list[StoredRun]:
    """Return the runs that meet every condition, or refuse if none does."""
    rows = [(run, _facts(run)) for run in runs]
    keys = {key for _, facts in rows for key in facts}
    for condition in conditions:
        if not (parts := re.fullmatch(r"([^!=]+)(!?=)(.+)", condition)):
            raise QapError(f"Write a filter as KEY=A,B or KEY!=A,B, not as '{condition}'.")
        key, sign, wanted = parts[1].strip(), parts[2], parts[3].split(",")
        if key not in keys:
            raise QapError(f"The runs have no key '{key}'.{suggest(key, keys)}")
        present = dict.fromkeys(str(facts.get(key)) for _, facts in rows)
        rows = [row for row in rows if _is_among(row[1].get(key), wanted) == (sign == "=")]
        if not rows:
            raise QapError(f"No run has {condition}. Their values are: {', '.join(present)}.")
    return [run for run, _ in rows]


def _facts(run: StoredRun) -> Flat:
    facts = run.job.stated()
    facts |= {key.removesuffix(".name"): value for key, value in facts.items()}
    facts |= {f"{code.section}.code": code.version for code in run.job.code}
    if run.result:
        facts |= {"instance": run.result.instance, "n": run.result.n, "overran": run.result.overran}
    return facts


def _is_among(value: object, patterns: list[str]) -> bool:
    text = "null" if value is None else str(value).lower()
    for pattern in (each.strip().lower() for each in patterns):
        is_number = type(value) in (int, float) and re.fullmatch(r"-?[\d]*\.?\d+(e-?\d+)?", pattern)
        if float(pattern) == value if is_number else fnmatch.fnmatchcase(text, pattern):
            return True
    return False
