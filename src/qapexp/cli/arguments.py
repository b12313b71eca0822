"""Turns arguments as typed in a shell into ones that Hydra's grammar accepts."""

import os
import re

from qapexp.cli.examples import bundled_example
from qapexp.experiment.resolving import quoted
from qapexp.records.config import FILE_KEYS, FLOW_LIST_KEYS, GRAPH_KEYS, RULE_KEYS
from qapexp.tracking import credentials

_FILES = {f"instance.{key}" for key in FILE_KEYS}
_AMOUNTS = {"instance.capacity", "instance.sizes", "instance.min_load", "move_cost"}
_PLACES = {"initial", *(f"instance.{key}" for key in RULE_KEYS), *_AMOUNTS}  # a file, or NAME:…,…
_FLOW_LISTS = {f"instance.{key}" for key in FLOW_LIST_KEYS}
_KERNELS = {"sx.kernel", "sv.kernel"}
_TEXTS = {"cluster.address", "tracking.uri", "tracking.experiment", "instance.fixed"}
_TEXTS |= {"instance.depot", "instance.title", "instance.unit"}
_PATHS = _FILES | _PLACES | _KERNELS
_HEADINGS = {f"instance.{role}_columns" for role in ("flow", "distance", "coordinate")}
_FOLDERS = {"hydra.run.dir", "hydra.sweep.dir"}


def prepare(overrides: list[str], sweep: bool) -> list[str]:
    """Quote paths and names, take credentials out, and imply `instance=` from its keys."""
    prepared = [_prepare(override, sweep) for override in overrides]
    keys = {override.partition("=")[0] for override in prepared}
    if not keys & {"instance", "instance.name"}:
        if keys & {f"instance.{key}" for key in GRAPH_KEYS}:
            prepared.insert(0, "instance=graphs")
        elif keys & (_FILES | _FLOW_LISTS):
            prepared.insert(0, "instance=file")
        elif "instance.n" in keys:
            prepared.insert(0, "instance=random")
    return prepared


def _prepare(override: str, sweep: bool) -> str:
    key, _, value = override.partition("=")
    name = key.lstrip("+")
    if name == "tracking.uri" and credentials.public(value) != value:
        value = credentials.hide(value.strip("'\""))
    if name in _AMOUNTS and re.fullmatch(r"[\d.,+\-e]+", value) and not _exists(value):
        return override
    if (
        name in _FLOW_LISTS
        and value not in ("", "null")
        and not re.search(r"['\"]|\$\{|\],", value)
    ):
        return f"{key}=[{','.join(map(quoted, further_flows(value)))}]"
    is_list = name == "held_out" or (name == "instance.pair_rules" and _are_files(value, sweep))
    if is_list and value not in ("", "null") and not re.search(r"['\"]|\$\{", value):
        items = map(bundled_example, _split_paths(value.strip("[]")))
        return f"{key}=[{','.join(quoted(item.strip()) for item in items)}]"
    if name in _PATHS:
        value = bundled_example(value)
    if name in _HEADINGS and value not in ("", "null") and not re.search(r"['\"]|\$\{|\],", value):
        return f"{key}=[{','.join(quoted(each.strip()) for each in value.strip('[]').split(','))}]"
    if name in _PLACES and re.match(r"[^'\"\[$]+:", value) and not _exists(value):
        return override if re.fullmatch(r"\{[\d\s:,\[\]]*\}", value) else f"{key}={quoted(value)}"
    if name in _PATHS and all(map(_exists, paths := _split_paths(value))):
        return f"{key}={','.join(map(quoted, paths))}"
    if name not in _PATHS | _TEXTS | _FOLDERS | {"device.name"} or value in ("", "null"):
        return override
    if value[0] in "'\"[" or "${" in value or re.fullmatch(r"(choice|range)\(.*\)", value):
        return f"{key}={value}"  # the user speaks Hydra
    if name == "instance.fixed" and re.fullmatch(r"\{[\d\s:,]*\}", value):
        return override
    parts = _split_paths(value) if sweep and name in _PATHS | {"device.name"} else [value]
    return f"{key}={','.join(map(quoted, parts))}"


def further_flows(text: str) -> list[str]:
    """Return the entries of `instance.layers` or `instance.criteria`."""
    entries = _split_paths(text.strip("[]"))
    return [":".join(map(bundled_example, entry.strip().split(":"))) for entry in entries]


def _are_files(value: str, sweep: bool) -> bool:
    """Whether it lists several files for one job. In a sweep, that takes brackets."""
    paths = [bundled_example(each.strip()) for each in _split_paths(value.strip("[]"))]
    return (value.startswith("[") or not sweep) and len(paths) > 1 and all(map(_exists, paths))


def _exists(path: str) -> bool:
    return os.path.isfile(os.path.expanduser(path))


def _split_paths(value: str) -> list[str]:
    """Split at commas, except those inside the name of an existing file."""
    pieces, paths = value.split(","), []
    while pieces:
        count = next((k for k in range(len(pieces), 1, -1) if _exists(",".join(pieces[:k]))), 1)
        paths.append(",".join(pieces[:count]))
        del pieces[:count]
    return paths
