"""A user's function: its name, whether it can be called, and what went wrong in it."""

import functools
import inspect
import traceback
from collections.abc import Callable
from typing import Any

from qapexp.errors import QapError

Function = Callable[..., Any]


def name_of(function: Function) -> str:
    inner = function.func if isinstance(function, functools.partial) else function
    return str(getattr(function, "__name__", None) or getattr(inner, "__name__", "method"))


def require_signature(function: Function, *leading: str, **more: object) -> None:
    """Refuse a function that cannot be called with these arguments and the keys it was given."""
    inner, keys = (
        (function.func, function.keywords)
        if isinstance(function, functools.partial)
        else (function, {})
    )
    given = function.args if isinstance(function, functools.partial) else ()
    try:
        inspect.signature(getattr(inner, "py_func", inner)).bind(*given, *leading, **keys, **more)
    except TypeError as error:
        wanted = ", ".join([*leading, *(f"{key}=…" for key in keys)])
        raise QapError(f"{name_of(function)} cannot be called with ({wanted}): {error}.") from None
    except ValueError:  # compiled code may not show its signature
        pass


def explained(error: BaseException) -> str:
    """Return an error's type and text, and the innermost line that is the user's."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    own = [frame for frame in frames if "site-packages" not in frame.filename] or frames
    place = f" ({own[-1].filename}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{place}"


def parameters_of(function: Function) -> dict[str, inspect.Parameter]:
    """Return the parameters, or none if compiled code does not show them."""
    try:
        return dict(inspect.signature(getattr(function, "py_func", function)).parameters)
    except ValueError:
        return {}


def takes_a_key(procedure: Function) -> bool:
    """Whether an Sx or Sv asks for its particle's key to random numbers."""
    is_partial = isinstance(procedure, functools.partial)
    inner: Any = procedure if is_partial else functools.partial(procedure)
    key = parameters_of(inner.func).get("key")
    return bool(key and key.default is key.empty and "key" not in inner.keywords)
