"""A job's resolved config, as it is stored.

Values are kept as the user gave them, so that a job that failed on one can be recorded too.
`experiment/settings.py` checks them. The defaults are those of conf/config.yaml, and fill in
the keys that a config from an earlier release lacks.
"""

import os
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, fields, is_dataclass, replace
from pathlib import Path
from typing import Any

from qapexp.errors import QapError, suggest
from qapexp.problem.problem import Goal

TABLE_KEYS = ("path", "flow", "distance", "linear", "coordinates", "network", "departments")
GRAPH_KEYS = ("first", "second", "truth")
FILE_KEYS = (*TABLE_KEYS, *GRAPH_KEYS)
# Each of these is written out, or is a file or a sheet.
RULE_KEYS = (
    "allowed",
    "forbidden",
    "capacity",
    "sizes",
    "min_load",
    "pair_rules",
    "facility_table",
    "location_table",
    "blocked",
)
FLOW_LIST_KEYS = ("layers", "criteria")
SITE_NUMBERS = ("max_aspect", "rows", "aisle", "clearance", "storey_cost")
SITE_KEYS = ("floor", "depot", "title", "unit", *SITE_NUMBERS)  # that only own files take
_MAPPINGS = {
    "instance.fixed",
    "instance.allowed",
    "instance.forbidden",
    "instance.capacity",
    "instance.sizes",
    "instance.min_load",
    "instance.rel_scale",
    "initial",
    "move_cost",
}
PLUGGABLE = ("solver", "sv", "sx")
_BUILT_IN = ("norm", "raw", "starget", "gmax", "pcol")
_PLUGS = ("_target_", "command")
SOURCE = "_source_"  # where a _target_'s module was found
KERNEL_SOURCE = f"_kernel{SOURCE}"  # and where a kernel's file was
# Sections and keys that change no result.
_BOOKKEEPING = {"tracking", "resume", "max_gap", "published", "held_out", "checkpoint"}
_BOOKKEEPING |= {"instance.title", "instance.unit"}
_BOOKKEEPING |= {"cluster.address", "cluster.interface", "cluster.directives"}
Flat = dict[str, Any]  # by dotted key, for code that treats all keys alike


def is_bookkeeping(key: str) -> bool:
    return key in _BOOKKEEPING or key.partition(".")[0] in _BOOKKEEPING


@dataclass(frozen=True)
class InstanceConfig:
    name: str = "tai50a"
    n: int = 50
    seed: int = 0
    path: str | None = None
    flow: str | None = None
    distance: str | None = None
    linear: str | None = None
    coordinates: str | None = None
    first: str | None = None
    second: str | None = None
    truth: str | None = None
    directed: bool | None = None
    topology: str | None = None
    level_costs: list[float] | None = None
    metric: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    labels: bool | None = None
    totals: bool | None = None
    flow_columns: list[str] | None = None
    distance_columns: list[str] | None = None
    coordinate_columns: list[str] | None = None
    rel_scale: Any = None
    best_known: Goal | None = None
    fixed: Any = None  # text, pairs or a mapping
    allowed: Any = None
    forbidden: Any = None
    maximize: bool = False
    network: str | None = None
    format: str | None = None
    capacity: Any = None  # a number, a list, a mapping or a table
    sizes: Any = None
    imbalance: float | None = None
    min_load: Any = None
    pair_rules: Any = None  # text, a file or a sheet, or a list of rules or of files
    facility_table: str | None = None
    location_table: str | None = None
    depot: str | int | None = None
    storey_cost: float | None = None
    title: str | None = None
    unit: str | None = None
    layers: Any = None  # these two list files, sheets or columns, perhaps with distances
    criteria: Any = None
    departments: str | None = None
    floor: Any = None  # text such as 60x40, or two numbers
    max_aspect: float | None = None
    blocked: Any = None  # rectangles, or a table of them
    rows: int | None = None
    aisle: float | None = None
    clearance: float | None = None

    @property
    def files(self) -> dict[str, str]:
        """The file keys that are set. A value may also name a sheet."""
        return {key: str(value) for key in FILE_KEYS if (value := getattr(self, key)) is not None}


@dataclass(frozen=True)
class SwarmConfig:
    size: int = 100
    count: int = 1
    migration: int = 0
    timing: str = "estimated"


@dataclass(frozen=True)
class Pluggable:
    """A section that may name the user's own code. Its further keys are then that code's."""

    own: dict[str, Any] = field(default_factory=dict, kw_only=True)

    @property
    def keys(self) -> dict[str, Any]:
        ours = (*_PLUGS, SOURCE, KERNEL_SOURCE, *["kernel"] * bool(self.kernel))
        return {key: value for key, value in self.own.items() if key not in ours}

    @property
    def kernel(self) -> str | None:
        """The .cl file of an Sx or Sv. Any other value of that key is for the user's function."""
        return None if isinstance(self, SolverConfig) else _kernel_in(self.own)


@dataclass(frozen=True)
class SvConfig(Pluggable):
    vmax: float = 4.0
    name: str = "norm"


@dataclass(frozen=True)
class SxConfig(Pluggable):
    depth: float = 0.25
    name: str = "starget"


@dataclass(frozen=True)
class SearchConfig:
    replicas: int | None = None
    recombination: str = "swarm"


@dataclass(frozen=True)
class DeviceConfig:
    layout: str = "auto"
    name: str | int = "auto"


@dataclass(frozen=True)
class StopConfig:
    iterations: int | None = None
    seconds: float | None = None
    target: Goal | None = None
    gap: float | None = None
    evaluations: int | None = None


@dataclass(frozen=True)
class LandscapeConfig:
    steps: int = 0


@dataclass(frozen=True)
class CheckpointConfig:
    seconds: float | None = 10


@dataclass(frozen=True)
class ClusterConfig:
    name: str | None = None  # local or slurm, or "running" for one that has an address
    workers: int | None = None
    cores: int | None = None  # for each worker on Slurm
    address: str | None = None
    interface: str | None = None
    directives: list[str] | None = None


@dataclass(frozen=True)
class TrackingConfig:
    enabled: bool = True
    uri: str | None = None
    experiment: str = "qapexp"


@dataclass(frozen=True)
class SolverConfig(Pluggable):
    name: str = "pso"


@dataclass(frozen=True)
class CoefficientsConfig:
    name: str = "equal"
    c1: float = 0.5
    c2: float = 0.5
    c3: float = 0.5


@dataclass(frozen=True)
class Config:
    instance: InstanceConfig = field(default_factory=InstanceConfig)
    swarm: SwarmConfig = field(default_factory=SwarmConfig)
    sv: SvConfig = field(default_factory=SvConfig)
    sx: SxConfig = field(default_factory=SxConfig)
    search: SearchConfig = field(default_factory=SearchConfig)
    device: DeviceConfig = field(default_factory=DeviceConfig)
    stop: StopConfig = field(default_factory=StopConfig)
    seed: int = 0
    initial: Any = None  # a file, a list, or names as text or a mapping
    move_cost: Any = None
    max_moves: int | None = None
    alternatives: int | None = None
    differ: float = 0.25
    baseline: bool = True
    landscape: LandscapeConfig = field(default_factory=LandscapeConfig)
    tracking: TrackingConfig = field(default_factory=TrackingConfig)
    checkpoint: CheckpointConfig = field(default_factory=CheckpointConfig)
    cluster: ClusterConfig = field(default_factory=ClusterConfig)
    resume: bool = False
    max_gap: float | None = None
    held_out: Any = None  # names or files of instances, on which tuning checks its winner
    solver: SolverConfig = field(default_factory=SolverConfig)
    coefficients: CoefficientsConfig = field(default_factory=CoefficientsConfig)
    labels: dict[str, Any] = field(default_factory=dict)  # top-level keys of the user's own

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> "Config":
        usual = cls()
        known = {each.name for each in fields(cls)} - {"labels"}
        # Before these were sections, they were free for the user's own labels.
        known -= {
            key for key in ("checkpoint", "cluster") if _is_a_label(plain.get(key), usual, key)
        }
        given = {key: _filled(key, getattr(usual, key), plain[key]) for key in known & set(plain)}
        return cls(**given, labels={key: plain[key] for key in plain if key not in known})

    def plain(self) -> dict[str, Any]:
        plain = asdict(self)
        for section in PLUGGABLE:
            own = plain[section].pop("own")
            plain[section] |= own
        labels = plain.pop("labels")
        return plain | dict(labels)

    def flat(self) -> Flat:
        return flatten(self.plain())

    def chosen(self) -> Flat:
        """What differs from the defaults. A key added in a later release changes nothing here."""
        usual = Config().flat()
        changed = {key: value for key, value in self.flat().items() if value != usual.get(key)}
        return {key: value for key, value in changed.items() if not key.endswith(SOURCE)}

    @property
    def is_held_out(self) -> bool:
        """Whether this job's instance is one that its tuner did not see."""
        listed = self.held_out if isinstance(self.held_out, list) else []
        return (self.instance.path or self.instance.name) in listed

    def with_files(self, change: Callable[[str], str]) -> "Config":
        """Return a copy with `change` applied to whatever may name an input file."""
        values = {key: getattr(self.instance, key) for key in FILE_KEYS + RULE_KEYS}
        files: Flat = {key: change(v) for key, v in values.items() if isinstance(v, str)}
        if isinstance(rules := self.instance.pair_rules, list):
            files["pair_rules"] = [change(v) if isinstance(v, str) else v for v in rules]
        for key in FLOW_LIST_KEYS:
            if isinstance(listed := getattr(self.instance, key), list):
                files[key] = [_each_part(change, each) for each in listed]
        today = {"initial": self.initial, "move_cost": self.move_cost}
        today = {key: change(v) for key, v in today.items() if isinstance(v, str)}
        config = replace(self, instance=replace(self.instance, **files), **today)
        if isinstance(self.held_out, list):
            config = replace(config, held_out=[change(str(each)) for each in self.held_out])
        return config.with_sources(lambda own, key: own.get(key) and change(own[key]))

    def with_sources(self, find: Callable[[dict[str, Any], str], object]) -> "Config":
        """`find` gives the file for a section's SOURCE or KERNEL_SOURCE, if it can."""
        changed: Flat = {}
        for name in PLUGGABLE:
            section = getattr(self, name)
            keys = [SOURCE] * ("_target_" in section.own) + [KERNEL_SOURCE] * bool(section.kernel)
            found = {key: str(file) for key in keys if (file := find(section.own, key))}
            changed[name] = replace(section, own=section.own | found)
        return replace(self, **changed)

    def with_absolute_files(self) -> "Config":
        def absolute(name: str) -> str:
            path = os.path.expanduser(name)
            return os.path.abspath(path) if os.path.isfile(path) else name

        return self.with_files(absolute)

    def with_store(self, uri: str | None) -> "Config":
        return replace(self, tracking=replace(self.tracking, uri=uri))


def _each_part(change: Callable[[str], str], entry: Any) -> Any:
    """An entry is a flow, or a flow and its distances as a pair or as `FLOW:DISTANCE`."""
    if isinstance(entry, list):
        return [_each_part(change, part) for part in entry]
    if not isinstance(entry, str):
        return entry
    return change(entry) if os.path.isfile(entry) else ":".join(map(change, entry.split(":")))


def _is_a_label(value: Any, usual: Config, key: str) -> bool:
    names = {each.name for each in fields(getattr(usual, key))}
    return value is not None and not (isinstance(value, dict) and value.keys() & names)


def _filled(key: str, default: Any, value: Any) -> Any:
    """`value`, over the defaults if `key` is a section."""
    if not is_dataclass(default) or isinstance(default, type):
        return value
    names = [each.name for each in fields(default) if each.name != "own"]
    if not isinstance(value, dict):
        choices = ", ".join(f"{key}.{name}" for name in names)
        raise QapError(f"{key} is a section. Set one of: {choices}.")
    kernel = _kernel_in(value) if isinstance(default, SvConfig | SxConfig) else None
    if isinstance(default, Pluggable) and (kernel or value.keys() & set(_PLUGS)):
        usual: Flat = {"name": str(value.get("_target_", "program")).rpartition(".")[2]}
        usual |= {name: value[name] for name in names if name in value}
        if kernel and value.get("name") in (None, *_BUILT_IN):  # as after +sx.kernel=FILE
            usual["name"] = Path(kernel).stem
        return replace(default, **usual, own={k: v for k, v in value.items() if k not in names})
    if isinstance(default, SvConfig | SxConfig) and "kernel" in value:
        raise QapError(f"{key}.kernel must name a .cl file, not {value['kernel']!r}.")
    for name in value.keys() - set(names):
        raise QapError(f"Unknown key '{key}.{name}'.{suggest(name, names)}")
    return replace(default, **value)


def _kernel_in(section: Mapping[str, Any]) -> str | None:
    file = section.get("kernel")
    return file if isinstance(file, str) and file.lower().endswith(".cl") else None


def flatten(plain: Mapping[str, Any], prefix: str = "") -> Flat:
    flat: Flat = {}
    for key, value in plain.items():
        nested = isinstance(value, dict) and f"{prefix}{key}" not in _MAPPINGS
        flat |= flatten(value, f"{prefix}{key}.") if nested else {f"{prefix}{key}": value}
    return flat
