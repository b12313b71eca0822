"""From a config's `instance` section to a Problem."""

import functools
import json
import os
import re
from dataclasses import asdict
from pathlib import Path
from typing import Any

from qapexp.errors import QapError, require_choice
from qapexp.problem.generators import taillard
from qapexp.problem.matrix import Matrix
from qapexp.problem.problem import Problem
from qapexp.reading import qaplib
from qapexp.reading.capacities import read_capacities
from qapexp.reading.initial_layout import read_layout, replanned
from qapexp.reading.load import load
from qapexp.reading.rules import open_rule_tables, with_rules
from qapexp.reading.source import Reading
from qapexp.records.config import (
    FLOW_LIST_KEYS,
    GRAPH_KEYS,
    RULE_KEYS,
    SITE_KEYS,
    TABLE_KEYS,
    Config,
    InstanceConfig,
)


def load_problem(config: Config) -> tuple[Problem, list[Any] | None]:
    """The instance with any cost of moving and limit on it, and `initial`, as `solve` takes it."""
    problem, reading = load_instance(config.instance), Reading(encoding=config.instance.encoding)
    homes = None if config.initial is None else read_layout(problem, config.initial, reading)
    problem = replanned(problem, homes, config.move_cost, config.max_moves, reading)
    return problem, None if homes is None else [None if k == -1 else k for k in homes.tolist()]


def problem_of(config: Config) -> Problem:
    """Return what a job solved. It needs `initial` only if moves are costed or counted."""
    is_replanned = config.move_cost is not None or config.max_moves is not None
    is_replanned |= config.instance.criteria is not None
    return load_problem(config)[0] if is_replanned else load_instance(config.instance)


def load_instance(instance: InstanceConfig) -> Problem:
    """Jobs of a sweep share one reading, for as long as the files stay as they are."""
    rules = [getattr(instance, key) for key in RULE_KEYS]
    rules += instance.pair_rules if isinstance(instance.pair_rules, list) else []
    listed = [getattr(instance, key) for key in FLOW_LIST_KEYS]
    rules += re.split(r"""[\[\]",:]+\s*""", json.dumps(listed, ensure_ascii=False))
    names = [*instance.files.values(), *(rule for rule in rules if isinstance(rule, str))]
    files = filter(os.path.isfile, names)
    stamps = tuple((status.st_mtime_ns, status.st_size) for status in map(os.stat, files))
    return _load(json.dumps(asdict(instance)), stamps)


@functools.lru_cache(maxsize=2)
def _load(text: str, stamps: object) -> Problem:
    """The section comes as text, because its pins may be a list, which cannot be hashed."""
    instance = InstanceConfig(**json.loads(text))
    name, files = str(instance.name), instance.files
    fixed, maximize, best_known = _pins(instance.fixed), instance.maximize, instance.best_known
    rules = {key: getattr(instance, key) for key in (*RULE_KEYS, "imbalance")}
    further = {key: getattr(instance, key) for key in FLOW_LIST_KEYS}
    own = {"file": TABLE_KEYS, "graphs": (*GRAPH_KEYS, "linear")}.get(name, ())
    for key in sorted(files.keys() - set(own)):
        kind = "graphs" if key in GRAPH_KEYS else "file"
        raise QapError(f"instance.{key} needs instance={kind}, not instance={name}.")
    for key in ("topology", "level_costs", "blocked", *SITE_KEYS) if name != "file" else ():
        if getattr(instance, key) is not None and not (
            name == "graphs" and key in ("title", "unit")
        ):
            raise QapError(
                f"instance.{key} needs your own flows as instance.flow, not instance={name}."
            )
    if name == "graphs" and not {"first", "second"} <= files.keys():
        raise QapError("instance=graphs needs instance.first and instance.second.")
    if own:
        return load(
            Path(files["path"]) if "path" in files else None,
            flow=files.get("flow"),
            distance=files.get("distance"),
            linear=files.get("linear"),
            coordinates=files.get("coordinates"),
            network=files.get("network"),
            departments=files.get("departments"),
            **{key: getattr(instance, key) for key in SITE_KEYS},
            format=instance.format,
            first=files.get("first"),
            second=files.get("second"),
            truth=files.get("truth"),
            directed=instance.directed,
            topology=instance.topology,
            level_costs=instance.level_costs,
            metric=instance.metric,
            decimal=instance.decimal,
            encoding=instance.encoding,
            labels=instance.labels,
            totals=instance.totals,
            flow_columns=instance.flow_columns,
            distance_columns=instance.distance_columns,
            coordinate_columns=instance.coordinate_columns,
            rel_scale=instance.rel_scale,
            fixed=fixed,
            maximize=maximize,
            best_known=best_known,
            **rules,
            **further,
        )
    if name == "random":
        for key in (key for key, value in further.items() if value is not None):
            raise QapError(f"instance.{key} needs files or a QAPLIB instance, not instance=random.")
        return _random(instance, fixed, rules)
    if name not in qaplib.catalogue():
        require_choice("instance", name, [*qaplib.catalogue(), *qaplib.local_names()])
    return load(name, fixed=fixed, maximize=maximize, best_known=best_known, **rules, **further)


def _random(instance: InstanceConfig, fixed: Any, rules: dict[str, Any]) -> Problem:
    name = f"random{instance.n}-{instance.seed}"
    flow, distance = (Matrix(table, name) for table in taillard(instance.n, instance.seed))
    given, reading = {key: value for key, value in rules.items() if value is not None}, Reading()
    open_rule_tables(given, reading)
    (flow, sizes, _), (distance, capacity, least) = read_capacities(given, flow, distance, reading)
    problem = Problem(
        flow,
        distance,
        name=name,
        capacity=capacity,
        sizes=sizes,
        min_load=least,
        fixed=fixed,
        maximize=instance.maximize,
        best_known=instance.best_known,
    )
    return with_rules(problem, given, reading)


@functools.lru_cache(maxsize=2)
def fingerprint(problem: Problem) -> str:
    return problem.fingerprint()


def _pins(value: Any) -> Any:
    """`Paint:North,Office:South` as pairs. Numbers count as names where such names exist."""
    if not isinstance(value, str):
        return value
    pairs = [re.split("[:=]", pin) for pin in re.split("[,;]", value.strip("{} ")) if pin.strip()]
    if any(len(pair) != 2 for pair in pairs):
        raise QapError(
            f"instance.fixed={value}: write pins as FACILITY:LOCATION, with commas between."
        )
    return [[part.strip(" '\"") for part in pair] for pair in pairs]
