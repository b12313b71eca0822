"""What commands say while they work: notes, and progress as a bar or as plain lines."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_BAR_AFTER, _LINE_EVERY = 0.5, 5.0
_told: set[str] = set()


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def tell_once(message: str) -> None:
    if message not in _told:
        _told.add(message)
        say(message)


@contextmanager
def progress(title: str, alone: bool) -> Iterator[Callable[[float, str], None]]:
    """Gives `show(share, state)`. `alone` is false when others write to the same terminal."""
    on_terminal = alone and sys.stderr.isatty()
    due = time.monotonic() + (_BAR_AFTER if on_terminal else _LINE_EVERY)
    bar: Any = None

    with ExitStack() as stack:

        def show(share: float, state: str) -> None:
            nonlocal due, bar
            if time.monotonic() >= due:
                if on_terminal:
                    bar = bar or stack.enter_context(_bar(title))
                    bar.update(bar.task_ids[0], completed=share, state=state, refresh=True)
                else:
                    say(f"{title}: {share:.0%}, {state}")
                due = time.monotonic() + (0.2 if on_terminal else _LINE_EVERY)

        yield show


def _bar(title: str) -> Any:
    from rich import progress as rich
    from rich.console import Console

    columns = [rich.TextColumn("{task.description}", markup=False), rich.BarColumn()]
    columns += [rich.TaskProgressColumn(), rich.TextColumn("{task.fields[state]}")]
    bar = rich.Progress(*columns, console=Console(stderr=True), transient=True, auto_refresh=False)
    bar.add_task(title, total=1, state="")
    return bar
