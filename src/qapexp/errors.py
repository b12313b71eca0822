"""The one error users are meant to see."""

import difflib
from collections.abc import Iterable
from typing import Any


class QapError(ValueError):
    """Bad input or an unusable environment. The message names the cause and the fix."""


class NeedsAuto(QapError):
    """The problem is of a kind that only `auto` takes. A command that named no solver gets that."""


def suggest(word: object, choices: Iterable[object]) -> str:
    """A sentence, with a leading space, naming what a mistyped word may have meant."""
    names = {str(choice).lower(): str(choice) for choice in choices}
    close = difflib.get_close_matches(str(word).lower(), names, n=3)
    if close:
        return f" Did you mean {' or '.join(names[name] for name in close)}?"
    return f" Choose from: {', '.join(names.values())}." if 0 < len(names) <= 16 else ""


def require_choice(name: str, value: object, choices: Iterable[str]) -> None:
    options = list(choices)
    if not isinstance(value, str) or value not in options:
        raise QapError(f"Unknown {name} '{value}'.{suggest(value, options)}")


def require_range(
    name: str, value: object, low: float, high: float | None = None, *, whole: bool = False
) -> None:
    """Refuse anything but a finite number from low to high."""
    single = not (
        isinstance(value, bool) or bool(getattr(value, "shape", None)) or isinstance(value, complex)
    )
    number = single and hasattr(value, "__index__" if whole else "__float__")
    if not (number and low <= value <= (1e308 if high is None else high)):  # type: ignore[operator]
        span = f"of at least {low}" if high is None else f"from {low} to {high}"
        kind = "a whole number" if whole else "a number"
        raise QapError(f"{name} must be {kind} {span}, not {value!r}.")


def require_type(name: str, value: object, kinds: Any, wanted: str) -> None:
    if not isinstance(value, kinds):
        raise QapError(f"{name} must be {wanted}, not {type(value).__name__}.")
