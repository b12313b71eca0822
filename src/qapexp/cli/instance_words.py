"""An instance from a subcommand's words: a name or a file, and `instance.KEY=VALUE` settings."""

import os
from dataclasses import asdict

from qapexp.cli.arguments import further_flows
from qapexp.cli.examples import bundled_example
from qapexp.errors import QapError, suggest
from qapexp.reading import qaplib
from qapexp.reading.parts import located
from qapexp.records.config import FILE_KEYS, FLOW_LIST_KEYS, RULE_KEYS, SITE_NUMBERS, InstanceConfig
from qapexp.solvers.stop import Stop


def is_setting(word: str) -> bool:
    return word.startswith(("instance.", "instance=")) and "=" in word


def instance_from(names: list[str], settings: list[str]) -> InstanceConfig:
    instance = asdict(InstanceConfig(name="file"))
    for name in names:
        if name.lower() in qaplib.catalogue():
            instance["name"] = name.lower()
        else:
            instance["path"] = str(located(name))
    keys = set()
    for setting in settings:
        key, _, value = setting.removeprefix("instance").partition("=")
        keys.add(key := key.lstrip(".") or "name")
        if key not in instance:
            raise QapError(f"Unknown key 'instance.{key}'.{suggest(key, instance)}")
        instance[key] = _typed(key, value)
    if instance["name"] == "file" and keys & {"first", "n"}:
        instance["name"] = "graphs" if "first" in keys else "random"
    return InstanceConfig(**instance)


def stop_from(words: list[str]) -> Stop:
    """The budget among them. Of a sweep's values, the first counts."""
    given = dict(word.partition("=")[::2] for word in words)
    keys = ("stop.iterations", "stop.seconds", "stop.evaluations")
    texts = [given.get(key, "null").split(",")[0] for key in keys]
    try:
        iterations, seconds, evaluations = (
            None if text == "null" else float(text) for text in texts
        )
        return Stop(
            None if iterations is None else int(iterations),
            seconds,
            evaluations=None if evaluations is None else int(evaluations),
        )
    except (ValueError, OverflowError):
        raise QapError(f"{', '.join(keys)} must each be one number here.") from None


def _typed(key: str, value: str) -> object:
    if value == "null":
        return None
    if (key == "pair_rules" and value.startswith("[[")) or (
        key in ("blocked", "floor") and value.startswith("[")
    ):
        from omegaconf import OmegaConf

        return OmegaConf.to_container(OmegaConf.create(value))
    if key in FLOW_LIST_KEYS:
        return further_flows(value)
    files = [bundled_example(each.strip(" '\"")) for each in value.strip("[]").split(",")]
    if key == "pair_rules" and len(files) > 1 and all(map(os.path.isfile, files)):
        return files
    if key in FILE_KEYS + RULE_KEYS:
        return bundled_example(value.strip("'\""))
    if key in ("maximize", "directed", "labels", "totals"):
        if value.lower() not in ("true", "false"):
            raise QapError(f"instance.{key} must be true or false, not '{value}'.")
        return value.lower() == "true"
    items = [item.strip(" '\"") for item in value.strip("[]{}").split(",")]
    if key.endswith("_columns"):
        return items
    if key == "rel_scale" and ":" in value:
        return {item.partition(":")[0]: _number(key, item.partition(":")[2]) for item in items}
    if key in ("level_costs", "rel_scale"):
        return [_number(key, item) for item in items]
    return (
        _number(key, value)
        if key in ("n", "seed", "best_known", "imbalance", *SITE_NUMBERS)
        else value
    )


def _number(key: str, text: str) -> int | float:
    try:
        return int(text) if text.strip().lstrip("-").isdecimal() else float(text)
    except ValueError:
        raise QapError(f"instance.{key} must be a number, not '{text}'.") from None
