"""The entry point: a bare first word is a subcommand, and anything else is a Hydra command."""

import atexit
import gc
import importlib
import os
import re
import sys
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

from qapexp.errors import QapError, suggest
from qapexp.host import second_process, signals
from qapexp.host.terminal import tell_once
from qapexp.tracking import credentials
from qapexp.version import VERSION, describe_version, own_commit

# Each subcommand is the function of its name in one of these modules, imported only when used.
SUBCOMMANDS = {
    "devices": "listings",
    "instances": "listings",
    "examples": "examples",
    "compile": "precompile",
    "inspect": "inspect",
    "check": "check",
    "export": "export",
    "report": "recorded",
    "compare": "compare",
    "upload": "upload",
    "repeat": "recorded",
    "ui": "ui",
}


def _second_process(arguments: list[str]) -> AbstractContextManager[None]:
    """Have the slowest library that the command will need imported meanwhile."""
    if "tracking.enabled=false" not in arguments:
        return second_process.started("mlflow", _caller("tracking.store", "import_mlflow"))
    if "-m" in arguments or "--multirun" in arguments:  # whose report is drawn in this process
        return nullcontext()
    return second_process.started("matplotlib", _caller("drawing.convergence", "rehearse"))


def _caller(module: str, function: str) -> Callable[[], object]:
    return lambda: getattr(importlib.import_module(f"qapexp.{module}"), function)()


def dispatch(arguments: list[str]) -> int:
    word = arguments[0] if arguments else "-"
    if "--version" in arguments:
        print(f"qapexp {describe_version(VERSION, own_commit())}")
        return 0
    if arguments in (["--help"], ["-h"]):
        from qapexp.cli.help import show_help

        return show_help()
    if word.startswith(("-", "~")) or "=" in word:
        with _second_process(arguments):
            from qapexp.cli.run import execute

            return execute(arguments)[0]
    if word not in SUBCOMMANDS:
        raise QapError(
            f"Unknown subcommand '{word}'.{suggest(word, SUBCOMMANDS)} Settings are written as "
            "key=value, such as instance=tai60b or instance.path=plant.xlsx."
        )
    module = importlib.import_module(f"qapexp.cli.{SUBCOMMANDS[word]}")
    options = [
        re.sub(r"^tracking\.(uri|experiment)=", r"--\1=", argument) for argument in arguments[1:]
    ]
    return int(getattr(module, word)(options))


def main() -> None:
    def fail(message: str, code: int = 1) -> int:
        print(credentials.scrub(message), file=sys.stderr)
        return code

    gc.set_threshold(100_000, 5, 5)  # MLflow's many objects make each collection slow
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # names may not fit the terminal's encoding
            stream.reconfigure(errors="replace", line_buffering=True)
    warnings.showwarning = lambda message, *_, **__: tell_once(f"warning: {message}")
    try:
        with signals.handled_by(signals.raise_interrupted):
            code = dispatch(sys.argv[1:])
    except QapError as error:
        code = fail(f"error: {error}")
    except signals.Interrupted as interruption:
        code = fail("Interrupted.", 128 + interruption.number)
    except BrokenPipeError:  # as in `qapexp instances | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        code = 141
    except OSError as error:
        place = error.filename or "the output folder"
        code = fail(
            f"error: {error.strerror or error}: {place}. Make room or fix the path, then add "
            "resume=true."
        )
    except MemoryError:
        code = fail("error: Out of memory. Use a smaller problem or swarm.")
    atexit.register(gc.freeze)  # or Python would spend most of a second collecting as it ends
    sys.exit(code)
