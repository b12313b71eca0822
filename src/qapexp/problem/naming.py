"""From the names or indices that users give to facilities and locations."""

import functools
from collections.abc import Iterable, Mapping
from typing import Any

from qapexp.errors import QapError, require_range, suggest
from qapexp.problem.matrix import Labels, fold


class Names:
    """A string is a name and an integer an index; digits that name nothing are an index too."""

    def __init__(self, labels: Labels | None, count: int, what: str) -> None:
        self._labels, self.count, self.what = labels, count, what

    @functools.cached_property
    def _exact(self) -> dict[str, int]:
        return {name: k for k, name in enumerate(self._labels or ())}

    @functools.cached_property
    def _loose(self) -> dict[str, int]:
        return {fold(name): k for name, k in self._exact.items()}

    def __getitem__(self, index: int) -> str:
        return self._labels[index] if self._labels else str(index)

    def __contains__(self, key: str) -> bool:
        return fold(key) in self._loose or (key.isdecimal() and int(key) < self.count)

    def index(self, key: Any) -> int:
        if isinstance(key, str):
            if key in self._exact:
                return self._exact[key]
            if fold(key) in self._loose and len(self._loose) == self.count:
                return self._loose[fold(key)]
            if not key.isdecimal():
                raise QapError(f"No {self.what} is named '{key}'.{suggest(key, self._exact)}")
            key = int(key)
        require_range(f"A {self.what}'s index", key, 0, self.count - 1, whole=True)
        return int(key)

    def some(self, indices: Iterable[int]) -> str:
        names = [self[k] for k in indices]
        return ", ".join(names[:10]) + (f" and {len(names) - 10} more" if len(names) > 10 else "")


def pairs_of(given: Any, example: str) -> list[tuple[Any, Any]]:
    """From a mapping, or from pairs."""
    try:
        return [(a, b) for a, b in (given.items() if isinstance(given, Mapping) else given)]
    except (TypeError, ValueError):
        raise QapError(example) from None
