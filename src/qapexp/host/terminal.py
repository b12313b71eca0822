"""What commands say while they work: notes, and progress as a bar or as plain lines."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, Protocol

from qapexp.host.notebook import NotebookBar, in_notebook

_BAR_AFTER, _BAR_EVERY, _LINE_EVERY = 0.5, 0.2, 5.0
_told: set[str] = set()


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def tell_once(message: str) -> None:
    if message not in _told:
        _told.add(message)
        say(message)


class Show(Protocol):
    def __call__(self, share: float, state: str, last: bool = False) -> None:
        """Show the progress. Only the `last` call is sure to be shown, and to stay."""


@contextmanager
def progress(title: str, alone: bool) -> Iterator[Show]:
    """`alone` is false when others write to the same terminal, as other threads may."""
    alone &= threading.current_thread() is threading.main_thread()
    cell = NotebookBar(title) if in_notebook() else None
    on_terminal = alone and bool(sys.stderr and sys.stderr.isatty())
    due = time.monotonic() + (0 if cell else _BAR_AFTER if on_terminal else _LINE_EVERY)
    bar: Any = None

    with ExitStack() as stack:

        def show(share: float, state: str, last: bool = False) -> None:
            nonlocal due, bar
            if time.monotonic() < due and not last:
                return
            if cell:
                cell.show(share, state)
            elif on_terminal and not last:
                bar = bar or stack.enter_context(_bar(title))
                bar.update(bar.task_ids[0], completed=share, state=state, refresh=True)
            else:
                stack.close()
                say(f"{title}: {share:.0%}, {state}")
            due = time.monotonic() + (_BAR_EVERY if cell or on_terminal else _LINE_EVERY)

        yield show


def _bar(title: str) -> Any:
    from rich import progress as rich
    from rich.console import Console

    columns = [rich.TextColumn("{task.description}", markup=False), rich.BarColumn()]
    columns += [rich.TaskProgressColumn(), rich.TextColumn("{task.fields[state]}")]
    bar = rich.Progress(*columns, console=Console(stderr=True), transient=True, auto_refresh=False)
    bar.add_task(title, total=1, state="")
    return bar
