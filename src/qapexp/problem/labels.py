"""The names of facilities and locations, and the user's own objects that they stand for."""

import unicodedata
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from qapexp.errors import QapError

Labels = tuple[str, ...]


class OwnLabels(tuple[str, ...]):
    """Names that remember more than their text. They go wherever plain ones do."""

    objects: Sequence[Any] | None = None  # one for each, unless they were texts to begin with
    are_nodes = False  # a graph's, so that a number means the node and is no index


def own_labels(names: Labels, objects: Sequence[Any] | None, are_nodes: bool = False) -> Labels:
    labels = OwnLabels(names)
    labels.objects, labels.are_nodes = objects, are_nodes
    return labels


def objects_of(labels: Labels) -> Sequence[Any]:
    return getattr(labels, "objects", None) or labels


def are_nodes(labels: Labels | None) -> bool:
    return isinstance(labels, OwnLabels) and labels.are_nodes


def as_nodes(labels: Labels) -> Labels:
    return own_labels(labels, getattr(labels, "objects", None), are_nodes=True)


def extended(labels: Labels, more: Sequence[str], objects: Sequence[Any] | None = None) -> Labels:
    joined = (*objects_of(labels), *(objects or more))
    return own_labels((*labels, *more), joined, are_nodes(labels))


def fold(name: str) -> str:
    """Return one key for spellings that differ only in case, width, spacing or a full stop."""
    name = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
    return " ".join(name.split()) or name


def unique_labels(labels: Sequence[object], origin: str, what: str) -> Labels:
    if isinstance(labels, OwnLabels):
        return labels
    objects = tuple(labels.tolist() if isinstance(labels, np.ndarray) else labels)
    names = tuple(str(label).strip() for label in objects)
    for name, count in Counter(names).items():
        if count > 1:
            places = " and ".join(str(k + 1) for k, other in enumerate(names) if other == name)
            raise QapError(
                f"{origin}: duplicate label '{name}' on {what}s {places}. Give each its own name."
            )
    if all(isinstance(label, Hashable) for label in objects) and objects != names:
        return own_labels(names, objects)
    return names
