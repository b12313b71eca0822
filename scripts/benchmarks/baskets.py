"""A million order lines, beside pandas and SciPy."""

import multiprocessing
import resource
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

import qapexp
from benchmarks.common import Bench, show, timed

LINES, ARTICLES = 1_000_000, 20_000


def _by_hand(path: Path) -> Any:
    lines = pd.read_csv(path)
    orders, articles = (pd.factorize(lines[name])[0] for name in ("order", "sku"))
    holds = sparse.csr_array((np.ones(len(lines), np.int64), (orders, articles))).sign()
    shared = (holds.T @ holds).tocsr()
    shared.setdiag(0)
    shared.eliminate_zeros()
    return shared


def _load(path: Path) -> qapexp.Problem:
    return qapexp.load(flow=path, topology="grid:100x200")


def _peak(path: Path) -> float:
    _load(path)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def baskets(bench: Bench) -> None:
    rng, fame = np.random.default_rng(0), 1 / np.arange(20, ARTICLES + 20)
    orders = np.repeat(np.arange(LINES), rng.geometric(0.25, LINES))[:LINES]
    articles = rng.choice(ARTICLES, LINES, p=fame / fame.sum())
    with tempfile.TemporaryDirectory() as folder:
        table = {"order": orders, "sku": [f"A{each}" for each in articles], "quantity": 1}
        pd.DataFrame(table).to_csv(path := Path(folder, "lines.csv"), index=False)
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            peak = pool.apply(_peak, [path])
        assert _load(path).flows.entries.values.sum() == _by_hand(path).sum()
        turns = [[timed(lambda f=f: f(path)) for f in (_load, _by_hand)] for _ in range(3)]
    ours, theirs = np.min(turns, axis=0)
    show({"load s": ".2f", "pandas and SciPy s": ".2f"}, [[ours, theirs]])
    bench.at_most("time over pandas and SciPy's", ours / theirs, 3)
    bench.at_most("peak memory, GB", peak, 1)
