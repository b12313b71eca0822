"""`Kernel`: a user's Sx or Sv in OpenCL C, and the source that is built from it."""

import codecs
import functools
import math
import numbers
import os
import re
from pathlib import Path
from typing import Any

from qapexp.errors import QapError, require_type
from qapexp.opencl.programs import source
from qapexp.own.functions import Function, name_of, parameters_of

SIGNATURES = {
    "sx": "void sx(global float *scores, const int *x, int *places, uint key)",
    "sv": "void sv(global float *v, uint key)",
}


class Kernel:
    """Your own Sx or Sv as a file of OpenCL C, for `Swarm(sx=…)` or `Swarm(sv=…)`.

    Args:
        path: A .cl file that defines the function `sx` or `sv`. It is read now.
        twin: The same procedure in Python. It is checked against the kernel before a run, and
            takes its place on the sequential back end.
        keys: Numbers. The kernel gets each as a macro in capitals, and the twin as an argument
            if it has one of that name.

    Raises:
        QapError: If the file cannot be read, or a key is no number or is used by neither.
    """

    def __init__(
        self, path: str | os.PathLike[str], twin: Function | None = None, **keys: float
    ) -> None:
        require_type("A kernel's path", path, str | os.PathLike, "a file's name")
        if twin is not None and not callable(twin):
            raise QapError(f"A kernel's twin must be a function, not {type(twin).__name__}.")
        self.path, self.keys = Path(path), keys
        self.text = read_kernel(self.path)
        wanted = parameters_of(twin) if twin else {}
        for key, value in keys.items():
            is_number = isinstance(value, numbers.Real) and math.isfinite(value)
            if not (is_number and key.isidentifier() and key.upper() != "N"):
                raise QapError(f"A kernel's keys are numbers, and none is called n: {key}={value}.")
            if not (mentions(self.text, key.upper()) or key in wanted):
                raise QapError(f"{self.path.name} does not use {key.upper()}. Drop the key {key}.")
        self.twin = twin and functools.partial(twin, **{k: keys[k] for k in keys if k in wanted})

    def __repr__(self) -> str:
        twin = f", twin={name_of(self.twin)}" if self.twin else ""
        return f"Kernel({str(self.path)!r}{twin})"

    def require_function(self, role: str) -> None:
        if not re.search(rf"\b{role}\s*\([^;{{}}]*\)\s*{{", _without_comments(self.text)):
            raise QapError(f"{self.path.name} must define `{SIGNATURES[role]}`.")

    def program(self, role: str, n: int) -> str:
        """Return the whole source, in which errors get the user's file name and lines."""
        macros: dict[str, Any] = {"N": n, f"QAPEXP_{role.upper()}": 1}
        own = {key.upper(): _literal(value) for key, value in self.keys.items()}
        name = re.sub(r"[^\w .-]", "_", self.path.name, flags=re.ASCII)
        # The user's text comes last, so that a missing brace is not blamed on ours.
        ours = source(("pso/own/helpers.cl", "pso/own/stage.cl"), _defined(macros))
        return f'{ours}{_defined(own)}#line 1 "{name}"\n{self.text}\n'


def read_kernel(path: Path) -> str:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise QapError(f"The kernel {path} cannot be read: {error.strerror}.") from None
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = re.sub(r"\r\n?", "\n", data.decode("utf-16" if is_wide else "utf-8-sig", "replace"))
    if "\0" in text:
        raise QapError(f"The kernel {path} is no text. Save it as UTF-8.")
    if re.search(r"^\s*#\s*include\b", _without_comments(text), re.MULTILINE):
        raise QapError(
            f"{path.name} has an #include, whose file would not be recorded. Paste its text in."
        )
    return text


def mentions(text: str, name: str) -> bool:
    return bool(re.search(rf"\b{name}\b", _without_comments(text)))


def _without_comments(text: str) -> str:
    return re.sub(r"//[^\n]*|/\*.*?\*/", " ", text, flags=re.DOTALL)


def _literal(value: float) -> str:
    return f"({int(value)})" if isinstance(value, numbers.Integral) else f"({float(value)!r}f)"


def _defined(macros: dict[str, Any]) -> str:
    return "".join(f"#define {name} {value}\n" for name, value in macros.items())
