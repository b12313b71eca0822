"""From the names or indices that users give to facilities and locations."""

import functools
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from numbers import Integral
from typing import Any

from qapexp.errors import QapError, require_range, suggest
from qapexp.problem.labels import Labels, are_nodes, fold, objects_of


class Names:
    """A string is a name, and so is a graph's node or any label object that is no integer.

    Any other integer is an index, and so are digits that name nothing.
    """

    def __init__(self, labels: Labels | None, count: int, what: str) -> None:
        self._labels, self.count, self.what = labels, count, what
        self._warned = False

    @property
    def objects(self) -> Sequence[Any]:
        """The labels as the user gave them, or else the indices."""
        return objects_of(self._labels) if self._labels else range(self.count)

    @functools.cached_property
    def _exact(self) -> dict[str, int]:
        return {name: k for k, name in enumerate(self._labels or ())}

    @functools.cached_property
    def _loose(self) -> dict[str, int]:
        return {fold(name): k for name, k in self._exact.items()}

    @functools.cached_property
    def _by_object(self) -> dict[Any, int]:
        if not self._labels or self.objects is self._labels:  # plain texts
            return self._exact
        return {label: k for k, label in enumerate(self.objects)}

    def __getitem__(self, index: int) -> str:
        return self._labels[index] if self._labels else str(range(self.count)[index])

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[str]:
        return iter(self._labels or map(str, range(self.count)))

    def called(self, index: int) -> str:
        """Return a name for use in a sentence, such as "facility 3" for a bare number."""
        return f"{self.what} {self[index]}" if self[index].isdecimal() else self[index]

    def __contains__(self, key: str) -> bool:
        is_index = key.isdecimal() and int(key) < self.count
        return key in self._exact or is_index or fold(key) in self._loose

    def has_exactly(self, key: Any) -> bool:
        """Whether `key` is a name as qapexp writes it. That is quick to tell, for long lists."""
        if type(key) is not str:
            return False
        return key in self._exact if self._labels else key.isdecimal() and int(key) < self.count

    def labelled(self, key: Any) -> int | None:
        """Return the index whose label is this object, or None."""
        try:
            found = None if isinstance(key, bool) else self._by_object.get(key)
        except TypeError:  # it cannot be hashed
            return None
        return self._exact.get(str(key)) if found is None and isinstance(key, Integral) else found

    def strangers(self, keys: Sequence[Any]) -> list[Any]:
        """Return the keys that name nobody. Beside names, a number is taken for a name too."""
        unsure = [key for key in keys if not self.has_exactly(key)]
        if not self._labels:
            return []

        def may_be_a_name(key: Any) -> bool:
            return isinstance(key, str) or not isinstance(key, Integral) or are_nodes(self._labels)

        unknown = [
            key
            for key in unsure
            if may_be_a_name(key)
            and self.labelled(key) is None
            and fold(str(key)) not in self._loose
        ]
        are_indices = len(unknown) == len(keys) and all(str(key) in self for key in unknown)
        return [] if are_indices else unknown

    def index(self, key: Any) -> int:
        if self.has_exactly(key):
            return self._exact[key] if self._labels else int(key)
        found = self.labelled(key)
        if found is not None and (are_nodes(self._labels) or not isinstance(key, Integral)):
            return found
        if isinstance(key, str):
            return self._named(key)
        if self._labels and not (isinstance(key, Integral) and 0 <= int(key) < self.count):
            raise self._no_such(key, found)
        require_range(f"A {self.what}'s index", key, 0, self.count - 1, whole=True)
        self._warn_if_doubtful(int(key), found)
        return int(key)

    def _named(self, name: str) -> int:
        if name in self._exact:
            return self._exact[name]
        if fold(name) in self._loose and len(self._loose) == self.count:
            return self._loose[fold(name)]
        if not name.isdecimal() or (self._labels and int(name) >= self.count):
            raise QapError(f"No {self.what} is named '{name}'.{suggest(name, self._exact)}")
        return self.index(int(name))

    def _no_such(self, key: Any, namesake: int | None) -> QapError:
        indices = f"an index from 0 to {self.count - 1}"
        if namesake is not None:
            return QapError(
                f"In a table, a number is {indices}. For the {self.what} labelled {key}, "
                f"write '{key}' in quotes."
            )
        return QapError(
            f"{key!r} is neither a {self.what} nor {indices}.{suggest(key, self._exact)}"
        )

    def _warn_if_doubtful(self, index: int, namesake: int | None) -> None:
        if self._warned:
            return
        if namesake not in (None, index):
            advice = f"For the one labelled {index}, write '{index}' in quotes."
        elif are_nodes(self._labels) and self._has_numbers:
            advice = f"The graph has no node {index}."
        else:
            return
        self._warned = True
        taken = f"{index} is taken as an index, which is the {self.what} '{self[index]}'."
        warnings.warn(f"{taken} {advice}", stacklevel=2)

    @functools.cached_property
    def _has_numbers(self) -> bool:
        return any(map(str.isdecimal, self._labels or ()))

    def some(self, indices: Iterable[int], most: int = 10, joint: str = ", ") -> str:
        more = len(listed := list(indices)) - most
        return joint.join(self[k] for k in listed[:most]) + f" and {more} more" * (more > 0)


def pairs_of(given: Any, example: str) -> list[tuple[Any, Any]]:
    """Return a mapping or a list of pairs as pairs, or else refuse it with `example`."""
    try:
        return [(a, b) for a, b in (given.items() if isinstance(given, Mapping) else given)]
    except (TypeError, ValueError):
        raise QapError(example) from None
