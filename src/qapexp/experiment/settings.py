"""A resolved config, checked and turned into the solvers' own settings."""

import copy
import functools
import hashlib
import json
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from qapexp.errors import QapError, require_choice, require_range, suggest
from qapexp.files import bundled
from qapexp.opencl.devices import Device, choose_device
from qapexp.problem import landscape, qaplib
from qapexp.problem.generators import taillard
from qapexp.problem.load import load
from qapexp.problem.model import build_model
from qapexp.problem.problem import Problem
from qapexp.problem.solution import check_solution
from qapexp.solvers.pso.settings import Swarm
from qapexp.solvers.search.settings import Search
from qapexp.solvers.solve import SOLVERS, check_memory
from qapexp.solvers.stop import Stop

Config = dict[str, Any]
FILE_KEYS = ("path", "flow", "distance", "linear", "coordinates")
_BOOKKEEPING = ("tracking", "resume", "max_gap", "published")  # these change no result


def flatten(config: Config, prefix: str = "") -> Config:
    flat: Config = {}
    for key, value in config.items():
        nested = isinstance(value, dict) and f"{prefix}{key}" != "instance.fixed"
        flat |= flatten(value, f"{prefix}{key}.") if nested else {f"{prefix}{key}": value}
    return flat


@functools.cache
def defaults() -> Config:
    """Every key with its default, so that configs stored by earlier releases stay whole."""
    config: Any = OmegaConf.to_container(OmegaConf.load(bundled("conf") / "config.yaml"))
    for entry in config.pop("defaults")[1:]:
        for group, choice in entry.items():
            if choice and not group.startswith("override"):
                chosen: Any = OmegaConf.load(bundled("conf") / group / f"{choice}.yaml")
                config[group] = config.get(group, {}) | dict(chosen)
    del config["hydra"]
    return dict(config)


def complete(config: Config) -> Config:
    """With defaults filled in and paths made absolute. Extra top-level keys are kept as labels."""
    whole = copy.deepcopy(defaults())
    for key, value in config.items():
        if not isinstance(whole.get(key), dict):
            whole[key] = value
        elif not isinstance(value, dict):
            raise QapError(
                f"{key} is a section. Set one of: {', '.join(flatten(whole[key], key + '.'))}."
            )
        else:
            for name in value.keys() - whole[key].keys():
                raise QapError(f"Unknown key '{key}.{name}'.{suggest(name, whole[key])}")
            whole[key] |= value
    for section, key in [*((whole["instance"], key) for key in FILE_KEYS), (whole, "initial")]:
        if isinstance(section[key], str) and os.path.isfile(os.path.expanduser(section[key])):
            section[key] = os.path.abspath(os.path.expanduser(section[key]))
    return whole


@dataclass(frozen=True)
class Settings:
    config: Config
    problem: Problem
    solver: str
    swarm: Swarm
    search: Search
    stop: Stop
    initial: list[int] | None

    def device(self) -> Device:
        """Not chosen up front, because a cluster's login node may lack its nodes' devices."""
        device = choose_device(self.config["device"]["name"], self.config["device"]["layout"])
        check_memory(self.problem, self.solver, self.swarm, self.search, device)
        if self.wants_baseline(device):
            check_memory(self.problem, "pso", self.swarm, self.search, choose_device("sequential"))
        return device

    def wants_baseline(self, device: Device) -> bool:
        return bool(self.config["baseline"]) and self.solver == "pso" and not device.sequential

    @property
    def identity(self) -> str:
        """Equal for jobs with the same resolved config and the same instance content."""
        config = {key: value for key, value in self.config.items() if key not in _BOOKKEEPING}
        flat, usual = flatten(config | {"initial": self.initial}), flatten(defaults())
        # Defaults are left out, so that a key added in a later release changes no identity.
        chosen = {
            key: value
            for key, value in flat.items()
            if value != usual.get(key) and key.removeprefix("instance.") not in FILE_KEYS
        }
        text = json.dumps([sorted(chosen.items()), _fingerprint(self.problem)], default=str)
        return hashlib.sha256(text.encode()).hexdigest()[:32]


def read_settings(config: Config) -> Settings:
    """Refuses whatever is out of range. `config` comes from `complete`."""
    require_choice("solver", config["solver"]["name"], SOLVERS)
    require_choice("device.layout", config["device"]["layout"], ["auto", "item", "group"])
    require_range("seed", config["seed"], 0, whole=True)
    require_range("landscape.steps", config["landscape"]["steps"], 0, 10**8, whole=True)
    flat = flatten(config)
    for key in ("baseline", "resume", "tracking.enabled", "instance.maximize"):
        if not isinstance(flat[key], bool):
            raise QapError(f"{key} must be true or false, not {flat[key]!r}.")
    swarm = Swarm(
        **config["swarm"],
        **{name: config["coefficients"][name] for name in ("c1", "c2", "c3")},
        sv=config["sv"]["name"],
        vmax=config["sv"]["vmax"],
        sx=config["sx"]["name"],
        depth=config["sx"]["depth"],
    )
    search, stop = Search(**config["search"]), Stop(**config["stop"])
    problem = load_instance(config["instance"])
    if config["max_gap"] is not None:
        require_range("max_gap", config["max_gap"], -100)
        if problem.best_known is None:
            raise QapError(
                f"max_gap needs a best-known value: set instance.best_known for {problem.name}."
            )
    free = problem.n_locations - len(problem.fixed)
    if flat["landscape.steps"] and not (
        2 <= free <= landscape.MAX_N and flat["landscape.steps"] > 1
    ):
        raise QapError(f"A landscape needs at least 2 steps, and n from 2 to {landscape.MAX_N}.")
    initial = _initial(problem, config["initial"])
    return Settings(config, problem, config["solver"]["name"], swarm, search, stop, initial)


def _initial(problem: Problem, value: Any) -> list[int] | None:
    if value is None:
        return None
    if isinstance(value, str):
        value = check_solution(problem, Path(value)).permutation
    places = problem.checked(value)
    if problem.fixed:
        build_model(problem).restrict(places)
    return list(places.tolist())


def load_instance(instance: Config) -> Problem:
    """Jobs of a sweep share one reading, for as long as the files stay as they are."""
    files = [str(instance[key]) for key in FILE_KEYS if instance[key] is not None]
    stamps = [(s.st_mtime_ns, s.st_size) for s in map(os.stat, filter(os.path.isfile, files))]
    return _load(json.dumps(instance), tuple(stamps))


@functools.lru_cache(maxsize=2)
def _load(text: str, stamps: object) -> Problem:
    instance = json.loads(text)
    name, best_known = str(instance["name"]), instance["best_known"]
    files: Config = {key: str(instance[key]) for key in FILE_KEYS if instance[key] is not None}
    shared = {"fixed": _pins(instance["fixed"]), "maximize": instance["maximize"]}
    if name == "file":
        hints = {key: instance[key] for key in ("metric", "decimal", "encoding")}
        path = Path(files.pop("path")) if "path" in files else None
        return load(path, **files, **hints, **shared, best_known=best_known)
    if files:
        raise QapError(f"instance.{next(iter(files))} needs instance=file, not instance={name}.")
    if name == "random":
        n, seed = instance["n"], instance["seed"]
        return Problem(
            *taillard(n, seed), name=f"random{n}-{seed}", best_known=best_known, **shared
        )
    require_choice("instance", name, qaplib.catalogue())
    return load(name, best_known=best_known, **shared)


@functools.lru_cache(maxsize=2)
def _fingerprint(problem: Problem) -> str:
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
