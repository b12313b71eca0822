"""How fast long lists are read, beside pandas splitting them and numbering the names."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import qapexp
from benchmarks.common import Bench, show, timed

# The peak is Linux's, since getrusage would start from that of the benchmark's own process.
_PEAK = """
import re, sys, pathlib, qapexp
qapexp.load(flow=sys.argv[1], topology="line")
print(re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1])
"""


def _write_list(path: Path, nodes: int, lines: int, named: bool = True) -> Path:
    """Every pair if there are that many lines, or else random ones."""
    rng = np.random.default_rng(0)
    every = nodes * nodes == lines
    ends = np.divmod(np.arange(lines), nodes) if every else rng.integers(0, nodes, (2, lines))
    names = np.array([f"dept{k}" if named else k for k in range(nodes)])
    amounts = rng.integers(1, 1000, lines)
    columns = {"from": names[ends[0]], "to": names[ends[1]]}
    pd.DataFrame(columns | {"amount": amounts if named else amounts / 7}).to_csv(path, index=False)
    return path


def _with_pandas(path: Path) -> None:
    frame = pd.read_csv(path)
    pd.factorize(pd.concat([frame["from"], frame["to"]]))


def _peak_megabytes(path: Path) -> float:
    return int(subprocess.check_output([sys.executable, "-c", _PEAK, str(path)])) / 1e3


def reading(bench: Bench) -> None:
    kinds = {
        "all pairs of 1,000 names": (1000, True),
        "all pairs of 1,000 numbers, with fractions as amounts": (1000, False),
        "100,000 names": (100_000, True),
        "100,000 numbers, with fractions as amounts": (100_000, False),
    }
    with tempfile.TemporaryDirectory() as folder:
        path, rows = Path(folder, "list.csv"), []
        for kind, (nodes, named) in kinds.items():
            _write_list(path, nodes, 10**6, named)
            sides = [lambda: qapexp.load(flow=path, topology="line"), lambda: _with_pandas(path)]
            times = np.array([list(map(timed, sides)) for _ in range(6)])[1:]
            rows.append([kind, *np.median(times, axis=0), np.median(times[:, 0] / times[:, 1])])
        show({"a million lines": "", "s": ".2f", "pandas, s": ".2f", "ratio": ".1f"}, rows)
        bench.at_most("worst time over pandas'", max(row[-1] for row in rows), 3)

        counts = [10**6, 2 * 10**6, 4 * 10**6]
        peaks = [_peak_megabytes(_write_list(path, count // 10, count)) for count in counts]
    show({f"{count:,} lines, MB": ",.0f" for count in counts}, [peaks])
    bench.at_most("memory for four times the lines, as a factor", peaks[-1] / peaks[0], 4)
