"""Runs of the paper's experiments beside its figures, which their configs carry as `published`."""

from collections.abc import Callable

import numpy as np

from qapexp.drawing.paper import Timing
from qapexp.records.config import Config
from qapexp.records.groups import Group, Measure
from qapexp.report.tables import Table


def rows_of(table: int, groups: list[Group]) -> list[Group]:
    chosen = [
        group for group in groups if group.config.labels.get("published", {}).get("table") == table
    ]
    return sorted(chosen, key=lambda group: group.config.labels["published"]["row"])


def _microseconds(group: Group, seconds: Measure) -> float | None:
    """Return a group's time for one particle and iteration."""
    particles = group.config.swarm.size * group.config.swarm.count
    times = [(seconds(r), max(r.iterations, 1)) for r in group.results]
    each = [1e6 * total / steps / particles for total, steps in times if total is not None]
    return float(np.median(each)) if each else None


def table1(groups: list[Group]) -> Table:
    stages = ("sx", "goal", "best", "velocity")
    columns = {"instance": "", "n": "d", "particles": "d", "iterations": "d"}
    columns |= {"parallel µs": ".2f", "sequential µs": ".2f", "gain": ".1f"}
    columns |= {f"{stage} %": ".0f" for stage in stages}
    columns |= {"paper parallel ms": ".2f", "paper sequential ms": ".2f", "paper gain": ".2f"}
    columns |= {f"paper {stage} %": ".0f" for stage in stages}
    rows = []
    for group in groups:
        first, paper, times = (
            group.results[0],
            group.config.labels["published"],
            group.kernel_seconds(),
        )
        row = [group.instance, first.n, group.config.swarm.size, first.iterations]
        row.append(_microseconds(group, lambda r: r.seconds))
        row.append(_microseconds(group, lambda r: r.baseline.seconds if r.baseline else None))
        row += [
            group.median(lambda r: r.speedup),
            *(100 * times.get(s, 0) / (sum(times.values()) or 1) for s in stages),
        ]
        rows.append(row + [paper[key] for key in ("parallel_ms", "sequential_ms", "gain", *stages)])
    return Table("table1", columns, rows)


def timings(table: Table) -> list[Timing]:
    """What Figure 5 shows of `table1`'s rows."""
    shown = ["n", "particles", "parallel µs", "gain", "paper parallel ms", "paper gain"]
    picked = [list(table.columns).index(name) for name in shown]
    return [Timing(*(row[k] for k in picked)) for row in table.rows]


def table2(groups: list[Group]) -> Table:
    columns = {"row": "d", "particles": "d", "iterations": "d", "c1 c2 c3": "", "Sv": "", "Sx": ""}
    columns |= {"first goal": ".0f", "reached goal": ".0f", "gain %": ".2f", "iteration": ".0f"}
    columns |= {"gap %": ".2f", "gap % of reached": ".2f", "paper first": "d", "paper reached": "d"}
    columns |= {"paper gain %": ".2f", "paper iteration": "d", "paper gap % of reached": ".2f"}
    rows = []
    for group in groups:
        config, paper, best = (
            group.config,
            group.config.labels["published"],
            group.results[0].best_known,
        )
        first, goals = group.values(lambda r: r.first_goal), group.goals
        sx = config.sx.name + (f" {config.sx.depth}" if config.sx.name == "starget" else "")
        row = [paper["row"], config.swarm.size, group.results[0].iterations]
        row += [
            " ".join(str(getattr(config.coefficients, c)) for c in ("c1", "c2", "c3")),
            config.sv.name,
            sx,
        ]
        row += [
            group.median(lambda r: r.first_goal),
            group.median(lambda r: r.goal),
            float(np.median(100 * (1 - goals / first))),
        ]
        row += [group.median(lambda r: r.best_iteration), group.median(lambda r: r.gap_percent)]
        row.append(float(np.median(100 * (1 - best / goals))) if best else None)
        rows.append(
            row + [paper[key] for key in ("first_goal", "goal", "gain", "iteration", "gap")]
        )
    return Table("table2", columns, rows)


def conclusions(groups: list[Group]) -> Table:
    """The paper's claims, judged by the mean over rows of each row's median gap."""
    claims: dict[str, Callable[[Config], bool]] = {
        "SecondTarget is best": lambda config: config.sx.name == "starget",
        "norm beats raw (SecondTarget rows)": lambda config: config.sv.name == "norm",
        "c2 should not dominate": lambda config: (
            config.coefficients.c2 <= max(config.coefficients.c1, config.coefficients.c3)
        ),
    }
    rows = []
    for claim, favoured in claims.items():
        pool = [g for g in groups if g.median(lambda r: r.gap_percent) is not None]
        if "norm" in claim:  # the paper ran norm with SecondTarget only
            pool = [group for group in pool if group.config.sx.name == "starget"]
        sides = [
            [g.median(lambda r: r.gap_percent) for g in pool if favoured(g.config) == side]
            for side in (True, False)
        ]
        if all(sides):
            ours, others = (float(np.mean(np.array(side, float))) for side in sides)
            rows.append([claim, ours, others, "holds" if ours < others else "does not hold"])
    return Table(
        "conclusions", {"claim": "", "gap % with": ".2f", "gap % without": ".2f", "here": ""}, rows
    )
