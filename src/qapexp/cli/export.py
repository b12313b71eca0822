"""`export`: a run's answer as a launcher's placement file."""

import argparse
import os
import re
from collections import Counter
from pathlib import Path

from qapexp.errors import QapError
from qapexp.experiment.instances import problem_of
from qapexp.reading.source import Reading, decode, read_bytes
from qapexp.records.moves import current_config
from qapexp.report.finding import find_one_run
from qapexp.report.launchers import LAUNCHERS, ranks_of

_MOST_HOSTS = 10**6


def export(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        "qapexp export",
        description="Print a run's answer as the file that tells a launcher where each rank goes.",
    )
    parser.add_argument("run", help="its folder, or its MLflow run id")
    parser.add_argument(
        "--to", required=True, choices=LAUNCHERS, help="for Open MPI, Slurm or Cray MPICH"
    )
    parser.add_argument(
        "--hosts",
        nargs="+",
        help="in the order of the locations: a,b,c or node[01-16], or a file with one on each line "
        "(default: the locations' names)",
    )
    parser.add_argument("--uri", help="the MLflow store, for a run id")
    options = parser.parse_args(argv)
    run = find_one_run(options.run, options.uri)
    if not run.result:
        raise QapError(f"{options.run} has no answer. Run it again.")
    if run.result.blocks:
        raise QapError(
            "A floor or rows have no ranks to export. Their drawing is plan.svg or plan.dxf."
        )
    problem = problem_of(current_config(run))
    if problem.fingerprint() != run.result.fingerprint:
        raise QapError("The instance's content has changed since the recorded run. Run it again.")
    hosts, slots = _hosts(",".join(options.hosts)) if options.hosts else (None, None)
    ranks = ranks_of(problem, problem.checked(run.result.permutation), hosts, slots)
    print("\n".join(LAUNCHERS[options.to](ranks)))
    return 0


def _hosts(given: str) -> tuple[list[str], dict[str, int]]:
    """Return the hosts, and the slots of those that state them, as `a:4` or `a slots=4`."""
    if os.path.isfile(given):
        text = decode(read_bytes(Path(given), sized=False), given, Reading())
        text = re.sub(r"(?m)^[ \t]*([^\s#]+)[^#\n]*?\sslots[ \t]*=[ \t]*(\d+)", r"\1:\2", text)
        lines = (line.partition("#")[0].split() for line in text.split("\n"))
        given = ",".join(words[0] for words in lines if words)
    elif "/" in given or given.endswith((".txt", ".csv")):
        raise QapError(f"--hosts {given}: no such file.")
    hosts = [
        name for each in re.findall(r"(?:\[[^\]]*\]|[^,\s])+", given) for name in _expanded(each)
    ]
    if not hosts:
        raise QapError("--hosts names no host. Write them as a,b,c.")
    slots: Counter[str] = Counter()
    for k, host in enumerate(hosts):
        if stated := re.fullmatch(r"([^:]+):(\d{1,9})", host):
            hosts[k] = stated[1]
            slots[stated[1]] += int(stated[2])
    return hosts, dict(slots)


def _expanded(pattern: str) -> list[str]:
    """Slurm's `node[01-03,07]`."""
    if not (found := re.fullmatch(r"([^\[]*)\[([^\]]*)\](.*)", pattern)):
        return [pattern]
    names = []
    for part in found[2].split(","):
        span = re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", part)
        if not span or not 0 <= int(span[2] or span[1]) - int(span[1]) < _MOST_HOSTS:
            raise QapError(f"--hosts {pattern}: write a range as in node[01-16].")
        for number in range(int(span[1]), int(span[2] or span[1]) + 1):
            names += [f"{found[1]}{number:0{len(span[1])}}{rest}" for rest in _expanded(found[3])]
    return names
